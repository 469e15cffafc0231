"""A Fellegi-Sunter model: how matches, rivals and unrelated pairs fall on each comparison."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from matchers.comparators import ComparisonVectors, levels_of, state_frequencies, state_levels
from matchers.comparators.comparison import Comparison
from matchers.fellegi_sunter.classes import Rival
from matchers.records import Flags, Floats, Pairs, Records, Wide

_MAIN_TOPICS = ("given", "surname", "birth", "place", "organisation")


@dataclass(frozen=True)
class Compared:
    """Pairs as the model sees them."""

    states: ComparisonVectors
    list_pair: Wide
    """A place among the pairs of lists, each list with itself included, in the order of `np.triu_indices`."""
    gap: Flags
    """Whether a main topic could not be compared."""

    @classmethod
    def of(
        cls, records: Records, pairs: Pairs, comparisons: Sequence[Comparison], states: ComparisonVectors
    ) -> Compared:
        lists = len(records.list_sizes)
        place = np.zeros((lists, lists), dtype=np.int64)
        place[np.triu_indices(lists)] = np.arange(lists * (lists + 1) // 2)
        list_pair = np.maximum(place, place.T)[
            records.list_index[pairs.left], records.list_index[pairs.right]
        ]
        return cls(states, list_pair, has_gap(comparisons, states))

    def __len__(self) -> int:
        return len(self.list_pair)

    def __getitem__(self, chosen: Flags | Wide) -> Compared:
        return Compared(self.states[:, chosen], self.list_pair[chosen], self.gap[chosen])


def has_gap(comparisons: Sequence[Comparison], states: ComparisonVectors) -> Flags:
    gap = np.zeros(states.shape[1], dtype=bool)
    for topic in _MAIN_TOPICS:
        if own := [place for place, comparison in enumerate(comparisons) if comparison.topic == topic]:
            gap |= ~states[own].any(axis=0)
    return gap


@dataclass(frozen=True)
class Weights:
    """One comparison's parameters, by level."""

    comparison: Comparison
    m: Floats
    u: Floats
    multiplier: Floats
    """A pair's own u is this times the frequency of its values, where the level uses frequencies."""
    local: Floats
    """Pairs of lists by levels: a further factor on u, since each list has its own habits."""

    @classmethod
    def untrained(cls, comparison: Comparison) -> Weights:
        m, u = np.array([(level.m, level.u) for level in comparison.levels]).T
        multiplier = np.array([1.0 if level.frequency else level.u for level in comparison.levels])
        return cls(comparison, m / m.sum(), u, multiplier, np.ones((1, len(m))))

    @property
    def at_limit(self) -> bool:
        """Whether training wanted more matches to disagree than the comparison allows."""
        return bool(self.m[-1] >= 0.999 * self.comparison.most_disagreement)

    @cached_property
    def ratios(self) -> Floats:
        """Pairs of lists by states: m / u."""
        level = state_levels(self.comparison)
        u = (self.multiplier * self.local)[:, level] * state_frequencies(self.comparison)
        ratios = self.m[level] / np.minimum(u, 1)
        last = level == len(self.m) - 1
        # On a nearly constant column disagreement is rare by chance, but it is never a sign of a match.
        return np.where(level < 0, 1.0, np.where(last, np.minimum(ratios, 1), ratios))

    def plain_ratios(self) -> Floats:
        """m / u for every state, whatever the lists and the frequency of the values."""
        return np.append(self.m / self.u, 1.0)[state_levels(self.comparison)]


def untrained_ratios(comparisons: Sequence[Comparison], states: ComparisonVectors) -> Floats:
    """Comparisons by pairs: m / u by the starting values, whatever the frequency of the values."""
    ratios = [
        Weights.untrained(comparison).plain_ratios()[state]
        for comparison, state in zip(comparisons, states, strict=True)
    ]
    return np.reshape(ratios, states.shape)


@dataclass(frozen=True)
class Model:
    weights: tuple[Weights, ...]
    rivals: tuple[Rival, ...]
    rates: Floats
    """Classes (the match, then each rival) by pairs of lists: the share of all pairs in that class."""
    by_gap: Floats
    """Two factors on the rate of matches, for pairs without and with a gap.

    Thinly filled records often come from another source than the rest, and are shared less often.
    """

    @property
    def comparisons(self) -> list[Comparison]:
        return [weights.comparison for weights in self.weights]

    def odds(self, compared: Compared) -> Floats:
        """Classes by pairs: the odds of each class against the pair being unrelated."""
        odds = self.rates[:, compared.list_pair]
        odds[0] *= np.where(compared.gap, self.by_gap[1], self.by_gap[0])
        for weights, state in zip(self.weights, compared.states, strict=True):
            if not state.any():
                continue
            ratio = weights.ratios.ravel()[compared.list_pair * weights.ratios.shape[1] + state]
            odds[0] *= ratio
            for row, rival in zip(odds[1:], self.rivals, strict=True):
                chance = rival.shares.get(weights.comparison.topic, 0)
                if weights.comparison.name in rival.habits:
                    habit = np.append(rival.habits[weights.comparison.name] / weights.m, 1.0)
                    row *= ratio * habit[levels_of(state)]
                elif chance:
                    row *= ratio if chance == 1 else chance * ratio + (1 - chance)
        return odds

    def probability(self, compared: Compared) -> Floats:
        """That each pair is a match."""
        odds = self.odds(compared)
        probability: Floats = odds[0] / (1 + odds.sum(axis=0))
        return probability
