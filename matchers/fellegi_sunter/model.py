"""A Fellegi-Sunter model with latent classes: how each class of pairs falls on each comparison.

There are two classes of matches. One has stayed put. The other has moved, which changes address, phone and
email together, so those comparisons have a second m. The other classes are in `classes.py`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from matchers.comparators import ComparisonVectors, levels_of, state_frequencies, state_levels
from matchers.comparators.comparison import Comparison
from matchers.fellegi_sunter import tuning
from matchers.fellegi_sunter.classes import NonMatchClass
from matchers.records import Flags, Floats, Pairs, Records, Wide

STAYED, MOVED, NON_MATCHES = 0, 1, slice(2, None)
"""The rows of `Model.odds`."""

_MAIN_TOPICS = ("given", "surname", "birth", "place", "organisation")


def list_pairs(lists: int) -> Wide:
    """Lists by lists: a number for each pair of them, a list with itself included."""
    place = np.zeros((lists, lists), dtype=np.int64)
    place[np.triu_indices(lists)] = np.arange(lists * (lists + 1) // 2)
    numbers: Wide = np.maximum(place, place.T)
    return numbers


def list_pair_of(records: Records, pairs: Pairs) -> Wide:
    """For each pair of records, the number that `list_pairs` gives their lists."""
    ends = records.list_index[pairs.left], records.list_index[pairs.right]
    numbers: Wide = list_pairs(len(records.list_sizes))[ends]
    return numbers


@dataclass(frozen=True)
class Compared:
    """Pairs as the model sees them."""

    states: ComparisonVectors
    list_pair: Wide
    gap: Flags
    """Whether a main topic could not be compared."""

    @classmethod
    def of(
        cls, records: Records, pairs: Pairs, comparisons: Sequence[Comparison], states: ComparisonVectors
    ) -> Compared:
        return cls(states, list_pair_of(records, pairs), has_gap(comparisons, states))

    def __len__(self) -> int:
        return len(self.list_pair)

    def __getitem__(self, chosen: Flags | Wide | slice) -> Compared:
        return Compared(self.states[:, chosen], self.list_pair[chosen], self.gap[chosen])

    @cached_property
    def in_use(self) -> list[bool]:
        """For each comparison, whether any pair was graded on it."""
        return [bool(state.any()) for state in self.states]

    def look_up(self, place: int, table: Floats) -> Floats:
        """Each pair's entry in a table of pairs of lists by the states of one comparison."""
        entries: Floats = table.ravel().take(self.list_pair * table.shape[1] + self.states[place])
        return entries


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
    m_moved: Floats | None
    """For the comparisons that moving changes. `m` is then of the matches that stayed."""
    u: Floats
    multiplier: Floats
    """A pair's own u is this times the term frequency of its values, where the level uses one."""
    m_factor: Floats
    u_factor: Floats
    """Pairs of lists by levels: how far they depart from `m` and `u`, since each list has its own ways."""
    fixed: bool = False
    """Whether these came from a saved model, and are not to be trained."""
    set_aside: tuple[int, ...] = ()
    """The pairs of lists on which this comparison contradicts the rest, and counts for nothing."""

    @classmethod
    def untrained(cls, comparison: Comparison, pairs_of_lists: int = 1) -> Weights:
        m, u = np.array([(level.m, level.u) for level in comparison.levels]).T
        moved = None if comparison.m_moved is None else np.array(comparison.m_moved) / sum(comparison.m_moved)
        multiplier = np.array([1.0 if level.frequency else level.u for level in comparison.levels])
        ones = np.ones((pairs_of_lists, len(m)))
        return cls(comparison, m / m.sum(), moved, u, multiplier, ones, ones)

    def overall_m(self, moved: float) -> Floats:
        """Of all matches, when this share of them has moved."""
        return self.m if self.m_moved is None else self.m + moved * (self.m_moved - self.m)

    @property
    def at_limit(self) -> bool:
        """Whether training wanted more matches to disagree than the comparison allows."""
        most = self.comparison.most_disagreement
        # Jr against Sr is held at its limit from the start.
        return most is not None and self.comparison.topic != "suffix" and bool(self.m[-1] >= 0.999 * most)

    @cached_property
    def ratios(self) -> Floats:
        """Pairs of lists by states: m / u."""
        return self.over_u(self.m * self.m_factor)

    @cached_property
    def moved_ratios(self) -> Floats:
        return self.ratios if self.m_moved is None else self.over_u(self.m_moved[None])

    def over_u(self, m: Floats) -> Floats:
        level = state_levels(self.comparison)
        u = (self.multiplier * self.u_factor)[:, level] * state_frequencies(self.comparison)
        ratios = np.minimum(m[:, level] / np.minimum(u, 1), self.comparison.most_ratio)
        # On a nearly constant column disagreement is rare by chance, but it is never a sign of a match.
        disagrees = (level == len(self.m) - 1) & (self.comparison.most_disagreement is not None)
        ratios = np.where(level < 0, 1.0, np.where(disagrees, np.minimum(ratios, 1), ratios))
        ratios[list(self.set_aside)] = 1
        return ratios


def untrained_ratios(comparisons: Sequence[Comparison], states: ComparisonVectors) -> Floats:
    """Comparisons by pairs: m / u by the starting values, whatever the frequency of the values."""
    ratios = []
    for comparison, state in zip(comparisons, states, strict=True):
        weights = Weights.untrained(comparison)
        ratios.append(np.append(weights.overall_m(tuning.MOVED_AT_FIRST) / weights.u, 1.0)[levels_of(state)])
    return np.reshape(ratios, states.shape)


@dataclass(frozen=True)
class Model:
    weights: tuple[Weights, ...]
    classes: tuple[NonMatchClass, ...]
    rates: Floats
    """The priors. Matches, then each of `classes`, by pairs of lists: their share of all pairs."""
    moved: Floats
    """For each pair of lists, the share of its matches that have moved."""
    by_gap: Floats
    """Two factors on the rate of matches, for pairs without and with a gap.

    Thinly filled records often come from another source than the rest, and are shared less often.
    """

    @property
    def comparisons(self) -> list[Comparison]:
        return [weights.comparison for weights in self.weights]

    def odds(self, compared: Compared) -> Floats:
        """Classes by pairs: the odds of each class against the pair being unrelated."""
        rates = np.vstack([self.rates[0] * (1 - self.moved), self.rates[0] * self.moved, self.rates[1:]])
        odds = rates.take(compared.list_pair, axis=1)
        common = np.where(compared.gap, self.by_gap[1], self.by_gap[0])
        for place, weights in enumerate(self.weights):
            if not compared.in_use[place]:
                continue
            ratio = compared.look_up(place, weights.ratios)
            if weights.m_moved is None:
                common *= ratio
            else:
                odds[STAYED] *= ratio
                odds[MOVED] *= compared.look_up(place, weights.moved_ratios)
            for row, kind in zip(odds[NON_MATCHES], self.classes, strict=True):
                chance = kind.shares.get(weights.comparison.topic, 0)
                if levels := kind.own_levels.get(weights.comparison.name):
                    row *= compared.look_up(place, weights.over_u(np.array([levels])))
                elif chance:
                    row *= ratio if chance == 1 else chance * ratio + (1 - chance)
        odds[: MOVED + 1] *= common
        return odds


def match_odds(odds: Floats) -> Floats:
    """From `Model.odds`: the odds that each pair is a match, against anything else."""
    against_all: Floats = (odds[STAYED] + odds[MOVED]) / (1 + odds[NON_MATCHES].sum(axis=0))
    return against_all
