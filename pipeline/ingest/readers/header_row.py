"""Guessing which row is the header. When in doubt there is none, so that no record is lost."""

import re
from collections.abc import Collection

from pipeline.ingest.hashes import is_hash
from pipeline.ingest.readers.labels import could_be_name, count_labels, label_key
from pipeline.ingest.readers.rows import (
    PROFILE_ROWS,
    Kind,
    Row,
    column_kinds,
    count_misfits,
    count_usual_filled,
    filled,
    kind_of,
)

MOST_TITLES = 30

_COMMENTS = ("# ", "```", "sep=")
_NUMBERED_NAME = re.compile(r"[A-Za-z]+[ _]?\d{1,2}")
_ENOUGH_VOTES = 2
_FEW_TITLES = 4


def guess_header_row(rows: list[Row], named: Collection[str], first_row: int | None) -> int:
    """Its line, or 0. None of `rows` is blank."""
    top = [(line, cells) for line, cells in rows[:MOST_TITLES] if first_row is None or line < first_row]
    body = [cells for _, cells in rows[min(len(rows) // 2, MOST_TITLES) :][:PROFILE_ROWS]]
    usual_filled = count_usual_filled(body)
    if line := _most_labelled(top, named, column_kinds(body, max(map(len, body))), usual_filled):
        return line
    if usual_filled == 1:
        # In one column, a title is as full as a record. Only the header's word tells them apart.
        for line, cells in top[:_FEW_TITLES]:
            if count_labels(cells, named) and not could_be_name("".join(cells)):
                return line
    for line, cells in top:
        if _is_row(cells, usual_filled):
            below = [row for number, row in rows if number > line][:PROFILE_ROWS]
            labels = count_labels([cell for cell in cells if cell in named or not could_be_name(cell)], named)
            return line if 2 * labels + _stands_out(cells, below) >= _ENOUGH_VOTES else 0
    return 0


def _most_labelled(
    top: list[Row], named: Collection[str], kinds: list[Kind | None], usual_filled: int
) -> int:
    """The line with most column names, and at least two, above the first plain record."""
    best_line, best_count = 0, 1
    for line, cells in top:
        count = count_labels(cells, named)
        values = sum(kind_of(cell) in ("number", "email") or cell.strip()[:1].isdigit() for cell in cells)
        is_wide = _is_row(cells, usual_filled)
        if count > best_count and is_wide and (count > values or count >= 3):
            best_line, best_count = line, count
        elif _is_record(cells, kinds, usual_filled) or (best_line and is_wide):
            break
    return best_line


def _is_row(cells: list[str], usual_filled: int) -> bool:
    """Whether it is too full to be a title."""
    count = len(filled(cells))
    return count * 2 > usual_filled and not (count == 1 and cells[0].startswith(_COMMENTS))


def _is_record(cells: list[str], kinds: list[Kind | None], usual_filled: int) -> bool:
    alike = [kind for cell, kind in zip(cells, kinds, strict=False) if kind_of(cell) == kind]
    return (
        len(alike) >= max(3, 0.7 * usual_filled)
        and set(alike) != {"text"}
        and not count_misfits(cells, kinds)
    )


def _stands_out(cells: list[str], below: list[list[str]]) -> int:
    """Votes from columns where the row is unlike those below, less those where it is plainly one of them."""
    votes = 0
    for place, (cell, kind) in enumerate(zip(cells, column_kinds(below, len(cells)), strict=True)):
        column = [row[place].strip() for row in below if place < len(row) and row != cells]
        column = list(filter(None, column))
        own, text = kind_of(cell), cell.strip()
        if own == "empty":
            continue
        is_value = own in ("number", "email") or (
            own == kind == "mixed" and not _NUMBERED_NAME.fullmatch(text)
        )
        if column and all(map(is_hash, column)):
            votes += -4 if is_hash(text) else 2
        elif is_value or label_key(text) in map(label_key, column):
            votes -= 4
        elif kind in ("number", "email"):
            votes += 2
        elif kind in ("mixed", "code"):
            votes += own != kind
        elif "_" in text or text.islower():
            votes += len(column) > 4 and not any("_" in value or value.islower() for value in column)
    return votes


def guess_first_record(rows: list[Row]) -> int:
    """With no header, only a comment, or a lone first cell above rows of several, is taken for a title."""
    usual_filled = count_usual_filled([cells for _, cells in rows])
    for line, cells in rows[:MOST_TITLES]:
        is_lone = filled(cells) == [cells[0].strip()]
        if not is_lone or (usual_filled < 3 and not cells[0].startswith(_COMMENTS)):
            return line
    return 1
