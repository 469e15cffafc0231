"""Finding, in the whole lists, every row that shares a block with a drawn one.

Blocks are counted first, so that those too large for the budget are cut before any row is fetched.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from matchers.blocking import (
    WORTH_WIDENING,
    BlockingRule,
    Blocks,
    KeySet,
    chain,
    counted_keys,
    largest_block,
    tally_keys,
    usual_budget,
)
from matchers.columns import Column
from matchers.records import Flags, Integers, Pairs, Records, Wide, among
from matchers.result import Matching, Search
from matchers.threads import in_threads
from pipeline.common.digests import Digests
from pipeline.common.machine import usable_cores
from pipeline.engines.base import Engine
from pipeline.engines.fetching import clean_table, fetch_unordered, stack_fields
from pipeline.ingest.blocking_keys import NAME_PARTS, Keyed
from pipeline.ingest.layout import Layout
from pipeline.results.figures import BlockingRuleCounts
from pipeline.stages.load import KeyedList
from pipeline.stages.sample import Drawn, DrawnLists

_MOST_THREADS = 8


@dataclass(frozen=True)
class Plan:
    rules: Sequence[BlockingRule]
    uncut: Sequence[BlockingRule] = ()
    """Rules whose rows are all fetched, however many. They make no pairs."""
    budget: int | None = None
    also: Mapping[int, Wide] = field(default_factory=dict)
    """For each list, rows to fetch whether or not a rule finds them."""

    can_widen: bool = False
    """Whether there are loose rules that were left out to save time."""

    @property
    def parts(self) -> list[str]:
        return sorted({part for one in (*self.rules, *self.uncut) for part in one.parts})

    def budget_for(self, queries: int) -> int:
        """The pairs that each rule may make."""
        return self.budget or usual_budget(queries, self.rules)

    def falls_short(self, matching: Matching) -> bool:
        """Whether the loose rules would add enough matches to be worth another search."""
        return (
            self.can_widen
            and matching.uncertainty is not None
            and matching.uncertainty.recoverable >= WORTH_WIDENING
        )

    @property
    def identical(self) -> list[BlockingRule]:
        """The rule that finds identical rows, where there are parts to make one of."""
        parts = tuple(part for part in self.parts if part not in ("word", "organisation_piece", *NAME_PARTS))
        return [BlockingRule(parts, gaps_agree=True)] if parts else []


@dataclass(frozen=True)
class Candidates:
    """The drawn rows and their candidates, in the order of (list, draw)."""

    search: Search
    lists: Sequence[KeyedList]
    row: Wide
    draw: Digests
    stratum: Integers
    """For a sampled record, a place among its list's strata; otherwise -1."""
    blocking: list[BlockingRuleCounts]

    @property
    def layouts(self) -> list[Layout]:
        return [source.layout for source in self.lists]

    @property
    def sampled(self) -> Flags:
        return self.stratum >= 0


def block(engine: Engine, samples: DrawnLists, plan: Plan, threads: int | None) -> Candidates:
    lists, drawn = samples.lists, samples.drawn
    threads = threads or min(usable_cores(), _MOST_THREADS)
    sought = Keyed.stack([one.keyed for one in drawn])
    partly = [
        (source, one) for source, one in zip(lists, drawn, strict=True) if len(one.keyed) < source.loaded.rows
    ]
    kept, cut, metadata = _count_blocks(engine, partly, sought, plan)

    wanted = list(zip(plan.rules, kept, strict=True))
    if partly:
        wanted += [
            (one, KeySet(tally_keys(one.keys(sought.parts)[0])[0])) for one in (*plan.uncut, *plan.identical)
        ]
    found = engine.each(partial(_find_rows, engine, wanted, plan), lists, drawn)

    keyed = Keyed.stack([one.keyed for one in found])
    fields, counts = zip(*engine.each(partial(_describe, engine), lists, found), strict=True)
    records = Records(
        list_index=np.repeat(np.arange(len(lists), dtype=np.int32), [len(one.keyed) for one in found]),
        fields=stack_fields(fields),
        list_sizes=np.array([source.loaded.rows for source in lists]),
        at_random=np.concatenate([one.for_training for one in found]),
        counts={name: np.concatenate([own[name] for own in counts]) for name in counts[0]},
    )
    sampled = np.concatenate([one.sampled for one in found])
    blocks = in_threads(
        threads, lambda n: Blocks.of(plan.rules[n], keyed.parts, kept[n], cut[n]), range(len(kept))
    )
    chains = sum((chain(*one.keys(keyed.parts)) for one in plan.identical), Pairs.none())
    search = Search(records, sampled | records.at_random, keyed.parts, plan.rules, blocks, chains, threads)
    return _as_candidates(DrawnLists(lists, found), search, metadata)


def all_drawn(every_row: DrawnLists, records: Records, threads: int) -> Candidates:
    """The candidates of lists that were searched in partitions, and so have no blocks in memory."""
    search = Search(records, np.ones(len(records), dtype=bool), {}, [], [], Pairs.none(), threads)
    return _as_candidates(every_row, search, [])


def _as_candidates(found: DrawnLists, search: Search, blocking: list[BlockingRuleCounts]) -> Candidates:
    draws = [
        source.random_numbers.draws(rows.keyed) for source, rows in zip(found.lists, found.drawn, strict=True)
    ]
    return Candidates(
        search,
        found.lists,
        np.concatenate([rows.keyed.row for rows in found.drawn]),
        np.concatenate(draws),
        np.concatenate([np.where(rows.sampled, rows.stratum, np.int32(-1)) for rows in found.drawn]),
        blocking,
    )


def _count_blocks(
    engine: Engine, partly: Sequence[tuple[KeyedList, Drawn]], sought: Keyed, plan: Plan
) -> tuple[list[KeySet], list[KeySet], list[BlockingRuleCounts]]:
    """For each rule: the keys to keep, the keys to cut, and the account of both."""
    tallies = [tally_keys(one.keys(sought.parts)[0]) for one in plan.rules]
    wanted = [(one, KeySet(keys)) for one, (keys, _) in zip(plan.rules, tallies, strict=True)]
    sizes = [drawn_rows.copy() for _, drawn_rows in tallies]
    counter = partial(_count_keys, wanted)
    in_lists = engine.each(lambda one: _add_up(engine.scan_keys(one[0].layout, counter)), partly)
    for whole, (_, own) in zip(in_lists, partly, strict=True):
        for size, in_list, in_draw in zip(sizes, whole, counter(own.keyed), strict=True):
            size += in_list - in_draw

    budget = plan.budget_for(len(sought))
    kept, cut, metadata = [], [], list[BlockingRuleCounts]()
    for one, (keys, drawn_rows), size in zip(plan.rules, tallies, sizes, strict=True):
        keys, drawn_rows, size = keys[size > 1], drawn_rows[size > 1], size[size > 1]
        over = size > largest_block(one, size, drawn_rows, budget)
        pairs = drawn_rows * (size - drawn_rows) + drawn_rows * (drawn_rows - 1) // 2
        kept.append(KeySet(keys[~over]))
        cut.append(KeySet(keys[over]))
        metadata.append(rule_counts(one, pairs, over))
    return kept, cut, metadata


def rule_counts(rule: BlockingRule, pairs: Wide, is_cut: Flags) -> BlockingRuleCounts:
    """From each block's number of pairs."""
    return {
        "keys": list(rule.parts),
        "pairs": int(pairs[~is_cut].sum()),
        "cut_pairs": int(pairs[is_cut].sum()),
        "cut_keys": int(is_cut.sum()),
    }


def _find_rows(
    engine: Engine, wanted: Sequence[tuple[BlockingRule, KeySet]], plan: Plan, source: KeyedList, drawn: Drawn
) -> Drawn:
    """The drawn rows together with their candidates."""
    if len(drawn.keyed) == source.loaded.rows:
        return drawn
    rows = np.concatenate([drawn.keyed.row, plan.also.get(source.layout.index, drawn.keyed.row[:0])])
    keyed = Keyed.stack(list(engine.scan_keys(source.layout, partial(_rows_in_blocks, wanted, rows))))
    keyed = keyed[np.argsort(source.random_numbers.draws(keyed))]
    was_drawn = among(keyed.row, np.sort(drawn.keyed.row))

    def widened(values: Any) -> Any:
        result = np.zeros(len(keyed), dtype=values.dtype)
        result[was_drawn] = values
        return result

    return Drawn(keyed, widened(drawn.stratum), widened(drawn.sampled), widened(drawn.for_training))


def _describe(
    engine: Engine, source: KeyedList, found: Drawn
) -> tuple[dict[str, Column], dict[str, Integers]]:
    """The rows' cleaned fields, and how common their values are."""
    table, place = fetch_unordered(engine, source.layout, found.keyed.row)
    fields = {
        name: Column(column.codes[place], column.values)
        for name, column in clean_table(source.layout, table).items()
    }
    return fields, _count_values(engine, source, found.keyed)


def _count_values(engine: Engine, source: KeyedList, keyed: Keyed) -> dict[str, Integers]:
    """For each row: how many rows of its whole list share its surname, its home and so on."""
    rules = counted_keys(keyed.parts)
    own = [one.keys(keyed.parts) for one in rules.values()]
    tallies = [np.unique(keys, return_inverse=True, return_counts=True) for keys, _ in own]
    totals = [counts for _, _, counts in tallies]
    if len(keyed) < source.loaded.rows:
        wanted = [(one, KeySet(keys)) for one, (keys, _, _) in zip(rules.values(), tallies, strict=True)]
        totals = _add_up(engine.scan_keys(source.layout, partial(_count_keys, wanted)))
    counts = {name: np.zeros(len(keyed), dtype=np.int32) for name in rules}
    for name, (_, owners), (_, which, _), total in zip(rules, own, tallies, totals, strict=True):
        # Backwards, so that a row with several values is left with the count of its first.
        counts[name][owners[::-1]] = total[which[::-1]]
    return counts


def _count_keys(wanted: Sequence[tuple[BlockingRule, KeySet]], batch: Keyed) -> list[Wide]:
    return [keys.count(one.slots(batch.parts)) for one, keys in wanted]


def _rows_in_blocks(wanted: Sequence[tuple[BlockingRule, KeySet]], rows: Wide, batch: Keyed) -> Keyed:
    chosen = np.isin(batch.row, rows)
    for one, sought in wanted:
        chosen[sought.find(one.slots(batch.parts).ravel())[0] % len(batch)] = True
    return batch[chosen]


def _add_up(batches: Iterable[list[Wide]]) -> list[Wide]:
    totals: list[Wide] = []
    for counts in batches:
        totals = [total + count for total, count in zip(totals, counts, strict=True)] if totals else counts
    return totals
