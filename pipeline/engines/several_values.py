"""Finding how many email addresses and phone numbers the rows of a whole list hold."""

from collections import Counter
from functools import partial

from duckdb import DuckDBPyConnection

from pipeline.common.notices import Notice
from pipeline.engines.base import Engine
from pipeline.ingest.derived import MOST_VALUES, SEVERAL_IN_A_CELL, count_sql
from pipeline.ingest.layout import Layout


def split_values(engine: Engine, layout: Layout, where: str) -> tuple[Layout, list[Notice]]:
    """The layout with a column for each value, where some row has several. `where` names the list."""
    notices: list[Notice] = []
    for role in SEVERAL_IN_A_CELL:
        if role not in layout.roles:
            continue
        count = count_sql(role, layout.sources(layout.roles[role]))
        rows = sum(engine.scan_rows(layout, partial(_rows_by_count, count)), Counter[int]())
        if max(rows, default=0) > 1:
            layout = layout.with_values(role, min(max(rows), MOST_VALUES))
        if over := sum(rows[values] for values in rows if values > MOST_VALUES):
            message = (
                f"In {where}, {over:,} of the rows have more than {MOST_VALUES} values for {role}. Only the "
                f"first {MOST_VALUES} were compared. Put the columns that matter most first under `columns`."
            )
            notices.append({"code": "too_many_values", "message": message})
    return layout, notices


def _rows_by_count(count: str, db: DuckDBPyConnection, rows: str) -> Counter[int]:
    return Counter(dict(db.sql(f"SELECT coalesce({count}, 0), count(*) FROM {rows} GROUP BY ALL").fetchall()))
