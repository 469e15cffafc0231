"""The rows of the mailing file and of the file of dropped rows, streamed from the lists in their order."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection
from numpy.typing import NDArray

from matchers.records import Flags, Floats, Wide, distinct
from matchers.threads import in_order
from pipeline.common.arrays import numbers, table_of, taken, text_array, whole
from pipeline.common.text_columns import TextColumn
from pipeline.config.schema import Job, Mailing
from pipeline.engines.base import Engine
from pipeline.ingest.blocking_keys import id_sql
from pipeline.ingest.layout import Layout
from pipeline.ingest.readers.reader import sql_path
from pipeline.mailing.addresses import with_zeros
from pipeline.mailing.columns import (
    MAIL_ROLES,
    chosen_columns,
    label_cells,
    mail_cells,
    mail_names,
    original_columns,
    trimmed,
    whole_name,
)
from pipeline.mailing.fates import GAVE_WAY, KEPT, KEPT_OUT, NO_ADDRESS, REASONS, Fates, tests_of
from pipeline.mailing.labels import Labeller
from pipeline.mailing.panels import deal
from pipeline.mailing.printing import OtherRows, printed, read_names, tidied
from pipeline.mailing.table_files import OutputTable
from pipeline.stages.linking import Linker

_SOURCE = ("source_list", "source_id")
_OF_KEPT = ("on_lists", "list_count")
_OF_MAILING = ("key_code", "split", "mail_addressee", "mail_salutation")
_OF_DROPPED = ("reason", "gave_way_to_list", "gave_way_to_id")
_GROUNDS = ("rule", "probability")
_OF_UNREAD = ("unread_file", "unread_line", "unread_text")
_UNREAD_AT_ONCE = 10_000


def kept_headers(mailed: Sequence[Layout], mailing: Mailing | None, further: Iterable[str] = ()) -> list[str]:
    """Of the mailing file. Raises DataError if `mailing.columns` names another."""
    ours = _our_headers(mailed, mailing, further)
    headers = [*ours, *_originals(mailed, ours)]
    return chosen_columns(mailing.columns, headers) if mailing and mailing.columns else headers


def _our_headers(mailed: Sequence[Layout], mailing: Mailing | None, further: Iterable[str]) -> list[str]:
    given = {name for layout in mailed for name in mail_names(layout)}
    if mailing:
        # These may be made from other cells, and a printer may ask for a column that no list fills.
        given |= {*MAIL_ROLES, "name"} if mailing.columns else {"city", "region", "postcode"}
    common = [f"mail_{name}" for name in ("name", *MAIL_ROLES) if name in given]
    return [*_SOURCE, *further, *_OF_KEPT, *(_OF_MAILING if mailing else ()), *common]


def _originals(mailed: Sequence[Layout], ours: Sequence[str]) -> dict[str, dict[int, str]]:
    return original_columns(mailed, {*ours, *_OF_KEPT, *_OF_DROPPED, *_OF_UNREAD})


@dataclass(frozen=True)
class Selection:
    db: DuckDBPyConnection
    engine: Engine
    layouts: Sequence[Layout]
    """Of every list, by index."""
    fates: Mapping[int, Fates]
    """Of those to be mailed, the highest first."""
    job: Job
    is_to_homes: bool
    linker: Linker
    further: Mapping[str, Mapping[int, TextColumn]] = field(default_factory=dict)
    """More columns for the mailing file: by header and by list, a text for each row."""

    def kept(self) -> OutputTable:
        headers = kept_headers(self._mailed, self.job.mailing, self.further)
        copies = {index: len(self._panel_names) if own.is_seed else 1 for index, own in self.fates.items()}
        count = sum(int((own.reason == KEPT).sum()) * copies[index] for index, own in self.fates.items())
        counts = {place: pa.int64() for place, header in enumerate(headers) if header == "list_count"}
        return OutputTable(headers, count, partial(_arranged, headers, partial(self._kept, headers)), counts)

    def _kept(self, headers: Sequence[str]) -> Iterator[dict[str, Any]]:
        originals = _originals(self._mailed, _our_headers(self._mailed, self.job.mailing, self.further))
        originals = {header: cells for header, cells in originals.items() if header in headers}
        for index, fates in self.fates.items():
            for rows, columns in self._rows(index, fates.reason == KEPT, originals, self.job.mailing):
                sets, which = np.unique(fates.lists[rows], return_inverse=True)
                on = [" & ".join(own.name for own in self.layouts if bits >> own.index & 1) for bits in sets]
                columns["on_lists"] = taken(text_array(on), which)
                columns["list_count"] = whole(
                    table_of({"n": np.bitwise_count(sets).astype(np.int64)[which]})["n"]
                )
                columns |= {
                    name: own[index][rows].texts() for name, own in self.further.items() if index in own
                }
                if not self.job.mailing:
                    yield columns
                    continue
                if self.job.mailing.columns and "mail_address2" not in headers:
                    first, second = (
                        TextColumn.of(columns[line]) for line in ("mail_address", "mail_address2")
                    )
                    columns["mail_address"] = first.joined(second, ", ").texts()
                name = self.layouts[index].name
                columns["key_code"] = _same(self.job.lists[name].key_code or name, len(rows))
                if fates.is_seed:
                    yield from (columns | {"split": _same(panel, len(rows))} for panel in self._panel_names)
                elif self.panels:
                    yield columns | {
                        "split": taken(
                            text_array(self._panel_names), self.panels[index][rows].astype(np.int32)
                        )
                    }
                else:
                    yield columns

    def dropped(
        self, set_aside: Mapping[int, tuple[Path, int]], link_chance: Callable[[int], Floats]
    ) -> OutputTable:
        """`set_aside` gives, by list, the file and the number of the rows that could not be read.

        `link_chance` is `link_chances` for the merge's labeller.
        """
        common = [header for header in _our_headers(self._mailed, None, ()) if header.startswith("mail_")]
        ours = [*_SOURCE, *_OF_DROPPED, *_GROUNDS, *common]
        originals = _originals(self._mailed, ours)
        reasons, tests = (
            text_array([reason or "" for reason in REASONS]),
            text_array(tests_of(self.job.mailing)),
        )
        names = TextColumn.of(text_array([layout.name for layout in self.layouts]))
        # Rounded down, so that a doubt is never shown as 1.
        chances = text_array([f"{step / 1000:g}" for step in range(1001)])

        def batches() -> Iterator[dict[str, Any]]:
            for index, fates in self.fates.items():
                to_id, gave_way = self._ids_given_way_to(fates), np.isin(fates.reason, GAVE_WAY)
                rule = TextColumn(fates.lost_on.astype(np.int32), tests).where(gave_way)
                is_out = np.isin(fates.reason, KEPT_OUT)
                rule = rule.otherwise(fates.rule.where(is_out))
                chance = np.select([gave_way, is_out], [link_chance(index), fates.chance], np.nan)
                probability = TextColumn(np.nan_to_num(chance * 1000, nan=-1).astype(np.int32), chances)
                for rows, columns in self._rows(index, fates.reason != KEPT, originals, None):
                    yield columns | {
                        "reason": taken(reasons, fates.reason[rows].astype(np.int32)),
                        "gave_way_to_list": names[fates.to_list[rows].astype(np.int32)].texts(),
                        "gave_way_to_id": to_id[rows].texts(),
                        "rule": rule[rows].texts(),
                        "probability": probability[rows].texts(),
                    }
            for index, (path, _) in set_aside.items():
                yield from self._unread(index, path)

        headers = [*ours, *originals, *(_OF_UNREAD if set_aside else ())]
        count = sum(int((own.reason != KEPT).sum()) for own in self.fates.values())
        count += sum(rows for _, rows in set_aside.values())
        return OutputTable(headers, count, partial(_arranged, headers, batches))

    @cached_property
    def panels(self) -> dict[int, NDArray[np.int8]]:
        """By list, each kept row's place among the panels. Empty without `split`."""
        if not (self.job.mailing and self.job.mailing.split):
            return {}
        shares = list(self.job.mailing.split.values())
        return deal(self.linker, self.fates, shares, self.job.sample.seed)

    @property
    def _panel_names(self) -> list[str]:
        return list(self.job.mailing.split) if self.job.mailing and self.job.mailing.split else [""]

    @property
    def _mailed(self) -> list[Layout]:
        return [self.layouts[index] for index in self.fates]

    def _rows(
        self, index: int, chosen: Flags, originals: Mapping[str, Mapping[int, str]], mailing: Mailing | None
    ) -> Iterator[tuple[Wide, dict[str, Any]]]:
        """Batches of a list's chosen rows: their numbers, and their source, `mail_` and original columns."""
        layout, fates = self.layouts[index], self.fates[index]
        own = {"source_id": id_sql(layout)} | {
            name: cells[index] for name, cells in originals.items() if index in cells
        }
        others = self._other_rows if mailing and not fates.is_seed else None
        common = label_cells(layout) if mailing else mail_cells(layout)

        def finished(batch: tuple[Wide, list[dict[str, Any]]]) -> tuple[Wide, dict[str, Any]]:
            rows, (as_read, by_role) = batch
            by_role = {role: trimmed(cells) for role, cells in by_role.items()}
            columns = {"source_list": _same(layout.name, len(rows))} | as_read
            if mailing:
                columns |= printed(
                    {name: TextColumn.of(cells) for name, cells in by_role.items()},
                    fates.entity[rows],
                    _at_places(fates.dead, rows),
                    others,
                    mailing,
                    whole_home=self.is_to_homes,
                )
            else:
                columns |= {f"mail_{role}": cells for role, cells in by_role.items() if role in MAIL_ROLES}
                if "name" in mail_names(layout):
                    columns["mail_name"] = whole_name(by_role)
                if {"postcode", "region"} <= common.keys():
                    place = (TextColumn.of(by_role[name]) for name in ("postcode", "region"))
                    columns["mail_postcode"] = with_zeros(*place).texts()
            return rows, columns

        # Labels take longer to make than to read and write.
        threads = self.linker.sizes.workers if mailing else 1
        return in_order(threads, finished, self._scan(layout, chosen, own, common))

    def _scan(
        self, layout: Layout, chosen: Flags, *groups: Mapping[str, str]
    ) -> Iterator[tuple[Wide, list[dict[str, Any]]]]:
        """Batches of the chosen rows' numbers, with the Arrow arrays of each group of named SQL."""
        made = list(dict.fromkeys(sql for group in groups for sql in group.values()))
        wanted = ["row", *(f"({sql})::VARCHAR AS o{place}" for place, sql in enumerate(made))]
        select = partial(_chosen_cells, wanted, np.packbits(chosen).tobytes())
        tables = map(_by_row, self.engine.stream_rows(layout, select))
        for batch in filter(len, (batch for table in tables for batch in table.to_batches())):
            row, *columns = batch.columns
            texts = dict(zip(made, columns, strict=True))
            yield (
                numbers(row, np.int64),
                [{name: texts[sql] for name, sql in group.items()} for group in groups],
            )

    @cached_property
    def _other_rows(self) -> OtherRows | None:
        """Those that may add to a kept row. None that is suppressed or not selected ever does."""
        if not (self.job.mailing and (self.job.mailing.fill_blanks or self.is_to_homes)):
            return None
        tables, facts, dead = list[Any](), [], dict[int, Sequence[str]]()
        for index, fates in self.fates.items():
            chosen = np.isin(fates.reason, (*GAVE_WAY, NO_ADDRESS)) & (not fates.is_seed)
            layout = self.layouts[index]
            for rows, [by_role] in self._scan(layout, chosen, label_cells(layout)):
                start = sum(map(len, tables))
                dead |= {start + place: names for place, names in _at_places(fates.dead, rows).items()}
                tables.append(pa.table({role: trimmed(cells) for role, cells in by_role.items()}))
                facts.append(np.array([fates.entity[rows], fates.merit[rows], fates.reason[rows]]))
        if not tables:
            return None
        entity, merit, reason = np.hstack(facts)
        order = np.lexsort((merit, entity))
        table = taken(pa.concat_tables(tables), order)
        cells = {name: TextColumn.of(table[name]) for name in table.column_names}
        return OtherRows(
            entity[order],
            tidied(cells),
            read_names(cells),
            reason[order] != NO_ADDRESS,
            _at_places(dead, order),
        )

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

    def _unread(self, index: int, path: Path) -> Iterator[dict[str, Any]]:
        query = f"""SELECT file, line, text FROM read_csv({sql_path(path)}, header = true, all_varchar = true,
            delim = ',', quote = '"', escape = '"', max_line_size = 100000000, hive_partitioning = false)"""
        with self.db.cursor() as cursor:
            for batch in cursor.sql(query).to_arrow_reader(_UNREAD_AT_ONCE):
                yield {
                    "source_list": _same(self.layouts[index].name, len(batch)),
                    "reason": _same("unreadable", len(batch)),
                    **dict(zip(_OF_UNREAD, batch.columns, strict=True)),
                }


def link_chances(labeller: Labeller, index: int) -> Floats:
    """For each row of a list, the probability of its best link to another row of its entity, or NaN."""
    resolved, own = labeller.resolved(labeller.settings.entity), labeller.records.list_index == index
    matching, best = resolved.matching, np.full(len(own), np.nan)
    if matching.joining is not None:
        linked = resolved.label[matching.pairs.left] == resolved.label[matching.pairs.right]
        for side in (matching.pairs.left, matching.pairs.right):
            np.fmax.at(best, side[linked], matching.score[linked])
    by_row: Floats = best[own][np.argsort(labeller.rows[own])]
    return by_row


def _at_places(by_row: Mapping[int, Sequence[str]], rows: Wide) -> dict[int, Sequence[str]]:
    """The same by each row's place among `rows`."""
    return {place: by_row[rows[place]] for place in np.flatnonzero(np.isin(rows, list(by_row))).tolist()}


def _arranged(
    headers: Sequence[str], batches: Callable[[], Iterable[Mapping[str, Any]]]
) -> Iterator[list[Any]]:
    """A column that a batch lacks is blank."""
    for columns in batches():
        blank = _same("", len(columns["source_list"]))
        yield [columns.get(header, blank) for header in headers]


def _chosen_cells(columns: Sequence[str], chosen: bytes, db: DuckDBPyConnection, rows: str) -> Any:
    """`chosen` has a bit for each row of the list."""
    query = f"SELECT {', '.join(columns)} FROM {rows} WHERE get_bit(?::BIT, row::INTEGER) = 1"
    return db.sql(query, params=[chosen]).to_arrow_table()


def _by_row(table: Any) -> Any:
    row = numbers(table["row"], np.int64)
    return taken(table, np.argsort(row)) if (np.diff(row) < 0).any() else table


def _same(text: str, rows: int) -> Any:
    return pa.repeat(text_array([text])[0], rows)


def _ids(layout: Layout, wanted: Wide, db: DuckDBPyConnection, rows: str) -> Any:
    db.register("wanted_rows", table_of({"row": wanted}))
    query = f"SELECT row, {id_sql(layout)} AS id FROM {rows} SEMI JOIN wanted_rows USING (row)"
    return db.sql(query).to_arrow_table()
