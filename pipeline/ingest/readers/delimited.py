"""Splitting lines into cells, and guessing how a text file parts and quotes them.

The csv module and DuckDB both let a stray quote swallow the lines after it. Here such a quote costs
its own line only, and that line is reported.
"""

import re
from collections import Counter, deque
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

from pipeline.config.source import SEPARATORS, Source
from pipeline.ingest.readers import limits
from pipeline.ingest.readers.headers import count_labels
from pipeline.ingest.readers.table_shape import MOST_TITLES, Fault, RawRow, filled, is_blank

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


SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t|]*\s*', re.IGNORECASE)
"""Excel's way of stating the separator."""

_CANDIDATES = "\t;|,"
"""In order of preference, since a comma is the likeliest to stand inside a cell."""


def guess_dialect(lines: Sequence[str], source: Source, named: Collection[str]) -> Dialect:
    quote = "" if source.quote == "none" else source.quote or '"'
    dialect = Dialect("", quote, source.escape == "backslash", source.line_breaks)
    stated = SEP_LINE.fullmatch(lines[0]) if lines else None
    lines = lines[(source.header_row or source.first_row or 1) - 1 :][:300]
    if source.separator is not None:
        separator = SEPARATORS.get(source.separator, source.separator)
    else:
        separator = stated[1] if stated else _guess_separator(lines, dialect, named)
    dialect = replace(dialect, separator=separator)
    text = "".join(lines)
    if source.quote is None and separator and _single_quoted(lines, separator):
        dialect = replace(dialect, quote="'")
    if source.escape is None and dialect.quote and "\\" + dialect.quote in text:
        escaped = replace(dialect, backslash=True)
        inner = re.search(rf"\\{re.escape(dialect.quote)}[^\r\n{re.escape(separator + dialect.quote)}]", text)
        if _regularity(lines, escaped) > _regularity(lines, dialect) - (1e-9 if inner else 0):
            dialect = escaped
    if separator:
        cells = [cell for row in _split(lines, dialect) for cell in row[1:] if cell]
        dialect = replace(dialect, spaced=sum(cell[0] == " " for cell in cells) > len(cells) / 2)
    return dialect


def _split(lines: Sequence[str], dialect: Dialect) -> list[list[str]]:
    rows = Splitter(dialect).rows(enumerate(lines, 1))
    return [cells for _, cells in rows if not isinstance(cells, Fault) and not is_blank(cells)]


def _regularity(lines: Sequence[str], dialect: Dialect) -> int:
    return max(Counter(map(len, _split(lines, dialect))).values(), default=0)


def _guess_separator(lines: Sequence[str], whole_lines: Dialect, named: Collection[str]) -> str:
    best, best_score = "", (False, 0.0, 0)
    for separator in _CANDIDATES:
        if not any(separator in line for line in lines):
            continue
        rows = _split(lines, replace(whole_lines, separator=separator))
        widths = Counter(len(cells) for cells in rows if len(cells) > 1)
        if not widths:
            continue
        labels = max(count_labels(cells, named) if len(cells) > 1 else 0 for cells in rows[:MOST_TITLES])
        regular = max(widths.values()) / len(rows)
        if labels < 2 and (widths.total() <= len(rows) / 2 or _is_prose(rows, separator, named)):
            continue
        score = (labels >= 2, round(regular, 1), labels)
        if score > best_score:
            best, best_score = separator, score
    return best


def _is_prose(rows: list[list[str]], separator: str, named: Collection[str]) -> bool:
    """Whether the lines are names such as "Lee, Ann", and not cells."""
    if separator != ",":
        return False
    width = Counter(map(len, rows)).most_common(1)[0][0]
    spaced = [cell.startswith(" ") for cells in rows for cell in cells[1:]]
    has_digits = sum(any(map(str.isdigit, "".join(cells))) for cells in rows) > len(rows) / 2
    lone_label = len(rows[0]) == 1 and count_labels(rows[0], named) == 1
    return sum(spaced) >= 0.8 * len(spaced) and (lone_label or (width <= 2 and not has_digits))


def _single_quoted(lines: Sequence[str], separator: str) -> bool:
    cell = re.compile(rf"(^|{re.escape(separator)}) ?'[^']*'({re.escape(separator)}|\s*$)")
    return sum(bool(cell.search(line)) and '"' not in line for line in lines) > len(filled(lines)) / 2
