"""Applying a model that was fitted on a sample to lists of any length.

Pairs are scored a partition at a time. Only the edges, which are the pairs worth keeping, meet at the end.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from matchers.comparators import ComparisonSet
from matchers.comparators.closeness import Substitutions
from matchers.entities import Graph, components
from matchers.fellegi_sunter import rules, tuning
from matchers.fellegi_sunter.contact import ContactLevels
from matchers.fellegi_sunter.edges import Edges, as_support
from matchers.fellegi_sunter.model import Compared, MatchModel
from matchers.fellegi_sunter.resolution import Priors, chances_of_joining, merge
from matchers.fellegi_sunter.scoring import FITTED, Scorer, Scores
from matchers.records import Floats, Integers, Pairs, Records, Wide, distinct
from matchers.result import probability_in_doubt
from matchers.threads import batches, in_threads

EDGES_AT_ONCE = 1_000_000
"""About as many are resolved together. It takes some 200 bytes for each."""
_PAIRS_AT_ONCE = 1 << 16


@dataclass(frozen=True)
class FittedMatcher:
    """All that another process needs to score pairs. The last three are for `ComparisonSet.choose`."""

    model: MatchModel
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
        parts = [self._edges(Scores.beyond_doubt(sure), scorer.compare(sure))]
        for batch in batches(len(rest), _PAIRS_AT_ONCE):
            compared = scorer.compare(rest[batch])
            scores = scorer.score(rest[batch], compared, 1)
            parts.append(self._edges(scores, compared[np.isin(rest[batch].codes(), scores.pairs.codes())]))
        return replace(Edges.joined(parts), scored=len(pairs))

    def _edges(self, scores: Scores, compared: Compared) -> Edges:
        odds, given_bits = scores.odds[FITTED], np.zeros(len(compared))
        for place, weights in enumerate(self.model.weights):
            if weights.comparison.topic == "given":
                given_bits += np.log2(compared.look_up(place, weights.ratios))
        probability = odds / (1 + odds)
        return Edges(
            scores.pairs,
            probability,
            as_support(odds / scores.prior),
            scores.leave.astype(np.float32),
            scores.settled,
            probability_in_doubt(probability),
            given_bits.astype(np.float16),
            ContactLevels(self.model).of_pairs(compared.states),
            0,
        )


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
    group = components(pairs, len(records))[pairs.left] % groups
    for number in range(groups):
        yield np.flatnonzero(group == number)
