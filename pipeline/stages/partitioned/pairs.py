"""The candidate pairs of the whole lists, dealt into partitions.

A pair goes to the partition of its first record, so two rules that find it put it in the same place, and it
is scored once. A record's partition is that of its block under the rule that makes most pairs, which keeps
down the number of partitions that need its fields.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from matchers.blocking import BlockingRule, largest_block
from matchers.fellegi_sunter.scoring import Edges
from matchers.fellegi_sunter.tuning import CROWD
from matchers.records import Flags, Integers, Pairs, Wide, among, distinct, spread, starts_run
from matchers.result import Search
from matchers.threads import in_order
from pipeline.engines.base import Engine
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
    def of(cls, entries: Wide) -> _Blocks:
        """The records that share a key, from `WholeKeys.shares`."""
        entries = np.sort(entries)
        is_first = starts_run(entries >> 32)
        entries = entries.compress(~(is_first & np.roll(is_first, -1)))  # Most are alone.
        return cls((entries & LOW_BITS).astype(np.int32), runs(entries)[1].astype(np.int32))

    def where(self, wanted: Flags) -> _Blocks:
        return _Blocks(self.members.compress(np.repeat(wanted, self.sizes)), self.sizes.compress(wanted))

    def batches(self, pairs: int) -> Iterator[_Blocks]:
        """Whole blocks, with about this many pairs at a time."""
        total = np.cumsum(self.sizes.astype(np.int64) * (self.sizes - 1) // 2)
        cuts = np.flatnonzero(np.diff(total // pairs)) + 1
        members = np.split(self.members, np.cumsum(self.sizes)[cuts - 1])
        return map(_Blocks, members, np.split(self.sizes, cuts))

    def pairs(self, at_once: int) -> Iterator[tuple[Pairs, Integers]]:
        """Each place in `members` with the later ones of its block, some at a time, and the block's size."""
        size = np.repeat(self.sizes, self.sizes)
        later = np.repeat(np.cumsum(self.sizes), self.sizes) - np.arange(1, len(self.members) + 1)
        limits = np.arange(0, later.sum() + at_once, at_once)[1:]
        ends = np.searchsorted(np.cumsum(later), limits, side="right")
        for first, end in zip([0, *ends], ends, strict=False):
            member, other = spread(np.arange(first, end) + 1, later[first:end])
            member += first
            yield Pairs(member.astype(np.int32), other.astype(np.int32)), size.take(member)

    def chains(self) -> Pairs:
        """Each member with the next in its block."""
        has_next = np.delete(np.arange(len(self.members)), np.cumsum(self.sizes) - 1)
        return Pairs(self.members[has_next], self.members[has_next + 1])


@dataclass(frozen=True)
class _BlocksToPair:
    """All that is needed to make and screen the pairs of some blocks, on any machine."""

    rule: int
    blocks: _Blocks
    marks: Marks
    spared: Flags
    """Like `marks`, for each of the blocks' members."""
    futile: Flags
    at_once: int

    def wanted_pairs(self) -> tuple[int, list[Pairs]]:
        members, found = self.blocks.members, []
        for places, size in self.blocks.pairs(self.at_once):
            wanted = ~self.futile.take(kinds(self.marks, places, size))
            if self.spared.any():
                wanted |= self.spared.take(places.left) | self.spared.take(places.right)
            places = places[wanted]
            pairs = Pairs(members.take(places.left), members.take(places.right))
            found.append(pairs[pairs.left != pairs.right])
        return self.rule, found


def deal_pairs(
    engine: Engine, keys: WholeKeys, plan: Plan, screen: Screen, spill: Spill, sizes: Sizes
) -> tuple[int, list[BlockingRuleCounts]]:
    """The number of partitions, whose pairs `take_pairs` then gives, and the account of each rule.

    The engine sorts the keys into blocks, and then pairs the blocks that the budget allows. What it gives
    goes straight to the disk.
    """
    rules = [*plan.rules, *plan.identical]
    shares = ((number, share) for number, rule in enumerate(rules) for share in keys.shares(rule))
    for number, blocks in engine.map(_numbered_blocks, shares, sizes.workers, numeric=True):
        spill.add(f"blocks-{number}", blocks)
    budget = plan.budget_for(len(keys.records))
    accounts = [_keep_affordable(spill, number, rule, budget) for number, rule in enumerate(plan.rules)]

    counts, to_pair = [0] * len(plan.rules), _blocks_to_pair(keys, screen, spill, sizes)
    for number, made in engine.map(_BlocksToPair.wanted_pairs, to_pair, sizes.workers, numeric=True):
        for pairs in made:
            spill.add("made", pairs)
            counts[number] += len(pairs)

    # The chains of identical rows hold even where a block was cut.
    identical = spill.take(f"blocks-{len(plan.rules)}")
    chained = sum(len(blocks.members) - len(blocks.sizes) for blocks in identical)
    partitions = (sum(counts) + chained) // sizes.partition_pairs + 1
    if partitions > 1:
        partitions += -partitions % sizes.workers  # So that no worker is left with the last alone.
    home = np.arange(len(keys.records), dtype=np.int32) % partitions
    for blocks in spill.read(f"kept-{np.argmax(counts)}"):
        home[blocks.members] = np.repeat(np.arange(len(blocks.sizes)) % partitions, blocks.sizes)

    for pairs in spill.read("made"):
        spill.deal("pairs", pairs.codes(), home.take(pairs.left))
    for blocks in identical:
        crowds = blocks.where(blocks.sizes >= CROWD)
        for name, pairs in (("pairs", blocks.chains()), ("crowds", crowds.chains())):
            spill.deal(name, pairs.codes(), home.take(pairs.left))
    spill.discard("made", *(f"kept-{number}" for number in range(len(plan.rules))))
    return partitions, accounts


def take_pairs(spill: Spill, partition: int) -> tuple[Pairs, Pairs]:
    """A partition's pairs, once each and in order, and those of them that chain a crowd of identical rows."""
    pairs, crowds = (
        Pairs.from_codes(
            distinct(np.concatenate([np.zeros(0, np.int64), *spill.take(f"{name}-{partition}")]))
        )
        for name in ("pairs", "crowds")
    )
    return pairs, crowds


def _numbered_blocks(share: tuple[int, Wide]) -> tuple[int, _Blocks]:
    return share[0], _Blocks.of(share[1])


def _keep_affordable(spill: Spill, number: int, rule: BlockingRule, budget: int) -> BlockingRuleCounts:
    """Cut the rule's largest blocks, as far as its budget demands."""
    sizes = np.sort(np.concatenate([blocks.sizes for blocks in spill.read(f"blocks-{number}")])).astype(
        np.int64
    )
    largest = largest_block(rule, sizes, sizes, budget)
    for blocks in spill.read(f"blocks-{number}"):
        spill.add(f"kept-{number}", blocks.where(blocks.sizes <= largest))
    spill.discard(f"blocks-{number}")
    return rule_counts(rule, sizes * (sizes - 1) // 2, sizes > largest)


def _blocks_to_pair(keys: WholeKeys, screen: Screen, spill: Spill, sizes: Sizes) -> Iterator[_BlocksToPair]:
    marks, spared = keys.marks(screen.parts), screen.spared[keys.records.list_index]

    def with_marks(rule: int, blocks: _Blocks) -> _BlocksToPair:
        of_members = marks.take(blocks.members, axis=0), spared.take(blocks.members)
        return _BlocksToPair(rule, blocks, *of_members, screen.futile[rule], sizes.pairs_at_once)

    for rule in range(len(screen.futile)):
        batches = (some for kept in spill.read(f"kept-{rule}") for some in kept.batches(sizes.pairs_at_once))
        yield from in_order(sizes.workers, partial(with_marks, rule), batches)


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
