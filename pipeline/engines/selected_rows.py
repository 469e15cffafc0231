"""The rows of a list that its `only` and `except` leave in."""

from dataclasses import replace

import numpy as np

from matchers.records import Flags
from pipeline.common.errors import DataError
from pipeline.common.notices import Notice
from pipeline.config.schema import ListSpec
from pipeline.engines.base import Engine
from pipeline.engines.fetching import rows_where, select_tuples
from pipeline.ingest.layout import Layout, describe
from pipeline.ingest.readers import Loaded
from pipeline.ingest.row_filters import RowFilter


def selected_rows(engine: Engine, layout: Layout, spec: ListSpec, rows: int) -> tuple[Flags, list[Notice]]:
    """Whether each row is selected, and a warning for each value that no row has, as it may be misspelt."""
    is_selected = np.ones(rows, dtype=bool)
    if not layout.filters:
        return is_selected, []
    is_selected[rows_where(engine, layout, f"NOT {layout.is_selected_sql}")] = False
    where, notices = describe(layout.name, spec), list[Notice]()
    for rule in layout.filters:
        if unseen := [f"`{value}`" for value in _unseen_values(engine, layout, rule)]:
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


def _unseen_values(engine: Engine, layout: Layout, rule: RowFilter) -> list[str]:
    tests = [f"bool_or({RowFilter(rule.place, [value], keeps=True).sql})" for value in rule.values]
    query = f"SELECT {', '.join(tests)} FROM (SELECT DISTINCT c{rule.place} FROM batch)"
    by_value = zip(*select_tuples(engine, layout, query), strict=True)
    return [value for value, in_batches in zip(rule.values, by_value, strict=True) if not any(in_batches)]
