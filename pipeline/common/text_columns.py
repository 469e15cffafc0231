"""Columns of text that stay in Arrow, so that Python sees only the values that need it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from matchers.columns import MISSING, Column
from matchers.records import Flags, Integers, Wide
from pipeline.common.arrays import flags, numbers, taken, text_array, text_bytes, whole
from pipeline.common.digests import Digests, digest_texts


@dataclass(frozen=True)
class TextColumn:
    codes: Integers
    """For each row, its place in `values`, or MISSING where it is blank."""
    values: Any
    """An Arrow array of large strings, without nulls. Unlike a `Column`'s, they may repeat or go unused."""

    @classmethod
    def of(cls, cells: Any) -> TextColumn:
        """From an Arrow column, in which a null or an empty text is a blank."""
        array = whole(cells).cast(pa.large_string())
        ends, data = text_bytes(array)
        filled = ends[1:] > ends[:-1]
        if array.null_count and (filled & flags(array.is_null())).any():
            return cls.of(without_nulls(array))
        if filled.all():
            return cls(np.arange(len(array), dtype=np.int32), array)
        # Blanks have no bytes, so the other texts can stay where they are.
        ends = np.append(ends[:-1].compress(filled), ends[-1])
        values = pa.Array.from_buffers(array.type, len(ends) - 1, [None, pa.py_buffer(ends), data])
        return cls(np.cumsum(filled, dtype=np.int32) - 1, values).where(filled)

    @classmethod
    def of_column(cls, column: Column) -> TextColumn:
        return cls(column.codes, text_array(column.values))

    @classmethod
    def missing(cls, length: int) -> TextColumn:
        return cls(np.full(length, MISSING, dtype=np.int32), text_array([]))

    @classmethod
    def stack(cls, parts: Sequence[TextColumn]) -> TextColumn:
        """One column after another."""
        starts = np.cumsum([0, *(len(part.values) for part in parts[:-1])], dtype=np.int32)
        codes = [part.codes + start * part.present for part, start in zip(parts, starts, strict=True)]
        return cls(np.concatenate(codes), pa.concat_arrays([part.values for part in parts]))

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: Wide | Integers) -> TextColumn:
        """A row of MISSING gives a blank."""
        return TextColumn(np.append(self.codes, np.int32(MISSING)).take(rows), self.values)

    @property
    def present(self) -> Flags:
        return self.codes >= 0

    def holds(self, of_values: Flags) -> Flags:
        """For each row, its value's flag. A blank has none."""
        return np.append(of_values, False).take(self.codes)

    def matches(self, pattern: str) -> Flags:
        return self.holds(flags(pc.match_substring_regex(self.values, pattern)))

    def is_in(self, texts: Iterable[str]) -> Flags:
        return self.holds(flags(pc.is_in(self.values, text_array(list(texts)))))

    def lengths(self) -> Wide:
        """In characters."""
        return np.append(numbers(pc.utf8_length(self.values), np.int64), 0).take(self.codes)

    def digests(self) -> Digests:
        """Of each row's text, or 0 for a blank."""
        return np.append(digest_texts(self.values), np.uint64(0)).take(self.codes)

    def replace(self, values: Any) -> TextColumn:
        """With each of `values` replaced by the text in the same place of an Arrow array."""
        return TextColumn.of(values)[self.codes]

    def map(self, function: Callable[[str], str]) -> TextColumn:
        """A Python function, called once for each distinct value."""
        kept = self.distinct()
        return kept.replace(text_array(list(map(function, kept.values.to_pylist()))))

    def where(self, keep: Flags) -> TextColumn:
        # A product is several times quicker than `np.where`.
        return TextColumn((self.codes - MISSING) * keep + MISSING, self.values)

    def otherwise(self, other: TextColumn) -> TextColumn:
        """This column, with its gaps filled from the other."""
        gaps = other.present & ~self.present
        if not gaps.any():
            return self
        if not self.present.any():
            return other
        codes = np.where(gaps, other.codes + np.int32(len(self.values)), self.codes)
        return TextColumn(codes, pa.concat_arrays([self.values, other.values]))

    def joined(self, other: TextColumn, separator: str) -> TextColumn:
        """Each row's two texts together, or whichever it has. Two equal ones count as one."""
        rows = np.flatnonzero(self.present & other.present)
        if not len(rows):
            return self.otherwise(other)
        first, second = self[rows].texts(), other[rows].texts()
        both = TextColumn.of(join([first, second], separator)).where(flags(pc.not_equal(first, second)))
        codes = np.full(len(self), MISSING, dtype=np.int32)
        codes[rows] = both.codes
        return TextColumn(codes, both.values).otherwise(self).otherwise(other)

    def words(self, most: int, between: str = " ", *, from_end: bool = False) -> list[TextColumn]:
        """The texts between single spaces. The last of the `most` holds all the rest, or the first does."""
        pieces = pc.split_pattern(self.values, between, max_splits=most - 1, reverse=from_end)
        ends, flat = numbers(pieces.offsets, np.int32), TextColumn.of(pieces.values)
        places = (np.where(ends[:-1] + n < ends[1:], ends[:-1] + n, MISSING) for n in range(most))
        return [flat[place][self.codes] for place in places]

    def compacted(self) -> TextColumn:
        """Without the values that no row has."""
        used = np.zeros(len(self.values) + 1, dtype=bool)
        used[self.codes.astype(np.int64)] = True
        if used[:-1].all():
            return self
        code = np.cumsum(used, dtype=np.int32) - 1
        code[-1] = MISSING
        return TextColumn(code.take(self.codes), taken(self.values, np.flatnonzero(used[:-1])))

    def excerpt(self, rows: Wide) -> TextColumn:
        """These rows with only their own values, in a time that does not grow with the whole column."""
        codes = self.codes.take(rows)
        if len(self.values) <= len(rows):
            return TextColumn(codes, self.values).compacted()
        filled = np.flatnonzero(codes >= 0)
        values, codes[filled] = taken(self.values, codes.take(filled)), np.arange(len(filled))
        return TextColumn(codes, values)

    def distinct(self) -> TextColumn:
        """With each value that some row has, once."""
        kept = self.compacted()
        encoded = kept.values.dictionary_encode()
        return TextColumn(numbers(encoded.indices, np.int32), encoded.dictionary)[kept.codes]

    def texts(self) -> Any:
        """Each row's text as an Arrow array, with an empty one for a blank."""
        places = np.where(self.present, self.codes, len(self.values))
        return taken(pa.concat_arrays([self.values, text_array([""])]), places)

    def column(self) -> Column:
        kept = self.distinct()
        return Column(kept.codes, kept.values.to_pylist())


def without_nulls(cells: Any) -> Any:
    """An Arrow array as large strings, with an empty one for each null."""
    texts = cells.cast(pa.large_string())
    return pc.fill_null(texts, text_array([""])[0]) if texts.null_count else texts


def join(arrays: Sequence[Any], separator: str) -> Any:
    """Row by row, for Arrow arrays or scalars of large strings."""
    return pc.binary_join_element_wise(*arrays, text_array([separator])[0])
