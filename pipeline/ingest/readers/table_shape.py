"""Finding the table in the first rows of a text file or sheet: its titles, header and columns.

When the header is in doubt there is none, so that no record is lost.
"""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from statistics import median_low
from typing import Literal

from pipeline.common.errors import DataError
from pipeline.common.notices import Notice
from pipeline.config.source import Source
from pipeline.ingest.hashes import is_hash
from pipeline.ingest.readers.headers import could_be_name, count_labels, label_key, name_columns


@dataclass(frozen=True)
class Fault:
    """A line that could not be split into cells."""

    reason: str
    text: str


NumberedRow = tuple[int, list[str]]
"""The line on which it starts, from 1, and its cells."""
RawRow = tuple[int, list[str] | Fault]

CellKind = Literal["empty", "email", "number", "mixed", "code", "text"]

PROFILE_ROWS = 200
"""Rows from which a column's usual kind of cell is judged."""

_LETTER_OR_DIGIT = re.compile(r"[^\W_]")
_LETTER = re.compile(r"[^\W\d_]")
_DIGIT = re.compile(r"\d")


def is_blank(cells: Sequence[str]) -> bool:
    """Rules of dashes and other bare punctuation are blank too."""
    return not any(map(_LETTER_OR_DIGIT.search, cells))


def filled(cells: Sequence[str]) -> list[str]:
    return [cell.strip() for cell in cells if _LETTER_OR_DIGIT.search(cell)]


def kind_of(cell: str) -> CellKind:
    if not _LETTER.search(cell):
        return "number" if _DIGIT.search(cell) else "empty"
    if "@" in cell:
        return "email"
    if _DIGIT.search(cell):
        return "mixed"
    return "code" if len(cell.strip()) <= 2 and cell.isupper() else "text"


def count_usual_filled(records: Sequence[list[str]]) -> int:
    return median_low([len(filled(cells)) for cells in records[:PROFILE_ROWS]] or [0])


def column_kinds(records: Sequence[list[str]], width: int) -> list[CellKind | None]:
    kinds: list[CellKind | None] = []
    for place in range(width):
        counts = Counter(kind_of(cells[place]) for cells in records[:PROFILE_ROWS] if place < len(cells))
        del counts["empty"]
        kinds.append(next((kind for kind, count in counts.items() if count >= 0.8 * counts.total()), None))
    return kinds


def count_misfits(cells: Sequence[str], kinds: Sequence[CellKind | None]) -> int:
    pairs = zip(cells, kinds, strict=False)
    return sum(kind is not None and kind_of(cell) not in (kind, "empty") for cell, kind in pairs)


class NoRowsError(DataError):
    """A file or sheet has nothing in it. Among the parts of a list, that is no fault."""


@dataclass(frozen=True)
class TableShape:
    header: list[str]
    header_row: int
    """0 when there is no header."""
    first_row: int
    is_sure: bool
    """Whether the job, or familiar column names, showed where the header is."""
    title_rows: list[int]
    above: list[list[str]]
    """The titles and the header as written, to know them if they come again."""
    labels: list[str]
    """The header as written, or empty."""
    usual_length: int
    """Cells in most rows. More than the header has, when rows end in separators."""
    usual_filled: int
    kinds: list[CellKind | None]
    """What nearly all of a column's cells are like, if they are alike."""
    optional: list[bool]
    """Whether a column is at times empty."""

    def misfits(self, cells: Sequence[str]) -> int:
        return count_misfits(cells, self.kinds)

    def notices(self, file: str) -> list[Notice]:
        if self.is_sure:
            return []
        if self.header_row:
            message = (
                f"line {self.header_row} of {file} was taken for the header, and any above it for titles. "
                "Set `header_row` to confirm or correct that, or to 0 if there is no header."
            )
            return [Notice(code="header_guessed", message=message)]
        message = (
            f"no header was found in {file}, so its records start on line {self.first_row}. "
            "Set `header_row` to its line, or to 0 to confirm that there is none."
        )
        return [Notice(code="no_header", message=message)]

    def settings(self) -> dict[str, int]:
        follows = self.first_row == self.header_row + 1
        return {"header_row": self.header_row} | ({} if follows else {"first_row": self.first_row})


def find_shape(sample: Sequence[RawRow], source: Source, named: Collection[str], where: object) -> TableShape:
    rows = [(line, cells) for line, cells in sample if not isinstance(cells, Fault) and not is_blank(cells)]
    faults = [(line, cells) for line, cells in sample if isinstance(cells, Fault)]
    if faults and (not rows or faults[0][0] == source.header_row):
        raise DataError(f"{where}, line {faults[0][0]}: {faults[0][1].reason}.")
    if not rows:
        raise NoRowsError(f"{where} is empty. Check that it was saved or exported in full.")
    header_row = source.header_row
    if header_row is None:
        header_row = guess_header_row(rows, named, source.first_row)
    labels = next((cells for line, cells in rows if line == header_row), [])
    if header_row and not labels:
        raise DataError(
            f"{where}: line {header_row} is empty, so it is not the header. Correct `header_row`."
        )
    first_row = source.first_row or (
        header_row + 1 if header_row or source.header_row == 0 else guess_first_record(rows)
    )
    if not header_row and not source.first_row and faults:
        first_row = min(first_row, faults[0][0])
    records = [cells for line, cells in rows if line >= first_row]
    lengths = Counter(map(len, records or [labels]))
    usual_length = max(lengths, key=lambda length: (lengths[length], length))
    width = len(labels) or _width_without_header(records, usual_length)
    has_full_title = any(
        len(filled(cells)) >= len(filled(labels)) for line, cells in rows if line < header_row
    )
    return TableShape(
        header=name_columns(labels or [""] * width, where),
        header_row=header_row,
        first_row=first_row,
        is_sure=source.header_row is not None or (count_labels(labels, named) > 0 and not has_full_title),
        title_rows=sorted(line for line, _ in [*rows, *faults] if header_row != line < first_row),
        above=[cells for line, cells in rows if line < first_row],
        labels=labels,
        usual_length=max(usual_length, width),
        usual_filled=count_usual_filled(records),
        kinds=column_kinds([cells for cells in records if len(cells) <= max(usual_length, width)], width),
        optional=[_is_optional(records, place) for place in range(width)],
    )


def check_is_split(shape: TableShape, lines: Sequence[str], complaint: str) -> None:
    """Refuse a list of one column whose lines plainly hold several: it would be matched as nonsense."""
    if len(shape.header) > 1:
        return
    lines = [line.strip() for line in lines[:PROFILE_ROWS] if line.strip()]
    is_header = count_labels(re.split(r"[,;:|~^\t\x01\x1f]| {2,}", lines[0].replace('"', ""))) > 1
    if is_header or sum(len(re.findall(r"\S {2,}", line)) > 1 for line in lines) > len(lines) / 2:
        raise DataError(complaint)


def _width_without_header(records: list[list[str]], usual_length: int) -> int:
    """The usual length, unless longer rows are common: then the shorter have lost empty cells at the end."""
    lengths = Counter(map(len, records))
    return max([usual_length, *(n for n, count in lengths.items() if count >= max(2, 0.2 * len(records)))])


def _is_optional(records: Sequence[list[str]], place: int) -> bool:
    if any(place < len(cells) and not cells[place].strip() for cells in records):
        return True
    return sum(len(cells) <= place for cells in records) >= max(2, 0.05 * len(records))


MOST_TITLES = 30

_COMMENTS = ("# ", "```", "sep=")
_NUMBERED_NAME = re.compile(r"[A-Za-z]+[ _]?\d{1,2}")
_ENOUGH_VOTES = 2
_FEW_TITLES = 4


def guess_header_row(rows: list[NumberedRow], named: Collection[str], first_row: int | None) -> int:
    """Its line, or 0. None of `rows` is blank."""
    top = [(line, cells) for line, cells in rows[:MOST_TITLES] if first_row is None or line < first_row]
    body = [cells for _, cells in rows[min(len(rows) // 2, MOST_TITLES) :][:PROFILE_ROWS]]
    usual_filled = count_usual_filled(body)
    if line := _most_labelled(top, named, column_kinds(body, max(map(len, body))), usual_filled):
        return line
    if usual_filled == 1:
        # In one column, a title is as full as a record. Only the header's word tells them apart.
        for line, cells in top[:_FEW_TITLES]:
            if count_labels(cells, named) and not could_be_name("".join(cells)):
                return line
    for line, cells in top:
        if _is_row(cells, usual_filled):
            below = [row for number, row in rows if number > line][:PROFILE_ROWS]
            labels = count_labels([cell for cell in cells if cell in named or not could_be_name(cell)], named)
            return line if 2 * labels + _stands_out(cells, below) >= _ENOUGH_VOTES else 0
    return 0


def _most_labelled(
    top: list[NumberedRow], named: Collection[str], kinds: list[CellKind | None], usual_filled: int
) -> int:
    """The line with most column names, and at least two, above the first plain record."""
    best_line, best_count = 0, 1
    for line, cells in top:
        count = count_labels(cells, named)
        values = sum(kind_of(cell) in ("number", "email") or cell.strip()[:1].isdigit() for cell in cells)
        is_wide = _is_row(cells, usual_filled)
        if count > best_count and is_wide and (count > values or count >= 3):
            best_line, best_count = line, count
        elif _is_record(cells, kinds, usual_filled) or (best_line and is_wide):
            break
    return best_line


def _is_row(cells: list[str], usual_filled: int) -> bool:
    """Whether it is too full to be a title."""
    count = len(filled(cells))
    return count * 2 > usual_filled and not (count == 1 and cells[0].startswith(_COMMENTS))


def _is_record(cells: list[str], kinds: list[CellKind | None], usual_filled: int) -> bool:
    alike = [kind for cell, kind in zip(cells, kinds, strict=False) if kind_of(cell) == kind]
    return (
        len(alike) >= max(3, 0.7 * usual_filled)
        and set(alike) != {"text"}
        and not count_misfits(cells, kinds)
    )


def _stands_out(cells: list[str], below: list[list[str]]) -> int:
    """Votes from columns where the row is unlike those below, less those where it is plainly one of them."""
    votes = 0
    for place, (cell, kind) in enumerate(zip(cells, column_kinds(below, len(cells)), strict=True)):
        column = [row[place].strip() for row in below if place < len(row) and row != cells]
        column = list(filter(None, column))
        cell_kind, text = kind_of(cell), cell.strip()
        if cell_kind == "empty":
            continue
        is_value = cell_kind in ("number", "email") or (
            cell_kind == kind == "mixed" and not _NUMBERED_NAME.fullmatch(text)
        )
        if column and all(map(is_hash, column)):
            votes += -4 if is_hash(text) else 2
        elif is_value or label_key(text) in map(label_key, column):
            votes -= 4
        elif kind in ("number", "email"):
            votes += 2
        elif kind in ("mixed", "code"):
            votes += cell_kind != kind
        elif "_" in text or text.islower():
            votes += len(column) > 4 and not any("_" in value or value.islower() for value in column)
    return votes


def guess_first_record(rows: list[NumberedRow]) -> int:
    """With no header, only a comment, or a lone first cell above rows of several, is taken for a title."""
    usual_filled = count_usual_filled([cells for _, cells in rows])
    for line, cells in rows[:MOST_TITLES]:
        is_lone = filled(cells) == [cells[0].strip()]
        if not is_lone or (usual_filled < 3 and not cells[0].startswith(_COMMENTS)):
            return line
    return 1
