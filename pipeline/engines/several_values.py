"""Finding how many emails, phones and addresses the rows of a whole list hold."""

from collections import Counter
from functools import partial

from duckdb import DuckDBPyConnection

from pipeline.common.notices import Notice
from pipeline.engines.base import Engine
from pipeline.ingest.derived import MOST_VALUES, PARTS_OF_ADDRESS, SEVERAL_IN_A_CELL, count_sql
from pipeline.ingest.layout import Layout


def split_values(engine: Engine, layout: Layout, where: str) -> tuple[Layout, list[Notice]]:
    """The layout with a column for each value, where some row has several. `where` names the list."""
    notices: list[Notice] = []
    roles = [role for role in SEVERAL_IN_A_CELL if role in layout.roles]
    places = [role for role in PARTS_OF_ADDRESS if role in layout.roles]
    if "address" in places and not any("address" in own for own in layout.alternatives):
        roles.append("address")
    for role in roles:
        count = count_sql(role, layout.sources(layout.roles[role]))
        rows = sum(engine.scan_rows(layout, partial(_rows_by_count, count)), Counter[int]())
        if rows:
            for part in places if role == "address" else [role]:
                layout = layout.with_values(part, min(max(rows), MOST_VALUES))
        if over := sum(rows[values] for values in rows if values > MOST_VALUES):
            message = (
                f"In {where}, {over:,} of the rows have more than {MOST_VALUES} values for {role}. Only the "
                f"first {MOST_VALUES} were compared. Put the columns that matter most first under `columns`."
            )
            notices.append({"code": "too_many_values", "message": message})
    return layout, notices


def _rows_by_count(count: str, db: DuckDBPyConnection, rows: str) -> Counter[int]:
    query = f"SELECT n, count(*) FROM (SELECT {count} AS n FROM {rows}) WHERE n > 1 GROUP BY n"
    return Counter(dict(db.sql(query).fetchall()))
