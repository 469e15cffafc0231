"""From the odds of pairs to the probabilities of entities.

The prior for a merge depends on what each side already has. On lists with few repeats, a record that has
found its match is unlikely to have another, and one that has not is likelier than average to.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from matchers.entities import Entities, Graph, Joins
from matchers.records import Flags, Floats, Integers, Pairs, Records, Wide, starts_run

FIRM_ODDS = 30.0
"""A merge this likely is taken as certain."""
_ROUNDS = 6
_LEAST_PROBABILITY = 1e-4
_GOLDEN = 0.6180339887498949


@dataclass(frozen=True)
class Census:
    """Roughly how many entities are on each set of lists, and how often a list repeats one."""

    entities: Floats
    """Indexed by a set of lists, written in bits."""
    repeat: Floats
    """For each list, the chance of one more copy."""

    @classmethod
    def take(cls, records: Records, pairs: Pairs, odds: Floats) -> Census:
        lists = len(records.list_sizes)
        place = np.cumsum(records.at_random) - 1
        own = records.list_index[records.at_random]
        against, copies = np.zeros((len(own), lists)), np.ones(len(own))
        for near, far in ((pairs.left, pairs.right), (pairs.right, pairs.left)):
            chosen = records.at_random[near]
            record, there, chances = place[near[chosen]], records.list_index[far[chosen]], odds[chosen]
            np.add.at(against, (record, there), chances)
            np.add.at(copies, record, chances / (1 + chances) * (there == own[record]))
        # Evenly spread thresholds turn probabilities into counts without favouring either outcome.
        present = against / (1 + against) > (np.arange(len(own))[:, None] * _GOLDEN) % 1
        present[np.arange(len(own)), own] = True
        weight = (records.list_sizes / records.tally(records.at_random))[own] / copies
        entities = np.bincount(_bits(present), weight / present.sum(axis=1), 1 << lists) + 0.5
        distinct = np.bincount(own, weight, lists)
        alone = 1 << np.arange(lists)
        entities[alone] = np.maximum(entities[alone], 0.03 * distinct)
        return cls(entities, np.maximum(1 - distinct / records.list_sizes, 0.5 / records.list_sizes))

    def odds(self, graph: Graph) -> Floats:
        """That the two ends of each edge are one entity. The graph's support is a sum of likelihood ratios."""
        left, right = graph.copies[graph.edges.left], graph.copies[graph.edges.right]
        on_left, on_right = _bits(left > 0), _bits(right > 0)
        odds = (
            graph.support
            * self.entities[on_left | on_right]
            / (self.entities[on_left] * self.entities[on_right])
        )
        ways = np.ones(len(odds))
        for repeat, these, those in zip(self.repeat, left.T, right.T, strict=True):
            both = np.flatnonzero((these > 0) & (those > 0))
            odds[both] *= repeat / (1 - repeat)
            ways[both] *= these[both] + those[both]
        possible = left.sum(axis=1).astype(np.float64) * right.sum(axis=1)
        result: Floats = odds * np.minimum(ways / possible, 2) * np.where(graph.scored > 1, graph.leave, 1)
        return result


def merge(graph: Graph, census: Census, least_odds: float) -> Graph:
    return graph.merged(lambda part: census.odds(part) / least_odds - 1)


def resolve(graph: Graph, census: Census, boldness: float = 1.0) -> Entities:
    """Merge what is firm, and share probability among the rest. All odds are multiplied by `boldness`."""
    graph = merge(graph, census, FIRM_ODDS / boldness)
    odds = census.odds(graph) * boldness
    edges, odds = graph.edges[odds >= _LEAST_PROBABILITY], odds[odds >= _LEAST_PROBABILITY]
    entity, other = np.concatenate([edges.left, edges.right]), np.concatenate([edges.right, edges.left])
    slot = _slots(graph.copies, entity, other)
    contest = entity.astype(np.int64) * 2 * graph.copies.shape[1] + slot
    order = np.argsort(contest, kind="stable")
    group = np.empty(len(order), dtype=np.int64)
    group[order] = np.cumsum(starts_run(contest[order])) - 1
    probability = _share(np.tile(odds, 2), group)
    order = order[probability[order] >= _LEAST_PROBABILITY]
    return Entities(graph.label, Joins(entity[order], other[order], slot[order], probability[order]))


def _slots(copies: Integers, entity: Integers, other: Integers) -> Wide:
    """Candidates compete when they would first bring in the same list, or would only add copies to the same."""
    on = copies > 0
    brings = on[other] & ~on[entity]
    return np.where(brings.any(axis=1), brings.argmax(axis=1), on.shape[1] + on[other].argmax(axis=1))


def _share(odds: Floats, group: Wide) -> Floats:
    """Belief propagation for a matching. The second half of the edges is the first half turned round."""
    free = np.ones(len(odds))
    for _ in range(_ROUNDS):
        bid = odds * free
        free = np.roll(1 / (1 + np.bincount(group, bid)[group] - bid), len(odds) // 2)
    bid = odds * free
    shares: Floats = bid / (1 + np.bincount(group, bid)[group])
    return shares


def _bits(present: Flags) -> Wide:
    bits = np.zeros(len(present), dtype=np.int64)
    for place, column in enumerate(present.T):
        bits |= column.astype(np.int64) << place
    return bits
