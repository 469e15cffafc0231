"""Cutting a list's files into pieces that an executor can read by itself, by the readers' own rules."""

import os
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import duckdb
from duckdb import DuckDBPyConnection

from pipeline.common.errors import DataError
from pipeline.config.schema import ListSpec
from pipeline.ingest.readers import connect, limits
from pipeline.ingest.readers.files import ZERO_RUN, Part
from pipeline.ingest.readers.formats import list_parts, open_readers
from pipeline.ingest.readers.reader import Reader, Target, is_plain_path, select_text, sql_path
from pipeline.ingest.readers.text import TextPlan, TextReader, load_directly
from pipeline.ingest.readers.typed import ParquetReader
from pipeline.ingest.readers.values import MIDNIGHTS, Zones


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
        if not os.access(self.path, os.R_OK):
            raise DataError(
                f"A Spark executor cannot read {self.path}, though another could. Keep the lists on storage "
                "that every executor sees under the same path."
            )
        if Stamp.of(self.path) != self:
            raise DataError(f"{self.path} changed while Spark was using it. Run the job again.")


def executor_db() -> DuckDBPyConnection:
    from pyspark import TaskContext

    return connect(threads=max(1, int(TaskContext.get().cpus())))


@dataclass(frozen=True)
class FilePiece(ABC):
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


@dataclass(frozen=True)
class ParquetPiece(FilePiece):
    rows: range
    zones: Zones

    def _read(self, db: DuckDBPyConnection) -> Any:
        within = f"file_row_number >= {self.rows.start} AND file_row_number < {self.rows.stop}"
        whole = f"read_parquet({sql_path(self.file.path)}, hive_partitioning = false)"
        relation = f"(SELECT * FROM {whole} WHERE {within})"
        try:
            return db.sql(select_text(db, relation, self.zones, list(self.columns.values()))).to_arrow_table()
        except duckdb.OutOfMemoryException:
            raise
        except (duckdb.Error, OSError):
            return None


@dataclass(frozen=True)
class TextPiece(FilePiece):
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
            is_regular = load_directly(path, 1, self.plan.dialect, self.plan.shape, target, lambda: lines + 1)
        return db.table("piece").to_arrow_table() if is_regular and target.count() == lines else None


# Reading looks for footers in this much of a file's end, so the last piece must hold all of it.
_LAST_BYTES = 1 << 16
_MOST_STAGED_BYTES = 32 << 20
"""A quarter of the largest task that Spark sends by default."""


@dataclass(frozen=True)
class Cut:
    pieces: list[FilePiece]
    files: list[Stamp]
    header: list[str]
    metadata: dict[str, Any]
    """How the list is read, as in `Loaded.input`."""


def cut_files(spec: ListSpec, kept: Sequence[int], rows: int) -> Cut | None:
    """Pieces of about `rows` records, or None unless every file is Parquet or looks like clean text."""
    try:
        parts = list_parts(spec, None)
        if not parts or any(part.packing or not is_plain_path(part.path) for part in parts):
            return None
        files = {part: Stamp.of(part.path) for part in parts}
        cut = None
        for reader, places in open_readers(spec, None, parts):
            if not isinstance(reader.where, Part):
                return None
            columns = {f"c{place}": places[place] for place in kept}
            pieces, metadata = _cut_file(reader, spec, files[reader.where], columns, rows), reader.settings
            if isinstance(reader, TextReader):
                metadata = {"format": "csv", "encoding": reader.plan.encoding} | metadata
            metadata = metadata | ({"parts": len(parts)} if len(parts) > 1 else {})
            cut = cut or Cut([], list(files.values()), reader.header, metadata)
            if pieces is None or metadata != cut.metadata:
                return None
            cut.pieces.extend(pieces)
    except DataError:
        return None  # The driver will meet it again, and word it as usual.
    return cut if cut and cut.pieces else None


def _cut_file(
    reader: Reader, spec: ListSpec, file: Stamp, columns: dict[str, int], rows: int
) -> Sequence[FilePiece] | None:
    if isinstance(reader, TextReader):
        return _cut_text(reader, file, columns, rows) if not spec.footer_rows else None
    # A column of that name would hide DuckDB's own numbering of the rows.
    if not isinstance(reader, ParquetReader) or "file_row_number" in map(str.lower, reader.header):
        return None
    # Only the driver gives warnings, such as that a zone was guessed.
    if MIDNIGHTS in map(reader.zones.get, columns.values()):
        return None
    with connect() as db:
        total = db.sql(f"SELECT num_rows FROM parquet_file_metadata({sql_path(file.path)})").fetchall()[0][0]
    return [ParquetPiece(file, columns, span, reader.zones) for span in _even_spans(total, rows)]


def _cut_text(reader: TextReader, file: Stamp, columns: dict[str, int], rows: int) -> list[TextPiece] | None:
    plan, shape = reader.plan, reader.plan.shape
    is_plain = plan.encoding == "utf-8" and (plan.dialect.separator + plan.dialect.quote).isascii()
    if not (is_plain and shape.is_sure and (shape.header_row, shape.first_row) == (1, 2)):
        return None
    with file.path.open("rb") as text:
        header, start = text.readline(limits.MAX_LINE), text.read(limits.CHUNK)
        if not header.endswith(b"\n") or b"\r" in header[:-2] or b"\n" not in start:
            return None
        ends = [len(header)]
        for span in _even_spans(file.size - len(header), rows * len(start) // start.count(b"\n"))[1:]:
            text.seek(len(header) + span.start)
            if (
                text.readline(limits.MAX_LINE).endswith(b"\n")
                and ends[-1] < text.tell() < file.size - _LAST_BYTES
            ):
                ends.append(text.tell())
    return [TextPiece(file, columns, plan, header, range(*span)) for span in pairwise([*ends, file.size])]


def staged_spans(db: DuckDBPyConnection, table: str, rows: int) -> list[range]:
    """Parts of a list that the driver has read, each of at most `rows` records and small enough to send."""
    count, *sizes = db.sql(f"SELECT count(*), sum(strlen(COLUMNS(*))) FROM {table}").fetchall()[0]
    size = sum(filter(None, sizes)) + 4 * count * len(sizes)
    return _even_spans(count, min(rows, _MOST_STAGED_BYTES * count // size + 1))


def _even_spans(total: int, most: int) -> list[range]:
    count = -(-total // most)
    return [range(total * place // count, total * (place + 1) // count) for place in range(count)]
