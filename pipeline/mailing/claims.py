"""What the job's rules make of each row: whether it is selected, and its dates and amounts under `prefer`."""

import math
import re
from collections.abc import Callable, Sequence
from datetime import date
from functools import partial

import numpy as np
import pyarrow as pa

from matchers.records import Floats
from pipeline.common.arrays import numbers
from pipeline.common.errors import DataError
from pipeline.common.notices import Notice
from pipeline.common.text_columns import TextColumn
from pipeline.config.schema import Job, Preference
from pipeline.engines.base import Engine
from pipeline.engines.fetching import select_columns
from pipeline.ingest.cleaning import fold, is_filler, settle
from pipeline.ingest.cleaning.dates import clean_date
from pipeline.ingest.layout import Layout, describe
from pipeline.ingest.readers import find_column
from pipeline.mailing.fates import Claims
from pipeline.stages.hidden_rows import selected_rows
from pipeline.stages.load import LoadedList

_CURRENCY = "(?:[A-Z]{0,3}[$£€¥]|[A-Z]{2,3})?"
_AMOUNT = re.compile(rf"([-(]?) ?{_CURRENCY} ?(-?)([\d.,' ]*\d(?:E[-+]?\d\d?)?)\.? ?{_CURRENCY}\)?")
_TIME = re.compile(r"(?i)(\d+):(\d\d)(?::(\d\d))? ?([AP]M)?")
_DATES_EXAMINED = 5000


def claims_of(engine: Engine, mailed: Sequence[LoadedList], job: Job) -> tuple[list[Claims], list[Notice]]:
    rules = [pair for rule in (job.mailing.prefer if job.mailing else ()) for pair in rule.items()]
    places = [_places(column, mailed) for _, column in rules]

    def of_list(source: LoadedList) -> tuple[Claims, list[Notice]]:
        layout, rows = source.layout, source.loaded.rows
        is_selected, notices = selected_rows(engine, layout, source.spec, rows)
        preferred = [
            _preferred(engine, source, how, place[layout.index], notices)
            if layout.index in place
            else np.full(rows, -math.inf)
            for (how, _), place in zip(rules, places, strict=True)
        ]
        return Claims(is_selected, preferred, job.lists[layout.name].use == "seed"), notices

    found = engine.each(of_list, mailed)
    return [claims for claims, _ in found], [notice for _, notices in found for notice in notices]


def _places(column: str, mailed: Sequence[LoadedList]) -> dict[int, int]:
    """By the index of each list that has the column."""
    every = list(dict.fromkeys(header for source in mailed for header in source.layout.header))
    places = {}
    for source in mailed:
        try:
            places[source.layout.index] = find_column(source.layout.header, column, where="")
        except DataError:
            continue
    if not places:
        find_column(every, column, where="mailing.prefer, on the lists to be mailed")
    return places


def _preferred(
    engine: Engine, source: LoadedList, how: Preference, place: int, notices: list[Notice]
) -> Floats:
    """A blank, or a cell that cannot be read, loses to any value."""
    layout = source.layout
    [cells] = (own.distinct() for own in whole_columns(engine, layout, [layout.header[place]]).values())
    where = f"In {describe(layout.name, source.spec)}, the column `{layout.header[place]}`"
    if how in ("latest", "earliest"):
        values = read_cells(cells, _date_reader(cells, source, where, notices), "dates", where, notices)
    else:
        values = read_cells(cells, amount_reader(cells), "numbers", where, notices)
    return np.where(np.isnan(values), -math.inf, values if how in ("latest", "most") else -values)


def whole_columns(engine: Engine, layout: Layout, headers: Sequence[str]) -> dict[str, TextColumn]:
    """The cells of every row, in order. A column that the list lacks is blank."""
    cells = {header: f"c{layout.header.index(header)}" for header in headers if header in layout.header}
    table = pa.concat_tables(engine.scan_rows(layout, partial(select_columns, ["row", *cells.values()])))
    order, blank = np.argsort(numbers(table["row"], np.int64), kind="stable"), TextColumn.missing(len(table))
    return {
        header: TextColumn.of(table[cells[header]])[order] if header in cells else blank for header in headers
    }


def read_cells(
    cells: TextColumn, read: Callable[[str], float], kind: str, where: str, notices: list[Notice]
) -> Floats:
    """Each row's value, or NaN. `read` raises ValueError for a text that is not of the `kind`."""
    texts = cells.values.to_pylist()
    values, is_unread = np.full(len(texts) + 1, math.nan), np.zeros(len(texts), dtype=bool)
    for place, text in enumerate(texts):
        try:
            values[place] = read(text)
        except ValueError:
            is_unread[place] = not is_filler(fold(text))
    unread = np.flatnonzero(cells.holds(is_unread))
    if len(unread) and np.isnan(values).all():
        raise DataError(f"{where} holds no {kind} that can be read. Name a column of {kind}.")
    if len(unread):
        message = (
            f"{where} should hold {kind}, but {len(unread):,} of its cells cannot be read, first in data row "
            f"{unread[0] + 1:,}. They count as blank."
        )
        notices.append({"code": "cells_unread", "message": message})
    return values[cells.codes]


def _date_reader(
    cells: TextColumn, source: LoadedList, where: str, notices: list[Notice]
) -> Callable[[str], float]:
    some = cells.values[:_DATES_EXAMINED].to_pylist()
    try:
        conventions, doubts = settle({"birth_date": some}, date_order=source.spec.date_order, where="")
        order, is_sure = conventions.date_order, not doubts
    except DataError:
        order, is_sure = "mdy", False
    if not is_sure:
        message = (
            f"{where} does not show whether its dates have the day or the month first. They were read as "
            f"`{order}`. If that is wrong, set `date_order` under this list."
        )
        notices.append({"code": "date_order_doubtful", "message": message})

    def read(text: str) -> float:
        digits = clean_date(text, order).replace("??", "01")
        hours, minutes, seconds, half = (_TIME.findall(text) or [("0", "0", "", "")])[0]
        hour = int(hours) % 12 + 12 * (half.upper() == "PM") if half else int(hours)
        return (
            date.fromisoformat(digits).toordinal() * 86_400
            + hour * 3600
            + int(minutes) * 60
            + int(seconds or 0)
        )

    return read


def amount_reader(cells: TextColumn) -> Callable[[str], float]:
    """Reads $1,250.00, 1.250,00 € and (25). Whether 1,250 is over a thousand depends on the other cells."""
    commas, points = (int(cells.matches(rf"{mark}\d\d?\D*$").sum()) for mark in (",", r"\."))

    def read(text: str) -> float:
        if not (found := _AMOUNT.fullmatch(" ".join(text.upper().split()))):
            raise ValueError(text)
        digits = found[3]
        last = re.search(r"([.,])(?:\d\d?|\d{4,})$", digits)
        decimal = last[1] if last else "," if commas > points else "."
        if digits.count(decimal) > 1 and not last:
            digits = digits.replace(decimal, "")
        size = float(re.sub(rf"[^\dE+\-{decimal}]", "", digits).replace(",", "."))
        return -size if found[1] or found[2] else size

    return read
