"""Who is on which lists: a Venn diagram for two or three, an UpSet chart beyond."""

import math
from collections.abc import Iterator

from pipeline.common.notices import counted, joined
from pipeline.reports import wording
from pipeline.reports.document import Report
from pipeline.reports.page.blocks import (
    Block,
    Circle,
    Columns,
    Combination,
    Label,
    Row,
    Table,
    TableCell,
    Text,
    UpSet,
    Venn,
    tags,
)
from pipeline.reports.rounding import count, level, roughly, share
from pipeline.results.figures import Cell, Estimate, Overlap

_WIDTH = 400
_LARGEST_RADIUS = 105
_SMALLEST_RADIUS = 3
_MARGIN = 14
_LETTER_WIDTH = 8.5
_MOST_COMBINATIONS = 24
_SHADES = (0.005, 0.05, 0.15, 0.3, 0.6)

# Three equal circles: each one's centre and the place of its letter, then the middle of each region.
_THREE_CIRCLES = ((145, 118, 44, 36), (255, 118, 356, 36), (200, 213, 310, 285))
_THREE_REGIONS = {
    "A": (98, 100),
    "B": (302, 100),
    "C": (200, 272),
    "AB": (200, 84),
    "AC": (138, 194),
    "BC": (262, 194),
    "ABC": (200, 152),
}


def overview(report: Report) -> Iterator[Block]:
    size = len(report["lists"])
    if size == 1:
        return
    if size <= 3:
        yield Columns([_two_circles(report) if size == 2 else _three_circles(report), _regions(report)])
    else:
        yield from _upset(report)
        yield _matrix(report)
    yield from _overlaps(report)


def distance_for_lens(first: float, second: float, area: float) -> float:
    """How far apart two circles of these radii must be to share this area, by bisection."""
    near, far = abs(first - second), first + second
    for _ in range(30):
        middle = (near + far) / 2
        near, far = (middle, far) if _lens(first, second, middle) > area else (near, middle)
    return far


def _lens(first: float, second: float, distance: float) -> float:
    def segment(own: float, other: float) -> float:
        cosine = (distance**2 + own**2 - other**2) / (2 * distance * own)
        angle = 2 * math.acos(max(-1, min(1, cosine)))
        return own**2 * (angle - math.sin(angle)) / 2

    return segment(first, second) + segment(second, first)


def _two_circles(report: Report) -> Venn:
    left, right = tags(report)
    sizes = [max(1, report["lists"][tag.name]["distinct"]["value"]) for tag in (left, right)]
    shared = wording.main_overlap(report)["D"]
    radii = [max(_SMALLEST_RADIUS, _LARGEST_RADIUS * math.sqrt(size / max(sizes))) for size in sizes]
    distance = distance_for_lens(radii[0], radii[1], math.pi * min(radii) ** 2 * shared["value"] / min(sizes))
    if wording.is_none(shared):
        distance += _MARGIN
    zoom = min(1, (_WIDTH - 2 * _MARGIN) / (sum(radii) + distance))
    a, b, distance = radii[0] * zoom, radii[1] * zoom, distance * zoom
    x_a, y = (_WIDTH - a - distance - b) / 2 + a, max(a, b) + _MARGIN
    x_b = x_a + distance
    edges = sorted([x_a - a, x_a + a, x_b - b, x_b + b])
    spans = {
        left.name: (x_a - a, min(x_a + a, x_b - b)),
        right.name: (max(x_a + a, x_b - b), x_b + b),
        "&".join(sorted(report["lists"])): (0, 0) if wording.is_none(shared) else (edges[1], edges[2]),
    }
    # A count that does not fit its region is in the table beside the diagram.
    counts = [
        ((start + end) / 2, y, text)
        for key, (start, end) in spans.items()
        if len(text := _cell_count(report, key)) * _LETTER_WIDTH + 4 < end - start
    ]
    circles = [
        Circle(x_a, y, a, left, x_a - 0.71 * a - 12, y - 0.71 * a - 12),
        Circle(x_b, y, b, right, min(x_b + 0.71 * b + 12, _WIDTH - 12), y - 0.71 * b - 12),
    ]
    return Venn(2 * y, circles, counts, _description(report), "Areas are to scale.")


def _three_circles(report: Report) -> Venn:
    every = tags(report)
    circles = [
        Circle(x, y, _LARGEST_RADIUS, tag, tag_x, tag_y)
        for tag, (x, y, tag_x, tag_y) in zip(every, _THREE_CIRCLES, strict=True)
    ]
    counts = [
        (x, y, _cell_count(report, "&".join(sorted(tag.name for tag in every if tag.letter in region))))
        for region, (x, y) in _THREE_REGIONS.items()
    ]
    return Venn(326, circles, counts, _description(report), "Areas are not to scale.")


def _cell_count(report: Report, key: str) -> str:
    return count(report["cells"][key]["count"]).value if key in report["cells"] else "0"


def _description(report: Report) -> str:
    return f"Venn diagram of {joined(report['lists'])}. The table after it has the same figures."


def _figure(estimate: Estimate) -> TableCell:
    return TableCell.of(count(estimate))


def _regions(report: Report) -> Table:
    def row(cell: Cell) -> Row:
        everywhere = len(cell["lists"]) == len(report["lists"])
        return Row(Label("" if everywhere else "only", tags(report, cell["lists"])), [_figure(cell["count"])])

    cells = sorted(report["cells"].values(), key=lambda c: (len(c["lists"]), tags(report, c["lists"])))
    total = Row(Label("On any list"), [_figure(report["union"])])
    return Table("", ["On", wording.plural(report).capitalize()], [*map(row, cells), total], "figures summed")


def _upset(report: Report) -> Iterator[Block]:
    cells = [cell for cell in report["cells"].values() if not wording.is_none(cell["count"])]
    cells.sort(key=lambda cell: -cell["count"]["value"])
    shown, rest = cells[:_MOST_COMBINATIONS], cells[_MOST_COMBINATIONS:]
    combinations = [
        Combination(
            [name in cell["lists"] for name in report["lists"]],
            f"{joined(wording.in_job_order(report, cell['lists']))} only",
            100 * cell["count"]["value"] / cells[0]["count"]["value"],
            _figure(cell["count"]),
        )
        for cell in shown
    ]
    noun = wording.plural(report)
    yield Text(f"Each row counts the {noun} on the lists marked with a dot, and on no other.")
    yield UpSet(tags(report), noun.capitalize(), combinations)
    if rest:
        total = sum(cell["count"]["value"] for cell in rest)
        more = counted(len(rest), "smaller combination")
        yield Text(f"Not shown: {more}, with about {roughly(total)} {noun} in all.", "aside")


def _matrix(report: Report) -> Table:
    every = tags(report)

    def cell(own: str, other: str) -> TableCell:
        if own == other:
            return TableCell("")
        overlap = report["overlaps"]["&".join(sorted((own, other)))]
        if not overlap["comparable"]:
            return TableCell("?", tone="aside")
        part = overlap["proportions"][own]
        shade = sum(part["value"] >= least for least in _SHADES)
        return TableCell(share(part, coarse=True).value, tone=f"shade-{shade}")

    rows = [Row(Label(tags=[own]), [cell(own.name, other.name) for other in every]) for own in every]
    return Table("The share of each list that is also on another", ["Of", *every], rows, "matrix")


def _overlaps(report: Report) -> Iterator[Block]:
    confidence, size = level(report["confidence"]), len(report["lists"])
    if size == 2:
        parts, lists = wording.main_overlap(report)["proportions"], report["lists"]
        rows = [
            Row(
                Label(tags=[tag]),
                [_figure(lists[tag.name]["distinct"]), TableCell.of(share(parts[tag.name]))],
            )
            for tag in tags(report)
        ]
        yield Table("", ["List", f"Different {wording.plural(report)}", "Also on the other"], rows)
    else:
        shown = wording.shown_overlaps(report)
        header = ["Shared by", wording.plural(report).capitalize(), "Share of each"]
        title = "Overlaps, whether or not on further lists"
        if shown:
            yield Table(title, header, [_overlap_row(report, overlap) for overlap in shown], "figures groups")
        if note := wording.groups_not_shown(report, shown):
            yield Text(note, "aside")
    yield Text(f"The range with each figure is its {confidence} interval. Figures are rounded.", "aside")


def _overlap_row(report: Report, overlap: Overlap) -> Row:
    members = tags(report, overlap["lists"])
    if not overlap["comparable"]:
        return Row(Label(tags=members), [TableCell("unknown", count(overlap["D"]).interval), TableCell("")])
    parts = (
        f"{share(overlap['proportions'][tag.name], coarse=True).value} of {tag.letter}" for tag in members
    )
    return Row(
        Label(tags=members),
        [
            _figure(overlap["D"]),
            TableCell(", ".join(part.replace(" ", "\N{NO-BREAK SPACE}") for part in parts)),
        ],
    )
