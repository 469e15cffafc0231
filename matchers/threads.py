"""Using several cores. numpy and rapidfuzz let go of Python's lock, so threads are enough."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")


def in_threads(threads: int, function: Callable[[T], R], items: Iterable[T]) -> list[R]:
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(function, items))


def batches(length: int, size: int) -> list[slice]:
    return [slice(start, start + size) for start in range(0, length, size)]


def one_ahead(items: Iterable[T]) -> Iterator[T]:
    """The items, each made in another thread while the caller works on the one before."""
    source = iter(items)
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(lambda: list(islice(source, 1)))
        while made := coming.result():
            coming = pool.submit(lambda: list(islice(source, 1)))
            yield made.pop()
