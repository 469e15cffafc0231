"""Which records the suppression lists keep out, and because of which of their rows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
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
