"""What a run would make of some lists' columns, for `listoverlap init` to write down."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pyarrow as pa

from pipeline.common.errors import DataError
from pipeline.common.roles import Role
from pipeline.config.schema import Job
from pipeline.engines.fetching import clean_table
from pipeline.ingest.guessing.shared import pair_columns
from pipeline.ingest.laying_out import LaidOut, lay_out_lists
from pipeline.ingest.layout import Layout
from pipeline.ingest.not_understood import contradictions, count_not_understood, filled_in
from pipeline.ingest.readers import connect
from pipeline.runs.workflow import open_lists
from pipeline.stages.load import load


@dataclass(frozen=True)
class Draft:
    layout: Layout
    settings: dict[str, Any]
    """How the file is read, as job keys."""
    rows: int
    """The first rows, which the rest describes."""
    cells: dict[Role, list[str | None]]
    not_understood: dict[Role, int]
    doubts: list[str]


def draft_lists(job: Job) -> list[Draft]:
    lists = lay_out_lists(job.lists, {}, None)
    extra: list[dict[str, int]] = [{} for _ in lists]
    if pair_columns({one.layout.index: (one.layout, one.table) for one in lists}):
        # Only the whole lists can show that a column is evidence. If they cannot be read yet, the job file
        # is still wanted, since it is where that is mended.
        with (
            suppress(DataError),
            TemporaryDirectory() as folder,
            open_lists(job, Path(folder)) as (_, engine, _),
        ):
            extra = [one.layout.extra for one in load(engine, job.lists, {}, None)]
    for one, own in zip(lists, extra, strict=True):
        one.layout.extra.update(own)
    return list(map(_draft, lists))


def _draft(one: LaidOut) -> Draft:
    layout = one.layout
    first = {f"c{place}": pa.array(cells, pa.string()) for place, cells in enumerate(one.seen.columns)}
    with connect() as db:
        db.register("first_rows", pa.table(first))
        table = db.sql(f"FROM {layout.with_derived('first_rows')}").to_arrow_table()
    counts = {}
    if layout.roles:
        filled = filled_in(clean_table(layout, table), slice(None))
        counts = count_not_understood(layout, table, np.arange(len(table)), filled)
    return Draft(
        layout,
        one.seen.settings,
        len(table),
        {role: table[f"c{place}"].to_pylist() for role, place in layout.roles.items()},
        {role: unusable for role, (unusable, _) in counts.items()},
        [notice["message"] for notice in (*one.notices, *contradictions(layout, counts))],
    )
