"""Scoring the candidates of every row of long lists, a partition at a time, wherever the engine has room."""

import shutil
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from duckdb import DuckDBPyConnection

from matchers.columns import MISSING, Column
from matchers.fellegi_sunter.matcher import FittedMatcher, Scored, Trained
from matchers.records import Flags, Floats, Integers, Pairs, Records, Wide, distinct
from matchers.threads import in_order, in_threads, meanwhile
from pipeline.common.arrays import numbers, taken
from pipeline.common.notices import Progress, counting
from pipeline.common.text_columns import TextColumn
from pipeline.engines.base import Engine
from pipeline.ingest.layout import Layout
from pipeline.results.figures import BlockingRuleCounts
from pipeline.stages.block import Candidates, Plan
from pipeline.stages.partitioned.keys import Spill, WholeKeys
from pipeline.stages.partitioned.pairs import Screen, deal_pairs, take_pairs
from pipeline.stages.partitioned.sizes import Sizes
from pipeline.stages.partitioned.worker import (
    CleanedBatch,
    Partition,
    PartitionPiece,
    Reference,
    clean_batch,
    score_partition,
)


@dataclass(frozen=True)
class WholeLists:
    """Every row's cleaned fields and blocking keys, on the disk. Each row is cleaned once."""

    engine: Engine
    sample: Candidates
    """The random records, to which the model is fitted, and their candidates."""
    plan: Plan
    keys: WholeKeys
    sizes: Sizes
    progress: Progress

    @classmethod
    def of(
        cls, engine: Engine, sample: Candidates, plan: Plan, scratch: Path, sizes: Sizes, progress: Progress
    ) -> "WholeLists":
        spill, rows = Spill.within(scratch), int(sample.search.records.list_sizes.sum())
        tasks = (
            (layout, table)
            for layout in sample.layouts
            for table in _raw_batches(engine, layout, sizes.batch_rows)
        )
        cleaned = engine.map(clean_batch, tasks, sizes.workers, more_to_come=True)
        for batch in counting(progress, "Cleaning every row", cleaned, rows, lambda batch: len(batch.row)):
            spill.add(f"cleaned-{batch.list_index}", batch)
        progress("Finding candidates")
        keys = WholeKeys.of(engine, sample, plan.parts, spill, sizes.keys_at_once)
        return cls(engine, sample, plan, keys, sizes, progress)

    def batches(self, index: int) -> Iterator[tuple[Wide, CleanedBatch]]:
        """Of one list, each with the numbers of its records."""
        record_of_row = self.keys.records_of_rows(index)
        for batch in self.keys.spill.read(f"cleaned-{self.sample.layouts[index].index}"):
            yield record_of_row[batch.row].astype(np.int64), batch

    def score(self, trained: Trained, least: float, spared: Flags) -> tuple[Scored, list[BlockingRuleCounts]]:
        """By the model of the sample. `least` and `spared` are for the `Screen`."""
        records, spill, workers = self.keys.records, Spill.within(self.keys.spill.folder), self.sizes.workers
        screen = Screen.learn(self.sample.search, trained.scored.parts[0], least, spared)
        # Dealing leaves a second core idle for much of the time.
        lists = range(len(self.keys.starts) if workers > 1 else 0)
        with meanwhile(*(partial(self._count, index) for index in lists)):
            partitions, blocking = deal_pairs(self.engine, self.keys, self.plan, screen, spill, self.sizes)
        reference, compared = self._reference(trained.scored.records.copy_of), list[Pairs]()

        def list_records(partition: int) -> int:
            pairs, crowds = take_pairs(spill, partition)
            spill.add(f"distinct-{partition}", (pairs, crowds))
            needed = distinct(np.concatenate([pairs.left, pairs.right, reference.records]))
            np.save(
                spill.folder / f"places-{partition}.npy", np.sort(self.keys.places(needed).astype(np.int32))
            )
            return len(pairs)

        def gathered(partition: int) -> Partition:
            [(pairs, crowds)], pieces = (
                spill.take(f"{name}-{partition}") for name in ("distinct", "records")
            )
            if trained.matcher.in_full:
                compared.append(pairs)
            return self._partition(pairs, crowds, pieces, reference)

        count = sum(in_threads(workers, list_records, range(partitions)))
        for _ in counting(
            self.progress, "Making partitions", self._deal_rows(spill, partitions), len(records), int
        ):
            pass
        score = partial(score_partition, trained.matcher)
        scoring = self.engine.map(score, map(gathered, range(partitions)), workers)
        parts = list(counting(self.progress, "Scoring pairs", scoring, partitions))
        shutil.rmtree(spill.folder)
        self.progress("Joining rows into entities")
        if trained.matcher.in_full:
            records = replace(
                records, copy_of=reference.copies(np.arange(len(records), dtype=np.int32), reference.records)
            )
        weights = partial(self._match_weights, trained.matcher, reference)
        return Scored(records, parts, count, compared, weights, screen.lost), blocking

    def pieces(self, is_needed: Flags) -> list[PartitionPiece]:
        """The fields of some records."""
        return [
            _piece(records, batch, counts, np.flatnonzero(is_needed[records]))
            for index, counts in enumerate(map(self._counts, range(len(self.keys.starts))))
            for records, batch in self.batches(index)
        ]

    def outline(self) -> Records:
        """Every record, for a run's report and store. A field's codes are hashes, and it has no values."""
        records, counts = self.keys.records, list[dict[str, Integers]]()
        fields = defaultdict[str, Column](lambda: Column.missing(len(records)))
        for index, start in enumerate(self.keys.starts):
            for numbers_of_rows, hashed in in_order(self.sizes.workers, _hashed_fields, self.batches(index)):
                for name, hashes in hashed.items():
                    fields[name].codes[numbers_of_rows] = hashes
            rows = self.keys.row[start : start + records.list_sizes[index]]
            counts.append({name: count.take(rows) for name, count in self._counts(index).items()})
        stacked = {name: np.concatenate([of_list[name] for of_list in counts]) for name in counts[0]}
        return replace(records, fields=dict(fields), counts=stacked)

    def _match_weights(
        self, matcher: FittedMatcher, reference: Reference, pairs: Pairs
    ) -> Mapping[str, Floats]:
        is_needed = np.zeros(len(self.keys.records), dtype=bool)
        is_needed[np.concatenate([pairs.left, pairs.right, reference.records])] = True
        records, _, pairs, _ = self._partition(
            pairs, pairs[:0], self.pieces(is_needed), reference
        ).renumbered()
        return matcher.scorer(records).match_weights(pairs)

    def _partition(
        self, pairs: Pairs, crowds: Pairs, pieces: Sequence[PartitionPiece], reference: Reference
    ) -> Partition:
        records, needed = self.keys.records, np.concatenate([piece.records for piece in pieces])
        list_index, at_random = records.list_index.take(needed), records.at_random.take(needed)
        return Partition(pairs, crowds, pieces, list_index, at_random, records.list_sizes, reference)

    def _count(self, index: int) -> None:
        """Put `WholeKeys.counts` on the disk, unless they are there."""
        if not self.keys.spill.has(f"counts-{index}"):
            self.keys.spill.add(f"counts-{index}", self.keys.counts(index, self.sizes.workers))

    def _counts(self, index: int) -> dict[str, Integers]:
        self._count(index)
        return dict(next(self.keys.spill.read(f"counts-{index}")))

    def _deal_rows(self, spill: Spill, partitions: int) -> Iterator[int]:
        """One pass over the cleaned rows, which gives each partition those that it needs. It counts them."""
        for index, start in enumerate(self.keys.first_places):
            cut = partial(_pieces, spill, partitions, start, self._counts(index))
            for rows, pieces in in_order(self.sizes.workers, cut, self.batches(index)):
                for partition, piece in enumerate(pieces):
                    spill.add(f"records-{partition}", piece)
                yield rows

    def _reference(self, copy_of: Integers | None) -> Reference:
        sample = self.sample.search.records
        number = np.empty(len(sample), dtype=np.int32)
        for index in range(len(sample.list_sizes)):
            on_list = sample.list_index == index
            number[on_list] = self.keys.records_of_rows(index)[self.sample.row[on_list]]
        if copy_of is None:
            return Reference(number[sample.at_random], None)
        wanted = sample.at_random | (np.bincount(copy_of)[copy_of] > 1)
        return Reference(number[wanted], number[copy_of[wanted]])


def _pieces(
    spill: Spill,
    partitions: int,
    start: int,
    counts: Mapping[str, Integers],
    numbered: tuple[Wide, CleanedBatch],
) -> tuple[int, list[PartitionPiece]]:
    """The batch's number of rows, and each partition's piece of it. `start` is its list's first place."""
    records, batch = numbered
    first, last = batch.row[0], batch.row[-1]
    place_of_row = np.full(last + 1 - first, -1)
    place_of_row[batch.row - first] = np.arange(len(batch.row))
    pieces = []
    for partition in range(partitions):
        places = np.load(spill.folder / f"places-{partition}.npy", mmap_mode="r")
        bounds = np.searchsorted(places, np.array([first, last + 1], np.int32) + np.int32(start))
        chosen = place_of_row[places[slice(*bounds)] - (start + first)]
        pieces.append(_piece(records, batch, counts, chosen[chosen >= 0]))
    return len(batch.row), pieces


def _piece(
    records: Wide, batch: CleanedBatch, counts: Mapping[str, Integers], chosen: Wide
) -> PartitionPiece:
    """`records` are the numbers of the batch's rows, and `counts` are for all the rows of its list."""
    rows = batch.row.take(chosen)
    of_rows = {name: count.take(rows) for name, count in counts.items()}
    return PartitionPiece(records.take(chosen).astype(np.int32), batch.texts(chosen), of_rows)


def _hashed_fields(numbered: tuple[Wide, CleanedBatch]) -> tuple[Wide, dict[str, Integers]]:
    records, batch = numbered
    return records, {name: _hashed(field) for name, field in batch.fields.items() if len(field.values)}


def _hashed(field: TextColumn) -> Integers:
    """31 bits for each row, or MISSING. Two different texts agree by chance once in two billion."""
    hashes: Integers = (field.digests() >> np.uint64(33)).astype(np.int32)
    return np.where(field.present, hashes, np.int32(MISSING))


def _raw_batches(engine: Engine, layout: Layout, size: int) -> Iterator[Any]:
    for table in engine.stream_rows(layout, partial(_compared_cells, layout)):
        for first in range(0, len(table), size):
            some = table.slice(first, size)
            row = numbers(some["row"], np.int64)
            # Taking copies the rows. A slice would be pickled with the whole of its table.
            as_it_is = len(some) == len(table) and (np.diff(row) > 0).all()
            yield some if as_it_is else taken(some, np.argsort(row, kind="stable"))


def _compared_cells(layout: Layout, db: DuckDBPyConnection, rows: str) -> Any:
    return db.sql(
        f"SELECT row, {', '.join(f'c{place}' for place in layout.cleaned_places)} FROM {rows}"
    ).to_arrow_table()
