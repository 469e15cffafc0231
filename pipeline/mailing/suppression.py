"""Which records the suppression lists keep out, and because of which of their rows."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from operator import add
from typing import Any

import numpy as np
from duckdb import DuckDBPyConnection

from matchers.columns import Column
from matchers.records import NAMING_FIELDS, Flags, Floats, Integers, Wide, starts_run
from matchers.result import Matching
from pipeline.common.arrays import numbers
from pipeline.common.errors import JobError
from pipeline.common.roles import Entity
from pipeline.config.schema import ListSpec
from pipeline.engines.base import Engine
from pipeline.engines.fetching import clean_table
from pipeline.ingest.blocking_keys import available_parts
from pipeline.ingest.layout import Layout
from pipeline.mailing.decisions import Decisions
from pipeline.mailing.exact_matches import as_table, exact_matches
from pipeline.mailing.identifiers import Profile, identifiers_of
from pipeline.mailing.labels import Labeller
from pipeline.stages.load import KeyedList, LoadedList

_PLAUSIBLE = 0.3
"""From this probability a pair's own score stands, however seldom an entity is on all those lists. Judged."""


@dataclass(frozen=True)
class Barred:
    """For each record, the strongest reason to keep it out."""

    chance: Floats
    """That it is on a suppression list: 1 for a match, 0 for no sign of one, else a pair's score."""
    list_index: Integers
    row: Wide
    """With `list_index`, the suppressing row. Both are -1 where `chance` is 0."""

    @classmethod
    def nobody(cls, records: int) -> "Barred":
        return cls(np.zeros(records), np.full(records, -1, dtype=np.int32), np.full(records, -1))

    def __getitem__(self, chosen: Flags | Wide | Integers) -> "Barred":
        return Barred(self.chance[chosen], self.list_index[chosen], self.row[chosen])

    def with_matches(self, records: Wide, list_index: int, rows: Wide | Integers) -> "Barred":
        lists = np.full(len(rows), list_index, dtype=np.int32)
        return self._with(records, Barred(np.ones(len(rows)), lists, rows.astype(np.int64)))

    def with_possible_matches(self, matching: Matching, open_pairs: Flags, list_index: Integers) -> "Barred":
        """A record that may be the same as one that is surely kept out is kept out with that chance."""
        pairs, chosen = matching.pairs[open_pairs], np.tile(np.flatnonzero(open_pairs), 2)
        near, far = np.concatenate([pairs.left, pairs.right]), np.concatenate([pairs.right, pairs.left])
        near, far, chosen = (one[self.chance[far] == 1] for one in (near, far, chosen))
        chance = matching.score[chosen]
        if matching.joining is not None:
            # `joining` takes the links as certain, but "J Smith" may be Jane and not the John it was given.
            rivals, joining = far.astype(np.int64) << 8 | list_index[near], matching.joining[chosen]
            shares = _shares(chance, rivals) * np.isin(rivals, rivals[joining == 1])
            plausible = chance >= min(matching.threshold, _PLAUSIBLE)
            chance = np.where(plausible, chance, np.maximum(joining, shares))
        # Kept under 1: the matcher did not link the two, however high their own score.
        chance = np.minimum(chance, np.nextafter(1, 0))
        return self._with(near, Barred(chance, self.list_index[far], self.row[far]))

    def spread(self, label: Integers) -> "Barred":
        """Give every record of an entity the strongest reason that any of them has."""
        barred = np.flatnonzero(self.chance > 0)
        of_entity = Barred.nobody(len(label))._with(label[barred], self[barred])
        return self.stronger(of_entity[label])

    def stronger(self, other: "Barred") -> "Barred":
        """Of equally strong reasons, this one's stands."""
        theirs = other.chance > self.chance
        return Barred(
            np.where(theirs, other.chance, self.chance),
            np.where(theirs, other.list_index, self.list_index),
            np.where(theirs, other.row, self.row),
        )

    def _with(self, records: Wide | Integers, reasons: "Barred") -> "Barred":
        order = np.lexsort((reasons.row, reasons.list_index, -reasons.chance, records))
        best = order[starts_run(records[order])]
        found = Barred.nobody(len(self.chance))
        for name in ("chance", "list_index", "row"):
            getattr(found, name)[records[best]] = getattr(reasons, name)[best]
        return self.stronger(found)


@dataclass(frozen=True)
class Suppression:
    labeller: Labeller

    def barred_by(self, sources: Sequence[LoadedList | KeyedList]) -> Barred:
        barred = Barred.nobody(len(self.labeller.records))
        for source in sources:
            barred = barred.stronger(self._barred_by_one(source))
        return barred

    def profile(self, layout: Layout) -> Profile:
        """From the list's random records or, where the matcher left it out, from all its rows."""
        labeller, extra = self.labeller, self.labeller.settings.extra
        if layout.index < len(labeller.candidates.lists):
            records = labeller.candidates.search.records
            chosen = records.at_random & (records.list_index == layout.index)
            return Profile.of(records.fields, identifiers_of(records.fields, extra), chosen)
        batches = (
            Profile.of(fields, identifiers_of(fields, extra), np.ones(len(rows), dtype=bool))
            for rows, fields in cleaned_batches(labeller.engine, layout)
        )
        return reduce(add, batches)

    def _barred_by_one(self, source: LoadedList | KeyedList) -> Barred:
        labeller, layout = self.labeller, source.layout
        entity = suppressed_entity(layout.name, source.spec, labeller.settings.entity)
        resolved, barred = labeller.resolved(entity), Barred.nobody(len(labeller.rows))
        if nameless := is_nameless(source.spec, layout):
            batches = cleaned_batches(labeller.engine, layout)
            known, by = self._confirmed_against(entity, layout.index)
        else:
            batches = (
                (labeller.rows[own].astype(np.int64), fields)
                for own, fields in labeller.cleaned(layout.index)
            )
            known = np.flatnonzero(labeller.records.list_index == layout.index)
            by = labeller.rows[known].astype(np.int64)
        table = self._in_store("suppressing", batches)
        found, rows = exact_matches(labeller.db, self._mailed, table, entity, on_extra=nameless)
        barred = barred.with_matches(found, layout.index, rows).with_matches(known, layout.index, by)
        barred = barred.spread(resolved.label)
        barred = barred.with_possible_matches(resolved.matching, resolved.open, labeller.records.list_index)
        barred = barred.spread(resolved.label)
        # A person kept out with their household is kept out at their other addresses too.
        own_label = labeller.resolved(labeller.settings.entity).label
        return barred.spread(own_label) if entity == "household" else barred

    @cached_property
    def _mailed(self) -> Any:
        lists = [one.layout.index for one in self.labeller.candidates.lists if one.spec.use == "mail"]
        return self._in_store("mailed", (batch for index in lists for batch in self.labeller.cleaned(index)))

    def _in_store(self, name: str, batches: Iterable[tuple[Any, Mapping[str, Column]]]) -> Any:
        """A table of the batches' fields under the keys given with them."""
        db, statement = self.labeller.db, f"CREATE OR REPLACE TEMP TABLE all_{name} AS"
        for key, fields in batches:
            every = np.ones(len(key), dtype=bool)
            db.register("batch", as_table(fields, key, every, self.labeller.settings.extra))
            db.execute(f"{statement} FROM batch")
            db.unregister("batch")
            statement = f"INSERT INTO all_{name}"
        return db.table(f"all_{name}")

    def _confirmed_against(self, entity: Entity, index: int) -> tuple[Wide, Wide]:
        """The records that someone found to be a row of this nameless list, and those rows."""
        decisions = self.labeller.decisions.get(entity, Decisions())
        pair, end = np.nonzero((decisions.list_index == index) & decisions.same[:, None])
        records = self.labeller.records_at(decisions.list_index[pair, 1 - end], decisions.row[pair, 1 - end])
        return records[records >= 0], decisions.row[pair, end][records >= 0]


def _shares(probability: Floats, group: Wide) -> Floats:
    """Each candidate's probability, if at most one in its group is the match."""
    odds, which = probability / np.maximum(1 - probability, 1e-12), np.unique(group, return_inverse=True)[1]
    shares: Floats = odds / (1 + np.bincount(which, odds)[which])
    return shares


def has_names(layout: Layout) -> bool:
    return not available_parts(layout).isdisjoint(NAMING_FIELDS)


def is_nameless(spec: ListSpec, layout: Layout) -> bool:
    """Whether it is a suppression list that holds only emails, phones, addresses or the like."""
    return spec.use == "suppress" and not has_names(layout)


def suppressed_entity(name: str, spec: ListSpec, entity: Entity) -> Entity:
    """What a row of this suppression list stands for, in a job that counts `entity`."""
    if spec.suppresses and entity == "organisation":
        raise JobError(f"lists.{name}.suppresses: this job is about organisations. Remove the key.")
    return spec.suppresses or entity


def cleaned_batches(engine: Engine, layout: Layout) -> Iterator[tuple[Wide, Mapping[str, Column]]]:
    """A whole list's row numbers and cleaned fields, a batch at a time."""
    cells = [f"c{place}" for place in sorted(set(layout.fields.values()))]
    for table in filter(len, engine.stream_rows(layout, partial(select_columns, ["row", *cells]))):
        yield numbers(table["row"], np.int64), clean_table(layout, table)


def select_columns(columns: Sequence[str], db: DuckDBPyConnection, rows: str) -> Any:
    return db.sql(f"SELECT {', '.join(columns)} FROM {rows}").to_arrow_table()
