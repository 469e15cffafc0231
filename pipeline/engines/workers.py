"""Applying a function to many large values in other processes, since Python runs one thread at a time.

`multiprocessing` would import the caller's script again, which breaks any script with no `__main__` guard.
"""

import ctypes
import os
import pickle
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from queue import SimpleQueue
from typing import Any, TypeVar

import pyarrow as pa

T = TypeVar("T")
R = TypeVar("R")


def in_processes(function: Callable[[T], R], items: Iterable[T], workers: int) -> Iterator[R]:
    """Like `map`. It takes only one item more than there are workers before it gives a result.

    Whatever a worker fails at is done again in this process, which either succeeds or raises the real error.
    """
    items = iter(items)
    first = deque(islice(items, workers))
    processes = _start(len(first)) if len(first) > 1 else []
    items = chain((first.popleft() for _ in range(len(first))), items)
    if not processes:
        yield from map(function, items)
        return
    idle: SimpleQueue[Any] = SimpleQueue()
    for process in processes:
        idle.put(process)

    def ask(item: T) -> list[R]:
        process = idle.get()
        try:
            pickle.dump((function, item), process.stdin, protocol=5)
            process.stdin.flush()
            return [pickle.load(process.stdout)]
        except (OSError, EOFError, pickle.UnpicklingError):
            process.kill()
            return []
        finally:
            idle.put(process)

    def result(item: T, answer: Future[list[R]]) -> R:
        return answer.result()[0] if answer.result() else function(item)

    pool, pending = ThreadPoolExecutor(len(processes)), deque[tuple[T, Future[list[R]]]]()
    try:
        for item in items:
            pending.append((item, pool.submit(ask, item)))
            if len(pending) > len(processes):
                yield result(*pending.popleft())
        while pending:
            yield result(*pending.popleft())
    finally:
        for process in processes:
            process.kill()
        pool.shutdown(cancel_futures=True)
        for process in processes:
            with suppress(OSError), process:
                pass


def _release_freed_memory() -> None:
    """Allocators keep freed memory for their own process, where the workers cannot use it."""
    pa.default_memory_pool().release_unused()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):  # glibc has it.
        trim(0)


def _start(count: int) -> list[Any]:
    _release_freed_memory()
    command = [sys.executable, "-P", "-m", __name__]
    ours = str(Path(__file__).parents[2])  # First, so that a user's own pipeline.py is not found instead.
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, [ours, *sys.path]))}
    pipes: dict[str, Any] = {
        "stdin": subprocess.PIPE,
        "stdout": subprocess.PIPE,
        "stderr": subprocess.DEVNULL,
    }
    processes = []
    with suppress(OSError):
        for _ in range(count):
            processes.append(subprocess.Popen(command, env=environment, **pipes))
    return processes


def _serve() -> None:
    """Until the caller closes the pipe, or dies."""
    import gc

    gc.disable()
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    while True:
        function, item = pickle.load(sys.stdin.buffer)
        pickle.dump(function(item), answers, protocol=5)
        answers.flush()
        del function, item
        gc.collect()


if __name__ == "__main__":
    _serve()
