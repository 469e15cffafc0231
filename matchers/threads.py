"""Using several cores. numpy and rapidfuzz let go of Python's lock, so threads are enough."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")


def in_threads(threads: int, function: Callable[[T], R], items: Iterable[T]) -> list[R]:
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(function, items))


def batches(length: int, size: int) -> list[slice]:
    return [slice(start, start + size) for start in range(0, length, size)]
