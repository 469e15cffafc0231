"""The whole Fellegi-Sunter matcher: compare, train, score, and resolve into entities."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from matchers.comparators import ComparisonSet
from matchers.comparators.closeness import Substitutions
from matchers.comparators.names import learn_substitutions
from matchers.entities import Entities, Graph, connected
from matchers.fellegi_sunter import rules, tuning
from matchers.fellegi_sunter.model import Compared, MatchModel, classes_for
from matchers.fellegi_sunter.model_file import SavedModel
from matchers.fellegi_sunter.resolution import (
    OddsRows,
    Priors,
    chances_of_joining,
    merge,
    resolve,
    without_hopeless,
)
from matchers.fellegi_sunter.scoring import FITTED, HIGH, LOW, Scorer, Scores
from matchers.fellegi_sunter.training import Competition, Fit, starting_model, train
from matchers.fellegi_sunter.training_data import Contradiction, TrainingData, find_contradictions
from matchers.fellegi_sunter.uncertainty import plausible_models, recognisable_share, unseen_share
from matchers.fellegi_sunter.workings import Workings
from matchers.records import Floats, Integers, Pairs
from matchers.result import Matching, MatchUncertainty, Search
from matchers.threads import in_threads

THRESHOLD = 0.5
POSSIBLE = 0.1

_PROMISING = 0.01
_MOST_EXAMPLES = 3000


@dataclass(frozen=True)
class Trained:
    fit: Fit
    comparison_set: ComparisonSet
    substitutions: Substitutions
    unseen: float
    """The share of matching pairs that blocking is thought to miss."""
    contradictions: Sequence[Contradiction]
    passed_over: Sequence[MatchModel]
    """The fits from other starting points, which the plain evidence speaks against."""
    copy_of: Integers | None
    """The copies that the comparators were told of."""
    workings: Workings | None = None
    """Once the pairs are scored."""


def match(
    search: Search,
    comparison_set: ComparisonSet,
    entity: str,
    *,
    threshold: float = THRESHOLD,
    possible: float = POSSIBLE,
    saved: SavedModel | None = None,
) -> tuple[Matching, Trained]:
    records, pairs = search.records, search.pairs()
    trained, compared = _train(search, pairs, comparison_set, entity, saved)
    fit = trained.fit
    others = [*plausible_models(fit), *trained.passed_over]
    scorer = Scorer(records, trained.comparison_set, entity, fit.model, others)

    scores = scorer.score(pairs, compared, search.threads)
    further = search.further_pairs(pairs, scores.pairs[scores.odds[FITTED] >= _PROMISING])
    scores += scorer.score(further, scorer.compare(further, search.threads), search.threads)
    odds = scores.odds[FITTED] * Competition.of(records, scores.pairs, search.queries).factors(
        scores.odds[FITTED], fit.model.rates[0]
    )
    priors = Priors.take(records, scores.pairs, _probability(odds))
    crowds = rules.crowds(records, trained.comparison_set, search.identical)
    scores = _with_links(scores, crowds)

    link_odds = threshold / max(1 - threshold, 1e-12)
    graph = Graph.of(records, scores.pairs, scores.odds / scores.prior, scores.leave)
    graph = merge(graph, priors, max(tuning.FIRM_ODDS, link_odds), OddsRows(LOW, LOW))
    graph = without_hopeless(graph, priors, OddsRows(HIGH, HIGH))
    readings = [(FITTED, FITTED), (LOW, FITTED), (HIGH, FITTED), (FITTED, LOW), (FITTED, HIGH)]
    expected, *edges = in_threads(
        search.threads, lambda rows: resolve(graph, priors, OddsRows(*rows)), readings
    )
    linked = merge(graph, priors, link_odds)
    matching = Matching(
        scores.pairs,
        _probability(scores.odds[FITTED]),
        len(pairs) + len(further),
        threshold,
        possible,
        Entities(linked.label),
        scorer.match_weights,
        MatchUncertainty(
            expected,
            edges[0],
            edges[1],
            edges[2],
            edges[3],
            trained.unseen,
            trained.unseen * recognisable_share(fit),
            fit.too_weak / np.maximum(1 - fit.too_weak, tuning.LEAST_SEEN),
            tuning.UNEXPLAINED[entity],
            tuning.LOOKALIKES[entity],
        ),
        chances_of_joining(linked, priors, scores.pairs),
    )
    workings = Workings(fit.model, trained.substitutions, priors, trained.copy_of, crowds, (pairs, further))
    return matching, replace(trained, workings=workings)


def _train(
    search: Search, pairs: Pairs, comparison_set: ComparisonSet, entity: str, saved: SavedModel | None
) -> tuple[Trained, Compared]:
    records = search.records
    classes = saved.classes if saved else classes_for(entity, comparison_set.topics)
    states = comparison_set.states(pairs, search.threads)
    compared = Compared.of(records, pairs, comparison_set.comparisons, states)
    data = TrainingData.of(records, comparison_set, pairs, compared)
    start = starting_model(data, classes, saved.weights if saved else {})
    contradictions = find_contradictions(start, data)
    fit = train(_without(start, contradictions), data, search)

    # Confident matches show how the lists spell, and which rows are copies. With that, compare again.
    confident = fit.data.pairs[fit.matches >= tuning.CONFIDENT * fit.data.count]
    within = records.list_index[confident.left] == records.list_index[confident.right]
    copies, examples = confident[within], confident[within if within.all() else ~within]
    examples = examples[:: len(examples) // _MOST_EXAMPLES + 1]
    substitutions = (
        learn_substitutions(names, examples) if (names := comparison_set.names) else Substitutions()
    )
    label = connected(records, copies).label
    repeated = (np.bincount(label)[label] > 1)[records.at_random].mean()
    copy_of = label if substitutions or repeated >= tuning.OFTEN_REPEATED else None
    if copy_of is not None:
        comparison_set = comparison_set.again(replace(records, copy_of=copy_of), substitutions)
        compared = replace(compared, states=comparison_set.states(pairs, search.threads))
        data = TrainingData.of(records, comparison_set, pairs, compared)
        start = starting_model(data, classes, saved.weights if saved else {})
        fit = train(_without(start, contradictions), data, search)
    passed_over = [train(start, data, search).model] if any(one.set_aside for one in contradictions) else []
    if fit.hides_matches:
        passed_over.append(fit.model)
        fit = train(_without(start, contradictions), data, search, within_only=True)
    return Trained(
        fit, comparison_set, substitutions, unseen_share(fit, search), contradictions, passed_over, copy_of
    ), compared


def _without(model: MatchModel, contradictions: Sequence[Contradiction]) -> MatchModel:
    weights = []
    for one in model.weights:
        aside = [
            found.list_pair
            for found in contradictions
            if found.set_aside and one.comparison.topic in found.topics
        ]
        weights.append(replace(one, set_aside=tuple(aside)))
    return replace(model, weights=tuple(weights))


def _with_links(scores: Scores, links: Pairs) -> Scores:
    if not len(links):
        return scores
    return scores[~np.isin(scores.pairs.codes(), links.codes())] + Scores.beyond_doubt(links)


def _probability(odds: Floats) -> Floats:
    return odds / (1 + odds)
