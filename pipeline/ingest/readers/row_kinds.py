"""Deciding what each row of a text file or sheet is: a record, a row to set aside, or no row of the list."""

import re
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from pipeline.common.errors import DataError
from pipeline.config.source import Source
from pipeline.ingest.readers.footers import MOST_FOOTERS, TOTAL_WORDS, count_footers, is_subtotal
from pipeline.ingest.readers.labels import label_key
from pipeline.ingest.readers.layout import Layout
from pipeline.ingest.readers.rejects import Ledger
from pipeline.ingest.readers.rows import Fault, RawRow, filled, is_blank, kind_of

TOO_MANY = (
    "a row has more cells than the list has columns (put quotes around a cell that holds the separator)"
)
TOO_FEW = "a row has too few cells (if only empty cells at the end are missing, set `short_rows: pad`)"
_WATCHED = 500
"""Characters of a cell that the pattern sees. On a run of punctuation its time grows as their square."""


def watch_pattern(layout: Layout, mark: str) -> str:
    """Matches the first non-empty cell of any row that may be blank, a total, a title or a header.

    Python and DuckDB both use it, and each has its own `mark`: the class of all but letters and digits.
    """
    leads = [*layout.labels, *(filled(cells)[0] for cells in layout.above)]
    words = {f"{mark}*".join(re.findall(r"[^\W_]+", lead)[:8]) for lead in leads}
    return f"(?is)^(?:{mark}*(?:{'|'.join(sorted(words))})|(?:.* )?(?:{TOTAL_WORDS})|){mark}*$"


@dataclass
class Sifter:
    layout: Layout
    source: Source
    ledger: Ledger
    file: str
    separator: str = ","

    def records(self, rows: Iterable[RawRow]) -> Iterator[list[str]]:
        """The records, each with at least a cell for every column."""
        layout, footer_rows = self.layout, self.source.footer_rows
        watch = re.compile(watch_pattern(layout, r"[\W_]")).match
        usual_length, regular = layout.usual_length, layout.usual_length == len(layout.header)
        held_back = MOST_FOOTERS if footer_rows is None else footer_rows
        tail: deque[tuple[int, bool, list[str] | Fault]] = deque()
        after_gap = False
        for line, cells in rows:
            if line < layout.first_row:
                if line != layout.header_row and (isinstance(cells, Fault) or not is_blank(cells)):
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
            footer_rows = count_footers([row for row in cells_only if not is_blank(row[1])], layout)
        for place, (line, _, cells) in enumerate(last):
            if place >= len(last) - footer_rows:
                self.ledger.remark(self.file, line, "footer")
            elif record := self._fit(line, cells):
                yield record

    def _passes_over(self, line: int, cells: list[str]) -> bool:
        keys = list(map(label_key, filled(cells)))
        if any(keys == list(map(label_key, filled(above))) for above in self.layout.above):
            self.ledger.remark(self.file, line, "repeated_header")
            return True
        labels = set(map(label_key, filled(self.layout.labels)))
        if len(labels.intersection(keys)) >= max(2, 0.6 * len(keys)):
            raise DataError(
                f"{self.file}, line {line}: a second header has other columns, or has them in another order. "
                "Save each table as its own file, and name them all with a glob in `path`."
            )
        if self.source.footer_rows != 0 and is_subtotal(cells, self.layout):
            self.ledger.remark(self.file, line, "footer")
            return True
        return False

    def _fit(self, line: int, cells: list[str] | Fault) -> list[str] | None:
        if isinstance(cells, Fault):
            self.ledger.set_aside(self.file, line, cells.reason, cells.text)
            return None
        width = len(self.layout.header)
        if len(cells) >= width:
            if is_blank(cells[width:]) and not self._is_shifted(cells):
                return cells
        elif self._lacks_only_the_end(cells):
            if any(map(str.strip, self.layout.labels[len(cells) :])) or not self.layout.labels:
                self.ledger.remark(self.file, line, "padded")
            return cells + [""] * (width - len(cells))
        reason = TOO_MANY if len(cells) > width else TOO_FEW
        self.ledger.set_aside(self.file, line, reason, self.separator.join(cells))
        return None

    def _is_shifted(self, cells: list[str]) -> bool:
        """Whether the spare cell at the end was pushed out by a separator inside another cell."""
        width = len(self.layout.header)
        if len(cells) in (width, self.layout.usual_length):
            return False
        if sum(cell.startswith(" ") and not cell.isspace() for cell in cells[1:]) == 1:
            return True
        misfits = self.layout.misfits(cells)
        without_one = (cells[:place] + cells[place + 1 :] for place in range(1, width))
        return misfits > 0 and any(self.layout.misfits(shorter) < misfits for shorter in without_one)

    def _lacks_only_the_end(self, cells: list[str]) -> bool:
        if self.source.short_rows:
            return self.source.short_rows == "pad"
        layout, length = self.layout, len(cells)
        if not any(map(str.strip, layout.labels[length:])) and layout.labels:
            return True
        misfits = layout.misfits(cells)
        with_a_gap = ([*cells[:place], "", *cells[place:]] for place in range(length))
        if misfits and any(layout.misfits(longer) < misfits for longer in with_a_gap):
            return False
        # A last cell of its column's own kind shows that nothing before it is missing.
        anchored = kind_of(cells[-1]) == layout.kinds[length - 1] not in ("text", layout.kinds[length])
        return (all(layout.optional[length:]) and (length > 1 or len(layout.header) == 2)) or (
            anchored and length == len(layout.header) - 1
        )
