"""How common a record's value is on its own list: agreeing on a rare one counts for more."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from matchers.columns import Column
from matchers.records import Flags, Floats, Pairs, Records

UNSEEN = 0.25
"""How many other rows are taken to have a value that no other row was seen to have."""
_SHARED_IDENTIFIER = 50
"""An identifier on this many rows of a list, such as a switchboard number, is just another common value."""


class TermFrequency:
    def __init__(self, records: Records, column: Column, counted_as: str | None = None) -> None:
        self._list_index = records.list_index.astype(np.int8)
        scale = records.list_sizes / np.maximum(records.tally(records.at_random), 1)
        self._filled = np.maximum(records.tally(records.at_random & column.present), 1) * scale
        # A record's own copies would make its values look common.
        copies = records.copies_alike(np.arange(len(records)), column.codes)
        if counted_as in records.counts:
            self.others = np.maximum(records.counts[str(counted_as)] - 1 - copies, 0) + UNSEEN
            return
        value = (column.codes.astype(np.int64) + 1) * len(scale) + records.list_index
        seen = np.bincount(value[records.at_random], minlength=value.max(initial=0) + 1)[value]
        own = scale[records.list_index]
        self.others = np.maximum((seen - records.at_random) * own - copies, 0) + UNSEEN * own

    def other_rows(self, pairs: Pairs) -> Floats:
        """How many rows besides the pair have its value, on whichever of its lists has more."""
        return self._of(pairs).other_rows()

    def of_equal(self, pairs: Pairs) -> Floats:
        """The chance of agreeing by accident on this value."""
        return self._of(pairs).of_equal()

    def of_identifier(self, pairs: Pairs) -> Floats:
        """The same for an email address or the like: a few rows that share one are mostly one entity."""
        both = self._of(pairs)
        chance: Floats = (
            both.of_equal() * np.minimum((np.maximum(*both.others) + 1) / _SHARED_IDENTIFIER, 1) ** 3
        )
        return chance

    def by_agreement(self, pairs: Pairs, equal: Flags) -> Floats:
        both = self._of(pairs)
        return np.where(equal, both.of_equal(), both.of_alike())

    def _of(self, pairs: Pairs) -> "Ends":
        left, right = self._list_index.take(pairs.left), self._list_index.take(pairs.right)
        others = self.others.take(pairs.left), self.others.take(pairs.right)
        return Ends(others, (self._filled.take(left), self._filled.take(right)), left == right)


class Ends(NamedTuple):
    """The counts at both ends of some pairs. Looking them up is most of the cost, so it is done once."""

    others: tuple[Floats, Floats]
    filled: tuple[Floats, Floats]
    one_list: Flags

    def other_rows(self) -> Floats:
        others: Floats = np.maximum(np.maximum(*self.others) - self.one_list, UNSEEN)
        return others

    def of_equal(self) -> Floats:
        chance: Floats = self.other_rows() / np.maximum(*self.filled)
        return chance

    def of_alike(self) -> Floats:
        """For values that nearly agree. A rare one may be a slip for the other; two common ones are not."""
        left, right = (others / filled for others, filled in zip(self.others, self.filled, strict=True))
        chance: Floats = np.minimum(left, right) + 0.02 * np.maximum(left, right)
        return chance


def only_where(wanted: Flags, frequency: Callable[[Pairs], Floats], pairs: Pairs) -> Floats:
    """Frequencies of the few pairs that agree, and 1 for the rest."""
    chosen, chance = np.flatnonzero(wanted), np.ones(len(pairs))
    chance[chosen] = frequency(pairs[chosen])
    return chance
