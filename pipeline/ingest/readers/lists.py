"""Looking at the start of a list, and loading all of it."""

import hashlib
import re
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipeline.common.errors import DataError
from pipeline.common.notices import Notice
from pipeline.config.source import Source
from pipeline.ingest.readers.files import Part, Scan, fingerprint, is_database, unchanging, zeros_error
from pipeline.ingest.readers.formats import TEXT_FORMATS, list_parts, open_readers
from pipeline.ingest.readers.reader import Ledger, Reader, Target
from pipeline.ingest.readers.values import sql_name, zone_notices

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

PREVIEW_ROWS = 2000


@dataclass(frozen=True)
class Preview:
    header: list[str]
    """Unique and not blank."""
    columns: list[list[str | None]]
    """The first records, by column."""
    settings: dict[str, Any]
    """The guesses, as job keys."""


@dataclass(frozen=True)
class Loaded:
    header: list[str]
    rows: int
    rejected: int
    input: dict[str, Any]
    """How the list was read, for the report."""
    notices: list[Notice]


def preview(name: str, source: Source, *, frame: Any = None, rows: int = PREVIEW_ROWS) -> Preview:
    """The header and first records of a list, and how it would be read."""
    with naming(name):
        parts = list_parts(source, frame)
        readers = open_readers(source, frame, parts)
        first = next(readers)
        header, settings = first[0].header, first[0].settings
        records: list[list[str | None]] = []
        ledger = Ledger()
        for reader, places in chain([first], readers):
            found = reader.first_records(rows - len(records), ledger)
            records += [[cells[place] or None for place in places] for cells in found]
            if len(records) >= rows:
                break
        if rows and not records:
            _check_counts(0, ledger, source, source.path or first[0].where)
    # What holds for one part need not hold for the next, and a server's format is no job key.
    settings = dict(settings) if len(parts) == 1 else {}
    return Preview(header, [[cells[place] for cells in records] for place in range(len(header))], settings)


def load(
    db: "DuckDBPyConnection",
    table: str,
    name: str,
    source: Source,
    *,
    folder: Path,
    frame: Any = None,
    keep: Sequence[int] | None = None,
    temporary: bool = False,
) -> Loaded:
    """Create `table` with text columns c0, c1, ... (or those in `keep`), its rowid being the record's number.

    Rows that are set aside go to a file in `folder`. `db` must not be in a transaction.
    """
    ledger = Ledger(_set_aside_path(folder, name))
    with naming(name), ledger.writing(), _in_order(db), _scanning(source, frame) as (parts, scan):
        ledger.name_files = len(parts) > 1
        readers = open_readers(source, frame, parts, scan)
        first = next(readers)
        header, where = first[0].header, source.path if len(parts) > 1 else first[0].where
        kept = sorted(set(keep or range(len(header))))
        notices: list[Notice] = []
        settings: list[dict[str, Any]] = []
        with _new_table(db, table, kept, folder, temporary) as target:
            for reader, places in chain([first], readers):
                used = [places[place] for place in kept]
                with _refusing_gaps(reader, scan):
                    reader.load(replace(target, places=used), ledger)
                # Many parts would say the same thing many times.
                found = [*reader.notices, *zone_notices(reader.zones, reader.header, used)]
                notices += [new for new in found if all(new["code"] != old["code"] for old in notices)]
                settings.append({"format": "dataframe"} | reader.settings)
            rows, rejected = target.count(), ledger.reasons.total()
            _check_counts(rows, ledger, source, where)
        metadata = read_as(parts, settings, target.digest, scan) | _passed_over(ledger)
    notices += _notices(ledger, source)
    named = [Notice(code=notice["code"], message=f"List {name}: {notice['message']}") for notice in notices]
    return Loaded(header, rows, rejected, metadata, named)


@contextmanager
def naming(name: str) -> Iterator[None]:
    try:
        yield
    except DataError as error:
        raise DataError(f"List {name}: {error}") from None


@contextmanager
def _in_order(db: "DuckDBPyConnection") -> Iterator[None]:
    before = db.execute("SELECT current_setting('preserve_insertion_order')").fetchall()[0][0]
    db.execute("SET preserve_insertion_order = true")
    try:
        yield
    finally:
        db.execute(f"SET preserve_insertion_order = {before}")


@contextmanager
def _scanning(source: Source, frame: Any) -> Iterator[tuple[list[Part], Scan]]:
    """Takes the files' digests on another thread while they are loaded."""
    parts = list_parts(source, frame)
    files = [part.path for part in parts if not (source.table or source.query)]
    pool = ThreadPoolExecutor(1)
    scans = {path: pool.submit(fingerprint, path) for path in dict.fromkeys(files)}
    try:
        with unchanging(path for path in scans if not is_database(path)):
            yield parts, lambda path: scans[path].result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


@contextmanager
def _refusing_gaps(reader: Reader, scan: Scan) -> Iterator[None]:
    """A gap is looked for beside the loading, and explains any fault that the loading meets."""
    try:
        yield
    except DataError:
        _check_for_gap(reader, scan)
        raise
    _check_for_gap(reader, scan)


def _check_for_gap(reader: Reader, scan: Scan) -> None:
    part, is_text = reader.where, reader.settings.get("format") in TEXT_FORMATS
    if is_text and isinstance(part, Part) and not part.packing and scan(part.path).has_gap:
        raise zeros_error(part.path, "has a run of zero bytes")


@contextmanager
def _new_table(
    db: "DuckDBPyConnection", table: str, kept: list[int], folder: Path, temporary: bool
) -> Iterator[Target]:
    """A list that fails part of the way leaves no table."""
    quoted = sql_name(table)
    columns = ", ".join(f"c{place} VARCHAR" for place in kept)
    db.execute(f"CREATE {'TEMP' if temporary else ''} TABLE {quoted} ({columns})")
    try:
        yield Target(db, quoted, kept, folder)
    except DataError:
        db.execute(f"DROP TABLE {quoted}")
        raise


def _set_aside_path(folder: Path, name: str) -> Path:
    stem = re.sub(r"[^A-Za-z0-9_-]+", "_", name)[:60]
    if stem != name:
        stem += "-" + hashlib.sha256(name.encode(errors="replace")).hexdigest()[:6]
    return folder / f"set-aside-{stem}.csv"


def _check_counts(rows: int, ledger: Ledger, source: Source, where: object) -> None:
    rejected = ledger.reasons.total()
    if rejected and (not rows or rejected / (rows + rejected) > source.max_rejected):
        raise DataError(
            f"{rejected:,} of the {rows + rejected:,} rows of {where} cannot be read. {ledger.explain()} "
            f"Mend them, or raise `max_rejected` (now {source.max_rejected:g}) to set them aside and go on."
        )
    if not rows:
        hint = " If its only line is a record, set `header_row: 0`." if source.path else ""
        raise DataError(f"{where} has no records. Check that it was saved or exported in full.{hint}")


def read_as(
    parts: list[Part],
    settings: list[dict[str, Any]],
    digest_of_cells: Callable[[], str],
    scan: Scan = fingerprint,
) -> dict[str, Any]:
    """How a list was read, for the report. `settings` are those of each part or sheet."""
    if settings[0]["format"] in (*TEXT_FORMATS, "excel", "parquet"):
        digests = [scan(path).sha256 for path in dict.fromkeys(part.path for part in parts)]
        digest = digests[0] if len(digests) == 1 else hashlib.sha256("".join(digests).encode()).hexdigest()
    else:
        digest = digest_of_cells()
    metadata: dict[str, Any] = {"sha256": digest}
    for key in dict.fromkeys(chain.from_iterable(settings)):
        values = list(dict.fromkeys(part[key] for part in settings if key in part))
        metadata[key] = values[0] if len(values) == 1 else ", ".join(map(str, values))
    if len(parts) > 1:
        metadata["parts"] = len(parts)
    if parts and parts[0].packing:
        metadata["compression"] = parts[0].packing
    return metadata


def _passed_over(ledger: Ledger) -> dict[str, Any]:
    metadata: dict[str, Any] = {f"{remark}_rows": count for remark, count in sorted(ledger.remarks.items())}
    if ledger.reasons and ledger.path:
        metadata["set_aside_file"] = ledger.path.name
    return metadata


def _notices(ledger: Ledger, source: Source) -> Iterator[Notice]:
    if ledger.reasons and ledger.path:
        count = ledger.reasons.total()
        message = f"{count:,} {'row was' if count == 1 else 'rows were'} set aside in {ledger.path.name}."
        yield Notice(code="rows_set_aside", message=f"{message} {ledger.explain()}")
    if ledger.remarks["footer"] and source.footer_rows is None:
        message = (
            f"totals or notes on {ledger.lines('footer')} were left out. To use them, set `footer_rows: 0`."
        )
        yield Notice(code="footer_skipped", message=message)
    if ledger.remarks["padded"] and source.short_rows is None:
        message = (
            f"cells missing at the end of {ledger.lines('padded')} were taken as empty. "
            "Set `short_rows` to pad or set_aside to confirm or correct that."
        )
        yield Notice(code="short_rows_padded", message=message)
