"""A job's history as tables: what each run read, and then each group's figures."""

import textwrap
from collections.abc import Iterator, Sequence

from pipeline.reports.document import Failure, TrendPoint
from pipeline.reports.wording import visible

_NUMBERS = ("rows", "overlap", "distinct", "interval", "change")
_KEY = "Change is from the line above. * marks a move beyond noise, judged before any review."
_LONGEST_ERROR = 200


def trend_table(points: Sequence[TrendPoint], failures: Sequence[Failure] = ()) -> str:
    tables = [_table("Runs", ("started", "label", "checks", "read"), _run_rows(points, failures))]
    for group in dict.fromkeys(group for point in reversed(points) for group in point["overlaps"]):
        figure = "overlap" if "&" in group else "distinct"
        header = ("run", "label", "rows", figure, "interval", "basis", "change")
        tables.append(_table(group.replace("&", " & "), header, list(_figure_rows(points, group))))
    return "\n\n".join([*tables, _KEY] if points else tables)


def _run_rows(points: Sequence[TrendPoint], failures: Sequence[Failure]) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = [
        (
            point["started"],
            point.get("label") or "",
            "warn" if point["outcome"] == "pass" and point.get("warned") else point["outcome"] or "",
            ", ".join(each["file"] or name for name, each in point.get("inputs", {}).items()),
        )
        for point in points
    ]
    for failure in failures:
        error = textwrap.shorten(failure["error"], _LONGEST_ERROR, placeholder=" ...")
        rows.append((failure["started"], failure["label"] or "", "could not run", error))
    return sorted(rows, key=lambda row: row[0])


def _figure_rows(points: Sequence[TrendPoint], group: str) -> Iterator[tuple[str, ...]]:
    above = None
    for point in points:
        if overlap := point["overlaps"].get(group):
            estimate, change = overlap["D"], overlap["change"]
            value, mark = round(estimate["value"]), "*" if change and change["beyond_noise"] else " "
            yield (
                point["run"],
                point.get("label") or "",
                " & ".join(f"{point['rows'][name]:,}" for name in group.split("&")),
                f"{value:,}",
                f"{estimate['low']:,.0f} to {estimate['high']:,.0f}",
                overlap["basis"],
                f"{f'{value - above:+,}' if value != above else 0}{mark}"
                if change and above is not None
                else "",
            )
            above = value


def _table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """A column that is empty in every row is left out."""
    used = [place for place in range(len(header)) if any(row[place] for row in rows)]
    cells = [[visible(row[place]) for place in used] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = [title]
    for row in cells:
        padded = (
            cell.rjust(width) if name in _NUMBERS else cell.ljust(width)
            for name, cell, width in zip(cells[0], row, widths, strict=True)
        )
        lines.append(f"  {'  '.join(padded)}".rstrip())
    return "\n".join(lines)
