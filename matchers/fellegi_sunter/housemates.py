"""What the other rows at two addresses say of a pair: one person who moved, or two namesakes.

A John Smith who lives with Mary at both addresses has moved. One who lives with Mary here and with Susan
there may well be two men. How far that holds depends on the lists, so the weights are fitted to them. It
takes every row of every list, so only a merge can use it. See docs/explanation/matching.md.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np
from numpy.typing import NDArray

from matchers.blocking import Keys, chain
from matchers.comparators.comparison import Levels
from matchers.entities import components
from matchers.fellegi_sunter.tallies import ODDS
from matchers.fellegi_sunter.tuning import DOUBT, PRIOR_MATCHES
from matchers.records import Flags, Floats, Pairs, Wide, starts_run

NOT_APART, NOT_KNOWN, BOTH_ALONE, ONE_ALONE, NONE_IN_COMMON, ONE_IN_COMMON = range(6)
"""A record is alone if no other row of any list has its address."""
LEVELS = 6

_MOST_HOUSEMATES = 4
"""An address with more names is taken for flats or an office. Few households have over five adults."""
_ROUNDS = 300
"""The scale settles slowly, but a round costs the same however long the lists are."""


@dataclass(frozen=True)
class Housemates:
    """Who else is at each record's address."""

    known: Flags
    """False without an address or a given name, and where the address is not one home."""
    accompanied: Flags
    names: NDArray[np.uint16]
    """Records by 1 + _MOST_HOUSEMATES: short hashes of its own given name and then the others', or 0."""

    @classmethod
    def of(cls, home: Keys, given: Keys) -> Housemates:
        known = (home != 0) & (given != 0)
        records = np.flatnonzero(known).astype(np.int32)
        entries = home[records].astype(np.int64) << 16 | np.maximum(given[records] >> 16, 1)
        order = np.argsort(entries)
        records, entries = records[order], entries[order]
        del order
        new_home, new_name = starts_run(entries >> 16), starts_run(entries)
        accompanied = np.zeros(len(home), dtype=bool)
        accompanied[records] = ~(new_home & np.append(new_home[1:], True)[: len(records)])

        people = entries[new_name].astype(np.uint16)
        person = np.cumsum(new_name, dtype=np.int32) - 1
        starts, which = person[new_home], np.cumsum(new_home, dtype=np.int32) - 1
        first, size = starts[which], np.diff(starts, append=np.int32(len(people)))[which]
        names = np.zeros((len(home), 1 + _MOST_HOUSEMATES), dtype=np.uint16)
        for step in range(1 + _MOST_HOUSEMATES):
            has = np.flatnonzero(size > step)
            names[records[has], step] = people[first[has] + (person[has] - first[has] + step) % size[has]]
        known[records[size > 1 + _MOST_HOUSEMATES]] = False
        return cls(known, accompanied, names)

    def grade(self, pairs: Pairs, apart: Flags) -> Levels:
        """Only the pairs that are `apart`, at different addresses, are compared."""
        level = self.accompanied[pairs.left].astype(np.int8) + self.accompanied[pairs.right] + BOTH_ALONE
        level[~(self.known[pairs.left] & self.known[pairs.right])] = NOT_KNOWN
        level[~apart] = NOT_APART
        both = np.flatnonzero(level == NONE_IN_COMMON)
        left, right = self.names[pairs.left[both], 1:], self.names[pairs.right[both], 1:]
        shared = (left[:, :, None] == right[:, None, :]) & (left[:, :, None] != 0)
        level[both[shared.any(axis=(1, 2))]] = ONE_IN_COMMON
        levels: Levels = level
        return levels


def fit_ratios(counts: Wide) -> Floats:
    """Pairs of lists by levels: what the odds are multiplied by. Fitted to a `tally`, in the manner of EM.

    A pair with odds o is at a level with chance (u + s o m) / (1 + s o), where u is the level's share of
    namesakes and m its share of movers. Some lists hold whole households and others do not, so each pair of
    lists has its own u, and its m is that u times a tilt which all lists share. The scale s corrects the
    model's rate of movers, of whom its training saw few.
    """
    counts = counts[:, BOTH_ALONE:]
    scale, m_over_u = np.ones((len(counts), 1)), np.ones(counts.shape[:2])
    for _ in range(_ROUNDS):
        namesakes = (counts / (1 + (scale * m_over_u)[:, :, None] * ODDS)).sum(axis=2)
        movers = counts.sum(axis=2) - namesakes
        # Before any evidence, every level is as common among movers as among namesakes, and s is 1.
        prior = PRIOR_MATCHES * _as_shares(namesakes.sum(axis=0) + 1)
        u = _as_shares(namesakes + prior)
        tilt = (movers.sum(axis=0) + prior) / (movers.sum(axis=1) @ u + prior)
        m_over_u = tilt / (u @ tilt)[:, None]
        at_unit_scale = (counts.sum(axis=1) * ODDS / (1 + scale * ODDS)).sum(axis=1, keepdims=True)
        scale = (movers.sum(axis=1, keepdims=True) + PRIOR_MATCHES) / (at_unit_scale + PRIOR_MATCHES)
        scale = scale.clip(1 / DOUBT, DOUBT)
    return np.hstack([np.ones_like(scale), scale, scale * m_over_u])


def homes_of(keys: Sequence[Keys]) -> Keys:
    """A number for each record's home, or 0 for none. Records that share any of the keys are in one home."""
    if len(keys) == 1:
        return keys[0]
    pairs = reduce(add, (chain(own[own != 0], np.flatnonzero(own)) for own in keys))
    home = components(pairs, len(keys[0])).astype(np.uint32) + 1
    homes: Keys = home * np.any(keys, axis=0)
    return homes


def _as_shares(counts: Floats) -> Floats:
    shares: Floats = counts / counts.sum(axis=-1, keepdims=True)
    return shares
