"""The scored pairs that a merge keeps, with as little of each as the later steps need."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from matchers.records import Flags, Floats, Integers, Pairs, Wide

_HOPEFUL, _FAINT = 0.01, 5e-4
"""Probabilities. The first is low enough that no prior for entities could raise it to a link."""
_ARRAYS = ("probability", "support", "leave", "settled", "reviewable", "given_bits", "contact")


@dataclass(frozen=True)
class Edges:
    pairs: Pairs
    probability: Floats
    support: NDArray[np.float32]
    leave: NDArray[np.float32]
    """As in a `Graph`."""
    settled: Flags
    """Whether a rule makes it a match, so that no further evidence counts."""
    reviewable: Flags
    """As in a `Matching`."""
    given_bits: NDArray[np.float16]
    """The match weight of its given names."""
    contact: NDArray[np.int8]
    """Edges by topics, as `ContactLevels.of_pairs` gives them."""
    scored: int
    """The number of pairs that they were chosen from."""

    @classmethod
    def joined(cls, parts: Sequence[Edges]) -> Edges:
        return cls(
            Pairs(*(np.concatenate([getattr(one.pairs, end) for one in parts]) for end in ("left", "right"))),
            scored=sum(one.scored for one in parts),
            **{name: np.concatenate([getattr(one, name) for one in parts]) for name in _ARRAYS},
        )

    @classmethod
    def without_hopeless(cls, parts: Sequence[Edges], least: float, spared: Flags) -> Edges:
        """Joined, with only the edges that could become a link or stand in the way of one.

        Those with a probability of `least` are kept as well, and every faint one of the `spared` records.
        """
        hopeful = np.zeros(len(spared), dtype=bool)
        for one in parts:
            likely = one.pairs[one.probability >= min(_HOPEFUL, least)]
            hopeful[likely.left] = hopeful[likely.right] = True

        def kept(one: Edges) -> Edges:
            between = hopeful[one.pairs.left] & hopeful[one.pairs.right]
            faint = (one.probability >= _FAINT) & (spared[one.pairs.left] | spared[one.pairs.right])
            return one[np.flatnonzero(between | faint)]

        return cls.joined(list(map(kept, parts)))

    def __getitem__(self, chosen: Wide) -> Edges:
        arrays = {name: getattr(self, name)[chosen] for name in _ARRAYS}
        return replace(self, pairs=self.pairs[chosen], **arrays)

    def with_odds_times(self, ratio: Floats) -> Edges:
        ratio = np.where(self.settled, 1, ratio)
        raised = self.probability * ratio
        probability = raised / (raised + (1 - self.probability))
        return replace(self, probability=probability, support=as_support(self.support * ratio))

    def renumbered(self, number: Integers) -> Edges:
        return replace(self, pairs=Pairs(number[self.pairs.left], number[self.pairs.right]))


def as_support(ratios: Floats) -> NDArray[np.float32]:
    return np.minimum(ratios, np.finfo(np.float32).max).astype(np.float32)
