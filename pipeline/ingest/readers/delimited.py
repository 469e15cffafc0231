"""Splitting lines into cells.

The csv module and DuckDB both let a stray quote swallow the lines after it. Here such a quote costs
its own line only, and that line is reported.
"""

import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

from pipeline.ingest.readers import limits
from pipeline.ingest.readers.rows import Fault, RawRow

UNCLOSED = "a quote is opened and not closed (if quotes mean nothing in this file, set `quote: none`)"
SWALLOWED = "a quote runs on over lines that look like rows (if they are one cell, set `line_breaks: true`)"


@dataclass(frozen=True)
class Dialect:
    separator: str
    """Empty when each line is one cell."""
    quote: str = '"'
    """Empty when quotes mean nothing."""
    backslash: bool = False
    line_breaks: bool | None = None
    spaced: bool = False
    """Whether a space usually follows the separator."""

    @property
    def prose(self) -> str:
        """The separator as it stands in "Flat 1, High Street", if that differs from how it parts cells."""
        return self.separator + " " if self.separator in (",", ";") and not self.spaced else ""


class _OpenQuoteError(Exception):
    """The text ends inside a quoted cell."""


class Splitter:
    def __init__(self, dialect: Dialect, width: int | None = None) -> None:
        """Without the `width` of the list, swallowed rows are not looked for."""
        self._dialect, self._width = dialect, width
        # No line holds a lone surrogate, so it stands in for "no separator".
        self._separator = dialect.separator or "\ud800"
        quote, separator = re.escape(dialect.quote or '"'), re.escape(self._separator)
        inside = rf"(?:[^{quote}\\]++|\\.)*+" if dialect.backslash else rf"(?:[^{quote}]++|{quote}{quote})*+"
        pad = "" if dialect.separator == " " else " *"
        self._quoted = re.compile(
            rf"{pad}{quote}({inside})({quote}{pad}(?={separator}|\Z)|\\?\Z)?", re.DOTALL
        )

    def rows(self, lines: Iterator[tuple[int, str]]) -> Iterator[RawRow]:
        quote, separator = self._dialect.quote, self._separator
        ahead: deque[tuple[int, str]] = deque()
        while numbered := (ahead.popleft() if ahead else next(lines, None)):
            number, line = numbered
            text = line.rstrip("\r\n")
            if not quote or quote not in text:
                yield number, text.split(separator)
                continue
            try:
                cells = self._split(text, lenient=True) or Fault(UNCLOSED, text)
            except _OpenQuoteError:
                cells = self._continue(line, lines, ahead)
            yield number, cells

    def _split(self, text: str, *, lenient: bool) -> list[str] | None:
        quote, separator = self._dialect.quote, self._separator
        cells: list[str] = []
        start = 0
        while start <= len(text):
            if (next_quote := text.find(quote, start)) < 0:
                return cells + text[start:].split(separator)
            if (plain_end := text.rfind(separator, start, next_quote)) >= 0:
                cells += text[start:plain_end].split(separator)
                start = plain_end + 1
            found = self._quoted.match(text, start)
            if found is None:
                end = self._cell_end(text, start)
                cells.append(text[start:end])
            elif found[2] is not None:
                if not found[2].startswith(quote):
                    raise _OpenQuoteError
                end = found.end()
                cells.append(self._unescape(found[1]))
            elif lenient and (loose := self._loose_cell(text, start)):
                cell, end = loose
                cells.append(cell)
            else:
                return None
            start = end + 1
        return cells

    def _cell_end(self, text: str, start: int) -> int:
        end = text.find(self._separator, start)
        return len(text) if end < 0 else end

    def _unescape(self, cell: str) -> str:
        quote = self._dialect.quote
        if self._dialect.backslash:
            return re.sub(rf"\\([\\{re.escape(quote)}])", r"\1", cell)
        return cell.replace(quote * 2, quote)

    def _loose_cell(self, text: str, start: int) -> tuple[str, int] | None:
        """A cell whose quotes pair up though they are not escaped: `"Bud" Lee` or `"Al "Bud" Lee, Jr"`."""
        quote = self._dialect.quote
        end = self._cell_end(text, start)
        quotes = text.count(quote, start, end)
        if quotes % 2 == 0 and text[end - 1] != quote:
            return text[start:end], end
        while quotes % 2 and end < len(text):
            previous, end = end, self._cell_end(text, end + 1)
            quotes += text.count(quote, previous, end)
        cell = text[start:end].strip()
        return (cell[1:-1], end) if quotes % 2 == 0 and cell.endswith(quote) else None

    def _continue(
        self, first: str, lines: Iterator[tuple[int, str]], ahead: deque[tuple[int, str]]
    ) -> list[str] | Fault:
        """Read on to the end of a quoted cell. If that fails, the further lines go back to be rows."""
        taken: list[tuple[int, str]] = []
        text, reason = first, UNCLOSED
        while self._dialect.line_breaks is not False and len(text) <= limits.MAX_LINE:
            if (numbered := ahead.popleft() if ahead else next(lines, None)) is None:
                break
            taken.append(numbered)
            text += numbered[1]
            if self._dialect.quote not in numbered[1].replace(self._dialect.quote * 2, ""):
                continue
            try:
                cells = self._split(text.rstrip("\r\n"), lenient=False)
            except _OpenQuoteError:
                continue
            if cells is not None and not self._swallows_rows(first, cells):
                return cells
            reason = UNCLOSED if cells is None else SWALLOWED
            break
        ahead.extendleft(reversed(taken))
        return Fault(reason, first.rstrip("\r\n"))

    def _swallows_rows(self, first: str, cells: list[str]) -> bool:
        if self._dialect.line_breaks or self._width is None:
            return False
        if len(cells) != self._width and first.count(self._separator) == self._width - 1:
            return True
        # Between two stray quotes in one column stands a whole row's worth of separators for each line.
        for cell in cells:
            if breaks := len(re.findall("[\r\n]+", cell)):
                separators = cell.count(self._separator) - cell.count(self._dialect.prose or "\ud800")
                if separators >= (self._width - 1) * max(1, breaks // 2):
                    return True
        return False
