"""Reading text whose columns are padded to fixed widths, as list brokers send it."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, islice, pairwise

import numpy as np

from matchers.records import Flags
from pipeline.common.errors import DataError
from pipeline.common.notices import Notice
from pipeline.config.source import Source
from pipeline.ingest.readers import limits
from pipeline.ingest.readers.encodings import Encoding, open_text, read_lines
from pipeline.ingest.readers.files import Part
from pipeline.ingest.readers.headers import name_columns
from pipeline.ingest.readers.reader import Ledger, Reader
from pipeline.ingest.readers.sifting import Sifter
from pipeline.ingest.readers.table_shape import RawRow, find_shape

_LONGEST_RECORD = 5000
"""Characters. Longer lines are not searched for columns."""


def looks_fixed(part: Part, source: Source) -> bool:
    """Whether a text file, of which the job says nothing that rules it out, has aligned columns."""
    if source.widths is not None:
        return True
    delimited = (source.separator, source.quote, source.escape, source.line_breaks, source.short_rows)
    if any(key is not None for key in delimited) or part.head(4096).replace(b"\0", b"").count(b"   ") < 2:
        return False
    return bool(_guess_widths(_first_lines(part, Encoding(part, source).name, source), source))


def _first_lines(part: Part, encoding: str, source: Source) -> list[tuple[int, str]]:
    with open_text(part, encoding) as text:
        wanted = limits.SAMPLE_ROWS + (source.first_row or source.header_row or 0)
        return [(number, line[:_LONGEST_RECORD]) for number, line in islice(read_lines(text, part), wanted)]


def _guess_widths(lines: Sequence[tuple[int, str]], source: Source) -> list[int]:
    first = source.header_row or source.first_row or 1
    texts = [line.rstrip("\r\n") for number, line in lines if number >= first and any(map(str.isalnum, line))]
    starts = column_starts(texts)
    return (
        [end - start for start, end in pairwise([*starts, max(map(len, texts))])] if len(starts) > 1 else []
    )


class FixedWidthReader(Reader):
    def __init__(self, part: Part, source: Source, named: Collection[str]) -> None:
        self._part, self._source, self._encoding = part, source, Encoding(part, source)
        self._encoding.settle()
        lines = _first_lines(part, self._encoding.name, source)
        names = list(source.widths) if isinstance(source.widths, dict) else []
        widths = list(source.widths.values()) if isinstance(source.widths, dict) else source.widths
        widths = widths or _guess_widths(lines, source)
        if not widths:
            raise DataError(f"{part} has no columns that line up. Give their `widths`, or remove `format`.")
        # Text beyond the widths is a further column if the first lines have some, or else joins the last.
        starts = [0, *accumulate(widths)]
        overflows = any(line[starts[-1] :].strip(" \r\n\x1a") for _, line in lines)
        starts = starts if overflows else starts[:-1]
        self._slices = [slice(start, end) for start, end in zip(starts, [*starts[1:], None], strict=True)]
        if names and source.header_row is None:
            source = source.model_copy(update={"header_row": 0})
        self._shape = find_shape(list(map(self._split, lines)), source, named, part)
        if names:
            self._shape = replace(self._shape, header=name_columns(names + [""] * overflows, part))
        settings = {"format": "fixed_width", "encoding": self._encoding.name, "widths": tuple(widths)}
        super().__init__(part, self._shape.header, settings | self._shape.settings())
        self.notices += self._encoding.notices() + self._shape.notices(part.name)
        if source.widths is None:
            message = (
                f"{part.name} was read as columns of the fixed widths {', '.join(map(str, widths))}. "
                "Two columns with no space between them may have been taken for one. Set `widths` to confirm "
                "or correct that."
            )
            self.notices.append(Notice(code="widths_guessed", message=message))

    def _split(self, numbered: tuple[int, str]) -> RawRow:
        number, line = numbered
        return number, [line[piece].strip(" \r\n\x1a") for piece in self._slices]

    def rows(self) -> Iterator[RawRow]:
        with open_text(self._part, self._encoding.name) as text:
            yield from map(self._split, read_lines(text, self._part))

    def records(self, ledger: Ledger) -> Iterator[list[str]]:
        return Sifter(self._shape, self._source, ledger, self._part.name).records(self.rows())


_NEARLY_ALL = 0.95
"""Of the lines. A header, a title or a trailer record may be unlike the rest."""
_AFTER_STATE = {13: 5, 15: 5, 17: 9, 19: 9}
"""A run of this many digits after a state is a ZIP code of that many, and then a date or a phone number."""


def column_starts(lines: Sequence[str]) -> list[int]:
    """From 0. Nothing if the lines are not padded, or if a separator parts them."""
    if len(lines) < 3 or sum("  " in line.strip() for line in lines) < 0.6 * len(lines):
        return []
    width = max(map(len, lines))
    text = np.array([line.ljust(width) for line in lines]).view("U1").reshape(len(lines), width)
    if (
        any(((text == mark).mean(axis=0) > 0.8).any() for mark in ',;|"')
        or (text == "\t").any(axis=1).mean() > 0.5
    ):
        return []
    filled, digits = text != " ", np.char.isdigit(text)
    padded = list(_after_padding(filled, digits))
    if not padded:
        return []
    unpadded = _between_full_columns(filled, digits, np.char.isalpha(text))
    first = int(filled.any(axis=0).argmax())
    return [0, *sorted({place for place in (*padded, *unpadded) if place > first})]


def _after_padding(filled: Flags, digits: Flags) -> Iterator[int]:
    """A column's values all begin at one place, mostly after two spaces or more."""
    last = -10
    for place in range(2, filled.shape[1]):
        rows = filled[:, place]
        begins = rows & ~filled[:, place - 1]
        after_two = begins & ~filled[:, place - 2]
        if after_two.sum() >= max(2, 0.4 * rows.sum()) and begins.sum() >= 0.7 * rows.sum():
            # Numbers that are aligned to the right begin at several places.
            is_within_number = place - last <= 6 and (digits[:, place] & digits[:, place - 1]).any()
            if not is_within_number:
                yield place
            last = place


def _between_full_columns(filled: Flags, digits: Flags, letters: Flags) -> Iterator[int]:
    """Codes fill their columns, as in "OR97301" or "97301 M", so no padding shows where they end."""
    kinds = "".join(map(_kind, filled.T, digits.T, letters.T))
    for found in re.finditer(r"(?=(?<![9A#])([9A#]+) ([^ ]+))", kinds):
        left, right = found.groups()
        # "(312) 555-0101" and "1012 AB" are one value, and so is "12 Elm St" if some numbers are longer.
        is_sure = (
            len(filled) >= 100 and not filled[:, found.end(1)].any() and "9" not in right and len(right) > 3
        )
        if is_sure or not 0 < left.count("9") <= 4:
            yield found.start(2)
    yield from (found.start() for found in re.finditer(r"(?<=9{5})(?=A[A ?])|(?<=AA)(?=9{5})", kinds))
    for found in re.finditer(r"(?<=AA)9+", kinds):
        if len(found[0]) in _AFTER_STATE:
            yield found.start() + _AFTER_STATE[len(found[0])]


def _kind(filled: Flags, digits: Flags, letters: Flags) -> str:
    """What the lines have at one place: nothing, a digit (9), a letter (A), a mark (#), or a mixture (?)."""
    used = filled.sum()
    if used <= (1 - _NEARLY_ALL) * len(filled) + 0.5:
        return " "
    if used < 0.7 * len(filled):
        return "?"
    # One line may be the header.
    least = min(used - 1, _NEARLY_ALL * used)
    kinds = {"9": digits.sum(), "A": letters.sum(), "#": used - digits.sum() - letters.sum()}
    return next((kind for kind, count in kinds.items() if count >= least), "?")
