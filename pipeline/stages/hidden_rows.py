"""Rows that no later stage sees. They keep their row numbers.

Empty rows and the further line items of an order export are nobody, and count as set aside. Others are left
out by the list's `only` and `except`.
"""

from dataclasses import replace

import numpy as np

from matchers.records import Flags, Wide
from pipeline.common.arrays import numbers, table_of
from pipeline.common.errors import DataError
from pipeline.common.notices import Notice
from pipeline.config.schema import ListSpec
from pipeline.engines.base import Engine
from pipeline.engines.fetching import rows_where, select_table, select_tuples
from pipeline.ingest.derived import SEVERAL_IN_A_CELL
from pipeline.ingest.layout import Layout, RowFilter, describe
from pipeline.ingest.readers import Loaded

_FEWEST_LINE_ITEMS = 5
_MOST_EXCEPTIONS = 10_000
"""Rows with only an email or phone that no fuller row has. Their numbers are part of every later query."""


def without_empty_rows(engine: Engine, layout: Layout, loaded: Loaded, where: str) -> tuple[Layout, Loaded]:
    """`where` names the list."""
    empty = rows_where(engine, layout, layout.is_empty_sql())
    if not len(empty):
        return layout, loaded
    if len(empty) == loaded.rows:
        names = ", ".join(f"`{name}`" for name in layout.column_names().values())
        raise DataError(
            f"In {where}, the columns to compare ({names}) are empty on every row. Check the export."
        )
    what = "had nothing in any column that is compared"
    return replace(layout, has_empty_rows=True), _set_aside(loaded, empty, "empty_rows", where, what)


def without_line_items(engine: Engine, layout: Layout, loaded: Loaded, where: str) -> tuple[Layout, Loaded]:
    """A line item has nothing but the email or phone of a fuller row, and so says nothing new."""
    contacts = [f"c{layout.roles[role]}" for role in SEVERAL_IN_A_CELL if role in layout.roles]
    if not contacts or layout.roles.keys().isdisjoint(("surname", "full_name", "organisation", "address")):
        return layout, loaded
    is_bare = layout.has_only_contacts_sql
    values = [f"nullif(upper(trim({cell})), '')" for cell in contacts]
    # A row with no usable contact gets a key of its own, lest it agree with others that have none.
    key = _key(f"coalesce({', '.join(values)}, 'row ' || row)")
    bare = select_table(engine, layout, f"SELECT row, {key} AS key FROM batch WHERE {is_bare}")
    rows, keys = numbers(bare["row"], np.int64), numbers(bare["key"], np.int64)
    if len(rows) < _FEWEST_LINE_ITEMS:
        return layout, loaded
    fuller = f"SELECT unnest([{', '.join(map(_key, values))}]) AS key FROM batch WHERE NOT {is_bare}"
    query = f"SELECT key FROM bare_keys SEMI JOIN ({fuller}) USING (key)"
    known = select_table(engine, layout, query, bare_keys=table_of({"key": np.unique(keys)}))
    is_item = np.isin(keys, numbers(known["key"], np.int64))
    # Where most such rows stand alone, the list is no order export, and the matcher finds its repeats.
    if is_item.mean() < 0.5 or (~is_item).sum() > _MOST_EXCEPTIONS:
        return layout, loaded
    layout = replace(layout, has_line_items=True, not_line_items=np.sort(rows[~is_item]).tolist())
    what = "had nothing but the email or phone of a fuller row, as an order's further items do"
    return layout, _set_aside(loaded, rows[is_item], "line_item_rows", where, what)


def _set_aside(loaded: Loaded, rows: Wide, code: str, where: str, what: str) -> Loaded:
    message = (
        f"In {where}, {len(rows):,} of the rows {what}. The first is data row {rows.min() + 1:,}. They were "
        "set aside, and add nobody to the counts."
    )
    return replace(
        loaded,
        rows=loaded.rows - len(rows),
        rejected=loaded.rejected + len(rows),
        input=loaded.input | {code: len(rows)},
        notices=[*loaded.notices, Notice(code=code, message=message)],
    )


def _key(value: str) -> str:
    return f"(hash({value}) >> 1)::BIGINT"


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
