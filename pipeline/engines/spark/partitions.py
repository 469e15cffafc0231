"""Values that stay on the executors, one to a partition of a DataFrame.

Each is pickled, compressed and cut into a few binary rows. Java then only stores and moves bytes, where
with a row for each record it would convert every cell to and from Arrow on every pass.
"""

from __future__ import annotations

import gc
import pickle
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache, partial, reduce
from importlib.metadata import version
from itertools import groupby, islice
from operator import itemgetter
from typing import Any, Generic, TypeVar

import pyarrow as pa

from pipeline.common.errors import ListOverlapError
from pipeline.engines.spark.failures import debugging, disguised, explained

T = TypeVar("T")
U = TypeVar("U")

_PACKED = "number long, place long, data binary"
_ROW_BYTES = 4 << 20
_SMALL_VALUES_IN_A_TASK = 32
_COPIES_IN_JAVA = 6
"""Judged: a wave is read, put into tasks and sent, and its results come back."""
_MUST_AGREE = ("listoverlap", "duckdb", "rapidfuzz", "anyascii")


@dataclass(frozen=True)
class Partitions(Generic[T]):
    """Functions are given each value and its number. One that returns None leaves no value."""

    frame: Any
    size: int
    checkpoints: tuple[Any, ...] = ()

    @staticmethod
    def spread(session: Any, values: list[T], function: Callable[[T], U | None]) -> Partitions[U]:
        """`function` of each value, worked out on an executor."""
        with explained():
            numbers = session.range(0, len(values), 1, len(values))
        return Partitions(_run(numbers, partial(_begin, values, function), _PACKED), len(values))

    @staticmethod
    def send(session: Any, values: Iterable[T]) -> Iterator[Partitions[T]]:
        """In waves. A wave takes a second however small it is, so small values share a partition."""
        return _waves(session, values, _SMALL_VALUES_IN_A_TASK)

    @staticmethod
    def store(session: Any, values: Iterable[T]) -> Partitions[T]:
        """Move values to the executors' disks through Spark itself, so that no file need be shared.

        The driver keeps none of them, so each is stored twice in case an executor is lost.
        """
        from pyspark import StorageLevel

        with explained():
            waves = [
                Partitions[T](wave.frame.localCheckpoint(storageLevel=StorageLevel.DISK_ONLY_2), wave.size)
                for wave in _waves(session, values, 1)
            ]
            frames = tuple(wave.frame for wave in waves)
            whole = reduce(type(frames[0]).union, frames)
        return Partitions(whole, sum(wave.size for wave in waves), frames)

    def map(self, function: Callable[[int, T], U | None]) -> Partitions[U]:
        return Partitions(_run(self.frame, partial(_repack, function), _PACKED), self.size)

    def to_rows(self, function: Callable[[T], Any], schema: str) -> Any:
        """An ordinary DataFrame, from the Arrow table that `function` makes of each value."""
        return _run(self.frame, partial(_as_rows, function), schema)

    def collect(self) -> Iterator[T]:
        """In the order of their numbers, and unpacked one at a time."""
        with explained():
            rows = self.frame.collect()
        return (value for _, value in _unpack(rows))

    def stream(self) -> Iterator[T]:
        """The same, with the driver holding only a partition or two at a time."""
        with explained():
            for _, rows in groupby(self.frame.toLocalIterator(prefetchPartitions=True), key=itemgetter(0)):
                yield from (value for _, value in _unpack(rows))

    def cached(self) -> Partitions[T]:
        with explained():
            return Partitions(self.frame.cache(), self.size)

    def release(self) -> None:
        with explained():
            self.frame.unpersist()
            for checkpoint in self.checkpoints:  # A DataFrame has no method of its own for this.
                checkpoint._jdf.queryExecution().logical().rdd().unpersist(False)


def _waves(session: Any, values: Iterable[T], most_in_a_task: int) -> Iterator[Partitions[T]]:
    """A task for each of the cluster's cores, as far as the driver's Java has room for them."""
    context, numbered = session.sparkContext, enumerate(values)
    while True:
        gc.collect()  # Java keeps each earlier wave until pyspark's objects, which form cycles, are freed.
        with explained():
            cores = context.defaultParallelism
            room = context._jvm.Runtime.getRuntime().maxMemory() // _COPIES_IN_JAVA
        wave, size = [], 0
        for number, value in islice(numbered, cores * most_in_a_task):
            wave.append(list(_rows(_pack(number, value))))
            size += sum(len(data) for _, _, data in wave[-1])
            if size >= room or (len(wave) % cores == 0 and size >= cores * _ROW_BYTES):
                break
        if not wave:
            return
        with explained():
            rows = context.parallelize(wave, min(len(wave), cores)).flatMap(iter)
            sent = Partitions[T](session.createDataFrame(rows, _PACKED), len(wave))
        yield sent


def _run(frame: Any, work: Callable[[Iterable[Any]], Iterator[Any]], schema: str) -> Any:
    from pyspark import cloudpickle

    # Pickled here, so that the executor checks its versions before it meets any of our classes.
    task = partial(_task, cloudpickle.dumps(work), _versions(), debugging())
    with explained():
        return frame.mapInArrow(task, schema)


def _task(work: bytes, versions: dict[str, str], debug: bool, batches: Iterable[Any]) -> Iterator[Any]:
    try:
        for name, ours in _versions().items():
            if ours != versions.get(name):
                raise ListOverlapError(
                    f"A Spark executor has {name} {ours} and the driver has {versions.get(name)}, "
                    "which could change the figures. Install the same version on both."
                )
        yield from pickle.loads(work)(batches)
    except Exception as error:
        raise disguised(error) from (error if debug else None)


@cache
def _versions() -> dict[str, str]:
    return {name: version(name) for name in _MUST_AGREE}


def _begin(values: list[T], function: Callable[[T], Any], batches: Iterable[Any]) -> Iterator[Any]:
    for (number,) in _rows(batches):
        yield from _pack(number, function(values[number]))


def _repack(function: Callable[[int, Any], Any], batches: Iterable[Any]) -> Iterator[Any]:
    for number, value in _unpack(_rows(batches)):
        yield from _pack(number, function(number, value))


def _as_rows(function: Callable[[Any], Any], batches: Iterable[Any]) -> Iterator[Any]:
    for _, value in _unpack(_rows(batches)):
        yield from function(value).to_batches(1 << 16)


def _rows(batches: Iterable[Any]) -> Iterator[tuple[Any, ...]]:
    for batch in batches:
        yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)


def _pack(number: int, value: Any) -> Iterator[Any]:
    if value is None:
        return
    sink = pa.BufferOutputStream()
    with pa.CompressedOutputStream(sink, "lz4") as stream:
        stream.write(pickle.dumps(value, protocol=5))
    data = sink.getvalue()
    for place in range(0, len(data), _ROW_BYTES):
        chunk = data[place : place + _ROW_BYTES].to_pybytes()
        yield pa.record_batch({"number": [number], "place": [place], "data": [chunk]})


def _unpack(rows: Iterable[tuple[Any, ...]]) -> Iterator[tuple[int, Any]]:
    chunks: dict[int, dict[int, bytes]] = defaultdict(dict)
    for number, place, data in rows:
        chunks[number][place] = data
    for number in sorted(chunks):
        data = b"".join(chunk for _, chunk in sorted(chunks.pop(number).items()))
        yield number, pickle.loads(pa.CompressedInputStream(pa.BufferReader(data), "lz4").read())
