"""Every table of a source, for a suppression list, where whatever is passed over gets a letter.

Any sheet or file may hold several tables, one below or beside another. A row is left out only if it is blank,
a header, or a title or note that holds nothing that could identify a person.
"""

import hashlib
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import reduce
from itertools import islice, pairwise, zip_longest
from typing import Any

import numpy as np
import pyarrow as pa

from matchers.records import Flags, Wide
from pipeline.common.arrays import text_array
from pipeline.common.errors import DataError
from pipeline.common.notices import Notice
from pipeline.common.text_columns import TextColumn
from pipeline.config.schema import ListSpec
from pipeline.config.source import Source
from pipeline.ingest.personal import could_identify, holds_contact, is_name_shaped
from pipeline.ingest.readers import limits
from pipeline.ingest.readers.formats import list_parts
from pipeline.ingest.readers.headers import could_be_name, count_labels, is_label, label_key, name_columns
from pipeline.ingest.readers.lists import naming, read_as
from pipeline.ingest.readers.sheets import Sheet, every_sheet
from pipeline.ingest.readers.sifting import MOST_FOOTERS, count_footers, is_subtotal
from pipeline.ingest.readers.table_shape import (
    PROFILE_ROWS,
    Fault,
    RawRow,
    TableShape,
    column_kinds,
    count_misfits,
    filled,
    find_shape,
)

_ROWS_AT_ONCE = 50_000
_MOST_GAPS = 200
"""With more blank lines than this between two headers, they are the file's spacing and part no tables."""
_MOST_NOTES = 5
"""Lines of titles or notes that stand together."""
_PASTED = 12
"""A line with more contacts than this, and nothing else, is a list and not one person's row."""


class Trouble(IntEnum):
    """Why a row cannot be relied on."""

    NONE = 0
    NOTHING_TO_MATCH = 1
    MISPLACED = 2
    UNREADABLE = 3
    FORMULA = 4


@dataclass(frozen=True)
class FoundTable:
    labels: list[str]
    """The header as written, or empty."""
    columns: list[TextColumn]
    sheet: Wide
    """For each row, a place in `AllTables.sheets`."""
    line: Wide
    trouble: Wide

    @property
    def header(self) -> list[str]:
        return name_columns([*self.labels, *[""] * len(self.columns)][: len(self.columns)], "the table")

    def cells(self, rows: Wide) -> list[list[str]]:
        return [
            list(row) for row in zip(*(own[rows].texts().to_pylist() for own in self.columns), strict=True)
        ]

    def __getitem__(self, rows: Wide) -> "FoundTable":
        columns = [column[rows].compacted() for column in self.columns]
        return FoundTable(self.labels, columns, self.sheet[rows], self.line[rows], self.trouble[rows])

    def __len__(self) -> int:
        return len(self.line)


@dataclass
class AllTables:
    tables: list[FoundTable] = field(default_factory=list)
    sheets: list[str] = field(default_factory=list)
    """Such as "optout.xlsx, sheet 'May'"."""
    input: dict[str, Any] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)


def read_every_table(name: str, spec: ListSpec, frame: Any) -> AllTables:
    """Tables with the same header are joined, in whichever sheet or part they stand."""
    found, settings, notes = AllTables(), [], 0
    by_header: dict[object, list[FoundTable]] = {}
    with naming(name):
        parts = list_parts(spec, frame)
        for sheet in every_sheet(spec, frame, parts):
            # The job's keys for the header and the footer speak of each file's first sheet.
            splitter = _Splitter(sheet, len(found.sheets), spec if sheet.is_first else ListSpec(), spec)
            for table in splitter.tables():
                by_header.setdefault(tuple(map(label_key, table.labels)) or id(table), []).append(table)
            found.sheets.append(sheet.where)
            notes += splitter.notes
            settings.append(sheet.settings | splitter.settings)
            found.notices += [
                new for new in sheet.notices if all(new["code"] != old["code"] for old in found.notices)
            ]
        found.tables = list(map(_stacked, by_header.values()))
        if not found.tables:
            where = spec.path or "the list"
            raise DataError(f"{where} has no records. Check that it was saved or exported in full.")
    found.input = read_as(parts, settings, lambda: _digest(found.tables)) | (
        {"note_rows": notes} if notes else {}
    )
    found.notices = [{**notice, "message": f"List {name}: {notice['message']}"} for notice in found.notices]
    return found


def stack(columns: Iterable[TextColumn]) -> TextColumn:
    return TextColumn.of(pa.concat_arrays([column.texts() for column in columns]))


def any_of(conditions: Iterable[Flags], rows: int) -> Flags:
    return reduce(np.logical_or, conditions, np.zeros(rows, dtype=bool))


def _stacked(tables: Sequence[FoundTable]) -> FoundTable:
    if len(tables) == 1:
        return tables[0]
    columns = [
        stack(
            own.columns[place] if place < len(own.columns) else TextColumn.missing(len(own)) for own in tables
        )
        for place in range(max(len(table.columns) for table in tables))
    ]
    numbers = (
        np.concatenate([getattr(own, part) for own in tables]) for part in ("sheet", "line", "trouble")
    )
    return FoundTable(tables[0].labels, columns, *numbers)


def _is_someone(cells: Sequence[str]) -> bool:
    return could_identify([cell for cell in cells if not is_label(cell)], is_title=True)


def _has_content(column: TextColumn) -> Flags:
    """Exports write a missing value as NULL or N/A."""
    return column.matches(r"[\pL\pN]") & ~column.matches("^(NULL|null|#?N/A|n/a|NaN|nan|None)$")


def _digest(tables: Sequence[FoundTable]) -> str:
    """Of the cells, in any order of rows, for a list that has no file to take a digest of."""
    rows = sorted("\0".join(row) for table in tables for row in table.cells(np.arange(len(table))))
    return hashlib.sha256("\n".join(rows).encode(errors="replace")).hexdigest()


class _Splitter:
    """Parts one sheet into its tables. Rows are known by their places among those that are not blank."""

    def __init__(self, sheet: Sheet, number: int, stated: Source, spec: ListSpec) -> None:
        self._sheet, self._stated, self._named = sheet, stated, spec.named_columns
        self.notes = 0
        self.settings: dict[str, int] = {}
        rows, chunks = _one_entry_a_row(sheet.rows), []
        while chunk := list(islice(rows, _ROWS_AT_ONCE)):
            chunks.append(self._as_table(chunk, number))
        whole = _stacked(chunks or [self._as_table([], number)])
        is_filled = sum(map(_has_content, whole.columns), np.zeros(len(whole), np.int64))
        places = np.flatnonzero(is_filled | whole.trouble)
        self._all, self._filled = whole[places], is_filled[places]
        self._after_gap: Flags = np.diff(places, prepend=-2) > 1

    def _as_table(self, rows: Sequence[RawRow], number: int) -> FoundTable:
        cells = [[row.text] if isinstance(row, Fault) else row for _, row in rows]
        if (width := max(map(len, cells), default=0)) > limits.MAX_COLUMNS:
            name_columns([""] * width, self._sheet.where)
        columns = [TextColumn.of(text_array(own)) for own in zip_longest(*cells, fillvalue="")]
        line = np.array([line for line, _ in rows], dtype=np.int64)
        trouble = np.array([isinstance(row, Fault) for _, row in rows], dtype=np.int64) * Trouble.UNREADABLE
        trouble[np.isin(line, list(self._sheet.errors))] = Trouble.NOTHING_TO_MATCH
        trouble[np.isin(line, list(self._sheet.unsaved))] = Trouble.FORMULA
        return FoundTable([], columns, np.full(len(line), number), line, trouble)

    def tables(self) -> Iterator[FoundTable]:
        stated, lines = self._stated, self._all.line
        end = len(lines) - (stated.footer_rows or 0)
        start = int(np.searchsorted(lines, stated.header_row or stated.first_row or 0))
        self.notes += len(lines) - max(end - start, 0)
        headers = self._headers(start, end) if self._sheet.is_free else set()
        if stated.header_row or not self._sheet.is_free:
            headers.add(start)
        elif stated.header_row == 0:
            headers.discard(start)
        for first, stop in pairwise(sorted({start, end, *headers}) if start < end else ()):
            for header, rows in self._parts(np.arange(first, stop), has_header=first in headers):
                is_skipped = lines[rows] < (stated.first_row or 0)
                self.notes += int(is_skipped.sum())
                if len(rows := self._without_notes(header, rows[~is_skipped])):
                    self.settings.setdefault("header_row", 0 if header is None else int(lines[header]))
                    yield from self._side_by_side(header, rows)

    def _row(self, place: int) -> list[str]:
        return self._all.cells(np.array([place]))[0]

    def _headers(self, start: int, end: int) -> set[int]:
        """The rows of familiar column names, or of those that the job gives."""
        table, labels = self._all, np.zeros(len(self._all), dtype=np.int64)
        is_words = ~any_of([own.matches(r"@|^\W*\d|\d{4}") for own in table.columns], len(table))
        for column in table.columns:
            words = column.where(is_words & (column.lengths() <= 40)).distinct()
            texts = words.values.to_pylist()
            is_label = [count_labels([text], self._named) > could_be_name(text) for text in texts]
            labels += words.holds(np.array(is_label, dtype=bool))
        places = np.flatnonzero(labels[start:end]) + start
        rows = list(map(tuple, table.cells(places)))
        alike, in_column = Counter(rows), Counter(cell for row in rows for cell in enumerate(row))
        headers = set()
        for place, row in zip(places.tolist(), rows, strict=True):
            # Words such as Donor and Email are values where they run down their columns.
            own = [cell for cell in enumerate(row) if cell[1] and in_column[cell] <= max(3, 2 * alike[row])]
            count = count_labels([text for _, text in own], self._named)
            starts = self._after_gap[place] or self._filled[place - 1] == 1 < self._filled[place]
            if self._filled[place] == 1:
                is_header = (starts or bool(row[0])) and self._filled[place + 1 : place + 2].sum() == 1
            else:
                is_header = count >= 2 and (2 * count > self._filled[place] or starts)
            if is_header and not _is_someone(row):
                headers.add(place)
        return headers

    def _parts(self, rows: Wide, *, has_header: bool) -> Iterator[tuple[int | None, Wide]]:
        """Headers and their rows. After a blank line, rows that do not fit the columns begin a new table."""
        header, rows = (int(rows[0]), rows[1:]) if has_header else (None, rows)
        if not self._sheet.is_free:
            # A data frame that was read without a header has its first record in the header's place.
            is_record = header is not None and any(map(holds_contact, self._row(header)))
            yield (None, np.insert(rows, 0, header or 0)) if is_record else (header, rows)
            return
        gaps = np.flatnonzero(self._after_gap[rows][1:]) + 1
        blocks = list(filter(len, np.split(rows, gaps if len(gaps) <= _MOST_GAPS else [])))
        current: list[Wide] = []
        for block in blocks:
            cells = self._all.cells(block[:PROFILE_ROWS])
            kinds = (
                column_kinds(self._all.cells(np.concatenate(current)[:PROFILE_ROWS]), len(cells[0]))
                if current
                else []
            )
            misfits = [count_misfits(row, kinds) >= min(2, len(filled(row))) for row in cells]
            is_open = any(misfits[:_MOST_NOTES]) or (header is None and self._stated.header_row != 0)
            own_header = self._guessed_header(block) if is_open and len(block) > 1 else None
            if own_header is not None or (len(block) > 2 and sum(misfits) > len(cells) / 2):
                if current:
                    yield header, np.concatenate(current)
                if own_header is not None and own_header > block[0]:
                    yield None, block[block < own_header]
                header, current = own_header, []
                block = block if own_header is None else block[block > own_header]
            current.append(block)
        if current:
            yield header, np.concatenate(current)

    def _shape(self, rows: Wide, source: Source) -> TableShape:
        sample = rows[: limits.SAMPLE_ROWS]
        numbered = zip((sample + 1).tolist(), self._all.cells(sample), strict=True)
        return find_shape(list(numbered), source, self._named, self._sheet.where)

    def _guessed_header(self, block: Wide) -> int | None:
        block = block[self._filled[block] > 0]
        place = self._shape(block, Source()).header_row - 1 if len(block) else -1
        return place if 0 <= place < block.max(initial=0) and not _is_someone(self._row(place)) else None

    def _without_notes(self, header: int | None, rows: Wide) -> Wide:
        """A note is a total, a line such as "Exported on 3 May", or prose that stands apart from the rows."""
        if not self._sheet.is_free or not self._filled[rows].any():
            return rows
        shape = self._shape(rows[self._filled[rows] > 0], Source(header_row=0))
        starts = np.flatnonzero(self._after_gap[rows] | ((np.arange(len(rows)) == 0) & (header is None)))
        near = np.unique(
            [*(starts[:, None] + np.arange(_MOST_NOTES)).ravel(), *range(len(rows))[-MOST_FOOTERS:]]
        )
        is_sparse = 2 * self._filled[rows] <= shape.usual_filled
        near = np.union1d(near[near < len(rows)].astype(np.int64), np.flatnonzero(is_sparse))
        holds_titles = header is None and len(rows) <= _MOST_NOTES and rows[-1] + 1 < len(self._all)
        notes: set[int] = set()
        for place, cells in zip(rows[near].tolist(), self._all.cells(rows[near]), strict=True):
            values = filled(cells)
            if self._all.trouble[place] == Trouble.FORMULA or not re.search(r"[^\W\d]", "".join(values[:1])):
                continue
            is_total = self._stated.footer_rows != 0 and (
                is_subtotal(cells, shape) or count_footers([(False, cells)], shape) > 0
            )
            is_last = place == rows[-1] or self._after_gap[place + 1]
            stands_apart = self._after_gap[place] or place - 1 in notes or (is_last and cells[0].strip())
            is_prose = stands_apart and len(values) <= 2 and not is_name_shaped(values)
            if (is_total or is_prose) and not could_identify(cells, is_total=is_total, is_title=holds_titles):
                notes.add(place)
        self.notes += len(notes)
        return rows[~np.isin(rows, list(notes))]

    def _side_by_side(self, header: int | None, rows: Wide) -> Iterator[FoundTable]:
        """A second table begins where the first label comes again, or at names beyond an empty column."""
        table = self._all[rows]
        labels = [] if header is None else self._row(header)
        is_used = [
            own.present.any() or bool("".join(labels[n : n + 1])) for n, own in enumerate(table.columns)
        ]
        width = max((place + 1 for place, used in enumerate(is_used) if used), default=1)
        named = max((place + 1 for place, label in enumerate(labels) if label), default=width)
        if self._sheet.settings["format"] == "csv":
            # In a text file, cells beyond the header show that a separator inside a cell has moved the rest.
            for column in table.columns[named:width]:
                table.trouble[
                    column.map(lambda text: "" if holds_contact(text) else text.strip()).present
                ] = Trouble.UNREADABLE
        keys = list(map(label_key, labels[:width]))
        cuts = [
            place
            for place, key in enumerate(keys)
            if key and any(keys[:place]) and self._sheet.is_free and re.search("na+m|nom", key)
            if key == next(filter(None, keys)) or not is_used[place - 1]
        ]
        for first, stop in pairwise([0, *cuts, width]):
            part = FoundTable(
                labels[first:stop], table.columns[first:stop], table.sheet, table.line, table.trouble
            )
            has_cells = any_of([own.present for own in part.columns], len(part))
            yield part[np.flatnonzero(has_cells)] if cuts else part


def _one_entry_a_row(rows: Iterable[RawRow]) -> Iterator[RawRow]:
    width = _PASTED
    for line, cells in rows:
        if isinstance(cells, list) and len(cells) > width:
            if len(values := filled(cells)) > _PASTED and all(map(holds_contact, values)):
                yield from ((line, [value]) for value in values)
                continue
            width = len(cells)
        yield line, cells
