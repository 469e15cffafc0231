"""From scored pairs to entities.

Records are merged in rounds, each entity with its best partner if the feeling is mutual. A merge is judged
on all the pairs between the two entities, so that "J Smith" cannot chain John to Jane.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from matchers.records import (
    Flags,
    Floats,
    Integers,
    Pairs,
    Records,
    Wide,
    as_places,
    starts_run,
)

_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True)
class Joins:
    """Merges that may be right, as each entity sees them.

    An entity's candidates in one slot exclude each other. The likeliest stands for them all, and has the
    sum of their probabilities.
    """

    entity: Integers = field(default_factory=lambda: np.zeros(0, dtype=np.int32))
    other: Integers = field(default_factory=lambda: np.zeros(0, dtype=np.int32))
    slot: Wide = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    probability: Floats = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def joined(cls, parts: Sequence[Joins]) -> Joins:
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def renumbered(self, number: Integers) -> Joins:
        return replace(self, entity=number.take(self.entity), other=number.take(self.other))


@dataclass(frozen=True)
class Entities:
    label: Integers
    """For each record, one record that stands for its entity."""
    joins: Joins = field(default_factory=Joins)


@dataclass(frozen=True)
class Graph:
    """Entities so far, and what the pairs between them say."""

    label: Integers
    on: Integers
    """For each label, the lists that its entity is on, in bits."""
    size: Integers
    """For each label, its entity's number of records."""
    edges: Pairs
    support: Floats
    """Summed over the pairs between the two entities. It may have a row for each of several models."""
    scored: Floats
    """How many such pairs were scored."""
    not_apart: Floats
    """The least, over those pairs, of the chance that they are not known to be two, such as housemates."""
    number: Integers | None = None
    """Where these records are only some of a job's: the number of each among all, by which ties fall."""

    @classmethod
    def of(cls, records: Records, pairs: Pairs, support: Floats, not_apart: Floats | None = None) -> Graph:
        label = np.arange(len(records), dtype=np.int32)
        on, size = np.int32(1) << records.list_index, np.ones(len(records), dtype=np.int32)
        ones = np.ones(len(pairs))
        return cls(label, on, size, pairs, support, ones, ones if not_apart is None else not_apart)

    def merged(self, margin: Callable[[Graph], Floats]) -> Graph:
        """Merge until no edge has a margin of 0 or more."""
        graph = self
        margins = margin(graph)
        while True:
            wanted = np.flatnonzero(margins >= 0)
            if not len(wanted):
                return graph
            graph, kept = graph._contract(self._mutual_best(graph.edges[wanted], margins[wanted]))
            changed = graph.only(np.arange(len(kept), len(graph.edges)))
            margins = np.concatenate([margins.take(kept), margin(changed)])

    def as_two_entities(self, is_second: Flags) -> Graph:
        """With these records as one entity and the rest as another. Every edge must run between the two."""
        sides = (~is_second, is_second)
        return Graph(
            is_second.astype(np.int32),
            np.array([np.bitwise_or.reduce(self.on[side]) for side in sides]),
            np.array([self.size[side].sum() for side in sides]),
            Pairs.from_codes(np.ones(1, dtype=np.int64)),
            self.support.sum(axis=-1, keepdims=True),
            self.scored.sum(keepdims=True),
            self.not_apart.min(keepdims=True),
        )

    def only(self, chosen: Flags | Wide) -> Graph:
        places = as_places(chosen)
        return Graph(
            self.label,
            self.on,
            self.size,
            self.edges[places],
            self.support.take(places, axis=-1),
            self.scored.take(places),
            self.not_apart.take(places),
            self.number,
        )

    def _mutual_best(self, edges: Pairs, margin: Floats) -> Pairs:
        # Ties fall by a scrambled number, so that many identical rows pair off in few rounds.
        ends = edges if self.number is None else Pairs(self.number[edges.left], self.number[edges.right])
        tie = ends.codes().astype(np.uint64) * _SCRAMBLE
        rank = np.empty(len(edges), dtype=np.int64)
        rank[np.lexsort((tie, margin))] = np.arange(len(edges))
        best = np.full(len(self.label), -1)
        np.maximum.at(best, edges.left, rank)
        np.maximum.at(best, edges.right, rank)
        return edges[(best.take(edges.left) == rank) & (best.take(edges.right) == rank)]

    def _contract(self, merges: Pairs) -> tuple[Graph, Wide]:
        """The graph after the merges, and the edges that they left alone, which come first in it."""
        first, second = np.minimum(merges.left, merges.right), np.maximum(merges.left, merges.right)
        renamed = np.arange(len(self.label), dtype=np.int32)
        renamed[second] = first
        on, size = self.on.copy(), self.size.copy()
        on[first] |= on[second]
        size[first] += size[second]
        moved = np.zeros(len(self.label), dtype=bool)
        moved[first] = moved[second] = True
        touched = moved.take(self.edges.left) | moved.take(self.edges.right)
        kept, changed = np.flatnonzero(~touched), np.flatnonzero(touched)

        edges = self.edges[changed]
        edges = Pairs(renamed.take(edges.left), renamed.take(edges.right))
        outside = edges.left != edges.right
        codes = edges[outside].codes()
        order = np.argsort(codes, kind="stable")
        changed, codes = changed[outside][order], codes[order]
        starts = np.flatnonzero(starts_run(codes))

        def combined(values: Floats, how: np.ufunc) -> Floats:
            joined = how.reduceat(values.take(changed, axis=-1), starts, axis=-1)
            return np.hstack([values.take(kept, axis=-1), joined])

        graph = Graph(
            renamed.take(self.label),
            on,
            size,
            self.edges[kept] + Pairs.from_codes(codes[starts]),
            combined(self.support, np.add),
            combined(self.scored, np.add),
            combined(self.not_apart, np.minimum),
            self.number,
        )
        return graph, kept


def by_average(records: Records, pairs: Pairs, score: Floats, threshold: float) -> Entities:
    """Entities whose scored pairs reach the threshold on average."""
    return Entities(
        Graph.of(records, pairs, score).merged(lambda graph: graph.support / graph.scored - threshold).label
    )


def connected(records: Records, links: Pairs) -> Entities:
    """Entities joined by any chain of links."""
    return Entities(_first_connected(links, len(records)))


def components(pairs: Pairs, records: int) -> Integers:
    """For each record, the number of its connected component, from 0."""
    first = _first_connected(pairs, records)
    numbers: Integers = (np.cumsum(first == np.arange(records), dtype=np.int32) - 1).take(first)
    return numbers


def _first_connected(links: Pairs, records: int) -> Integers:
    """The lowest record of each one's component. scipy is no quicker at this, and is slow to import."""
    label = np.arange(records, dtype=np.int32)
    left, right = links.left, links.right
    while (apart := left != right).any():
        low, high = np.minimum(left, right).compress(apart), np.maximum(left, right).compress(apart)
        np.minimum.at(label, high, low)
        moving = np.flatnonzero(label.take(label) != label)
        while len(moving):
            label[moving] = further = label.take(label.take(moving))
            moving = moving.compress(label.take(further) != further)
        left, right = label.take(low), label.take(high)
    return label
