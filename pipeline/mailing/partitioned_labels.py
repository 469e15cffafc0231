"""The labeller for lists that were matched a partition at a time, whose fields are on the disk."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from matchers.columns import Column
from matchers.records import Flags, Integers, Records, Wide
from matchers.result import Matching
from pipeline.common.roles import Entity
from pipeline.mailing.identifiers import identifiers_of
from pipeline.mailing.labels import Labeller
from pipeline.stages.match.dispatch import match
from pipeline.stages.partitioned.batches import CleanedBatch
from pipeline.stages.partitioned.matching import WholeLists


@dataclass(frozen=True)
class PartitionedLabeller(Labeller):
    """Its `candidates` are the training sample, and its `matching` is of every record."""

    whole: WholeLists = field(kw_only=True)

    @property
    def records(self) -> Records:
        return self.whole.keys.records

    @property
    def rows(self) -> Integers:
        return self.whole.keys.row

    @cached_property
    def is_empty(self) -> Flags:
        empty = np.zeros(len(self.records), dtype=bool)
        for index in self._mailed_lists:
            for records, batch in self._batches(index):
                # Only whether a cell is filled matters, so the texts are left unread.
                filled = {name: Column(codes, ()) for name, (codes, _) in batch.fields.items()}
                empty[records] = identifiers_of(filled, self.settings.extra) == 0
        return empty

    def _match(self, entity: Entity) -> Matching:
        return self.whole.match(match(self.candidates, replace(self.settings, entity=entity), None), entity)

    def cleaned(self, index: int) -> Iterator[tuple[Wide, Mapping[str, Column]]]:
        return ((records, batch.columns()) for records, batch in self._batches(index))

    @property
    def _mailed_lists(self) -> list[int]:
        return [one.layout.index for one in self.candidates.lists if one.spec.use == "mail"]

    def _batches(self, index: int) -> Iterator[tuple[Wide, CleanedBatch]]:
        record_of_row = self.whole.keys.records_of_rows(index)
        for batch in self.whole.cleaned.batches(index):
            yield record_of_row[batch.row].astype(np.int64), batch
