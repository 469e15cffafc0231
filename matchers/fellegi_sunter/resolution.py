"""From the odds of pairs to the probabilities of entities.

The prior for a merge depends on what each side already has. On lists with few repeats, a record that has
found its match is unlikely to have another, and one that has not is likelier than average to.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from matchers.entities import Entities, Graph, Joins, components
from matchers.fellegi_sunter import tuning
from matchers.fellegi_sunter.scoring import FITTED, HIGH, LOW, Edges
from matchers.records import (
    Flags,
    Floats,
    Integers,
    Pairs,
    Records,
    Wide,
    among,
    stable_order,
    starts_run,
)
from matchers.result import Scenarios
from matchers.threads import in_threads

_ROUNDS = 5
"""Of belief propagation. Judged."""
_GOLDEN = 0.6180339887498949
"""Its multiples, modulo 1, are evenly spread."""


class OddsRows(NamedTuple):
    """Which row of a graph's support to believe, for merges that join lists and those that make copies."""

    joining: int = FITTED
    copying: int = FITTED


_AS_FITTED = OddsRows()


@dataclass(frozen=True)
class Priors:
    """Roughly how many entities are on each set of lists, and how often a list repeats one."""

    entities: Floats
    """Indexed by a set of lists, written in bits."""
    available: Floats
    """The same, but never under a share of a list: a rare set must not make its every merge likely."""
    repeats: Floats
    """The odds of one more copy on every list of a set."""
    origins: Integers | None = None
    """As `find_origins` gives them. Runs that were stored without them took no list for an export."""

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
        # Systematic rounding: evenly spread thresholds turn probabilities into counts without bias.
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
            entities, tuning.LEAST_UNMATCHED * np.where(member, distinct, distinct.max()).min(axis=1)
        )
        repeat = np.maximum(1 - distinct / records.list_sizes, 0.5 / records.list_sizes)
        return cls(entities, available, np.where(member, repeat / (1 - repeat), 1).prod(axis=1))

    def before_evidence(
        self, on_left: Integers, on_right: Integers, size_left: Integers | int, size_right: Integers | int
    ) -> Floats:
        """The odds that two entities are one, from the lists that each is on and its number of records."""
        odds = self._if_compiled_apart(on_left, on_right, size_left, size_right)
        if self._by_system is None:
            return odds
        # Exports repeat the same entities, so a merge that makes a copy is judged as if they were one list.
        priors, systems, times = self._by_system
        shared = on_left & on_right
        rows_left, rows_right = np.ceil(size_left / times[on_left]), np.ceil(size_right / times[on_right])
        as_one_list = priors._if_compiled_apart(systems[on_left], systems[on_right], rows_left, rows_right)
        # Of the pairs in the mean likelihood ratio, only those within a list are weighed as repeats.
        dilution = times[on_left] * times[on_right] / times[shared]
        return np.where(shared, as_one_list * dilution, odds)

    @cached_property
    def _by_system(self) -> tuple[Priors, Integers, Floats] | None:
        """None without exports. Else the priors with each system as one list, and for each set of lists:
        the set of their origins, and its lists for each origin.
        """
        if self.origins is None or len(set(self.origins)) == len(self.origins):
            return None
        sets = np.arange(len(self.entities))
        member = (sets[:, None] >> np.arange(len(self.origins))) & 1
        systems = np.bitwise_or.reduce(member << self.origins, axis=1).astype(np.int32)
        entities = np.bincount(systems, self.entities, len(sets)).astype(np.float64)
        times = np.bitwise_count(sets).clip(min=1) / np.bitwise_count(systems).clip(min=1)
        return Priors(entities, np.maximum(entities, self.available), self.repeats), systems, times

    def _if_compiled_apart(
        self, on_left: Integers, on_right: Integers, size_left: ArrayLike, size_right: ArrayLike
    ) -> Floats:
        available = self.available.take(on_left) * self.available.take(on_right)
        prior = self.entities.take(on_left | on_right) / available
        # A lone record can be any one of an entity's copies, which makes more ways for it to belong.
        is_lone = np.minimum(size_left, size_right) == 1
        ways = np.where(is_lone, np.minimum(np.add(size_left, size_right), tuning.MOST_WAYS), 1)
        odds: Floats = prior * self.repeats.take(on_left & on_right) * np.where(on_left & on_right, ways, 1)
        return odds

    def factors(self, graph: Graph, rows: OddsRows = _AS_FITTED) -> tuple[Floats, Floats, Floats]:
        """For each edge: the prior, the mean likelihood ratio of its pairs, and its least `not_apart`."""
        on_left, on_right = graph.on.take(graph.edges.left), graph.on.take(graph.edges.right)
        size_left, size_right = graph.size.take(graph.edges.left), graph.size.take(graph.edges.right)
        support = np.where(on_left & on_right, graph.support[rows.copying], graph.support[rows.joining])
        return (
            self.before_evidence(on_left, on_right, size_left, size_right),
            support / size_left / size_right,
            np.where(graph.scored > 1, graph.not_apart, 1),
        )

    def odds(self, graph: Graph, rows: OddsRows = _AS_FITTED) -> Floats:
        """That the two ends of each edge are one entity."""
        prior, mean_ratio, not_apart = self.factors(graph, rows)
        return prior * mean_ratio * not_apart


def linkable(
    parts: Sequence[Edges], records: Records, priors: Priors, least: float, spared: Flags
) -> list[Flags]:
    """For each part, the edges that could become a link or stand in the way of one.

    Those with a probability of `least` are chosen as well, and every faint one of the `spared` lists.
    """
    on = 1 << np.arange(len(spared), dtype=np.int32)
    of_lone_records = priors.before_evidence(on[:, None], on, 1, 1)
    is_hopeful, lists = np.zeros(len(records), dtype=bool), records.list_index.astype(np.int8)
    for edges in parts:
        as_entities = edges.odds[:, FITTED] / edges.prior * of_lone_records[edges.pairs.at_ends(lists)]
        likely = edges.pairs[
            (edges.probability >= min(tuning.HOPEFUL, least)) | (as_entities >= tuning.HOPEFUL_AT_MOST)
        ]
        is_hopeful[likely.left] = is_hopeful[likely.right] = True
    is_spared = spared.take(lists)
    return [
        np.logical_and(*edges.pairs.at_ends(is_hopeful))
        | ((edges.probability >= tuning.FAINT) & np.logical_or(*edges.pairs.at_ends(is_spared)))
        for edges in parts
    ]


def link(
    records: Records, edges: Edges, priors: Priors, threshold: float, threads: int, at_once: int
) -> tuple[Integers, Floats]:
    """Each record's label, and each edge's chance of joining. About `at_once` edges are resolved together."""
    label, joining = np.arange(len(records), dtype=np.int32), np.zeros(len(edges))

    def link_group(chosen: Wide) -> None:
        chosen = chosen[np.argsort(edges.pairs[chosen].codes())]  # So that sums are always made in one order.
        members, start = _graph_of(records, edges[chosen], slice(FITTED, FITTED + 1))
        # What is firm comes first, so that a weak link is judged between whole entities.
        firm = max(tuning.FIRM_ODDS, _odds(threshold))
        graph = merge(merge(start, priors, firm), priors, _odds(threshold))
        label[members], joining[chosen] = members[graph.label], chances_of_joining(graph, priors, start.edges)

    in_threads(threads, link_group, _closed_groups(records, edges.pairs, at_once))
    return label, joining


def scenarios(
    records: Records, edges: Edges, priors: Priors, threshold: float, threads: int, at_once: int
) -> Scenarios:
    """For the estimates: the entities as they are expected to be, and at the ends of what is plausible."""
    beliefs = [
        _AS_FITTED,
        OddsRows(joining=LOW),
        OddsRows(joining=HIGH),
        OddsRows(copying=LOW),
        OddsRows(copying=HIGH),
    ]
    labels = [np.arange(len(records), dtype=np.int32) for _ in beliefs]
    groups = _closed_groups(records, edges.pairs, at_once)

    def share_group(chosen: Wide) -> list[Joins]:
        members, graph = _graph_of(records, edges[chosen], slice(None))
        graph = merge(graph, priors, max(tuning.FIRM_ODDS, _odds(threshold)), OddsRows(LOW, LOW))
        graph = _without_hopeless(graph, priors, OddsRows(HIGH, HIGH))
        found = in_threads(max(threads // len(groups), 1), partial(share_out, graph, priors), beliefs)
        for label, entities in zip(labels, found, strict=True):
            label[members] = members.take(entities.label)
        return [entities.joins.renumbered(members) for entities in found]

    by_belief = zip(*in_threads(threads, share_group, groups), strict=True)
    return Scenarios(*map(Entities, labels, map(Joins.joined, by_belief)))


def _graph_of(records: Records, edges: Edges, columns: slice) -> tuple[Integers, Graph]:
    """The records of some edges, and the graph of those alone, with these columns of the odds."""
    ends = np.concatenate([edges.pairs.left, edges.pairs.right])
    order = stable_order(ends)
    ends = ends.take(order)
    is_new, local = starts_run(ends), np.empty(len(ends), dtype=np.int32)
    local[order], members = np.cumsum(is_new) - 1, ends[is_new]
    graph = Graph.of(
        replace(records, list_index=records.list_index.take(members)),
        Pairs(*np.split(local, 2)),
        np.divide(edges.odds[:, columns].T, edges.prior, order="C"),
        edges.not_apart.astype(np.float64),
    )
    return members, replace(graph, number=members)


def _odds(probability: float) -> float:
    return probability / max(1 - probability, 1e-12)


def _closed_groups(records: Records, pairs: Pairs, at_once: int) -> list[Wide]:
    """Groups of about `at_once` edges that share no record, each in its order."""
    groups = len(pairs) // at_once + 1
    if groups == 1:
        return [np.arange(len(pairs))]
    group = components(pairs, len(records)).take(pairs.left) % groups
    return np.split(stable_order(group), np.cumsum(np.bincount(group))[:-1])


def merge(graph: Graph, priors: Priors, least_odds: float, rows: OddsRows = _AS_FITTED) -> Graph:
    return graph.merged(lambda part: priors.odds(part, rows) / least_odds - 1)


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


def _without_hopeless(graph: Graph, priors: Priors, rows: OddsRows) -> Graph:
    """Only the edges that could become a merge, or stand in the way of one."""
    odds, edges = priors.odds(graph, rows), graph.edges
    hopeful = np.zeros(len(graph.label), dtype=bool)
    hopeful[edges.left[odds >= tuning.HOPEFUL_AT_MOST]] = hopeful[
        edges.right[odds >= tuning.HOPEFUL_AT_MOST]
    ] = True
    return graph.only((odds >= tuning.FAINT) | (hopeful[edges.left] & hopeful[edges.right]))


def share_out(graph: Graph, priors: Priors, rows: OddsRows = _AS_FITTED) -> Entities:
    """Merge what is firm, and share probability among the rest."""
    # A merge lets other candidates be judged against the whole entity. Where there are none it would only
    # round a probability up to 1, which over thousands of pairs inflates the count.
    contested = graph.edges[priors.odds(graph, rows) >= tuning.HOPEFUL]
    candidates = np.bincount(np.append(contested.left, contested.right), minlength=len(graph.label))

    def margin(part: Graph) -> Floats:
        has_others = (candidates > 1) | (part.size > graph.size)
        matters = has_others.take(part.edges.left) | has_others.take(part.edges.right)
        margins: Floats = matters * priors.odds(part, rows) / tuning.CONTESTED_ODDS - 1
        return margins

    graph = graph.merged(margin)
    odds = priors.odds(graph, rows)
    edges, odds = graph.edges[odds >= tuning.FAINT], odds[odds >= tuning.FAINT]
    label, on = graph.label, graph.on
    # Each edge stands twice, once for each of its ends, among that end's other candidates in the slot.
    entity, other = np.concatenate([edges.left, edges.right]), np.concatenate([edges.right, edges.left])
    contest = entity.astype(np.int64) << 8 | _slots(on.take(entity), on.take(other))
    order = stable_order(contest)
    contest = contest.take(order)
    first = starts_run(contest)
    group, starts = np.cumsum(first) - 1, np.flatnonzero(first)
    place = np.empty_like(order)
    place[order] = np.arange(len(order))
    turned = np.roll(place, len(edges)).take(order)
    probability = _share(np.tile(odds, 2).take(order), group, turned)
    tops = np.flatnonzero(probability == np.maximum.reduceat(probability, starts).take(group))
    best = order.take(tops[starts_run(group.take(tops))])
    slot = contest.take(starts) & 0xFF
    return Entities(
        label, Joins(entity.take(best), other.take(best), slot, np.add.reduceat(probability, starts))
    )


def _slots(own: Integers, other: Integers) -> Wide:
    """Candidates compete when they would bring in the same list, or only add copies to the same one."""
    brings = other & ~own
    lists = np.where(brings, brings, other)
    slots: Wide = 2 * np.bitwise_count((lists & -lists) - 1).astype(np.int64) + (brings == 0)
    return slots


def _share(odds: Floats, group: Wide, turned: Wide) -> Floats:
    """Belief propagation for a matching. `turned` is each edge's place as its other end sees it."""
    bid = odds
    for _ in range(_ROUNDS):
        # Apart from the 1, since beside very high odds it would be lost in rounding.
        bid = odds * (1 / (1 + (np.bincount(group, bid).take(group) - bid))).take(turned)
    shares: Floats = bid / (1 + np.bincount(group, bid).take(group))
    return shares
