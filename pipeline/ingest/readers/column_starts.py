"""Where the columns of fixed-width lines begin."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from matchers.records import Flags

_NEARLY_ALL = 0.95
"""Of the lines. A header, a title or a trailer record may be unlike the rest."""
_AFTER_STATE = {13: 5, 15: 5, 17: 9, 19: 9}
"""A run of this many digits after a state is a ZIP code of that many, and then a date or a phone number."""


def column_starts(lines: Sequence[str]) -> list[int]:
    """From 0. Nothing if the lines are not padded, or if a separator parts them."""
    if len(lines) < 3 or sum("  " in line.strip() for line in lines) < 0.6 * len(lines):
        return []
    width = max(map(len, lines))
    text = np.array([line.ljust(width) for line in lines]).view("U1").reshape(len(lines), width)
    if (
        any(((text == mark).mean(axis=0) > 0.8).any() for mark in ',;|"')
        or (text == "\t").any(axis=1).mean() > 0.5
    ):
        return []
    filled, digits = text != " ", np.char.isdigit(text)
    padded = list(_after_padding(filled, digits))
    if not padded:
        return []
    unpadded = _between_full_columns(filled, digits, np.char.isalpha(text))
    first = int(filled.any(axis=0).argmax())
    return [0, *sorted({place for place in (*padded, *unpadded) if place > first})]


def _after_padding(filled: Flags, digits: Flags) -> Iterator[int]:
    """A column's values all begin at one place, mostly after two spaces or more."""
    last = -10
    for place in range(2, filled.shape[1]):
        rows = filled[:, place]
        begins = rows & ~filled[:, place - 1]
        after_two = begins & ~filled[:, place - 2]
        if after_two.sum() >= max(2, 0.4 * rows.sum()) and begins.sum() >= 0.7 * rows.sum():
            # Numbers that are aligned to the right begin at several places.
            is_within_number = place - last <= 6 and (digits[:, place] & digits[:, place - 1]).any()
            if not is_within_number:
                yield place
            last = place


def _between_full_columns(filled: Flags, digits: Flags, letters: Flags) -> Iterator[int]:
    """Codes fill their columns, as in "OR97301" or "97301 M", so no padding shows where they end."""
    kinds = "".join(map(_kind, filled.T, digits.T, letters.T))
    for found in re.finditer(r"(?=(?<![9A#])([9A#]+) ([^ ]+))", kinds):
        left, right = found.groups()
        # "(312) 555-0101" and "1012 AB" are one value, and so is "12 Elm St" if some numbers are longer.
        is_sure = (
            len(filled) >= 100 and not filled[:, found.end(1)].any() and "9" not in right and len(right) > 3
        )
        if is_sure or not 0 < left.count("9") <= 4:
            yield found.start(2)
    yield from (found.start() for found in re.finditer(r"(?<=9{5})(?=A[A ?])|(?<=AA)(?=9{5})", kinds))
    for found in re.finditer(r"(?<=AA)9+", kinds):
        if len(found[0]) in _AFTER_STATE:
            yield found.start() + _AFTER_STATE[len(found[0])]


def _kind(filled: Flags, digits: Flags, letters: Flags) -> str:
    """What the lines have at one place: nothing, a digit (9), a letter (A), a mark (#), or a mixture (?)."""
    used = filled.sum()
    if used <= (1 - _NEARLY_ALL) * len(filled) + 0.5:
        return " "
    if used < 0.7 * len(filled):
        return "?"
    # One line may be the header.
    least = min(used - 1, _NEARLY_ALL * used)
    kinds = {"9": digits.sum(), "A": letters.sum(), "#": used - digits.sum() - letters.sum()}
    return next((kind for kind, count in kinds.items() if count >= least), "?")
