"""Bringing a list into Spark, with the same records, numbers and account as on one machine."""

import hashlib
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from pipeline.common.arrays import table_of
from pipeline.config.schema import Job, ListSpec
from pipeline.engines.base import OnRows
from pipeline.engines.spark.partitions import Partitions
from pipeline.engines.spark.pieces import Piece, Stamp, executor_db
from pipeline.engines.spark.splitting import Cut, cut_files, stage
from pipeline.ingest.layout import Layout
from pipeline.ingest.readers import Loaded, connect, load
from pipeline.ingest.readers.files import fingerprint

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
    job: Job
    folder: Path
    """For the rows that are set aside."""
    scratch: Path

    def load(self, layout: Layout, spec: ListSpec, frame: Any) -> SparkList:
        cut = cut_files(spec, layout.places, self.partition_rows) if frame is None else None
        return (cut and self._on_executors(cut)) or self._on_driver(layout, spec, frame)

    def _on_executors(self, cut: Cut) -> SparkList | None:
        tables, counts = self._read(cut.pieces)
        if len(counts) < len(cut.pieces) or not sum(counts):
            tables.release()
            return None
        digests = list(Partitions.spread(self.session, cut.files, _digest).collect())
        digest = digests[0] if len(digests) == 1 else hashlib.sha256("".join(digests).encode()).hexdigest()
        metadata = {"sha256": digest, **cut.metadata, "read_by": "executors"}
        return SparkList(tables, [0, *accumulate(counts)], Loaded(cut.header, sum(counts), 0, metadata, []))

    def _on_driver(self, layout: Layout, spec: ListSpec, frame: Any) -> SparkList:
        parts, job = Path(tempfile.mkdtemp(dir=self.scratch)), self.job
        path = parts / "whole.duckdb"
        with connect(path, memory_limit=job.memory_limit, threads=job.threads) as db:
            db.execute("SET force_compression = 'uncompressed'")
            loaded = load(db, "list", layout.name, spec, folder=self.folder, frame=frame, keep=layout.places)
            pieces = stage(db, "list", parts, self.partition_rows)
        path.unlink()
        tables, counts = self._read(pieces)
        loaded = replace(loaded, input=loaded.input | {"read_by": "driver"})
        held = SparkList(tables, [0, *accumulate(counts)], loaded)
        if loaded.input["format"] not in ("postgresql", "sqlite", "duckdb"):
            return held
        return replace(held, order=str(sum(held.map(_sum_of_digests).collect())))

    def _read(self, pieces: list[Piece]) -> tuple[Partitions[Any], list[int]]:
        """The tables, and the length of each that could be read."""
        tables = Partitions.spread(self.session, pieces, Piece.read).cached()
        return tables, list(tables.map(_length).collect())


def _length(number: int, table: Any) -> int:
    return len(table)


def _digest(file: Stamp) -> str:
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
