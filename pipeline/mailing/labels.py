"""From matched records to each one's entity, and to the suppressing row that keeps it out, if any does.

This is all that the mailing file needs to know of matching. `fates.py` then chooses the rows.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from operator import add
from typing import Any

import numpy as np
from duckdb import DuckDBPyConnection

from matchers.records import Flags, Integers, Pairs, Records, Wide
from matchers.result import Matching
from pipeline.common.roles import Entity
from pipeline.engines.base import Engine
from pipeline.ingest.layout import Layout
from pipeline.mailing.decisions import Decisions, bound_labels
from pipeline.mailing.exact_matches import as_table, exact_matches
from pipeline.mailing.identifiers import Profile, identifiers_of
from pipeline.mailing.suppression import Barred, cleaned_batches, is_nameless, suppressed_entity
from pipeline.stages.block import Candidates
from pipeline.stages.load import KeyedList, LoadedList
from pipeline.stages.match.dispatch import match
from pipeline.stages.match.outside_links import OutsideLinks
from pipeline.stages.match.settings import MatchSettings
from pipeline.stages.match.whole import reweighed

_ROW_BITS = 48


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
    candidates: Candidates
    matching: Matching
    settings: MatchSettings
    links: OutsideLinks | None = None
    decisions: Mapping[Entity, Decisions] = field(default_factory=dict)
    _resolved: dict[Entity, Resolved] = field(default_factory=dict)

    @property
    def records(self) -> Records:
        return self.candidates.search.records

    @property
    def rows(self) -> Wide | Integers:
        """Each record's place on its list."""
        return self.candidates.row

    @cached_property
    def is_empty(self) -> Flags:
        """For the records to be mailed: whether nothing in them identifies anybody."""
        empty: Flags = self._identifiers == 0
        return empty

    @cached_property
    def _identifiers(self) -> Wide:
        return identifiers_of(self.candidates.search.records.fields, self.settings.extra)

    def resolved(self, entity: Entity) -> Resolved:
        """Another kind of entity than the job's, which a suppression list may ask for, is matched afresh."""
        if entity not in self._resolved:
            matching = self.matching if entity == self.settings.entity else self._match(entity)
            same, different = (self._decided(entity, same=answer) for answer in (True, False))
            label = bound_labels(self.records, matching, same, different)
            apart = Pairs(label[different.left], label[different.right]).codes()
            between = Pairs(label[matching.pairs.left], label[matching.pairs.right]).codes()
            self._resolved[entity] = Resolved(matching, label, ~np.isin(between, apart), same)
        return self._resolved[entity]

    def _match(self, entity: Entity) -> Matching:
        return match(self.candidates, replace(self.settings, entity=entity), self.links).matching

    def barred_by(self, sources: Sequence[LoadedList | KeyedList]) -> Barred:
        barred = Barred.nobody(len(self.records))
        for source in sources:
            barred = barred.stronger(self._barred_by_one(source))
        return barred

    def profile(self, layout: Layout) -> Profile:
        """From the list's random records or, where the matcher left it out, from all its rows."""
        if layout.index < len(self.candidates.lists):
            records = self.candidates.search.records
            chosen = records.at_random & (records.list_index == layout.index)
            return Profile.of(records.fields, self._identifiers, chosen)
        batches = (
            Profile.of(fields, identifiers_of(fields, self.settings.extra), np.ones(len(rows), dtype=bool))
            for rows, fields in cleaned_batches(self.engine, layout)
        )
        return reduce(add, batches)

    def _barred_by_one(self, source: LoadedList | KeyedList) -> Barred:
        layout, extra, rows = source.layout, self.settings.extra, self.rows
        entity = suppressed_entity(layout.name, source.spec, self.settings.entity)
        resolved, barred = self.resolved(entity), Barred.nobody(len(rows))
        if is_nameless(source.spec, layout):
            for numbers, fields in cleaned_batches(self.engine, layout):
                every = np.ones(len(numbers), dtype=bool)
                table = as_table(fields, numbers, every, extra)
                found, by = exact_matches(self.db, self._mailed, table, entity, on_extra=True)
                barred = barred.with_matches(found, layout.index, by)
            confirmed, by = self._confirmed_against(entity, layout.index)
            barred = barred.with_matches(confirmed, layout.index, by)
        else:
            own = self.records.list_index == layout.index
            table = self._suppressing(layout.index)
            found, by = exact_matches(self.db, self._mailed, table, entity, on_extra=False)
            barred = barred.with_matches(found, layout.index, by)
            barred = barred.with_matches(np.flatnonzero(own), layout.index, rows[own])
        barred = barred.spread(resolved.label)
        barred = barred.with_possible_matches(resolved.matching, resolved.open, self.records.list_index)
        barred = barred.spread(resolved.label)
        # A person kept out with their household is kept out at their other addresses too.
        return barred.spread(self.resolved(self.settings.entity).label) if entity == "household" else barred

    @cached_property
    def is_mailed(self) -> Flags:
        mailed: Flags = np.array([one.spec.use == "mail" for one in self.candidates.lists])
        return mailed[self.records.list_index]

    @cached_property
    def _mailed(self) -> Any:
        return as_table(
            self.records.fields, np.arange(len(self.records)), self.is_mailed, self.settings.extra
        )

    def _suppressing(self, index: int) -> Any:
        own = self.records.list_index == index
        return as_table(self.records.fields, self.candidates.row, own, self.settings.extra)

    def _records_at(self, list_index: Wide, row: Wide) -> Wide:
        """The number of the record at each place, or -1 where its list is not among the records."""
        places = self.records.list_index.astype(np.int64) << _ROW_BITS | self.rows
        order, wanted = np.argsort(places), list_index << _ROW_BITS | row
        found = order[np.searchsorted(places[order], wanted).clip(max=len(order) - 1)]
        return np.where(places[found] == wanted, found, -1)

    def _decided(self, entity: Entity, *, same: bool) -> Pairs:
        decisions = self.decisions.get(entity, Decisions())
        ends = decisions.row[:0]
        if len(decisions.same):
            ends = self._records_at(decisions.list_index, decisions.row)[decisions.same == same]
        return Pairs(*ends[(ends >= 0).all(axis=1) & (ends[:, 0] != ends[:, 1])].astype(np.int32).T)

    def _confirmed_against(self, entity: Entity, index: int) -> tuple[Wide, Wide]:
        """The records that someone found to be a row of this nameless list, and those rows."""
        decisions = self.decisions.get(entity, Decisions())
        pair, end = np.nonzero((decisions.list_index == index) & decisions.same[:, None])
        records = self._records_at(decisions.list_index[pair, 1 - end], decisions.row[pair, 1 - end])
        return records[records >= 0], decisions.row[pair, end][records >= 0]


class WholeLabeller(Labeller):
    """For a merge whose records are all in memory."""

    def _match(self, entity: Entity) -> Matching:
        trained = match(self.candidates, replace(self.settings, entity=entity), self.links)
        return reweighed(self.candidates, trained, entity)
