"""What a worker process does: clean rows, and score or describe pairs. It imports little, to start fast."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from matchers.columns import Column
from matchers.fellegi_sunter.matcher import FittedMatcher
from matchers.fellegi_sunter.scoring import Edges
from matchers.records import Flags, Floats, Integers, Pairs, Records, Wide, stable_order
from pipeline.common.arrays import numbers
from pipeline.common.text_columns import TextColumn
from pipeline.ingest.cleaned_fields import cleaned_texts
from pipeline.ingest.layout import Layout


@dataclass(frozen=True)
class CleanedBatch:
    """Some rows of one list, in ascending order."""

    list_index: int
    row: Wide
    fields: Mapping[str, TextColumn]

    def columns(self, *, texts: bool = True) -> dict[str, Column]:
        """Reading the texts takes most of the time."""
        return {
            name: field.column() if texts else Column(field.codes, ()) for name, field in self.fields.items()
        }

    def texts(self, chosen: Wide) -> dict[str, TextColumn]:
        """Of the fields that have any value."""
        return {name: field.excerpt(chosen) for name, field in self.fields.items() if len(field.values)}


def clean_batch(task: tuple[Layout, Any]) -> CleanedBatch:
    layout, table = task
    fields = {name: texts.compacted() for name, texts in cleaned_texts(layout, table).items()}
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
    texts: Mapping[str, TextColumn]
    counts: Mapping[str, Integers]

    def field(self, name: str) -> TextColumn:
        return self.texts[name] if name in self.texts else TextColumn.missing(len(self.records))


def stacked(pieces: Sequence[PartitionPiece]) -> tuple[Integers, dict[str, TextColumn]]:
    """The records of one piece after another, and their fields."""
    names = dict.fromkeys(name for piece in pieces for name in piece.texts)
    texts = {name: TextColumn.stack([piece.field(name) for piece in pieces]) for name in names}
    return np.concatenate([piece.records for piece in pieces]), texts


@dataclass(frozen=True)
class Partition:
    pairs: Pairs
    crowds: Pairs
    pieces: Sequence[PartitionPiece]
    list_index: Integers
    at_random: Flags
    list_sizes: Wide
    reference: Reference

    def renumbered(self) -> tuple[Records, Integers, Pairs, Pairs]:
        """Its records, the number of each among all, and its pairs and crowds as pairs of those records."""
        pieces, (number, texts) = self.pieces, stacked(self.pieces)
        local = np.empty(self.list_sizes.sum(), dtype=np.int32)
        local[number] = np.arange(len(number), dtype=np.int32)
        records = Records(
            self.list_index,
            {name: field.column() for name, field in texts.items()},
            self.list_sizes,
            self.at_random,
            {name: np.concatenate([piece.counts[name] for piece in pieces]) for name in pieces[0].counts},
            self.reference.copies(number, local[self.reference.records]),
        )
        pairs, crowds = (
            Pairs(local.take(ends.left), local.take(ends.right)) for ends in (self.pairs, self.crowds)
        )
        return records, number, pairs, crowds


def score_partition(matcher: FittedMatcher, partition: Partition) -> Edges:
    records, number, pairs, crowds = partition.renumbered()
    # Half of the look-ups then run through memory in order.
    scorer, pairs = matcher.scorer(records), pairs[stable_order(pairs.left)]
    return scorer.with_crowds(scorer.score(pairs), crowds).renumbered(number)


def describe_pairs(
    topics: Mapping[str, Sequence[str]], task: tuple[Records, Mapping[str, TextColumn], Pairs]
) -> dict[str, Floats]:
    """For the second stage. The records' fields come apart from them."""
    from matchers.learning.features import pair_features

    records, texts, pairs = task
    fields = {name: field.column() for name, field in texts.items()}
    return pair_features(replace(records, fields=fields), pairs, topics)
