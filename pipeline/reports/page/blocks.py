"""What a section of the page is made of. The template has a macro for each `kind`.

Charts give places in percent of their width or height, so they stretch to a phone or a sheet of paper
while their text keeps its size. A tone is a class in the style sheet.
"""

from collections.abc import Sequence
from typing import NamedTuple

from pipeline.reports.advice import Step
from pipeline.reports.document import Report
from pipeline.reports.selection import letters

_MOST_COLOURED_LISTS = 3


class Tag(NamedTuple):
    """A list, as the page names it."""

    letter: str
    name: str
    tone: str


class Label(NamedTuple):
    text: str = ""
    tags: Sequence[Tag] = ()


class Cell(NamedTuple):
    text: str
    note: str = ""
    tone: str = ""


class Row(NamedTuple):
    label: Label
    cells: Sequence[Cell]


class Table(NamedTuple):
    title: str
    header: Sequence[str | Tag]
    """In the layout `matrix`, a list that heads a column is shown by its letter alone."""
    rows: Sequence[Row]
    layout: str = "figures"
    kind: str = "table"


class Text(NamedTuple):
    text: str
    tone: str = ""
    kind: str = "text"


class Tick(NamedTuple):
    at: float
    text: str


class Bar(NamedTuple):
    """A bar from `start` to `end`, or with `dot` an interval around it."""

    label: Label
    start: float
    end: float
    figure: str
    tone: str = "strong"
    dot: float | None = None
    note: str = ""


class Bars(NamedTuple):
    title: Label
    bars: Sequence[Bar]
    ticks: Sequence[Tick] = ()
    layout: str = "roomy"
    kind: str = "bars"


class Box(NamedTuple):
    """In a `Plot`, with `y` measured from the top."""

    x: float
    y: float
    width: float
    height: float
    tone: str


class Dot(NamedTuple):
    x: float
    y: float
    tone: str


class Plot(NamedTuple):
    title: Label
    description: str
    across: Sequence[Tick]
    down: Sequence[Tick]
    legend: Sequence[tuple[str, str]]
    """Tone and meaning."""
    boxes: Sequence[Box] = ()
    dots: Sequence[Dot] = ()
    line: str = ""
    band: str = ""
    """With `line`, the points of an SVG polygon."""
    kind: str = "plot"


class Circle(NamedTuple):
    x: float
    y: float
    radius: float
    tag: Tag
    tag_x: float
    tag_y: float


class Venn(NamedTuple):
    """Drawn in units of its own, 400 across."""

    height: float
    circles: Sequence[Circle]
    counts: Sequence[tuple[float, float, str]]
    description: str
    caption: str
    kind: str = "venn"


class Combination(NamedTuple):
    members: Sequence[bool]
    description: str
    length: float
    figure: Cell


class UpSet(NamedTuple):
    tags: Sequence[Tag]
    heading: str
    combinations: Sequence[Combination]
    kind: str = "upset"


class Finding(NamedTuple):
    outcome: str
    name: str
    message: str
    kind: str = "finding"


class Steps(NamedTuple):
    steps: Sequence[Step]
    kind: str = "steps"


class Columns(NamedTuple):
    """Blocks side by side, where there is room."""

    blocks: Sequence["Block"]
    kind: str = "columns"


Block = Table | Text | Bars | Plot | Venn | UpSet | Finding | Steps | Columns


def tags(report: Report, names: Sequence[str]) -> list[Tag]:
    """In the job's order."""
    coloured = len(report["lists"]) <= _MOST_COLOURED_LISTS
    return [
        Tag(letter, name, f"list-{letter.lower()}" if coloured else "list-any")
        for name, letter in letters(report).items()
        if name in names
    ]
