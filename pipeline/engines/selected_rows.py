"""The rows of a list that its `only` and `except` leave in."""

from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np
from duckdb import DuckDBPyConnection

from matchers.records import Flags, Wide
from pipeline.common.arrays import numbers
from pipeline.common.errors import DataError
from pipeline.common.notices import Notice
from pipeline.config.schema import ListSpec
from pipeline.engines.base import Engine
from pipeline.ingest.layout import Layout, describe
from pipeline.ingest.readers import Loaded
from pipeline.ingest.row_filters import RowFilter


def selected_rows(engine: Engine, layout: Layout, spec: ListSpec, rows: int) -> tuple[Flags, list[Notice]]:
    """Whether each row is selected, and a warning for each value that no row has, as it may be misspelt."""
    is_selected, found = np.ones(rows, dtype=bool), Counter[tuple[int, str]]()
    if not layout.filters:
        return is_selected, []
    for left_out, values in engine.scan_rows(layout, partial(_left_out, layout)):
        is_selected[left_out] = False
        found.update(values)
    where, notices = describe(layout.name, spec), list[Notice]()
    for number, rule in enumerate(layout.filters):
        if unseen := [f"`{value}`" for value in rule.values if (number, value) not in found]:
            message = (
                f"In {where}, no row has {' or '.join(unseen)} in the column `{layout.header[rule.place]}`. "
                f"Check the spelling under `{'only' if rule.keeps else 'except'}`."
            )
            notices.append({"code": "selection_unmatched", "message": message})
    if rows and not is_selected.any():
        cause = notices[0]["message"] if notices else "Change them, or leave the list out."
        raise DataError(f"`only` and `except` leave no row of {where}. {cause}")
    return is_selected, notices


def without_unselected(
    engine: Engine, layout: Layout, spec: ListSpec, loaded: Loaded
) -> tuple[Layout, Loaded]:
    """For a run. A merge keeps these rows until it chooses, so that their flags are still obeyed."""
    if not layout.filters:
        return layout, loaded
    is_selected, notices = selected_rows(engine, layout, spec, loaded.rows)
    rows = int(is_selected.sum())
    counted = loaded.input | {"not_selected": loaded.rows - rows}
    return replace(layout, hides_unselected=True), replace(
        loaded, rows=rows, input=counted, notices=loaded.notices + notices
    )


def _left_out(layout: Layout, db: DuckDBPyConnection, rows: str) -> tuple[Wide, list[tuple[int, str]]]:
    """Also the filters' values that some row has, each with its filter's number."""
    table = db.sql(f"SELECT row FROM {rows} WHERE NOT {layout.is_selected_sql}").to_arrow_table()
    seen = []
    for number, rule in enumerate(layout.filters):
        tests = [f"bool_or({RowFilter(rule.place, [value], keeps=True).sql})" for value in rule.values]
        [found] = db.sql(
            f"SELECT {', '.join(tests)} FROM (SELECT DISTINCT c{rule.place} FROM {rows})"
        ).fetchall()
        seen += [(number, value) for value, is_found in zip(rule.values, found, strict=True) if is_found]
    return numbers(table["row"], np.int64), seen
