"""Matching hashed email addresses, phone numbers and names against the plain ones on the job's lists.

The plain values are hashed in each usual way. Wherever that gives a hash on some list, the list is read as if
it held the plain value. So plain lists are compared as ever, and one job can mix algorithms and conventions.
A hash that no plain value explains stays as it is, and matches the same hash on another list.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from duckdb import DuckDBPyConnection

from matchers.records import Wide
from pipeline.common.digests import Digests
from pipeline.common.roles import Role
from pipeline.config.schema import ListSpec
from pipeline.engines.base import Engine, OnRows
from pipeline.ingest.blocking_keys import Keyed
from pipeline.ingest.hashes import as_hex_sql, digest_sql
from pipeline.ingest.layout import Layout
from pipeline.ingest.readers import Loaded

T = TypeVar("T")
U = TypeVar("U")
PLAIN_VALUES = "plain_values"
"""The store's table of (list, role, hash, plain). It exists only if some list is hashed."""


def places_of(layout: Layout, role: Role) -> list[int]:
    return [roles[role] for roles in (layout.roles, *layout.alternatives) if role in roles]


def with_plain_values(engine: Engine, db: DuckDBPyConnection) -> Engine:
    """The engine as the matcher and the reviewers should see it, given the run's store."""
    if (PLAIN_VALUES,) not in db.sql("SHOW TABLES").fetchall():
        return engine
    known: dict[int, dict[Role, Any]] = {}
    for index, role in db.sql(f"SELECT DISTINCT list, role FROM {PLAIN_VALUES}").fetchall():
        query = f"SELECT hash, plain FROM {PLAIN_VALUES} WHERE list = {index} AND role = '{role}'"
        known.setdefault(index, {})[role] = db.sql(query).to_arrow_table()
    return _PlainValues(engine, known)


@dataclass(frozen=True)
class _PlainValues:
    engine: Engine
    known: Mapping[int, Mapping[Role, Any]]

    def each(self, function: Callable[..., T], *per_list: Iterable[Any]) -> list[T]:
        return self.engine.each(function, *per_list)

    def load(self, layout: Layout, spec: ListSpec, frame: Any) -> Loaded:
        return self.engine.load(layout, spec, frame)

    def scan_rows(self, layout: Layout, function: OnRows[T]) -> Iterable[T]:
        return self.engine.scan_rows(layout, self._on_plain_rows(layout, function))

    def keep_keys(self, layout: Layout, function: OnRows[Keyed]) -> None:
        self.engine.keep_keys(layout, self._on_plain_rows(layout, function))

    def scan_keys(self, layout: Layout, function: Callable[[Keyed], T]) -> Iterable[T]:
        return self.engine.scan_keys(layout, function)

    def repeated(self, layout: Layout) -> tuple[Wide, Digests]:
        return self.engine.repeated(layout)

    def stream_rows(self, layout: Layout, function: OnRows[T]) -> Iterable[T]:
        return self.engine.stream_rows(layout, self._on_plain_rows(layout, function))

    def stream_keys(self, layout: Layout) -> Iterable[Keyed]:
        return self.engine.stream_keys(layout)

    def map(self, function: Callable[[U], T], items: Iterable[U], workers: int) -> Iterator[T]:
        return self.engine.map(function, items, workers)

    def _on_plain_rows(self, layout: Layout, function: OnRows[T]) -> OnRows[T]:
        known = self.known.get(layout.index, {})
        tables = [(place, table) for role, table in known.items() for place in places_of(layout, role)]
        return partial(_replacing, tables, function)


def _replacing(
    tables: Sequence[tuple[int, Any]], function: OnRows[T], db: DuckDBPyConnection, rows: str
) -> T:
    for place, table in tables:
        db.register(f"plain_{place}", table)
        rows = f"""(SELECT r.* REPLACE (coalesce(plain, {as_hex_sql(f"c{place}")}) AS c{place})
            FROM {rows} r LEFT JOIN plain_{place} ON hash = {digest_sql(f"c{place}")})"""
    return function(db, rows)
