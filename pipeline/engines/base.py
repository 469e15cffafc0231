"""Where the whole lists live. An engine only runs the functions that it is given on each batch of rows."""

import copy
import pickle
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from duckdb import DuckDBPyConnection, OutOfMemoryException

from matchers.records import Wide, among, starts_run
from matchers.threads import in_order
from pipeline.common.digests import Digests
from pipeline.common.roles import Role
from pipeline.config.schema import ListSpec
from pipeline.engines.workers import Workers
from pipeline.ingest.blocking_keys import Keyed
from pipeline.ingest.hashes import as_hex_sql, digest_sql
from pipeline.ingest.layout import Layout
from pipeline.ingest.readers import Loaded, load
from pipeline.ingest.readers.connection import hide_progress_bar

T = TypeVar("T")
U = TypeVar("U")
OnRows = Callable[[DuckDBPyConnection, str], T]
"""Given a connection, and a subquery with the columns `row` and c0, c1, ... for one batch."""

_BATCH_ROWS = 9 * 122_880  # whole DuckDB row groups
_STREAMED_ROWS = 2 * 122_880
_MANY_COLUMNS = 16
_MOST_AT_ONCE = 4
LARGE_FILE = 32 << 20
"""Bytes. A larger file is copied into the store only for a review: writing it takes a tenth of a run."""
PLAIN_VALUES = "plain_values"
"""The store's table of (list, role, hash, plain). It exists only if some list is hashed."""


class Engine(ABC):
    """Results must not depend on how a list is cut into batches. There is always at least one batch."""

    plain_values: Mapping[int, Mapping[Role, Any]] = {}
    """By list and role, an Arrow table of the hashes that are read as plain values."""

    @abstractmethod
    def each(self, function: Callable[..., T], *per_list: Iterable[Any]) -> list[T]:
        """Like `map`, over arguments that each belong to one list. Lists may be worked on at once."""

    @abstractmethod
    def load(self, layout: Layout, spec: ListSpec, frame: Any) -> Loaded: ...

    @abstractmethod
    def scan_rows(self, layout: Layout, function: OnRows[T]) -> Iterable[T]: ...

    @abstractmethod
    def keep_keys(self, layout: Layout, function: OnRows[Keyed]) -> None:
        """Key the list once, for the two methods below."""

    @abstractmethod
    def scan_keys(self, layout: Layout, function: Callable[[Keyed], T]) -> Iterable[T]: ...

    @abstractmethod
    def repeated(self, layout: Layout) -> tuple[Wide, Digests]:
        """The rows whose identity is also another row's, and those identities."""

    @abstractmethod
    def stream_rows(self, layout: Layout, function: OnRows[T]) -> Iterable[T]:
        """`scan_rows` for results that are too large to hold together. They come in the order of the rows."""

    @abstractmethod
    def stream_keys(self, layout: Layout) -> Iterable[Keyed]: ...

    @abstractmethod
    def map(
        self,
        function: Callable[[U], T],
        items: Iterable[U],
        workers: int,
        *,
        numeric: bool = False,
        more_to_come: bool = False,
    ) -> Iterator[T]:
        """Like `map`, a few items at a time: on a cluster's executors, or else by so many `workers`.

        A `numeric` function spends its time in numpy, so all its workers can be threads. With
        `more_to_come`, the processes wait for the next call.
        """

    def _prepared(self, layout: Layout, function: OnRows[T]) -> OnRows[T]:
        """`function` for a batch as it is stored. It holds nothing of the engine, so it can be sent away."""
        return partial(_on_prepared_rows, layout, self.plain_values.get(layout.index, {}), function)


def _on_prepared_rows(
    layout: Layout, plain_values: Mapping[Role, Any], function: OnRows[T], db: DuckDBPyConnection, rows: str
) -> T:
    rows = layout.with_derived(rows)
    for role, table in plain_values.items():
        for place in layout.places_of(role):
            db.register(f"plain_{place}", table)
            rows = f"""(SELECT r.* REPLACE (coalesce(plain, {as_hex_sql(f"c{place}")}) AS c{place})
                FROM {rows} r LEFT JOIN plain_{place} ON hash = {digest_sql(f"c{place}")})"""
    return function(db, rows)


def with_plain_values(engine: Engine, db: DuckDBPyConnection) -> Engine:
    """The same lists as the matcher and the reviewers should see them, given the run's store.

    Wherever a plain value on some list explains a hash, the list is read as if it held that value. So one job
    can mix algorithms and conventions. Any other hash stays as it is, and matches the same hash elsewhere.
    """
    if (PLAIN_VALUES,) not in db.sql("SHOW TABLES").fetchall():
        return engine
    known: dict[int, dict[Role, Any]] = {}
    for index, role in db.sql(f"SELECT DISTINCT list, role FROM {PLAIN_VALUES}").fetchall():
        query = f"SELECT hash, plain FROM {PLAIN_VALUES} WHERE list = {index} AND role = '{role}'"
        known.setdefault(index, {})[role] = db.sql(query).to_arrow_table()
    view = copy.copy(engine)  # It shares the lists and their keys.
    view.plain_values = known
    return view


def is_large_file(spec: ListSpec) -> bool:
    if spec.path is None or spec.table or spec.query or not spec.path.is_file():
        return False
    return spec.path.stat().st_size > LARGE_FILE


class LocalEngine(Engine):
    """The lists are tables in the run's DuckDB store, and their keys are scratch files."""

    def __init__(self, db: DuckDBPyConnection, folder: Path, scratch: Path, *, keep_all: bool) -> None:
        self._db, self._folder, self._scratch = db, folder, scratch
        self._keep_all, self.workers = keep_all, Workers()
        self._keys: dict[int, list[Path]] = {}
        self._cursors: dict[int, DuckDBPyConnection] = {}
        self._at_once = min(db.sql("SELECT current_setting('threads')").fetchall()[0][0], _MOST_AT_ONCE)

    def each(self, function: Callable[..., T], *per_list: Iterable[Any]) -> list[T]:
        # DuckDB keeps every core busy, but the steps between its queries use one.
        with ThreadPoolExecutor(self._at_once) as pool:
            try:
                return list(pool.map(function, *per_list))
            except BaseException:
                for cursor in list(self._cursors.values()):
                    cursor.interrupt()
                raise

    def _cursor(self, layout: Layout) -> DuckDBPyConnection:
        if layout.index not in self._cursors:
            self._cursors[layout.index] = self._db.cursor()
            hide_progress_bar(self._cursors[layout.index])
        return self._cursors[layout.index]

    def load(self, layout: Layout, spec: ListSpec, frame: Any) -> Loaded:
        table = f"list_{layout.index}"
        passing = not self._keep_all and frame is None and is_large_file(spec)
        return load(
            self._cursor(layout),
            table,
            layout.name,
            spec,
            folder=self._folder,
            frame=frame,
            keep=layout.places,
            temporary=passing,
        )

    def scan_rows(self, layout: Layout, function: OnRows[T]) -> Iterator[T]:
        return self._in_batches(layout, function, _BATCH_ROWS)

    def stream_rows(self, layout: Layout, function: OnRows[T]) -> Iterator[T]:
        return self._in_batches(layout, function, _STREAMED_ROWS // (1 + len(layout.places) // _MANY_COLUMNS))

    def stream_keys(self, layout: Layout) -> Iterator[Keyed]:
        return self.scan_keys(layout, lambda batch: batch)

    def map(
        self,
        function: Callable[[U], T],
        items: Iterable[U],
        workers: int,
        *,
        numeric: bool = False,
        more_to_come: bool = False,
    ) -> Iterator[T]:
        if numeric:
            yield from in_order(workers, function, items)
        else:
            yield from self.workers.map(function, items, workers, keep=more_to_come)
        if more_to_come and self._keep_all:
            self._empty_cache()

    def _empty_cache(self) -> None:
        """The waiting workers need the room more, and the lists can be read again from the store's file."""
        limit = self._db.sql("SELECT current_setting('memory_limit')").fetchall()[0][0]
        with suppress(OutOfMemoryException):  # It then holds things that it cannot put down.
            self._db.execute("SET memory_limit = '64MB'")
        self._db.execute("SET memory_limit = ?", [limit])

    def _in_batches(self, layout: Layout, function: OnRows[T], size: int) -> Iterator[T]:
        table, db = f"list_{layout.index}", self._cursor(layout)
        rows = db.sql(f"SELECT count(*) FROM {table}").fetchall()[0][0]
        prepared = self._prepared(layout, function)
        for start in range(0, rows, size):
            within = f"rowid >= {start} AND rowid < {start + size}"
            yield prepared(db, f"(SELECT rowid AS row, * FROM {table} WHERE {within})")

    def keep_keys(self, layout: Layout, function: OnRows[Keyed]) -> None:
        files = self._keys[layout.index] = list[Path]()
        for batch in self._in_batches(layout, function, min(_BATCH_ROWS, _STREAMED_ROWS)):
            files.append(self._scratch / f"keys-{layout.index}-{len(files)}")
            with files[-1].open("wb") as file:
                pickle.dump(batch, file, protocol=5)

    def scan_keys(self, layout: Layout, function: Callable[[Keyed], T]) -> Iterator[T]:
        for path in self._keys[layout.index]:
            with path.open("rb") as file:
                yield function(pickle.load(file))

    def repeated(self, layout: Layout) -> tuple[Wide, Digests]:
        identities = np.concatenate(list(self.scan_keys(layout, lambda batch: batch.identity.view(np.int64))))
        identities.sort()
        again = identities[~starts_run(identities)]
        if not len(again):
            return again, again.view(np.uint64)
        found = Keyed.stack(
            list(self.scan_keys(layout, lambda b: b[among(b.identity.view(np.int64), again)]))
        )
        return found.row, found.identity
