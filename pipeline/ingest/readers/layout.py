"""Finding the table in the first rows of a text file or sheet: its titles, header and columns."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from pipeline.common.errors import DataError
from pipeline.common.notices import Notice
from pipeline.config.source import Source
from pipeline.ingest.readers.header_row import guess_first_record, guess_header_row
from pipeline.ingest.readers.headers import name_columns
from pipeline.ingest.readers.labels import count_labels
from pipeline.ingest.readers.rows import (
    PROFILE_ROWS,
    Fault,
    Kind,
    RawRow,
    column_kinds,
    count_misfits,
    count_usual_filled,
    filled,
    is_blank,
)


class NoRowsError(DataError):
    """A file or sheet has nothing in it. Among the parts of a list, that is no fault."""


@dataclass(frozen=True)
class Layout:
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
    kinds: list[Kind | None]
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


def find_layout(sample: Sequence[RawRow], source: Source, named: Collection[str], where: object) -> Layout:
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
    return Layout(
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


def check_is_split(layout: Layout, lines: Sequence[str], complaint: str) -> None:
    """Refuse a list of one column whose lines plainly hold several: it would be matched as nonsense."""
    if len(layout.header) > 1:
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
