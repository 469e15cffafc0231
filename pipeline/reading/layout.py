"""Finding the table in the first rows of a text file or sheet: its titles, header and columns."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from statistics import median_low

from pipeline.errors import DataError
from pipeline.job.source import Source
from pipeline.reading.headers import name_columns
from pipeline.reading.labels import count_labels, label_key
from pipeline.reading.rows import Fault, Kind, RawRow, Row, filled, is_blank, kind_of

_MOST_TITLES = 30
_PROFILE_ROWS = 200


class NoRowsError(DataError):
    """A file or sheet has nothing in it. Among the parts of a list, that is no fault."""


@dataclass(frozen=True)
class Layout:
    header: list[str]
    header_row: int
    """0 when there is no header."""
    first_row: int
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
        return _misfits(cells, self.kinds)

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
        header_row = _guess_header_row(rows, named, source.first_row)
    labels = next((cells for line, cells in rows if line == header_row), [])
    if header_row and not labels:
        raise DataError(
            f"{where}: line {header_row} is empty, so it is not the header. Correct `header_row`."
        )
    first_row = source.first_row or (header_row + 1 if header_row else _first_record(rows, source))
    if not header_row and not source.first_row and faults:
        first_row = min(first_row, faults[0][0])
    records = [cells for line, cells in rows if line >= first_row]
    lengths = Counter(map(len, records or [labels]))
    usual_length = max(lengths, key=lambda length: (lengths[length], length))
    width = len(labels) or _width_without_header(records, usual_length)
    return Layout(
        header=name_columns(labels or [""] * width, where),
        header_row=header_row,
        first_row=first_row,
        title_rows=sorted(line for line, _ in [*rows, *faults] if header_row != line < first_row),
        above=[cells for line, cells in rows if line < first_row],
        labels=labels,
        usual_length=max(usual_length, width),
        usual_filled=_usual_filled(records),
        kinds=_column_kinds([cells for cells in records if len(cells) <= max(usual_length, width)], width),
        optional=[_is_optional(records, place) for place in range(width)],
    )


def check_is_split(layout: Layout, lines: Sequence[str], complaint: str) -> None:
    """Refuse a list of one column whose lines plainly hold several: it would be matched as nonsense."""
    if len(layout.header) > 1:
        return
    lines = [line.strip() for line in lines[:_PROFILE_ROWS] if line.strip()]
    is_header = count_labels(re.split(r"[,;:|~^\t\x01\x1f]| {2,}", lines[0].replace('"', ""))) > 1
    if is_header or sum(len(re.findall(r"\S {2,}", line)) > 1 for line in lines) > len(lines) / 2:
        raise DataError(complaint)


def _width_without_header(records: list[list[str]], usual_length: int) -> int:
    """The usual length, unless longer rows are common: then the shorter have lost empty cells at the end."""
    lengths = Counter(map(len, records))
    return max([usual_length, *(n for n, count in lengths.items() if count >= max(2, 0.2 * len(records)))])


def _usual_filled(records: Sequence[list[str]]) -> int:
    return median_low([len(filled(cells)) for cells in records[:_PROFILE_ROWS]] or [0])


def _column_kinds(records: Sequence[list[str]], width: int) -> list[Kind | None]:
    kinds: list[Kind | None] = []
    for place in range(width):
        counts = Counter(kind_of(cells[place]) for cells in records[:_PROFILE_ROWS] if place < len(cells))
        del counts["empty"]
        kinds.append(next((kind for kind, count in counts.items() if count >= 0.8 * counts.total()), None))
    return kinds


def _misfits(cells: Sequence[str], kinds: Sequence[Kind | None]) -> int:
    pairs = zip(cells, kinds, strict=False)
    return sum(kind is not None and kind_of(cell) not in (kind, "empty") for cell, kind in pairs)


def _is_optional(records: Sequence[list[str]], place: int) -> bool:
    if any(place < len(cells) and not cells[place].strip() for cells in records):
        return True
    return sum(len(cells) <= place for cells in records) >= max(2, 0.05 * len(records))


def _guess_header_row(rows: list[Row], named: Collection[str], first_row: int | None) -> int:
    top = [(line, cells) for line, cells in rows[:_MOST_TITLES] if line < (first_row or line + 1)]
    body = [cells for _, cells in rows[min(len(rows) // 2, _MOST_TITLES) :][:_PROFILE_ROWS]]
    usual_filled = _usual_filled(body)
    kinds = _column_kinds(body, max(map(len, body)))
    best_line, best_count = 0, 0
    for place, (line, cells) in enumerate(top):
        count = count_labels(cells, named)
        values = sum(kind_of(cell) in ("number", "email") or cell.strip()[:1].isdigit() for cell in cells)
        is_wide = len(filled(cells)) * 2 > usual_filled
        if count > best_count and is_wide and (count > values or count >= 3):
            # One familiar word is no reason to pass over rows: a surname may be Street.
            if count > 1 or not any(_is_row(above, usual_filled) for _, above in top[:place]):
                best_line, best_count = line, count
        elif _is_record(cells, kinds, usual_filled) or (best_count > 1 and is_wide):
            break
    if best_count > 1:
        return best_line
    line, cells = next(((line, cells) for line, cells in top if _is_row(cells, usual_filled)), (0, []))
    line, cells = (best_line, dict(top)[best_line]) if best_line else (line, cells)
    below = [cells for number, cells in rows if number > line][:_PROFILE_ROWS]
    return line if line and _stands_out(cells, below) + best_count > 0 else 0


def _is_row(cells: list[str], usual_filled: int) -> bool:
    """Whether it is too full to be a title."""
    is_title = cells[0].lstrip().startswith(("#", "```", "sep="))
    return len(filled(cells)) * 2 > usual_filled and not (is_title and len(filled(cells)) == 1)


def _is_record(cells: list[str], kinds: list[Kind | None], usual_filled: int) -> bool:
    alike = [kind for cell, kind in zip(cells, kinds, strict=False) if kind_of(cell) == kind]
    return len(alike) >= max(3, 0.7 * usual_filled) and set(alike) != {"text"} and not _misfits(cells, kinds)


def _stands_out(cells: list[str], below: list[list[str]]) -> int:
    """Columns in which the row is unlike those below, less the columns in which it is plainly one of them."""
    votes = 0
    for place, (cell, kind) in enumerate(zip(cells, _column_kinds(below, len(cells)), strict=True)):
        column = [row[place].strip() for row in below if place < len(row) and row[place].strip()]
        own, text = kind_of(cell), cell.strip()
        if own == "empty" or not column:
            continue
        if own in ("number", "email") or own == kind == "mixed" or _recurs(text, place, cells, below):
            votes -= 2
        elif kind in ("number", "email", "mixed", "code"):
            votes += own != kind
        elif "_" in text or text.islower():
            votes += len(column) > 4 and not any("_" in value or value.islower() for value in column)
    return votes


def _recurs(text: str, place: int, cells: list[str], below: list[list[str]]) -> bool:
    key = label_key(text)
    return any(place < len(row) and row != cells and label_key(row[place]) == key for row in below)


def _first_record(rows: list[Row], source: Source) -> int:
    """With no header, only a lone cell above rows of several is taken for a title."""
    if source.header_row == 0:
        return 1
    usual_filled = _usual_filled([cells for _, cells in rows])
    for line, cells in rows[:_MOST_TITLES]:
        if len(filled(cells)) > 1 or (usual_filled < 3 and not cells[0].startswith(("#", "```", "sep="))):
            return line
    return 1
