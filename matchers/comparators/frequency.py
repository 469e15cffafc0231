"""How common a record's value is on its own list: agreeing on a rare one counts for more."""

import numpy as np

from matchers.columns import Column
from matchers.records import Flags, Floats, Pairs, Records

_UNSEEN = 0.25
"""How many other rows are taken to have a value that no other row was seen to have."""
_SHARED_IDENTIFIER = 50
"""An identifier on this many rows of a list, such as a switchboard number, is just another common value."""


class Frequency:
    def __init__(self, records: Records, column: Column, counted_as: str | None = None) -> None:
        self._list_index = records.list_index
        scale = records.list_sizes / np.maximum(records.tally(records.at_random), 1)
        self._filled = np.maximum(records.tally(records.at_random & column.present), 1) * scale
        if counted_as in records.counts:
            self.others = np.maximum(records.counts[str(counted_as)] - 1, 0) + _UNSEEN
            return
        value = (column.codes.astype(np.int64) + 1) * len(scale) + records.list_index
        seen = np.bincount(value[records.at_random], minlength=value.max(initial=0) + 1)[value]
        self.others = (seen - records.at_random + _UNSEEN) * scale[records.list_index]

    def other_rows(self, pairs: Pairs) -> Floats:
        """How many rows besides the pair have its value, on whichever of its lists has more."""
        one_list = self._list_index[pairs.left] == self._list_index[pairs.right]
        others: Floats = np.maximum(self.others[pairs.left], self.others[pairs.right]) - one_list
        return np.maximum(others, _UNSEEN)

    def of_equal(self, pairs: Pairs) -> Floats:
        """The chance of agreeing by accident on this value."""
        left, right = self._list_index[pairs.left], self._list_index[pairs.right]
        chance: Floats = self.other_rows(pairs) / np.maximum(self._filled[left], self._filled[right])
        return chance

    def of_identifier(self, pairs: Pairs) -> Floats:
        """The same for an email address or the like: a few rows that share one are mostly one entity."""
        rows = np.maximum(self.others[pairs.left], self.others[pairs.right]) + 1
        chance: Floats = self.of_equal(pairs) * np.minimum(rows / _SHARED_IDENTIFIER, 1) ** 3
        return chance

    def of_alike(self, pairs: Pairs) -> Floats:
        """For values that nearly agree. A rare one may be a slip for the other; two common ones are not."""
        left, right = (
            self.others[side] / self._filled[self._list_index[side]] for side in (pairs.left, pairs.right)
        )
        chance: Floats = np.minimum(left, right) + 0.02 * np.maximum(left, right)
        return chance

    def by_agreement(self, pairs: Pairs, equal: Flags) -> Floats:
        return np.where(equal, self.of_equal(pairs), self.of_alike(pairs))
