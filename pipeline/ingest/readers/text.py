"""Reading delimited text.

A regular file goes straight to DuckDB's reader. At the first row that would need a decision that attempt
is rolled back, and the file is sifted row by row instead.
"""

import contextlib
import shutil
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from pipeline.config.source import SEPARATORS, Source
from pipeline.ingest.readers import limits
from pipeline.ingest.readers.delimited import SEP_LINE, Dialect, Splitter, guess_dialect
from pipeline.ingest.readers.encodings import Encoding, open_text, read_lines
from pipeline.ingest.readers.files import Fingerprint, Part, fingerprint
from pipeline.ingest.readers.reader import Ledger, Reader, Target, is_plain_path, sql_path, text_columns
from pipeline.ingest.readers.sifting import MOST_FOOTERS, Sifter, count_footers, watch_pattern
from pipeline.ingest.readers.table_shape import (
    Fault,
    RawRow,
    TableShape,
    check_is_split,
    find_shape,
    is_blank,
)
from pipeline.ingest.readers.values import sql_text

_SAMPLE_CHARACTERS = 4 * limits.MAX_LINE


@dataclass(frozen=True)
class TextPlan:
    """All that an engine needs to know to read the file."""

    encoding: str
    dialect: Dialect
    shape: TableShape


def sample_text(
    part: Part, encoding: str, source: Source, named: Collection[str]
) -> tuple[list[str], Dialect, int]:
    """The first lines, their dialect, and the usual number of cells in a row."""
    lines, size = [], 0
    with open_text(part, encoding) as text:
        wanted = limits.SAMPLE_ROWS + (source.first_row or source.header_row or 0)
        for _, line in islice(read_lines(text, part), wanted):
            lines.append(line)
            if (size := size + len(line)) > _SAMPLE_CHARACTERS:
                break
    dialect = guess_dialect(lines, source, named)
    if lines and SEP_LINE.fullmatch(lines[0]):
        lines[0] = "sep=\n"
    # The width is needed to tell swallowed rows, so it is first found with every quote trusted.
    lengths = Counter(
        len(cells) for _, cells in _split(lines[:300], dialect, None) if isinstance(cells, list)
    )
    return lines, dialect, max(lengths, key=lambda length: (length > 1, lengths[length]), default=1)


def dialect_settings(dialect: Dialect) -> dict[str, str]:
    """As job keys."""
    names = {mark: name for name, mark in SEPARATORS.items()}
    return {
        "separator": names.get(dialect.separator, dialect.separator),
        **({"quote": dialect.quote or "none"} if dialect.quote != '"' else {}),
        **({"escape": "backslash"} if dialect.backslash else {}),
    }


def plan_text(part: Part, encoding: str, source: Source, named: Collection[str]) -> TextPlan:
    lines, dialect, width = sample_text(part, encoding, source, named)
    shape = find_shape(_split(lines, dialect, width), source, named, part)
    if source.separator is None:
        remedy = (
            "Set `separator`, and also `quote: none` if each whole line is in quotes. "
            "For columns of fixed widths, give their `widths`."
        )
        check_is_split(shape, lines, f"{part} seems to have several columns, but was read as one. {remedy}")
    return TextPlan(encoding, dialect, shape)


def _split(lines: list[str], dialect: Dialect, width: int | None) -> list[RawRow]:
    return list(Splitter(dialect, width).rows(enumerate(lines, 1)))


class TextReader(Reader):
    def __init__(
        self, part: Part, source: Source, named: Collection[str], scanned: Callable[[], Fingerprint]
    ) -> None:
        self._part, self._source, self._scanned = part, source, scanned
        self._encoding = Encoding(part, source)
        self.plan = plan_text(part, self._encoding.name, source, named)
        dialect, shape = self.plan.dialect, self.plan.shape
        settings = {
            "format": "csv",
            "encoding": self.plan.encoding,
            **dialect_settings(dialect),
            **shape.settings(),
        }
        if not self._encoding.is_settled:
            del settings["encoding"]
        super().__init__(part, shape.header, settings)

    def records(self, ledger: Ledger) -> Iterator[list[str]]:
        dialect, shape = self.plan.dialect, self.plan.shape
        sifter = Sifter(shape, self._source, ledger, self._part.name, dialect.separator)
        with open_text(self._part, self._encoding.name) as text:
            rows = Splitter(dialect, len(shape.header)).rows(read_lines(text, self._part))
            yield from sifter.records(rows)

    def load(self, target: Target, ledger: Ledger) -> None:
        dialect, shape = self.plan.dialect, self.plan.shape
        is_regular = not self._source.footer_rows and (dialect.separator + dialect.quote).isascii()
        # DuckDB follows quotes in the lines that it skips, so an odd one there would hide records.
        simple_start = shape.first_row == 1 or (shape.first_row == 2 and self._has_plain_header())
        as_it_is = self._encoding.name == "utf-8" and not self._part.packing and simple_start
        loaded = is_regular and as_it_is and self._load_as_it_is(target)
        if not loaded:
            self._encoding.settle()
            worth_copying = is_regular and not (as_it_is and self._encoding.name == "utf-8")
            loaded = worth_copying and self._load_copy(target)
        if loaded:
            for line in shape.title_rows:
                ledger.remark(self._part.name, line, "title")
        else:
            super().load(target, ledger)
        self.settings = {"format": "csv", "encoding": self._encoding.name} | self.settings
        self.notices += self._encoding.notices() + shape.notices(self._part.name)

    def _has_plain_header(self) -> bool:
        quote, labels = self.plan.dialect.quote, "".join(self.plan.shape.labels)
        return bool(labels) and labels.isprintable() and not (quote and quote in labels)

    def _load_as_it_is(self, target: Target) -> bool:
        plan, skip = self.plan, self.plan.shape.first_row - 1
        return load_directly(
            self._part.path, skip, plan.dialect, plan.shape, target, lambda: self._scanned().lines
        )

    def _load_copy(self, target: Target) -> bool:
        """Write the records out as plain UTF-8, and hand that to DuckDB."""
        plan = self.plan
        with target.scratch() as path:
            with (
                open_text(self._part, self._encoding.name) as text,
                path.open("w", encoding="utf-8", newline="") as copy,
            ):
                for _ in islice(read_lines(text, self._part), plan.shape.first_row - 1):
                    pass
                shutil.copyfileobj(text, copy, limits.CHUNK)
            return load_directly(path, 0, plan.dialect, plan.shape, target, lambda: fingerprint(path).lines)


_TAIL_BYTES = 1 << 16
_NO_SEPARATOR = "\x1f"
_MARK = r"[^\pL\pN]"


def load_directly(
    path: Path, skip: int, dialect: Dialect, shape: TableShape, target: Target, count_lines: Callable[[], int]
) -> bool:
    """Whether the file, after its first `skip` lines, was regular and is now loaded."""
    import duckdb

    if not is_plain_path(path) or dialect.backslash or _may_end_in_footers(path, dialect, shape):
        return False
    # The quick, parallel attempt stands only if each line gave one row.
    for parallel in (True, False):
        target.db.execute("BEGIN")
        done = False
        try:
            rows = target.insert(_select(path, skip, dialect, shape, target, parallel))
            done = not parallel or rows == count_lines() - skip
        except duckdb.Error as error:
            if isinstance(error, duckdb.OutOfMemoryException | duckdb.InterruptException):
                raise
            if "parallel" not in str(error):
                return False
        finally:
            target.db.execute("COMMIT" if done else "ROLLBACK")
        if done:
            return True
    return False


def _select(
    path: Path, skip: int, dialect: Dialect, shape: TableShape, target: Target, parallel: bool
) -> str:
    width, length = len(shape.header), shape.usual_length
    cells = [f"nullif(c{place}, '')" for place in range(length)]
    lead = f"coalesce({', '.join(cells)})"
    # DuckDB drops empty cells past the last column without a word, though they may show a shifted row.
    # With a spare column, padding, and no text that reads as NULL, the NULLs tell each row's length.
    irregular = [
        f"c{length - 1} IS NULL",
        f"c{length} IS NOT NULL",
        *(f"c{place} <> ''" for place in range(width, length)),
        f"regexp_matches({lead}, {sql_text(watch_pattern(shape, _MARK))})",
    ]
    if not parallel and not dialect.line_breaks:
        irregular += [_may_swallow(f"c{place}", dialect, width) for place in range(width)]
    quote = sql_text(dialect.quote)
    if dialect.quote:  # DuckDB sees a quote after one space, but not after two. BETWEEN is the quickest test.
        irregular += [
            f"(c{place} BETWEEN '  ' AND ' !' AND starts_with(ltrim(c{place}), {quote}))"
            for place in range(width)
        ]
    return f"""
        SELECT {", ".join(cells[place] for place in target.places)}
        FROM read_csv(
            {sql_path(path)}, auto_detect = false, header = false, skip = {skip}, strict_mode = true,
            delim = {sql_text(dialect.separator or _NO_SEPARATOR)}, quote = {quote}, escape = {quote},
            null_padding = true, nullstr = chr(10), allow_quoted_nulls = false, parallel = {parallel},
            compression = 'none', hive_partitioning = false, max_line_size = {limits.MAX_LINE},
            columns = {text_columns(length + 1)})
        WHERE CASE WHEN {lead} IS NULL AND c{length} IS NULL THEN false
                   WHEN {" OR ".join(irregular)} THEN error('irregular row') ELSE true END
    """


def _may_swallow(column: str, dialect: Dialect, width: int) -> str:
    has_break = f"(contains({column}, chr(10)) OR contains({column}, chr(13)))"
    if dialect.line_breaks is False or width == 1:
        return has_break
    rest = f"replace({column}, {sql_text(dialect.prose)}, '')"
    return f"({has_break} AND len(string_split({rest}, {sql_text(dialect.separator)})) >= {width})"


def _may_end_in_footers(path: Path, dialect: Dialect, shape: TableShape) -> bool:
    with path.open("rb") as file:
        with contextlib.suppress(OSError):
            file.seek(-_TAIL_BYTES, 2)
        lines = [line.decode(errors="replace") for line in file.read().splitlines(keepends=True)]
    tail, after_gap = [], False
    for _, cells in Splitter(dialect).rows(enumerate(lines)):
        row = [cells.text] if isinstance(cells, Fault) else cells
        if not is_blank(row):
            tail.append((after_gap, row))
        after_gap = is_blank(row)
    return count_footers(tail[-MOST_FOOTERS:], shape) > 0
