"""The pairs that the second stage may change: resolving them as it judges them, and choosing questions."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from matchers.entities import Entities, Graph
from matchers.fellegi_sunter import tuning
from matchers.fellegi_sunter.resolution import Priors, link, linkable, merge, share_out
from matchers.fellegi_sunter.scoring import FITTED, Edges
from matchers.learning.features import UNTRAINED, WITH_MARGINS, best_rivals, margins
from matchers.learning.second_stage import CLIP, Examples, Posterior, SecondStage, doubt, sigmoid
from matchers.records import Flags, Floats, Integers, Pairs, Records, Wide, among, distinct

_HOPELESS, _BEYOND_DOUBT = -10.0, 16.0
"""Below the first, the first stage stands. With a partner above the second, no neighbour is sought."""
_HOPELESS_IF_LONG = -5.0
"""Where no neighbours are sought. On mailing lists of 1,000,000, teaching linked no pair below this."""
_UNSCORED, _MOST_UNLINKED, _LINKED = -9.5, -1.5, 5.0
"""The log-odds of a neighbour that the default matcher dropped, and of another matcher's pairs. Judged."""
_PER_CHAIN = 12.0
"""Another matcher's large entity may hang by a chain, so its links get this for each e-fold of its size."""
_ANSWERED = 27.0
_WITHIN_WORTH = 0.2
"""What a question about a repeat is worth, against one between lists. Judged."""
_COMPETING = 600
"""The pairs of each kind among which a batch of questions is chosen, which bounds the time."""
_EDGES_AT_ONCE = 100_000


@dataclass(frozen=True)
class Answers:
    pairs: Pairs = field(default_factory=Pairs.none)
    same: Flags = field(default_factory=lambda: np.zeros(0, dtype=bool))


@dataclass(frozen=True)
class FirstStage:
    """What a matcher of any kind made of some records, as odds."""

    records: Records
    """They need no fields."""
    label: Integers
    edges: Edges
    """In the order of their codes."""
    priors: Priors
    threshold: float
    has_odds: bool

    @classmethod
    def of_edges(
        cls, records: Records, label: Integers, edges: Edges, priors: Priors, threshold: float
    ) -> FirstStage:
        if len(priors.entities) != 1 << len(records.list_sizes):  # They left out a list without names.
            priors = Priors.take(records, edges.pairs, edges.probability)
        edges = Edges.plain(edges.pairs, edges.odds[:, FITTED], edges.prior, edges.not_apart, edges.rule)
        return cls(records, label, edges[np.argsort(edges.pairs.codes())], priors, threshold, has_odds=True)

    @classmethod
    def of_links(cls, records: Records, label: Integers, pairs: Pairs) -> FirstStage:
        """For a matcher that gives no odds."""
        pairs = Pairs.from_codes(distinct(pairs.codes()))
        linked = label[pairs.left] == label[pairs.right]
        priors, size = Priors.take(records, pairs, 1.0 * linked), np.bincount(label)[label[pairs.left]]
        odds = np.exp(np.where(linked, _LINKED + _PER_CHAIN * np.log(size / 2), _UNSCORED))
        edges = Edges.plain(pairs, odds, _lone_prior(records, priors, pairs))
        return cls(records, label, edges, priors, 0.5, has_odds=False)

    @cached_property
    def log_odds(self) -> Floats:
        """Of each edge, if neither record has another partner."""
        edges = self.edges
        odds = edges.odds[:, FITTED] / edges.prior * _lone_prior(self.records, self.priors, edges.pairs)
        return np.asarray(np.log(odds + 1e-30))

    def unsettled(self, queries: Flags, list_index: int) -> Flags:
        """Those of the queries that have no partner beyond doubt on that list."""
        sure, queries = self.edges.pairs[self.log_odds >= _BEYOND_DOUBT], queries.copy()
        for near, far in ((sure.left, sure.right), (sure.right, sure.left)):
            queries[near[self.records.list_index[far] == list_index]] = False
        return queries

    def with_pairs(self, pairs: Pairs) -> FirstStage:
        codes = distinct(pairs.codes())
        new = Pairs.from_codes(codes[~among(codes, self.edges.pairs.codes())])
        if not len(new):
            return self
        odds = np.full(len(new), np.exp(_UNSCORED))
        edges = Edges.joined(
            [self.edges, Edges.plain(new, odds, _lone_prior(self.records, self.priors, new))]
        )
        return replace(self, edges=edges[np.argsort(edges.pairs.codes())])

    def open_edges(self, neighbours: Pairs, *, searched: bool) -> Wide:
        """The places of those that the second stage may change."""
        is_near = among(self.edges.pairs.codes(), distinct(neighbours.codes()))
        least = _HOPELESS_IF_LONG if self.has_odds and not searched else _HOPELESS
        in_reach = (self.log_odds > least) | is_near
        return np.flatnonzero(in_reach & ~self.edges.settled)


def _lone_prior(records: Records, priors: Priors, pairs: Pairs) -> Floats:
    on = 1 << np.arange(len(records.list_sizes), dtype=np.int32)
    by_lists = priors.before_evidence(on[:, None], on, 1, 1)
    return by_lists[records.list_index[pairs.left], records.list_index[pairs.right]]


@dataclass(frozen=True)
class Pool:
    first: FirstStage
    open: Wide
    """The places of the examples among the first stage's edges."""
    examples: Examples

    @classmethod
    def of(cls, first: FirstStage, open: Wide, features: dict[str, Floats]) -> Pool:
        """`features` are those of the `open` edges, and are used up. Their margins are added here."""
        list_index, pairs = first.records.list_index, first.edges.pairs[open]
        if not first.has_odds:
            unlinked = first.label[pairs.left] != first.label[pairs.right]
            rough = features[UNTRAINED] - np.log(first.records.list_sizes[list_index[pairs.right]])
            odds = first.edges.odds.copy()
            odds[open[unlinked], FITTED] = np.exp(rough[unlinked].clip(_UNSCORED, _MOST_UNLINKED))
            first = replace(first, edges=replace(first.edges, odds=odds))
        log_odds = first.log_odds.clip(_HOPELESS, _BEYOND_DOUBT)
        rivals = best_rivals(list_index, first.label, first.edges.pairs, log_odds, _HOPELESS)[:, open]
        features |= {"first stage": log_odds[open], **margins("first stage", log_odds[open], rivals)}
        for name in filter(features.__contains__, WITH_MARGINS):
            values = np.nan_to_num(features[name])
            features |= margins(name, values, best_rivals(list_index, first.label, pairs, values, 0.0))
        names, table = list(features), np.empty((len(open), len(features)), dtype=np.float16, order="F")
        for column, name in enumerate(names):
            table[:, column] = features.pop(name)
        return cls.of_table(first, open, names, table)

    @classmethod
    def of_table(
        cls, first: FirstStage, open: Wide, names: list[str], table: np.typing.NDArray[np.float16]
    ) -> Pool:
        pairs, list_index = first.edges.pairs[open], first.records.list_index
        within = list_index[pairs.left] == list_index[pairs.right]
        return cls(first, open, Examples(names, table, first.log_odds[open], within))

    def teach(self, prior: SecondStage, answers: Answers) -> Posterior:
        codes, wanted = self.first.edges.pairs[self.open].codes(), answers.pairs.codes()
        known = among(wanted, codes)
        return prior.taught(self.examples, np.searchsorted(codes, wanted[known]), answers.same[known])

    def resolve(
        self, stage: SecondStage, answers: Answers, spared: Flags | None = None, threads: int = 1
    ) -> Resolution:
        """The answers are obeyed. `spared` is for `linkable`."""
        first, taught = self.first.with_pairs(answers.pairs), stage.log_odds(self.examples, threads)
        codes, records = first.edges.pairs.codes(), first.records
        open, answered = (
            np.searchsorted(codes, some.codes())
            for some in (self.first.edges.pairs[self.open], answers.pairs)
        )
        log_odds, not_apart = first.log_odds.copy(), first.edges.not_apart.copy()
        log_odds[open], log_odds[answered] = taught, np.where(answers.same, _ANSWERED, -_ANSWERED)
        # A pair that has become a likely match no longer stands in the way of a merge.
        rescued = open[(taught > 1) & (self.examples.log_odds < 0)]
        not_apart[rescued] = np.maximum(not_apart[rescued], sigmoid(log_odds[rescued]))
        not_apart[answered] = answers.same
        odds = first.edges.odds * np.exp(log_odds - first.log_odds)[:, None]
        edges = replace(first.edges, odds=odds, not_apart=not_apart)

        spared = np.zeros(len(records.list_sizes), dtype=bool) if spared is None else spared
        [live], joining = (
            linkable([edges], records, first.priors, first.threshold, spared),
            np.zeros(len(edges)),
        )
        label, joining[live] = link(
            records, edges[live], first.priors, first.threshold, threads, _EDGES_AT_ONCE
        )
        return Resolution(self, edges, log_odds, open, answered, live, label, joining)


@dataclass(frozen=True)
class Resolution:
    """The entities under a second stage. Its arrays are by edge, but for `label`."""

    pool: Pool
    edges: Edges
    log_odds: Floats
    """As in the first stage."""
    open: Wide
    answered: Wide
    live: Flags
    """Whether the edge could be a link or stand in the way of one."""
    label: Integers
    joining: Floats

    @cached_property
    def linked(self) -> Flags:
        return np.asarray(self.label[self.edges.pairs.left] == self.label[self.edges.pairs.right])

    @cached_property
    def within(self) -> Flags:
        list_index, pairs = self.pool.first.records.list_index, self.edges.pairs
        return np.asarray(list_index[pairs.left] == list_index[pairs.right])

    def expected(self) -> Entities:
        first = self.pool.first
        edges = self.edges[self.live | (self.edges.probability >= tuning.FAINT)]
        support = (edges.odds[:, FITTED] / edges.prior)[None]
        graph = Graph.of(first.records, edges.pairs, support, edges.not_apart.astype(np.float64))
        # What the first stage could not have been sure of is left in doubt, as its own scenarios leave it.
        return share_out(merge(graph, first.priors, tuning.FIRM_ODDS**2), first.priors)

    @cached_property
    def belief(self) -> Floats:
        """Each edge's log-odds, given its rivals and its entities.

        That is two rounds of max-product belief propagation for a matching, held to the side it was put on.
        """
        pairs, lone, linked = self.edges.pairs, self.log_odds, self.linked

        def pressure(values: Floats) -> Floats:
            rivals = best_rivals(self.pool.first.records.list_index, self.label, pairs, values, -_ANSWERED)
            return np.asarray(np.logaddexp(0, rivals))

        contested = np.where(self.within, lone, lone - pressure(lone - pressure(lone)[::-1]).sum(axis=0))
        # Within a larger entity, a weak pair is as sure as the links that hold its two records there.
        held = np.full(len(self.label), -_ANSWERED)
        for end in (pairs.left, pairs.right):
            np.maximum.at(held, end[linked], contested[linked])
        if_linked = np.maximum(contested, np.minimum(held[pairs.left], held[pairs.right]).clip(0, CLIP))
        joining = self.joining.clip(1e-9, 1 - 1e-9)
        as_entities = np.where(self.live, np.log(joining / (1 - joining)), contested)
        is_free = ~self.within & (self.edges.not_apart >= 0.5)
        if_unlinked = np.where(is_free, np.maximum(as_entities, contested - 1), as_entities).clip(max=0)
        belief = np.where(linked, if_linked, if_unlinked)
        belief[self.answered] = lone[self.answered]
        return belief

    def questions(self, posterior: Posterior, allowed: Flags, count: int) -> Wide:
        """Allowed edges that are in doubt (uncertainty sampling), unlike each other, and share no entity."""
        is_fresh = ~np.isin(self.open, self.answered)
        places = np.flatnonzero(allowed[self.open] & is_fresh & (self.belief[self.open] > _HOPELESS))
        log_odds = self.belief[self.open].clip(-CLIP - 1, CLIP)
        worth = np.where(self.within[self.open], _WITHIN_WORTH, 1)
        variance = posterior.variances(self.pool.examples[places])
        ranked = places[np.argsort(-doubt(log_odds[places], variance) * worth[places], kind="stable")]
        # The most doubtful may be all of one kind, so some of the other links compete too.
        many = max(_COMPETING, 4 * count)
        links = ranked[many:][self.linked[self.open[ranked[many:]]]]
        places = np.append(ranked[:many], links[:: len(links) // _COMPETING + 1])

        pairs, met, chosen = self.edges.pairs, set[int](), list[int]()
        for place in posterior.in_order_of_doubt(self.pool.examples[places], log_odds[places], worth[places]):
            edge = self.open[places[place]]
            if met.isdisjoint(ends := (self.label[pairs.left[edge]], self.label[pairs.right[edge]])):
                met.update(ends)
                chosen.append(edge)
            if len(chosen) == count:
                break
        return np.array(chosen, dtype=np.int64)

    def best_beliefs(self) -> Floats:
        """Records by lists: the log-odds of its entity's best candidate, or on its own list of its own."""
        records, pairs = self.pool.first.records, self.edges.pairs
        own, of_entity = np.full((2, len(records), len(records.list_sizes)), -np.inf)
        for near, far in ((pairs.left, pairs.right), (pairs.right, pairs.left)):
            np.maximum.at(own, (near, records.list_index[far]), self.belief)
        np.maximum.at(of_entity, self.label, own)
        is_own = records.list_index[:, None] == np.arange(len(records.list_sizes))
        return np.asarray(np.where(is_own, own, of_entity[self.label]))

    @property
    def links_changed(self) -> int:
        """The merges that were made or undone, against the first stage."""
        before, after = self.pool.first.label.astype(np.int64), self.label.astype(np.int64)
        return 2 * len(distinct(before << 32 | after)) - len(distinct(before)) - len(distinct(after))
