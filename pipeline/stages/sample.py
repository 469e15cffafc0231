"""Drawing samples: the rows with the lowest permanent random numbers, in the list or in each stratum."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from matchers.records import Flags, Floats, Integers
from pipeline.common.arrays import place_in_run
from pipeline.config.schema import SampleSize, Sampling
from pipeline.engines.base import Engine
from pipeline.ingest.blocking_keys import Keyed
from pipeline.results.findings import Findings
from pipeline.stages.estimate import allocate, needs_pilot, sizes_for_precision
from pipeline.stages.load import KeyedList, LoadedList, PermanentRandomNumbers

TRAINING_ROWS = 10_000
"""Whatever the sample, the matcher learns from this many rows of each list, drawn without strata."""
_USUAL_SIZE = 10_000
_TAKEN_WHOLE = 250_000
"""Rows in all. Up to here a run takes some seconds, and then has the very links of a merge."""


@dataclass(frozen=True)
class Drawn:
    """The rows of one list whose matches are looked for, in the order of their draws."""

    keyed: Keyed
    stratum: Integers
    """A place among the list's strata."""
    sampled: Flags
    for_training: Flags


@dataclass(frozen=True)
class DrawnLists:
    lists: Sequence[KeyedList]
    drawn: Sequence[Drawn]

    @property
    def rows(self) -> int:
        return sum(len(of_list.keyed) for of_list in self.drawn)

    def without_parts(self) -> "DrawnLists":
        """The blocking keys take most of its memory."""
        bare = [replace(of_list, keyed=replace(of_list.keyed, parts={})) for of_list in self.drawn]
        return DrawnLists(self.lists, bare)


def sample(
    engine: Engine,
    lists: Sequence[KeyedList],
    settings: Sampling,
    confidence: float,
    try_out: Callable[[DrawnLists], Findings],
) -> DrawnLists:
    """Draw from every list. `try_out` matches a pilot sample, where the sizes depend on one."""
    sizes, pilot = [_asked_size(source, lists, settings) for source in lists], None
    if needs_pilot(settings):
        # A draw of its own: sizes chosen from the sample's own records would bias it.
        apart = [replace(one, random_numbers=one.random_numbers.for_pilot()) for one in lists]
        pilot_sizes = [min(TRAINING_ROWS, one.loaded.rows) for one in lists]
        pilot = try_out(_draw_all(engine, apart, pilot_sizes, settings, None))
        if settings.precision is not None:
            sizes = sizes_for_precision(pilot, settings.precision, confidence)
    return _draw_all(engine, lists, sizes, settings, pilot)


def draws_every_row(lists: Sequence[LoadedList], settings: Sampling) -> bool:
    """Whether that is sure beforehand, be it for the sample or for training."""
    sizes_hold = settings.precision is None and not isinstance(settings.allocation, dict)
    return all(
        source.loaded.rows <= max(TRAINING_ROWS, _asked_size(source, lists, settings) if sizes_hold else 0)
        for source in lists
    )


def take_whole(engine: Engine, lists: Sequence[KeyedList]) -> DrawnLists:
    return _draw_all(engine, lists, [source.loaded.rows for source in lists], Sampling(), None)


def take_for_training(engine: Engine, lists: Sequence[KeyedList]) -> DrawnLists:
    sizes = [min(TRAINING_ROWS, source.loaded.rows) for source in lists]
    return _draw_all(engine, lists, sizes, Sampling(), None)


def usual_size(rows: int) -> SampleSize:
    """What `auto` stands for, with so many rows in all."""
    return "all" if rows <= _TAKEN_WHOLE else _USUAL_SIZE


def _asked_size(
    source: KeyedList | LoadedList, lists: Sequence[KeyedList | LoadedList], settings: Sampling
) -> int:
    """A file that is itself a sample is taken whole."""
    size = settings.size[source.layout.name] if isinstance(settings.size, dict) else settings.size
    size = usual_size(sum(other.loaded.rows for other in lists)) if size == "auto" else size
    return source.loaded.rows if size == "all" or source.spec.full_size else min(size, source.loaded.rows)


def _draw_all(
    engine: Engine,
    lists: Sequence[KeyedList],
    sizes: Sequence[int],
    settings: Sampling,
    pilot: Findings | None,
) -> DrawnLists:
    shares = allocate([source.strata for source in lists], sizes, settings, pilot)
    return DrawnLists(lists, engine.each(partial(draw, engine), lists, shares))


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
        under = partial(_under_bars, source.random_numbers, dict(zip(labels, bars * slack, strict=True)))
        keyed = Keyed.stack(list(engine.scan_keys(source.layout, under)))
        draws = source.random_numbers.draws(keyed)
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


def _under_bars(random_numbers: PermanentRandomNumbers, bars: Mapping[str, float], batch: Keyed) -> Keyed:
    return batch[random_numbers.draws(batch) / 2.0**64 <= _strata(batch, bars)]


def _strata(batch: Keyed, by_label: Mapping[str, float]) -> Floats:
    """Each row's value, looked up by its stratum's label."""
    return np.array([by_label.get(label, 0) for label in (*batch.stratum.values, "")])[batch.stratum.codes]


def _rank_within(stratum: Integers) -> Integers:
    order = np.argsort(stratum, kind="stable")
    rank = np.empty(len(order), dtype=np.int32)
    rank[order] = place_in_run(stratum[order])
    return rank
