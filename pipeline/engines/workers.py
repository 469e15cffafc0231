"""Applying a function to many large values in other processes, since Python runs one thread at a time.

This uses loky directly: joblib's `Parallel` would draw the values on a thread of its own, and let results
pile up. Unlike `multiprocessing`, loky does not import the caller's script again.
"""

import gc
import os
import signal
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ThreadPoolExecutor, wait
from itertools import chain, islice
from multiprocessing import parent_process
from pathlib import Path
from typing import Any, TypeVar

from pipeline.common.machine import give_back_memory

T = TypeVar("T")
R = TypeVar("R")


class Workers:
    """Processes that start when they are first needed."""

    def __init__(self) -> None:
        self._pool: Any = None

    def map(
        self, function: Callable[[T], R], items: Iterable[T], workers: int, *, keep: bool = False
    ) -> Iterator[R]:
        """Like `map`. It never takes more than twice as many items as there are workers before a result.

        One worker is a thread of this process, which would otherwise wait: it needs no libraries of its own
        and no copy of its items. `keep` leaves the processes for the next call, since they start slowly.
        """
        items = iter(items)
        first = deque(islice(items, workers))
        is_worth_starting = len(first) > 1
        items = chain((first.popleft() for _ in range(len(first))), items)
        if is_worth_starting:
            give_back_memory()
            self._pool = self._pool or _start(workers - 1)
        pending, thread, in_thread = deque[Future[R]](), ThreadPoolExecutor(1), None
        try:
            if not is_worth_starting:
                yield from map(function, items)
            for item in items:
                if len(busy := [task for task in pending if not task.done()]) == workers:
                    wait(busy, return_when=FIRST_COMPLETED)
                if in_thread is None or in_thread.done():
                    pending.append(in_thread := thread.submit(function, item))
                else:
                    pending.append(self._pool.submit(function, item))
                while pending and (pending[0].done() or len(pending) == 2 * workers):
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        except BrokenExecutor as error:
            raise MemoryError("The system ended a worker, as it does when memory runs out.") from error
        finally:
            if pending or not keep:
                self.close()
            thread.shutdown()

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(kill_workers=True)
            self._pool = None


def _start(workers: int) -> Any:
    from loky import ProcessPoolExecutor

    # A worker that has grown is replaced, which is no news to the user.
    warnings.filterwarnings("ignore", "A worker stopped while")
    ours, caller, collecting = str(Path(__file__).parents[2]), os.getpid(), gc.get_threshold()

    # Being nested, these travel by value, and so run before a user's own pipeline.py could be imported.
    def prepare() -> None:
        sys.path.insert(0, ours)
        gc.set_threshold(*collecting)
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        threading.Thread(target=end_with_the_caller, daemon=True).start()

    def end_with_the_caller() -> None:
        # On Windows a process keeps its parent's id when the parent dies.
        if sys.platform == "win32" and (parent := parent_process()):
            parent.join()
        else:
            while os.getppid() == caller:
                time.sleep(1)
        os._exit(1)

    # With one allocator, numpy can use what Arrow has freed.
    settings = {"PYTHONSAFEPATH": "1", "ARROW_DEFAULT_MEMORY_POOL": "system"}
    return ProcessPoolExecutor(workers, initializer=prepare, env=settings)
