"""Dealing the rows of a mailing into test panels: at random within each list, and a home to one panel."""

from collections.abc import Mapping, Sequence
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from matchers.entities import components
from matchers.records import Pairs, starts_run
from matchers.threads import in_threads
from pipeline.common.digests import Digests, draws, mix
from pipeline.mailing.fates import KEPT, Fates
from pipeline.stages.linking import Linker

_OF_A_HOME = (
    ("house", "street", "unit", "postcode"),
    ("house", "street", "unit", "city"),
    ("house", "street", "surname"),
    ("house", "postcode", "surname"),
)
"""Rows that agree on all the fields of one of these, and have the last, share a home."""


def deal(
    linker: Linker, fates: Mapping[int, Fates], shares: Sequence[float], seed: int
) -> dict[int, NDArray[np.int8]]:
    """By list, each row's place among the panels. It holds only for the kept rows, and not for seeds.

    Each list's homes are put in the order of a seeded digest of their address, and cut where the shares fall.
    """
    kept = {index: own.reason == KEPT for index, own in fates.items() if not own.is_seed}
    found = in_threads(linker.sizes.workers, lambda index: _keys(linker, index)[:, kept[index]], kept)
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


def _keys(linker: Linker, index: int) -> Digests:
    """For each of _OF_A_HOME, a digest for each row of one list, or 0."""
    keys = np.zeros((len(_OF_A_HOME), linker.records.list_sizes[index]), dtype=np.uint64)
    for records, fields in linker.texts(index, set(chain(*_OF_A_HOME))):
        digests = {name: field.digests() for name, field in fields.items()}
        for key, names in zip(keys, _OF_A_HOME, strict=True):
            mixed = np.zeros(len(records), dtype=np.uint64)
            for name in names:
                mixed = mix(mixed ^ digests[name])
            key[linker.rows[records]] = mixed * fields[names[-1]].present
    return keys
