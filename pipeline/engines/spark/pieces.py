"""The stretches of a file that an executor can read by itself, by the rules of `pipeline.ingest.readers`."""

import tempfile
from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import duckdb
from duckdb import DuckDBPyConnection

from pipeline.common.errors import DataError
from pipeline.ingest.readers import connect
from pipeline.ingest.readers.direct import load_directly
from pipeline.ingest.readers.target import Target, select_text, sql_path
from pipeline.ingest.readers.text import TextPlan
from pipeline.ingest.readers.time_zones import Zones
from pipeline.ingest.readers.unfinished import ZERO_RUN


class Stamp(NamedTuple):
    """A file as the driver saw it. Spark reads a piece again if it loses the executor that held it."""

    path: Path
    size: int
    modified: int

    @classmethod
    def of(cls, path: Path) -> "Stamp":
        status = path.stat()
        return cls(path.absolute(), status.st_size, status.st_mtime_ns)

    def check(self) -> None:
        if not self.path.is_file():
            raise DataError(
                f"A Spark executor cannot find {self.path}. Keep the lists and the run's folder on storage "
                "that every executor sees under the same path."
            )
        if Stamp.of(self.path) != self:
            raise DataError(f"{self.path} changed while Spark was using it. Run the job again.")


def executor_db() -> DuckDBPyConnection:
    from pyspark import TaskContext

    return connect(threads=max(1, int(TaskContext.get().cpus())))


@dataclass(frozen=True)
class Piece(ABC):
    file: Stamp
    columns: dict[str, int]
    """Each column's name in the list, such as c3, and its place in this file."""

    def read(self) -> Any:
        """An Arrow table of its records in order, or None if the driver has to read this list."""
        self.file.check()
        with executor_db() as db:
            table = self._read(db)
        self.file.check()
        return None if table is None else table.rename_columns(list(self.columns))

    @abstractmethod
    def _read(self, db: DuckDBPyConnection) -> Any: ...

    @property
    def _parquet(self) -> str:
        return f"read_parquet({sql_path(self.file.path)}, hive_partitioning = false)"


@dataclass(frozen=True)
class StagedPiece(Piece):
    """A Parquet file of records that the driver has read already."""

    def _read(self, db: DuckDBPyConnection) -> Any:
        return db.sql(f"FROM {self._parquet}").to_arrow_table()


@dataclass(frozen=True)
class ParquetPiece(Piece):
    rows: range
    zones: Zones

    def _read(self, db: DuckDBPyConnection) -> Any:
        within = f"file_row_number >= {self.rows.start} AND file_row_number < {self.rows.stop}"
        relation = f"(SELECT * FROM {self._parquet} WHERE {within})"
        try:
            return db.sql(select_text(db, relation, self.zones, list(self.columns.values()))).to_arrow_table()
        except duckdb.OutOfMemoryException:
            raise
        except (duckdb.Error, OSError):
            return None


@dataclass(frozen=True)
class TextPiece(Piece):
    """Whole lines of a delimited file, which are read as a file of their own under the same header.

    They stand only if reading's strict path takes them and each line gives one record. Then no quoted cell
    runs past the piece's end, so the next piece also starts on a record, and so on to the end of the file.
    """

    plan: TextPlan
    header: bytes
    span: range

    def _read(self, db: DuckDBPyConnection) -> Any:
        with self.file.path.open("rb") as file:
            file.seek(self.span.start)
            text = file.read(len(self.span))
        if ZERO_RUN in text:
            return None
        lines = text.rstrip(b"\r\n").count(b"\n") + 1
        db.execute(f"CREATE TABLE piece ({', '.join(f'{name} VARCHAR' for name in self.columns)})")
        with tempfile.TemporaryDirectory() as folder:
            path, target = (
                Path(folder, "piece"),
                Target(db, "piece", list(self.columns.values()), Path(folder)),
            )
            path.write_bytes(self.header + text)
            del text
            is_regular = load_directly(
                path, 1, self.plan.dialect, self.plan.layout, target, lambda: lines + 1
            )
        return db.table("piece").to_arrow_table() if is_regular and target.count() == lines else None
