"""Drawing samples: the rows with the lowest fixed random numbers, in the list or in each stratum."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from matchers.records import Flags, Floats, Integers, starts_run
from pipeline.lists.engine import Engine
from pipeline.lists.keys import Keyed
from pipeline.lists.loading import KeyedList, Lottery

TRAINING_ROWS = 10_000
"""Whatever the sample, the matcher learns from this many rows of each list, drawn without strata."""


@dataclass(frozen=True)
class Drawn:
    """The rows of one list whose matches are looked for, in the order of their draws."""

    keyed: Keyed
    stratum: Integers
    """A place among the list's strata."""
    sampled: Flags
    for_training: Flags


def draw(engine: Engine, source: KeyedList, sizes: Mapping[str, int]) -> Drawn:
    """`sizes` gives the rows to draw from each stratum."""
    labels = list(source.strata)
    wanted = np.array([sizes[label] for label in labels])
    training = min(TRAINING_ROWS, source.loaded.rows)
    slack = 1.0
    while True:
        # Only rows under a generous bar leave the engine. Too few is all but impossible; then raise it.
        bars = np.maximum(
            _bar(wanted, np.array(list(source.strata.values()))),
            _bar(np.array([training]), np.array([source.loaded.rows])),
        )
        under = partial(_under_bars, source.lottery, dict(zip(labels, bars * slack, strict=True)))
        keyed = Keyed.stack(list(engine.scan_keys(source.layout, under)))
        draws = source.lottery.draws(keyed)
        order = np.argsort(draws)
        keyed = keyed[order]
        stratum = _strata(keyed, {label: place for place, label in enumerate(labels)}).astype(np.int32)
        complete = draws[order][:training] / 2.0**64 <= bars.min() * slack
        if complete.sum() == training and (np.bincount(stratum, minlength=len(labels)) >= wanted).all():
            break
        slack *= 2
    sampled = _rank_within(stratum) < wanted[stratum]
    for_training = np.arange(len(keyed)) < training
    chosen = sampled | for_training
    return Drawn(keyed[chosen], stratum[chosen], sampled[chosen], for_training[chosen])


def _bar(wanted: Integers, rows: Integers) -> Floats:
    bar: Floats = (wanted + 6 * np.sqrt(wanted) + 20) / rows
    return bar


def _under_bars(lottery: Lottery, bars: Mapping[str, float], batch: Keyed) -> Keyed:
    return batch[lottery.draws(batch) / 2.0**64 <= _strata(batch, bars)]


def _strata(batch: Keyed, by_label: Mapping[str, float]) -> Floats:
    """Each row's value, looked up by its stratum's label."""
    return np.array([by_label.get(label, 0) for label in (*batch.stratum.values, "")])[batch.stratum.codes]


def _rank_within(stratum: Integers) -> Integers:
    order = np.argsort(stratum, kind="stable")
    place = np.arange(len(order))
    rank = np.empty(len(order), dtype=np.int32)
    rank[order] = place - np.maximum.accumulate(np.where(starts_run(stratum[order]), place, 0))
    return rank
