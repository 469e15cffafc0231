"""What a worker does to score one partition. It imports little, so that the worker starts quickly."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from matchers.columns import MISSING, Column
from matchers.fellegi_sunter.edges import Edges
from matchers.fellegi_sunter.whole_lists import FittedMatcher
from matchers.records import Flags, Integers, Pairs, Records, Wide
from pipeline.common.arrays import blanks, numbers


@dataclass(frozen=True)
class Reference:
    """The records that every partition holds, so that a value is as common in one as in another.

    They are the random records that the model was trained on, and those of their copies that it knows of.
    """

    records: Integers
    copy_of: Integers | None
    """For each of them, the record that stands for all its copies."""


@dataclass(frozen=True)
class PartitionPiece:
    """The records that one partition needs from one batch."""

    records: Integers
    texts: Mapping[str, Any]
    counts: Mapping[str, Integers]


@dataclass(frozen=True)
class Partition:
    pairs: Pairs
    crowds: Pairs
    pieces: Sequence[PartitionPiece]
    list_index: Integers
    at_random: Flags


def score_partition(
    matcher: FittedMatcher, reference: Reference, list_sizes: Wide, partition: Partition
) -> Edges:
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
        _stacked([(len(piece.records), piece.texts) for piece in pieces]),
        list_sizes,
        partition.at_random,
        {name: np.concatenate([piece.counts[name] for piece in pieces]) for name in pieces[0].counts},
        copy_of,
    )
    return matcher.score(records, pairs, crowds).renumbered(number)


def _stacked(pieces: Sequence[tuple[int, Mapping[str, Any]]]) -> dict[str, Column]:
    """The fields of several results of `Batch.texts`, each given with its length, one after another."""
    fields = {}
    for name in dict.fromkeys(name for _, texts in pieces for name in texts):
        # The empty text goes first, so that it gets the code 0.
        arrays = [blanks(1), *(texts[name] if name in texts else blanks(size) for size, texts in pieces)]
        encoded = pa.concat_arrays(arrays).dictionary_encode()
        codes = numbers(encoded.indices, np.int32)[1:] + np.int32(MISSING)
        fields[name] = Column(codes, encoded.dictionary[1:].to_pylist())
    return fields
