"""The candidate pairs of the whole lists, dealt into partitions.

A pair goes to the partition of its first record, so two rules that find it put it in the same place, and it
is scored once. A record's partition is that of its block under the rule that makes most pairs, which keeps
down the number of partitions that need its fields.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from matchers.blocking import BlockingRule, largest_block
from matchers.fellegi_sunter.tuning import CROWD
from matchers.records import Integers, Pairs, Wide, distinct, spread
from matchers.threads import in_threads
from pipeline.stages.block import Plan
from pipeline.stages.partitioned.keys import LOW_BITS, WholeKeys, runs
from pipeline.stages.partitioned.screening import Screen, kinds
from pipeline.stages.partitioned.spill import Spill

PARTITION_PAIRS = 600_000
"""Each counts once for every rule that made it. Scoring this many takes about 400 MB.

Fewer would be slower, since each partition indexes its words.
"""
_AT_ONCE = 1 << 18


@dataclass(frozen=True)
class _Blocks:
    members: Integers
    """One block after another, each in ascending order."""
    sizes: Integers

    @classmethod
    def of(cls, entries: Wide, starts: Wide, sizes: Wide) -> "_Blocks":
        return cls((entries[spread(starts, sizes)[1]] & LOW_BITS).astype(np.int32), sizes.astype(np.int32))

    @property
    def pair_count(self) -> int:
        return int((self.sizes.astype(np.int64) * (self.sizes - 1) // 2).sum())

    def pairs(self) -> Iterator[tuple[Pairs, Integers]]:
        """Each member with those after it in its block, some at a time, and the size of each one's block."""
        size = np.repeat(self.sizes, self.sizes)
        later = np.repeat(np.cumsum(self.sizes), self.sizes) - np.arange(1, len(self.members) + 1)
        total = np.cumsum(later)
        ends = np.searchsorted(total, np.arange(0, self.pair_count + _AT_ONCE, _AT_ONCE)[1:], side="right")
        for first, end in zip([0, *ends], ends, strict=False):
            member, other = spread(np.arange(first, end) + 1, later[first:end])
            yield (
                Pairs(self.members[first:end].take(member), self.members.take(other)),
                size[first:end].take(member),
            )

    def chains(self) -> Pairs:
        """Each member with the next in its block."""
        has_next = np.delete(np.arange(len(self.members)), np.cumsum(self.sizes) - 1)
        return Pairs(self.members[has_next], self.members[has_next + 1])


def deal_pairs(
    keys: WholeKeys, plan: Plan, budget: int, screen: Screen, spill: Spill, threads: int, scale: float
) -> int:
    """Gives the number of partitions. `take_pairs` then gives each one's pairs."""
    marks, list_index = keys.marks(screen.parts), keys.records.list_index

    def make(number: int) -> int:
        blocks, count = _kept_blocks(keys, plan.rules[number], budget), 0
        spill.add(f"blocks-{number}", blocks)
        for pairs, size in blocks.pairs():
            wanted = ~screen.futile[number].take(kinds(marks, pairs, size))
            if screen.spared.any():
                wanted |= screen.spared[list_index[pairs.left]] | screen.spared[list_index[pairs.right]]
            pairs = pairs[np.flatnonzero(wanted & (pairs.left != pairs.right))]
            spill.add(f"made-{number}", pairs)
            count += len(pairs)
        return count

    counts = in_threads(threads, make, range(len(plan.rules)))
    identical, crowds = _identical_rows(keys, plan)

    largest = next(spill.read(f"blocks-{np.argmax(counts)}"))
    partitions = (sum(counts) + len(identical)) // round(scale * PARTITION_PAIRS) + 1
    if partitions > 1:
        partitions += -partitions % threads  # So that no worker is left with the last alone.
    home = np.arange(len(keys.records), dtype=np.int32) % partitions
    home[largest.members] = (
        np.repeat(np.arange(len(largest.sizes), dtype=np.int32), largest.sizes) % partitions
    )

    def deal(name: str, pairs: Pairs) -> None:
        # Sixteen bits are sorted by radix, which is several times quicker.
        to = home[pairs.left].astype(np.uint16 if partitions < 1 << 16 else np.int32)
        codes = pairs.codes()[np.argsort(to, kind="stable")]
        for partition, own in enumerate(np.split(codes, np.cumsum(np.bincount(to))[:-1])):
            spill.add(f"{name}-{partition}", own)

    for number in range(len(plan.rules)):
        for pairs in spill.read(f"made-{number}"):
            deal("pairs", pairs)
        spill.discard(f"made-{number}", f"blocks-{number}")
    deal("pairs", identical)
    deal("crowds", crowds)
    return partitions


def take_pairs(spill: Spill, partition: int) -> tuple[Pairs, Pairs]:
    """A partition's pairs, once each and in order, and those of them that chain a crowd of identical rows."""
    pairs, crowds = (
        Pairs.from_codes(
            distinct(np.concatenate([np.zeros(0, np.int64), *spill.take(f"{name}-{partition}")]))
        )
        for name in ("pairs", "crowds")
    )
    return pairs, crowds


def _kept_blocks(keys: WholeKeys, rule: BlockingRule, budget: int) -> _Blocks:
    entries = keys.entries(rule)
    starts, sizes = runs(entries)
    starts, sizes = starts[sizes > 1], sizes[sizes > 1]
    kept = sizes <= largest_block(rule, sizes, sizes, budget)
    return _Blocks.of(entries, starts[kept], sizes[kept])


def _identical_rows(keys: WholeKeys, plan: Plan) -> tuple[Pairs, Pairs]:
    """The chains of identical rows, which hold even where a block was cut, and the long ones among them."""
    every = long = Pairs.from_codes(np.zeros(0, dtype=np.int64))
    for rule in plan.identical:
        entries = keys.entries(rule)
        starts, sizes = runs(entries)
        every += _Blocks.of(entries, starts[sizes > 1], sizes[sizes > 1]).chains()
        long += _Blocks.of(entries, starts[sizes >= CROWD], sizes[sizes >= CROWD]).chains()
    return every, long
