"""Finding, on the lists, the records that another tool has linked."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection

from matchers.records import Floats, Integers, Pairs, Wide
from pipeline.common.arrays import numbers, table_of
from pipeline.common.errors import DataError, JobError
from pipeline.common.notices import Notice
from pipeline.config.schema import LinkColumns
from pipeline.engines.base import Engine
from pipeline.ingest.blocking_keys import id_sql
from pipeline.ingest.layout import Layout
from pipeline.ingest.readers import connect
from pipeline.stages.block import Candidates
from pipeline.stages.match.link_file import load_links

_ENDS = ("left", "right")
_LIST_BITS = 48
_NUMBERED_INPUT = re.compile(r"(?:__splink__input_table_)?([0-9]+)")
"""Splink and dedupe number their inputs from 0."""
_SCORE = """coalesce(
    try_cast(replace(score, ',', '.') AS DOUBLE), try_cast(score AS BOOLEAN)::INTEGER
)"""


@dataclass(frozen=True)
class OutsideLinks:
    """Each link's two ends, as list and row."""

    lists: Integers
    rows: Wide
    score: Floats
    notices: list[Notice]

    def rows_by_list(self) -> dict[int, Wide]:
        return {int(index): self.rows[self.lists == index] for index in np.unique(self.lists)}

    def among(self, candidates: Candidates) -> tuple[Pairs, Floats]:
        """Each pair once, with its best score."""
        where = candidates.search.records.list_index.astype(np.int64) << _LIST_BITS | candidates.row
        order = np.argsort(where)
        ends = order[np.searchsorted(where[order], self.lists.astype(np.int64) << _LIST_BITS | self.rows)]
        codes = Pairs(*ends.astype(np.int32)).codes()
        best_first = np.argsort(-self.score, kind="stable")
        codes, first = np.unique(codes[best_first], return_index=True)
        pairs = Pairs.from_codes(codes)
        return pairs[pairs.left != pairs.right], self.score[best_first[first]][pairs.left != pairs.right]


def read_links(
    path: Path,
    named: LinkColumns | None,
    engine: Engine,
    layouts: Sequence[Layout],
    folder: Path,
    *,
    of_a_run: bool = False,
) -> OutsideLinks:
    """With `of_a_run`, the ids may be a finished run's row numbers, and a cluster of one row is kept."""
    if unnamed := [layout.name for layout in layouts if layout.id is None and not of_a_run]:
        remedy = "is required with `kind: links`. Name the column that the links use."
        raise JobError("\n".join(f"lists.{name}.id: {remedy}" for name in unnamed))

    def find(ids: Any) -> Any:
        return pa.concat_tables(
            batch for one in layouts for batch in engine.scan_rows(one, partial(_rows_with_ids, one, ids))
        )

    def is_id(text: str) -> bool:
        return len(find(table_of({"id": [text]}))) > 0

    notices: list[Notice] = []
    with connect(spill=folder / "spill-links") as db:
        if load_links(db, path, named or LinkColumns(), layouts, is_id, folder, with_first_rows=of_a_run):
            gaps = db.execute("DELETE FROM links WHERE left_id IS NULL OR right_id IS NULL").fetchall()[0][0]
            if gaps:
                message = f"{gaps:,} of the rows of the links file lack an id, and were taken as no link."
                notices.append({"code": "links_without_ids", "message": message})
            ids = db.sql("SELECT left_id AS id FROM links UNION SELECT right_id FROM links").to_arrow_table()
            db.register("known", find(ids))
            if len(table := _Placer(db, [layout.name for layout in layouts], path).place()):
                return OutsideLinks(
                    np.array([numbers(table[f"{end}_index"], np.int32) for end in _ENDS]),
                    np.array([numbers(table[f"{end}_row"], np.int64) for end in _ENDS]),
                    numbers(table["score"], np.float64),
                    notices,
                )
    message = "The links file holds no links. If you expected some, check that it was exported in full."
    notices.append({"code": "no_links", "message": message})
    nowhere = np.zeros((2, 0), dtype=np.int64)
    return OutsideLinks(nowhere.astype(np.int32), nowhere, np.zeros(0), notices)


def _rows_with_ids(layout: Layout, wanted: Any, db: DuckDBPyConnection, rows: str) -> Any:
    db.register("wanted_ids", wanted)
    own = f"SELECT {layout.index}::INTEGER AS list, row, {id_sql(layout)} AS id FROM {rows}"
    return db.sql(f"SELECT * FROM ({own}) SEMI JOIN wanted_ids USING (id)").to_arrow_table()


@dataclass(frozen=True)
class _Placer:
    """Joins the table `links` to the table `known` of each id's list and row."""

    db: DuckDBPyConnection
    names: list[str]
    path: Path

    def place(self) -> Any:
        self._refuse(
            f"SELECT left_line AS line FROM links WHERE NOT coalesce({_SCORE} BETWEEN 0 AND 1, false)",
            "a score that is not a number from 0 to 1. "
            "Rescale the scores, or name another column under `matcher.columns`.",
        )
        ends = " UNION ALL ".join(
            f"SELECT rowid AS link, {side} AS side, {end}_line AS line, {end}_id AS id, "
            f"{end}_list AS label FROM links"
            for side, end in enumerate(_ENDS)
        )
        self.db.execute(f"CREATE TABLE ends AS {ends}")
        self._label_columns()
        self._settle_labels()
        self.db.execute(
            """CREATE TABLE placed AS SELECT link, side, line, known.list, row
            FROM ends LEFT JOIN labels USING (label) JOIN known USING (id)
            WHERE known.list = coalesce(labels.list, known.list)"""
        )
        self._refuse(
            "SELECT line FROM ends ANTI JOIN placed USING (link, side)",
            "an id that is not on its list. Link the same files that this job reads, by the same id columns.",
        )
        self._refuse(
            "SELECT min(line) AS line FROM placed GROUP BY link, side HAVING count(*) > 1",
            f"an id that is on several lists. Give each id's list ({', '.join(self.names)}) in a column "
            "beside it, and name that as `left_list` or `right_list` under `matcher.columns`.",
        )
        return self.db.sql(
            f"""SELECT a.list AS left_index, b.list AS right_index, a.row AS left_row, b.row AS right_row,
                {_SCORE}::DOUBLE AS score
            FROM links JOIN placed a ON a.link = links.rowid AND a.side = 0
            JOIN placed b ON b.link = links.rowid AND b.side = 1"""
        ).to_arrow_table()

    def _label_columns(self) -> None:
        """Two bare columns of ids, for two lists, are one list each where the ids allow it."""
        bare = (
            "SELECT bool_and(left_line = right_line AND coalesce(left_list, right_list) IS NULL) FROM links"
        )
        if len(self.names) != 2 or not self.db.sql(bare).fetchall()[0][0]:
            return
        for order in ([0, 1], [1, 0]):
            strays = (
                "SELECT count(*) FROM ends e ANTI JOIN known k ON k.id = e.id AND k.list = ($1)[side + 1]"
            )
            if not self.db.execute(strays, [order]).fetchall()[0][0]:
                self.db.execute("UPDATE ends SET label = ($1)[side + 1]", [[self.names[n] for n in order]])
                return

    def _settle_labels(self) -> None:
        """A label is a list's name, or else stands for the list that has all of its ids."""
        holders = self.db.sql(
            """SELECT label, list(list)
            FROM (SELECT label, list, count(*) AS ids FROM ends JOIN known USING (id) GROUP BY ALL)
            JOIN (SELECT label, count(*) AS ids FROM ends GROUP BY ALL) USING (label, ids) GROUP BY ALL"""
        ).fetchall()
        possible: dict[str, list[int]] = dict(holders)
        by_name = {name.casefold(): index for index, name in enumerate(self.names)}
        self.db.execute("CREATE TABLE labels (label VARCHAR, list INTEGER)")
        for (label,) in self.db.sql("SELECT DISTINCT label FROM ends WHERE label IS NOT NULL").fetchall():
            index, lists = by_name.get(label.casefold()), possible.get(label, [])
            if index is None and len(lists) == 1:
                index = lists[0]
            elif index is None and (numbered := _NUMBERED_INPUT.fullmatch(label)):
                # Only when counted from 0: a file that counts from 1 would be out by one.
                index = int(numbered[1]) if int(numbered[1]) in lists and self._has_input_0() else None
            if index is not None:
                self.db.execute("INSERT INTO labels VALUES (?, ?)", [label, index])

    def _has_input_0(self) -> bool:
        query = "SELECT count(*) FROM ends WHERE label IN ('0', '__splink__input_table_0')"
        return bool(self.db.sql(query).fetchall()[0][0])

    def _refuse(self, lines: str, problem: str) -> None:
        count, line = self.db.sql(f"SELECT count(DISTINCT line), min(line) FROM ({lines})").fetchall()[0]
        if count:
            where = f"In the links file {self.path.name}, data row {line:,} ({count:,} in all)"
            raise DataError(f"{where} has {problem}")
