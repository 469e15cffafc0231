"""On the driver: cutting a list into pieces for the executors."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

from duckdb import DuckDBPyConnection

from pipeline.common.errors import DataError
from pipeline.config.schema import ListSpec
from pipeline.engines.spark.pieces import ParquetPiece, Piece, StagedPiece, Stamp, TextPiece
from pipeline.ingest.readers import connect, limits
from pipeline.ingest.readers.files import Part
from pipeline.ingest.readers.formats import list_parts, open_readers
from pipeline.ingest.readers.reader import Reader
from pipeline.ingest.readers.target import is_plain_path, sql_path
from pipeline.ingest.readers.text import TextReader
from pipeline.ingest.readers.time_zones import MIDNIGHTS
from pipeline.ingest.readers.typed import ParquetReader
from pipeline.ingest.readers.values import sql_text

# Reading looks for footers in this much of a file's end, so the last piece must hold all of it.
_LAST_BYTES = 1 << 16


@dataclass(frozen=True)
class Cut:
    pieces: list[Piece]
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
) -> Sequence[Piece] | None:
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
    plan, layout = reader.plan, reader.plan.layout
    is_plain = plan.encoding == "utf-8" and (plan.dialect.separator + plan.dialect.quote).isascii()
    if not (is_plain and layout.is_sure and (layout.header_row, layout.first_row) == (1, 2)):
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


def stage(db: DuckDBPyConnection, table: str, folder: Path, rows: int) -> list[Piece]:
    """Write a loaded list out as Parquet files of at most `rows` records."""
    columns = {name: place for place, name in enumerate(db.table(table).columns)}
    pieces: list[Piece] = []
    for span in _even_spans(db.sql(f"SELECT count(*) FROM {table}").fetchall()[0][0], rows):
        path = folder.absolute() / f"part-{len(pieces)}.parquet"
        within = f"rowid >= {span.start} AND rowid < {span.stop}"
        db.execute(f"COPY (FROM {table} WHERE {within}) TO {sql_text(str(path))} (FORMAT parquet)")
        pieces.append(StagedPiece(Stamp.of(path), columns))
    return pieces


def _even_spans(total: int, most: int) -> list[range]:
    count = -(-total // most)
    return [range(total * place // count, total * (place + 1) // count) for place in range(count)]
