"""A column of text held as codes into its distinct values, so that costly work is done once a value."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, count

import numpy as np
from numpy.typing import NDArray

MISSING = -1


@dataclass(frozen=True)
class Column:
    codes: NDArray[np.int32]
    """For each record, its place in `values`, or MISSING."""
    values: Sequence[str]
    """Distinct, and never empty strings."""

    @classmethod
    def of(cls, texts: Iterable[str | None]) -> Column:
        places = defaultdict[str | None, int](count().__next__, {None: MISSING, "": MISSING})
        codes = np.fromiter(map(places.__getitem__, texts), dtype=np.int32)
        return cls(codes, list(filter(None, places)))

    @classmethod
    def missing(cls, length: int) -> Column:
        return cls(np.full(length, MISSING, dtype=np.int32), [])

    @classmethod
    def stack(cls, parts: Sequence[Column]) -> Column:
        """One column after another."""
        merged = cls.of(chain.from_iterable(part.values for part in parts))
        ends = np.cumsum([len(part.values) for part in parts])
        codes = [
            np.append(recoded, np.int32(MISSING)).take(part.codes)
            for part, recoded in zip(parts, np.split(merged.codes, ends[:-1]), strict=True)
        ]
        return cls(np.concatenate(codes), merged.values)

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def present(self) -> NDArray[np.bool_]:
        return self.codes >= 0

    def replace(self, texts: Iterable[str | None]) -> Column:
        """The column with each of `values` replaced by the text in the same place."""
        new = Column.of(texts)
        return Column(np.append(new.codes, np.int32(MISSING)).take(self.codes), new.values)

    def map(self, function: Callable[[str], str | None]) -> Column:
        return self.replace(map(function, self.values))

    def otherwise(self, other: Column) -> Column:
        """This column, with its gaps filled from the other."""
        if not other.values:
            return self
        both = Column.stack([self, other])
        return Column(np.where(self.present, both.codes[: len(self)], both.codes[len(self) :]), both.values)

    def joined(self, other: Column, separator: str) -> Column:
        """Each record's two texts together, or whichever it has."""
        if not self.values or not other.values:
            return self if self.values else other
        width = len(other.values) + 1
        pairs, codes = np.unique(
            (self.codes.astype(np.int64) + 1) * width + other.codes + 1, return_inverse=True
        )
        firsts = np.array(["", *self.values], dtype=object)[pairs // width].tolist()
        seconds = np.array(["", *other.values], dtype=object)[pairs % width].tolist()
        texts = [
            a + separator + b if a and b and a != b else a or b for a, b in zip(firsts, seconds, strict=True)
        ]
        return Column(codes.astype(np.int32), texts).replace(texts)

    def where(self, keep: NDArray[np.bool_]) -> Column:
        return Column(np.where(keep, self.codes, np.int32(MISSING)), self.values)

    def texts(self) -> NDArray[np.object_]:
        """Each record's text, or None."""
        return np.array([*self.values, None], dtype=object)[self.codes]
