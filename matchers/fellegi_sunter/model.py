"""A Fellegi-Sunter model: how matches, rivals and unrelated pairs fall on each scale."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from matchers.comparators import States, state_frequencies, state_levels
from matchers.comparators.scale import Scale
from matchers.fellegi_sunter.classes import Rival
from matchers.records import Floats, Pairs, Records, Wide


@dataclass(frozen=True)
class Weights:
    """One scale's parameters, by level."""

    scale: Scale
    m: Floats
    u: Floats
    multiplier: Floats
    """A pair's own u is this times the frequency of its values, where the level uses frequencies."""

    @classmethod
    def untrained(cls, scale: Scale) -> Weights:
        m, u = np.array([(level.m, level.u) for level in scale.levels]).T
        multiplier = np.array([1.0 if level.frequency else level.u for level in scale.levels])
        return cls(scale, m / m.sum(), u, multiplier)

    @property
    def at_limit(self) -> bool:
        """Whether training wanted more matches to disagree than the scale allows."""
        return bool(self.m[-1] >= 0.999 * self.scale.most_disagreement)

    def ratios(self) -> Floats:
        """m / u for every state."""
        level = state_levels(self.scale)
        ratios = self.m[level] / np.minimum(self.multiplier[level] * state_frequencies(self.scale), 1)
        last = level == len(self.m) - 1
        # On a nearly constant column disagreement is rare by chance, but it is never a sign of a match.
        return np.where(level < 0, 1.0, np.where(last, np.minimum(ratios, 1), ratios))

    def plain_ratios(self) -> Floats:
        """The same, whatever the frequency of the values."""
        return np.append(self.m / self.u, 1.0)[state_levels(self.scale)]


@dataclass(frozen=True)
class Model:
    weights: tuple[Weights, ...]
    rivals: tuple[Rival, ...]
    rates: Floats
    """Classes (the match, then each rival) by pairs of lists: the share of all pairs in that class."""

    def odds(self, states: States, list_pair: Wide) -> Floats:
        """Classes by pairs: the odds of each class against the pair being unrelated."""
        odds = self.rates[:, list_pair]
        for weights, state in zip(self.weights, states, strict=True):
            ratio = weights.ratios()[state]
            odds[0] *= ratio
            for row, rival in zip(odds[1:], self.rivals, strict=True):
                chance = rival.shares.get(weights.scale.topic, 0)
                if chance:
                    row *= ratio if chance == 1 else chance * ratio + (1 - chance)
        return odds


def list_pairs(records: Records, pairs: Pairs) -> Wide:
    """For each pair of records, its place in a flattened table of lists by lists, above the diagonal."""
    left, right = records.list_index[pairs.left], records.list_index[pairs.right]
    return np.minimum(left, right).astype(np.int64) * len(records.list_sizes) + np.maximum(left, right)
