"""Telling the user: warnings for the report, progress while a stage works, and phrases for any message."""

import time
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from typing_extensions import TypedDict


class Notice(TypedDict):
    """A warning. Programs rely on the code. The message never quotes a record."""

    code: str
    message: str


Progress = Callable[[str], None]
"""Called with a few words, such as "Reading prospects", as each stage begins, and as a long one advances."""


def silent(stage: str) -> None:
    """Progress for callers who want none."""


T = TypeVar("T")
_WIDTH = 20


class Advance(str):
    """A stage with its bar and the time left. It is text, so any `Progress` can show it as it is."""

    stage: str
    share: float
    seconds_left: float

    @classmethod
    def of(cls, stage: str, share: float, seconds_left: float) -> "Advance":
        filled = int(share * _WIDTH)
        bar = "#" * filled + "-" * (_WIDTH - filled)
        advance = cls(f"{stage} [{bar}] {int(share * 100)}%, about {_duration(seconds_left)} left")
        advance.stage, advance.share, advance.seconds_left = stage, share, seconds_left
        return advance


def counting(
    progress: Progress, stage: str, items: Iterable[T], total: int, size: Callable[[T], int] = lambda _: 1
) -> Iterator[T]:
    """The items, with word of each. The rest are expected to come at the pace of those so far."""
    progress(stage)
    began, done = time.monotonic(), 0
    for item in items:
        done += size(item)
        if 0 < done < total:
            progress(Advance.of(stage, done / total, (time.monotonic() - began) * (total - done) / done))
        yield item


def _duration(seconds: float) -> str:
    return f"{max(round(seconds), 1)} s" if seconds < 90 else f"{round(seconds / 60)} min"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def joined(words: Iterable[str]) -> str:
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last
