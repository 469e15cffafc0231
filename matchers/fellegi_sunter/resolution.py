"""From the odds of pairs to the probabilities of entities.

The prior for a merge depends on what each side already has. On lists with few repeats, a record that has
found its match is unlikely to have another, and one that has not is likelier than average to.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from matchers.entities import Entities, Graph, Joins
from matchers.fellegi_sunter.tuning import FIRM_ODDS, LEAST_UNMATCHED
from matchers.records import Floats, Integers, Pairs, Records, Wide, among, starts_run

_MOST_WAYS = 4
_ROUNDS = 5
_LEAST_PROBABILITY = 5e-4
_HOPEFUL = 0.1
_GOLDEN = 0.6180339887498949


class OddsRows(NamedTuple):
    """Which row of a graph's support to believe, for merges that join lists and for those that make
    copies.
    """

    joining: int = 0
    copying: int = 0


FITTED = OddsRows()


@dataclass(frozen=True)
class Priors:
    """Roughly how many entities are on each set of lists, and how often a list repeats one."""

    entities: Floats
    """Indexed by a set of lists, written in bits."""
    available: Floats
    """The same, but never under a share of a list: a rare set must not make its every merge likely."""
    repeats: Floats
    """The odds of one more copy on every list of a set."""

    @classmethod
    def take(cls, records: Records, pairs: Pairs, probability: Floats) -> Priors:
        lists = len(records.list_sizes)
        place = np.cumsum(records.at_random) - 1
        own = records.list_index[records.at_random]
        partners, copies = np.zeros((len(own), lists)), np.ones(len(own))
        for near, far in ((pairs.left, pairs.right), (pairs.right, pairs.left)):
            chosen = records.at_random[near]
            record, there, chances = place[near[chosen]], records.list_index[far[chosen]], probability[chosen]
            np.add.at(partners, (record, there), chances)
            np.add.at(copies, record, chances * (there == own[record]))
        # Evenly spread thresholds turn probabilities into counts without favouring either outcome.
        present = partners > (np.arange(len(own))[:, None] * _GOLDEN) % 1
        present[np.arange(len(own)), own] = True
        weight = (records.list_sizes / records.tally(records.at_random))[own] / copies
        entities = (
            np.bincount(present @ (1 << np.arange(lists)), weight / present.sum(axis=1), 1 << lists).astype(
                np.float64
            )
            + 0.5
        )
        distinct = np.bincount(own, weight, lists)
        member = (np.arange(1 << lists)[:, None] >> np.arange(lists)) & 1
        available = np.maximum(
            entities, LEAST_UNMATCHED * np.where(member, distinct, distinct.max()).min(axis=1)
        )
        repeat = np.maximum(1 - distinct / records.list_sizes, 0.5 / records.list_sizes)
        return cls(entities, available, np.where(member, repeat / (1 - repeat), 1).prod(axis=1))

    def odds(self, graph: Graph, reading: OddsRows = FITTED) -> Floats:
        """That the two ends of each edge are one entity.

        The graph's support is a sum of likelihood ratios.
        """
        ends = graph.edges.left, graph.edges.right
        (on_left, on_right), sizes = ([summary[end] for end in ends] for summary in (graph.on, graph.size))
        prior = self.entities[on_left | on_right] / (self.available[on_left] * self.available[on_right])
        prior *= self.repeats[on_left & on_right]
        # A lone record can be any one of an entity's copies, which makes more ways for it to belong.
        ways = np.where(np.minimum(sizes[0], sizes[1]) == 1, np.minimum(sizes[0] + sizes[1], _MOST_WAYS), 1)
        prior *= np.where(on_left & on_right, ways, 1)
        support = np.where(on_left & on_right, graph.support[reading.copying], graph.support[reading.joining])
        odds: Floats = prior * support / sizes[0] / sizes[1] * np.where(graph.scored > 1, graph.leave, 1)
        return odds


def merge(graph: Graph, priors: Priors, least_odds: float, reading: OddsRows = FITTED) -> Graph:
    return graph.merged(lambda part: priors.odds(part, reading) / least_odds - 1)


def chances_of_joining(graph: Graph, priors: Priors, pairs: Pairs) -> Floats:
    """For each pair: the probability that its two entities are one, which is 1 where they were merged."""
    between = Pairs(graph.label[pairs.left], graph.label[pairs.right])
    chance: Floats = (between.left == between.right).astype(np.float64)
    codes, odds = graph.edges.codes(), priors.odds(graph)
    order = np.argsort(codes)
    has_edge = among(between.codes(), codes[order])
    own = odds[order[np.searchsorted(codes[order], between[has_edge].codes())]]
    chance[has_edge] = own / (1 + own)
    return chance


def without_hopeless(graph: Graph, priors: Priors, reading: OddsRows) -> Graph:
    """Only the edges that could become a merge, or stand in the way of one."""
    odds, edges = priors.odds(graph, reading), graph.edges
    hopeful = np.zeros(len(graph.label), dtype=bool)
    hopeful[edges.left[odds >= _HOPEFUL]] = hopeful[edges.right[odds >= _HOPEFUL]] = True
    return graph.only((odds >= _LEAST_PROBABILITY) | (hopeful[edges.left] & hopeful[edges.right]))


def resolve(graph: Graph, priors: Priors, reading: OddsRows = FITTED) -> Entities:
    """Merge what is firm, and share probability among the rest."""
    graph = merge(graph, priors, FIRM_ODDS, reading)
    odds = priors.odds(graph, reading)
    edges, odds = graph.edges[odds >= _LEAST_PROBABILITY], odds[odds >= _LEAST_PROBABILITY]
    entity, other = np.concatenate([edges.left, edges.right]), np.concatenate([edges.right, edges.left])
    slot = _slots(graph.on[entity], graph.on[other])
    contest = entity.astype(np.int64) << 8 | slot
    order = np.argsort(contest, kind="stable")
    first = starts_run(contest[order])
    group = np.empty(len(order), dtype=np.int64)
    group[order] = in_order = np.cumsum(first) - 1
    probability, starts = _share(np.tile(odds, 2), group)[order], np.flatnonzero(first)
    tops = np.flatnonzero(probability == np.maximum.reduceat(probability, starts)[in_order])
    best = order[tops[starts_run(in_order[tops])]]
    return Entities(
        graph.label, Joins(entity[best], other[best], slot[best], np.add.reduceat(probability, starts))
    )


def _slots(own: Integers, other: Integers) -> Wide:
    """Candidates compete when they would bring in the same list, or only add copies to the same one."""
    brings = other & ~own
    lists = np.where(brings, brings, other)
    slots: Wide = 2 * np.bitwise_count((lists & -lists) - 1).astype(np.int64) + (brings == 0)
    return slots


def _share(odds: Floats, group: Wide) -> Floats:
    """Belief propagation for a matching. The second half of the edges is the first half turned round."""
    free = np.ones(len(odds))
    for _ in range(_ROUNDS):
        bid = odds * free
        free = np.roll(1 / (1 + np.bincount(group, bid).take(group) - bid), len(odds) // 2)
    bid = odds * free
    shares: Floats = bid / (1 + np.bincount(group, bid)[group])
    return shares
