"""Writing a table as CSV, as a workbook or as Parquet, a batch at a time."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from pipeline.common.arrays import text_array
from pipeline.common.csv_file import write_csv
from pipeline.common.errors import DataError, JobError
from pipeline.common.notices import Progress, counting, silent

ENDINGS = (".csv", ".xlsx", ".parquet")
_MOST_ROWS, _MOST_COLUMNS, _MOST_LETTERS = 1_048_575, 16_384, 32_767
"""Excel's limits: rows below the header, columns, and characters in a cell."""
_WIDTH = 18
_INSIDE_AN_ESCAPE = re.compile("(?<=_)(?=x[0-9A-Fa-f]{4})")
"""A workbook reads `_x0041_` as A. XlsxWriter guards such text, but not where two overlap, as they do in
`_x0041_x0042_`. Cut here into runs of one style, the text holds none."""
_CREATED = datetime(1980, 1, 1)
"""A fixed date, so that the same rows give the same bytes."""


@dataclass(frozen=True)
class OutputTable:
    headers: Sequence[str]
    rows: int
    batches: Callable[[], Iterable[Sequence[Any]]]
    """Gives each batch as an Arrow array for each header. A null or an empty text is a blank."""
    numbers: Mapping[int, Any] = field(default_factory=dict)
    """The Arrow type of each column that is not text, by its place."""

    @property
    def schema(self) -> Any:
        return pa.schema((header, self.numbers.get(n, pa.string())) for n, header in enumerate(self.headers))


class FormattedNumber(NamedTuple):
    value: float
    number_format: str
    """As Excel writes it, such as `#,##0.00` or `0.0%`."""


@dataclass(frozen=True)
class Worksheet:
    name: str
    headers: Sequence[str]
    rows: Iterable[Sequence[str | float | FormattedNumber | None]]
    widths: Sequence[int] = ()
    """Of the first columns, in characters."""
    is_statement: bool = False
    """Whether all the columns but the first hold figures. They are set right, and printed on one page."""


def check_ending(path: Path) -> None:
    if path.suffix.lower() not in ENDINGS:
        raise JobError(f"The format of {path} follows its ending. End its name in {' or '.join(ENDINGS)}.")


def as_arrow(table: OutputTable) -> Any:
    return pa.Table.from_batches(_typed(table, table.batches()), table.schema)


def write_table(table: OutputTable, path: Path, sheet: str, progress: Progress = silent) -> int:
    """Write the file, in a scratch folder. Gives the number of cells that got an apostrophe."""
    filled = (columns for columns in table.batches() if len(columns[0]))
    batches = counting(progress, "Writing", filled, table.rows, lambda columns: len(columns[0]))
    if path.suffix.lower() == ".csv":
        return write_csv(table.headers, batches, path)
    if path.suffix.lower() == ".xlsx":
        if table.rows > _MOST_ROWS or len(table.headers) > _MOST_COLUMNS:
            raise _too_large(path, f"it would have {table.rows:,} rows and {len(table.headers):,} columns")
        rows = (zip(*(column.to_pylist() for column in columns), strict=True) for columns in batches)
        write_workbook(path, [Worksheet(sheet, table.headers, chain.from_iterable(rows))])
        return 0
    from pyarrow.parquet import ParquetWriter

    with ParquetWriter(path, table.schema) as writer:
        for batch in _typed(table, batches):
            writer.write_batch(batch)
    return 0


def _typed(table: OutputTable, batches: Iterable[Sequence[Any]]) -> Iterator[Any]:
    """Record batches, with a null for every blank."""
    empty, null = text_array([""]).cast(pa.string())[0], pa.nulls(1, pa.string())[0]

    def text(column: Any) -> Any:
        column = column.cast(pa.string())
        return pc.if_else(pc.equal(column, empty), null, column)

    for columns in batches:
        arrays = [column if place in table.numbers else text(column) for place, column in enumerate(columns)]
        yield pa.RecordBatch.from_arrays(arrays, schema=table.schema)


def write_workbook(path: Path, sheets: Iterable[Worksheet]) -> None:
    """Write the file, in a scratch folder. Text is marked as such, so Excel never evaluates or trims it."""
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import FileCreateError

    book = Workbook(path, {"constant_memory": True, "tmpdir": path.parent, "use_zip64": True})
    book.set_properties({"created": _CREATED})
    style = cache(lambda number_format: book.add_format({"num_format": number_format}))
    text_style = cache(lambda **look: book.add_format({"num_format": "@", **look}))
    for sheet in sheets:
        page = book.add_worksheet(sheet.name)
        page.freeze_panes(1, 0)
        if sheet.is_statement:
            page.fit_to_pages(1, 1)
        sides = [
            {"align": "right"} if place and sheet.is_statement else {} for place in range(len(sheet.headers))
        ]
        texts = [text_style(**side) for side in sides]
        for place, header in enumerate(sheet.headers):
            page.set_column(place, place, sheet.widths[place] if place < len(sheet.widths) else _WIDTH)
            _write_text(page, 0, place, header, text_style(bold=True, **sides[place]))
        for line, cells in enumerate(sheet.rows, 1):
            for place, cell in enumerate(cells):
                if isinstance(cell, str):
                    if cell and not _write_text(page, line, place, cell, texts[place]):
                        problem = f"has a cell of more than {_MOST_LETTERS:,} characters"
                        raise _too_large(path, f"the column `{sheet.headers[place]}` {problem}")
                elif isinstance(cell, FormattedNumber):
                    page.write_number(line, place, cell.value, style(cell.number_format))
                elif cell is not None:
                    page.write_number(line, place, cell)
    try:
        book.close()
    except FileCreateError as error:
        raise error.args[0] from None  # The system's own error, such as a full disk.


def _write_text(page: Any, line: int, place: int, text: str, style: Any) -> bool:
    """Whether it fits in a cell."""
    if "_x" in text and len(runs := _INSIDE_AN_ESCAPE.split(text)) > 1:
        return not page.write_rich_string(line, place, runs[0], style, *runs[1:], style)
    return not page.write_string(line, place, text, style)


def _too_large(path: Path, problem: str) -> DataError:
    return DataError(f"Excel could not open {path.name}, as {problem}. End the name in .csv or .parquet.")
