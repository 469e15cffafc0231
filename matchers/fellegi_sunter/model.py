"""A Fellegi-Sunter model with latent classes: how each class of pairs falls on each comparison.

There are two classes of matches. One has stayed put. The other has moved, which changes address, phone and
email together, so those comparisons have a second m. docs/explanation/matching.md gives the likelihood.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from matchers.comparators import TOPIC_FIELDS, ComparisonVectors, levels_of, state_frequencies, state_levels
from matchers.comparators.comparison import ComparisonScale, Levels
from matchers.comparators.organisations import ORGANISATION
from matchers.comparators.places import ADDRESS, CITY, POSTCODE, REGION, STREET
from matchers.fellegi_sunter import tuning
from matchers.records import Flags, Floats, Pairs, Records, Wide, as_places

# Latent classes of pairs that agree a great deal and are not matches.
#
# With only two classes, training takes "same household" for "same person". So each such kind of pair is a
# class of its own. It is described by the chance that it shares each topic in the way a match would; a
# topic that it does not share looks as it would for unrelated records.


@dataclass(frozen=True)
class NonMatchClass:
    name: str
    shares: Mapping[str, float]
    learns: frozenset[str]
    """The topics whose chance is trained. The rest define the class, or cannot be told from the data."""
    alike_on_all_lists: bool
    """Whether such pairs are as common within a list as between lists.

    Namesakes are, so the pairs within each list measure them. Housemates are not: many lists have one
    person to a home.
    """
    own_levels: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    """For comparisons on which such pairs agree in a way of their own: the share at each level."""
    fixed: bool = False
    """Whether it came from a saved model, and is not to be trained."""

    @property
    def starting_levels(self) -> Mapping[str, tuple[float, ...]]:
        """What `own_levels` are before training."""
        return _NAMESAKE_LEVELS if self.name == NAMESAKES else _BRANCH_LEVELS


HOUSEMATES, TWINS, NAMESAKES = "housemates", "twins", "namesakes"
# The starting shares of every class are judged.
NEVER = 1e-9
"""The share of a level that a class is defined not to have. Training leaves it alone."""
_BRANCH_LEVELS = {
    ORGANISATION.name: (*[NEVER] * 4, 0.2, 0.42, 0.373, 0.007),
    ADDRESS.name: (0.001, 0.005, 0.005, 0.03, 0.001, 0.15, 0.2, 0.2, 0.408),
    STREET.name: (0.001, 0.005, 0.005, 0.05, 0.939),
    POSTCODE.name: (0.15, 0.02, 0.2, 0.2, 0.43),
    CITY.name: (0.35, 0.2, 0.45),
    REGION.name: (0.55, 0.45),
}
"""Branches of one body have related names, and are often near each other but not at one address."""
_NAMESAKE_LEVELS = _BRANCH_LEVELS | {
    ORGANISATION.name: (0.17, 0.33, 0.5, *[NEVER] * 5),
    POSTCODE.name: (0.01, 0.01, 0.2, 0.28, 0.5),
    CITY.name: (0.02, 0.33, 0.65),
}
"""Two bodies with just the same name are seldom in one town, where nobody could tell them apart."""
_CONTACT = {"phone": 0.5, "email": 0.1}
# Where people have two surnames, relatives share both.
_SECOND_SURNAME = {"middle": 0.3}
# About one pair of housemates in a hundred is a parent and child of one name, and as many are twins.
_FAMILY = {"place": 1.0, "surname": 1.0, "word order": 1.0, "given": 0.01, "birth": 0.01}


def classes_for(entity: str, topics: Collection[str], *, by_street: bool) -> tuple[NonMatchClass, ...]:
    """The classes that these topics can tell apart from matches and from unrelated pairs.

    `by_street` is whether the place is a street address. Within a mere area, twins are too few to matter.
    """
    further = {topic: 0.3 for topic in topics if topic not in (*TOPIC_FIELDS, "word order")}

    def kind(
        name: str, fixed: Mapping[str, float], learnt: Mapping[str, float], *, alike: bool
    ) -> NonMatchClass:
        shares = {topic: chance for topic, chance in {**fixed, **learnt}.items() if topic in topics}
        return NonMatchClass(name, shares, frozenset(learnt).intersection(topics), alike)

    def has(*wanted: str) -> int:
        return sum(topic in topics for topic in wanted)

    classes = []
    if entity == "organisation":
        if has("organisation") and has("place") and has("phone", "email", *further):
            classes.append(kind("neighbours", {"place": 1.0}, _CONTACT | further, alike=True))
        if has("organisation") and has("place", "phone"):
            for name in ("branches", NAMESAKES):
                one = kind(name, {"organisation": 1.0}, {"phone": 0.1, "email": 0.1} | further, alike=True)
                classes.append(replace(one, own_levels=one.starting_levels))
        return tuple(classes)
    if has("surname") and has("given", "birth") and has("place", "phone", "email"):
        classes.append(
            kind(
                HOUSEMATES, _FAMILY, _CONTACT | _SECOND_SURNAME | {"organisation": 0.1} | further, alike=False
            )
        )
    if has("given", "surname", "birth") == 3 and by_street:
        twins = {"place": 1.0, "surname": 1.0, "word order": 1.0, "birth": 1.0}
        classes.append(kind(TWINS, twins, _CONTACT | _SECOND_SURNAME | further, alike=True))
    of_an_office = has("phone", "email") or has("place", "organisation", *further) >= 2
    if has("given", "surname") and of_an_office:
        shared = {"place": 0.9, "organisation": 0.9} | _CONTACT | further
        classes.append(kind("colleagues", {}, shared, alike=False))
    if has("given", "surname") == 2 and has("place", "birth", "phone", "email", "organisation", *further):
        classes.append(kind(NAMESAKES, {"given": 1.0, "surname": 1.0, "word order": 1.0}, {}, alike=True))
    return tuple(classes)


STAYED, MOVED, NON_MATCHES = 0, 1, slice(2, None)
"""The rows of `MatchModel.odds`."""

_FEW = 0.1
"""Picking a pair out takes about ten times as long as multiplying its odds by 1."""
_MAIN_TOPICS = ("given", "surname", "birth", "place", "organisation")


def list_pairs(lists: int) -> Wide:
    """Lists by lists: a number for each pair of them, a list with itself included."""
    place = np.zeros((lists, lists), dtype=np.int64)
    place[np.triu_indices(lists)] = np.arange(lists * (lists + 1) // 2)
    numbers: Wide = np.maximum(place, place.T)
    return numbers


def list_pair_of(records: Records, pairs: Pairs) -> Wide:
    """For each pair of records, the number that `list_pairs` gives their lists."""
    (left, right), lists = pairs.at_ends(records.list_index), len(records.list_sizes)
    numbers: Wide = list_pairs(lists).take(left.astype(np.int64) * lists + right)
    return numbers


@dataclass(frozen=True)
class Compared:
    """Pairs as the model sees them."""

    states: ComparisonVectors
    list_pair: Wide
    gap: Flags
    """Whether a main topic could not be compared."""
    _cells: dict[int, Wide] = field(default_factory=dict, init=False, repr=False, compare=False)

    @classmethod
    def of(
        cls, records: Records, pairs: Pairs, comparisons: Sequence[ComparisonScale], states: ComparisonVectors
    ) -> Compared:
        return cls(states, list_pair_of(records, pairs), has_gap(comparisons, states))

    def __len__(self) -> int:
        return len(self.list_pair)

    def __getitem__(self, chosen: Flags | Wide | slice) -> Compared:
        # Indexing would leave each comparison's states strided, and slow to read ever after.
        places = np.arange(*chosen.indices(len(self))) if isinstance(chosen, slice) else as_places(chosen)
        return Compared(self.states.take(places, axis=1), self.list_pair.take(places), self.gap.take(places))

    @cached_property
    def in_use(self) -> list[bool]:
        """For each comparison, whether any pair was graded on it."""
        return [bool(state.any()) for state in self.states]

    @cached_property
    def _seldom_graded(self) -> dict[int, tuple[Wide, Compared]]:
        found = {}
        for place, state in enumerate(self.states):
            if np.count_nonzero(state) < _FEW * len(self):
                graded = np.flatnonzero(state > 0)
                found[place] = graded, self[graded]
        return found

    def graded_on(self, place: int) -> tuple[Wide | slice, Compared]:
        """The places of the pairs that one comparison graded, and those pairs; or all, if they are many."""
        return self._seldom_graded.get(place, (slice(None), self))

    def look_up(self, place: int, table: Floats) -> Floats:
        """Each pair's entry in a table of pairs of lists by the states of one comparison."""
        entries: Floats = table.ravel().take(self.cells(place, table.shape[1]))
        return entries

    def cells(self, place: int, states: int) -> Wide:
        """Each pair's place in such a table, which has so many `states`. Training asks hundreds of times."""
        if place not in self._cells:
            self._cells[place] = self.list_pair * states + self.states[place]
        return self._cells[place]


def has_gap(comparisons: Sequence[ComparisonScale], states: ComparisonVectors) -> Flags:
    gap = np.zeros(states.shape[1], dtype=bool)
    for topic in _MAIN_TOPICS:
        if own := [place for place, comparison in enumerate(comparisons) if comparison.topic == topic]:
            gap |= ~states[own].any(axis=0)
    return gap


@dataclass(frozen=True)
class Weights:
    """One comparison's parameters, by level."""

    comparison: ComparisonScale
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
    def untrained(cls, comparison: ComparisonScale, pairs_of_lists: int = 1) -> Weights:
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


def untrained_ratios(comparisons: Sequence[ComparisonScale], states: ComparisonVectors) -> Floats:
    """Comparisons by pairs: m / u by the starting values, whatever the frequency of the values."""
    ratios = []
    for comparison, state in zip(comparisons, states, strict=True):
        weights = Weights.untrained(comparison)
        ratios.append(np.append(weights.overall_m(tuning.MOVED_AT_FIRST) / weights.u, 1.0)[levels_of(state)])
    return np.reshape(ratios, states.shape)


@dataclass(frozen=True)
class MatchModel:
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
    def comparisons(self) -> list[ComparisonScale]:
        return [weights.comparison for weights in self.weights]

    def odds(self, compared: Compared) -> Floats:
        """Classes by pairs: the odds of each class against the pair being unrelated."""
        rates = np.vstack([self.rates[0] * (1 - self.moved), self.rates[0] * self.moved, self.rates[1:]])
        odds = rates.take(compared.list_pair, axis=1)
        common = self.by_gap.take(compared.gap.view(np.uint8))
        for place, weights in enumerate(self.weights):
            if not compared.in_use[place]:
                continue
            at, graded = compared.graded_on(place)
            ratio = graded.look_up(place, weights.ratios)
            if weights.m_moved is None:
                common[at] *= ratio
            else:
                odds[STAYED, at] *= ratio
                odds[MOVED, at] *= graded.look_up(place, weights.moved_ratios)
            for row, kind in zip(odds[NON_MATCHES], self.classes, strict=True):
                chance = kind.shares.get(weights.comparison.topic, 0)
                if levels := kind.own_levels.get(weights.comparison.name):
                    row[at] *= graded.look_up(place, weights.over_u(np.array([levels])))
                elif chance:
                    row[at] *= ratio if chance == 1 else chance * ratio + (1 - chance)
        odds[: MOVED + 1] *= common
        return odds


def match_odds(odds: Floats) -> Floats:
    """From `MatchModel.odds`: the odds that each pair is a match, against anything else."""
    against_all: Floats = (odds[STAYED] + odds[MOVED]) / (1 + odds[NON_MATCHES].sum(axis=0))
    return against_all


@dataclass(frozen=True)
class ContactLevels:
    """The levels of all the comparisons that moving changes, numbered from 1. A 0 means not compared."""

    model: MatchModel

    @cached_property
    def comparisons(self) -> list[tuple[int, Weights, slice]]:
        """Each one's place in the model, its weights, and the numbers of its levels."""
        found, first = [], 1
        for place, weights in enumerate(self.model.weights):
            if weights.m_moved is not None:
                found.append((place, weights, slice(first, first := first + len(weights.m))))
        return found

    @property
    def topics(self) -> list[str]:
        return list(dict.fromkeys(weights.comparison.topic for _, weights, _ in self.comparisons))

    def __len__(self) -> int:
        return 1 + sum(len(weights.m) for _, weights, _ in self.comparisons)

    def of_pairs(self, states: ComparisonVectors) -> Levels:
        """Pairs by topics."""
        numbers = np.zeros((states.shape[1], len(self.topics)), dtype=np.int8)
        for place, weights, own in self.comparisons:
            graded, topic = np.flatnonzero(states[place]), self.topics.index(weights.comparison.topic)
            numbers[graded, topic] = own.start + levels_of(states[place][graded])
        return numbers

    def are_apart(self, levels: Levels) -> Flags:
        """Whether each pair is a match only if someone has moved."""
        apart = np.zeros(len(levels), dtype=bool)
        for own in levels.T:
            apart |= self._elsewhere.take(own)
        return apart

    @cached_property
    def _elsewhere(self) -> Flags:
        elsewhere = np.zeros(len(self), dtype=bool)
        for _, weights, own in self.comparisons:
            if weights.comparison.elsewhere is not None:
                elsewhere[own][weights.comparison.elsewhere :] = True
        return elsewhere
