"""Choosing the row to mail for each entity, and giving every other row its reason."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyarrow.compute as pc
from duckdb import DuckDBPyConnection
from numpy.typing import NDArray

from matchers.records import Flags, Floats, Integers, Wide, starts_run
from pipeline.common.arrays import numbers, table_of
from pipeline.common.text_columns import TextColumn
from pipeline.config.schema import Mailing
from pipeline.engines.base import Engine
from pipeline.ingest.cleaning import FILLERS
from pipeline.ingest.layout import Layout
from pipeline.mailing.addresses import UNPOSTABLE, grade_addresses
from pipeline.results.merge_summary import Reason

REASONS: tuple[Reason | None, ...] = (
    None,
    "suppressed",
    "possibly_suppressed",
    "empty",
    "on_higher_list",
    "repeat",
    "on_lower_list",
    "no_address",
    "not_selected",
    "flagged",
    "deceased",
)
KEPT, SUPPRESSED, POSSIBLY_SUPPRESSED, EMPTY, ON_HIGHER_LIST, REPEAT = range(6)
ON_LOWER_LIST, NO_ADDRESS, NOT_SELECTED, FLAGGED, DECEASED = range(6, len(REASONS))
KEPT_OUT = (SUPPRESSED, POSSIBLY_SUPPRESSED, FLAGGED, DECEASED)
GAVE_WAY = (REPEAT, ON_HIGHER_LIST, ON_LOWER_LIST)
"""The reasons of the rows whose entity is mailed from another row."""

_FILLERS = FILLERS | {"-", "?", "N/A"}


@dataclass(frozen=True)
class Labels:
    """What matching says of each row of one list to be mailed, in the order of the file."""

    entity: Integers
    reason: NDArray[np.int8]
    """A place in REASONS. Here it is KEPT for every row that is not barred or empty."""
    to_list: NDArray[np.int8]
    to_row: Integers
    """The row that it gives way to, or -1 in both."""
    cause: TextColumn
    """For a row that is kept out: the suppression list, or the list and its flag."""
    rule: TextColumn
    chance: Floats
    """For such a row: how it was matched with the suppressing row, and the probability of that."""
    dead: Mapping[int, Sequence[str]]
    """For the rows of a couple of whom one has died: the given name that must be left off the label."""


@dataclass(frozen=True)
class Claims:
    """What each row of one list has in its favour, apart from matching."""

    is_selected: Flags
    preferred: Sequence[Floats]
    """For each rule of `prefer`, a number that is greater for a better row."""
    is_seed: bool


@dataclass(frozen=True)
class Fates(Labels):
    """The same once each entity has its row."""

    lists: Integers
    """Those that its entity is on, in bits."""
    lost_on: NDArray[np.int8]
    """For a row that gave way, the place in `tests_of` of the test that it lost."""
    merit: Integers
    """Among the rows of its entity, a better row has a lower number."""
    is_seed: bool


def tests_of(mailing: Mailing | None) -> list[str]:
    """Why a row beats another of its entity, in the order in which `choose` asks."""
    prefer = [
        f"{how} {column}" for rule in (mailing.prefer if mailing else ()) for how, column in rule.items()
    ]
    return ["better address", *prefer, "higher list", "fuller row", "earlier row"]


def choose(
    engine: Engine,
    mailed: Sequence[Layout],
    labels: Sequence[Labels],
    claims: Sequence[Claims],
    *,
    needs_address: bool,
) -> dict[int, Fates]:
    """By the index of each list. The rows of all the lists are numbered together here."""
    lengths = [len(own.entity) for own in labels]
    starts = np.cumsum([0, *lengths])
    index = np.repeat(np.array([layout.index for layout in mailed], dtype=np.int8), lengths)
    row = np.concatenate([np.arange(length, dtype=np.int32) for length in lengths])
    entity, reason, to_list, to_row = (
        np.concatenate([getattr(own, name) for own in labels])
        for name in ("entity", "reason", "to_list", "to_row")
    )
    # Unless every row needs an address, it only decides between the rows of one entity.
    to_grade = np.split((np.bincount(entity) > 1)[entity] | needs_address, starts[1:-1])
    address = np.concatenate(engine.each(partial(grade_addresses, engine), mailed, to_grade))
    if needs_address:
        reason[(reason == KEPT) & (address == UNPOSTABLE)] = NO_ADDRESS
    left_out = ~np.concatenate([own.is_selected for own in claims])
    reason[left_out], to_list[left_out], to_row[left_out] = NOT_SELECTED, -1, -1
    is_free = (reason == KEPT) & ~np.repeat([own.is_seed for own in claims], lengths)
    lists = np.zeros(entity.max(initial=0) + 1, dtype=np.int32)
    for layout in mailed:
        lists[entity[is_free & (index == layout.index)]] |= 1 << layout.index

    # Most rows stand alone, so only the others are looked at.
    rivals = np.flatnonzero(is_free & (np.bincount(entity[is_free], minlength=len(lists)) > 1)[entity])
    preferred = (
        np.concatenate(rule)[rivals] for rule in zip(*(own.preferred for own in claims), strict=True)
    )
    tests = np.array([address[rivals], *preferred, -index[rivals]], dtype=np.float64)
    order, best = _ranked(entity[rivals], tests)
    rivals, tests = rivals[order], tests[:, order]
    tied = (tests == tests[:, best]).all(axis=0)
    tied &= np.bincount(best[tied], minlength=len(best))[best] > 1
    in_file_order, fullness = np.flatnonzero(tied)[np.argsort(rivals[tied])], np.zeros(len(rivals))
    wanted = [row[rivals[in_file_order]][index[rivals[in_file_order]] == layout.index] for layout in mailed]
    fullness[in_file_order] = np.concatenate(engine.each(partial(_fullness_of, engine), mailed, wanted))
    tests = np.vstack([tests, fullness, -row[rivals]])
    # Only tied rows change places, and they stand together at the head of their entity.
    order = np.arange(len(rivals))
    order[tied] = order[tied][_ranked(entity[rivals[tied]], tests[-2:, tied])[0]]
    rivals, tests = rivals[order], tests[:, order]

    winner, lost = rivals[best], rivals != rivals[best]
    side = np.sign(index[winner] - index[rivals])
    reason[rivals[lost]] = np.array([ON_HIGHER_LIST, REPEAT, ON_LOWER_LIST])[side[lost] + 1]
    to_list[rivals[lost]], to_row[rivals[lost]] = index[winner[lost]], row[winner[lost]]
    lost_on, merit = np.zeros(len(entity), dtype=np.int8), np.full(len(entity), len(rivals), dtype=np.int32)
    lost_on[rivals], merit[rivals] = (tests != tests[:, best]).argmax(axis=0), np.arange(len(rivals))

    chosen: dict[str, Any] = {
        "reason": reason,
        "to_list": to_list,
        "to_row": to_row,
        "lost_on": lost_on,
        "merit": merit,
    }
    chosen["lists"] = lists[entity] * is_free
    return {
        layout.index: Fates(
            **vars(own) | {name: values[start:end] for name, values in chosen.items()}, is_seed=claim.is_seed
        )
        for layout, own, claim, start, end in zip(mailed, labels, claims, starts, starts[1:], strict=False)
    }


def rows_by_cause(fates: Fates) -> Counter[str]:
    """The rows that are kept out."""
    causes = fates.cause.where(np.isin(fates.reason, KEPT_OUT)).distinct()
    counts = np.bincount(causes.codes[causes.present], minlength=len(causes.values))
    return Counter(dict(zip(causes.values.to_pylist(), counts.tolist(), strict=True)))


def _ranked(entity: Integers, tests: Floats) -> tuple[Wide, Wide]:
    """The order by entity and then by each test, greatest first; and each row's winner's place in it."""
    order = np.lexsort((*-tests[::-1], entity))
    return order, np.maximum.accumulate(np.where(starts_run(entity[order]), np.arange(len(order)), 0))


def _fullness_of(engine: Engine, layout: Layout, rows: Wide) -> Wide:
    """`rows` are sorted."""
    words, cells, letters, row = np.hstack(list(engine.scan_rows(layout, partial(_fullness, layout, rows))))
    fullness: Wide = (words << 40 | cells << 24 | letters)[np.argsort(row)]
    return fullness


def _fullness(layout: Layout, wanted: Wide, db: DuckDBPyConnection, rows: str) -> Wide:
    """A row is fuller by its compared cells that hold more than an initial, then all its cells, then letters.

    Gives those three, and then the rows' numbers.
    """
    db.register("tied_rows", table_of({"row": wanted}))
    table = db.sql(f"SELECT * FROM {rows} SEMI JOIN tied_rows USING (row)").to_arrow_table()
    compared = set(layout.fields.values())
    initialled = {layout.roles[role] for role in ("given_name", "surname") if role in layout.roles}
    measures = np.zeros((4, len(table)), dtype=np.int64)
    words, cells, letters, row = measures
    row += numbers(table["row"], np.int64)
    for place in compared.union(range(len(layout.header))):
        texts = TextColumn.of(table[f"c{place}"])
        bare = texts.replace(pc.ascii_upper(pc.ascii_trim(texts.values, " .")))
        length = bare.where(~bare.is_in(_FILLERS)).lengths()
        cells += (length > 0) & (place < len(layout.header))
        if place in compared:
            words += length > (place in initialled)
            letters += texts.replace(pc.ascii_trim(texts.values, " ")).lengths()
    return measures
