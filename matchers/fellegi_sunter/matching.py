"""The whole Fellegi-Sunter matcher: train, score, and resolve into entities."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from matchers.comparators import ComparisonSet, ComparisonVectors, levels_of
from matchers.comparators.places import ADDRESS, ONE_HOME, STREET, crowding
from matchers.entities import Entities, Graph, connected
from matchers.fellegi_sunter.classes import HOUSEMATES, rivals_for
from matchers.fellegi_sunter.model import Compared, Model, untrained_ratios
from matchers.fellegi_sunter.resolution import FIRM_ODDS, Priors, merge, resolve, without_hopeless
from matchers.fellegi_sunter.saving import Saved
from matchers.fellegi_sunter.training import Fit, train
from matchers.records import Flags, Floats, Pairs, Records
from matchers.result import Matching, Search, Uncertainty
from matchers.threads import batches, in_threads

THRESHOLD = 0.5
POSSIBLE = 0.1
DOUBT = 4.0
"""How far off the model's odds may be, either way. The interval for D spans both."""
DOUBT_ON_NAMES_ALONE = 16.0
"""With no other field to check them against, names keep little more than their starting weights."""

UNEXPLAINED = {"person": 0.03, "household": 0.03, "organisation": 0.05}
"""No change of odds reaches twins, wrecked records, or two bodies that one list treats as one."""

_WORTH_KEEPING = 1e-4
_PROMISING = 0.01
_ONE_DOOR_ODDS = 100.0
_CROWD = 10
_PLAINLY_ONE = 1000.0
_BEYOND_DOUBT = 1e30
_BATCH = 1 << 16


@dataclass(frozen=True)
class _Scores:
    pairs: Pairs
    odds: Floats
    ratio: Floats
    """The odds without the prior."""
    leave: Floats

    def __add__(self, other: "_Scores") -> "_Scores":
        parts = ((self.odds, other.odds), (self.ratio, other.ratio), (self.leave, other.leave))
        return _Scores(self.pairs + other.pairs, *(np.concatenate(part) for part in parts))


def match(
    search: Search,
    comparison_set: ComparisonSet,
    entity: str,
    *,
    threshold: float = THRESHOLD,
    possible: float = POSSIBLE,
    saved: Saved | None = None,
) -> tuple[Matching, Fit]:
    records, pairs = search.records, search.pairs()
    states = comparison_set.states(pairs, search.threads)
    rivals = saved.rivals if saved else rivals_for(entity, comparison_set.topics)
    fit = train(comparison_set, rivals, search, pairs, states, saved.weights if saved else None)

    scores = _score(fit.model, search, pairs, states, entity)
    further = search.further_pairs(pairs, scores.pairs[scores.odds >= _PROMISING])
    scores += _score(fit.model, search, further, comparison_set.states(further, search.threads), entity)

    priors = Priors.take(records, scores.pairs, scores.odds)
    scores = _with_crowds(scores, search, comparison_set)
    doubt = DOUBT_ON_NAMES_ALONE if comparison_set.names_only else DOUBT
    link_odds = threshold / max(1 - threshold, 1e-12)
    graph = Graph.of(records, scores.pairs, scores.ratio, scores.leave)
    graph = without_hopeless(merge(graph, priors, max(FIRM_ODDS * doubt, link_odds)), priors)
    linked = merge(graph, priors, link_odds)
    expected, fewer, more = in_threads(search.threads, partial(resolve, graph, priors), (1, 1 / doubt, doubt))
    matching = Matching(
        scores.pairs,
        scores.odds / (1 + scores.odds),
        len(pairs) + len(further),
        threshold,
        possible,
        Entities(linked.label),
        lambda chosen: _contributions(
            fit.model, Compared.of(records, chosen, comparison_set.comparisons, comparison_set.states(chosen))
        ),
        Uncertainty(expected, fewer, more, fit.unseen, UNEXPLAINED[entity]),
    )
    return matching, fit


def _score(model: Model, search: Search, pairs: Pairs, states: ComparisonVectors, entity: str) -> _Scores:
    records = search.records
    odds, ratio, leave = np.zeros((3, len(pairs)))
    one_door = (
        _one_door(model, records, pairs, states)
        if entity == "household"
        else np.zeros(len(pairs), dtype=bool)
    )

    def score(batch: slice) -> None:
        compared = Compared.of(records, pairs[batch], model.comparisons, states[:, batch])
        classes, list_pair = model.odds(compared), compared.list_pair
        one, rate, rivals = classes[0], model.rates[0, list_pair], np.ones(len(model.rivals), dtype=bool)
        if entity == "household":
            rivals = np.array([rival.name != HOUSEMATES for rival in model.rivals], dtype=bool)
            one = one + classes[1:][~rivals].sum(axis=0)
            rate = rate + model.rates[1:][~rivals].sum(axis=0)[list_pair]
        two = classes[1:][rivals].sum(axis=0)
        odds[batch], leave[batch] = one / (1 + two), (1 + one) / (1 + one + two)
        indoors = one_door[batch]
        odds[batch][indoors] = np.maximum(odds[batch][indoors], _ONE_DOOR_ODDS)
        leave[batch][indoors] = 1
        ratio[batch] = odds[batch] / rate

    in_threads(search.threads, score, batches(len(pairs), _BATCH))
    keep = (odds >= _WORTH_KEEPING) | (leave < 0.5)
    return _Scores(pairs[keep], odds[keep], ratio[keep], leave[keep])


def _with_crowds(scores: _Scores, search: Search, comparison_set: ComparisonSet) -> _Scores:
    """Link rows that are repeated so often that they make their own values look common."""
    records, chains = search.records, search.identical
    label = connected(records, chains).label
    crowds = chains[np.bincount(label)[label[chains.left]] >= _CROWD]
    ratio = untrained_ratios(comparison_set.comparisons, comparison_set.states(crowds)).prod(axis=0)
    crowds = crowds[ratio >= _PLAINLY_ONE * records.list_sizes.max()]
    if not len(crowds):
        return scores
    sure = np.full(len(crowds), _BEYOND_DOUBT)
    rest = ~np.isin(scores.pairs.codes(), crowds.codes())
    kept = _Scores(scores.pairs[rest], scores.odds[rest], scores.ratio[rest], scores.leave[rest])
    return kept + _Scores(crowds, sure, sure, np.ones(len(crowds)))


def _one_door(model: Model, records: Records, pairs: Pairs, states: ComparisonVectors) -> Flags:
    """Whoever they are, people behind one door are one household, unless it is the door of a crowd."""
    same = np.zeros(len(pairs), dtype=bool)
    for weights, level in zip(model.weights, levels_of(states), strict=True):
        if weights.comparison == ADDRESS or (
            weights.comparison == STREET and not records.comparable("postcode", "city")
        ):
            same |= level == 0
    rows = crowding(records)
    return same & (np.maximum(rows[pairs.left], rows[pairs.right]) <= ONE_HOME)


def _contributions(model: Model, compared: Compared) -> Mapping[str, Floats]:
    """In bits: log2 of m / u, for each topic."""
    bits: dict[str, Floats] = {}
    for weights, state in zip(model.weights, compared.states, strict=True):
        topic = weights.comparison.topic
        bits[topic] = bits.get(topic, 0) + np.log2(weights.ratios)[compared.list_pair, state]
    return bits
