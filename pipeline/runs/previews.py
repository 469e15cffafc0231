"""What a run would make of some lists, without running it: for `init` and `validate`."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import pyarrow as pa

from matchers.records import Wide
from pipeline.common.arrays import taken
from pipeline.common.errors import DataError
from pipeline.common.roles import Role
from pipeline.common.scratch import workspace
from pipeline.config.loading import LoadedJob
from pipeline.config.schema import Job
from pipeline.config.variables import conceal, concealing_errors
from pipeline.engines.fetching import clean_table
from pipeline.ingest.cleaned_fields import contradictions, count_not_understood, filled_in
from pipeline.ingest.guessing.unused import pair_columns
from pipeline.ingest.laying_out import LaidOut, lay_out_lists, require_roles
from pipeline.ingest.layout import Layout, describe
from pipeline.ingest.readers import connect
from pipeline.runs.inputs import Inputs
from pipeline.runs.workflow import open_lists
from pipeline.stages.load import load
from pipeline.stages.match.settings import check_names


@dataclass(frozen=True)
class ListPreview:
    layout: Layout
    settings: dict[str, Any]
    """How the file is read, as job keys."""
    rows: int
    """The first rows, which the rest describes."""
    cells: dict[Role, list[str | None]]
    not_understood: dict[Role, int]
    doubts: list[str]


def preview_lists(job: Job) -> list[ListPreview]:
    lists = lay_out_lists(job.lists, {}, None)
    extra: list[dict[str, int]] = [{} for _ in lists]
    if pair_columns({one.layout.index: (one.layout, one.table) for one in lists}):
        # Only the whole lists can show that a column is evidence. If they cannot be read yet, the job file
        # is still wanted, since it is where that is mended.
        with (
            suppress(DataError),
            workspace() as (folder, _),
            open_lists(job, folder) as (_, engine, _),
        ):
            extra = [one.layout.extra for one in load(engine, job.lists, {}, None)]
    for one, own in zip(lists, extra, strict=True):
        one.layout.extra.update(own)
    return list(map(_preview, lists))


def _preview(one: LaidOut) -> ListPreview:
    layout = one.layout
    first = {f"c{place}": pa.array(cells, pa.string()) for place, cells in enumerate(one.seen.columns)}
    with connect() as db:
        db.register("first_rows", pa.table(first))
        table = db.sql(f"FROM {layout.with_derived('first_rows')}").to_arrow_table()
    counts = {}
    if layout.roles:
        filled = filled_in(clean_table(layout, table), slice(None))
        counts = count_not_understood(layout, filled, partial(_cells_of, table))
    return ListPreview(
        layout,
        one.seen.settings,
        len(table),
        {role: table[f"c{place}"].to_pylist() for role, place in layout.roles.items()},
        {role: unusable for role, (unusable, _) in counts.items()},
        [notice["message"] for notice in (*one.notices, *contradictions(layout, counts))],
    )


def validate_job(loaded: LoadedJob, *, with_files: bool) -> list[str]:
    """A line about each list. Raises what a run would, but for every list at once."""
    with concealing_errors(loaded.secrets):
        check_names(loaded.job.lists, loaded.job.matcher)
        lines: list[str] = conceal(list(_try_files(loaded)) if with_files else [], loaded.secrets)
    return lines


def _try_files(loaded: LoadedJob) -> Iterator[str]:
    job, faults = Inputs.of(loaded.job, {}).job, []
    for name, spec in job.lists.items():
        try:
            lay_out_lists({name: spec}, {}, job.sample.stratify_by)
        except DataError as error:
            faults.append(str(error))
    # Roles are guessed from all the lists together, and so only once each of them opens.
    for one in [] if faults else lay_out_lists(job.lists, {}, job.sample.stratify_by, job.entity):
        layout, spec = one.layout, job.lists[one.layout.name]
        require_roles(layout, spec)
        yield f"  {describe(layout.name, spec)}: {', '.join(layout.fields)}{' (guessed)' * layout.guessed}"
    for key, path in (("matcher.path", job.matcher.path), ("matcher.model", job.matcher.model)):
        if path is not None and not path.exists():
            faults.append(f"{key}: there is no file {path}. Check its name and folder.")
    if faults:
        raise DataError("\n".join(faults))


def _cells_of(table: Any, columns: list[str], rows: Wide) -> Any:
    return taken(table.select(columns), rows)
