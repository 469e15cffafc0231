"""From a job's keys to a reader for each part of the list."""

from collections.abc import Iterator
from typing import Any

from pipeline.common.errors import DataError, JobError
from pipeline.config.schema import ListSpec
from pipeline.config.source import Source
from pipeline.ingest.readers.databases import PostgresReader, SQLiteReader
from pipeline.ingest.readers.encodings import Encoding
from pipeline.ingest.readers.files import (
    Part,
    Scan,
    check_text_is_finished,
    find_parts,
    fingerprint,
    tell_format,
)
from pipeline.ingest.readers.fixed_width import FixedWidthReader, looks_fixed
from pipeline.ingest.readers.headers import align
from pipeline.ingest.readers.jsonlines import JsonLinesReader
from pipeline.ingest.readers.reader import Reader
from pipeline.ingest.readers.table_shape import NoRowsError
from pipeline.ingest.readers.text import TextReader
from pipeline.ingest.readers.typed import DuckDBReader, ParquetReader, frame_reader
from pipeline.ingest.readers.vcards import VCardReader
from pipeline.ingest.readers.workbooks import WorkbookReader

TEXT_FORMATS = ("csv", "jsonl", "fixed_width", "vcard")
_SHAPE_KEYS = {"header_row", "first_row", "footer_rows"}
FORMAT_KEYS = {
    "csv": {"encoding", "separator", "quote", "escape", "line_breaks", "short_rows", *_SHAPE_KEYS},
    "fixed_width": {"encoding", "widths", *_SHAPE_KEYS},
    "vcard": {"encoding"},
    "excel": {"sheet", *_SHAPE_KEYS},
    "jsonl": {"encoding"},
    "parquet": {"time_zone"},
    "sqlite": {"table", "query"},
    "duckdb": {"table", "query", "time_zone"},
    "postgresql": {"table", "query", "time_zone"},
}


def list_parts(source: Source, frame: Any) -> list[Part]:
    """The list's files. A frame or a database server has none."""
    if frame is not None or source.database:
        return []
    if source.path is None:
        raise JobError("A list needs a `path` or a `database`.")
    return find_parts(source.path, source.member, source.newest)


def words_as_guessed(source: Source) -> list[str]:
    """Accented words from the list's first file whose code page is guessed, for a person to check."""
    for part in [] if source.encoding else list_parts(source, None):
        if (source.format or tell_format(part)) in TEXT_FORMATS:
            encoding = Encoding(part, source)
            encoding.settle()
            if encoding.notices():
                return encoding.accented_words()
    return []


def open_readers(
    source: Source, frame: Any, parts: list[Part], scan: Scan = fingerprint
) -> Iterator[tuple[Reader, list[int]]]:
    """Each part's reader, and the places in it of the first part's columns. Empty parts are left out."""
    first: Reader | None = None
    for reader in _readers(source, frame, parts, scan):
        first = first or reader
        # Only the first part has a header when a file was cut up by size.
        if reader.settings.get("header_row") == 0 and len(reader.header) == len(first.header):
            yield reader, list(range(len(first.header)))
        else:
            yield reader, align(first.header, reader.header, first.where, reader.where)


def _readers(source: Source, frame: Any, parts: list[Part], scan: Scan) -> Iterator[Reader]:
    if frame is not None:
        yield frame_reader(frame, source.time_zone)
    elif source.database:
        _check_keys(source, "postgresql", "the list")
        yield PostgresReader(source.database, source)
    named, empty = _named_columns(source), 0
    for part in parts:
        try:
            reader = open_part(part, source, named, scan)
        except NoRowsError:
            if (empty := empty + 1) == len(parts):
                raise
        else:
            named = [*named, *reader.header] if part == parts[0] else named
            yield reader


def _named_columns(source: Source) -> list[str]:
    """The columns that the job names, which show where the header is."""
    return source.named_columns if isinstance(source, ListSpec) else []


def format_of(part: Part, source: Source) -> str:
    """Raises unless the file is whole, and the job's keys fit its format."""
    if not part.head(1):
        raise NoRowsError(f"{part} is empty. Check that it was saved or exported in full.")
    kind = source.format or tell_format(part)
    if kind == "csv" and source.format is None and looks_fixed(part, source):
        kind = "fixed_width"
    _check_keys(source, kind, part)
    if kind in TEXT_FORMATS and not part.packing:
        check_text_is_finished(part.path)
    return kind


def open_part(part: Part, source: Source, named: list[str], scan: Scan) -> Reader:
    kind = format_of(part, source)
    if kind == "csv":
        return TextReader(part, source, named, lambda: scan(part.path))
    if kind == "fixed_width":
        return FixedWidthReader(part, source, named)
    if kind == "vcard":
        return VCardReader(part, source)
    if kind == "excel":
        return WorkbookReader(part, source, named)
    if kind == "jsonl":
        return JsonLinesReader(part, source)
    if kind == "parquet":
        return ParquetReader(part, source.time_zone)
    if part.packing:
        raise DataError(f"{part} is a compressed database. Unpack it first.")
    return SQLiteReader(part, source) if kind == "sqlite" else DuckDBReader(part, source)


def _check_keys(source: Source, kind: str, where: object) -> None:
    """A key that would have no effect shows that the list is not what the job expects."""
    for key in sorted(set().union(*FORMAT_KEYS.values()) - FORMAT_KEYS[kind]):
        if getattr(source, key) is not None:
            raise DataError(f"{where} is read as {kind}, where `{key}` has no meaning. Remove the key.")
