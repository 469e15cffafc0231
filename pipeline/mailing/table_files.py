"""Writing a table as CSV, as a workbook or as Parquet, a batch at a time."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from duckdb import DuckDBPyConnection

from pipeline.common.arrays import text_array
from pipeline.common.errors import JobError
from pipeline.common.notices import Progress, counting, silent
from pipeline.mailing.csv_file import write_csv
from pipeline.mailing.workbook import check_shape, write_workbook

ENDINGS = (".csv", ".xlsx", ".parquet")


@dataclass(frozen=True)
class Table:
    headers: Sequence[str]
    rows: int
    batches: Callable[[], Iterable[Sequence[Any]]]
    """Gives each batch as an Arrow array for each header. A null or an empty text is a blank."""
    numbers: Mapping[int, Any] = field(default_factory=dict)
    """The Arrow type of each column that is not text, by its place."""

    @property
    def schema(self) -> Any:
        return pa.schema((header, self.numbers.get(n, pa.string())) for n, header in enumerate(self.headers))


def check_ending(path: Path) -> None:
    if path.suffix.lower() not in ENDINGS:
        raise JobError(f"The format of {path} follows its ending. End its name in {' or '.join(ENDINGS)}.")


def as_arrow(table: Table) -> Any:
    return pa.Table.from_batches(_typed(table, table.batches()), table.schema)


def write_table(
    db: DuckDBPyConnection, table: Table, path: Path, sheet: str, progress: Progress = silent
) -> int:
    """Write the file, in a scratch folder. Gives the number of cells that got an apostrophe."""
    filled = (columns for columns in table.batches() if len(columns[0]))
    batches = counting(progress, "Writing", filled, table.rows, lambda columns: len(columns[0]))
    if path.suffix.lower() == ".csv":
        return write_csv(table.headers, batches, path)
    if path.suffix.lower() == ".xlsx":
        _write_workbook(db, table, _typed(table, batches), path, sheet)
        return 0
    from pyarrow.parquet import ParquetWriter

    with ParquetWriter(path, table.schema) as writer:
        for batch in _typed(table, batches):
            writer.write_batch(batch)
    return 0


def _typed(table: Table, batches: Iterable[Sequence[Any]]) -> Iterator[Any]:
    """Record batches, with a null for every blank."""
    empty, null = text_array([""]).cast(pa.string())[0], pa.nulls(1, pa.string())[0]

    def text(column: Any) -> Any:
        column = column.cast(pa.string())
        return pc.if_else(pc.equal(column, empty), null, column)

    for columns in batches:
        arrays = [one if place in table.numbers else text(one) for place, one in enumerate(columns)]
        yield pa.RecordBatch.from_arrays(arrays, schema=table.schema)


def _write_workbook(
    db: DuckDBPyConnection, table: Table, batches: Iterable[Any], path: Path, sheet: str
) -> None:
    check_shape(table.rows, len(table.headers), path.name)
    # DuckDB would not tell the header `Email` from `email`.
    names = [f"o{place}" for place in range(len(table.headers))]
    db.register("batch", pa.Table.from_batches([], table.schema).rename_columns(names))
    db.execute("CREATE OR REPLACE TABLE sheet AS FROM batch")
    for batch in batches:
        db.register("batch", pa.Table.from_batches([batch]).rename_columns(names))
        db.execute("INSERT INTO sheet FROM batch")
    db.unregister("batch")
    is_text = [place not in table.numbers for place in range(len(names))]
    write_workbook(db, "FROM sheet", table.headers, is_text, path, sheet)
