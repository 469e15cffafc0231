"""Dealing the rows of a mailing into test panels: at random within each list, and a home to one panel."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
from duckdb import DuckDBPyConnection
from numpy.typing import NDArray

from matchers.entities import components
from matchers.records import Flags, Pairs, starts_run
from pipeline.common.arrays import numbers, taken
from pipeline.common.digests import Digests, digest_texts, draws, mix
from pipeline.common.text_columns import TextColumn
from pipeline.engines.base import Engine
from pipeline.engines.fetching import select_columns
from pipeline.ingest.cleaning import clean_columns
from pipeline.ingest.layout import Layout
from pipeline.mailing.addresses import ADDRESS_PARTS
from pipeline.mailing.fates import KEPT, Fates

_OF_A_HOME = (
    ("house", "street", "unit", "postcode"),
    ("house", "street", "unit", "city"),
    ("house", "street", "surname"),
    ("house", "postcode", "surname"),
)
"""Rows that agree on all the fields of one of these, and have the last, share a home."""
_ROLES = (*ADDRESS_PARTS, "surname", "full_name")


def deal(
    engine: Engine, layouts: Sequence[Layout], fates: Mapping[int, Fates], shares: Sequence[float], seed: int
) -> dict[int, NDArray[np.int8]]:
    """By list, each row's place among the panels. It holds only for the kept rows, and not for seeds.

    Each list's homes are put in the order of a seeded digest of their address, and cut where the shares fall.
    """
    kept = {index: own.reason == KEPT for index, own in fates.items() if not own.is_seed}
    found = engine.each(partial(_keys_of_list, engine), [layouts[index] for index in kept], kept.values())
    keys = np.hstack(found)
    home = _homes(keys)
    digest = np.zeros(home.max(initial=0) + 1, dtype=np.uint64)
    np.maximum.at(digest, home, keys.max(axis=0))
    order = np.argsort(draws(digest, np.zeros_like(digest), seed, "split"))
    panel, dealt = np.full(len(digest), -1, dtype=np.int8), {}
    for index, homes in zip(kept, np.split(home, np.cumsum([own.shape[1] for own in found])), strict=False):
        # A home that is also on a higher list has its panel already, and the others make up for it.
        settled = np.bincount(panel[homes] + 1, minlength=len(shares) + 1)[1:]
        wanted = np.maximum(np.array(shares) * len(homes) - settled, 1e-9)
        sizes = np.bincount(homes, minlength=len(digest))
        waiting = order[((sizes > 0) & (panel < 0))[order]]
        middles = np.cumsum(sizes[waiting]) - sizes[waiting] / 2
        panel[waiting] = np.searchsorted(
            np.cumsum(wanted)[:-1] / wanted.sum() * sizes[waiting].sum(), middles
        )
        dealt[index] = np.zeros(len(kept[index]), dtype=np.int8)
        dealt[index][kept[index]] = panel[homes]
    return dealt


def _homes(keys: Digests) -> NDArray[np.int32]:
    left, right = [], []
    for key in keys:
        order = np.argsort(key)
        again = np.flatnonzero(~starts_run(key[order]) & (key[order] > 0))
        left.append(order[again - 1])
        right.append(order[again])
    return components(
        Pairs(*(np.concatenate(side).astype(np.int32) for side in (left, right))), keys.shape[1]
    )


def _keys_of_list(engine: Engine, layout: Layout, kept: Flags) -> Digests:
    return np.hstack(list(engine.stream_rows(layout, partial(_keys, layout, kept))))


def _keys(layout: Layout, kept: Flags, db: DuckDBPyConnection, rows: str) -> Digests:
    """For each of _OF_A_HOME, a digest for each kept row in order, or 0."""
    roles = {role: f"c{place}" for role, place in layout.roles.items() if role in _ROLES and role != "region"}
    table = select_columns(["row", *dict.fromkeys(roles.values())], db, rows)
    row = numbers(table["row"], np.int64)
    order = np.argsort(row, kind="stable")
    table = taken(table, order[kept[row[order]]])
    fields = clean_columns(
        {role: TextColumn.of(table[cell]) for role, cell in roles.items()}, layout.conventions
    )
    keys = np.zeros((len(_OF_A_HOME), len(table)), dtype=np.uint64)
    for key, names in zip(keys, _OF_A_HOME, strict=True):
        for name in names if len(table) else ():
            key[:] = mix(key ^ np.append(digest_texts(fields[name].values), np.uint64(0))[fields[name].codes])
        key *= fields[names[-1]].present if len(table) else False
    return keys
