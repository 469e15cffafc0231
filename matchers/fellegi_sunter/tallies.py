"""The data that a model is fitted to, as counts of agreement patterns.

They are all the pairs that join a randomly chosen record to any other. The candidates among them are seen
in full. The rest, nearly all unrelated, are represented by a sample.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from matchers.comparators import STEPS, ComparisonSet, ComparisonVectors, levels_of, state_frequencies
from matchers.comparators.comparison import Comparison
from matchers.fellegi_sunter.model import Compared
from matchers.records import Flags, Floats, Pairs, Records, among, starts_run

_RANDOM_PAIRS = 60_000
_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True)
class Tally:
    """Pairs on one comparison, as tables of pairs of lists by levels."""

    pairs: Floats
    over_frequency: Floats
    """The sum of 1 / the frequency of their values."""

    def __add__(self, other: Tally) -> Tally:
        return Tally(self.pairs + other.pairs, self.over_frequency + other.over_frequency)


def tally(
    comparisons: tuple[Comparison, ...], compared: Compared, weight: Floats, list_pairs: int
) -> list[Tally]:
    tallies = []
    for comparison, state in zip(comparisons, compared.states, strict=True):
        frequency = state_frequencies(comparison)
        size = len(frequency)
        counts = np.bincount(compared.list_pair * size + state, weight, list_pairs * size).reshape(-1, size)
        by_level = (
            table.reshape(list_pairs, -1, STEPS)[:, 1:].sum(axis=2) for table in (counts, counts / frequency)
        )
        tallies.append(Tally(*by_level))
    return tallies


@dataclass(frozen=True)
class Data:
    comparisons: tuple[Comparison, ...]
    patterns: Compared
    count: Floats
    unrelated: list[Tally]
    """The pairs that are taken to be unrelated, without being in `patterns`."""
    stands_for: float
    """Pairs that each sampled non-candidate represents."""
    exposure: Floats
    """All pairs, for each pair of lists."""
    within: Flags
    """For each pair of lists, whether it is a list with itself."""
    gap_share: Floats
    """For each pair of lists, the share of all pairs that have a gap."""
    typical_frequency: list[Floats]
    """For each comparison and level, among the candidates."""

    @classmethod
    def of(
        cls, records: Records, comparison_set: ComparisonSet, pairs: Pairs, compared: Compared, weight: Floats
    ) -> Data:
        drawn, sizes, comparisons = (
            records.tally(records.at_random),
            records.list_sizes,
            comparison_set.comparisons,
        )
        ordered = (np.outer(drawn, sizes) - np.diag(drawn)) / 2
        exposure = (ordered + ordered.T - np.diag(np.diag(ordered)))[np.triu_indices(len(sizes))]
        patterns, count = _patterns(compared, weight)

        others = _random_pairs(records, int(min(_RANDOM_PAIRS, 4 * exposure.sum())))
        others = others[(others.left != others.right) & ~among(others.codes(), pairs.codes())]
        sampled = Compared.of(records, others, comparisons, comparison_set.states(others))
        rest = np.maximum(exposure - np.bincount(patterns.list_pair, count, len(exposure)), 0)
        each = (rest / np.maximum(np.bincount(sampled.list_pair, minlength=len(exposure)), 1))[
            sampled.list_pair
        ]
        with_gap = np.bincount(sampled.list_pair, each * sampled.gap, len(exposure))
        with_gap = with_gap + np.bincount(patterns.list_pair, count * patterns.gap, len(exposure))
        return cls(
            comparisons,
            patterns,
            count,
            tally(comparisons, sampled, each, len(exposure)),
            rest.sum() / max(len(others), 1),
            exposure,
            np.equal(*np.triu_indices(len(sizes))),
            with_gap / np.maximum(exposure, 1),
            [
                _typical_frequency(*own)
                for own in zip(comparisons, np.hstack([patterns.states, sampled.states]), strict=True)
            ],
        )

    def tally(self, weight: Floats) -> list[Tally]:
        return tally(self.comparisons, self.patterns, weight, len(self.exposure))

    def setting_aside(self, unrelated: Flags) -> Data:
        """The same data, with some patterns taken to be unrelated from now on."""
        tallies = [a + b for a, b in zip(self.unrelated, self.tally(self.count * unrelated), strict=True)]
        return replace(
            self, patterns=self.patterns[~unrelated], count=self.count[~unrelated], unrelated=tallies
        )


def _patterns(compared: Compared, weight: Floats) -> tuple[Compared, Floats]:
    signature = compared.list_pair.astype(np.uint64)
    for state in compared.states:
        signature = signature * _SCRAMBLE + state.astype(np.uint64)
    order = np.argsort(signature)
    first = np.flatnonzero(starts_run(signature[order]))
    return compared[order[first]], np.add.reduceat(weight[order], first)


def _random_pairs(records: Records, wanted: int) -> Pairs:
    random, pool = np.random.default_rng(0), np.flatnonzero(records.at_random).astype(np.int32)
    drawn, sizes = records.tally(records.at_random), records.list_sizes
    to_list = random.choice(len(sizes), wanted, p=sizes / sizes.sum())
    return Pairs(
        random.choice(pool, wanted),
        pool[(np.cumsum(drawn) - drawn)[to_list] + random.integers(drawn[to_list])],
    )


def _typical_frequency(comparison: Comparison, states: ComparisonVectors) -> Floats:
    level, levels = levels_of(states) + 1, len(comparison.levels) + 1
    logs = np.bincount(level, np.log(state_frequencies(comparison))[states], levels)
    typical: Floats = np.exp(logs / np.maximum(np.bincount(level, minlength=levels), 1))[1:]
    return typical
