"""Every row's number as a record, its blocking keys and its term frequencies, one column at a time."""

import pickle
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

import numpy as np
from numpy.typing import NDArray

from matchers.blocking import BlockingRule, Keys, Parts, counted_keys
from matchers.records import Integers, Records, Wide, stable_order, starts_run
from matchers.threads import in_threads
from pipeline.engines.base import Engine
from pipeline.ingest.blocking_keys import side_by_side
from pipeline.stages.block import Candidates
from pipeline.stages.load import KeyedList

Marks = NDArray[np.uint16]
"""Records by parts: a short hash of each part's first value, or 0 for none."""
LOW_BITS = 0xFFFFFFFF
_BATCHES_IN_A_SHARE = 2
"""Judged: sorting a share of some two million keys takes about 100 MB."""


@dataclass(frozen=True)
class Spill:
    """Scratch files for a later step. Each name has one, which holds any number of values, in order."""

    folder: Path

    @classmethod
    def within(cls, scratch: Path) -> "Spill":
        return cls(Path(mkdtemp(prefix="partitions-", dir=scratch)))

    def add(self, name: str, value: Any) -> None:
        with (self.folder / name).open("ab") as file:
            pickle.dump(value, file, protocol=5)

    def deal(self, name: str, values: Wide, places: Integers | Keys) -> None:
        """Add each value to `name-0`, `name-1` and so on, by its place."""
        ordered = values.take(stable_order(places))
        for place, some in enumerate(np.split(ordered, np.cumsum(np.bincount(places))[:-1])):
            self.add(f"{name}-{place}", some)

    def has(self, name: str) -> bool:
        return (self.folder / name).exists()

    def read(self, name: str) -> Iterator[Any]:
        if self.has(name):
            with (self.folder / name).open("rb") as file:
                while file.peek(1):
                    yield pickle.load(file)

    def take(self, name: str) -> list[Any]:
        """Read the values for the last time."""
        values = list(self.read(name))
        self.discard(name)
        return values

    def discard(self, *names: str) -> None:
        for name in names:
            (self.folder / name).unlink(missing_ok=True)


@dataclass(frozen=True)
class WholeKeys:
    """Records are numbered in the order of (list, draw), so that no tie is broken by the order of a file."""

    spill: Spill
    records: Records
    """Without fields."""
    row: Integers
    parts: Sequence[str]
    at_once: int

    @classmethod
    def of(
        cls, engine: Engine, sample: Candidates, parts: Sequence[str], spill: Spill, at_once: int
    ) -> "WholeKeys":
        rows = engine.each(
            partial(_spill_parts, engine, parts, spill), range(len(sample.lists)), sample.lists
        )
        sizes = np.array([len(own) for own in rows])
        drawn = sample.search.records.tally(sample.search.records.at_random)
        records = Records(
            np.repeat(np.arange(len(sizes), dtype=np.int32), sizes),
            {},
            sizes,
            np.concatenate([np.arange(size) < first for size, first in zip(sizes, drawn, strict=True)]),
        )
        return cls(spill, records, np.concatenate(rows), parts, at_once)

    @property
    def starts(self) -> Wide:
        """The number of each list's first record."""
        return np.cumsum(self.records.list_sizes) - self.records.list_sizes

    @cached_property
    def spans(self) -> Wide:
        """Each list's last row number, plus one. Empty and unselected rows have numbers but no records."""
        spans: Wide = np.maximum.reduceat(self.row, self.starts).astype(np.int64) + 1
        return spans

    @property
    def first_places(self) -> Wide:
        return np.cumsum(self.spans) - self.spans

    def places(self, records: Integers | Wide) -> Wide:
        """Where the records stand, if the lists are laid end to end as they were read."""
        places: Wide = self.first_places.take(self.records.list_index.take(records)) + self.row.take(records)
        return places

    def records_of_rows(self, index: int) -> Integers:
        """The record that each row of one list is."""
        start, size = self.starts[index], self.records.list_sizes[index]
        records = np.empty(self.spans[index], dtype=np.int32)
        records[self.row[start : start + size]] = np.arange(start, start + size, dtype=np.int32)
        return records

    def shares(self, rule: BlockingRule) -> Iterator[Wide]:
        """The rule's entries on all lists, cut by key into shares whose size does not grow with the lists."""
        batches = (batch for index in range(len(self.starts)) for batch in self._entries(rule, index))
        count = -(-len(self.records) // (_BATCHES_IN_A_SHARE * self.at_once))
        if count == 1:
            yield np.concatenate(list(batches))
            return
        for batch in batches:
            self.spill.deal("share", batch, (batch >> 32).astype(np.uint32) % count)
        for share in range(count):
            yield np.concatenate([np.zeros(0, np.int64), *self.spill.take(f"share-{share}")])

    def first_keys(self, rule: BlockingRule) -> Keys:
        """For each record, from the first value of each part."""
        parts = (self._parts(index, rule.parts) for index in range(len(self.starts)))
        return np.concatenate([rule.slots({name: own[name][:1] for name in own})[0] for own in parts])

    def counts(self, index: int, threads: int) -> dict[str, Integers]:
        """For each row of one list, in the file's order: how many of its rows share its surname and so on."""
        start, size = self.starts[index], self.records.list_sizes[index]

        def count(rule: BlockingRule) -> Integers:
            entries = np.concatenate(list(self._entries(rule, index)))
            entries.sort()
            sizes = runs(entries)[1]
            owners, totals = entries & LOW_BITS, np.repeat(sizes.astype(np.int32), sizes)
            slots = rule.slots(self._parts(index, rule.parts))
            if len(slots) > 1:
                # A row with several values has the count of its first.
                leading = slots[(slots != 0).argmax(axis=0), np.arange(size)]
                is_first = leading[owners - start] == (entries >> 32).astype(np.uint32)
                owners, totals = owners[is_first], totals[is_first]
            counts = np.zeros(self.spans[index], dtype=np.int32)
            counts[self.row.take(owners).astype(np.int64)] = totals
            return counts

        rules = counted_keys(self.parts)
        return dict(zip(rules, in_threads(threads, count, rules.values()), strict=True))

    def marks(self, parts: Sequence[str]) -> Marks:
        return np.concatenate(
            [
                marks_of((self._parts(index, [part])[part] for part in parts), size, len(parts))
                for index, size in enumerate(self.records.list_sizes)
            ]
        )

    def _entries(self, rule: BlockingRule, index: int) -> Iterator[Wide]:
        """A number for each key of each record of one list, whose high half is the key and low the record."""
        parts = self._parts(index, rule.parts)
        for first in range(0, self.records.list_sizes[index], self.at_once):
            keys, owners = rule.keys(
                {name: slots[:, first : first + self.at_once] for name, slots in parts.items()}
            )
            yield keys.astype(np.int64) << 32 | owners + (first + self.starts[index])

    def _parts(self, index: int, names: Iterable[str]) -> Parts:
        return {name: next(self.spill.read(f"part-{index}-{self.parts.index(name)}")) for name in set(names)}


def runs(entries: Wide) -> tuple[Wide, Wide]:
    """The start and the length of each run of entries that share a key."""
    starts = np.flatnonzero(starts_run(entries >> 32))
    return starts, np.diff(starts, append=len(entries))


def _spill_parts(
    engine: Engine, parts: Sequence[str], spill: Spill, index: int, source: KeyedList
) -> Integers:
    """Put each part on the disk in the order of the draws, and give the rows in that order."""
    rows, draws = [], []
    for batch in engine.stream_keys(source.layout):
        rows.append(batch.row.astype(np.int32))
        draws.append(source.random_numbers.draws(batch))
        for number, part in enumerate(parts):
            spill.add(f"unordered-{index}-{number}", batch.parts[part])
    order = np.argsort(np.concatenate(draws))
    for number in range(len(parts)):
        slots = side_by_side(spill.take(f"unordered-{index}-{number}"))
        spill.add(f"part-{index}-{number}", slots.take(order, axis=1))
    return np.concatenate(rows)[order]


def marks_of(parts: Iterable[Keys], records: int, count: int) -> Marks:
    marks = np.zeros((records, count), dtype=np.uint16)
    for place, slots in enumerate(parts):
        marks[:, place] = (slots[0] >> 16) | (slots[0] != 0)
    return marks
