"""Running the matcher that the job asks for, and saying what it did."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from matchers import exact, fuzzy, links
from matchers.columns import Column
from matchers.comparators import ComparisonSet
from matchers.comparators.comparison import Comparison
from matchers.fellegi_sunter import matcher as fellegi_sunter
from matchers.fellegi_sunter.model_file import SavedModel, from_data, to_data
from matchers.fellegi_sunter.workings import Workings
from matchers.records import Records
from matchers.result import Matching, Search
from pipeline.common.errors import DataError, JobError
from pipeline.common.notices import Notice
from pipeline.common.roles import Entity
from pipeline.results.metadata import MatcherMetadata
from pipeline.stages.block import Candidates
from pipeline.stages.match.diagnostics import (
    blocking_notices,
    comparison_parameters,
    contradiction_notices,
    dropped_notices,
    ecm_notices,
    emptiness_notices,
    fit_notices,
    migration_notices,
)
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
    """What the matcher was told to compare, and with `workings` what it learnt: enough to explain a pair."""
    workings: Workings | None = None


def match(candidates: Candidates, settings: MatchSettings, outside: OutsideLinks | None) -> Matched:
    search, options = candidates.search, settings.matcher
    entity, classifier = settings.entity, settings.classifier
    topics = compared_topics(settings, search.records)
    limits = {
        name: value for name in ("threshold", "possible") if (value := getattr(options, name)) is not None
    }
    fields = [name for names in topics.values() for name in names]
    compared = [name_of(topic) for topic in topics]
    if outside:
        matching = links.match(search.records, *outside.among(candidates), **limits)
        return Matched(matching, _metadata("links", matching, [], candidates), fields, outside.notices)
    if options.kind == "exact":
        keys = exact_fields(settings, candidates.layouts)
        matching = exact.match(search.records, keys)
        metadata = _metadata("exact", matching, list(dict.fromkeys(map(name_of, keys))), candidates)
        too_empty = ~exact.has_all(search.records, keys)[candidates.sampled]
        return Matched(matching, metadata, fields, emptiness_notices(too_empty), how={"keys": keys})
    if not topics.keys() - _WEAK_TOPICS:
        raise DataError(
            "The lists have nothing to compare: in every role that they share, one of them is blank or holds "
            "only filler. Check `columns` for each list, and any `ignore` under `matcher.comparisons`."
        )

    unusable = unusable_fields(settings, candidates.layouts, search.records)
    notices = blocking_notices(search) + dropped_notices(
        unusable, "fewer than two lists have any value in them"
    )
    if options.kind == "recordlinkage" or classifier is not None:
        matching, faults = _run_recordlinkage(search, topics, classifier, limits)
        metadata = _metadata("recordlinkage", matching, [] if classifier else compared, candidates)
        return Matched(matching, metadata, fields, notices + faults)
    if options.kind == "fuzzy":
        weights = {
            topic: one.weight for topic, one in comparisons(settings).items() if one.weight is not None
        }
        matching = fuzzy.match(search, topics, weights, **limits)
        metadata = _metadata("fuzzy", matching, compared, candidates)
        return Matched(matching, metadata, fields, notices, how={"topics": topics, "weights": weights})

    levels = {topic: one.levels for topic, one in comparisons(settings).items() if one.levels is not None}
    ignored = [topic for topic, one in comparisons(settings).items() if one.ignore]
    comparison_set = ComparisonSet.choose(search.records, topics, levels, ignored)
    saved = _read_model(options.model, comparison_set.comparisons, entity) if options.model else None
    matching, trained = fellegi_sunter.match(search, comparison_set, entity, saved=saved, **limits)
    fit = trained.fit
    metadata = _metadata("fellegi_sunter", matching, compared, candidates)
    metadata.update(
        {"fields": comparison_parameters(fit), "converged": fit.converged, "iterations": fit.iterations}
    )
    notices += contradiction_notices(trained.contradictions, candidates.layouts)
    notices += fit_notices(trained, from_saved=saved is not None)
    notices += migration_notices(fit) if saved else []
    how = {"topics": topics, "levels": levels, "ignored": ignored}
    return Matched(matching, metadata, fields, notices, to_data(fit.model, entity), how, trained.workings)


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


def _metadata(kind: str, matching: Matching, compared: list[str], candidates: Candidates) -> MatcherMetadata:
    matches = int(np.count_nonzero(matching.score >= matching.threshold))
    possible = int(np.count_nonzero(matching.score >= min(matching.possible, matching.threshold))) - matches
    return {
        "kind": kind,
        "threshold": matching.threshold,
        "compared": compared,
        "blocking": candidates.blocking,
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


def _read_model(path: Path, comparisons: Sequence[Comparison], entity: Entity) -> SavedModel:
    try:
        return from_data(json.loads(path.read_bytes()), comparisons, entity)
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
