"""Choosing the row to mail for each entity, and the queries for the two files. All of it is SQL.

It needs the table `labels`, which has a row for each row of the lists to be mailed:

    list, row            which row it is
    entity               a number that the rows of one entity share
    barred               NULL, or why it may not be mailed: 'suppressed', 'possibly_suppressed' or 'empty'
    by_list, by_row      the row of a suppression list that bars it
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from duckdb import DuckDBPyConnection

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
        for layout in self.layouts:
            self._copy(engine, layout)
        fullness = " UNION ALL ".join(map(_fullness, self.mailed))
        ids = " UNION ALL ".join(
            f"SELECT {one.index} AS to_list, row AS to_row, id AS to_id FROM rows_{one.index}"
            for one in self.layouts
        )
        self.db.execute(
            f"""CREATE TEMP TABLE fates AS
            WITH every_row AS (SELECT * FROM labels JOIN ({fullness}) USING (list, row)),
            entities AS (
                SELECT entity, min((list, -words, -cells, -letters, row)) AS best, bit_or(1 << list) AS lists
                FROM every_row WHERE barred IS NULL GROUP BY entity),
            chosen AS (
                SELECT list, row, lists,
                    if(barred IS NULL, best[1], by_list) AS to_list,
                    if(barred IS NULL, best[5], by_row) AS to_row,
                    CASE WHEN barred IS NOT NULL THEN barred WHEN best[1] < list THEN 'on_higher_list'
                        WHEN best[5] <> row THEN 'repeat' END AS reason
                FROM labels LEFT JOIN entities USING (entity))
            SELECT * FROM chosen LEFT JOIN ({ids}) USING (to_list, to_row)"""
        )

    def kept(self) -> Query:
        on = ", ".join(f"if(lists & {1 << one.index} > 0, {sql_text(one.name)}, NULL)" for one in self.mailed)
        cells = [f"concat_ws(' & ', {on})", "bit_count(lists)::BIGINT"]
        return self._rows("reason IS NULL", dict(zip(_OF_KEPT, cells, strict=True)))

    def dropped(self, set_aside: dict[int, Path]) -> Query:
        """`set_aside` gives, by list, the file of the rows that could not be read. They come last."""
        names = ", ".join(sql_text(one.name) for one in self.layouts)
        cells = dict(zip(_OF_DROPPED, ["reason", f"[{names}][to_list + 1]", "to_id"], strict=True))
        query = self._rows("reason IS NOT NULL", cells)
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

    def _rows(self, which: str, own: dict[str, str]) -> Query:
        columns = list_columns(self.mailed, (*_SOURCE, *_OF_KEPT, *_OF_DROPPED, *_OF_UNREAD))

        def of_list(layout: Layout) -> str:
            cells = [sql_text(layout.name), "id", *own.values()]
            cells += [f"nullif({column.cells.get(layout.index, 'NULL')}, '')::VARCHAR" for column in columns]
            return f"""SELECT list, row, {", ".join(f"{cell} AS o{n}" for n, cell in enumerate(cells))}
                FROM fates JOIN rows_{layout.index} USING (row) WHERE list = {layout.index} AND {which}"""

        headers = [*_SOURCE, *own, *(column.header for column in columns)]
        return Query(" UNION ALL ".join(map(of_list, self.mailed)), headers, "list, row")

    def _copy(self, engine: Engine, layout: Layout) -> None:
        """The engine's rows may be on a cluster. Of a suppression list only the ids are needed."""
        wanted = ["row", f"{id_sql(layout)} AS id", *(["* EXCLUDE (row)"] if layout in self.mailed else [])]
        statement = f"CREATE TEMP TABLE rows_{layout.index} AS"
        for batch in engine.scan_rows(layout, partial(select_columns, wanted)):
            self.db.register("batch", batch)
            self.db.execute(f"{statement} FROM batch")
            self.db.unregister("batch")
            statement = f"INSERT INTO rows_{layout.index}"


def _fullness(layout: Layout) -> str:
    """A row is fuller by its compared cells that hold more than an initial, then by all its cells."""

    def filled(place: int, least: int) -> str:
        cell = f"trim(coalesce(c{place}, ''), ' .')"
        return f"(length({cell}) >= {least} AND upper({cell}) NOT IN ({_FILLERS}))::INTEGER"

    compared = sorted(set(layout.fields.values()))
    initialled = [layout.roles[role] for role in ("given_name", "surname") if role in layout.roles]
    words = " + ".join(filled(place, 2 if place in initialled else 1) for place in compared)
    cells = " + ".join(filled(place, 1) for place in range(len(layout.header)))
    letters = " + ".join(f"coalesce(length(trim(c{place})), 0)" for place in compared)
    return f"""SELECT {layout.index} AS list, row, {words} AS words, {cells} AS cells, {letters} AS letters
        FROM rows_{layout.index}"""
