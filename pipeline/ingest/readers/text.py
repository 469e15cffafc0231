"""Reading delimited text."""

import shutil
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from itertools import islice

from pipeline.config.source import SEPARATORS, Source
from pipeline.ingest.readers import limits
from pipeline.ingest.readers.delimited import Dialect, Splitter
from pipeline.ingest.readers.dialects import SEP_LINE, guess_dialect
from pipeline.ingest.readers.direct import load_directly
from pipeline.ingest.readers.encodings import Encoding, open_text, read_lines
from pipeline.ingest.readers.files import Fingerprint, Part, fingerprint
from pipeline.ingest.readers.layout import Layout, check_is_split, find_layout
from pipeline.ingest.readers.reader import Reader
from pipeline.ingest.readers.rejects import Ledger
from pipeline.ingest.readers.row_kinds import Sifter
from pipeline.ingest.readers.rows import RawRow
from pipeline.ingest.readers.target import Target

_SAMPLE_CHARACTERS = 4 * limits.MAX_LINE


@dataclass(frozen=True)
class TextPlan:
    """All that an engine needs to know to read the file."""

    encoding: str
    dialect: Dialect
    layout: Layout


def plan_text(part: Part, encoding: str, source: Source, named: Collection[str]) -> TextPlan:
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
    width = max(lengths, key=lambda length: (length > 1, lengths[length]), default=1)
    layout = find_layout(_split(lines, dialect, width), source, named, part)
    if source.separator is None:
        remedy = (
            "Set `separator`, and also `quote: none` if each whole line is in quotes. "
            "For columns of fixed widths, give their `widths`."
        )
        check_is_split(layout, lines, f"{part} seems to have several columns, but was read as one. {remedy}")
    return TextPlan(encoding, dialect, layout)


def _split(lines: list[str], dialect: Dialect, width: int | None) -> list[RawRow]:
    return list(Splitter(dialect, width).rows(enumerate(lines, 1)))


class TextReader(Reader):
    def __init__(
        self, part: Part, source: Source, named: Collection[str], scanned: Callable[[], Fingerprint]
    ) -> None:
        self._part, self._source, self._scanned = part, source, scanned
        self._encoding = Encoding(part, source)
        self.plan = plan_text(part, self._encoding.name, source, named)
        dialect, layout = self.plan.dialect, self.plan.layout
        names = {mark: name for name, mark in SEPARATORS.items()}
        settings = {
            "format": "csv",
            "encoding": self.plan.encoding,
            "separator": names.get(dialect.separator, dialect.separator),
            **({"quote": dialect.quote or "none"} if dialect.quote != '"' else {}),
            **({"escape": "backslash"} if dialect.backslash else {}),
            **layout.settings(),
        }
        if not self._encoding.is_settled:
            del settings["encoding"]
        super().__init__(part, layout.header, settings)

    def records(self, ledger: Ledger) -> Iterator[list[str]]:
        dialect, layout = self.plan.dialect, self.plan.layout
        sifter = Sifter(layout, self._source, ledger, self._part.name, dialect.separator)
        with open_text(self._part, self._encoding.name) as text:
            rows = Splitter(dialect, len(layout.header)).rows(read_lines(text, self._part))
            yield from sifter.records(rows)

    def load(self, target: Target, ledger: Ledger) -> None:
        dialect, layout = self.plan.dialect, self.plan.layout
        is_regular = not self._source.footer_rows and (dialect.separator + dialect.quote).isascii()
        # DuckDB follows quotes in the lines that it skips, so an odd one there would hide records.
        simple_start = layout.first_row == 1 or (layout.first_row == 2 and self._has_plain_header())
        as_it_is = self._encoding.name == "utf-8" and not self._part.packing and simple_start
        loaded = is_regular and as_it_is and self._load_as_it_is(target)
        if not loaded:
            self._encoding.settle()
            worth_copying = is_regular and not (as_it_is and self._encoding.name == "utf-8")
            loaded = worth_copying and self._load_copy(target)
        if loaded:
            for line in layout.title_rows:
                ledger.remark(self._part.name, line, "title")
        else:
            super().load(target, ledger)
        self.settings = {"format": "csv", "encoding": self._encoding.name} | self.settings
        self.notices += self._encoding.notices() + layout.notices(self._part.name)

    def _has_plain_header(self) -> bool:
        quote, labels = self.plan.dialect.quote, "".join(self.plan.layout.labels)
        return bool(labels) and labels.isprintable() and not (quote and quote in labels)

    def _load_as_it_is(self, target: Target) -> bool:
        plan, skip = self.plan, self.plan.layout.first_row - 1
        return load_directly(
            self._part.path, skip, plan.dialect, plan.layout, target, lambda: self._scanned().lines
        )

    def _load_copy(self, target: Target) -> bool:
        """Write the records out as plain UTF-8, and hand that to DuckDB."""
        plan = self.plan
        with target.scratch() as path:
            with (
                open_text(self._part, self._encoding.name) as text,
                path.open("w", encoding="utf-8", newline="") as copy,
            ):
                for _ in islice(read_lines(text, self._part), plan.layout.first_row - 1):
                    pass
                shutil.copyfileobj(text, copy, limits.CHUNK)
            return load_directly(path, 0, plan.dialect, plan.layout, target, lambda: fingerprint(path).lines)
