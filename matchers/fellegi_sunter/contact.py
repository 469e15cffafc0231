"""How often a match has another address, email or phone, fitted again to every pair of a merge.

Training sees few matches who moved or who give two emails, so there its m stays near the starting value.
That is close enough for a count, but it decides single rows of a mailing. See docs/explanation/matching.md.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from matchers.comparators import ComparisonVectors, levels_of
from matchers.comparators.comparison import Levels
from matchers.fellegi_sunter.model import MatchModel, Weights
from matchers.fellegi_sunter.tallies import ODDS
from matchers.fellegi_sunter.tuning import PRIOR_MATCHES
from matchers.records import Flags, Floats, Wide

_ROUNDS = 30


@dataclass(frozen=True)
class ContactLevels:
    """The levels of all the comparisons that moving changes, numbered from 1. A 0 means not compared."""

    model: MatchModel

    @cached_property
    def _comparisons(self) -> list[tuple[int, Weights, slice]]:
        """Each one's place in the model, its weights, and the numbers of its levels."""
        found, first = [], 1
        for place, weights in enumerate(self.model.weights):
            if weights.m_moved is not None:
                found.append((place, weights, slice(first, first := first + len(weights.m))))
        return found

    @property
    def topics(self) -> list[str]:
        return list(dict.fromkeys(weights.comparison.topic for _, weights, _ in self._comparisons))

    def __len__(self) -> int:
        return 1 + sum(len(weights.m) for _, weights, _ in self._comparisons)

    def of_pairs(self, states: ComparisonVectors) -> Levels:
        """Pairs by topics."""
        numbers = np.zeros((states.shape[1], len(self.topics)), dtype=np.int8)
        for place, weights, own in self._comparisons:
            graded, topic = np.flatnonzero(states[place]), self.topics.index(weights.comparison.topic)
            numbers[graded, topic] = own.start + levels_of(states[place][graded])
        return numbers

    def are_apart(self, levels: Levels) -> Flags:
        """Whether each pair is a match only if someone has moved."""
        apart = np.zeros(len(levels), dtype=bool)
        for own in levels.T:
            apart |= self._elsewhere[own]
        return apart

    def fit_ratios(self, counts: Wide) -> Floats:
        """Groups by levels: what the odds are multiplied by, from a `tally` of one topic.

        There is a group for the pairs at one address on each pair of lists, and then one for all those that
        are apart. An address is refitted only for the last, since it is what makes the groups.
        """
        ratios = np.ones(counts.shape[:2])
        for _, weights, own in self._comparisons:
            assert weights.m_moved is not None
            if weights.fixed or weights.set_aside:
                continue
            if (elsewhere := weights.comparison.elsewhere) is None:
                m = np.vstack([weights.m * weights.m_factor, weights.m_moved])
                ratios[:, own] = _new_over_old_m(counts[:, own], m)
            else:
                away = slice(own.start + elsewhere, own.stop)
                ratios[-1:, away] = _new_over_old_m(counts[-1:, away], weights.m_moved[None, elsewhere:])
        return ratios

    @cached_property
    def _elsewhere(self) -> Flags:
        elsewhere = np.zeros(len(self), dtype=bool)
        for _, weights, own in self._comparisons:
            if weights.comparison.elsewhere is not None:
                elsewhere[own][weights.comparison.elsewhere :] = True
        return elsewhere


def _new_over_old_m(counts: Wide, m: Floats) -> Floats:
    """By expectation-maximisation, with the old m as the prior. Both are groups by levels."""
    m = m / m.sum(axis=1, keepdims=True)
    ratios = np.ones(m.shape)
    for _ in range(_ROUNDS):
        odds = ratios[:, :, None] * ODDS
        matches = (counts * odds / (1 + odds)).sum(axis=2) + PRIOR_MATCHES * m
        ratios = matches / matches.sum(axis=1, keepdims=True) / m
    return ratios
