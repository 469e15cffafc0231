"""Applying a function to many large values in other processes, since Python runs one thread at a time.

This uses joblib's executor and not its `Parallel`, which draws the values on a thread of its own and lets
results pile up. Unlike `multiprocessing`, it does not import the caller's script again.
"""

import os
import signal
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future
from itertools import chain, islice
from pathlib import Path
from typing import Any, TypeVar

from pipeline.common.machine import give_back_memory

T = TypeVar("T")
R = TypeVar("R")


def in_processes(function: Callable[[T], R], items: Iterable[T], workers: int) -> Iterator[R]:
    """Like `map`. It takes only one item more than there are workers before it gives a result."""
    items = iter(items)
    first = deque(islice(items, workers))
    workers = len(first)
    items = chain((first.popleft() for _ in range(workers)), items)
    if workers < 2:
        yield from map(function, items)
        return
    pool, pending = _start(workers), deque[Future[R]]()
    try:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    except BrokenExecutor as error:
        raise MemoryError("The system ended a worker, as it does when memory runs out.") from error
    finally:
        pool.shutdown(kill_workers=True)


def _start(workers: int) -> Any:
    from joblib.externals.loky import ProcessPoolExecutor

    give_back_memory()
    # A worker that has grown is replaced, which is no news to the user.
    warnings.filterwarnings("ignore", "A worker stopped while")
    ours, caller = str(Path(__file__).parents[2]), os.getpid()

    # Being nested, these travel by value, and so run before a user's own pipeline.py could be imported.
    def prepare() -> None:
        sys.path.insert(0, ours)
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        if sys.platform != "win32":  # There a process keeps its parent's id when the parent dies.
            threading.Thread(target=end_with_the_caller, daemon=True).start()

    def end_with_the_caller() -> None:
        while os.getppid() == caller:
            time.sleep(1)
        os._exit(1)

    return ProcessPoolExecutor(workers, initializer=prepare, env={"PYTHONSAFEPATH": "1"})
