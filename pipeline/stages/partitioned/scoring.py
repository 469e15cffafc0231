"""Bringing each partition's pairs and records together, and scoring them wherever the engine has room."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from matchers.fellegi_sunter.whole_lists import Edges, FittedMatcher
from matchers.records import Flags, Integers, Pairs, Records, Wide, distinct
from matchers.threads import in_threads
from pipeline.common.notices import Progress
from pipeline.common.progress import counting
from pipeline.engines.base import Engine
from pipeline.stages.partitioned.cleaned import Cleaned, stacked
from pipeline.stages.partitioned.keys import WholeKeys
from pipeline.stages.partitioned.pairs import take_pairs
from pipeline.stages.partitioned.spill import Spill


@dataclass(frozen=True)
class Reference:
    """The records that every partition holds, so that a value is as common in one as in another.

    They are the random records that the model was trained on, and those of their copies that it knows of.
    """

    records: Integers
    copy_of: Integers | None
    """For each of them, the record that stands for all its copies."""


@dataclass(frozen=True)
class _Piece:
    """The records that one partition needs from one batch."""

    records: Integers
    texts: Mapping[str, Any]
    counts: Mapping[str, Integers]


@dataclass(frozen=True)
class _Partition:
    pairs: Pairs
    crowds: Pairs
    pieces: Sequence[_Piece]
    list_index: Integers
    at_random: Flags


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

    def gathered(partition: int) -> _Partition:
        [(pairs, crowds)], pieces = (spill.take(f"{name}-{partition}") for name in ("distinct", "records"))
        records = np.concatenate([piece.records for piece in pieces])
        return _Partition(
            pairs, crowds, pieces, keys.records.list_index[records], keys.records.at_random[records]
        )

    score = partial(_score, matcher, reference, keys.records.list_sizes)
    scored = engine.map(score, map(gathered, range(partitions)), workers)
    return counting(progress, "Scoring pairs", scored, partitions)


def _deal_records(
    keys: WholeKeys, cleaned: Cleaned, partitions: int, spill: Spill, threads: int, progress: Progress
) -> None:
    """One pass over the cleaned rows, which gives each partition those that it needs."""

    def deal() -> Iterator[int]:
        for index, start in enumerate(keys.starts):
            counts, record_of_row = keys.counts(index, threads), keys.records_of_rows(index)
            for batch in cleaned.batches(index):
                first, last = batch.row[0], batch.row[-1]
                place_of_row = np.full(last + 1 - first, -1)
                place_of_row[batch.row - first] = np.arange(len(batch.row))
                for partition in range(partitions):
                    places = np.load(spill.folder / f"places-{partition}.npy", mmap_mode="r")
                    bounds = np.searchsorted(places, np.array([first, last + 1], np.int32) + np.int32(start))
                    chosen = place_of_row[places[slice(*bounds)] - (start + first)]
                    rows = batch.row[chosen := chosen[chosen >= 0]]
                    own = {name: count[rows] for name, count in counts.items()}
                    spill.add(f"records-{partition}", _Piece(record_of_row[rows], batch.texts(chosen), own))
                yield len(batch.row)

    for _ in counting(progress, "Making partitions", deal(), len(keys.records), int):
        pass


def _score(matcher: FittedMatcher, reference: Reference, list_sizes: Wide, partition: _Partition) -> Edges:
    pieces = partition.pieces
    number = np.concatenate([piece.records for piece in pieces])
    local = np.empty(list_sizes.sum(), dtype=np.int32)
    local[number] = np.arange(len(number), dtype=np.int32)
    copy_of = None
    if reference.copy_of is not None:
        copy_of = number.copy()
        copy_of[local[reference.records]] = reference.copy_of
    pairs, crowds = (Pairs(local[one.left], local[one.right]) for one in (partition.pairs, partition.crowds))
    del local
    records = Records(
        partition.list_index,
        stacked([(len(piece.records), piece.texts) for piece in pieces]),
        list_sizes,
        partition.at_random,
        {name: np.concatenate([piece.counts[name] for piece in pieces]) for name in pieces[0].counts},
        copy_of,
    )
    return matcher.score(records, pairs, crowds).renumbered(number)
