"""Bringing each partition's pairs and records together, and scoring them wherever the engine has room."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from matchers.fellegi_sunter.edges import Edges
from matchers.fellegi_sunter.whole_lists import FittedMatcher
from matchers.records import Integers, distinct
from matchers.threads import in_order, in_threads
from pipeline.common.notices import Progress, counting
from pipeline.engines.base import Engine
from pipeline.stages.partitioned.batches import CleanedBatch
from pipeline.stages.partitioned.cleaned import Cleaned
from pipeline.stages.partitioned.keys import WholeKeys
from pipeline.stages.partitioned.pairs import take_pairs
from pipeline.stages.partitioned.partition import Partition, PartitionPiece, Reference, score_partition
from pipeline.stages.partitioned.spill import Spill


def score_partitions(
    engine: Engine,
    keys: WholeKeys,
    cleaned: Cleaned,
    matcher: FittedMatcher,
    reference: Reference,
    partitions: int,
    spill: Spill,
    workers: int,
    progress: Progress,
) -> Iterator[Edges]:
    def list_records(partition: int) -> None:
        pairs, crowds = take_pairs(spill, partition)
        spill.add(f"distinct-{partition}", (pairs, crowds))
        records = distinct(np.concatenate([pairs.left, pairs.right, reference.records]))
        np.save(spill.folder / f"places-{partition}.npy", np.sort(keys.places(records).astype(np.int32)))

    in_threads(workers, list_records, range(partitions))
    _deal_records(keys, cleaned, partitions, spill, workers, progress)

    def gathered(partition: int) -> Partition:
        [(pairs, crowds)], pieces = (spill.take(f"{name}-{partition}") for name in ("distinct", "records"))
        records = np.concatenate([piece.records for piece in pieces])
        return Partition(
            pairs, crowds, pieces, keys.records.list_index[records], keys.records.at_random[records]
        )

    score = partial(score_partition, matcher, reference, keys.records.list_sizes)
    scored = engine.map(score, map(gathered, range(partitions)), workers)
    return counting(progress, "Scoring pairs", scored, partitions)


def _deal_records(
    keys: WholeKeys, cleaned: Cleaned, partitions: int, spill: Spill, threads: int, progress: Progress
) -> None:
    """One pass over the cleaned rows, which gives each partition those that it needs."""

    def deal() -> Iterator[int]:
        for index, start in enumerate(keys.starts):
            cut = partial(
                _pieces, spill, partitions, start, keys.records_of_rows(index), keys.counts(index, threads)
            )
            for rows, pieces in in_order(threads, cut, cleaned.batches(index)):
                for partition, piece in enumerate(pieces):
                    spill.add(f"records-{partition}", piece)
                yield rows

    for _ in counting(progress, "Making partitions", deal(), len(keys.records), int):
        pass


def _pieces(
    spill: Spill,
    partitions: int,
    start: int,
    record_of_row: Integers,
    counts: Mapping[str, Integers],
    batch: CleanedBatch,
) -> tuple[int, list[PartitionPiece]]:
    """The batch's number of rows, and each partition's piece of it. `start` is its list's first place."""
    first, last = batch.row[0], batch.row[-1]
    place_of_row = np.full(last + 1 - first, -1)
    place_of_row[batch.row - first] = np.arange(len(batch.row))
    pieces = []
    for partition in range(partitions):
        places = np.load(spill.folder / f"places-{partition}.npy", mmap_mode="r")
        bounds = np.searchsorted(places, np.array([first, last + 1], np.int32) + np.int32(start))
        chosen = place_of_row[places[slice(*bounds)] - (start + first)]
        rows = batch.row[chosen := chosen[chosen >= 0]]
        own = {name: count[rows] for name, count in counts.items()}
        pieces.append(PartitionPiece(record_of_row[rows], batch.texts(chosen), own))
    return len(batch.row), pieces
