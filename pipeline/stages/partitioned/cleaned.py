"""The cleaned fields of every row. Each row is cleaned once, and kept on the disk in batches."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from duckdb import DuckDBPyConnection

from pipeline.common.arrays import numbers, taken
from pipeline.common.notices import Progress, counting
from pipeline.engines.base import Engine
from pipeline.ingest.layout import Layout
from pipeline.stages.partitioned.batches import CleanedBatch, clean_batch
from pipeline.stages.partitioned.spill import Spill

BATCH_ROWS = 250_000
"""A distinct value is cleaned once in each batch, so larger batches are quicker, and take more memory."""


@dataclass(frozen=True)
class Cleaned:
    spill: Spill

    @classmethod
    def of(
        cls,
        engine: Engine,
        layouts: Sequence[Layout],
        rows: int,
        spill: Spill,
        workers: int,
        progress: Progress,
    ) -> "Cleaned":
        tasks = ((layout, table) for layout in layouts for table in _raw_batches(engine, layout))
        batches = engine.map(clean_batch, tasks, workers)
        for batch in counting(progress, "Cleaning every row", batches, rows, lambda one: len(one.row)):
            spill.add(f"cleaned-{batch.list_index}", batch)
        return cls(spill)

    def batches(self, list_index: int) -> Iterator[CleanedBatch]:
        return self.spill.read(f"cleaned-{list_index}")


def _raw_batches(engine: Engine, layout: Layout) -> Iterator[Any]:
    for table in engine.stream_rows(layout, partial(_compared_cells, layout)):
        for first in range(0, len(table), BATCH_ROWS):
            some = table.slice(first, BATCH_ROWS)
            row = numbers(some["row"], np.int64)
            # Taking copies the rows. A slice would be pickled with the whole of its table.
            as_it_is = len(some) == len(table) and (np.diff(row) > 0).all()
            yield some if as_it_is else taken(some, np.argsort(row, kind="stable"))


def _compared_cells(layout: Layout, db: DuckDBPyConnection, rows: str) -> Any:
    places = {place for roles in (layout.roles, *layout.alternatives) for place in roles.values()}
    places |= set(layout.extra.values())
    return db.sql(
        f"SELECT row, {', '.join(f'c{place}' for place in sorted(places))} FROM {rows}"
    ).to_arrow_table()
