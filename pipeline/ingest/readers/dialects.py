"""Guessing how a text file parts and quotes its cells."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace

from pipeline.config.source import SEPARATORS, Source
from pipeline.ingest.readers.delimited import Dialect, Splitter
from pipeline.ingest.readers.header_row import MOST_TITLES
from pipeline.ingest.readers.labels import count_labels
from pipeline.ingest.readers.rows import Fault, filled, is_blank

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
