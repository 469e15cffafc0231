"""Reading another tool's file of id pairs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection

from matchers.records import Floats, Integers, Pairs, Wide
from pipeline.errors import DataError, JobError
from pipeline.job.matcher import LinkColumns
from pipeline.job.source import Source
from pipeline.lists.arrays import numbers
from pipeline.lists.engine import Engine
from pipeline.lists.gathering import Gathered
from pipeline.lists.keys import id_sql
from pipeline.lists.layout import Layout
from pipeline.notices import Notice
from pipeline.reading import connect, find_column, load

_USUAL_ENDS = (
    ("id", "other_id", "list", "other_list"),
    ("unique_id_l", "unique_id_r", "source_dataset_l", "source_dataset_r"),
    ("id_l", "id_r", "source_dataset_l", "source_dataset_r"),
    ("left_id", "right_id", "left_list", "right_list"),
    ("id", "candidate_id", "list", "candidate_list"),
)
_USUAL_SCORES = ("score", "match_probability", "probability", "confidence_score")
_LIST_BITS = 48


@dataclass(frozen=True)
class OutsideLinks:
    """Each link's two ends, as list and row."""

    lists: Integers
    rows: Wide
    score: Floats
    notices: list[Notice]

    def rows_by_list(self) -> dict[int, Wide]:
        return {int(index): self.rows[self.lists == index] for index in np.unique(self.lists)}

    def among(self, gathered: Gathered) -> tuple[Pairs, Floats]:
        where = gathered.search.records.list_index.astype(np.int64) << _LIST_BITS | gathered.row
        order = np.argsort(where)
        ends = order[np.searchsorted(where[order], self.lists.astype(np.int64) << _LIST_BITS | self.rows)]
        codes = Pairs(*ends.astype(np.int32)).codes()
        best_first = np.argsort(-self.score, kind="stable")
        codes, first = np.unique(codes[best_first], return_index=True)
        pairs = Pairs.from_codes(codes)
        return pairs[pairs.left != pairs.right], self.score[best_first[first]][pairs.left != pairs.right]


def read_links(
    path: Path, named: LinkColumns | None, engine: Engine, layouts: Sequence[Layout], folder: Path
) -> OutsideLinks:
    for layout in layouts:
        if layout.id is None:
            raise JobError(
                f"lists.{layout.name}.id: is required with `kind: links`. Name the column that the links use."
            )
    names = [layout.name for layout in layouts]
    with connect() as db:
        loaded = load(db, "read", "of links", Source(path=path, max_rejected=0), folder=folder)
        columns = _choose_columns(loaded.header, named or LinkColumns(), names, f"the links file {path.name}")
        db.execute(f"CREATE TABLE links AS SELECT rowid + 1 AS line, {columns} FROM read")
        wanted = db.sql("SELECT left_id AS id FROM links UNION SELECT right_id FROM links").to_arrow_table()
        found = [
            batch for one in layouts for batch in engine.scan_rows(one, partial(_rows_with_ids, one, wanted))
        ]
        db.register("known", pa.concat_tables(found))
        table = _place_ends(db, names, path)
    ends = ("left", "right")
    return OutsideLinks(
        np.array([numbers(table[f"{end}_index"], np.int32) for end in ends]),
        np.array([numbers(table[f"{end}_row"], np.int64) for end in ends]),
        numbers(table["score"], np.float64),
        loaded.notices,
    )


def _choose_columns(header: list[str], named: LinkColumns, lists: list[str], where: str) -> str:
    place = {name.casefold(): number for number, name in enumerate(header)}
    chosen: dict[str, int | None] = {}
    for usual in (*_USUAL_ENDS, tuple(name.casefold() for name in lists[:2])):
        if usual[0] in place and usual[1] in place:
            chosen = dict(
                zip(("left_id", "right_id", "left_list", "right_list"), map(place.get, usual), strict=False)
            )
            break
    chosen["score"] = next((place[name] for name in _USUAL_SCORES if name in place), None)
    if "left_id" not in chosen and len(header) == 2 + (chosen["score"] == 2):
        chosen |= {"left_id": 0, "right_id": 1}
    chosen |= {key: find_column(header, column, where=where) for key, column in named if column is not None}
    if chosen.get("left_id") is None or chosen.get("right_id") is None:
        raise DataError(
            f"In {where}, the columns' names do not show which hold the two ids. "
            "Set `left_id` and `right_id` under `matcher.columns`."
        )
    absent = {"score": "'1'", "left_list": "NULL::VARCHAR", "right_list": "NULL::VARCHAR"}
    return ", ".join(
        f"{absent[key] if chosen.get(key) is None else f'trim(c{chosen[key]})'} AS {key}"
        for key in LinkColumns.model_fields
    )


def _rows_with_ids(layout: Layout, wanted: Any, db: DuckDBPyConnection, rows: str) -> Any:
    db.register("wanted_ids", wanted)
    own = f"SELECT {layout.index}::INTEGER AS list, row, {id_sql(layout)} AS id FROM {rows}"
    return db.sql(f"SELECT * FROM ({own}) SEMI JOIN wanted_ids USING (id)").to_arrow_table()


def _place_ends(db: DuckDBPyConnection, names: list[str], path: Path) -> Any:
    """An id is looked for on the list named beside it, or else on every list.

    Where two lists share ids and none is named, the left id is the first list's and the right the second's.
    """

    def refuse(condition: str, problem: str) -> None:
        count, line = db.sql(f"SELECT count(*), min(line) FROM links WHERE {condition}").fetchall()[0]
        if count:
            raise DataError(
                f"In the links file {path.name}, data row {line:,} ({count:,} in all) has {problem}"
            )

    refuse(
        "NOT coalesce(try_cast(score AS DOUBLE) BETWEEN 0 AND 1, false)",
        "a score that is not a number from 0 to 1. Rescale the scores, or name another column under `matcher.columns`.",
    )
    for usual, end in enumerate(("left", "right")):
        db.execute(
            f"""CREATE TABLE {end}_ends AS
            SELECT line, list AS {end}_index, row AS {end}_row, count(*) OVER (PARTITION BY line) AS choices
            FROM links JOIN known ON id = {end}_id WHERE list + 1 = coalesce(list_position(?, {end}_list), list + 1)""",
            [names],
        )
        refuse(
            f"line NOT IN (SELECT line FROM {end}_ends)",
            f"a {end} id that is not on its list. Link the same files that this job reads, by the same id columns.",
        )
        if len(names) == 2:
            db.execute(f"DELETE FROM {end}_ends WHERE choices > 1 AND {end}_index <> {usual}")
        else:
            refuse(
                f"line IN (SELECT line FROM {end}_ends WHERE choices > 1)",
                f"a {end} id that is on several lists. Add a column with the list's name, as `{end}_list`.",
            )
    columns = "left_index, right_index, left_row, right_row, score::DOUBLE AS score"
    joined = "links JOIN left_ends USING (line) JOIN right_ends USING (line)"
    return db.sql(f"SELECT {columns} FROM {joined} ORDER BY line").to_arrow_table()
