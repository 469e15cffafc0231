"""Looking at a list, and loading it."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipeline.errors import DataError
from pipeline.job.source import Source
from pipeline.notices import Notice
from pipeline.reading.connection import connect

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection, DuckDBPyRelation


@dataclass(frozen=True)
class Preview:
    header: list[str]
    columns: list[list[str | None]]
    settings: dict[str, Any]


@dataclass(frozen=True)
class Loaded:
    header: list[str]
    rows: int
    rejected: int
    input: dict[str, Any]
    notices: list[Notice]


def _open(db: "DuckDBPyConnection", name: str, source: Source, frame: Any) -> "DuckDBPyRelation":
    if frame is not None:
        return db.from_df(frame)
    if source.path is None or not source.path.is_file():
        raise DataError(f"List {name}: there is no file {source.path}.")
    if source.path.suffix == ".parquet":
        return db.read_parquet(str(source.path))
    return db.read_csv(str(source.path), all_varchar=True, header=True)


def preview(name: str, source: Source, *, frame: Any = None, rows: int = 2000) -> Preview:
    """The header and first rows of a list."""
    with connect() as db:
        cells = _open(db, name, source, frame)
        first = cells.select("columns(*)::VARCHAR").limit(rows).fetchall()
        return Preview(cells.columns, [list(column) for column in zip(*first, strict=True)], {})


def load(
    db: "DuckDBPyConnection",
    table: str,
    name: str,
    source: Source,
    *,
    folder: Path,
    frame: Any = None,
    keep: Sequence[int] | None = None,
) -> Loaded:
    """Create `table` with text columns c0, c1, ... in the list's own order."""
    cells = _open(db, name, source, frame)
    places = range(len(cells.columns)) if keep is None else sorted(set(keep))
    cells.select(", ".join(f"#{place + 1}::VARCHAR AS c{place}" for place in places)).create(table)
    rows = db.execute(f"SELECT count(*) FROM {table}").fetchall()[0][0]
    if not rows:
        raise DataError(f"List {name} has no rows.")
    facts = {}
    if frame is None and source.path is not None:
        with source.path.open("rb") as file:
            facts["sha256"] = hashlib.file_digest(file, "sha256").hexdigest()
    return Loaded(cells.columns, rows, 0, facts, [])
