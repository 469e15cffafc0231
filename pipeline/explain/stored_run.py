"""A finished run's records and pairs, read back from its store."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from matchers.records import Wide
from pipeline.common.errors import JobError
from pipeline.config.error_messages import suggest
from pipeline.engines.fetching import fetch
from pipeline.results.metadata import RunMetadata
from pipeline.results.store import Linkage, load_linkage, load_note
from pipeline.review.stored_lists import StoredLists, address, reopen_lists


@dataclass(frozen=True)
class StoredRun:
    """A row of any list is known by its `address`, and a candidate also by its place in the linkage."""

    folder: Path
    lists: StoredLists
    metadata: RunMetadata
    linkage: Linkage | None
    """None for a run of the first release, which kept no pairs."""

    @property
    def names(self) -> list[str]:
        return [layout.name for layout in self.lists.layouts]

    @cached_property
    def how(self) -> dict[str, Any]:
        """What the matcher was told to compare, and what it learnt."""
        note: dict[str, Any] = load_note(self.lists.db, "linkage")
        return note

    @cached_property
    def addresses(self) -> Wide:
        """Of the candidates."""
        if self.linkage is None:
            return np.zeros(0, dtype=np.int64)
        return address(self.linkage.list_index, self.linkage.row)

    def place_of(self, where: int) -> int | None:
        found = np.flatnonzero(self.addresses == where)
        return int(found[0]) if len(found) else None

    def has_pair(self, table: str, code: int) -> bool:
        query = f"SELECT count(*) FROM {table} WHERE pair = {int(code)}"
        return bool(self.lists.db.sql(query).fetchall()[0][0])

    def candidate_rows(self, linkage: Linkage) -> list[Any]:
        """For each list, an Arrow table of its candidates as they were read."""
        engine, layouts = self.lists.engine, self.lists.layouts
        rows = [linkage.row[linkage.list_index == layout.index] for layout in layouts]
        return engine.each(lambda layout, own: fetch(engine, layout, own), layouts, rows)

    def find(self, list_name: str, id: str) -> int:
        if list_name not in self.names:
            raise JobError(f"This run has no list `{list_name}`. {suggest(list_name, self.names, 'lists')}")
        found = self.lists.addresses_of({list_name: [id]})
        if len(found):
            return int(found[0])
        column = self.metadata["lists"][list_name]["id"]
        known_by = f"the column `{column}`" if column else "their data row's number, counted from 1"
        raise JobError(
            f"List {list_name} has no record with that id. Its records are known by {known_by}. "
            "Rows that were set aside, or have nothing to compare, are not among them."
        )

    def ids(self, addresses: Sequence[int] | Wide) -> list[tuple[str, str]]:
        """Each row's list and id."""
        needed, which = np.unique(np.asarray(addresses, dtype=np.int64), return_inverse=True)
        tables = zip(self.names, self.lists.tables(needed), strict=True)
        named = [(name, id) for name, table in tables for id in table["id"].to_pylist()]
        return [named[place] for place in which.tolist()]


@contextmanager
def open_run(folder: Path) -> Iterator[StoredRun]:
    with reopen_lists(folder) as lists:
        yield StoredRun(folder, lists, load_note(lists.db, "facts"), load_linkage(lists.db))
