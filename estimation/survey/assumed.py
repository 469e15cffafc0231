"""Estimates corrected by matching error rates that come from outside the run: Biemer (1988), eq 4."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from estimation.matching_error.errors import discrimination
from estimation.matching_error.rematch import rematch_study
from estimation.results import Interval, proportion_interval
from estimation.survey.design import Design
from estimation.survey.groups import Floats
from estimation.survey.layout import Layout, mapped
from estimation.survey.margins import SCENARIO_CONFIDENCE, Steps, in_squares, scenario_margins
from estimation.survey.outcomes import Outcomes
from estimation.survey.sampling import leave_out_changes, sampling_covariance, sampling_steps
from estimation.survey.solution import Solution
from estimation.survey.tally import tally
from estimation.validation import InputError

# The far end of a small study's interval can leave matching no better than chance.
_LEAST_GAIN = 1e-3


@dataclass(frozen=True)
class Rates:
    """For one record's search of the whole of another list. The ranges are None for rates taken as known."""

    false_non_match: float
    false_match: float
    false_non_match_range: Interval | None = None
    false_match_range: Interval | None = None


def rates_from_table(table: Sequence[float]) -> Rates:
    study = rematch_study(table)
    if study.false_non_match is None or study.false_match is None:
        raise InputError("table", "must hold both cases that the rematch matched and cases that it did not")
    both, matcher_only, rematch_only, neither = table
    return Rates(
        study.false_non_match,
        study.false_match,
        proportion_interval(rematch_only, both + rematch_only, SCENARIO_CONFIDENCE),
        proportion_interval(matcher_only, matcher_only + neither, SCENARIO_CONFIDENCE),
    )


def solve_assumed(design: Design, linked: Outcomes, rates: Rates, confidence: float) -> Solution:
    """Every figure if each search errs independently at these rates. Copies are taken as linked."""
    discrimination(rates.false_non_match, rates.false_match)
    table = tally(design, linked, upward=True)
    observed = Layout(design, table.counts)

    def correct(counts: Floats, at: Rates = rates) -> Floats:
        gain, offset = _gains_and_offsets(observed, at)
        return _for_each_search(design, counts, 1 / gain, -offset / gain)

    layout = Layout(design, correct(table.counts))
    gain, _ = _gains_and_offsets(observed, rates)
    magnified = design.over_searched(1 / gain)
    steps = sampling_steps(observed, upward=True)
    steps = Steps(steps.down * magnified, steps.up * magnified)
    doubts = [
        layout.margins(
            np.diag(_matching_variances(layout, rates, gain)),
            layout.count_steps((magnified - 1) * (design.group_size > 1)),
            confidence,
        )
    ]
    for name, ends in (
        ("false_non_match", rates.false_non_match_range),
        ("false_match", rates.false_match_range),
    ):
        if ends is not None:
            others = [replace(rates, **{name: end}) for end in ends]  # type: ignore[arg-type]
            moves = np.array([correct(table.counts, other) for other in others]) - layout.raw_counts
            doubts.append(scenario_margins(layout.change(moves), confidence))
    sampling = layout.margins(mapped(sampling_covariance(table), correct), steps, confidence)
    sources = in_squares(doubts)
    return Solution(layout, {"sampling": sampling, "matcher": sources}, correct(leave_out_changes(table)))


def _gains_and_offsets(observed: Layout, rates: Rates) -> tuple[Floats, Floats]:
    """For each list, a search's expected result is gain * (1 if the entity is there) + offset."""
    design = observed.design
    exposed = entities = np.ones(design.lists)
    if design.independent:
        # Only the sample can be matched falsely, and the record hit counts 1 / its copies.
        exposed = design.sampled / design.rows
        entities = np.where(exposed < 1, observed.counts[design.single] / design.rows, 1.0)
    offset = rates.false_match * entities
    return np.maximum(1 - rates.false_non_match - offset * exposed, _LEAST_GAIN), offset


def _for_each_search(design: Design, counts: Floats, slope: Floats, offset: Floats) -> Floats:
    """The counts when each record's result x on each longer list becomes slope * x + offset."""
    counts = counts.copy()
    for place, mask in enumerate(design.single):
        groups = np.flatnonzero(design.searched[:, place])
        counts[..., groups] = slope[place] * counts[..., groups] + offset[place] * counts[..., groups ^ mask]
    return counts


def _matching_variances(layout: Layout, rates: Rates, gain: Floats) -> Floats:
    """Which records err is a matter of chance, even on whole lists: eq 8, summed over the entities."""
    absent = rates.false_match * (1 - rates.false_match) / gain**2
    present = rates.false_non_match * (1 - rates.false_non_match) / gain**2
    return _for_each_search(layout.design, layout.counts, 1 + present - absent, absent) - layout.counts
