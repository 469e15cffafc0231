"""Running the matcher that the job asks for, and saying what it did."""

import json
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from matchers import exact, fuzzy
from matchers.columns import Column
from matchers.comparators import ComparisonChoice, ComparisonSet
from matchers.fellegi_sunter.matcher import Scored, Trained, fit_matcher
from matchers.fellegi_sunter.model_file import from_data, learnt_as_data, to_data
from matchers.fellegi_sunter.scoring import Edges
from matchers.fellegi_sunter.training import Fit
from matchers.fellegi_sunter.training_data import Contradiction
from matchers.records import Flags, Records
from matchers.result import Matching, Search, by_links
from pipeline.common.errors import DataError, JobError
from pipeline.common.notices import Notice
from pipeline.ingest.layout import Layout
from pipeline.results.figures import BlockingRuleCounts, ComparisonParameters, MatcherMetadata
from pipeline.stages.block import Candidates
from pipeline.stages.match.outside_links import OutsideLinks
from pipeline.stages.match.settings import (
    MatchSettings,
    compared_topics,
    comparisons,
    exact_fields,
    name_of,
    unusable_fields,
)

_WEAK_TOPICS = {"middle", "suffix", "sex"}

T = TypeVar("T")


@dataclass(frozen=True)
class Matched:
    matching: Matching
    metadata: MatcherMetadata
    fields: list[str]
    """The cleaned fields that were compared."""
    notices: list[Notice] = field(default_factory=list)
    model: dict[str, Any] | None = None
    """The trained model, as it is saved."""
    how: dict[str, Any] = field(default_factory=dict)
    """What the matcher was told to compare, and what it learnt: enough to explain a pair."""
    edges: Edges | None = None
    scored: Scored | None = None
    """These two are for a run of the default matcher. A second stage needs the edges too."""


def match_without_model(
    candidates: Candidates, settings: MatchSettings, outside: OutsideLinks | None
) -> Matched:
    """Every matcher but the default scores and resolves in one step, with all its records in memory."""
    search, kind, classifier = candidates.search, settings.matcher.kind, settings.classifier
    topics = compared_topics(settings, search.records)
    fields = [name for names in topics.values() for name in names]
    compared = [name_of(topic) for topic in topics]
    if outside:
        pairs, score = outside.among(candidates)
        matching = by_links(search.records, pairs, score, **settings.limits)
        return Matched(
            matching, _metadata("links", matching, [], candidates.blocking), fields, outside.notices
        )
    if kind == "exact":
        keys = exact_fields(settings, candidates.layouts)
        matching = exact.match(search.records, keys)
        metadata = _metadata("exact", matching, list(dict.fromkeys(map(name_of, keys))), candidates.blocking)
        too_empty = ~exact.has_all(search.records, keys)[candidates.sampled]
        return Matched(matching, metadata, fields, emptiness_notices(too_empty), how={"keys": keys})
    _require_topics(topics)
    notices = _search_notices(candidates, settings)
    if kind == "recordlinkage" or classifier is not None:
        matching, faults = _run_recordlinkage(search, topics, classifier, settings.limits)
        metadata = _metadata("recordlinkage", matching, [] if classifier else compared, candidates.blocking)
        return Matched(matching, metadata, fields, notices + faults)
    weights = {
        topic: asked.weight for topic, asked in comparisons(settings).items() if asked.weight is not None
    }
    matching = fuzzy.match(search, topics, weights, **settings.limits)
    metadata = _metadata("fuzzy", matching, compared, candidates.blocking)
    return Matched(matching, metadata, fields, notices, how={"topics": topics, "weights": weights})


def fit_model(candidates: Candidates, settings: MatchSettings, *, in_full: bool) -> Trained:
    """The default matcher. A run needs its edges `in_full`, for the interval and for explanations."""
    search, path, asked = candidates.search, settings.matcher.model, comparisons(settings)
    choice = ComparisonChoice(
        compared_topics(settings, search.records),
        {topic: how.levels for topic, how in asked.items() if how.levels is not None},
        [topic for topic, how in asked.items() if how.ignore],
    )
    _require_topics(choice.topics)
    comparison_set = ComparisonSet.choose(search.records, choice)
    saved = None
    if path:
        saved = read_model_file(
            path, lambda data: from_data(data, comparison_set.comparisons, settings.entity)
        )
    return fit_matcher(search, comparison_set, settings.entity, saved, in_full=in_full)


def describe_model(
    trained: Trained,
    matching: Matching,
    candidates: Candidates,
    settings: MatchSettings,
    blocking: list[BlockingRuleCounts],
) -> Matched:
    """`candidates` are those that it was fitted to."""
    matcher, fit, from_saved = trained.matcher, trained.fit, settings.matcher.model is not None
    topics = matcher.choice.topics
    metadata = _metadata("fellegi_sunter", matching, [name_of(topic) for topic in topics], blocking)
    metadata.update(
        {"fields": comparison_parameters(fit), "converged": fit.converged, "iterations": fit.iterations}
    )
    notices = _search_notices(candidates, settings)
    notices += contradiction_notices(trained.contradictions, candidates.layouts)
    notices += fit_notices(trained, from_saved=from_saved)
    notices += migration_notices(fit) if from_saved else []
    fields = [name for names in topics.values() for name in names]
    how = asdict(matcher.choice) | {
        "parameters": learnt_as_data(fit.model, matcher.substitutions, matcher.priors)
    }
    return Matched(matching, metadata, fields, notices, to_data(fit.model, matcher.entity), how)


def _require_topics(topics: Mapping[str, Sequence[str]]) -> None:
    if not topics.keys() - _WEAK_TOPICS:
        raise DataError(
            "The lists have nothing to compare: in every role that they share, one of them is blank or holds "
            "only filler. Check `columns` for each list, and any `ignore` under `matcher.comparisons`."
        )


def _search_notices(candidates: Candidates, settings: MatchSettings) -> list[Notice]:
    unusable = unusable_fields(settings, candidates.layouts, candidates.search.records)
    dropped = dropped_notices(unusable, "fewer than two lists have any value in them")
    return blocking_notices(candidates.search) + dropped


def _run_recordlinkage(
    search: Search, topics: Mapping[str, Sequence[str]], own: Any, limits: Mapping[str, float]
) -> tuple[Matching, list[Notice]]:
    from matchers import record_linkage

    columns = _by_role(search.records)
    try:
        matching, training = record_linkage.match(search, columns, topics, own, **limits)
    except record_linkage.OwnClassifierError as error:
        raise JobError(
            f"Your `compare` and `classifier` could not be applied ({error}). The classifier must be fitted "
            f"to the Compare's features, and the Compare may use these columns: {', '.join(columns)}."
        ) from error
    constant, odd = ([name_of(name) for name in names] for names in (training.constant, training.odd))
    notices = dropped_notices(constant, "they agreed on every candidate pair, or on none")
    return matching, notices + ecm_notices(converged=training.converged, odd=odd)


def _metadata(
    kind: str, matching: Matching, compared: list[str], blocking: list[BlockingRuleCounts]
) -> MatcherMetadata:
    matches = int(np.count_nonzero(matching.score >= matching.threshold))
    possible = int(np.count_nonzero(matching.score >= min(matching.possible, matching.threshold))) - matches
    return {
        "kind": kind,
        "threshold": matching.threshold,
        "compared": compared,
        "blocking": blocking,
        "pairs": matching.scored,
        "classes": {
            "match": matches,
            "possible": possible,
            "non_match": matching.scored - matches - possible,
        },
    }


def _by_role(records: Records) -> dict[str, Column]:
    """The cleaned fields, also under the names of their roles, for a user's own Compare."""
    roles = {"given_name": "given", "middle_name": "middle", "address": "line"}
    return {
        **records.fields,
        "line": records.column("line"),
        **{role: records.column(name) for role, name in roles.items()},
    }


def read_model_file(path: Path, interpret: Callable[[Any], T]) -> T:
    """`interpret` raises ValueError, saying why, if the file's data will not do."""
    try:
        return interpret(json.loads(path.read_bytes()))
    except OSError as error:
        reason = error.strerror
    except (json.JSONDecodeError, UnicodeDecodeError):
        reason = "it is not JSON"
    except ValueError as error:
        reason = str(error)
    raise DataError(
        f"The model {path} cannot be used: {reason}. Give the model.json of a run on lists like these, "
        "or remove `matcher.model` to train a new one."
    )


# What the report must say about the search and the fitted model.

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
    if trained.names_only:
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
