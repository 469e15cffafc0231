"""Estimates with no review: from the matcher's links, its probabilities, or assumed error rates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from estimation.matching_error.rates import discrimination, rematch_study
from estimation.overlap.inference import overlap_interval
from estimation.results import Interval, proportion_interval
from estimation.survey.contributions import Contributions, contributions
from estimation.survey.design import Design, ModelOutcomes, Outcomes
from estimation.survey.groups import Floats, members
from estimation.survey.margins import SCENARIO_CONFIDENCE, Margins, Steps, in_squares, scenario_margins
from estimation.survey.model_error import signs_of_error, with_missed
from estimation.survey.sampling import (
    leave_out_changes,
    outcome_covariance,
    sampling_covariance,
    sampling_steps,
)
from estimation.survey.solution import FigureVector, Solution, mapped
from estimation.validation import InputError

# With more lists than this, only pairs get the exact interval: each costs a search of its own.
_MOST_LISTS_ALL_EXACT = 4

# A report is estimated again after every batch of decisions, and these do not change.
_exact_interval = lru_cache(maxsize=1024)(overlap_interval)


def solve_links(design: Design, linked: Outcomes, confidence: float) -> Solution:
    """Every figure if the links are right, with sampling error alone."""
    table = contributions(design, linked)
    vector = FigureVector(design, table.counts)
    margins = vector.margins(sampling_covariance(table), sampling_steps(vector), confidence)
    if design.independent:
        margins = _with_exact_intervals(vector, table, margins, confidence)
    return Solution(vector, {"sampling": margins}, leave_out_changes(table), _seen_counts(table))


def solve_model(design: Design, model: ModelOutcomes, confidence: float) -> Solution:
    """Every figure if the probabilities are about right, allowing for matches that no search found."""
    allow = partial(with_missed, design, model.missed)
    table = contributions(design, model.expected)
    vector = FigureVector(design, allow(table.counts))
    covariance = mapped(sampling_covariance(table), allow)
    sampling = vector.margins(covariance, sampling_steps(vector), confidence)

    doubt = outcome_covariance(table)
    chance = vector.margins(doubt, vector.count_steps(np.ones(design.masks)), confidence)
    allowance = vector.raw_counts - table.counts
    # An entity on k lists is lost if any of its k - 1 links is, so larger groups may lack more.
    allowances = np.array([-allowance, allowance * (2 * design.group_size - 3)])
    weighed = [
        np.array(model.weights[sign])[:, None] * moves
        for sign, moves in signs_of_error(model, vector, np.diag(doubt))
        if sign in model.weights
    ]
    errors = [scenario_margins(vector.change(moves), confidence) for moves in (allowances, *weighed)]
    sources = in_squares([chance, *errors])
    return Solution(vector, {"sampling": sampling, "matcher": sources}, allow(leave_out_changes(table)))


def _seen_counts(table: Contributions) -> Floats | None:
    """Counts that the lists must reach, since the samples alone hold as many."""
    design = table.design
    if design.whole:
        return None
    if design.independent:
        unweighted = replace(design, sample_to_sample=False, sample_only=(False,) * design.lists)
        table = contributions(unweighted, table.outcomes, upward=True)
    return np.asarray(table.counts_by(np.zeros_like(table.column), 1)[0])


def _with_exact_intervals(
    vector: FigureVector, table: Contributions, margins: Margins, confidence: float
) -> Margins:
    """Deming and Glasser's exact law holds for simple samples of lists that show no repeats."""
    design = vector.design
    plain = (np.bincount(design.stratum_list) == 1) & (table.outcomes.copies.max(axis=0) <= 1)
    applies = (design.group_size > 1) & ~(design.member & ~plain).any(axis=1)
    if design.lists > _MOST_LISTS_ALL_EXACT:
        applies &= design.group_size == 2
    below, above = margins.below.copy(), margins.above.copy()
    for group in np.flatnonzero(applies):
        lists = members(int(group))
        rows, sampled = design.rows[lists].astype(int), design.sampled[lists].astype(int)
        value = vector.raw_counts[group]
        matches = min(round(value * np.prod(sampled / rows)), sampled.min())
        low, high = _exact_interval(tuple(rows.tolist()), tuple(sampled.tolist()), int(matches), confidence)
        below[group], above[group] = max(vector.counts[group] - low, 0), max(high - value, 0)
    return Margins(below, above, margins.variance)


# The far end of a small study's interval can leave matching no better than chance.
_LEAST_GAIN = 1e-3


@dataclass(frozen=True)
class AssumedRates:
    """For one record's search of the whole of another list. The ranges are None for rates taken as known."""

    false_non_match: float
    false_match: float
    false_non_match_range: Interval | None = None
    false_match_range: Interval | None = None


def rates_from_table(table: Sequence[float]) -> AssumedRates:
    study = rematch_study(table)
    if study.false_non_match is None or study.false_match is None:
        raise InputError("table", "must hold both cases that the rematch matched and cases that it did not")
    both, matcher_only, rematch_only, neither = table
    return AssumedRates(
        study.false_non_match,
        study.false_match,
        proportion_interval(rematch_only, both + rematch_only, SCENARIO_CONFIDENCE),
        proportion_interval(matcher_only, matcher_only + neither, SCENARIO_CONFIDENCE),
    )


def solve_assumed(design: Design, linked: Outcomes, rates: AssumedRates, confidence: float) -> Solution:
    """Every figure if each search errs independently at these rates. Copies are taken as linked."""
    discrimination(rates.false_non_match, rates.false_match)
    table = contributions(design, linked, upward=True)
    observed = FigureVector(design, table.counts)

    def correct(counts: Floats, at: AssumedRates = rates) -> Floats:
        gain, offset = _gains_and_offsets(observed, at)
        return _for_each_search(design, counts, 1 / gain, -offset / gain)

    vector = FigureVector(design, correct(table.counts))
    gain, _ = _gains_and_offsets(observed, rates)
    magnified = design.over_searched(1 / gain)
    steps = sampling_steps(observed, upward=True)
    steps = Steps(steps.down * magnified, steps.up * magnified)
    errors = [
        vector.margins(
            np.diag(_matching_variances(vector, rates, gain)),
            vector.count_steps((magnified - 1) * (design.group_size > 1)),
            confidence,
        )
    ]
    for name, ends in (
        ("false_non_match", rates.false_non_match_range),
        ("false_match", rates.false_match_range),
    ):
        if ends is not None:
            others = [replace(rates, **{name: end}) for end in ends]  # type: ignore[arg-type]
            moves = np.array([correct(table.counts, other) for other in others]) - vector.raw_counts
            errors.append(scenario_margins(vector.change(moves), confidence))
    sampling = vector.margins(mapped(sampling_covariance(table), correct), steps, confidence)
    sources = in_squares(errors)
    return Solution(vector, {"sampling": sampling, "matcher": sources}, correct(leave_out_changes(table)))


def _gains_and_offsets(observed: FigureVector, rates: AssumedRates) -> tuple[Floats, Floats]:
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


def _matching_variances(vector: FigureVector, rates: AssumedRates, gain: Floats) -> Floats:
    """Which records err is a matter of chance, even on whole lists: eq 8, summed over the entities."""
    absent = rates.false_match * (1 - rates.false_match) / gain**2
    present = rates.false_non_match * (1 - rates.false_non_match) / gain**2
    return _for_each_search(vector.design, vector.counts, 1 + present - absent, absent) - vector.counts
