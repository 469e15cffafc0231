"""What a section of the page is made of. `blocks.html.jinja` draws each block by the name of its class.

Charts give places in percent of their width or height, so they stretch to a phone or a sheet of paper
while their text keeps its size. A tone is a class in the style sheet.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from pipeline.reports.advice import Step
from pipeline.reports.document import Report
from pipeline.reports.rounding import Rounded
from pipeline.reports.wording import letters

_MOST_COLOURED_LISTS = 3


class Tag(NamedTuple):
    """A list, as the page names it."""

    letter: str
    name: str
    tone: str


class Label(NamedTuple):
    text: str = ""
    tags: Sequence[Tag] = ()


class TableCell(NamedTuple):
    text: str
    note: str = ""
    tone: str = ""

    @classmethod
    def of(cls, figure: Rounded) -> "TableCell":
        return cls(figure.value, figure.interval)


class Row(NamedTuple):
    label: Label
    cells: Sequence[TableCell]


class Table(NamedTuple):
    title: str
    header: Sequence[str | Tag]
    """In the layout `matrix`, a list that heads a column is shown by its letter alone."""
    rows: Sequence[Row]
    layout: str = "figures"


class Text(NamedTuple):
    text: str
    tone: str = ""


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


class Combination(NamedTuple):
    members: Sequence[bool]
    description: str
    length: float
    figure: TableCell


class UpSet(NamedTuple):
    tags: Sequence[Tag]
    heading: str
    combinations: Sequence[Combination]


class Finding(NamedTuple):
    outcome: str
    name: str
    message: str


class AdviceList(NamedTuple):
    steps: Sequence[Step]


class Columns(NamedTuple):
    """Blocks side by side, where there is room."""

    blocks: Sequence["Block"]


Block = Table | Text | Bars | Plot | Venn | UpSet | Finding | AdviceList | Columns


def tags(report: Report, names: Sequence[str] | None = None) -> list[Tag]:
    """Of these lists or else of all, in the job's order."""
    coloured = len(report["lists"]) <= _MOST_COLOURED_LISTS
    return [
        Tag(letter, name, f"list-{letter.lower()}" if coloured else "list-any")
        for name, letter in letters(report).items()
        if names is None or name in names
    ]


class Scale(NamedTuple):
    low: int
    high: int
    step: int

    def at(self, value: float) -> float:
        """In percent from the low end."""
        return 100 * (value - self.low) / (self.high - self.low)

    def from_top(self, value: float) -> float:
        return 100 - self.at(value)

    def ticks(self) -> list[Tick]:
        values = range(self.low, self.high + 1, self.step)
        return [Tick(self.at(value), f"{value:,}".replace("-", "−")) for value in values]

    def ticks_from_top(self) -> list[Tick]:
        return [Tick(100 - tick.at, tick.text) for tick in self.ticks()]


def scale_over(low: float, high: float, steps: int = 4) -> Scale:
    """The finest scale of whole, round numbers that covers both in at most `steps` steps (2 or more)."""
    power = 1
    while True:
        for step in (power, 2 * power, 5 * power):
            first, last = math.floor(low / step), math.ceil(high / step)
            if last - first <= steps:
                return Scale(first * step, max(last, first + 1) * step, step)
        power *= 10
