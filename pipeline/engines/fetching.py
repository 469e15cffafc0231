"""Bringing chosen rows of the lists into memory, and cleaning them."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection

from matchers.columns import Column
from matchers.records import Wide
from pipeline.common.arrays import numbers, table_of, taken
from pipeline.engines.base import Engine
from pipeline.ingest.blocking_keys import id_sql
from pipeline.ingest.cleaned_fields import cleaned_texts
from pipeline.ingest.layout import Layout


def fetch(engine: Engine, layout: Layout, rows: Wide) -> Any:
    """An Arrow table of these distinct rows in this order: `row`, `id`, and c0, c1, ... as they were read."""
    return taken(*fetch_unordered(engine, layout, rows))


def fetch_unordered(engine: Engine, layout: Layout, rows: Wide) -> tuple[Any, Wide]:
    """The table as the engine gave it, and each row's place in it. Reordering long texts is slow."""
    table = pa.concat_tables(engine.scan_rows(layout, partial(_select, layout, rows)))
    found = numbers(table["row"], np.int64)
    place = np.empty(len(rows), dtype=np.int64)
    place[np.argsort(rows)] = np.argsort(found, kind="stable")
    return table, place


def _select(layout: Layout, wanted: Wide, db: DuckDBPyConnection, rows: str) -> Any:
    db.register("wanted_rows", table_of({"row": wanted}))
    query = f"SELECT *, {id_sql(layout)} AS id FROM {rows} SEMI JOIN wanted_rows USING (row)"
    return db.sql(query).to_arrow_table()


def clean_table(layout: Layout, table: Any) -> dict[str, Column]:
    return {name: texts.column() for name, texts in cleaned_texts(layout, table).items()}


def cleaned_batches(engine: Engine, layout: Layout) -> Iterator[tuple[Wide, Mapping[str, Column]]]:
    """A whole list's row numbers and cleaned fields, a batch at a time."""
    cells = [f"c{place}" for place in layout.cleaned_places]
    for table in filter(len, engine.stream_rows(layout, partial(select_columns, ["row", *cells]))):
        yield numbers(table["row"], np.int64), clean_table(layout, table)


def select_columns(columns: Sequence[str], db: DuckDBPyConnection, rows: str) -> Any:
    return db.sql(f"SELECT {', '.join(columns)} FROM {rows}").to_arrow_table()


def stack_fields(lists: Sequence[Mapping[str, Column]]) -> dict[str, Column]:
    """The fields of one list after another."""
    blanks = [Column.missing(len(next(iter(fields.values())))) for fields in lists]
    return {
        name: Column.stack([fields.get(name, blank) for fields, blank in zip(lists, blanks, strict=True)])
        for name in dict.fromkeys(name for fields in lists for name in fields)
    }
