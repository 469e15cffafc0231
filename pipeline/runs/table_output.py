"""Writing tables where the user asks for them, whole or not at all."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pyarrow as pa

from pipeline.common.atomic import PRIVATE, replace_together
from pipeline.common.notices import Progress, silent
from pipeline.common.scratch import workspace
from pipeline.common.stopping import uninterrupted
from pipeline.mailing.destinations import check_destinations
from pipeline.mailing.table_files import OutputTable, write_table
from pipeline.reports.document import Report
from pipeline.reports.new_names import mailed
from pipeline.reports.wording import whole_rows
from pipeline.results.store import load_metadata

_ESTIMATES = (
    "repeats",
    "suppressed",
    "on_higher_list",
    "new",
    "new_if_alone",
    "new_if_last",
    "cost_per_new",
    "cost_if_alone",
    "cost_if_last",
)
_ENDS = {"value": "", "low": "_low", "high": "_high"}


FileContent = tuple[OutputTable, str] | Callable[[Path], object]
"""A table and the name of its sheet, or a function that writes the file at the path that it is given."""


def write_together(
    files: Mapping[Path, FileContent], progress: Progress = silent, *, mode: int = PRIVATE
) -> int:
    """Write the files, and replace them in this order once all are on the disk.

    Gives the number of cells that were kept from being formulas.
    """
    drafts, guarded = {}, 0
    with ExitStack() as stack:
        for path, content in files.items():
            drafts[path] = stack.enter_context(workspace(path.absolute().parent, path))[0] / path.name
            if isinstance(content, tuple):
                table, sheet = content
                guarded += write_table(table, drafts[path], sheet, progress)
            else:
                content(drafts[path])
        with uninterrupted():
            replace_together(drafts, mode)
    return guarded


def check_figures_file(path: Path, run: Path) -> None:
    """Refuse the lists that the run read."""
    job = load_metadata(run)["job"]
    sources = [job["matcher"].get("path"), *(spec.get("path") for spec in job["lists"].values())]
    check_destinations({"--figures": path}, map(Path, filter(None, sources)))


def save_figures(report: Report, path: Path) -> None:
    """The table of new names, with a row for each list to be mailed."""
    lists: Mapping[str, Mapping[str, Any]] = mailed(report)
    numbers: dict[str, list[float | None]] = {
        "rows": [whole_rows(report, name) for name in lists],
        "price": [listed["price"] for listed in lists.values()],
    }
    for key in _ESTIMATES:
        for end, ending in _ENDS.items():
            figures = (listed[key] and listed[key][end] for listed in lists.values())
            digits = 6 if key.startswith("cost") else 0
            numbers[key + ending] = [None if figure is None else round(figure, digits) for figure in figures]
    columns = [pa.array(list(lists), pa.string())] + [
        pa.array(figures, pa.float64()).cast("float64" if name.startswith(("price", "cost")) else "int64")
        for name, figures in numbers.items()
    ]
    types = {place: column.type for place, column in enumerate(columns) if place}
    write_together(
        {path: (OutputTable(["list", *numbers], len(lists), lambda: [columns], types), "New names")}
    )
