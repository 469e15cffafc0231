"""From matched records to each one's entity.

This is all that the mailing file needs to know of matching. `fates.py` then chooses the rows.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from duckdb import DuckDBPyConnection

from matchers.columns import Column
from matchers.records import Flags, Integers, Pairs, Records, Wide
from matchers.result import Matching
from pipeline.common.roles import Entity
from pipeline.engines.base import Engine
from pipeline.mailing.decisions import Decisions, bound_labels
from pipeline.mailing.identifiers import identifiers_of
from pipeline.stages.block import Candidates
from pipeline.stages.linking import Linker
from pipeline.stages.match.settings import MatchSettings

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
    linker: Linker
    matching: Matching
    decisions: Mapping[Entity, Decisions] = field(default_factory=dict)
    _resolved: dict[Entity, Resolved] = field(default_factory=dict)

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
        if entity not in self._resolved:
            matching = self.matching if entity == self.settings.entity else self.linker.match(entity).matching
            same, different = (self._decided(entity, same=answer) for answer in (True, False))
            label = bound_labels(self.records, matching, same, different)
            apart = Pairs(label[different.left], label[different.right]).codes()
            between = Pairs(label[matching.pairs.left], label[matching.pairs.right]).codes()
            self._resolved[entity] = Resolved(matching, label, ~np.isin(between, apart), same)
        return self._resolved[entity]

    @cached_property
    def is_mailed(self) -> Flags:
        mailed: Flags = np.array([one.spec.use == "mail" for one in self.candidates.lists])
        return mailed[self.records.list_index]

    def records_at(self, list_index: Wide, row: Wide) -> Wide:
        """The number of the record at each place, or -1 where its list is not among the records."""
        places = self.records.list_index.astype(np.int64) << _ROW_BITS | self.rows
        order, wanted = np.argsort(places), list_index << _ROW_BITS | row
        found = order[np.searchsorted(places[order], wanted).clip(max=len(order) - 1)]
        return np.where(places[found] == wanted, found, -1)

    def _decided(self, entity: Entity, *, same: bool) -> Pairs:
        decisions = self.decisions.get(entity, Decisions())
        ends = decisions.row[:0]
        if len(decisions.same):
            ends = self.records_at(decisions.list_index, decisions.row)[decisions.same == same]
        return Pairs(*ends[(ends >= 0).all(axis=1) & (ends[:, 0] != ends[:, 1])].astype(np.int32).T)
