"""The cleaned fields of every row. Each row is cleaned once, and kept on the disk in batches."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection

from matchers.columns import MISSING, Column
from matchers.records import Integers, Wide
from pipeline.common.arrays import numbers, taken
from pipeline.common.notices import Progress
from pipeline.common.progress import counting
from pipeline.common.text_columns import TextColumn
from pipeline.engines.base import Engine
from pipeline.engines.fetching import cleaned_texts
from pipeline.ingest.layout import Layout
from pipeline.stages.partitioned.spill import Spill

BATCH_ROWS = 250_000
"""A distinct value is cleaned once in each batch, so larger batches are quicker, and take more memory."""


@dataclass(frozen=True)
class Batch:
    """Some rows of one list, in ascending order."""

    list_index: int
    row: Wide
    fields: Mapping[str, tuple[Integers, Any]]
    """Each one's codes, and its values as an Arrow array that ends in an empty text for MISSING."""

    def columns(self) -> dict[str, Column]:
        return {name: TextColumn(*field).column() for name, field in self.fields.items()}

    def texts(self, chosen: Wide) -> dict[str, Any]:
        """An Arrow array for each field that has any value."""
        return {
            name: taken(values, (codes[chosen] % len(values)).astype(np.int64))
            for name, (codes, values) in self.fields.items()
            if len(values) > 1
        }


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
        batches = engine.map(_clean, tasks, workers)
        for batch in counting(progress, "Cleaning every row", batches, rows, lambda one: len(one.row)):
            spill.add(f"cleaned-{batch.list_index}", batch)
        return cls(spill)

    def batches(self, list_index: int) -> Iterator[Batch]:
        return self.spill.read(f"cleaned-{list_index}")


def stacked(pieces: Sequence[tuple[int, Mapping[str, Any]]]) -> dict[str, Column]:
    """The fields of several results of `Batch.texts`, each given with its length, one after another."""
    fields = {}
    for name in dict.fromkeys(name for _, texts in pieces for name in texts):
        # The empty text goes first, so that it gets the code 0.
        arrays = [_blanks(1), *(texts[name] if name in texts else _blanks(size) for size, texts in pieces)]
        encoded = pa.concat_arrays(arrays).dictionary_encode()
        codes = numbers(encoded.indices, np.int32)[1:] + np.int32(MISSING)
        fields[name] = Column(codes, encoded.dictionary[1:].to_pylist())
    return fields


def _blanks(length: int) -> Any:
    offsets = pa.py_buffer(np.zeros(length + 1, dtype=np.int32))
    return pa.Array.from_buffers(pa.string(), length, [None, offsets, pa.py_buffer(b"")])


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


def _clean(task: tuple[Layout, Any]) -> Batch:
    layout, table = task
    fields = {
        name: (column.codes, pa.concat_arrays([column.values.cast(pa.string()), _blanks(1)]))
        for name, texts in cleaned_texts(layout, table).items()
        for column in [texts.compacted()]
    }
    return Batch(layout.index, numbers(table["row"], np.int64), fields)
