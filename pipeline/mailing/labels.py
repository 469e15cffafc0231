"""From matched records to each one's entity, obeying what people decided about pairs of rows.

This is all that the mailing file needs to know of matching. `fates.py` then chooses the rows.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from duckdb import DuckDBPyConnection

from matchers.columns import Column
from matchers.entities import connected
from matchers.records import Flags, Integers, Pairs, Records, Wide
from matchers.result import Matching
from pipeline.common.roles import Entity
from pipeline.engines.base import Engine
from pipeline.ingest.layout import Layout
from pipeline.mailing.identifiers import identifiers_of
from pipeline.review.outcome import DecidedPair
from pipeline.review.stored_lists import address, find_rows, places_of
from pipeline.stages.block import Candidates
from pipeline.stages.linking import Linker
from pipeline.stages.match.dispatch import Matched
from pipeline.stages.match.settings import MatchSettings

if TYPE_CHECKING:
    from matchers.learning.second_stage import SecondStage


@dataclass(frozen=True)
class Decisions:
    """Pairs of rows of today's lists. The first two arrays are pairs by their two ends."""

    list_index: Wide = field(default_factory=lambda: np.zeros((0, 2), dtype=np.int64))
    row: Wide = field(default_factory=lambda: np.zeros((0, 2), dtype=np.int64))
    same: Any = field(default_factory=lambda: np.zeros(0, dtype=bool))
    stale: int = 0
    """Decisions on rows that have changed or gone, which are not among them."""


def locate(engine: Engine, layouts: Sequence[Layout], decided: Sequence[DecidedPair]) -> Decisions:
    """Find each pair's rows again. Of several decisions on a pair the last stands."""
    names = {layout.name for layout in layouts}
    pairs = [pair for pair in decided if {pair.one.list_name, pair.other.list_name} <= names]
    rows = {row for pair in pairs for row in (pair.one, pair.other)}
    places = {
        row: (layout.index, number)
        for layout in layouts
        for row, number in find_rows(
            engine, layout, [row for row in rows if row.list_name == layout.name]
        ).items()
    }
    found = [pair for pair in pairs if pair.one in places and pair.other in places]
    answers = {tuple(sorted((places[pair.one], places[pair.other]))): pair.same for pair in found}
    ends = np.array(list(answers), dtype=np.int64).reshape(-1, 2, 2)
    stale = len({(pair.one, pair.other) for pair in pairs} - {(pair.one, pair.other) for pair in found})
    return Decisions(ends[:, :, 0], ends[:, :, 1], np.array(list(answers.values()), dtype=bool), stale)


def bound_labels(records: Records, matching: Matching, same: Pairs, different: Pairs) -> Integers:
    """Each record's entity, with every `same` pair together and every `different` pair apart.

    An entity that holds a `different` pair is put together afresh from its links, the strongest first,
    skipping each that would join such a pair. Where answers contradict each other, a "no" therefore wins.
    """
    linked = matching.linked.label
    if not len(same) and not len(different):
        return linked
    label = connected(records, Pairs(np.arange(len(linked), dtype=np.int32), linked) + same).label
    broken = np.isin(label, label[different.left[label[different.left] == label[different.right]]])
    pairs, least = matching.pairs, min(matching.possible, matching.threshold)
    inside = broken[pairs.left] & (linked[pairs.left] == linked[pairs.right]) & (matching.score >= least)
    strongest_first = np.lexsort((pairs[inside].codes(), -matching.score[inside]))
    links = same[broken[same.left]] + pairs[inside][strongest_first]
    for members in _regrouped(np.flatnonzero(broken).tolist(), links, different):
        label[members] = min(members)
    return label


def _regrouped(records: Sequence[int], links: Pairs, different: Pairs) -> Iterator[list[int]]:
    group = {record: {record} for record in records}
    apart: Mapping[int, set[int]] = defaultdict(set)
    for one, other in zip(different.left.tolist(), different.right.tolist(), strict=True):
        apart[one].add(other)
        apart[other].add(one)
    for one, other in zip(links.left.tolist(), links.right.tolist(), strict=True):
        small, large = sorted((group[one], group[other]), key=len)
        if small is not large and all(apart[record].isdisjoint(large) for record in small):
            large |= small
            group |= dict.fromkeys(small, large)
    for members in {id(members): members for members in group.values()}.values():
        yield sorted(members)


@dataclass(frozen=True)
class Resolved:
    """The records as entities of one kind."""

    matching: Matching
    label: Integers
    """After people's decisions."""
    open: Flags
    """For each of the matching's pairs, whether no decision has set its two entities apart."""
    confirmed: Pairs
    """Those that someone decided are the same."""

    @property
    def contradicted(self) -> int:
        """The confirmed pairs that decisions for "different" have kept apart."""
        return int((self.label[self.confirmed.left] != self.label[self.confirmed.right]).sum())


@dataclass(frozen=True)
class Labeller:
    """Works on the fetched records: all of them for a merge, or the sample and its candidates for a run."""

    db: DuckDBPyConnection
    engine: Engine
    linker: Linker
    matching: Matching
    decisions: Mapping[Entity, Decisions] = field(default_factory=dict)
    untaught: "Labeller | None" = None
    """The first stage's, where a second stage has changed the matching."""
    _resolved: dict[Entity, Resolved] = field(default_factory=dict)

    def taught(self, matched: Matched, stage: "SecondStage") -> "Labeller":
        """With the second stage's links. Decisions go in first, so a "no" frees a row for its next best."""
        from matchers.learning.pool import Answers
        from pipeline.stages.teaching import taught_matching

        same, different = (self._decided(self.settings.entity, same=answer) for answer in (True, False))
        answers = Answers(same + different, np.arange(len(same) + len(different)) < len(same))
        matching = taught_matching(self.engine, self.linker, matched, stage, answers)
        return replace(self, matching=matching, untaught=self, _resolved={})

    @property
    def candidates(self) -> Candidates:
        return self.linker.candidates

    @property
    def settings(self) -> MatchSettings:
        return self.linker.settings

    @property
    def records(self) -> Records:
        return self.linker.records

    @property
    def rows(self) -> Wide | Integers:
        return self.linker.rows

    def cleaned(self, index: int) -> Iterator[tuple[Wide, Mapping[str, Column]]]:
        return self.linker.cleaned(index)

    @cached_property
    def is_empty(self) -> Flags:
        """For the records to be mailed: whether nothing in them identifies anybody."""
        empty = np.zeros(len(self.records), dtype=bool)
        for index, source in enumerate(self.candidates.lists):
            for records, filled in (
                self.linker.cleaned(index, texts=False) if source.spec.use == "mail" else ()
            ):
                empty[records] = identifiers_of(filled, self.settings.extra) == 0
        return empty

    def resolved(self, entity: Entity) -> Resolved:
        """Another kind of entity than the job's, which a suppression list may ask for, is matched afresh."""
        if self.untaught and entity != self.settings.entity:
            return self.untaught.resolved(entity)
        if entity not in self._resolved:
            matching = self.matching if entity == self.settings.entity else self.linker.match(entity).matching
            same, different = (self._decided(entity, same=answer) for answer in (True, False))
            label = bound_labels(self.records, matching, same, different)
            apart, between = (Pairs(*pairs.at_ends(label)).codes() for pairs in (different, matching.pairs))
            self._resolved[entity] = Resolved(matching, label, ~np.isin(between, apart), same)
        return self._resolved[entity]

    @cached_property
    def is_mailed(self) -> Flags:
        mailed: Flags = np.array([one.spec.use == "mail" for one in self.candidates.lists])
        return mailed[self.records.list_index]

    def records_at(self, list_index: Wide, row: Wide) -> Wide:
        """The number of the record at each place, or -1 where its list is not among the records."""
        return places_of(address(list_index, row), address(self.records.list_index, self.rows))

    def _decided(self, entity: Entity, *, same: bool) -> Pairs:
        decisions = self.decisions.get(entity, Decisions())
        ends = decisions.row[:0]
        if len(decisions.same):
            ends = self.records_at(decisions.list_index, decisions.row)[decisions.same == same]
        return Pairs(*ends[(ends >= 0).all(axis=1) & (ends[:, 0] != ends[:, 1])].astype(np.int32).T)
