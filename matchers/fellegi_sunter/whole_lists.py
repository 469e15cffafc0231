"""Applying a model that was fitted on a sample to lists of any length.

Pairs are scored a partition at a time. Only the edges, which are the pairs worth keeping, meet at the end.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np
from numpy.typing import NDArray

from matchers.comparators import ComparisonSet
from matchers.comparators.closeness import Substitutions
from matchers.entities import Graph
from matchers.fellegi_sunter import rules, tuning
from matchers.fellegi_sunter.housemates import Housemates, fit_ratios, tally
from matchers.fellegi_sunter.model import Model, list_pairs
from matchers.fellegi_sunter.resolution import Priors, chances_of_joining, merge
from matchers.fellegi_sunter.scoring import FITTED, Scorer, Scores
from matchers.records import Flags, Floats, Integers, Pairs, Records, Wide, distinct
from matchers.threads import batches, in_threads

EDGES_AT_ONCE = 1_000_000
"""About as many are resolved together. It takes some 200 bytes for each."""
_PAIRS_AT_ONCE = 1 << 16
_HOPEFUL, _FAINT = 0.01, 5e-4
"""Probabilities. The first is low enough that no prior for entities could raise it to a link."""


@dataclass(frozen=True)
class Edges:
    pairs: Pairs
    probability: Floats
    support: NDArray[np.float32]
    leave: NDArray[np.float32]
    """As in a `Graph`."""
    apart: Flags
    """As in `Scores`."""
    scored: int
    """The number of pairs that they were chosen from."""

    @classmethod
    def joined(cls, parts: Sequence[Edges]) -> Edges:
        return cls(
            Pairs(*(np.concatenate([getattr(one.pairs, end) for one in parts]) for end in ("left", "right"))),
            np.concatenate([one.probability for one in parts]),
            np.concatenate([one.support for one in parts]),
            np.concatenate([one.leave for one in parts]),
            np.concatenate([one.apart for one in parts]),
            sum(one.scored for one in parts),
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
        return Edges(
            self.pairs[chosen],
            self.probability[chosen],
            self.support[chosen],
            self.leave[chosen],
            self.apart[chosen],
            self.scored,
        )

    def with_odds_times(self, ratio: Floats) -> Edges:
        raised = self.probability * ratio
        probability = raised / (raised + (1 - self.probability))
        return replace(self, probability=probability, support=_as_support(self.support * ratio))

    def renumbered(self, number: Integers) -> Edges:
        return replace(self, pairs=Pairs(number[self.pairs.left], number[self.pairs.right]))


@dataclass(frozen=True)
class FittedMatcher:
    """All that another process needs to score pairs. The last three are for `ComparisonSet.choose`."""

    model: Model
    substitutions: Substitutions
    entity: str
    topics: Mapping[str, Sequence[str]]
    levels: Mapping[str, Sequence[float]]
    ignored: Collection[str]

    def score(self, records: Records, pairs: Pairs, crowds: Pairs) -> Edges:
        """`records` include all the random ones. `crowds` are the pairs in long chains of identical rows."""
        comparison_set = ComparisonSet.choose(
            records, self.topics, self.levels, self.ignored, self.substitutions
        )
        scorer = Scorer(records, comparison_set, self.entity, self.model, ())
        sure = rules.plainly_one(records, comparison_set, crowds)
        rest = pairs[~np.isin(pairs.codes(), sure.codes())] if len(sure) else pairs
        parts = [_edges(Scores.beyond_doubt(sure))]
        for batch in batches(len(rest), _PAIRS_AT_ONCE):
            parts.append(_edges(scorer.score(rest[batch], scorer.compare(rest[batch]), 1)))
        return replace(Edges.joined(parts), scored=len(pairs))


def _edges(scores: Scores) -> Edges:
    odds, leave = scores.odds[FITTED], scores.leave.astype(np.float32)
    return Edges(scores.pairs, odds / (1 + odds), _as_support(odds / scores.prior), leave, scores.apart, 0)


def _as_support(ratios: Floats) -> NDArray[np.float32]:
    return np.minimum(ratios, np.finfo(np.float32).max).astype(np.float32)


def weigh_housemates(records: Records, parts: list[Edges], housemates: Housemates) -> None:
    """Add their evidence to all the edges. Each part is replaced in turn, so that none is held twice."""
    numbers = list_pairs(len(records.list_sizes))

    def list_pair(one: Edges) -> Wide:
        own: Wide = numbers[records.list_index[one.pairs.left], records.list_index[one.pairs.right]]
        return own

    levels = [housemates.grade(one.pairs, one.apart) for one in parts]
    counts = (
        tally(list_pair(one), level, one.probability, numbers.max() + 1)
        for one, level in zip(parts, levels, strict=True)
    )
    ratios = fit_ratios(reduce(add, counts))
    for place, level in enumerate(levels):
        parts[place] = parts[place].with_odds_times(ratios[list_pair(parts[place]), level])


def link(
    records: Records, edges: Edges, priors: Priors, threshold: float, threads: int
) -> tuple[Integers, Floats]:
    """Each record's label, and each edge's chance of joining. `records` need no fields."""
    link_odds = threshold / max(1 - threshold, 1e-12)
    label, joining = np.arange(len(records), dtype=np.int32), np.zeros(len(edges.pairs))

    def resolve(chosen: Wide) -> None:
        chosen = chosen[np.argsort(edges.pairs[chosen].codes())]  # So that sums are always made in one order.
        pairs = edges.pairs[chosen]
        own = distinct(np.concatenate([pairs.left, pairs.right])).astype(np.int32)
        label[own] = np.arange(len(own))
        local = Pairs(label[pairs.left], label[pairs.right])
        graph = Graph.of(
            replace(records, list_index=records.list_index[own]),
            local,
            edges.support[chosen].astype(np.float64)[None],
            edges.leave[chosen].astype(np.float64),
        )
        # What is firm comes first, as in a run, so that a weak link is judged between whole entities.
        graph = merge(replace(graph, number=own), priors, max(tuning.FIRM_ODDS * tuning.DOUBT, link_odds))
        graph = merge(graph, priors, link_odds)
        label[own], joining[chosen] = own[graph.label], chances_of_joining(graph, priors, local)

    in_threads(threads, resolve, _closed_groups(records, edges.pairs))
    return label, joining


def _closed_groups(records: Records, pairs: Pairs) -> Iterator[Wide]:
    """Groups of edges that share no record."""
    groups = len(pairs) // EDGES_AT_ONCE + 1
    if groups == 1:
        yield np.arange(len(pairs))
        return
    from scipy.sparse import coo_array, csgraph

    graph = coo_array((np.ones(len(pairs), dtype=bool), (pairs.left, pairs.right)), (len(records),) * 2)
    group = csgraph.connected_components(graph, directed=False)[1][pairs.left] % groups
    del graph
    for number in range(groups):
        yield np.flatnonzero(group == number)
