"""A row of a text file or sheet, before anything is known of its meaning."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median_low
from typing import Literal


@dataclass(frozen=True)
class Fault:
    """A line that could not be split into cells."""

    reason: str
    text: str


Row = tuple[int, list[str]]
"""The line on which it starts, from 1, and its cells."""
RawRow = tuple[int, list[str] | Fault]

Kind = Literal["empty", "email", "number", "mixed", "code", "text"]

PROFILE_ROWS = 200
"""Rows from which a column's usual kind of cell is judged."""

_LETTER_OR_DIGIT = re.compile(r"[^\W_]")
_LETTER = re.compile(r"[^\W\d_]")
_DIGIT = re.compile(r"\d")


def is_blank(cells: Sequence[str]) -> bool:
    """Rules of dashes and other bare punctuation are blank too."""
    return not any(map(_LETTER_OR_DIGIT.search, cells))


def filled(cells: Sequence[str]) -> list[str]:
    return [cell.strip() for cell in cells if _LETTER_OR_DIGIT.search(cell)]


def kind_of(cell: str) -> Kind:
    if not _LETTER.search(cell):
        return "number" if _DIGIT.search(cell) else "empty"
    if "@" in cell:
        return "email"
    if _DIGIT.search(cell):
        return "mixed"
    return "code" if len(cell.strip()) <= 2 and cell.isupper() else "text"


def count_usual_filled(records: Sequence[list[str]]) -> int:
    return median_low([len(filled(cells)) for cells in records[:PROFILE_ROWS]] or [0])


def column_kinds(records: Sequence[list[str]], width: int) -> list[Kind | None]:
    kinds: list[Kind | None] = []
    for place in range(width):
        counts = Counter(kind_of(cells[place]) for cells in records[:PROFILE_ROWS] if place < len(cells))
        del counts["empty"]
        kinds.append(next((kind for kind, count in counts.items() if count >= 0.8 * counts.total()), None))
    return kinds


def count_misfits(cells: Sequence[str], kinds: Sequence[Kind | None]) -> int:
    pairs = zip(cells, kinds, strict=False)
    return sum(kind is not None and kind_of(cell) not in (kind, "empty") for cell, kind in pairs)
