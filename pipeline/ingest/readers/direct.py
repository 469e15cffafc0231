"""Handing a regular UTF-8 file straight to DuckDB's reader.

Nothing is decided here. At the first row that would need a decision the attempt is rolled back, and the
file is sifted row by row instead.
"""

import contextlib
from collections.abc import Callable
from pathlib import Path

from pipeline.ingest.readers import limits
from pipeline.ingest.readers.delimited import Dialect, Splitter
from pipeline.ingest.readers.footers import MOST_FOOTERS, count_footers
from pipeline.ingest.readers.layout import Layout
from pipeline.ingest.readers.row_kinds import watch_pattern
from pipeline.ingest.readers.rows import Fault, is_blank
from pipeline.ingest.readers.target import Target, is_plain_path, sql_path, text_columns
from pipeline.ingest.readers.values import sql_text

_TAIL_BYTES = 1 << 16
_NO_SEPARATOR = "\x1f"
_MARK = r"[^\pL\pN]"


def load_directly(
    path: Path, skip: int, dialect: Dialect, layout: Layout, target: Target, count_lines: Callable[[], int]
) -> bool:
    """Whether the file, after its first `skip` lines, was regular and is now loaded."""
    import duckdb

    if not is_plain_path(path) or dialect.backslash or _may_end_in_footers(path, dialect, layout):
        return False
    # The quick, parallel attempt stands only if each line gave one row.
    for parallel in (True, False):
        target.db.execute("BEGIN")
        done = False
        try:
            rows = target.insert(_select(path, skip, dialect, layout, target, parallel))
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


def _select(path: Path, skip: int, dialect: Dialect, layout: Layout, target: Target, parallel: bool) -> str:
    width, length = len(layout.header), layout.usual_length
    cells = [f"nullif(c{place}, '')" for place in range(length)]
    lead = f"coalesce({', '.join(cells)})"
    # DuckDB drops empty cells past the last column without a word, though they may show a shifted row.
    # With a spare column, padding, and no text that reads as NULL, the NULLs tell each row's length.
    irregular = [
        f"c{length - 1} IS NULL",
        f"c{length} IS NOT NULL",
        *(f"c{place} <> ''" for place in range(width, length)),
        f"regexp_matches({lead}, {sql_text(watch_pattern(layout, _MARK))})",
    ]
    if not parallel and not dialect.line_breaks:
        irregular += [_may_swallow(f"c{place}", dialect, width) for place in range(width)]
    quote = sql_text(dialect.quote)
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


def _may_end_in_footers(path: Path, dialect: Dialect, layout: Layout) -> bool:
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
    return count_footers(tail[-MOST_FOOTERS:], layout) > 0
