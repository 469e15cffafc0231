"""The candidate pairs of the whole lists, dealt into partitions.

A pair goes to the partition of its first record, so two rules that find it put it in the same place, and it
is scored once. A record's partition is that of its block under the rule that makes most pairs, which keeps
down the number of partitions that need its fields.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from matchers.blocking import BlockingRule, largest_block
from matchers.fellegi_sunter.scoring import Edges
from matchers.fellegi_sunter.tuning import CROWD
from matchers.records import Flags, Integers, Pairs, Wide, among, distinct, spread
from matchers.result import Search
from matchers.threads import in_threads
from pipeline.results.figures import BlockingRuleCounts
from pipeline.stages.block import Plan, rule_counts
from pipeline.stages.partitioned.keys import LOW_BITS, Marks, Spill, WholeKeys, marks_of, runs
from pipeline.stages.partitioned.sizes import Sizes


@dataclass(frozen=True)
class _Blocks:
    members: Integers
    """One block after another, each in ascending order."""
    sizes: Integers

    @classmethod
    def of(cls, entries: Wide, starts: Wide, sizes: Wide) -> _Blocks:
        return cls((entries[spread(starts, sizes)[1]] & LOW_BITS).astype(np.int32), sizes.astype(np.int32))

    @property
    def pair_count(self) -> int:
        return int((self.sizes.astype(np.int64) * (self.sizes - 1) // 2).sum())

    def pairs(self, at_once: int) -> Iterator[tuple[Pairs, Integers]]:
        """Each member with those after it in its block, some at a time, and the size of each one's block."""
        size = np.repeat(self.sizes, self.sizes)
        later = np.repeat(np.cumsum(self.sizes), self.sizes) - np.arange(1, len(self.members) + 1)
        total = np.cumsum(later)
        ends = np.searchsorted(total, np.arange(0, self.pair_count + at_once, at_once)[1:], side="right")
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
    keys: WholeKeys, plan: Plan, screen: Screen, spill: Spill, sizes: Sizes
) -> tuple[int, list[BlockingRuleCounts]]:
    """The number of partitions, whose pairs `take_pairs` then gives, and the account of each rule."""
    marks, list_index = keys.marks(screen.parts), keys.records.list_index
    budget = plan.budget_for(len(list_index))

    def make(number: int) -> tuple[int, BlockingRuleCounts]:
        (blocks, account), count = _kept_blocks(keys, plan.rules[number], budget), 0
        spill.add(f"blocks-{number}", blocks)
        for pairs, size in blocks.pairs(sizes.pairs_at_once):
            wanted = ~screen.futile[number].take(kinds(marks, pairs, size))
            if screen.spared.any():
                wanted |= screen.spared[list_index[pairs.left]] | screen.spared[list_index[pairs.right]]
            pairs = pairs[np.flatnonzero(wanted & (pairs.left != pairs.right))]
            spill.add(f"made-{number}", pairs)
            count += len(pairs)
        return count, account

    counts, accounts = zip(*in_threads(sizes.workers, make, range(len(plan.rules))), strict=True)
    identical, crowds = _identical_rows(keys, plan)

    largest = next(spill.read(f"blocks-{np.argmax(counts)}"))
    partitions = (sum(counts) + len(identical)) // sizes.partition_pairs + 1
    if partitions > 1:
        partitions += -partitions % sizes.workers  # So that no worker is left with the last alone.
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
    return partitions, list(accounts)


def take_pairs(spill: Spill, partition: int) -> tuple[Pairs, Pairs]:
    """A partition's pairs, once each and in order, and those of them that chain a crowd of identical rows."""
    pairs, crowds = (
        Pairs.from_codes(
            distinct(np.concatenate([np.zeros(0, np.int64), *spill.take(f"{name}-{partition}")]))
        )
        for name in ("pairs", "crowds")
    )
    return pairs, crowds


def _kept_blocks(keys: WholeKeys, rule: BlockingRule, budget: int) -> tuple[_Blocks, BlockingRuleCounts]:
    entries = keys.entries(rule)
    starts, sizes = runs(entries)
    starts, sizes = starts[sizes > 1], sizes[sizes > 1]
    kept = sizes <= largest_block(rule, sizes, sizes, budget)
    return _Blocks.of(entries, starts[kept], sizes[kept]), rule_counts(rule, sizes * (sizes - 1) // 2, ~kept)


def _identical_rows(keys: WholeKeys, plan: Plan) -> tuple[Pairs, Pairs]:
    """The chains of identical rows, which hold even where a block was cut, and the long ones among them."""
    every = long = Pairs.from_codes(np.zeros(0, dtype=np.int64))
    for rule in plan.identical:
        entries = keys.entries(rule)
        starts, sizes = runs(entries)
        every += _Blocks.of(entries, starts[sizes > 1], sizes[sizes > 1]).chains()
        long += _Blocks.of(entries, starts[sizes >= CROWD], sizes[sizes >= CROWD]).chains()
    return every, long


# Which kinds of candidate pair are not worth scoring, as the training sample shows.
#
# On long lists most candidates are strangers who share a common name or a house number. A pair's kind is the
# rule that made it, the size of its block, and which of its blocking parts agree. All that is known from the
# keys, before any text is fetched.

_TELLING = (
    "given",
    "initial",
    "surname",
    "surname_start",
    "organisation",
    "house",
    "postcode",
    "birth_date",
    "email",
    "phone",
)
_SIZE_CLASSES = 8
"""Blocks of 2, of up to 4, of up to 8 and so on."""
_LEAST_SEEN, _PAIRS_PER_POSSIBLE_MATCH = 200, 5000
"""A kind is futile if the sample has this many pairs of it, and at most one in so many is a possible match.

Both are judged. On invented mailing lists, the links lost are fewer than one in a thousand.
"""


@dataclass(frozen=True)
class Screen:
    parts: Sequence[str]
    futile: Sequence[Flags]
    """For each rule, by kind."""
    spared: Flags
    """The lists whose pairs are all scored. On a suppression list, even a faint match counts."""
    lost: float
    """The share of the sample's expected matches between lists that only futile kinds of pair hold."""

    @classmethod
    def learn(cls, search: Search, edges: Edges, least: float, spared: Flags) -> Screen:
        """`least` is the lowest probability that makes a pair a possible match."""
        parts = [part for part in _TELLING if part in search.parts]
        marks = marks_of((search.parts[part] for part in parts), len(search.records), len(parts))
        possible = np.sort(edges.pairs[edges.probability >= least].codes())
        futile, scored = [], [search.identical.codes()]
        for blocks in search.blocks:
            pairs, size = blocks.sized_pairs(search.queries)
            kind, codes = kinds(marks, pairs, size), pairs.codes()
            seen, seen_possible = (
                np.bincount(some, minlength=_SIZE_CLASSES * 3 ** len(parts))
                for some in (kind, kind[among(codes, possible)])
            )
            futile.append((seen >= _LEAST_SEEN) & (seen_possible * _PAIRS_PER_POSSIBLE_MATCH <= seen))
            scored.append(codes[~futile[-1][kind]])
        left, right = edges.pairs.left, edges.pairs.right
        lists = search.records.list_index
        matches = (
            edges.probability * (lists[left] != lists[right]) * (search.queries[left] | search.queries[right])
        )
        is_scored = among(edges.pairs.codes(), np.sort(np.concatenate(scored)))
        is_scored |= spared[lists[left]] | spared[lists[right]]
        return cls(parts, futile, spared, float(matches[~is_scored].sum() / (matches.sum() + 1)))


def kinds(marks: Marks, pairs: Pairs, block_size: Integers | Wide) -> Integers:
    """The size's class, and then a digit in base 3 for each part: missing, different or the same."""
    left, right = marks.take(pairs.left, axis=0), marks.take(pairs.right, axis=0)
    digits = ((left != 0) & (right != 0)).view(np.uint8) << (left == right).view(np.uint8)
    kind: Integers = np.searchsorted(2 << np.arange(_SIZE_CLASSES - 1), block_size).astype(np.int32)
    for digit in digits.T:
        kind *= 3
        kind += digit
    return kind
