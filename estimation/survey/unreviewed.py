"""Estimates that take the matcher at its word: from its links, or from its probabilities."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from estimation.overlap.inference import overlap_interval
from estimation.survey.design import Design
from estimation.survey.groups import Floats, exact_cells, members, superset_sums
from estimation.survey.layout import Layout, mapped
from estimation.survey.margins import Margins, in_squares, scenario_margins
from estimation.survey.outcomes import Model, Outcomes
from estimation.survey.sampling import (
    leave_out_changes,
    outcome_covariance,
    sampling_covariance,
    sampling_steps,
)
from estimation.survey.solution import Solution
from estimation.survey.tally import Tally, tally

# With more lists than this, only pairs get the exact interval: each costs a search of its own.
_MOST_LISTS_ALL_EXACT = 4

# A report is estimated again after every batch of decisions, and these do not change.
_exact_interval = lru_cache(maxsize=1024)(overlap_interval)


def solve_links(design: Design, linked: Outcomes, confidence: float) -> Solution:
    """Every figure if the links are right, with sampling error alone."""
    table = tally(design, linked)
    layout = Layout(design, table.counts)
    margins = layout.margins(sampling_covariance(table), sampling_steps(layout, upward=False), confidence)
    if design.independent:
        margins = _with_exact_intervals(layout, table, margins, confidence)
    return Solution(layout, {"sampling": margins}, leave_out_changes(table), _seen_counts(table))


def solve_model(design: Design, model: Model, confidence: float) -> Solution:
    """Every figure if the probabilities are about right, allowing for matches that no search found."""
    growth = _growth(design, model.missed)

    def allow(counts: Floats) -> Floats:
        return counts + np.where(design.group_size > 1, superset_sums(exact_cells(counts) * growth), 0.0)

    table = tally(design, model.expected)
    layout = Layout(design, allow(table.counts))
    covariance = mapped(sampling_covariance(table), allow)
    sampling = layout.margins(covariance, sampling_steps(layout, upward=False), confidence)

    chance = layout.margins(outcome_covariance(table), layout.count_steps(np.ones(design.masks)), confidence)
    edges = [
        np.array([allow(tally(design, edge).counts) for edge in both if edge]) - layout.raw_counts
        for both in ((model.fewer, model.more), (model.fewer_copies, model.more_copies))
        if all(both)
    ]
    # Even the strictest reading of the odds links doubles, so they come on top of it.
    edges[0][0] -= _doubles(design, model.lookalikes, layout.counts)
    allowance = layout.raw_counts - table.counts
    # An entity on k lists is lost if any of its k - 1 links is, so larger groups may lack more.
    allowances = np.array([-allowance, allowance * (2 * design.group_size - 3)])
    doubts = [
        scenario_margins(layout.change(moves), confidence)
        for moves in (*edges, allowances, *_beyond_the_model(design, model, layout.counts))
    ]
    sources = in_squares([chance, *doubts])
    return Solution(layout, {"sampling": sampling, "matcher": sources}, allow(leave_out_changes(table)))


def _doubles(design: Design, most: float, counts: Floats) -> Floats:
    """For each group, the entities that may be two whom no field tells apart.

    They are as common between lists as within one, where they pass for repeats, so the repeats bound them. A
    list that was cleared of repeats has lost its doubles too, so a fifth of the allowance always stays.
    """
    repeats = np.maximum(design.rows - counts[design.single], 0).sum()
    rate = np.clip(2 * (repeats + 1) / design.rows.sum(), most / 5, most)
    smaller = np.where(design.member, counts[np.arange(design.masks)[:, None] ^ design.single], counts.max())
    return np.where(design.group_size > 1, np.minimum(rate * smaller.min(axis=1), counts), 0)


def _beyond_the_model(design: Design, model: Model, counts: Floats) -> list[Floats]:
    """Moves of the counts, down and up, for errors that no reading of the model's odds reaches.

    A wrong match moves an overlap one way, and a wrong copy moves a distinct count the other. They are
    separate errors, so each has a move of its own.
    """
    shared, repeats = counts * (design.group_size > 1), np.zeros(design.masks)
    repeats[design.single] = np.maximum(design.rows - counts[design.single], 0)
    weak = np.zeros((design.lists, design.lists)) if model.too_weak is None else model.too_weak
    weak_copies = np.zeros(design.masks)
    weak_copies[design.single] = np.diag(weak)
    weak_links = _growth(design, weak - np.diag(np.diag(weak))) * (design.group_size - 1)
    false_copies = np.minimum(model.lookalikes * counts, repeats)
    # Any one list's links may be off. If all overlaps moved alike, the cells between them would hardly move.
    by_list = model.unexplained / np.sqrt(2) * design.member.T * shared
    return [
        *(np.array([-own, own]) for own in by_list),
        np.array([weak_links * shared]),
        np.array(
            [model.unexplained * repeats + false_copies, -np.hypot(model.unexplained, weak_copies) * repeats]
        ),
    ]


def _growth(design: Design, missed: Floats) -> Floats:
    """For each pattern, the mean allowance of its pairs of lists."""
    member = design.member.astype(np.float64)
    pairs = design.group_size * (design.group_size - 1)
    return np.asarray(np.einsum("ma,ab,mb->m", member, missed, member) / np.maximum(pairs, 1))


def _seen_counts(table: Tally) -> Floats | None:
    """Counts that the lists must reach, since the samples alone hold as many."""
    design = table.design
    if design.whole:
        return None
    if design.independent:
        unweighted = replace(design, sample_to_sample=False, sample_only=(False,) * design.lists)
        table = tally(unweighted, table.outcomes, upward=True)
    return np.asarray(table.counts_by(np.zeros_like(table.column), 1)[0])


def _with_exact_intervals(layout: Layout, table: Tally, margins: Margins, confidence: float) -> Margins:
    """Deming and Glasser's exact law holds for simple samples of lists that show no repeats."""
    design = layout.design
    plain = (np.bincount(design.stratum_list) == 1) & (table.outcomes.copies.max(axis=0) <= 1)
    applies = (design.group_size > 1) & ~(design.member & ~plain).any(axis=1)
    if design.lists > _MOST_LISTS_ALL_EXACT:
        applies &= design.group_size == 2
    below, above = margins.below.copy(), margins.above.copy()
    for group in np.flatnonzero(applies):
        lists = members(int(group))
        rows, sampled = design.rows[lists].astype(int), design.sampled[lists].astype(int)
        value = layout.raw_counts[group]
        matches = min(round(value * np.prod(sampled / rows)), sampled.min())
        low, high = _exact_interval(tuple(rows.tolist()), tuple(sampled.tolist()), int(matches), confidence)
        below[group], above[group] = max(layout.counts[group] - low, 0), max(high - value, 0)
    return Margins(below, above, margins.variance)
