"""The cleaned records that a matcher works on, and pairs of them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from matchers.columns import Column

Flags = NDArray[np.bool_]
Integers = NDArray[np.int32]
Wide = NDArray[np.int64]
Floats = NDArray[np.float64]

NAMING_FIELDS = ("given", "surname", "organisation")


@dataclass(frozen=True)
class Pairs:
    left: Integers
    right: Integers

    @classmethod
    def none(cls) -> Pairs:
        return cls.from_codes(np.zeros(0, dtype=np.int64))

    @classmethod
    def from_codes(cls, codes: Wide) -> Pairs:
        return cls((codes >> 32).astype(np.int32), (codes & 0xFFFFFFFF).astype(np.int32))

    def codes(self) -> Wide:
        """One number for each pair, the same whichever way round it is."""
        codes: Wide = np.minimum(self.left, self.right).astype(np.int64) << 32
        codes |= np.maximum(self.left, self.right)
        return codes

    def __len__(self) -> int:
        return len(self.left)

    def __getitem__(self, chosen: Flags | Wide | slice) -> Pairs:
        if isinstance(chosen, slice):
            return Pairs(self.left[chosen], self.right[chosen])
        places = as_places(chosen)
        return Pairs(self.left.take(places), self.right.take(places))

    def at_ends(self, of_records: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        """Each pair's left and right entry in an array that has one for each record."""
        return of_records.take(self.left), of_records.take(self.right)

    def __add__(self, other: Pairs) -> Pairs:
        return Pairs(np.concatenate([self.left, other.left]), np.concatenate([self.right, other.right]))


@dataclass(frozen=True)
class Records:
    """Some or all of the records of each list, one list after another."""

    list_index: Integers
    fields: Mapping[str, Column]
    list_sizes: Wide
    """Rows on each whole list."""
    at_random: Flags
    """The records that are a simple random sample of their list. Models are trained on these."""
    counts: Mapping[str, Integers] = field(default_factory=dict)
    """For some fields: how many rows of a record's whole list share its value."""
    copy_of: Integers | None = None
    """Once it is known: a label that each record shares with its copies on its own list."""

    def __len__(self) -> int:
        return len(self.list_index)

    def column(self, name: str) -> Column:
        if name == "line":
            return self._line
        return self.fields[name] if name in self.fields else Column.missing(len(self))

    @cached_property
    def _line(self) -> Column:
        """The street address as one text. Nearly every value is distinct, so it is made only if asked for."""
        line = self.column("unit")
        for name in ("street_kind", "street", "house"):
            line = self.column(name).joined(line, " ")
        return line

    def filled(self, name: str) -> Flags:
        return self.filled("house") | self.filled("street") if name == "line" else self.column(name).present

    def copies_alike(self, record: Wide, value: Integers | Wide) -> Wide:
        """For some values of some records: how many of that record's copies have the value too."""
        if self.copy_of is None:
            return np.zeros(len(record), dtype=np.int64)
        keys = self.copy_of[record].astype(np.int64) << 32 | value + 1
        _, which, counts = np.unique(keys, return_inverse=True, return_counts=True)
        copies: Wide = counts[which] - 1
        return copies

    def tally(self, chosen: Flags) -> Wide:
        """How many of the chosen records are on each list."""
        return np.bincount(self.list_index.compress(chosen), minlength=len(self.list_sizes))

    def comparable(self, *names: str) -> bool:
        """Whether two or more lists have a value in one of these fields, or a list that stands alone has."""
        on_list = self._on_lists(names)
        return bool(on_list.sum() >= 2 or (on_list & self._stands_alone).any())

    def _on_lists(self, names: Sequence[str]) -> Flags:
        return self.tally(np.logical_or.reduce([self.filled(name) for name in names])) > 0

    @cached_property
    def _stands_alone(self) -> Flags:
        """The only list, or the only one with names. Its own repeats must be found by all that it holds."""
        named = self._on_lists(NAMING_FIELDS)
        alone: Flags = (named & (named.sum() == 1)) | (len(named) == 1)
        return alone


def distinct(values: Wide) -> Wide:
    """Sorted and without repeats. For large arrays of integers, several times quicker than `np.unique`."""
    ordered = np.sort(values)
    return ordered.compress(starts_run(ordered))


def as_places(chosen: Flags | Wide) -> Wide:
    """For `take`, which is two or three times as quick as indexing."""
    array = np.asarray(chosen)
    return np.flatnonzero(array) if array.dtype == bool else array.astype(np.int64, copy=False)


def stable_order(keys: NDArray[np.integer]) -> Wide:
    """A stable argsort of keys from 0 up. Sorting each key with its place in one number is far quicker."""
    bits, key_bits = len(keys).bit_length(), int(keys.max(initial=0)).bit_length()
    if key_bits <= 16:  # numpy sorts these by radix, which is quicker still.
        return np.argsort(keys.astype(np.uint16), kind="stable")
    if key_bits + bits > 63:
        return np.argsort(keys, kind="stable")
    packed = keys.astype(np.int64) << bits | np.arange(len(keys))
    packed.sort()
    return packed & ((1 << bits) - 1)


def starts_run(ordered: NDArray[np.generic]) -> Flags:
    """Which entries differ from the one before."""
    first = np.ones(len(ordered), dtype=bool)
    first[1:] = ordered[1:] != ordered[:-1]
    return first


def among(values: Wide, ordered: Wide) -> Flags:
    """Which values are in a sorted array."""
    if not len(ordered):
        return np.zeros(len(values), dtype=bool)
    found: Flags = ordered[np.searchsorted(ordered, values).clip(max=len(ordered) - 1)] == values
    return found


def spread(starts: Wide, lengths: Wide) -> tuple[Wide, Wide]:
    """For runs given by start and length: each member's run, and the member."""
    run = np.repeat(np.arange(len(lengths)), lengths)
    return run, np.arange(len(run)) + (starts - (np.cumsum(lengths) - lengths)).take(run)
