"""Writing files where the user asks for them: checked before any work is done, then whole or not at all."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pyarrow as pa

from pipeline.common.atomic import PRIVATE, check_closed, replace_together
from pipeline.common.errors import JobError
from pipeline.common.notices import Progress, silent
from pipeline.common.scratch import workspace
from pipeline.common.stopping import uninterrupted
from pipeline.config.schema import Job
from pipeline.mailing.table_files import OutputTable, check_ending, write_table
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


def inputs_of(job: Job) -> Iterator[Path]:
    """Each is a file, a folder of parts or a glob."""
    yield from filter(
        None, (job.matcher.path, job.matcher.model, *(spec.path for spec in job.lists.values()))
    )


def check_destinations(paths: Mapping[str, Path], inputs: Iterable[Path]) -> None:
    """`paths` are by the name of their option."""
    sources, seen = list(inputs), dict[Path, str]()
    for option, path in paths.items():
        if option == "--account" and path.suffix.lower() != ".xlsx":
            raise JobError(f"The account is a workbook, so {path} must end in .xlsx.")
        check_ending(path)
        if path.is_dir():
            raise JobError(f"{path} is a folder. Give {option} the name of a file.")
        if not path.absolute().parent.is_dir():
            raise JobError(
                f"The folder {path.parent} does not exist. Make it, or give {option} another name."
            )
        if other := seen.get(path.resolve()):
            raise JobError(f"{other} and {option} both name {path}. Give each its own file.")
        seen[path.resolve()] = option
        if any(_is_read(path, source) for source in sources):
            raise JobError(
                f"{path} is one of the job's inputs, or would become one. Give {option} another name."
            )
        check_closed(path)


def _is_read(path: Path, source: Path) -> bool:
    if source.is_file():
        return path.exists() and path.samefile(source)
    if source.is_dir():
        return path.resolve().is_relative_to(source.resolve())
    root, pattern = Path(source.anchor), str(source.relative_to(source.anchor))
    if path.exists() and any(path.samefile(part) for part in root.glob(pattern) if part.exists()):
        return True
    return any(
        root.joinpath(name).absolute().match(str(source)) for name in (path.absolute(), path.resolve())
    )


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
