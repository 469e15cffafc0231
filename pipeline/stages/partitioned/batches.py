"""What a worker does to clean a batch of rows. It imports little, so that the worker starts quickly."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from matchers.columns import Column
from matchers.records import Integers, Wide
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

    def columns(self) -> dict[str, Column]:
        return {name: TextColumn(*field).column() for name, field in self.fields.items()}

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
