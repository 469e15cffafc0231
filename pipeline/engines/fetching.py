"""Putting a query to a whole list, bringing chosen rows into memory, and cleaning them."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection

from matchers.columns import Column
from matchers.records import Wide
from pipeline.common.arrays import flags, numbers, table_of, taken
from pipeline.engines.base import Engine
from pipeline.ingest.blocking_keys import id_sql
from pipeline.ingest.cleaned_fields import cleaned_texts
from pipeline.ingest.layout import Flag, Layout, may_have_remark_sql


def select_table(engine: Engine, layout: Layout, query: str, **tables: Any) -> Any:
    """One Arrow table of what `query` gives for each batch of a list, which it reads as `batch`.

    An aggregate or a LIMIT thus holds for one batch alone. The query may also read the Arrow `tables`.
    """
    return pa.concat_tables(engine.scan_rows(layout, partial(table_of_batch, query, tables)))


def select_tuples(engine: Engine, layout: Layout, query: str) -> list[tuple[Any, ...]]:
    """As `select_table`, for a few rows that Python is to read."""
    return [row for batch in engine.scan_rows(layout, partial(_tuples_of_batch, query)) for row in batch]


def table_of_batch(query: str, tables: Mapping[str, Any], db: DuckDBPyConnection, rows: str) -> Any:
    for name, table in tables.items():
        db.register(name, table)
    return db.sql(_over(rows, query)).to_arrow_table()


def _tuples_of_batch(query: str, db: DuckDBPyConnection, rows: str) -> list[tuple[Any, ...]]:
    return db.sql(_over(rows, query)).fetchall()


def _over(rows: str, query: str) -> str:
    return f"WITH batch AS NOT MATERIALIZED {rows} {query}"


def rows_where(engine: Engine, layout: Layout, condition: str, **tables: Any) -> Wide:
    found = select_table(engine, layout, f"SELECT row FROM batch WHERE {condition}", **tables)
    return numbers(found["row"], np.int64)


def some_row_meets(engine: Engine, layout: Layout, conditions: Sequence[str]) -> list[bool]:
    """For each condition, from one scan. It spares queries whose patterns are slow even to compile."""
    if not conditions:
        return []
    tests = ", ".join(f"bool_or({condition})" for condition in conditions)
    by_batch = select_tuples(engine, layout, f"SELECT {tests} FROM batch")
    return list(map(any, zip(*by_batch, strict=True)))


def flagged_rows(engine: Engine, layout: Layout) -> dict[Flag, Wide]:
    """The rows that each of a list's flags marks."""
    found = {flag: rows_where(engine, layout, flag.sql) for flag in layout.flags if not flag.is_remark}
    remarks = [flag for flag in layout.flags if flag.is_remark]
    # Few rows have a remark, so all the columns are first searched for all the remarks at once.
    if remarks and len(suspects := rows_where(engine, layout, may_have_remark_sql(remarks))):
        marks = ", ".join(f"coalesce({flag.sql}, false) AS flag{n}" for n, flag in enumerate(remarks))
        query = f"SELECT row, {marks} FROM batch SEMI JOIN suspects USING (row) ORDER BY row"
        row, *marked = select_table(engine, layout, query, suspects=table_of({"row": suspects})).columns
        found |= {flag: numbers(row, np.int64)[flags(own)] for flag, own in zip(remarks, marked, strict=True)}
    return {flag: found.get(flag, np.zeros(0, dtype=np.int64)) for flag in layout.flags}


def rows_with_ids(engine: Engine, layout: Layout, ids: Sequence[str]) -> Wide:
    is_wanted = f"{id_sql(layout)} IN (SELECT id FROM wanted_ids)"
    return rows_where(engine, layout, is_wanted, wanted_ids=table_of({"id": ids}))


def fetch(engine: Engine, layout: Layout, rows: Wide) -> Any:
    """An Arrow table of these distinct rows in this order: `row`, `id`, and c0, c1, ... as they were read."""
    return taken(*fetch_unordered(engine, layout, rows))


def fetch_unordered(engine: Engine, layout: Layout, rows: Wide) -> tuple[Any, Wide]:
    """The table as the engine gave it, and each row's place in it. Reordering long texts is slow."""
    query = f"SELECT *, {id_sql(layout)} AS id FROM batch SEMI JOIN wanted_rows USING (row)"
    table = select_table(engine, layout, query, wanted_rows=table_of({"row": rows}))
    found = numbers(table["row"], np.int64)
    place = np.empty(len(rows), dtype=np.int64)
    place[np.argsort(rows)] = np.argsort(found, kind="stable")
    return table, place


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
