"""Choosing the row to mail for each entity, and giving every other row its reason."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow.compute as pc
from duckdb import DuckDBPyConnection
from numpy.typing import NDArray

from matchers.records import Integers, Wide
from pipeline.common.arrays import numbers, table_of
from pipeline.common.text_columns import TextColumn
from pipeline.engines.base import Engine
from pipeline.ingest.cleaning import FILLERS
from pipeline.ingest.layout import Layout
from pipeline.results.merge_summary import Reason

REASONS: tuple[Reason | None, ...] = (
    None,
    "suppressed",
    "possibly_suppressed",
    "empty",
    "on_higher_list",
    "repeat",
)
KEPT, SUPPRESSED, POSSIBLY_SUPPRESSED, EMPTY, ON_HIGHER_LIST, REPEAT = range(len(REASONS))

_FILLERS = FILLERS | {"-", "?", "N/A"}


@dataclass(frozen=True)
class Labels:
    """What matching says of each row of one list to be mailed, in the order of the file."""

    entity: Integers
    reason: NDArray[np.int8]
    """A place in REASONS. Here it is KEPT for every row that is not barred or empty."""
    to_list: NDArray[np.int8]
    to_row: Integers
    """The row that it gives way to, or -1 in both."""


@dataclass(frozen=True)
class Fates(Labels):
    """The same once each entity has its row."""

    lists: Integers
    """Those that its entity is on, in bits."""


def choose(engine: Engine, mailed: Sequence[Layout], labels: Sequence[Labels]) -> dict[int, Fates]:
    """By the index of each list. An entity's row is on its highest list, and there the fullest."""
    entities = max(int(one.entity.max(initial=0)) for one in labels) + 1
    lists, best = np.zeros((2, entities), dtype=np.int32)
    top = np.zeros(entities, dtype=np.int8)
    tied = []
    for layout, own in zip(mailed, labels, strict=True):
        rows = np.flatnonzero(own.reason == KEPT)
        on_top = rows[lists[own.entity[rows]] == 0]
        lists[own.entity[rows]] |= 1 << layout.index
        entity = own.entity[on_top]
        top[entity], best[entity] = layout.index, on_top
        # Most rows stand alone, so only the others are looked at.
        has_several = np.zeros(entities, dtype=bool)
        has_several[entity[best[entity] != on_top]] = True
        tied.append(on_top[has_several[entity]])
    for own, rows in zip(labels, engine.each(partial(_fullest_first, engine), mailed, tied), strict=True):
        entity, first = np.unique(own.entity[rows], return_index=True)
        best[entity] = rows[first]

    def fates(layout: Layout, own: Labels) -> Fates:
        free, to_list, to_row = own.reason == KEPT, top[own.entity], best[own.entity]
        reason = own.reason.copy()
        reason[free & (to_row != np.arange(len(free)))] = REPEAT
        reason[free & (to_list != layout.index)] = ON_HIGHER_LIST
        to = np.where(free, to_list, own.to_list), np.where(free, to_row, own.to_row)
        return Fates(own.entity, reason, *to, lists[own.entity])

    return {layout.index: fates(layout, own) for layout, own in zip(mailed, labels, strict=True)}


def _fullest_first(engine: Engine, layout: Layout, rows: Wide) -> Wide:
    words, cells, letters, row = np.hstack(list(engine.scan_rows(layout, partial(_fullness, layout, rows))))
    ordered: Wide = row[np.lexsort((row, -letters, -cells, -words))]
    return ordered


def _fullness(layout: Layout, wanted: Wide, db: DuckDBPyConnection, rows: str) -> Wide:
    """A row is fuller by its compared cells that hold more than an initial, then all its cells, then letters.

    Gives those three, and then the rows' numbers.
    """
    db.register("tied_rows", table_of({"row": wanted}))
    table = db.sql(f"SELECT * FROM {rows} SEMI JOIN tied_rows USING (row)").to_arrow_table()
    compared = set(layout.fields.values())
    initialled = {layout.roles[role] for role in ("given_name", "surname") if role in layout.roles}
    measures = np.zeros((4, len(table)), dtype=np.int64)
    words, cells, letters, row = measures
    row += numbers(table["row"], np.int64)
    for place in compared.union(range(len(layout.header))):
        texts = TextColumn.of(table[f"c{place}"])
        bare = texts.replace(pc.ascii_upper(pc.ascii_trim(texts.values, " .")))
        length = bare.where(~bare.is_in(_FILLERS)).lengths()
        cells += (length > 0) & (place < len(layout.header))
        if place in compared:
            words += length > (place in initialled)
            letters += texts.replace(pc.ascii_trim(texts.values, " ")).lengths()
    return measures
