"""Finding, on the lists, the records that another tool has linked."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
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
from pipeline.config.source import Source
from pipeline.engines.base import Engine
from pipeline.ingest.blocking_keys import id_sql
from pipeline.ingest.layout import Layout
from pipeline.ingest.readers import connect, find_column, load, preview
from pipeline.stages.block import Candidates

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


# Reading another tool's file of links, in any of the usual shapes. See docs/reference/matchers.md.

_NAME = "of links"
_OFFER_TO_SKIP_ROWS = re.compile(r", or raise `max_rejected`.*")
"""That is a key of lists. No link may be lost."""
_USUAL_ENDS = (
    ("id", "other_id", "list", "other_list"),
    ("unique_id_l", "unique_id_r", "source_dataset_l", "source_dataset_r"),
    ("id_l", "id_r", "source_dataset_l", "source_dataset_r"),
    ("left_id", "right_id", "left_list", "right_list"),
)
_USUAL_SCORES = ("linked", "score", "match_probability", "probability", "confidence_score", "confidence")
_USUAL_CLUSTERS = ("cluster_id", "cluster", "entity")
_USUAL_LISTS = ("list", "source_dataset", "source_file", "source")
_KEYS = ("left_id", "right_id", "left_list", "right_list", "score", "cluster")


def load_links(
    db: DuckDBPyConnection,
    path: Path,
    named: LinkColumns,
    layouts: Sequence[Layout],
    is_id: Callable[[str], bool],
    folder: Path,
    *,
    with_first_rows: bool = False,
) -> bool:
    """Create the table `links`: left_line, left_id, left_list, the same for right, and score, as text.

    False if the file holds no rows. `with_first_rows` also links each cluster's first row to itself.
    """
    try:
        source = _source(path, is_id)
        header = preview(_NAME, source, rows=1).header
        places, lists = _choose_columns(header, named, layouts, f"the links file {path.name}")
        load(db, "cells", _NAME, source, folder=folder, keep=list(places.values()))
    except DataError as error:
        if " is empty. " in str(error) or " has no records. " in str(error):
            return False
        message = str(error).replace(f"List {_NAME}: ", "matcher.path: ")
        raise DataError(_OFFER_TO_SKIP_ROWS.sub(".", message)) from None

    # Our own CSV files put an apostrophe before text that a spreadsheet would take for a formula.
    cells = {
        key: rf"nullif(regexp_replace(trim(c{place}), '^''([=+\-@])', '\1'), '')"
        for key, place in places.items()
    }
    absent = {"score": "'1'", "left_list": "$1", "right_list": "$2"}
    columns = ", ".join(f"{cells.get(key, absent.get(key, 'NULL'))}::VARCHAR AS {key}" for key in _KEYS)
    db.execute(
        f"CREATE TABLE named AS SELECT rowid + 1 AS line, {columns} FROM cells, (SELECT $1, $2)", list(lists)
    )
    from_clusters = _FROM_CLUSTERS if with_first_rows else f"{_FROM_CLUSTERS} AND member.line <> head.line"
    db.execute(f"CREATE TABLE links AS {from_clusters if 'cluster' in places else _FROM_PAIRS}")
    return True


_FROM_PAIRS = (
    "SELECT line AS left_line, line AS right_line, left_id, right_id, left_list, right_list, score FROM named"
)
_FROM_CLUSTERS = """
    SELECT head.line AS left_line, member.line AS right_line, head.left_id, member.left_id AS right_id,
        head.left_list, member.left_list AS right_list, '1' AS score
    FROM (
        SELECT * FROM named WHERE left_id IS NOT NULL QUALIFY line = min(line) OVER (PARTITION BY cluster)
    ) head
    JOIN named member ON member.cluster = head.cluster"""


def _source(path: Path, is_id: Callable[[str], bool]) -> Source:
    """Ids and column names look alike, so the first row is a header unless it starts with a record's id."""
    source = Source(path=path, max_rejected=0)
    guessed = preview(_NAME, source, rows=0).settings.get("header_row")
    if guessed is None:
        return source
    headless = source.model_copy(update={"header_row": 0, "footer_rows": 0})
    first = preview(_NAME, headless, rows=1).columns[0][0]
    if is_id((first or "").strip()):
        return headless
    return headless.model_copy(update={"header_row": max(guessed, 1)})


def _choose_columns(
    header: list[str], named: LinkColumns, layouts: Sequence[Layout], where: str
) -> tuple[dict[str, int], Sequence[str | None]]:
    """The place of each column that the file has, and the two ends' lists where the header shows them."""
    place = {_plain(name): number for number, name in enumerate(header)}

    def first(*names: str) -> int | None:
        return next((place[name] for name in names if name in place), None)

    given = {key: find_column(header, column, where=where) for key, column in named if column is not None}
    list_of = {
        number: layout.name
        for layout in layouts
        if (number := first(*(form.format(_plain(layout.name)) for form in ("{}_id", "id_{}", "{}"))))
        is not None
    }
    score = given.get("score", first(*_USUAL_SCORES))
    others = [number for number in range(len(header)) if number != score]
    chosen: dict[str, int | None] = {"score": score}
    if ends := next((usual for usual in _USUAL_ENDS if usual[0] in place and usual[1] in place), None):
        chosen |= dict(zip(_KEYS, map(place.get, ends), strict=False))
    elif "right_id" not in given and (cluster := first(*_USUAL_CLUSTERS)) is not None:
        ids = [_plain(layout.header[layout.id or 0]) for layout in layouts]
        chosen = {"cluster": cluster, "left_id": first(*ids, "id", "unique_id")}
        chosen["left_list"] = first(*_USUAL_LISTS)
    elif len(list_of) == 2:
        chosen |= dict(zip(_KEYS, list_of, strict=False))
    elif len(others) == 2:
        chosen |= dict(zip(_KEYS, others, strict=False))
    elif header == ["column_1", "column_2", "column_3"]:
        chosen = {"left_id": 0, "right_id": 1, "score": 2}
    places = {key: number for key, number in (chosen | given).items() if number is not None}
    if "left_id" not in places or not places.keys() & {"right_id", "cluster"}:
        raise DataError(
            f"In {where}, the header does not show which columns hold the ids. "
            "Set `left_id` and `right_id` under `matcher.columns` (for a file of clusters, `left_id` alone)."
        )
    return places, [list_of.get(places.get(end, -1)) for end in ("left_id", "right_id")]


def _plain(name: str) -> str:
    return "_".join(name.casefold().split())
