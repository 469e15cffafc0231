"""What the report must say about the search and the fitted model."""

from collections.abc import Collection, Sequence

import numpy as np

from matchers.fellegi_sunter.contradictions import Contradiction
from matchers.fellegi_sunter.matcher import Trained
from matchers.fellegi_sunter.training import Fit
from matchers.records import Flags
from matchers.result import Search
from pipeline.common.notices import Notice
from pipeline.ingest.layout import Layout
from pipeline.results.metadata import ComparisonParameters
from pipeline.stages.match.settings import name_of

_FEW_MATCHES = 20
_MANY_UNSEEN = 0.1
_MANY_CUT = 0.01
_ROLES_OF_TOPIC = {
    "given": ("given_name", "full_name"),
    "surname": ("surname", "full_name"),
    "birth": ("birth_date", "birth_year"),
    "place": ("address", "address2", "city", "region", "postcode"),
}
_REVIEW = "A review would measure the error."


def comparison_parameters(fit: Fit) -> list[ComparisonParameters]:
    """Of all matches together, whether they moved or not."""
    matches = fit.model.rates[0] * fit.data.exposure + 1e-9
    moved = float(np.average(fit.model.moved, weights=matches))
    return [
        {
            "field": weights.comparison.name,
            "levels": [
                {"level": level.name, "m": float(m), "u": float(u), "weight": float(np.log2(m / u))}
                for level, m, u in zip(
                    weights.comparison.levels, weights.overall_m(moved), weights.u, strict=True
                )
            ],
        }
        for weights, graded in zip(fit.model.weights, fit.graded, strict=True)
        if graded > 0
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
            "most of their matches cannot be found, and the overlap may be higher than its interval says. "
            "A further column, such as a postcode or a birth year, would tell these records apart."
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


def fit_notices(trained: Trained, *, from_saved: bool) -> list[Notice]:
    fit, unseen, faults = trained.fit, trained.unseen, []
    if not fit.converged:
        faults.append(
            ("em_not_converged", f"The model was still changing after {fit.iterations} steps of training.")
        )
    if not from_saved and fit.matches.sum() < _FEW_MATCHES:
        message = (
            "There were too few matches to learn from, so the model rests mostly on its starting values."
        )
        faults.append(("few_matches_to_train", message))
    odd = [
        weights.comparison.name
        for weights, matches in zip(fit.model.weights, fit.graded, strict=True)
        if matches >= _FEW_MATCHES and weights.at_limit
    ]
    if odd:
        message = (
            f"The model's matches disagree on {', '.join(odd)} as often as training allows. Those columns "
            "may mean different things on different lists, or the model may have learnt something other than "
            "identity."
        )
        faults.append(("em_degenerate", message))
    if unseen >= _MANY_UNSEEN:
        message = (
            f"About {unseen:.0%} of matching pairs are thought to escape the search, and are allowed for."
        )
        faults.append(("many_matches_unseen", message))
    if trained.comparison_set.names_only:
        faults.append(
            ("names_only", "The lists share nothing but names, so namesakes are told apart only by odds.")
        )
    return [{"code": code, "message": f"{message} {_REVIEW}"} for code, message in faults]


def migration_notices(fit: Fit) -> list[Notice]:
    afresh = [one.comparison.name for one in fit.model.weights if not one.fixed]
    message = (
        f"The saved model is of an older format, which graded these differently, so they were "
        "trained afresh: "
        f"{', '.join(afresh)}. Its other weights were used as they are. This run's model.json has them all."
    )
    return [{"code": "model_migrated", "message": message}] if afresh else []


def contradiction_notices(found: Sequence[Contradiction], layouts: Sequence[Layout]) -> list[Notice]:
    notices: list[Notice] = []
    for one in found:
        pair = [layouts[side[one.list_pair]] for side in np.triu_indices(len(layouts))]
        roles = {role for topic in one.topics for role in _ROLES_OF_TOPIC.get(topic, (topic,))}
        columns = "; ".join(f"{', '.join(_columns(layout, roles))} on {layout.name}" for layout in pair)
        fields = " or ".join(sorted(map(name_of, one.topics)))
        outcome = (
            "That was set aside, and the count rests on the other columns"
            if one.set_aside
            else "They were counted as different people, such as spouses"
        )
        message = (
            f"{one.plain_matches:,} pairs of records on {pair[0].name} and {pair[1].name} plainly match on "
            f"everything else, but only {one.agreeing:,} of them agree on {fields} ({columns}). {outcome}. "
            "Check whether a column was sorted apart from its rows, or means something else on one list."
        )
        notices.append({"code": "column_contradicts", "message": message})
    return notices


def _columns(layout: Layout, roles: Collection[str]) -> list[str]:
    named = layout.column_names() | {label: layout.header[place] for label, place in layout.extra.items()}
    return [f"`{column}`" for role, column in named.items() if role in roles]
