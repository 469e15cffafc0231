"""CSV that Excel opens properly and cannot run, made a column at a time."""

import codecs
import os
import sys
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from matchers.threads import in_order
from pipeline.common.arrays import flags, text_array, text_bytes
from pipeline.common.spreadsheet import safe_cell
from pipeline.common.text_columns import TextColumn, join, without_nulls

_PHONE = r"^\+[0-9][0-9 ().-]{5,}[0-9]$"
"""Such a cell can run nothing, and whoever dials it needs it unchanged."""
_THREADS = 2
"""Making the lines takes about twice as long as reading the next batch, so more would wait."""
_MAY_RUN = r"^[^\pL\pN]|[;\t\r\n]"
_BREAKS, _NEED_QUOTES = b";\t\r\n", b',"#\r\n'
_IS_PLAIN_START = np.array([chr(byte).isalnum() and byte < 128 for byte in range(256)])


def write_csv(
    headers: Sequence[str], batches: Iterable[Sequence[Any]], path: Path, *, for_mailing: bool = True
) -> int:
    """Gives the number of cells that got an apostrophe. Each batch is an Arrow array for each header.

    A file `for_mailing` keeps its phone numbers unchanged, and has the mark that makes Excel read UTF-8.
    """
    guarded = 0
    with path.open("wb") as file:
        file.write((codecs.BOM_UTF8 if for_mailing else b"") + csv_bytes([headers]))
        for lines, changed in in_order(_THREADS, partial(_lines, keep_phones=for_mailing), batches):
            file.write(lines)
            guarded += changed
            if sys.platform == "linux":  # The disk then starts at once, and not when the file is flushed.
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    return guarded


def csv_bytes(rows: Sequence[Sequence[object]]) -> bytes:
    """The lines of one or more rows that are in memory, with no byte-order mark."""
    columns = [text_array(list(map(str, cells))) for cells in zip(*rows, strict=True)]
    return bytes(_lines(columns, keep_phones=False)[0])


def _lines(columns: Sequence[Any], *, keep_phones: bool) -> tuple[Any, int]:
    # A mailing file has many of its columns twice.
    once = {key: _cells(column, keep_phones) for key, column in {id(own): own for own in columns}.items()}
    cells, changed = zip(*(once[id(column)] for column in columns), strict=True)
    ended = join([cells[-1], text_array(["\r\n"])[0]], "")
    return text_bytes(join([*cells[:-1], ended], ","))[1], sum(changed)


def _cells(column: Any, keep_phones: bool) -> tuple[Any, int]:
    """The column as it is to be written, and how many cells were guarded. Most columns need no change."""
    texts = without_nulls(column)
    if not pa.types.is_string(column.type) and not pa.types.is_large_string(column.type):
        return texts, 0
    ends, data = text_bytes(texts)
    content, changed = data.to_pybytes(), 0
    starts = np.frombuffer(content, np.uint8).take(ends[:-1].compress(ends[:-1] < ends[1:]))
    if not _IS_PLAIN_START.take(starts).all() or any(byte in content for byte in _BREAKS):
        cells = TextColumn.of(texts)
        safe = cells.where(cells.matches(_MAY_RUN) & ~(cells.matches(_PHONE) & keep_phones)).map(safe_cell)
        before, texts = texts, safe.otherwise(cells).texts()
        changed = int(flags(pc.not_equal(before, texts)).sum())
    if any(byte in content for byte in _NEED_QUOTES):
        cells, quote = TextColumn.of(texts), text_array(['"'])[0]
        inside = cells.where(cells.matches(f"[{_NEED_QUOTES.decode()}]")).compacted()
        quoted = inside.replace(join([quote, pc.replace_substring(inside.values, '"', '""'), quote], ""))
        texts = quoted.otherwise(cells).texts()
    return texts, changed
