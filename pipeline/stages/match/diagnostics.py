"""What the report must say about the search and the fitted model."""

from collections.abc import Sequence

import numpy as np

from matchers.fellegi_sunter.training import Fit
from matchers.records import Flags
from matchers.result import Search
from pipeline.common.notices import Notice
from pipeline.results.metadata import ComparisonParameters

_FEW_MATCHES = 20
_MANY_UNSEEN = 0.1
_MANY_CUT = 0.01
_REVIEW = "A review would measure the error."


def comparison_parameters(fit: Fit) -> list[ComparisonParameters]:
    return [
        {
            "field": weights.comparison.name,
            "levels": [
                {"level": level.name, "m": float(m), "u": float(u), "weight": float(np.log2(m / u))}
                for level, m, u in zip(weights.comparison.levels, weights.m, weights.u, strict=True)
            ],
        }
        for weights, matches in zip(fit.model.weights, fit.compared, strict=True)
        if matches > 0
    ]


def blocking_notices(search: Search) -> list[Notice]:
    cut, kept = np.zeros((2, len(search.records)), dtype=bool)
    for one, blocks in zip(search.rules, search.blocks, strict=True):
        cut |= blocks.cut
        has_key = np.zeros(len(kept), dtype=bool)
        has_key[one.keys(search.parts)[1]] = True
        kept |= has_key & ~blocks.cut
    notices = emptiness_notices((~cut & ~kept)[search.queries])
    if (share := (cut & ~kept)[search.queries].mean()) >= _MANY_CUT:
        message = (
            f"For {share:.0%} of the sampled records, every blocking key was too common to search on, so "
            "only identical rows were compared with them. Raise `matcher.max_pairs`, or give the lists more "
            "fields."
        )
        notices.append({"code": "blocks_cut", "message": message})
    return notices


def emptiness_notices(too_empty: Flags) -> list[Notice]:
    if (share := too_empty.mean()) < _MANY_CUT:
        return []
    message = (
        f"{share:.0%} of the sampled records have too little filled in to search on. Each is counted as a "
        "separate entry that is on no other list."
    )
    return [{"code": "records_too_empty", "message": message}]


def dropped_notices(names: Sequence[str], reason: str) -> list[Notice]:
    message = f"These fields were not compared, because {reason}: {', '.join(names)}."
    return [{"code": "field_dropped", "message": message}] if names else []


def ecm_notices(*, converged: bool, odd: Sequence[str]) -> list[Notice]:
    faults = [] if converged else [("em_not_converged", "recordlinkage's classifier did not converge.")]
    if odd:
        message = (
            f"Agreement on {', '.join(odd)} is no mark of a match for recordlinkage's classifier, so it has "
            "probably learnt something other than identity. Try the default matcher."
        )
        faults.append(("em_degenerate", message))
    return [{"code": code, "message": f"{message} {_REVIEW}"} for code, message in faults]


def fit_notices(fit: Fit, *, names_only: bool, trained: bool) -> list[Notice]:
    faults = []
    if not fit.converged:
        faults.append(
            ("em_not_converged", f"The model was still changing after {fit.iterations} steps of training.")
        )
    if trained and fit.matches < _FEW_MATCHES:
        message = (
            "There were too few matches to learn from, so the model rests mostly on its starting values."
        )
        faults.append(("few_matches_to_train", message))
    odd = [
        weights.comparison.name
        for weights, matches in zip(fit.model.weights, fit.compared, strict=True)
        if matches >= _FEW_MATCHES and weights.comparison.topic != "suffix" and weights.at_limit
    ]
    if odd:
        message = (
            f"The model's matches disagree on {', '.join(odd)} as often as training allows. Those columns "
            "may mean different things on different lists, or the model may have learnt something other than "
            "identity."
        )
        faults.append(("em_degenerate", message))
    if fit.unseen >= _MANY_UNSEEN:
        message = (
            f"About {fit.unseen:.0%} of matching pairs are thought to escape the search, and are allowed for."
        )
        faults.append(("many_matches_unseen", message))
    if names_only:
        faults.append(
            ("names_only", "The lists share nothing but names, so namesakes are told apart only by odds.")
        )
    return [{"code": code, "message": f"{message} {_REVIEW}"} for code, message in faults]
