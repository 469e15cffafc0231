"""The rows of the mailing file and of the file of dropped rows, streamed from the lists in their order."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection

from matchers.records import Flags, Wide, distinct
from pipeline.common.arrays import numbers, table_of, taken, text_array, whole
from pipeline.common.text_columns import TextColumn
from pipeline.engines.base import Engine
from pipeline.ingest.blocking_keys import id_sql
from pipeline.ingest.layout import Layout
from pipeline.ingest.readers.target import sql_path
from pipeline.mailing.columns import Output, list_columns
from pipeline.mailing.fates import KEPT, REASONS, Fates
from pipeline.mailing.suppression import select_columns
from pipeline.mailing.table_files import OutputTable

_SOURCE = ("source_list", "source_id")
_OF_KEPT = ("on_lists", "list_count")
_OF_DROPPED = ("reason", "gave_way_to_list", "gave_way_to_id")
_OF_UNREAD = ("unread_file", "unread_line", "unread_text")
_UNREAD_AT_ONCE = 10_000


@dataclass(frozen=True)
class Selection:
    db: DuckDBPyConnection
    engine: Engine
    layouts: Sequence[Layout]
    """Of every list, by index."""
    fates: Mapping[int, Fates]
    """Of those to be mailed, the highest first."""

    def kept(self) -> OutputTable:
        def batches() -> Iterator[list[Any]]:
            for index, fates in self.fates.items():
                for rows, source, cells in self._rows(index, fates.reason == KEPT):
                    sets, which = np.unique(fates.lists[rows], return_inverse=True)
                    on = [
                        " & ".join(one.name for one in self.layouts if bits >> one.index & 1) for bits in sets
                    ]
                    count = table_of({"n": np.bitwise_count(sets).astype(np.int64)[which]})["n"]
                    yield [*source, taken(text_array(on), which), whole(count), *cells]

        headers = [*_SOURCE, *_OF_KEPT, *(column.header for column in self._columns)]
        count = sum(int((one.reason == KEPT).sum()) for one in self.fates.values())
        return OutputTable(headers, count, batches, {headers.index("list_count"): pa.int64()})

    def dropped(self, set_aside: Mapping[int, tuple[Path, int]]) -> OutputTable:
        """`set_aside` gives, by list, the file and the number of the rows that could not be read."""
        reasons = text_array([reason or "" for reason in REASONS])
        names = TextColumn.of(text_array([one.name for one in self.layouts]))
        unread = _OF_UNREAD if set_aside else ()

        def batches() -> Iterator[list[Any]]:
            for index, fates in self.fates.items():
                to_id = self._ids_given_way_to(fates)
                for rows, source, cells in self._rows(index, fates.reason != KEPT):
                    why = taken(reasons, fates.reason[rows].astype(np.int32))
                    to = names[fates.to_list[rows].astype(np.int32)].texts(), to_id[rows].texts()
                    yield [*source, why, *to, *cells, *[_same("", len(rows))] * len(unread)]
            for index, (path, _) in set_aside.items():
                yield from self._unread(index, path)

        headers = [*_SOURCE, *_OF_DROPPED, *(column.header for column in self._columns), *unread]
        count = sum(int((one.reason != KEPT).sum()) for one in self.fates.values())
        return OutputTable(headers, count + sum(rows for _, rows in set_aside.values()), batches)

    @cached_property
    def _columns(self) -> list[Output]:
        mailed = [self.layouts[index] for index in self.fates]
        return list_columns(mailed, (*_SOURCE, *_OF_KEPT, *_OF_DROPPED, *_OF_UNREAD))

    def _rows(self, index: int, chosen: Flags) -> Iterator[tuple[Wide, list[Any], list[Any]]]:
        """Batches of a list's chosen rows: their numbers, their source's two columns, and their cells."""
        layout = self.layouts[index]
        cells = [column.cells.get(index) for column in self._columns]
        made = list(dict.fromkeys([id_sql(layout), *filter(None, cells)]))
        wanted = ["row", *(f"({sql})::VARCHAR AS o{place}" for place, sql in enumerate(made))]
        tables = self.engine.stream_rows(layout, partial(select_columns, wanted))
        for batch in (batch for table in tables for batch in _in_order(table).to_batches()):
            row = numbers(batch["row"], np.int64)
            places = np.flatnonzero(chosen[row])
            texts = dict(zip(made, taken(batch, places).columns[1:], strict=True))
            blank = _same("", len(places))
            source = [_same(layout.name, len(places)), texts[made[0]]]
            yield row[places], source, [texts[sql] if sql else blank for sql in cells]

    def _ids_given_way_to(self, fates: Fates) -> TextColumn:
        ids = TextColumn.missing(len(fates.reason))
        for layout in self.layouts:
            rows = np.flatnonzero((fates.reason != KEPT) & (fates.to_list == layout.index))
            if len(rows):
                wanted = distinct(fates.to_row[rows].astype(np.int64))
                found = pa.concat_tables(self.engine.scan_rows(layout, partial(_ids, layout, wanted)))
                order = np.argsort(numbers(found["row"], np.int64))
                place = np.full(len(ids), -1)
                place[rows] = order[np.searchsorted(wanted, fates.to_row[rows])]
                ids = ids.otherwise(TextColumn.of(found["id"])[place])
        return ids

    def _unread(self, index: int, path: Path) -> Iterator[list[Any]]:
        query = f"""SELECT file, line, text FROM read_csv({sql_path(path)}, header = true, all_varchar = true,
            delim = ',', quote = '"', escape = '"', max_line_size = 100000000, hive_partitioning = false)"""
        with self.db.cursor() as cursor:
            for batch in cursor.sql(query).to_arrow_reader(_UNREAD_AT_ONCE):
                name, reason, blank = (
                    _same(text, len(batch)) for text in (self.layouts[index].name, "unreadable", "")
                )
                yield [name, blank, reason, blank, blank, *[blank] * len(self._columns), *batch.columns]


def _in_order(table: Any) -> Any:
    row = numbers(table["row"], np.int64)
    return taken(table, np.argsort(row)) if (np.diff(row) < 0).any() else table


def _same(text: str, rows: int) -> Any:
    return pa.repeat(text_array([text])[0], rows)


def _ids(layout: Layout, wanted: Wide, db: DuckDBPyConnection, rows: str) -> Any:
    db.register("wanted_rows", table_of({"row": wanted}))
    query = f"SELECT row, {id_sql(layout)} AS id FROM {rows} SEMI JOIN wanted_rows USING (row)"
    return db.sql(query).to_arrow_table()
