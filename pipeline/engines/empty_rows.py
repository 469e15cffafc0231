"""Rows that are nobody: those with nothing in any column that is compared."""

from dataclasses import replace
from functools import partial

from duckdb import DuckDBPyConnection

from pipeline.common.errors import DataError
from pipeline.common.notices import Notice
from pipeline.engines.base import Engine
from pipeline.ingest.layout import Layout
from pipeline.ingest.readers import Loaded


def without_empty_rows(engine: Engine, layout: Layout, loaded: Loaded, where: str) -> tuple[Layout, Loaded]:
    """They keep their row numbers, and count as set aside. `where` names the list."""
    found = [batch for batch in engine.scan_rows(layout, partial(_empty, layout.is_empty_sql)) if batch[0]]
    if not found:
        return layout, loaded
    count, first = sum(count for count, _ in found), min(row for _, row in found) + 1
    if count == loaded.rows:
        names = ", ".join(f"`{name}`" for name in layout.column_names().values())
        raise DataError(
            f"In {where}, the columns to compare ({names}) are empty on every row. Check the export."
        )
    message = (
        f"In {where}, {count:,} of the rows had nothing in any column that is compared, the first being data "
        f"row {first:,}. They were set aside as empty, and count as nobody."
    )
    return replace(layout, has_empty_rows=True), replace(
        loaded,
        rows=loaded.rows - count,
        rejected=loaded.rejected + count,
        input=loaded.input | {"empty_rows": count},
        notices=[*loaded.notices, Notice(code="empty_rows", message=message)],
    )


def _empty(is_empty: str, db: DuckDBPyConnection, rows: str) -> tuple[int, int]:
    count, first = db.sql(f"SELECT count(*), min(row) FROM {rows} WHERE {is_empty}").fetchall()[0]
    return count, first
