"""From a run's findings, and any review of them, to the figures of its report and their warnings."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from estimation.survey.contributions import contributions, linked_records
from estimation.survey.design import Design
from estimation.survey.groups import members
from estimation.survey.solution import Solution, population
from estimation.survey.unreviewed import (
    AssumedRates,
    rates_from_table,
    solve_assumed,
    solve_links,
    solve_model,
)
from estimation.survey.unseen import NEARLY_ALL, with_hidden_matches, with_unseen_repeats
from estimation.validation import InputError
from pipeline.common.errors import JobError
from pipeline.common.notices import Notice, counted
from pipeline.config.schema import Job
from pipeline.results.figures import Basis, Figures, Overlap, Population, ScoreBin, Scores, Uncertainty
from pipeline.results.findings import (
    Answer,
    Findings,
    Floats,
    Taught,
    Verdicts,
    as_estimate,
    best_outcomes,
    design_of,
    key_of,
    names_in,
)
from pipeline.stages.estimate.new_names import Campaign, best_buy
from pipeline.stages.estimate.queue import assess
from pipeline.stages.estimate.review import found_elsewhere, review_figures, review_warnings


def compute_figures(findings: Findings, job: Job, verdicts: Verdicts | None = None) -> Figures:
    campaign = Campaign(findings, job)
    design = replace(design_of(findings), portions=campaign.portions)
    links = solve_links(design, findings.linked, job.confidence)
    usable = assess(findings, design, verdicts, job.confidence) if verdicts else None
    basis, unreviewed = _unreviewed(findings, job, design, links)
    links = with_unseen_repeats(links, findings.linked, job.confidence)
    solution = unreviewed = _widened(unreviewed, findings, job)
    if findings.taught and basis != "assumed":
        solution = _as_taught(unreviewed, findings, findings.taught)
    if usable and usable.review:
        basis, solution = "review", _widened(usable.review.solution, findings, job)
    review = review_figures(findings, usable, solution, unreviewed, job.confidence) if usable else None

    groups = sorted(range(1, design.masks), key=lambda group: (group.bit_count(), names_in(findings, group)))
    matches = linked_records(design, findings.linked)
    overlaps = {
        key_of(findings, group): _overlap(
            findings, group, basis, solution, links, unreviewed, int(matches[group])
        )
        for group in groups[design.lists :]
    }
    warnings = [
        *figure_warnings(findings, job, basis, solution, overlaps),
        *(review_warnings(review) if review else ()),
    ]
    new_names = {name: campaign.new_names(solution, place) for place, name in enumerate(findings.list_names)}
    return {
        "basis": basis,
        "lists": {
            name: {
                "distinct": as_estimate(solution.count(1 << place)),
                "repeat_rate": as_estimate(solution.repeat_rate(place)),
                "matcher_only": as_estimate(links.count(1 << place)),
                "unreviewed": as_estimate(unreviewed.count(1 << place)),
                "uncertainty": _uncertainty(solution, 1 << place),
                **new_names[name],
            }
            for place, name in enumerate(findings.list_names)
        },
        "overlaps": overlaps,
        "union": as_estimate(solution.union()),
        "matcher_only_union": as_estimate(links.union()),
        "mailable": campaign.mailable(solution),
        "best_buy": best_buy(new_names),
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
    parts = contributions(design, best_outcomes(findings), upward=True).part_in(mask) * design.weight
    return anchor, parts[np.flatnonzero(design.list_of == anchor)]


def _unreviewed(findings: Findings, job: Job, design: Design, links: Solution) -> tuple[Basis, Solution]:
    if given := job.matching_error:
        try:
            known = AssumedRates(given.false_non_match or 0.0, given.false_match or 0.0)
            rates = rates_from_table(given.table) if given.table else known
            return "assumed", solve_assumed(design, findings.linked, rates, job.confidence)
        except InputError as error:
            raise JobError(f"matching_error: {error}.") from None
    if findings.model:
        return "model", solve_model(design, findings.model, job.confidence)
    return "unadjusted", links


def _as_taught(unreviewed: Solution, findings: Findings, taught: Taught) -> Solution:
    """Moved as the second stage moves the counts. Until an audit measures its error, it is no narrower."""
    vector = unreviewed.vector
    after, before = (
        contributions(vector.design, one).counts for one in (taught.expected, best_outcomes(findings))
    )
    return replace(
        unreviewed, vector=replace(vector, raw_counts=vector.raw_counts + after - before), certain=None
    )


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
        "estimated_from": findings.list_names[solution.vector.design.anchor[group]],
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


_EDGES = [float(edge) for edge in range(-12, 13, 2)]


def score_histogram(findings: Findings, answers: Mapping[int, Answer]) -> Scores:
    """`answers` says, for each reviewed record, whether it was found on another list."""
    sample = findings.sample
    best = np.full(len(sample.list_index), -np.inf)
    linked = np.zeros(len(best), dtype=bool)
    for place in range(len(findings.list_names)):
        other = sample.list_index != place
        np.maximum(best, sample.best_score[:, place], out=best, where=other)
        linked |= other & (findings.linked.copies[:, place] > 0)
    size = len(_EDGES) + 2
    bins = np.where(np.isneginf(best), size - 1, np.searchsorted(_EDGES, best, side="right"))
    records, links = np.bincount(bins, minlength=size), np.bincount(bins[linked], minlength=size)
    yes, no, unsure = (
        np.bincount(bins[[record for record, given in answers.items() if given == answer]], minlength=size)
        for answer in ("yes", "no", "unsure")
    )
    rows: list[ScoreBin] = [
        {
            "low": low,
            "high": high,
            "records": int(records[place]),
            "linked": int(links[place]),
            "confirmed": int(yes[place]),
            "rejected": int(no[place]),
            "unsure": int(unsure[place]),
        }
        for place, (low, high) in enumerate(zip([None, *_EDGES, None], [*_EDGES, None, None], strict=True))
    ]
    return {"bins": rows[:-1], "no_candidate": rows[-1]}


_FEW_MATCHES = 10
_MOST_NAMED = 3
_MANY_UNLINKED = 0.05
"""Of an overlap. From here the neighbours' check alone makes its margin wide, as the summary judges that."""

_BASIS_WARNINGS: dict[Basis, Notice] = {
    "unadjusted": {
        "code": "unadjusted",
        "message": "The figures take the matcher's links as true. Their intervals allow for sampling only, "
        "not for missed or false matches. Add `review: {size: 400}` to the job to measure those.",
    },
    "model": {
        "code": "unreviewed",
        "message": "Nobody has checked these matches: the figures rest on the matcher's own probabilities. "
        "A review (`review: {size: 400}` in the job) gives an interval that holds even if those are wrong.",
    },
    "assumed": {
        "code": "assumed_rates",
        "message": "The overlaps are corrected by the error rates in the job, and are only as good as those "
        "rates are for these lists. Repeats within a list are taken as the matcher linked them.",
    },
}


def figure_warnings(
    findings: Findings, job: Job, basis: Basis, solution: Solution, overlaps: Mapping[str, Overlap]
) -> Iterator[Notice]:
    design = solution.vector.design
    if findings.taught and basis in ("model", "unadjusted"):
        yield {
            "code": "taught",
            "message": f"The figures follow what {counted(findings.taught.answers, 'answer')} taught the "
            "matcher. Their intervals stay as wide as before, until an audit measures its error here.",
        }
    if basis in _BASIS_WARNINGS:
        yield _BASIS_WARNINGS[basis].copy()
    if basis == "model":
        yield from _unlinked_neighbours(findings, solution)
    if basis == "review" and job.matching_error:
        yield {
            "code": "assumed_rates_unused",
            "message": "The review measures matching error itself, so `matching_error` was not applied.",
        }
    if design.independent:
        yield from _independent(findings, design, overlaps)
    yield from _looked_up_samples(findings, design)
    yield from _incomparable(findings)
    are_counted = (design.heaviest > 1) & ~np.array(design.sample_only) & (design.rank > 0)
    if basis == "review" and design.independent and are_counted.any():
        yield {
            "code": "copies_unreviewed",
            "message": "Between samples nobody reviews a candidate's own copies, so the estimate takes the "
            "matcher to misjudge them as often as others on that list. If shared entities are repeated more, "
            "it is too high, and the interval allows for that only roughly. `design: search` avoids this.",
        }
    yield from _strata(findings, job, design)
    if solution.clipped:
        yield {
            "code": "clipped",
            "message": "Some estimates fell outside what is possible, such as an overlap larger than one "
            "of its lists, and are shown at the nearest possible value. The figures may not add up exactly.",
        }
    if job.sample.precision is not None:
        pairs = {key: overlap for key, overlap in overlaps.items() if len(overlap["lists"]) == 2}
        rough = [
            key
            for key, overlap in pairs.items()
            if overlap["uncertainty"]["sampling"] > 1.1 * job.sample.precision * overlap["D"]["value"]
        ]
        if rough:
            yield {
                "code": "precision_missed",
                "message": f"Sampling error exceeds the {job.sample.precision:.1%} asked for on "
                f"{_some(rough)}: {_why_imprecise(job, design)}",
            }


def _unlinked_neighbours(findings: Findings, solution: Solution) -> Iterator[Notice]:
    if findings.model is None or (unlinked := findings.model.unlinked) is None:
        return
    pairs = [
        f"{findings.list_names[first]} with {findings.list_names[second]} ({unlinked[first, second]:,.0f})"
        for first, second in combinations(range(len(unlinked)), 2)
        if unlinked[first, second]
        > max(_MANY_UNLINKED * solution.count(1 << first | 1 << second).value, _FEW_MATCHES)
    ]
    if pairs:
        yield {
            "code": "unlinked_neighbours",
            "message": "A second search, without the matcher, found more close resemblances among the "
            f"unlinked records than chance explains: {_some(pairs)}. Many matches may have been missed, and "
            "the intervals reach higher to allow for it. Check that each column has the right role.",
        }


def _why_imprecise(job: Job, design: Design) -> str:
    if any(design.sample_only):
        return "a file that is only a sample cannot give more records. Obtain a larger one."
    if isinstance(job.sample.allocation, dict):
        return "`sample.allocation` fixes the sizes. Raise them, or use `proportional`."
    return "the pilot suggested a larger overlap. Set a larger `sample.size` instead."


def _independent(findings: Findings, design: Design, overlaps: Mapping[str, Overlap]) -> Iterator[Notice]:
    partial = {name for name, weight in zip(findings.list_names, design.heaviest, strict=True) if weight > 1}
    few = [
        key
        for key, overlap in overlaps.items()
        if overlap["matches"] < _FEW_MATCHES and partial.intersection(overlap["lists"])
    ]
    if few:
        remedy = "Draw larger samples" + ("." if any(design.sample_only) else ", or use `design: search`.")
        yield {
            "code": "few_matches",
            "message": f"Samples of this size can be expected to share fewer than {_FEW_MATCHES} entities on "
            f"{_some(few)}, too few to learn much from. Read the interval, not the estimate. {remedy}",
        }
    if samples := [findings.list_names[place] for place in np.flatnonzero(design.sample_only)]:
        yield {
            "code": "sample_only",
            "message": f"Only a sample of {_some(samples)} is at hand, so repeats are allowed for by "
            "Goodman's weights. A small sample seldom shows a repeat. If the whole list has many, above all "
            "three or more records of one entity, the figures can be further out than their intervals say.",
        }
    if len(findings.strata) > design.lists:
        yield {
            "code": "strata_changes",
            "message": "Samples were compared across strata, so an entity that changes stratum between lists "
            "is not lost: each of its records counts with the weight of its own stratum. Many such entities "
            "make the estimate less precise.",
        }


def _looked_up_samples(findings: Findings, design: Design) -> Iterator[Notice]:
    samples = [findings.list_names[place] for place in np.flatnonzero(design.looked_up_samples)]
    if samples:
        between = " Where two lists are both samples, their overlap rests on very few matches."
        yield {
            "code": "sample_only",
            "message": f"Only a sample of {_some(samples)} is at hand. The figures hold if it was drawn at "
            "random from the whole list; a seller's best names, or the first rows of a sorted file, are not. "
            "A small sample shows few of a list's repeats, and the intervals allow for that."
            + between
            * (len(samples) > 1),
        }


def _incomparable(findings: Findings) -> Iterator[Notice]:
    if findings.comparable is None:
        return
    pairs = [
        (
            f"{findings.list_names[first]} with {findings.list_names[second]}",
            findings.comparable[first, second],
        )
        for first, second in combinations(range(len(findings.list_names)), 2)
    ]
    if never := [names for names, share in pairs if not share]:
        yield {
            "code": "lists_incomparable",
            "message": f"No name, address, email address or phone number can be compared for {_some(never)}. "
            "What they share cannot be estimated. Only those whom another list ties together are counted, "
            "and the intervals reach to the most that they could share. A column in common would settle it.",
        }
    if partly := [f"{names} ({share:.0%})" for names, share in pairs if 0 < share < NEARLY_ALL]:
        yield {
            "code": "lists_partly_comparable",
            "message": f"Without names on both sides, only some records can be compared: {_some(partly)}. "
            "The estimates count the matches that can be seen, and the intervals allow for those among the "
            "other records, but not for people who gave each list a different email address or phone number.",
        }


def _strata(findings: Findings, job: Job, design: Design) -> Iterator[Notice]:
    lone = (design.stratum_sampled == 1) & (design.stratum_rows > 1)
    if job.sample.stratify_by is not None and lone.any():
        names = [findings.list_names[place] for place in np.unique(design.stratum_list[lone])]
        yield {
            "code": "small_strata",
            "message": f"{int(lone.sum()):,} strata of {_some(names)} have one sampled record each. Every "
            "stratum gets one, even beyond `sample.size`, and these are pooled for the interval, which errs "
            "on the wide side. Stratify by something coarser.",
        }


def _some(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")
