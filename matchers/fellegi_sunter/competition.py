"""A record that has found its match is unlikely to have another, and one that has not is likelier to.

Textbook training treats pairs as independent. Then the weak candidates of records that are already matched
count as much as those of records that are not, though the first are decoys and the second hold the matches
still to be found. The difference between the two is what tells weak matches from chance.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from matchers.fellegi_sunter.model import list_pairs
from matchers.fellegi_sunter.tuning import LEAST_UNMATCHED
from matchers.records import Flags, Floats, Pairs, Records, Wide

_SURE = 1e9
"""Odds are capped here, so that a pair's own can be subtracted from a sum without losing the rest."""
_ROUNDS = 2


@dataclass(frozen=True)
class Competition:
    """The tables are the two ends by pairs."""

    sizes: Wide
    contest: Wide
    """A number for each record and other list. The pairs that share one compete."""
    lists: Wide
    """The end's own list times the number of lists, plus the other end's."""
    counts: Flags
    """Whether the other end is on another list, and all this end's candidates are known."""

    @classmethod
    def of(cls, records: Records, pairs: Pairs, searched: Flags) -> Competition:
        ends, lists = np.array([pairs.left, pairs.right], dtype=np.int64), len(records.list_sizes)
        own = records.list_index[ends].astype(np.int64)
        return cls(
            records.list_sizes,
            ends * lists + own[::-1],
            own * lists + own[::-1],
            searched[ends] & (own != own[::-1]),
        )

    def factors(self, odds: Floats, rates: Floats) -> Floats:
        """What each pair's odds of a match are multiplied by. `rates` are of matches, by pairs of lists.

        For one end, with T the summed odds of its other candidates, the factor is (first + further T') /
        (1 + T'), where T' = first T. `first` and `further` compare the prior odds of a first partner, and of
        one more, with the average. This is belief propagation for a matching that allows a few copies.
        """
        partners = rates[list_pairs(len(self.sizes))] * self.sizes
        copies = np.diag(partners)
        unmatched = np.maximum(1 - partners / (1 + copies), LEAST_UNMATCHED)
        first = (1 / (unmatched * (1 + copies))).ravel()[self.lists]
        further = np.minimum((copies + 0.5 / self.sizes) / partners, 1).ravel()[self.lists]
        factor = np.ones(self.contest.shape)
        for _ in range(_ROUNDS):
            bid = np.minimum(odds * factor[::-1], _SURE)
            others = first * (np.bincount(self.contest.ravel(), bid.ravel()).take(self.contest) - bid)
            factor = np.where(self.counts, (first + further * others) / (1 + others), 1)
        product: Floats = factor[0] * factor[1]
        return product
