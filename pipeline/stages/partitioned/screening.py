"""Which kinds of candidate pair are not worth scoring, as the training sample shows.

On long lists most candidates are strangers who share a common name or a house number. A pair's kind is the
rule that made it, the size of its block, and which of its blocking parts agree. All that is known from the
keys, before any text is fetched.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from matchers.blocking import Keys
from matchers.records import Flags, Integers, Pairs, Wide, among
from matchers.result import Matching, Search

Marks = NDArray[np.uint16]
"""Records by parts: a short hash of each part's first value, or 0 for none."""

_TELLING = (
    "given",
    "initial",
    "surname",
    "surname_start",
    "organisation",
    "house",
    "postcode",
    "birth_date",
    "email",
    "phone",
)
_SIZE_CLASSES = 8
"""Blocks of 2, of up to 4, of up to 8 and so on."""
_LEAST_SEEN, _PAIRS_FOR_A_HOPE = 200, 5000
"""A kind is futile if the sample has this many pairs of it, and at most one in so many could change the file.

Both are judged. On invented mailing lists, the links lost are fewer than one in a thousand.
"""


@dataclass(frozen=True)
class Screen:
    parts: Sequence[str]
    futile: Sequence[Flags]
    """For each rule, by kind."""
    spared: Flags
    """The lists whose pairs are all scored. On a suppression list, even a faint match counts."""

    @classmethod
    def learn(cls, search: Search, matching: Matching, least: float, spared: Flags) -> Screen:
        """`least` is the lowest score at which a pair could change the file."""
        parts = [part for part in _TELLING if part in search.parts]
        marks = marks_of((search.parts[part] for part in parts), len(search.records), len(parts))
        hopeful = np.sort(matching.pairs[matching.score >= least].codes())
        futile = []
        for blocks in search.blocks:
            pairs, size = blocks.sized_pairs(search.queries)
            kind = kinds(marks, pairs, size)
            seen, hopes = (
                np.bincount(own, minlength=_SIZE_CLASSES * 3 ** len(parts))
                for own in (kind, kind[among(pairs.codes(), hopeful)])
            )
            futile.append((seen >= _LEAST_SEEN) & (hopes * _PAIRS_FOR_A_HOPE <= seen))
        return cls(parts, futile, spared)


def marks_of(parts: Iterable[Keys], records: int, count: int) -> Marks:
    marks = np.zeros((records, count), dtype=np.uint16)
    for place, slots in enumerate(parts):
        marks[:, place] = (slots[0] >> 16) | (slots[0] != 0)
    return marks


def kinds(marks: Marks, pairs: Pairs, block_size: Integers | Wide) -> Integers:
    """The size's class, and then a digit in base 3 for each part: missing, different or the same."""
    left, right = marks.take(pairs.left, axis=0), marks.take(pairs.right, axis=0)
    digits = ((left != 0) & (right != 0)).view(np.uint8) << (left == right).view(np.uint8)
    kind: Integers = np.searchsorted(2 << np.arange(_SIZE_CLASSES - 1), block_size).astype(np.int32)
    for digit in digits.T:
        kind *= 3
        kind += digit
    return kind
