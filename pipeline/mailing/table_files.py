"""Writing a query's rows as CSV that Excel opens properly, as a workbook or as Parquet, a batch at a time."""

import codecs
import csv
import io
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from duckdb import DuckDBPyConnection

from pipeline.common.errors import JobError
from pipeline.common.spreadsheet import safe_cell, safe_cell_sql
from pipeline.ingest.readers.values import sql_text
from pipeline.mailing.workbook import write_workbook

ENDINGS = (".csv", ".xlsx", ".parquet")
_BATCH_ROWS = 122_880
_PHONE = r"\+[0-9][0-9 ().-]{5,}[0-9]"
"""Such a cell can run nothing, and whoever dials it needs it unchanged."""


@dataclass(frozen=True)
class Query:
    """Its columns are o0, o1, ... because DuckDB would not tell the header `Email` from `email`."""

    sql: str
    headers: Sequence[str]
    order: str | None
    """None if the rows come in order."""
    suspect: str = "true"
    """SQL that holds at least for the rows with a cell that a spreadsheet could run."""

    @property
    def columns(self) -> list[str]:
        return [f"o{number}" for number in range(len(self.headers))]

    def select(self, cells: Sequence[str]) -> str:
        ordered = f" ORDER BY {self.order}" if self.order else ""
        return f"SELECT {', '.join(cells)} FROM ({self.sql}){ordered}"


def check_ending(path: Path) -> None:
    if path.suffix.lower() not in ENDINGS:
        raise JobError(f"The format of {path} follows its ending. End its name in {' or '.join(ENDINGS)}.")


def as_arrow(db: DuckDBPyConnection, query: Query) -> Any:
    return db.sql(query.select(query.columns)).to_arrow_table().rename_columns(query.headers)


def write_table(db: DuckDBPyConnection, query: Query, path: Path, sheet: str) -> int:
    """Write the file, in a scratch folder. Gives the number of cells that got an apostrophe."""
    types = db.sql(query.select(query.columns)).types
    is_text = [str(kind) == "VARCHAR" for kind in types]
    if path.suffix.lower() == ".csv":
        return _write_csv(db, query, is_text, path)
    if path.suffix.lower() == ".xlsx":
        write_workbook(db, query.select(query.columns), query.headers, is_text, path, sheet)
        return 0
    import pyarrow as pa
    from pyarrow.parquet import ParquetWriter

    batches = db.sql(query.select(query.columns)).to_arrow_reader(_BATCH_ROWS)
    schema = pa.schema(zip(query.headers, batches.schema.types, strict=True))
    with ParquetWriter(path, schema) as writer:
        for batch in batches:
            writer.write_batch(batch.rename_columns(query.headers))
    return 0


def _write_csv(db: DuckDBPyConnection, query: Query, is_text: Sequence[bool], path: Path) -> int:
    """The byte order mark is what makes Excel read the file as UTF-8."""
    cells = {
        column: safe_cell_sql(column, unless=_PHONE) if text else column
        for column, text in zip(query.columns, is_text, strict=True)
    }
    counts = ", ".join(f"count(*) FILTER ({safe} <> {column})" for column, safe in cells.items())
    changed = db.sql(f"SELECT {counts} FROM ({query.sql}) WHERE {query.suspect}").fetchall()[0]
    written = [
        f"if({query.suspect}, {safe}, {column})" if count else column
        for (column, safe), count in zip(cells.items(), changed, strict=True)
    ]
    body, header = path.with_name(f"{path.name}.rows"), io.StringIO()
    options = "FORMAT csv, HEADER false, NEW_LINE '\\r\\n', COMPRESSION none"
    db.execute(f"COPY ({query.select(written)}) TO {sql_text(str(body))} ({options})")
    csv.writer(header).writerow(map(safe_cell, query.headers))
    with path.open("wb") as file, body.open("rb") as rows:
        file.write(codecs.BOM_UTF8 + header.getvalue().encode())
        shutil.copyfileobj(rows, file)
    body.unlink()
    return sum(changed)
