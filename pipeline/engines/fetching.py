"""Bringing chosen rows of the lists into memory, and cleaning them."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection

from matchers.columns import Column
from matchers.records import Wide
from pipeline.common.arrays import numbers, table_of, taken
from pipeline.common.roles import Role
from pipeline.common.text_columns import TextColumn
from pipeline.engines.base import Engine
from pipeline.ingest.blocking_keys import id_sql
from pipeline.ingest.cleaning import clean_columns, fold, is_filler
from pipeline.ingest.cleaning.addresses import ADDRESS_FIELDS
from pipeline.ingest.layout import Layout

_MAY_BE_SEVERAL = ("surname", *ADDRESS_FIELDS, "email", "phone")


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
    return {name: one.column() for name, one in cleaned_texts(layout, table).items()}


def cleaned_texts(layout: Layout, table: Any) -> dict[str, TextColumn]:
    """The cleaned fields of a list's fetched rows. A role's further values give `email_2` and the like."""

    def cells(place: int) -> TextColumn:
        return TextColumn.of(table[f"c{place}"])

    def cleaned(roles: Mapping[Role, int]) -> dict[str, TextColumn]:
        columns = {role: cells(place) for role, place in roles.items()}
        return clean_columns(columns, layout.conventions) if roles else {}

    fields = cleaned(layout.roles)
    for number, roles in enumerate(layout.alternatives, start=2):
        further = cleaned(roles)
        fields |= {
            f"{name}_{number}": further[name] for name in _MAY_BE_SEVERAL if further[name].present.any()
        }
    return fields | {label: cells(place).map(_plain_text) for label, place in layout.extra.items()}


def stack_fields(lists: Sequence[Mapping[str, Column]]) -> dict[str, Column]:
    """The fields of one list after another."""
    blanks = [Column.missing(len(next(iter(fields.values())))) for fields in lists]
    return {
        name: Column.stack([fields.get(name, blank) for fields, blank in zip(lists, blanks, strict=True)])
        for name in dict.fromkeys(name for fields in lists for name in fields)
    }


def _plain_text(text: str) -> str:
    folded = fold(text)
    return "" if is_filler(folded) else folded
