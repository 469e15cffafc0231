"""The engine whose lists and keys are cached DataFrames. It has no rules of its own.

The store of a run made on Spark holds no copy of the lists, so a finished run reads them again.
"""

import hashlib
import json
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar
from uuid import uuid4

import numpy as np
from duckdb import DuckDBPyConnection

from matchers.records import Wide
from pipeline.common.arrays import numbers, table_of
from pipeline.common.digests import Digests
from pipeline.common.errors import DataError, ListOverlapError
from pipeline.config.schema import Job, ListSpec
from pipeline.config.variables import reveal_connections
from pipeline.engines.base import Engine, OnRows
from pipeline.engines.spark.failures import explained
from pipeline.engines.spark.partitions import Partitions
from pipeline.engines.spark.pieces import Cut, FilePiece, Stamp, cut_files, executor_db, staged_spans
from pipeline.engines.spark.session import check_installed, check_settings, get_session
from pipeline.ingest.blocking_keys import Keyed
from pipeline.ingest.laying_out import lay_out_lists
from pipeline.ingest.layout import Layout, describe
from pipeline.ingest.readers import Loaded, load, preview
from pipeline.ingest.readers.connection import hide_progress_bar
from pipeline.ingest.readers.files import fingerprint
from pipeline.results.figures import ListMetadata, RunMetadata
from pipeline.results.store import load_note, save_note

T = TypeVar("T")


@dataclass(frozen=True)
class SparkList:
    tables: Partitions[Any]
    """Cached. Each piece's records, as an Arrow table."""
    starts: list[int]
    """The number of each piece's first record."""
    loaded: Loaded
    order: str | None = None
    """For a table or query, whose digest ignores the order of its rows: a digest that does not."""

    def map(self, function: OnRows[T]) -> Partitions[T]:
        return self.tables.map(partial(_on_rows, function, self.starts))


@dataclass(frozen=True)
class Loader:
    session: Any
    partition_rows: int
    db: DuckDBPyConnection
    folder: Path
    """For the rows that are set aside."""

    def load(self, layout: Layout, spec: ListSpec, frame: Any) -> SparkList:
        cut = cut_files(spec, layout.places, self.partition_rows) if frame is None else None
        return (cut and self._on_executors(cut)) or self._on_driver(layout, spec, frame)

    def _on_executors(self, cut: Cut) -> SparkList | None:
        """None if they cannot open the files, or if some piece is not clean."""
        digests = list(Partitions.spread(self.session, cut.files, _digest).collect())
        if len(digests) < len(cut.files):
            return None
        tables = Partitions.spread(self.session, cut.pieces, FilePiece.read).cached()
        counts = list(tables.map(_length).collect())
        if len(counts) < len(cut.pieces) or not sum(counts):
            tables.release()
            return None
        digest = digests[0] if len(digests) == 1 else hashlib.sha256("".join(digests).encode()).hexdigest()
        metadata = {"sha256": digest, **cut.metadata, "read_by": "executors"}
        return SparkList(tables, [0, *accumulate(counts)], Loaded(cut.header, sum(counts), 0, metadata, []))

    def _on_driver(self, layout: Layout, spec: ListSpec, frame: Any) -> SparkList:
        with self.db.cursor() as db:
            hide_progress_bar(db)
            loaded = load(
                db,
                "staged",
                layout.name,
                spec,
                folder=self.folder,
                frame=frame,
                keep=layout.places,
                temporary=True,
            )
            spans = staged_spans(db, "staged", self.partition_rows)
            query = "FROM staged WHERE rowid >= {0.start} AND rowid < {0.stop}"
            tables = Partitions.store(
                self.session, (db.sql(query.format(span)).to_arrow_table() for span in spans)
            )
        loaded = replace(loaded, input=loaded.input | {"read_by": "driver"})
        held = SparkList(tables, [0, *accumulate(map(len, spans))], loaded)
        if loaded.input["format"] not in ("postgresql", "sqlite", "duckdb"):
            return held
        return replace(held, order=str(sum(held.map(_sum_of_digests).collect())))


def _length(number: int, table: Any) -> int:
    return len(table)


def _digest(file: Stamp) -> str | None:
    if not os.access(file.path, os.R_OK):
        return None
    digest = fingerprint(file.path).sha256
    file.check()
    return digest


def _sum_of_digests(db: Any, rows: str) -> int:
    return int(db.sql(f"SELECT sum(md5_number_lower(t::VARCHAR)) FROM {rows} AS t").fetchall()[0][0])


def _on_rows(function: Callable[[Any, str], T], starts: list[int], number: int, table: Any) -> T | None:
    if not len(table):
        return None
    row = table_of({"row": np.arange(starts[number], starts[number + 1], dtype=np.int64)})["row"]
    with executor_db() as db:
        db.register("partition_rows", table.add_column(0, "row", row))
        return function(db, "(SELECT * FROM partition_rows)")


U = TypeVar("U")


class SparkEngine(Engine):
    def __init__(self, loader: Loader) -> None:
        self._loader = loader
        self.lists: dict[int, SparkList] = {}
        self._keys: dict[int, Partitions[Keyed]] = {}

    def each(self, function: Callable[..., T], *per_list: Iterable[Any]) -> list[T]:
        """One list at a time, since each is spread over all the executors."""
        return list(map(function, *per_list))

    def load(self, layout: Layout, spec: ListSpec, frame: Any) -> Loaded:
        self.lists[layout.index] = self._loader.load(layout, spec, frame)
        return self.lists[layout.index].loaded

    def scan_rows(self, layout: Layout, function: OnRows[T]) -> Iterator[T]:
        return self.lists[layout.index].map(self._prepared(layout, function)).collect()

    def keep_keys(self, layout: Layout, function: OnRows[Keyed]) -> None:
        if layout.index in self._keys:
            self._keys[layout.index].release()
        self._keys[layout.index] = self.lists[layout.index].map(self._prepared(layout, function)).cached()

    def scan_keys(self, layout: Layout, function: Callable[[Keyed], T]) -> Iterator[T]:
        return self._keys[layout.index].map(partial(_on_value, function)).collect()

    def repeated(self, layout: Layout) -> tuple[Wide, Digests]:
        """The only shuffle, of two numbers a row."""
        keys = self._keys[layout.index]
        frame = keys.to_rows(_identities, "row long, identity long")
        with explained():
            counted = frame.repartition(keys.size, "identity").selectExpr(
                "*", "count(*) OVER (PARTITION BY identity) AS copies"
            )
            found = counted.where("copies > 1").toArrow().sort_by("row")
        return numbers(found["row"], np.int64), numbers(found["identity"], np.uint64)

    def stream_rows(self, layout: Layout, function: OnRows[T]) -> Iterator[T]:
        return self.lists[layout.index].map(self._prepared(layout, function)).stream()

    def stream_keys(self, layout: Layout) -> Iterator[Keyed]:
        return self._keys[layout.index].stream()

    def map(
        self,
        function: Callable[[U], T],
        items: Iterable[U],
        workers: int,
        *,
        numeric: bool = False,
        more_to_come: bool = False,
    ) -> Iterator[T]:
        """The driver holds one wave of items, compressed."""
        for wave in Partitions.send(self._loader.session, items):
            yield from wave.map(partial(_on_value, function)).collect()

    def release_keys(self) -> None:
        while self._keys:
            self._keys.popitem()[1].release()

    def release_lists(self) -> None:
        while self.lists:
            self.lists.popitem()[1].tables.release()


def _on_value(function: Callable[[U], T], number: int, value: U) -> T:
    return function(value)


def _identities(batch: Keyed) -> Any:
    return table_of({"row": batch.row, "identity": batch.identity.view(np.int64)})


_NOTE = "spark"
_AGAIN = "Put it back as it was, or run the job again: review decisions carry over."


@dataclass(frozen=True)
class _Held:
    run: str
    session: Any
    engine: SparkEngine


_held: list[_Held] = []
"""The last run's lists stay cached, for its review queue and for each search after the first."""


@contextmanager
def open_spark(job: Job, db: DuckDBPyConnection, folder: Path) -> Iterator[SparkEngine]:
    loader = _loader(job, db, folder)
    run, engine = uuid4().hex, SparkEngine(loader)
    with _holding(_Held(run, loader.session, engine)):
        yield engine
        orders = [engine.lists[index].order for index in sorted(engine.lists)]
        save_note(db, _NOTE, {"run": run, "orders": orders})
        engine.release_keys()
    if job.review is None:
        release()


@contextmanager
def reopen_spark(
    metadata: RunMetadata, layouts: Sequence[Layout], db: DuckDBPyConnection, folder: Path
) -> Iterator[SparkEngine]:
    note = load_note(db, _NOTE)
    if not (_held and _held[0].run == note["run"] and _held[0].session.sparkContext._jsc):
        _read_again(metadata, layouts, db, folder)
    with _holding(_held[0]):
        yield _held[0].engine


def release() -> None:
    """Free the lists that are cached."""
    while _held:
        held = _held.pop()
        # If Spark has failed or been stopped, they are gone already.
        with suppress(ListOverlapError):
            if held.session.sparkContext._jsc:
                held.engine.release_keys()
                held.engine.release_lists()


@contextmanager
def _holding(held: _Held) -> Iterator[None]:
    """After a failure nothing is kept, so that the next try starts from the sources."""
    _held[:] = [held]
    try:
        yield
    except Exception:
        release()
        raise


def _loader(job: Job, db: DuckDBPyConnection, folder: Path) -> Loader:
    settings = check_settings(job.spark or {})
    check_installed()
    release()
    return Loader(get_session(settings), settings.partition_rows, db, folder)


def _read_again(
    metadata: RunMetadata, layouts: Sequence[Layout], db: DuckDBPyConnection, folder: Path
) -> None:
    """Records are known by their numbers, so each source must be just as the run found it."""
    note = load_note(db, _NOTE)
    job = Job.model_validate_json(json.dumps(reveal_connections(metadata["job"])))
    for layout in layouts:
        _check_header(job, layout, metadata["lists"][layout.name])
    is_gathered = any(layout.is_gathered for layout in layouts)
    again = lay_out_lists(job.without_seeds().lists, {}, None, job.entity) if is_gathered else []
    gathered = {one.layout.name: one.gathered for one in again if one.gathered}
    with TemporaryDirectory(prefix="scratch-", dir=folder) as scratch:
        loader = _loader(job, db, Path(scratch))
        engine = SparkEngine(loader)
        with _holding(_Held(note["run"], loader.session, engine)):
            for layout, order in zip(layouts, note["orders"], strict=True):
                before, whole = metadata["lists"][layout.name], gathered.get(layout.name)
                now = engine.load(layout, job.lists[layout.name], whole and whole.frame)
                if ((whole or now).input["sha256"], now.rows) != (before["input"]["sha256"], before["rows"]):
                    raise _refusal(job, layout, f"has changed since. {_AGAIN}")
                if engine.lists[layout.index].order != order:
                    remedy = "Give it a `query` with an ORDER BY, and run the job again."
                    raise _refusal(job, layout, f"now gives its rows in another order. {remedy}")


def _check_header(job: Job, layout: Layout, before: ListMetadata) -> None:
    if before["input"]["format"] == "dataframe":
        raise _refusal(job, layout, "was a DataFrame. Save it as a file, and run the job again on that.")
    if layout.is_gathered:
        return
    try:
        header = preview(layout.name, job.lists[layout.name], rows=0).header
    except DataError as error:
        raise _refusal(job, layout, f"cannot be read now. {error}") from None
    if header != layout.header:
        raise _refusal(job, layout, f"has changed since. {_AGAIN}")


def _refusal(job: Job, layout: Layout, problem: str) -> DataError:
    where = describe(layout.name, job.lists[layout.name])
    return DataError(f"A run made on Spark keeps no copy of its lists, and {where} {problem}")
