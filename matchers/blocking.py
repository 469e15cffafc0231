"""Candidate search: which records are worth comparing.

A record has *parts*, such as its surname or house number, each held as a 32-bit hash with 0 for missing.
A *rule* pairs the records that agree on all of its parts. Blocks are counted before any pair is made,
and the largest are cut when a rule would exceed its budget.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from matchers.records import Flags, Integers, Pairs, Wide, distinct, spread, starts_run
from matchers.threads import in_threads

Part = Literal[
    "given",
    "initial",
    "surname",
    "surname_start",
    "surname_end",
    "whole_name",
    "name_word",
    "name_sound",
    "name_start",
    "name_initial",
    "organisation",
    "organisation_start",
    "organisation_piece",
    "word",
    "house",
    "street",
    "postcode",
    "city",
    "region",
    "birth_date",
    "birth_year",
    "email",
    "phone",
]
PARTS: tuple[Part, ...] = get_args(Part)
Keys = NDArray[np.uint32]
Parts = Mapping[str, Keys]
"""Part: an array of slots by records. A record has a slot for each word, or for each of several values."""

SMALL_JOB_ROWS, LARGE_JOB_ROWS = 50_000, 500_000
"""Judged. Up to the first, loose rules cost a second or two. Past the second, their blocks are mostly cut."""
WORTH_WIDENING = 0.01
"""In between, they are run if they could add this share to the matches recognised. Judged."""
PAIRS_FOR_A_RULE, PAIRS_FOR_A_RECORD = 60_000, 1
"""A rule's budget is the larger of the first, and the second for each query. Judged."""
_SUPPRESSING_REACH, _MOST_SUPPRESSING_PAIRS = 4, 800_000
"""On invented lists of 100,000 rows, this reach let a tenth fewer slip through, and more added little."""
ENOUGH_TIGHT_RULES, _FURTHER_REACH = 4, 4
"""With fewer, the loose rules are always run, and each rule gets _FURTHER_REACH times the pairs. Judged."""
NEVER_CUT = 16
"""A tight rule always keeps blocks up to this size, which are mostly one entity or one home. Judged."""

_SIEVE_BITS, _MOST_TABLE_BITS = 4, 22
"""A sieve has 2^4 places for each key. A finer one falls out of the processor's cache."""
_COUNTED = ("given", "surname", "organisation", "postcode", "birth_date", "email", "phone")
_CONTACT = ["email", "phone", "house postcode"]
_TIGHT = {
    "person": [
        *_CONTACT,
        "given surname",
        "surname postcode",
        "given postcode",
        "house initial surname",
        "house given surname_start",
        "birth_date surname_start",
        "birth_date initial",
        "birth_date postcode",
    ],
    "organisation": [*_CONTACT, "organisation", "house street", "word", "word postcode", "word house"],
}
_LOOSE = {
    "person": [
        "whole_name",
        "name_word name_word",
        "name_sound name_sound",
        "name_start name_start",
        "name_word",
        "name_sound",
        "name_sound name_initial",
        "initial surname",
        "given surname_start",
        "given surname_end",
        "house street",
        "birth_date",
        "postcode",
        "name_word city",
        "name_word region",
        "name_word birth_year",
        "initial surname_start region",
        "initial surname_end region",
        "initial surname_start city",
        "initial surname_end city",
    ],
    "organisation": [
        "organisation_start",
        "organisation_piece",
        "word city",
        "word region",
        "street postcode",
        "city",
    ],
}


@dataclass(frozen=True)
class BlockingRule:
    parts: tuple[str, ...]
    loose: bool = False
    gaps_agree: bool = False
    """Whether records that lack a part still have a key. This is for finding identical rows."""

    def slots(self, parts: Parts) -> Keys:
        """Slots by records: the keys, with 0 for none. A key is a sum, so that swapped names share one.

        A part that is named twice means any two of its slots.
        """
        if len(self.parts) == 2 and self.parts[0] == self.parts[1]:
            own = parts[self.parts[0]]
            first, second = (own[slot] for slot in np.triu_indices(len(own), 1))
            any_two: Keys = (first + second) * ((first != 0) & (second != 0))
            return any_two
        total, *rest = (parts[name][:1] if self.gaps_agree else parts[name] for name in self.parts)
        for part in rest:
            # Every slot so far with every slot of this part.
            both = total[:, None] + part
            if not self.gaps_agree:
                both *= (total[:, None] != 0) & (part != 0)
            total = both.reshape(len(total) * len(part), part.shape[1])
        return total

    def joins(self, parts: Parts, pairs: Pairs, kept: "KeySet | None" = None) -> Flags:
        """Whether the two records of each pair share a key, or share one of the `kept` keys."""
        left, right = (
            self.slots({part: parts[part][:, end] for part in self.parts})
            for end in (pairs.left, pairs.right)
        )
        usable = left != 0
        if kept is not None:
            usable = np.zeros(left.shape, dtype=bool)
            usable.ravel()[kept.find(left.ravel())[0]] = True
        shared: Flags = ((left[:, None] == right) & usable[:, None]).any(axis=(0, 1))
        return shared

    def keys(self, parts: Parts) -> tuple[Keys, Wide]:
        """Each key, and the record that has it."""
        slots = self.slots(parts)
        places = np.flatnonzero(slots)
        return slots.ravel()[places], places if len(slots) <= 1 else places % slots.shape[1]


def choose_rules(
    entity: str, available: Sequence[Collection[str]], rows: int, *, wide: bool
) -> list[BlockingRule]:
    """The rules that at least two lists can make.

    Loose ones only where they are cheap, needed or asked for.
    """
    further = sorted({part for has in available for part in has}.difference(PARTS))
    kind = "organisation" if entity == "organisation" else "person"

    def possible(texts: Sequence[str], *, loose: bool) -> list[BlockingRule]:
        rules = [BlockingRule((rule,) if rule in further else tuple(rule.split()), loose) for rule in texts]
        return [one for one in rules if sum(set(one.parts) <= set(has) for has in available) >= 2]

    tight, loose = possible(_TIGHT[kind] + further, loose=False), possible(_LOOSE[kind], loose=True)
    if entity == "household" or BlockingRule(("house", "postcode")) not in tight:
        # Some rule must rest on the address alone.
        tight += [one for one in possible(["house street"], loose=False) if one not in tight]
        loose = [one for one in loose if one.parts != ("house", "street")]
    if not tight:
        return [BlockingRule(one.parts) for one in loose] or possible(["given"], loose=False)
    cheap = rows <= (LARGE_JOB_ROWS if wide else SMALL_JOB_ROWS)
    rules = tight + loose if cheap or len(tight) < ENOUGH_TIGHT_RULES else tight
    # Even on one list alone, an email address finds that list's own repeats.
    by_email = BlockingRule(("email",))
    if kind == "person" and by_email not in rules and any("email" in has for has in available):
        rules.append(by_email)
    return rules


def with_rule_for_doors(
    rules: list[BlockingRule], available: Sequence[Collection[str]]
) -> list[BlockingRule]:
    """So that a missing or wrong postcode does not part the rows at one address."""
    by_city = BlockingRule(("house", "street", "city"))
    is_possible = sum(set(by_city.parts) <= set(has) for has in available) >= 2
    return [*rules, by_city] if is_possible and BlockingRule(("house", "street")) not in rules else rules


def counted_keys(parts: Collection[str]) -> dict[str, BlockingRule]:
    """The keys behind `Records.counts`."""
    rules = {name: BlockingRule((name,)) for name in parts if name in _COUNTED}
    for home in (("house", "street"), ("house", "postcode")):
        if set(parts) >= set(home):
            rules["home"] = BlockingRule(home)
    if "home" in rules and "surname" in parts:
        rules["family"] = BlockingRule((*rules["home"].parts, "surname"))
    return rules


def largest_block(rule: BlockingRule, sizes: Wide, queries: Wide, budget: int) -> int:
    """The largest block that the rule can afford, given each block's size and its number of queries."""
    order = np.argsort(sizes, kind="stable")
    over = np.flatnonzero(np.cumsum((queries * (sizes - 1))[order]) > budget)
    affordable = int(sizes[order[over[0]]]) - 1 if len(over) else int(sizes.max(initial=0))
    return affordable if rule.loose else max(affordable, NEVER_CUT)


def usual_budget(queries: int, rules: Sequence[BlockingRule]) -> int:
    """The pairs that each rule may make. With little but names to search on, each must reach further."""
    tight = sum(not rule.loose for rule in rules)
    reach = _FURTHER_REACH if tight < min(ENOUGH_TIGHT_RULES, len(rules)) else 1
    return max(reach * PAIRS_FOR_A_RULE, PAIRS_FOR_A_RECORD * queries)


def suppressing_budget(rows: int, rules: Sequence[BlockingRule]) -> int:
    """For whole lists with a suppression list, where even a faint match in a large block keeps a row out."""
    further = min(_SUPPRESSING_REACH * PAIRS_FOR_A_RECORD * rows, _MOST_SUPPRESSING_PAIRS)
    return max(usual_budget(rows, rules), further)


def tally_keys(keys: Keys) -> tuple[Keys, Wide]:
    """Each key once, in order, and how often it occurs."""
    ordered = np.sort(keys)
    starts = np.flatnonzero(starts_run(ordered))
    return ordered.take(starts), np.diff(starts, append=len(ordered))


class KeySet:
    """Sorted keys that can be looked for quickly among millions of others."""

    def __init__(self, keys: Keys) -> None:
        self.keys = keys

    def find(self, keys: Keys) -> tuple[Wide, Wide]:
        """Where in `keys` ours occur, and which of ours each one is."""
        maybe = self._maybe(keys)
        sought = keys.take(maybe)
        which = self._first_not_below(sought)
        hit = np.flatnonzero(self.keys.take(which) == sought)
        return maybe.take(hit), which.take(hit).astype(np.int64)

    def count(self, keys: Keys) -> Wide:
        """How often each of ours occurs in `keys`."""
        # A common key is then looked for once, and not once for each of its rows.
        once, times = tally_keys(keys.take(self._maybe(keys.ravel())))
        (found, which), counts = self.find(once), np.zeros(len(self.keys), dtype=np.int64)
        counts[which] = times.take(found)
        return counts

    def _maybe(self, keys: Keys) -> Wide:
        return np.flatnonzero(self._sieve.take(keys >> self._shift(_SIEVE_BITS)))

    def _first_not_below(self, sought: Keys) -> Integers:
        """Or else the last. Hashes are evenly spread, so their leading bits point to within a step or two."""
        last = len(self.keys) - 1
        place: Integers = self._first_in_bucket.take(sought >> self._shift(spare_bits=2))
        behind = np.flatnonzero(self.keys.take(place) < sought)
        while len(behind := behind[place[behind] < last]):
            place[behind] += 1
            behind = behind[self.keys[place[behind]] < sought[behind]]
        return place

    @cached_property
    def _sieve(self) -> Flags:
        shift = self._shift(_SIEVE_BITS)
        sieve = np.zeros(1 << (32 - shift), dtype=bool)
        sieve[self.keys >> shift] = True
        return sieve

    @cached_property
    def _first_in_bucket(self) -> Integers:
        shift = self._shift(spare_bits=2)
        in_bucket = np.bincount(self.keys >> shift, minlength=1 << (32 - shift))
        first: Integers = (np.cumsum(in_bucket) - in_bucket).clip(max=len(self.keys) - 1).astype(np.int32)
        return first

    def __reduce__(self) -> tuple[type["KeySet"], tuple[Keys]]:
        """The tables are quicker made again than sent to a cluster."""
        return KeySet, (self.keys,)

    def _shift(self, spare_bits: int) -> int:
        return 32 - min(len(self.keys).bit_length() + spare_bits, _MOST_TABLE_BITS)


@dataclass(frozen=True)
class Blocks:
    """The blocks of one rule, each a run of `members`."""

    members: Integers
    start: Wide
    size: Wide
    cut: Flags
    """For each record, whether it has keys and every one of them was cut."""
    kept: KeySet

    @classmethod
    def of(cls, rule: BlockingRule, parts: Parts, kept: KeySet, cut: KeySet) -> "Blocks":
        keys, owners = rule.keys(parts)
        found, block = kept.find(keys)
        members = np.sort(block << 32 | owners[found])
        size = np.bincount(block, minlength=len(kept.keys))
        records = next(iter(parts.values())).shape[1]
        lost = np.bincount(owners[cut.find(keys)[0]], minlength=records)
        all_lost = (lost > 0) & (lost == np.bincount(owners, minlength=records))
        return cls((members & 0xFFFFFFFF).astype(np.int32), np.cumsum(size) - size, size, all_lost, kept)

    def pairs(self, queries: Flags) -> Pairs:
        return self.sized_pairs(queries)[0]

    def sized_pairs(self, queries: Flags) -> tuple[Pairs, Wide]:
        """The pairs that have a query in them, and the size of each one's block."""
        querying = np.flatnonzero(queries[self.members])
        block = np.repeat(np.arange(len(self.size)), self.size)[querying]
        run, other = spread(self.start[block], self.size[block])
        left, right = self.members[querying][run], self.members[other]
        once = np.flatnonzero((left < right) | ~queries[right])
        return Pairs(left, right)[once], self.size[block][run[once]]


def candidate_pairs(blocks: Sequence[Blocks], queries: Flags, threads: int) -> Pairs:
    """Every pair that shares a block and has a query in it, once, in order."""
    codes = in_threads(threads, lambda one: one.pairs(queries).codes(), blocks)
    return Pairs.from_codes(distinct(np.concatenate([np.empty(0, dtype=np.int64), *codes])))


def chain(keys: Keys | Wide, owners: Wide) -> Pairs:
    """Each record with the next that has its key, which connects a block of any size. `owners` ascend."""
    order = np.argsort(keys, kind="stable")
    later = np.flatnonzero(~starts_run(keys[order]))
    return Pairs(owners[order[later - 1]].astype(np.int32), owners[order[later]].astype(np.int32))
