"""Writing tables where the user asks for them, whole or not at all."""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from duckdb import DuckDBPyConnection

from pipeline.common.arrays import table_of, whole
from pipeline.common.atomic import flush
from pipeline.common.notices import Progress, silent
from pipeline.ingest.readers import connect
from pipeline.mailing.destinations import check_destinations
from pipeline.mailing.table_files import Table, write_table
from pipeline.reports.document import Report
from pipeline.reports.new_names import mailed
from pipeline.reports.wording import whole_rows
from pipeline.results.store import load_metadata
from pipeline.runs.publishing import workspace

_ESTIMATES = ("repeats", "suppressed", "on_higher_list", "new", "new_if_alone", "new_if_last", "cost_per_new")
_ENDS = {"value": "", "low": "_low", "high": "_high"}


def write_together(
    db: DuckDBPyConnection, tables: Mapping[Path, tuple[Table, str]], progress: Progress = silent
) -> int:
    """Write each table to its path, under its sheet's name. None is replaced until all are on the disk.

    Gives the number of cells that were kept from being formulas.
    """
    with ExitStack() as stack:
        drafts = {
            path: stack.enter_context(workspace(path.absolute().parent))[0] / path.name for path in tables
        }
        guarded = sum(
            write_table(db, table, drafts[path], sheet, progress) for path, (table, sheet) in tables.items()
        )
        for draft in drafts.values():
            draft.chmod(0o600)
            flush(draft)
        for path, draft in drafts.items():
            draft.replace(path)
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
        "price": [one["price"] for one in lists.values()],
    }
    for key in _ESTIMATES:
        for end, ending in _ENDS.items():
            figures = (one[key] and one[key][end] for one in lists.values())
            digits = 6 if key == "cost_per_new" else 0
            numbers[key + ending] = [None if figure is None else round(figure, digits) for figure in figures]
    columns = {f"o{n}": np.array(values, dtype=np.float64) for n, values in enumerate(numbers.values(), 1)}
    kinds = ["DOUBLE" if name.startswith(("price", "cost")) else "BIGINT" for name in numbers]
    cells = [
        f"nullif({one}, 'NaN'::DOUBLE)::{kind} AS {one}" for one, kind in zip(columns, kinds, strict=True)
    ]
    with connect() as db:
        db.register("figures", table_of({"rank": np.arange(len(lists)), "o0": list(lists), **columns}))
        found = db.sql(f"SELECT o0, {', '.join(cells)} FROM figures ORDER BY rank").to_arrow_table()
        types = dict(enumerate(found.schema.types[1:], start=1))
        table = Table(["list", *numbers], len(found), lambda: [list(map(whole, found.columns))], types)
        write_together(db, {path: (table, "New names")})
