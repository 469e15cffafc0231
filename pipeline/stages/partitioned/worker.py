"""What a worker process does: clean a batch, or score a partition. It imports little, to start quickly."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from matchers.columns import MISSING, Column
from matchers.fellegi_sunter.matcher import FittedMatcher
from matchers.fellegi_sunter.scoring import Edges
from matchers.records import Flags, Integers, Pairs, Records, Wide
from pipeline.common.arrays import blanks, numbers, taken
from pipeline.common.text_columns import TextColumn
from pipeline.ingest.cleaned_fields import cleaned_texts
from pipeline.ingest.layout import Layout


@dataclass(frozen=True)
class CleanedBatch:
    """Some rows of one list, in ascending order."""

    list_index: int
    row: Wide
    fields: Mapping[str, tuple[Integers, Any]]
    """Each one's codes, and its values as an Arrow array that ends in an empty text for MISSING."""

    def columns(self, *, texts: bool = True) -> dict[str, Column]:
        """Reading the texts takes most of the time."""
        return {
            name: TextColumn(codes, values).column() if texts else Column(codes, ())
            for name, (codes, values) in self.fields.items()
        }

    def texts(self, chosen: Wide) -> dict[str, Any]:
        """An Arrow array for each field that has any value."""
        return {
            name: taken(values, codes.take(chosen) % np.int32(len(values)))
            for name, (codes, values) in self.fields.items()
            if len(values) > 1
        }


def clean_batch(task: tuple[Layout, Any]) -> CleanedBatch:
    layout, table = task
    fields = {
        name: (column.codes, pa.concat_arrays([column.values.cast(pa.string()), blanks(1)]))
        for name, texts in cleaned_texts(layout, table).items()
        for column in [texts.compacted()]
    }
    return CleanedBatch(layout.index, numbers(table["row"], np.int64), fields)


@dataclass(frozen=True)
class Reference:
    """The records that every partition holds, so that a value is as common in one as in another.

    They are the random records that the model was trained on, and those of their copies that it knows of.
    """

    records: Integers
    copy_of: Integers | None
    """For each of them, the record that stands for all its copies."""

    def copies(self, number: Integers, places: Integers) -> Integers | None:
        """`Records.copy_of` for the records with these numbers, among which ours are at `places`."""
        if self.copy_of is None:
            return None
        copy_of = number.copy()
        copy_of[places] = self.copy_of
        return copy_of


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
    copy_of = reference.copies(number, local[reference.records])
    pairs, crowds = (
        Pairs(local[ends.left], local[ends.right]) for ends in (partition.pairs, partition.crowds)
    )
    del local
    records = Records(
        partition.list_index,
        _stacked([(len(piece.records), piece.texts) for piece in pieces]),
        list_sizes,
        partition.at_random,
        {name: np.concatenate([piece.counts[name] for piece in pieces]) for name in pieces[0].counts},
        copy_of,
    )
    scorer = matcher.scorer(records)
    return scorer.with_crowds(scorer.score(pairs), crowds).renumbered(number)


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
