"""Aligning the words of two names: each word of the shorter name with at most one of the longer."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from matchers.comparators.closeness import INITIAL, SAME, UNRELATED, Closeness
from matchers.comparators.name_words import SURNAME, NameWords
from matchers.records import Flags, Integers, Wide, starts_run

_TAKEN = 100


@dataclass(frozen=True)
class Alignment:
    """Pairs whose shorter names have the same number of words. The tables are those words by pairs."""

    pairs: Wide
    own: Wide
    other: Wide
    """Places in `NameWords`. `other` means nothing where the closeness is UNRELATED."""
    closeness: NDArray[np.int8]


def align(words: NameWords, closeness: Closeness, shorter: Integers, longer: Integers) -> Iterator[Alignment]:
    """The closest two words are aligned first, and of two equally close, those in the same part."""
    shape = words.count[shorter] << 8 | words.count[longer]
    order = np.argsort(shape.astype(np.int16), kind="stable")
    for group in np.split(order, np.flatnonzero(starts_run(shape[order]))[1:]) if len(order) else ():
        rows, columns = divmod(int(shape[group[0]]), 1 << 8)
        if rows and columns:
            own = words.start[shorter[group]] + np.arange(rows)[:, None]
            other = words.start[longer[group]] + np.arange(columns)[:, None]
            yield Alignment(group, own, *_greedy(_costs(words, closeness, own, other), other))


def _costs(words: NameWords, closeness: Closeness, own: Wide, other: Wide) -> NDArray[np.int8]:
    """Own words by other words by pairs: twice the closeness, plus 1 if their parts differ."""
    a, b = np.broadcast_arrays(words.word[own][:, None], words.word[other][None])
    own_part, other_part = words.part[own][:, None], words.part[other][None]
    in_place: Flags = own_part == other_part
    # Two equal words in one part are aligned before any others, so no other partner need be tried for them.
    settled = (a == b) & in_place
    tried = np.flatnonzero(in_place | ~(settled.any(axis=1, keepdims=True) | settled.any(axis=0)))
    level = np.full(a.shape, UNRELATED, dtype=np.int8)
    level.ravel()[tried] = closeness.of(a.take(tried), b.take(tried), in_place.take(tried))
    joined_a, joined_b = words.joined[own][:, None], words.joined[other][None]
    level[(level != INITIAL) & ((joined_a == joined_b) | (joined_a == b) | (a == joined_b))] = SAME
    # An initial fits too many words to show that a name is turned round.
    level[(level == INITIAL) & ((own_part == SURNAME) != (other_part == SURNAME))] = UNRELATED
    costs: NDArray[np.int8] = 2 * level + ~in_place
    return costs


def _greedy(costs: NDArray[np.int8], other: Wide) -> tuple[Wide, NDArray[np.int8]]:
    rows, columns, pairs = costs.shape
    cell = np.arange(rows * columns, dtype=np.int16).reshape(rows, columns, 1)
    ranked, every = costs.astype(np.int16) << 8 | cell, np.arange(pairs)
    partner = np.zeros((rows, pairs), dtype=np.int64)
    level = np.full((rows, pairs), UNRELATED, dtype=np.int8)
    for _ in range(min(rows, columns)):
        best = ranked.min(axis=(0, 1))
        row, column = np.divmod(best & 0xFF, columns)
        partner[row, every], level[row, every] = other[column, every], best >> 9
        ranked[row, :, every] = ranked[:, column, every] = _TAKEN << 8
    return partner, level
