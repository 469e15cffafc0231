"""Using several cores. numpy and rapidfuzz let go of Python's lock, so threads are enough."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")


def in_threads(threads: int, function: Callable[[T], R], items: Iterable[T]) -> list[R]:
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(function, items))


@contextmanager
def meanwhile(*tasks: Callable[[], R]) -> Iterator[list[Future[R]]]:
    """Do the tasks in turn on another thread. The block waits for them all, or if it fails, for just one."""
    pool = ThreadPoolExecutor(1)
    try:
        yield (futures := list(map(pool.submit, tasks)))
        for future in futures:
            future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def batches(length: int, size: int) -> list[slice]:
    return [slice(start, start + size) for start in range(0, length, size)]


def in_order(threads: int, function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
    """Like `in_threads`, for results too large to hold together."""
    with ThreadPoolExecutor(threads) as pool:
        pending = deque[Future[R]]()
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
