"""Deciding what each row of a text file or sheet is: a record, a row to set aside, or a title or total."""

import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from pipeline.common.errors import DataError
from pipeline.config.source import Source
from pipeline.ingest.readers.headers import label_key
from pipeline.ingest.readers.reader import Ledger
from pipeline.ingest.readers.table_shape import Fault, RawRow, TableShape, filled, is_blank, kind_of

TOO_MANY = (
    "a row has more cells than the list has columns (put quotes around a cell that holds the separator)"
)
TOO_FEW = "a row has too few cells (if only empty cells at the end are missing, set `short_rows: pad`)"
_WATCHED = 500
"""Characters of a cell that the pattern sees. On a run of punctuation its time grows as their square."""


def watch_pattern(shape: TableShape, mark: str) -> str:
    """Matches the first non-empty cell of any row that may be blank, a total, a title or a header.

    Python and DuckDB both use it, and each has its own `mark`: the class of all but letters and digits.
    """
    leads = [*shape.labels, *(filled(cells)[0] for cells in shape.above)]
    words = {f"{mark}*".join(re.findall(r"[^\W_]+", lead)[:8]) for lead in leads}
    return f"(?is)^(?:{mark}*(?:{'|'.join(sorted(words))})|(?:.* )?(?:{TOTAL_WORDS})|){mark}*$"


@dataclass
class Sifter:
    shape: TableShape
    source: Source
    ledger: Ledger
    file: str
    separator: str = ","

    def records(self, rows: Iterable[RawRow]) -> Iterator[list[str]]:
        """The records, each with at least a cell for every column."""
        shape, footer_rows = self.shape, self.source.footer_rows
        watch = re.compile(watch_pattern(shape, r"[\W_]")).match
        usual_length, regular = shape.usual_length, shape.usual_length == len(shape.header)
        held_back = MOST_FOOTERS if footer_rows is None else footer_rows
        tail: deque[tuple[int, bool, list[str] | Fault]] = deque()
        after_gap = False
        for line, cells in rows:
            if line < shape.first_row:
                if line != shape.header_row and (isinstance(cells, Fault) or not is_blank(cells)):
                    self.ledger.remark(self.file, line, "title")
                continue
            if isinstance(cells, list) and watch((cells[0] or next(filter(None, cells), ""))[:_WATCHED]):
                if is_blank(cells):
                    after_gap = True
                    continue
                if self._passes_over(line, cells):
                    continue
            tail.append((line, after_gap, cells))
            after_gap = False
            if len(tail) > held_back:
                line, _, cells = tail.popleft()
                if regular and isinstance(cells, list) and len(cells) == usual_length:
                    yield cells
                elif record := self._fit(line, cells):
                    yield record
        last = list(tail)
        if footer_rows is None:
            cells_only = [
                (gap, [cells.text] if isinstance(cells, Fault) else cells) for _, gap, cells in last
            ]
            footer_rows = count_footers([row for row in cells_only if not is_blank(row[1])], shape)
        for place, (line, _, cells) in enumerate(last):
            if place >= len(last) - footer_rows:
                self.ledger.remark(self.file, line, "footer")
            elif record := self._fit(line, cells):
                yield record

    def _passes_over(self, line: int, cells: list[str]) -> bool:
        keys = list(map(label_key, filled(cells)))
        if any(keys == list(map(label_key, filled(above))) for above in self.shape.above):
            self.ledger.remark(self.file, line, "repeated_header")
            return True
        labels = set(map(label_key, filled(self.shape.labels)))
        if len(labels.intersection(keys)) >= max(2, 0.6 * len(keys)):
            raise DataError(
                f"{self.file}, line {line}: a second header has other columns, or has them in another order. "
                "Save each table as its own file, and name them all with a glob in `path`."
            )
        if self.source.footer_rows != 0 and is_subtotal(cells, self.shape):
            self.ledger.remark(self.file, line, "footer")
            return True
        return False

    def _fit(self, line: int, cells: list[str] | Fault) -> list[str] | None:
        if isinstance(cells, Fault):
            self.ledger.set_aside(self.file, line, cells.reason, cells.text)
            return None
        width = len(self.shape.header)
        if len(cells) >= width:
            if is_blank(cells[width:]) and not self._is_shifted(cells):
                return cells
        elif self._lacks_only_the_end(cells):
            if any(map(str.strip, self.shape.labels[len(cells) :])) or not self.shape.labels:
                self.ledger.remark(self.file, line, "padded")
            return cells + [""] * (width - len(cells))
        reason = TOO_MANY if len(cells) > width else TOO_FEW
        self.ledger.set_aside(self.file, line, reason, self.separator.join(cells))
        return None

    def _is_shifted(self, cells: list[str]) -> bool:
        """Whether the spare cell at the end was pushed out by a separator inside another cell."""
        width = len(self.shape.header)
        if len(cells) in (width, self.shape.usual_length):
            return False
        if sum(cell.startswith(" ") and not cell.isspace() for cell in cells[1:]) == 1:
            return True
        misfits = self.shape.misfits(cells)
        without_one = (cells[:place] + cells[place + 1 :] for place in range(1, width))
        return misfits > 0 and any(self.shape.misfits(shorter) < misfits for shorter in without_one)

    def _lacks_only_the_end(self, cells: list[str]) -> bool:
        if self.source.short_rows:
            return self.source.short_rows == "pad"
        shape, length = self.shape, len(cells)
        if not any(map(str.strip, shape.labels[length:])) and shape.labels:
            return True
        misfits = shape.misfits(cells)
        with_a_gap = ([*cells[:place], "", *cells[place:]] for place in range(length))
        if misfits and any(shape.misfits(longer) < misfits for longer in with_a_gap):
            return False
        # A last cell of its column's own kind shows that nothing before it is missing.
        anchored = kind_of(cells[-1]) == shape.kinds[length - 1] not in ("text", shape.kinds[length])
        return (all(shape.optional[length:]) and (length > 1 or len(shape.header) == 2)) or (
            anchored and length == len(shape.header) - 1
        )


TOTAL_WORDS = (
    "totals?|totaux|totale|totaal|totalt|subtotal|subtotals|sum|summe|zwischensumme|gesamt|gesamtsumme|"
    "gesamtergebnis|insgesamt|suma|razem|итого|всего"
)
MOST_FOOTERS = 12

_COUNTED = (
    "(rows?|records?|names|entries|contacts|items|results|people|members|customers|subscribers|donors|"
    "employees|zeilen|datensätze|lignes|registros|filas)"
)
_TOTAL = re.compile(
    rf"\W*(((grand|sub|sous)\W?)?({TOTAL_WORDS})( général| general| count| (number of )?{_COUNTED})?"
    rf"|((row|record) )?count|(number of )?{_COUNTED}|anzahl)[\W\d]*({_COUNTED}\W*)?",
    re.IGNORECASE,
)
_GROUP_TOTAL = re.compile(rf"(.* )?({TOTAL_WORDS})\W*", re.IGNORECASE | re.DOTALL)
_NOTE = re.compile(
    rf"\W*(\d[\d,. ]* {_COUNTED}\b|page \d|end of (the )?(report|list|file|data|export)|eof\W*$|"
    r"(generated|exported|printed|created|downloaded|run)( (on|by|at|from)\b|:| \d)|"
    r"(source|notes?|filters?):|copyright [(©\d]|"
    r"confidential( information)?\W*($|do not))|\s*(©|# |\* )",
    re.IGNORECASE,
)


def is_subtotal(cells: Sequence[str], shape: TableShape) -> bool:
    """A label such as "Boston Total" with sums, in a row far emptier than a record."""
    label, *sums = filled(cells)
    is_sparse = 2 * (1 + len(sums)) <= shape.usual_filled
    return is_sparse and bool(sums) and _all_numbers(sums) and _GROUP_TOTAL.fullmatch(label) is not None


def count_footers(tail: Sequence[tuple[bool, list[str]]], shape: TableShape) -> int:
    """How many of the last rows are totals or notes. Each comes with whether a blank line is above it."""
    count = 0
    for back, (after_gap, cells) in enumerate(reversed(tail), 1):
        values = filled(cells)
        is_lone = len(values) == 1 and shape.usual_filled >= 3
        if _is_total(cells, shape) or _is_note(values, shape) or (is_lone and after_gap):
            count = back
        elif not is_lone:
            break
    return count


def _is_total(cells: Sequence[str], shape: TableShape) -> bool:
    values = filled(cells)
    words = [value for value in values if not _all_numbers([value])]
    if not words:
        return not cells[0].strip() and 2 * len(values) <= shape.usual_filled and shape.usual_filled >= 3
    if not all(map(_TOTAL.fullmatch, words)):
        return _is_remarked_total(cells, shape)
    # In a list of bare names, Total may be the oil company and Sum a surname.
    return shape.usual_filled >= 3 or bool(re.search(r"[\d:]", "".join(values)))


def _is_remarked_total(cells: Sequence[str], shape: TableShape) -> bool:
    """A total with other text beside it: it leads a sparse row, or stands in a column of numbers or codes."""
    values = filled(cells)
    if shape.usual_filled < 3 or not _TOTAL.fullmatch(values[0]):
        return False
    label_alone = [cell if cell.strip() == values[0] else "" for cell in cells]
    return 2 * len(values) <= shape.usual_filled + 1 or shape.misfits(label_alone) > 0


def _is_note(values: Sequence[str], shape: TableShape) -> bool:
    return len(values) <= max(1, shape.usual_filled // 2) and _NOTE.match(values[0]) is not None


def _all_numbers(values: Sequence[str]) -> bool:
    return all(kind_of(value) == "number" for value in values)
