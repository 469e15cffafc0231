"""A job's history as a table."""

from collections.abc import Iterator, Sequence

from pipeline.reports.document import TrendPoint

_HEADER = ("run", "rows", "overlap", "interval", "basis", "change", "checks")
_NUMBERS = ("rows", "overlap", "interval", "change")
_KEY = "* beyond noise. Change is from the run before, comparing both before any review."


def trend_table(points: Sequence[TrendPoint]) -> str:
    """One table for each group of lists."""
    groups = dict.fromkeys(group for point in reversed(points) for group in point["overlaps"])
    tables = [
        "\n".join([group.replace("&", " & "), *_aligned([_header(group), *_rows(points, group)])])
        for group in groups
    ]
    return "\n\n".join([*tables, _KEY])


def _header(group: str) -> tuple[str, ...]:
    return tuple("distinct" if name == "overlap" and "&" not in group else name for name in _HEADER)


def _rows(points: Sequence[TrendPoint], group: str) -> Iterator[tuple[str, ...]]:
    for point in points:
        if overlap := point["overlaps"].get(group):
            estimate, change = overlap["D"], overlap["change"]
            yield (
                point["run"],
                " & ".join(f"{point['rows'][name]:,}" for name in group.split("&")),
                f"{estimate['value']:,.0f}",
                f"{estimate['low']:,.0f} to {estimate['high']:,.0f}",
                overlap["basis"],
                f"{round(change['value']):+,}{'*' if change['beyond_noise'] else ' '}" if change else "",
                point["outcome"] or "",
            )


def _aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = zip(_HEADER, row, widths, strict=True)
        line = "  ".join(
            cell.rjust(width) if name in _NUMBERS else cell.ljust(width) for name, cell, width in cells
        )
        yield f"  {line}".rstrip()
