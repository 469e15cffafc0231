"""Choosing the row to mail for each entity, and the queries for the two files.

It needs the table `labels`, which has a row for each row of the lists to be mailed:

    list, row            which row it is
    entity               a number that the rows of one entity share
    barred               NULL, or why it may not be mailed: 'suppressed', 'possibly_suppressed' or 'empty'
    by_list, by_row      the row of a suppression list that bars it
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection

from pipeline.common.arrays import numbers, table_of, taken
from pipeline.common.spreadsheet import may_be_unsafe_sql, safe_cell
from pipeline.engines.base import Engine
from pipeline.ingest.blocking_keys import id_sql
from pipeline.ingest.cleaning import FILLERS
from pipeline.ingest.layout import Layout
from pipeline.ingest.readers.target import sql_path
from pipeline.ingest.readers.values import sql_text
from pipeline.mailing.columns import list_columns
from pipeline.mailing.suppression import select_columns
from pipeline.mailing.table_files import Query

_SOURCE = ("source_list", "source_id")
_OF_KEPT = ("on_lists", "list_count")
_OF_DROPPED = ("reason", "gave_way_to_list", "gave_way_to_id")
_OF_UNREAD = ("unread_file", "unread_line", "unread_text")
_FILLERS = ", ".join(map(sql_text, sorted({*FILLERS, "", "-", "?", "N/A"})))


@dataclass(frozen=True)
class Selection:
    db: DuckDBPyConnection
    layouts: Sequence[Layout]
    """Of every list, by index."""
    mailed: Sequence[Layout]
    """Of those to be mailed, the highest first."""

    def choose(self, engine: Engine) -> None:
        """Make the table `fates`: each row's `reason` to be dropped, or NULL, and whom it gives way to."""
        # Most rows stand alone, so only the others are looked at.
        self.db.execute(
            """CREATE TEMP TABLE shared AS SELECT entity, min(list) AS top, bit_or(1 << list) AS lists
            FROM labels WHERE barred IS NULL GROUP BY entity HAVING count(*) > 1;
            CREATE TEMP TABLE on_top AS SELECT list, row, entity FROM labels JOIN shared USING (entity)
            WHERE barred IS NULL AND list = top;
            CREATE TEMP TABLE tied AS FROM on_top SEMI JOIN (
                SELECT entity FROM on_top GROUP BY entity HAVING count(*) > 1) USING (entity)"""
        )
        self.db.register("fullness", pa.concat_tables(self._fullness_of_tied(engine)))
        self.db.execute(
            """CREATE TEMP TABLE fates AS
            WITH winners AS (
                SELECT entity, min((-words, -cells, -letters, row))[4] AS best
                FROM fullness GROUP BY entity
                UNION ALL SELECT entity, row FROM on_top ANTI JOIN tied USING (entity))
            SELECT list, row, coalesce(lists, 1 << list) AS lists,
                if(barred IS NULL, top, by_list) AS to_list, if(barred IS NULL, best, by_row) AS to_row,
                CASE WHEN barred IS NOT NULL THEN barred WHEN top < list THEN 'on_higher_list'
                    WHEN best <> row THEN 'repeat' END AS reason
            FROM labels LEFT JOIN (FROM shared JOIN winners USING (entity)) USING (entity);
            DROP TABLE shared; DROP TABLE on_top; DROP TABLE tied"""
        )
        self.db.unregister("fullness")
        for layout in self.layouts:
            self._copy(engine, layout)

    def kept(self) -> Query:
        on = ", ".join(f"if(lists & {1 << one.index} > 0, {sql_text(one.name)}, NULL)" for one in self.mailed)
        cells = [f"concat_ws(' & ', {on})", "bit_count(lists)::BIGINT"]
        # The copies are in order, and a plain scan keeps it, so the file needs no sorting.
        query = self._rows("rows_{index} WHERE lists > 0", dict(zip(_OF_KEPT, cells, strict=True)))
        plain_names = all(safe_cell(one.name) == one.name for one in self.mailed)
        return replace(query, order=None, suspect="suspect" if plain_names else "true")

    def dropped(self, set_aside: dict[int, Path]) -> Query:
        """`set_aside` gives, by list, the file of the rows that could not be read. They come last."""
        names = ", ".join(sql_text(one.name) for one in self.layouts)
        cells = dict(zip(_OF_DROPPED, ["reason", f"[{names}][to_list + 1]", "to_id"], strict=True))
        ids = " UNION ALL ".join(
            f"SELECT {one.index} AS to_list, row AS to_row, id AS to_id FROM rows_{one.index}"
            for one in self.layouts
        )
        fates = f"(FROM fates LEFT JOIN ({ids}) USING (to_list, to_row) WHERE reason IS NOT NULL)"
        query = self._rows(fates + " JOIN rows_{index} USING (row) WHERE list = {index}", cells)
        if not set_aside:
            return query
        unread = "".join(
            f""" UNION ALL BY NAME SELECT {len(self.layouts) + index} AS list, row_number() OVER () AS row,
                {sql_text(self.layouts[index].name)} AS o0, 'unreadable' AS o2, file AS o{len(query.headers)},
                line AS o{len(query.headers) + 1}, text AS o{len(query.headers) + 2}
            FROM read_csv({sql_path(path)}, header = true, all_varchar = true, delim = ',', quote = '"',
                escape = '"', max_line_size = 100000000, hive_partitioning = false)"""
            for index, path in set_aside.items()
        )
        return Query(query.sql + unread, [*query.headers, *_OF_UNREAD], query.order)

    def _rows(self, source: str, own: dict[str, str]) -> Query:
        """`source` is what follows FROM, with {index} for each list's."""
        columns = list_columns(self.mailed, (*_SOURCE, *_OF_KEPT, *_OF_DROPPED, *_OF_UNREAD))

        def of_list(layout: Layout) -> str:
            cells = [sql_text(layout.name), "id", *own.values()]
            cells += [f"nullif({column.cells.get(layout.index, 'NULL')}, '')::VARCHAR" for column in columns]
            named = ", ".join(f"{cell} AS o{n}" for n, cell in enumerate(cells))
            index = layout.index
            return f"SELECT {index} AS list, row, suspect, {named} FROM {source.format(index=index)}"

        headers = [*_SOURCE, *own, *(column.header for column in columns)]
        return Query(" UNION ALL ".join(map(of_list, self.mailed)), headers, "list, row")

    def _fullness_of_tied(self, engine: Engine) -> Iterator[Any]:
        for layout in self.mailed:
            tied = self.db.sql(f"SELECT row, entity FROM tied WHERE list = {layout.index}").to_arrow_table()
            yield from engine.scan_rows(layout, partial(_fullness, layout, tied))

    def _copy(self, engine: Engine, layout: Layout) -> None:
        """The engine's rows may be on a cluster. Of a suppression list only the ids are needed.

        A kept row gets the `lists` that its entity is on, in bits, and any other row 0.
        """
        wanted = ["row", f"{id_sql(layout)} AS id"]
        if layout in self.mailed:
            cells = [f"c{place}" for place in sorted({*range(len(layout.header)), *layout.roles.values()})]
            wanted += [*cells, f"{may_be_unsafe_sql(*cells)} AS suspect"]
        columns = "row::BIGINT AS row, if(reason IS NULL, lists, 0)::INTEGER AS lists"
        fates = self.db.sql(f"SELECT {columns} FROM fates WHERE list = {layout.index}").to_arrow_table()
        lists = np.zeros(len(fates), dtype=np.int32)
        lists[numbers(fates["row"], np.int64)] = numbers(fates["lists"], np.int32)
        statement = f"CREATE TABLE rows_{layout.index} AS"
        for batch in engine.stream_rows(layout, partial(select_columns, wanted)):
            if layout in self.mailed:
                row = numbers(batch["row"], np.int64)
                batch = batch.append_column("lists", table_of({"lists": lists[row]})["lists"])
                batch = taken(batch, np.argsort(row)) if (np.diff(row) < 0).any() else batch
            self.db.register("batch", batch)
            self.db.execute(f"{statement} FROM batch")
            self.db.unregister("batch")
            statement = f"INSERT INTO rows_{layout.index}"


def _fullness(layout: Layout, tied: Any, db: DuckDBPyConnection, rows: str) -> Any:
    """A row is fuller by its compared cells that hold more than an initial, then by all its cells."""

    def filled(places: Iterable[int], least: int) -> str:
        cells = f"[{', '.join(f'c{place}' for place in places)}]::VARCHAR[]"
        trimmed = f"list_transform({cells}, lambda cell: trim(cell, ' .'))"
        is_filled = f"length(cell) >= {least} AND NOT list_contains([{_FILLERS}], upper(cell))"
        return f"len(list_filter({trimmed}, lambda cell: {is_filled}))"

    compared = sorted(set(layout.fields.values()))
    initialled = {layout.roles[role] for role in ("given_name", "surname") if role in layout.roles}
    words = f"{filled(initialled, 2)} + {filled(set(compared) - initialled, 1)}"
    cells = filled(range(len(layout.header)), 1)
    letters = " + ".join(f"coalesce(length(trim(c{place})), 0)" for place in compared)
    db.register("tied_rows", tied)
    measures = f"entity, row, {words} AS words, {cells} AS cells, {letters} AS letters"
    return db.sql(f"SELECT {measures} FROM {rows} JOIN tied_rows USING (row)").to_arrow_table()
