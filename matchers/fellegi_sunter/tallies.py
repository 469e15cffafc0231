"""Pairs counted by steps of their odds. Counts add up exactly, so partitions cannot change what is fitted."""

import math

import numpy as np
from numpy.typing import NDArray

from matchers.records import Floats, Wide

_LOG_ODDS = np.linspace(-12, 12, 241)
ODDS = np.exp(_LOG_ODDS)


def tally(
    group: NDArray[np.integer], level: NDArray[np.int8], probability: Floats, groups: int, levels: int
) -> Wide:
    """Groups by levels by `ODDS`: how many pairs there are."""
    between_steps = 1 / (1 + np.exp(-(_LOG_ODDS[1:] + _LOG_ODDS[:-1]) / 2))
    shape = groups, levels, len(ODDS)
    cell = np.ravel_multi_index((group, level, np.searchsorted(between_steps, probability)), shape)
    return np.bincount(cell, minlength=math.prod(shape)).reshape(shape)
