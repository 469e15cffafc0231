"""What a reader must know before trusting the figures."""

from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np

from estimation.survey.design import Design
from estimation.survey.incomparable import NEARLY_ALL
from estimation.survey.solution import Solution
from pipeline.common.notices import Notice
from pipeline.config.schema import Job
from pipeline.results.figures import Basis, Overlap
from pipeline.results.findings import Findings

_FEW_MATCHES = 10
_MOST_NAMED = 3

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


def cautions(
    findings: Findings, job: Job, basis: Basis, solution: Solution, overlaps: Mapping[str, Overlap]
) -> Iterator[Notice]:
    design = solution.layout.design
    if basis in _BASIS_WARNINGS:
        yield _BASIS_WARNINGS[basis].copy()
    if basis == "review" and job.matching_error:
        yield {
            "code": "assumed_rates_unused",
            "message": "The review measures matching error itself, so `matching_error` was not applied.",
        }
    if design.independent:
        yield from _independent(findings, design, overlaps)
    yield from _looked_up_samples(findings, design)
    yield from _incomparable(findings)
    counted = (design.heaviest > 1) & ~np.array(design.sample_only) & (design.rank > 0)
    if basis == "review" and design.independent and counted.any():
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
        (f"{findings.list_names[one]} with {findings.list_names[other]}", findings.comparable[one, other])
        for one, other in combinations(range(len(findings.list_names)), 2)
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
