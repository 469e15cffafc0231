"""The pairs that a model is fitted to: all those that join a randomly chosen record to any other.

The candidates that could be anything but unrelated are kept one by one. The other candidates are only
counted, and the pairs that blocking never made are represented by a sample.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from matchers.comparators import STEPS, ComparisonSet, ComparisonVectors, levels_of, state_frequencies
from matchers.comparators.comparison import ComparisonScale
from matchers.comparators.organisations import ORGANISATION
from matchers.fellegi_sunter import tuning
from matchers.fellegi_sunter.exports import between_exports
from matchers.fellegi_sunter.model import Compared, MatchModel
from matchers.records import Flags, Floats, Integers, Pairs, Records, Wide, among

_RANDOM_PAIRS = 60_000
"""They stand for the pairs that blocking never made. Judged."""


@dataclass(frozen=True)
class LevelCounts:
    """Pairs on one comparison, as tables of pairs of lists by levels."""

    pairs: Floats
    over_frequency: Floats
    """The sum of 1 / the term frequency of their values."""
    variance: Floats | float = 0.0
    """Of that sum, where the pairs are a sample. One pair with a rare value can be most of it."""

    def __add__(self, other: LevelCounts) -> LevelCounts:
        return LevelCounts(
            self.pairs + other.pairs,
            self.over_frequency + other.over_frequency,
            self.variance + other.variance,
        )


def tally(
    comparisons: tuple[ComparisonScale, ...],
    compared: Compared,
    weight: Floats,
    list_pairs: int,
    *,
    sampled: bool = False,
) -> list[LevelCounts]:
    tallies = []
    for place, comparison in enumerate(comparisons):
        frequency = state_frequencies(comparison)
        size = len(frequency)
        at, graded = compared.graded_on(place)
        cell, own = graded.cells(place, size), weight[at]
        # With no pairs, bincount gives integers.
        counts = np.bincount(cell, own, list_pairs * size).reshape(-1, size).astype(np.float64)
        tables = [counts, counts / frequency]
        if sampled:
            tables.append(np.bincount(cell, own**2, list_pairs * size).reshape(-1, size) / frequency**2)
        tallies.append(
            LevelCounts(*(one.reshape(list_pairs, -1, STEPS)[:, 1:].sum(axis=2) for one in tables))
        )
    return tallies


@dataclass(frozen=True)
class TrainingData:
    records: Records
    comparisons: tuple[ComparisonScale, ...]
    pairs: Pairs
    compared: Compared
    count: Floats
    """A half for each of a pair's records that was randomly chosen."""
    unrelated: list[LevelCounts]
    """The pairs that are taken to be unrelated, without being in `pairs`."""
    stands_for: float
    """Pairs that each sampled non-candidate represents."""
    exposure: Floats
    """All pairs, for each pair of lists."""
    gap_share: Floats
    """For each pair of lists, the share of all pairs that have a gap."""
    typical_frequency: list[Floats]
    """For each comparison and level, among the candidates."""
    name_shares: Floats | None
    """For each pair of lists, as an `OrganisationComparator` gives them."""
    origins: Integers
    """As `find_origins` gives them."""

    @classmethod
    def of(
        cls,
        records: Records,
        comparison_set: ComparisonSet,
        pairs: Pairs,
        compared: Compared,
        threads: int = 1,
    ) -> TrainingData:
        """`pairs` are all the candidates, in order."""
        count = (records.at_random[pairs.left].astype(np.float64) + records.at_random[pairs.right]) / 2
        pairs, compared, count = pairs[count > 0], compared[count > 0], count[count > 0]
        drawn, sizes = records.tally(records.at_random), records.list_sizes
        ordered = (np.outer(drawn, sizes) - np.diag(drawn)) / 2
        exposure = (ordered + ordered.T - np.diag(np.diag(ordered)))[np.triu_indices(len(sizes))]

        def by_lists(some: Compared, weight: Floats | None) -> Floats:
            return np.bincount(some.list_pair, weight, len(exposure)).astype(np.float64)

        comparisons = comparison_set.comparisons
        others = _random_pairs(records, int(min(_RANDOM_PAIRS, 4 * exposure.sum())))
        others = others[(others.left != others.right) & ~among(others.codes(), pairs.codes())]
        sampled = Compared.of(records, others, comparisons, comparison_set.states(others, threads))
        rest = np.maximum(exposure - by_lists(compared, count), 0)
        each = (rest / np.maximum(by_lists(sampled, None), 1))[sampled.list_pair]
        with_gap = by_lists(sampled, each * sampled.gap) + by_lists(compared, count * compared.gap)
        states = np.hstack([compared.states, sampled.states])
        return cls(
            records,
            comparisons,
            pairs,
            compared,
            count,
            tally(comparisons, sampled, each, len(exposure), sampled=True),
            rest.sum() / max(len(others), 1),
            exposure,
            with_gap / np.maximum(exposure, 1),
            [_typical_frequency(*own) for own in zip(comparisons, states, strict=True)],
            firms.name_shares(len(sizes))[np.triu_indices(len(sizes))]
            if (firms := comparison_set.organisations)
            else None,
            np.arange(len(sizes), dtype=np.int32),
        )

    @cached_property
    def within(self) -> Flags:
        """For each pair of lists, whether it is a list with itself."""
        within: Flags = np.equal(*np.triu_indices(len(self.records.list_sizes)))
        return within

    @cached_property
    def exported(self) -> Flags:
        """For each pair of lists, whether they are two exports of one system."""
        return between_exports(self.origins, *np.array(np.triu_indices(len(self.origins)), dtype=np.int32))

    @cached_property
    def independent(self) -> Flags:
        """For each pair of lists, whether they are two lists that were compiled apart."""
        return ~self.within & ~self.exported

    @cached_property
    def levels(self) -> Wide:
        """Comparisons by pairs: the level plus 1, so that 0 means not compared."""
        return levels_of(self.compared.states).astype(np.int64) + 1

    @property
    def name_level(self) -> Wide:
        """The row of `levels` for organisations' names, which is all 0 if they are not compared so."""
        if ORGANISATION not in self.comparisons:
            return np.zeros(len(self.pairs), dtype=np.int64)
        level: Wide = self.levels[self.comparisons.index(ORGANISATION)]
        return level

    def by_lists(self, weight: Floats) -> Floats:
        return np.bincount(self.compared.list_pair, weight, len(self.exposure)).astype(np.float64)

    def far_above_chance(self, count: Floats) -> Flags:
        """Which pairs of different lists have far more of some kind of pair than the lists have within."""
        by_chance = (count[self.within].sum() + 1) / (self.exposure[self.within].sum() + 1) * self.exposure
        far_above: Flags = count >= np.maximum(tuning.LEAST_PLAIN_MATCHES, tuning.TIMES_CHANCE * by_chance)
        return far_above & ~self.within

    def tally(self, weight: Floats) -> list[LevelCounts]:
        return tally(self.comparisons, self.compared, weight, len(self.exposure))

    def setting_aside(self, unrelated: Flags) -> TrainingData:
        """The same data, with some pairs taken to be unrelated from now on."""
        tallies = [a + b for a, b in zip(self.unrelated, self.tally(self.count * unrelated), strict=True)]
        kept = np.flatnonzero(~unrelated)
        return replace(
            self,
            pairs=self.pairs[kept],
            compared=self.compared[kept],
            count=self.count[kept],
            unrelated=tallies,
        )


def _random_pairs(records: Records, wanted: int) -> Pairs:
    random, pool = np.random.default_rng(0), np.flatnonzero(records.at_random).astype(np.int32)
    drawn, sizes = records.tally(records.at_random), records.list_sizes
    to_list = random.choice(len(sizes), wanted, p=sizes / sizes.sum())
    return Pairs(
        random.choice(pool, wanted),
        pool[(np.cumsum(drawn) - drawn)[to_list] + random.integers(drawn[to_list])],
    )


def _typical_frequency(comparison: ComparisonScale, states: ComparisonVectors) -> Floats:
    frequency = state_frequencies(comparison)
    counts = np.bincount(states, minlength=len(frequency)).reshape(-1, STEPS)
    logs = (counts * np.log(frequency).reshape(-1, STEPS)).sum(axis=1)
    typical: Floats = np.exp(logs / np.maximum(counts.sum(axis=1), 1))[1:]
    return typical


# Finding a column that contradicts the rest, as when it was sorted apart from its rows.
#
# Training would conclude that the lists share nobody. So before it, each field is left out in turn, to see
# whether the pairs that plainly match without it agree on it any more than strangers do. Plain matches also
# arise by chance, as namesakes. They do so within a list as often as between lists, which tells the two
# apart.

_TOO_SLIGHT = frozenset(["middle", "word order", "suffix"])


@dataclass(frozen=True)
class Contradiction:
    topics: frozenset[str]
    list_pair: int
    plain_matches: int
    agreeing: int

    @property
    def set_aside(self) -> bool:
        """Two lists of spouses differ in given name and agree on the rest, so that column is believed."""
        return "given" not in self.topics


def find_contradictions(model: MatchModel, data: TrainingData) -> list[Contradiction]:
    """By the starting `model`. Fields that move together are tried together, and then one by one."""
    compared, topics = data.compared, np.array([one.topic for one in data.comparisons])
    log_ratios = np.log([compared.look_up(place, one.ratios) for place, one in enumerate(model.weights)])
    evidence = np.log(model.rates[0, compared.list_pair]) + log_ratios.sum(axis=0)
    contact = frozenset(one.topic for one in data.comparisons if one.m_moved)
    groups = [
        contact,
        *(frozenset([str(topic)]) for topic in dict.fromkeys(topics) if topic not in _TOO_SLIGHT),
    ]
    found: list[Contradiction] = []
    for group in filter(None, dict.fromkeys(groups)):
        own = np.flatnonzero(np.isin(topics, list(group)))
        plain = np.flatnonzero(evidence - log_ratios[own].sum(axis=0) >= np.log(tuning.PLAIN_ODDS))
        plain = plain[compared.states[own][:, plain].any(axis=0)]
        levels = data.levels[own][:, plain]
        agrees = (log_ratios[own][:, plain] > np.log(tuning.CHANCE_AGREEMENT**-1 / 2)).any(axis=0)
        # A field with few values, such as sex, cannot give that much evidence, and does little harm.
        telling = any(
            model.weights[place].u[0] < tuning.CHANCE_AGREEMENT for place in own[levels.any(axis=1)]
        )
        if telling:
            found += [
                one
                for one in _judge(group, data, plain, agrees)
                if not any(one.list_pair == other.list_pair and group <= other.topics for other in found)
            ]
    return found


def _judge(
    group: frozenset[str], data: TrainingData, plain: np.ndarray, agrees: Flags
) -> Iterator[Contradiction]:
    def by_lists(chosen: Flags) -> Floats:
        pairs = plain[chosen]
        return np.bincount(data.compared.list_pair[pairs], data.count[pairs], len(data.exposure)).astype(
            np.float64
        )

    agreeing, disagreeing = by_lists(agrees), by_lists(~agrees)
    many = data.far_above_chance(disagreeing)
    for list_pair in np.flatnonzero(many & (agreeing <= tuning.CHANCE_AGREEMENT * disagreeing)):
        total = agreeing[list_pair] + disagreeing[list_pair]
        yield Contradiction(group, int(list_pair), round(total), round(agreeing[list_pair]))
