"""From a run's findings, and any review of them, to every figure of its report."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from estimation.survey.assumed import Rates, rates_from_table, solve_assumed
from estimation.survey.design import Design
from estimation.survey.groups import members
from estimation.survey.incomparable import with_hidden_matches
from estimation.survey.population import population
from estimation.survey.solution import Solution
from estimation.survey.tally import linked_records, tally
from estimation.survey.unreviewed import solve_links, solve_model
from estimation.survey.unseen_repeats import with_unseen_repeats
from estimation.validation import InputError
from pipeline.common.errors import JobError
from pipeline.common.notices import Notice
from pipeline.config.schema import Job
from pipeline.results.figures import Basis, Figures, Overlap, Population, Uncertainty
from pipeline.results.findings import Findings, Floats
from pipeline.results.verdicts import Verdicts
from pipeline.stages.estimate.arrays import as_estimate, best_outcomes, design_of, key_of, names_in
from pipeline.stages.estimate.new_names import Campaign
from pipeline.stages.estimate.queue import assess
from pipeline.stages.estimate.review import found_elsewhere, review_cautions, review_figures
from pipeline.stages.estimate.scores import score_histogram
from pipeline.stages.estimate.warnings import cautions


def compute_figures(findings: Findings, job: Job, verdicts: Verdicts | None = None) -> Figures:
    campaign = Campaign(findings, job)
    design = replace(design_of(findings), portions=campaign.portions)
    links = solve_links(design, findings.linked, job.confidence)
    progress = assess(findings, design, verdicts, job.confidence) if verdicts else None
    basis, unreviewed = _unreviewed(findings, job, design, links)
    links = with_unseen_repeats(links, findings.linked, job.confidence)
    solution = unreviewed = _widened(unreviewed, findings, job)
    if progress and progress.review:
        basis, solution = "review", _widened(progress.review.solution, findings, job)
    review = review_figures(findings, progress, solution, unreviewed, job.confidence) if progress else None

    groups = sorted(range(1, design.masks), key=lambda group: (group.bit_count(), names_in(findings, group)))
    matches = linked_records(design, findings.linked)
    overlaps = {
        key_of(findings, group): _overlap(
            findings, group, basis, solution, links, unreviewed, int(matches[group])
        )
        for group in groups[design.lists :]
    }
    warnings = [
        *cautions(findings, job, basis, solution, overlaps),
        *(review_cautions(review) if review else ()),
    ]
    return {
        "basis": basis,
        "lists": {
            name: {
                "distinct": as_estimate(solution.count(1 << place)),
                "repeat_rate": as_estimate(solution.repeat_rate(place)),
                "matcher_only": as_estimate(links.count(1 << place)),
                "unreviewed": as_estimate(unreviewed.count(1 << place)),
                "uncertainty": _uncertainty(solution, 1 << place),
                **campaign.new_names(solution, place),
            }
            for place, name in enumerate(findings.list_names)
        },
        "overlaps": overlaps,
        "union": as_estimate(solution.union()),
        "matcher_only_union": as_estimate(links.union()),
        "mailable": campaign.mailable(solution),
        "cells": {
            key_of(findings, group): {
                "lists": names_in(findings, group),
                "count": as_estimate(solution.cell(group)),
            }
            for group in groups
        },
        "population": _population(findings, job, solution, warnings) if job.population else None,
        "review": review,
        "scores": score_histogram(findings, found_elsewhere(findings, verdicts) if verdicts else {}),
        "warnings": warnings,
    }


def record_values(findings: Findings, group: Sequence[int]) -> tuple[int, Floats]:
    """The group's shortest list, and each of its sampled records' weighted part in the group's count.

    They add up to that list's own estimate, before any review and any allowance for matches not found.
    """
    design = design_of(findings)
    mask = sum(1 << place for place in set(group))
    anchor = int(design.anchor[mask])
    parts = tally(design, best_outcomes(findings), upward=True).part_in(mask) * design.weight
    return anchor, parts[np.flatnonzero(design.list_of == anchor)]


def _unreviewed(findings: Findings, job: Job, design: Design, links: Solution) -> tuple[Basis, Solution]:
    if given := job.matching_error:
        try:
            known = Rates(given.false_non_match or 0.0, given.false_match or 0.0)
            rates = rates_from_table(given.table) if given.table else known
            return "assumed", solve_assumed(design, findings.linked, rates, job.confidence)
        except InputError as error:
            raise JobError(f"matching_error: {error}.") from None
    if findings.model:
        return "model", solve_model(design, findings.model, job.confidence)
    return "unadjusted", links


def _widened(solution: Solution, findings: Findings, job: Job) -> Solution:
    """With the allowances for what no matcher and no reviewer could see."""
    solution = with_unseen_repeats(solution, findings.linked, job.confidence)
    return solution if findings.comparable is None else with_hidden_matches(solution, findings.comparable)


def _overlap(
    findings: Findings,
    group: int,
    basis: Basis,
    solution: Solution,
    links: Solution,
    unreviewed: Solution,
    matches: int,
) -> Overlap:
    places = sorted(members(group), key=findings.list_names.__getitem__)
    return {
        "lists": names_in(findings, group),
        "D": as_estimate(solution.count(group)),
        "matcher_only": as_estimate(links.count(group)),
        "unreviewed": as_estimate(unreviewed.count(group)),
        "proportions": {
            findings.list_names[place]: as_estimate(solution.share(group, place)) for place in places
        },
        "basis": basis,
        "estimated_from": findings.list_names[solution.layout.design.anchor[group]],
        "matches": matches,
        "uncertainty": _uncertainty(solution, group),
        "comparable": findings.comparable is None or bool(findings.comparable[np.ix_(places, places)].all()),
    }


def _uncertainty(solution: Solution, group: int) -> Uncertainty:
    return {
        "sampling": solution.half_width("sampling", group),
        "matcher": solution.half_width("matcher", group),
        "review": solution.half_width("review", group),
        "clerks": solution.half_width("clerks", group),
        "unsure": solution.half_width("unsure", group),
        "incomparable": solution.half_width("incomparable", group),
    }


def _population(
    findings: Findings, job: Job, solution: Solution, warnings: list[Notice]
) -> Population | None:
    names = sorted(findings.list_names[:2])
    figures = population(solution, 0, 1, job.confidence)
    if figures is None:
        message = f"{names[0]} and {names[1]} may share nothing, so the population has no upper bound."
        warnings.append({"code": "population_unbounded", "message": f"{message} It is not estimated."})
        return None
    warnings.append(
        {
            "code": "population_independence",
            "message": f"The population assumes that being on {names[0]} makes being on {names[1]} "
            "neither more nor less likely. If the lists draw on the same sources, or some entities are "
            "easier to list than others, the true population is larger. The interval does not allow for "
            "that.",
        }
    )
    return {"lists": names, "total": as_estimate(figures[0]), "on_neither": as_estimate(figures[1])}
