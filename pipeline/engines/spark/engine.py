"""The engine whose lists and keys are cached DataFrames. It has no rules of its own."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, TypeVar

import numpy as np
from duckdb import DuckDBPyConnection

from matchers.records import Wide
from pipeline.common.arrays import numbers, table_of
from pipeline.common.digests import Digests
from pipeline.config.schema import ListSpec
from pipeline.engines.base import OnRows
from pipeline.engines.spark.failures import explained
from pipeline.engines.spark.lists import Loader, SparkList
from pipeline.engines.spark.partitions import Partitions
from pipeline.ingest.blocking_keys import Keyed
from pipeline.ingest.layout import Layout
from pipeline.ingest.readers import Loaded

T = TypeVar("T")
U = TypeVar("U")


class SparkEngine:
    def __init__(self, loader: Loader) -> None:
        self._loader = loader
        self.lists: dict[int, SparkList] = {}
        self._keys: dict[int, Partitions[Keyed]] = {}

    def each(self, function: Callable[..., T], *per_list: Iterable[Any]) -> list[T]:
        """One list at a time, since each is spread over all the executors."""
        return list(map(function, *per_list))

    def load(self, layout: Layout, spec: ListSpec, frame: Any) -> Loaded:
        self.lists[layout.index] = self._loader.load(layout, spec, frame)
        return self.lists[layout.index].loaded

    def scan_rows(self, layout: Layout, function: OnRows[T]) -> Iterator[T]:
        return self.lists[layout.index].map(partial(_with_derived, layout, function)).collect()

    def keep_keys(self, layout: Layout, function: OnRows[Keyed]) -> None:
        if layout.index in self._keys:
            self._keys[layout.index].release()
        self._keys[layout.index] = (
            self.lists[layout.index].map(partial(_with_derived, layout, function)).cached()
        )

    def scan_keys(self, layout: Layout, function: Callable[[Keyed], T]) -> Iterator[T]:
        return self._keys[layout.index].map(partial(_on_value, function)).collect()

    def repeated(self, layout: Layout) -> tuple[Wide, Digests]:
        """The only shuffle, of two numbers a row."""
        keys = self._keys[layout.index]
        frame = keys.to_rows(_identities, "row long, identity long")
        with explained():
            counted = frame.repartition(keys.size, "identity").selectExpr(
                "*", "count(*) OVER (PARTITION BY identity) AS copies"
            )
            found = counted.where("copies > 1").toArrow().sort_by("row")
        return numbers(found["row"], np.int64), numbers(found["identity"], np.uint64)

    def stream_rows(self, layout: Layout, function: OnRows[T]) -> Iterator[T]:
        return self.lists[layout.index].map(partial(_with_derived, layout, function)).stream()

    def stream_keys(self, layout: Layout) -> Iterator[Keyed]:
        return self._keys[layout.index].stream()

    def map(self, function: Callable[[U], T], items: Iterable[U], workers: int) -> Iterator[T]:
        """In waves of one item for each of the cluster's cores. The driver holds one wave, compressed."""
        items = iter(items)
        while wave := Partitions.send(self._loader.session, items):
            yield from wave.map(partial(_on_value, function)).collect()

    def release_keys(self) -> None:
        while self._keys:
            self._keys.popitem()[1].release()

    def release_lists(self) -> None:
        while self.lists:
            self.lists.popitem()[1].tables.release()


def _with_derived(layout: Layout, function: OnRows[T], db: DuckDBPyConnection, rows: str) -> T:
    return function(db, layout.with_derived(rows))


def _on_value(function: Callable[[U], T], number: int, value: U) -> T:
    return function(value)


def _identities(batch: Keyed) -> Any:
    return table_of({"row": batch.row, "identity": batch.identity.view(np.int64)})
