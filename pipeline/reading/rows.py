"""A row of a text file or sheet, before anything is known of its meaning."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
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
