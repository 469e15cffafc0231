"""The Fellegi-Sunter matcher's first and last steps: fitting it to a sample, and resolving its edges."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from matchers.columns import Column
from matchers.comparators import ComparisonChoice, ComparisonSet
from matchers.comparators.closeness import Substitutions
from matchers.comparators.names import learn_substitutions
from matchers.comparators.optional_words import (
    find_affixes,
    habitual_words,
    learn_optional_words,
    same_without,
)
from matchers.entities import Entities, connected
from matchers.fellegi_sunter import rules, tuning
from matchers.fellegi_sunter.exports import find_origins
from matchers.fellegi_sunter.model import Compared, MatchModel, classes_for, match_odds
from matchers.fellegi_sunter.model_file import SavedModel
from matchers.fellegi_sunter.resolution import Priors, link, linkable, scenarios
from matchers.fellegi_sunter.scoring import FITTED, Edges, Scorer
from matchers.fellegi_sunter.training import Competition, Fit, starting_model, train
from matchers.fellegi_sunter.training_data import Contradiction, TrainingData, find_contradictions
from matchers.fellegi_sunter.uncertainty import (
    needing_name,
    plausible_models,
    recognisable_share,
    unseen_share,
)
from matchers.records import Flags, Floats, Integers, Pairs, Records
from matchers.result import Matching, MatchUncertainty, Search

THRESHOLD = 0.5
"""A link is likelier than not."""
POSSIBLE = 0.1
"""Judged."""


@dataclass(frozen=True)
class FittedMatcher:
    """All that another process, or a later one, needs to score and resolve pairs just as this one does."""

    entity: str
    choice: ComparisonChoice
    substitutions: Substitutions
    model: MatchModel
    priors: Priors
    others: Sequence[MatchModel] = ()
    in_full: bool = False
    """As in a `Scorer`."""

    def scorer(self, records: Records) -> Scorer:
        """`records` must include all the random ones, from which term frequencies come."""
        chosen = ComparisonSet.choose(records, self.choice, self.substitutions)
        return Scorer(records, chosen, self.entity, self.model, self.others, self.in_full)


@dataclass(frozen=True)
class Scored:
    """The edges of some records, in parts that need never be joined."""

    records: Records
    """They need no fields."""
    parts: list[Edges]
    count: int
    """Of the pairs that were scored, those not worth keeping included."""
    compared: Sequence[Pairs]
    """Those pairs, where the edges are in full."""
    weights: Callable[[Pairs], Mapping[str, Floats]]
    screened_out: float = 0
    """The share of the matches between lists that is thought to be among candidates that were not scored."""


@dataclass(frozen=True)
class Trained:
    matcher: FittedMatcher
    scored: Scored
    """The candidates that it was fitted to, among which are those of every query."""
    fit: Fit
    contradictions: Sequence[Contradiction]
    unseen: float
    """The share of matching pairs that blocking is thought to miss."""
    names_only: bool


def fit_matcher(
    search: Search,
    comparison_set: ComparisonSet,
    entity: str,
    saved: SavedModel | None,
    *,
    in_full: bool,
) -> Trained:
    """Fit the model to the random records' candidates, and score the candidates of all the queries."""
    records, pairs, threads = search.records, search.pairs(), search.threads
    choice = comparison_set.choice
    by_street = "line" in choice.topics.get("place", ())
    classes = saved.classes if saved else classes_for(entity, comparison_set.topics, by_street=by_street)

    def begin(chosen: ComparisonSet) -> tuple[Compared, TrainingData, MatchModel]:
        compared = Compared.of(records, pairs, chosen.comparisons, chosen.states(pairs, threads))
        data = TrainingData.of(records, chosen, pairs, compared, threads)
        start = starting_model(data, classes, saved.weights if saved else {})
        plain = data.pairs[match_odds(start.odds(data.compared)) >= tuning.PLAIN_ODDS]
        return compared, replace(data, origins=find_origins(records, plain)), start

    if affixes := find_affixes(records) if comparison_set.organisations else ():
        comparison_set = ComparisonSet.choose(records, choice, Substitutions(affixes=affixes))
    compared, data, start = begin(comparison_set)
    contradictions = find_contradictions(start, data)
    fit = train(_without(start, contradictions), data, search)
    substitutions, copy_of = _spellings_and_copies(records, comparison_set, fit)
    substitutions = replace(substitutions, affixes=affixes)
    if copy_of is not None:
        comparison_set = ComparisonSet.choose(replace(records, copy_of=copy_of), choice, substitutions)
        compared, data, start = begin(comparison_set)
        fit = train(_without(start, contradictions), data, search)
    # Fits from other starting points, which the plain evidence speaks against, still count in the interval.
    passed_over = [train(start, data, search).model] if any(one.set_aside for one in contradictions) else []
    if fit.hides_matches:
        passed_over.append(fit.model)
        fit = train(_without(start, contradictions), data, search, within_only=True)

    records, others = replace(records, copy_of=copy_of), [*plausible_models(fit, threads), *passed_over]
    scorer = Scorer(records, comparison_set, entity, fit.model, others, in_full)
    edges = scorer.score(pairs, threads, compared)
    further = search.further_pairs(pairs, edges.pairs[edges.odds[:, FITTED] >= tuning.HOPEFUL])
    edges = Edges.joined([edges, scorer.score(further, threads)])
    odds = edges.odds[:, FITTED]
    odds = odds * Competition.of(records, edges.pairs, search.queries).factors(odds, fit.model.rates[0])
    priors = replace(Priors.take(records, edges.pairs, odds / (1 + odds)), origins=data.origins)
    edges = scorer.with_crowds(edges, rules.long_chains(records, search.identical))
    return Trained(
        FittedMatcher(entity, choice, substitutions, fit.model, priors, others, in_full),
        Scored(records, [edges], len(pairs) + len(further), (pairs, further), scorer.match_weights),
        fit,
        contradictions,
        unseen_share(fit, search),
        comparison_set.names_only,
    )


def resolve(
    trained: Trained,
    scored: Scored,
    *,
    threshold: float,
    possible: float,
    least: float,
    spared: Flags,
    threads: int,
    edges_at_once: int,
) -> tuple[Matching, Edges]:
    """The entities and final edges. It empties `scored.parts`. `least` and `spared` are for `linkable`."""
    matcher, fit, records, parts = trained.matcher, trained.fit, scored.records, scored.parts
    chosen = linkable(parts, records, matcher.priors, least, spared)
    edges = Edges.joined([part[wanted] for part, wanted in zip(parts, chosen, strict=True)])
    # Too faint to change a link, the rest still add to the expected counts.
    faint = [part[~wanted] for part, wanted in zip(parts, chosen, strict=True) if matcher.in_full]
    parts.clear()
    label, joining = link(records, edges, matcher.priors, threshold, threads, edges_at_once)
    possibilities = None
    if matcher.in_full:
        edges = Edges.joined([edges, *faint])
        order = np.argsort(edges.pairs.codes())  # So that no sum depends on the partitions.
        edges, joining = edges[order], np.pad(joining, (0, len(edges) - len(joining)))[order]
        possibilities = scenarios(records, edges, matcher.priors, threshold, threads, edges_at_once)
    uncertainty = MatchUncertainty(
        possibilities,
        1 - (1 - trained.unseen) * (1 - scored.screened_out),
        trained.unseen * recognisable_share(fit),
        fit.too_weak / np.maximum(1 - fit.too_weak, tuning.LEAST_SEEN),
        needing_name(fit) if matcher.entity == "organisation" else None,
        trained.names_only,
    )
    matching = Matching(
        edges.pairs,
        edges.probability,
        scored.count,
        threshold,
        possible,
        Entities(label),
        scored.weights,
        uncertainty,
        joining,
    )
    return matching, edges


def _spellings_and_copies(
    records: Records, comparison_set: ComparisonSet, fit: Fit
) -> tuple[Substitutions, Integers | None]:
    """What the matches show. The copies are None if it is not worth comparing the pairs again."""
    data = fit.data
    confident, substitutions = fit.matches >= tuning.CONFIDENT * data.count, Substitutions()
    if names := comparison_set.names:
        substitutions = learn_substitutions(names, _examples(data, confident))
    if firms := comparison_set.organisations:
        substitutions = replace(
            substitutions, optional=_optional_words(records, firms.written, fit, confident)
        )
    copies = data.pairs[confident & data.within[data.compared.list_pair]]
    label = connected(records, copies).label
    repeated = (np.bincount(label)[label] > 1)[records.at_random].mean()
    return substitutions, label if substitutions or repeated >= tuning.OFTEN_REPEATED else None


def _optional_words(records: Records, names: Column, fit: Fit, confident: Flags) -> tuple[str, ...]:
    """Until a list's habit is known, its matches are doubtful or do not show. So weaker pairs teach those."""
    data, habits = fit.data, habitual_words(records, names)
    weaker = same_without(habits, names, data.pairs)
    weaker &= data.far_above_chance(data.by_lists(data.count * weaker))[data.compared.list_pair]
    weaker |= fit.matches >= tuning.STANDS_OUT * data.count
    sure, likely = (learn_optional_words(records, names, _examples(data, own)) for own in (confident, weaker))
    return tuple(sorted({*sure, *habits.intersection(likely)}))


def _examples(data: TrainingData, chosen: Flags) -> Pairs:
    """Some of the chosen pairs: those between lists that were compiled apart, if there are any."""
    between, within = (chosen & kind[data.compared.list_pair] for kind in (data.independent, data.within))
    examples = data.pairs[between if between.any() else within]
    return examples[:: len(examples) // tuning.MOST_EXAMPLES + 1]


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
