"""Paragraphs and tables for a terminal: plain text, with no colour and no markup."""

import textwrap
from collections.abc import Iterator, Sequence

from rich.cells import cell_len

from pipeline.reports.wording import visible

WIDTH = 80
INDENT = "  "


def wrapped(text: str, first: str = "", rest: str | None = None) -> list[str]:
    return textwrap.wrap(
        visible(text),
        WIDTH,
        initial_indent=first,
        subsequent_indent=first if rest is None else rest,
        break_long_words=False,
        break_on_hyphens=False,
    )


def table(header: Sequence[str], rows: Sequence[Sequence[str]], alignments: str) -> Iterator[str]:
    """A column that is empty in every row is left out."""
    used = [place for place in range(len(header)) if any(row[place] for row in rows)]
    lines = [[visible(line[place]) for place in used] for line in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        cells = []
        for text, width, place in zip(line, widths, used, strict=True):
            padding = " " * (width - cell_len(text))
            cells.append(padding + text if alignments[place] == ">" else text + padding)
        yield "  ".join(cells).rstrip()
