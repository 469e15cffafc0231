"""How alike the spellings of two values are, for many pairs at once."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rapidfuzz.distance import OSA
from rapidfuzz.process import cpdist

from matchers.columns import Column
from matchers.records import Flags, Floats, Integers, Pairs

FAR = 3
_WIDTH = 24


class Spellings:
    """The values that a column's codes stand for. A missing code never agrees with anything."""

    def __init__(self, values: Sequence[str]) -> None:
        self.texts = np.array([*values, ""], dtype=object)

    @cached_property
    def letters(self) -> NDArray[np.uint8]:
        return self.texts.astype(f"S{_WIDTH}").view(np.uint8).reshape(-1, _WIDTH)

    @cached_property
    def length(self) -> NDArray[np.int8]:
        length: NDArray[np.int8] = np.count_nonzero(self.letters, axis=1).astype(np.int8)
        return length

    @cached_property
    def _letter_sets(self) -> NDArray[np.uint64]:
        sets = np.zeros(len(self.texts), dtype=np.uint64)
        for place in self.letters[:, : self.length.max(initial=0)].T:
            sets |= (place > 0).astype(np.uint64) << (place & 63)
        return sets

    @cached_property
    def _starts(self) -> NDArray[np.uint64]:
        return np.ascontiguousarray(self.letters.view("<u8")[:, 0])

    def edits(self, left: Integers, right: Integers, most: int = FAR - 1) -> NDArray[np.int8]:
        """Letters added, dropped, changed or swapped. Anything over `most` is some larger number."""
        both = (left >= 0) & (right >= 0)
        edits = np.where(both & (left == right), np.int8(0), np.int8(FAR))
        # Each edit changes the length by at most 1 and the set of letters by at most 2.
        maybe = np.flatnonzero(
            both & (left != right) & (abs(self.length.take(left) - self.length.take(right)) <= most)
        )
        sets = self._letter_sets
        maybe = maybe[np.bitwise_count(sets.take(left[maybe]) ^ sets.take(right[maybe])) <= 2 * most]
        edits[maybe] = self._score(left[maybe], right[maybe], OSA.distance, score_cutoff=most)
        return edits

    def shorter(self, left: Integers, right: Integers) -> NDArray[np.int8]:
        shorter: NDArray[np.int8] = np.minimum(self.length.take(left), self.length.take(right))
        return shorter

    def alike(self, left: Integers, right: Integers) -> Flags:
        """Equal but for a slip: one edit in four letters or more, or two in eight."""
        alike: Flags = self.edits(left, right) <= np.minimum(self.shorter(left, right) // 4, FAR - 1)
        return alike

    def could_share_a_word(self, left: Integers, right: Integers) -> Flags:
        """A quick way to rule out most unrelated pairs: one has nearly all the letters of the other."""
        a, b = self._letter_sets.take(left), self._letter_sets.take(right)
        possible: Flags = np.minimum(np.bitwise_count(a & ~b), np.bitwise_count(b & ~a)) <= 1
        return possible

    def most_in_common(self, left: Integers, right: Integers) -> NDArray[np.int8]:
        """A quick upper bound on the letters that two values have in common."""
        a, b = self._letter_sets.take(left), self._letter_sets.take(right)
        own, other = (np.bitwise_count(only).astype(np.int8) for only in (a & ~b, b & ~a))
        most: NDArray[np.int8] = np.minimum(self.length.take(left) - own, self.length.take(right) - other)
        return most

    def common_start(self, left: Integers, right: Integers) -> NDArray[np.int8]:
        """How many letters the two begin with in common, up to 8."""
        differs = self._starts.take(left) ^ self._starts.take(right)
        equal_bits = np.bitwise_count(~differs & (differs - np.uint64(1)))
        common: NDArray[np.int8] = np.minimum((equal_bits // 8).astype(np.int8), self.shorter(left, right))
        return common

    def similarity(
        self, left: Integers, right: Integers, scorer: Callable[..., float], where: Flags
    ) -> Floats:
        """A rapidfuzz scorer's value where asked for and both are present; 0 elsewhere."""
        chosen = np.flatnonzero(where & (left >= 0) & (right >= 0))
        scores = np.zeros(len(left))
        scores[chosen] = self._score(left[chosen], right[chosen], scorer)
        return scores

    def _score(self, left: Integers, right: Integers, scorer: Callable[..., float], **options: Any) -> Floats:
        if not len(left):
            return np.zeros(0)
        scores: Floats = cpdist(
            self.texts[left], self.texts[right], scorer=scorer, dtype=np.float64, **options
        )
        return scores


class Text(Spellings):
    """One column with its spellings."""

    def __init__(self, column: Column) -> None:
        super().__init__(column.values)
        self.codes = column.codes

    def of(self, pairs: Pairs) -> tuple[Integers, Integers]:
        return self.codes.take(pairs.left), self.codes.take(pairs.right)


def both(left: Integers, right: Integers) -> Flags:
    return (left >= 0) & (right >= 0)


def same(left: Integers, right: Integers) -> Flags:
    equal: Flags = (left == right) & (left >= 0)
    return equal


def conflict(left: Integers, right: Integers) -> Flags:
    differ: Flags = (left != right) & both(left, right)
    return differ
