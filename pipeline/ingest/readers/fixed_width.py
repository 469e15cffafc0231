"""Reading text whose columns are padded to fixed widths, as list brokers send it."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, islice, pairwise

from pipeline.common.errors import DataError
from pipeline.common.notices import Notice
from pipeline.config.source import Source
from pipeline.ingest.readers import limits
from pipeline.ingest.readers.column_starts import column_starts
from pipeline.ingest.readers.encodings import Encoding, open_text, read_lines
from pipeline.ingest.readers.files import Part
from pipeline.ingest.readers.headers import name_columns
from pipeline.ingest.readers.layout import find_layout
from pipeline.ingest.readers.reader import Reader
from pipeline.ingest.readers.rejects import Ledger
from pipeline.ingest.readers.row_kinds import Sifter
from pipeline.ingest.readers.rows import RawRow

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
        self._layout = find_layout(list(map(self._split, lines)), source, named, part)
        if names:
            self._layout = replace(self._layout, header=name_columns(names + [""] * overflows, part))
        settings = {"format": "fixed_width", "encoding": self._encoding.name, "widths": tuple(widths)}
        super().__init__(part, self._layout.header, settings | self._layout.settings())
        self.notices += self._encoding.notices() + self._layout.notices(part.name)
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

    def records(self, ledger: Ledger) -> Iterator[list[str]]:
        sifter = Sifter(self._layout, self._source, ledger, self._part.name)
        with open_text(self._part, self._encoding.name) as text:
            yield from sifter.records(map(self._split, read_lines(text, self._part)))
