"""Fitting the model by expectation-maximisation.

It differs from the textbook in learning about matches only from pairs that stand out. Doubtful pairs are
so many that a slight misfit of the unrelated ones would otherwise draw the match class off among them.
"""

from dataclasses import dataclass, replace

import numpy as np

from matchers.comparators import STEPS, ComparisonSet, ComparisonVectors, levels_of
from matchers.fellegi_sunter.classes import BRANCH_HABITS, Rival
from matchers.fellegi_sunter.model import Compared, Model, Weights
from matchers.fellegi_sunter.tallies import Data, Tally
from matchers.fellegi_sunter.unseen import Phantoms
from matchers.records import Flags, Floats, Pairs, Records
from matchers.result import Search

MOST_ITERATIONS = 200
_WARM_UP = 4
_REDRAW_AT = (8, 14)
_TOLERANCE = 2e-4
_PRIOR_MATCHES = 20
"""The starting values of m count for this many matches, which is what lets short lists be fitted."""
_PRIOR_SHARE = 0.03
"""They also count for this share of the matches, since no amount of data settles every level."""
_PRIOR_PAIRS = 10
_PRIOR_AT_ONE_ADDRESS = 3
_WITHIN_SAY = 0.5
_STANDS_OUT = 0.25
"""A pair with this probability of being a match is half seen."""
_NEGLIGIBLE_ODDS = 1e-4
_LEAST_SEEN = 0.1
_MOST_UNSEEN = 0.3


@dataclass(frozen=True)
class Fit:
    model: Model
    converged: bool
    iterations: int
    matches: float
    """Matching pairs that training had to learn from."""
    compared: tuple[float, ...]
    """For each comparison, how many of those could be graded on it."""
    unseen: float
    """The share of matching pairs that blocking is thought to miss."""


def train(
    comparison_set: ComparisonSet,
    rivals: tuple[Rival, ...],
    search: Search,
    pairs: Pairs,
    states: ComparisonVectors,
    saved: tuple[Weights, ...] | None = None,
) -> Fit:
    """Fit to the candidate `pairs`, which are in order. `saved` weights are kept, and the rest is fitted."""
    records = search.records
    weight = (records.at_random[pairs.left].astype(np.float64) + records.at_random[pairs.right]) / 2
    pairs, states, weight = pairs[weight > 0], states[:, weight > 0], weight[weight > 0]
    compared = Compared.of(records, pairs, comparison_set.comparisons, states)
    data = Data.of(records, comparison_set, pairs, compared, weight)
    model = _starting_model(records, data, rivals, saved)
    if not len(pairs):
        return Fit(model, converged=True, iterations=0, matches=0, compared=(0,) * len(states), unseen=0)

    data = data.setting_aside(model.odds(data.patterns).max(axis=0) < _NEGLIGIBLE_ODDS)
    for _ in range(_WARM_UP):
        model = _step(model, data, None, learn=saved is None)
    phantoms = Phantoms.draw(model, search, pairs, compared, weight)
    iterations, converged = _WARM_UP, False
    while not converged and iterations < MOST_ITERATIONS:
        if iterations in _REDRAW_AT:
            phantoms = Phantoms.draw(model, search, pairs, compared, weight)
        before, model = model, _step(model, data, phantoms, learn=saved is None)
        iterations, converged = (
            iterations + 1,
            iterations > max(_REDRAW_AT) and _moved(before, model, data) < _TOLERANCE,
        )

    matches = data.count * model.probability(data.patterns)
    graded = tuple(float(matches[state > 0].sum()) for state in data.patterns.states)
    unseen = min(float(1 - phantoms.found.mean()), _MOST_UNSEEN)
    return Fit(model, converged, iterations, float(matches.sum()), graded, unseen)


def _starting_model(
    records: Records, data: Data, rivals: tuple[Rival, ...], saved: tuple[Weights, ...] | None
) -> Model:
    """A fifth of the shorter list is shared, and a list repeats one record in twenty."""
    first, second = np.triu_indices(len(records.list_sizes))
    per_record = 1 / np.maximum(records.list_sizes[first], records.list_sizes[second])
    rates = np.array([np.where(first == second, 0.05, 0.2) * per_record] + [0.1 * per_record] * len(rivals))
    start = saved or [Weights.untrained(comparison) for comparison in data.comparisons]
    model = Model(
        tuple(replace(one, local=np.ones((len(first), len(one.m)))) for one in start),
        rivals,
        rates,
        np.ones(2),
    )
    # At first, a candidate is unrelated unless the usual weights say otherwise.
    ratio = np.prod(
        [one.plain_ratios()[state] for one, state in zip(start, data.patterns.states, strict=True)], axis=0
    )
    unrelated = data.count / (1 + rates[0, data.patterns.list_pair] * ratio)
    return replace(model, weights=_with_u(model, data, unrelated, learn=saved is None))


def _step(model: Model, data: Data, phantoms: Phantoms | None, *, learn: bool) -> Model:
    odds = model.odds(data.patterns)
    unrelated = data.count / (1 + odds.sum(axis=0))
    matches, *others = odds * unrelated
    seen = matches * _visibility(matches / data.count)
    weights = _with_u(model, data, unrelated, learn=learn)
    if phantoms is None:
        rates, by_gap = _rates(model, data, seen, others)
        return Model(weights, model.rivals, rates, by_gap)

    visible = phantoms.found * _visibility(model.probability(phantoms.compared))
    seen_share = _mean_by(phantoms.compared.gap, visible, 2)
    stands_for = seen / np.maximum(seen_share, _LEAST_SEEN)[data.patterns.gap.astype(int)]
    others_in_all = [own / found for own, found in zip(others, phantoms.rivals_found, strict=True)]
    rates, by_gap = _rates(model, data, stands_for, others_in_all)
    if not learn:
        return Model(weights, model.rivals, rates, by_gap)

    # A list's repeats are often plain copies, so they may help to set m but never outweigh the rest.
    within = data.within[data.patterns.list_pair]
    say = min(1, (_WITHIN_SAY * seen[~within].sum() + _PRIOR_MATCHES) / (seen[within].sum() + 1))
    seen = seen * np.where(within, say, 1)
    weights = tuple(
        replace(one, m=_m(one, levels_of(state), seen, levels_of(made_up), visible))
        for one, state, made_up in zip(weights, data.patterns.states, phantoms.compared.states, strict=True)
    )
    rivals = tuple(
        _with_shares(rival, model, data, own) for rival, own in zip(model.rivals, others, strict=True)
    )
    return Model(weights, rivals, rates, by_gap)


def _visibility(probability: Floats) -> Floats:
    odds, half = probability**2, _STANDS_OUT**2 * (1 - probability) ** 2 / (1 - _STANDS_OUT) ** 2
    visibility: Floats = odds / (odds + half)
    return visibility


def _rates(model: Model, data: Data, matches: Floats, others: list[Floats]) -> tuple[Floats, Floats]:
    list_pair, gap_share = data.patterns.list_pair, data.gap_share
    observed = np.bincount(data.patterns.gap, matches, 2)
    expected = np.array([1 - gap_share, gap_share]) @ (model.rates[0] * data.exposure)
    whole, thin = (observed + _PRIOR_PAIRS) / (expected + _PRIOR_PAIRS)
    by_gap = np.array([whole, thin]) if thin < whole else np.ones(2)

    rates = [(np.bincount(list_pair, matches, len(data.exposure)) + 0.1) / (data.exposure + 1)]
    for rival, own in zip(model.rivals, others, strict=True):
        count, exposure = np.bincount(list_pair, own, len(data.exposure)), data.exposure
        # However few were seen, some records share an address without being one entity.
        count = count + (_PRIOR_AT_ONE_ADDRESS if "place" in rival.shares else 0)
        if rival.alike_on_all_lists:
            count, exposure = np.full(len(count), count.sum()), np.full(len(count), exposure.sum())
        rates.append((count + 0.1) / (exposure + 1))
    return np.array(rates), by_gap


def _mean_by(group: Flags | ComparisonVectors, values: Floats, groups: int) -> Floats:
    """A group with no members gets the overall mean."""
    means: Floats = (np.bincount(group, values, groups) + values.mean()) / (
        np.bincount(group, minlength=groups) + 1
    )
    return means


def _m(
    weights: Weights,
    level: ComparisonVectors,
    seen: Floats,
    phantom_level: ComparisonVectors,
    visible: Floats,
) -> Floats:
    """Each level's matches as seen, over its chance of being seen. Unseen levels stay where they started."""
    comparison = weights.comparison
    agreed = np.bincount(level + 1, seen, len(comparison.levels) + 1)[1:]
    chance = _mean_by(phantom_level + 1, visible, len(comparison.levels) + 1)[1:]
    matches = agreed.sum() / max(chance @ weights.m, _LEAST_SEEN)
    prior = _PRIOR_MATCHES + _PRIOR_SHARE * matches
    m: Floats = (agreed + prior * Weights.untrained(comparison).m) / (matches * chance + prior)
    most = comparison.most_disagreement
    m[-1] = min(m[-1], m[:-1].sum() * most / (1 - most))
    m /= m.sum()
    return m


def _with_u(model: Model, data: Data, unrelated: Floats, *, learn: bool) -> tuple[Weights, ...]:
    return tuple(
        _scale_with_u(weights, aside + live, typical, data.stands_for, learn=learn)
        for weights, aside, live, typical in zip(
            model.weights, data.unrelated, data.tally(unrelated), data.typical_frequency, strict=True
        )
    )


def _scale_with_u(
    weights: Weights, by_chance: Tally, typical_frequency: Floats, stands_for: float, *, learn: bool
) -> Weights:
    levels, counts = weights.comparison.levels, by_chance.pairs.sum(axis=0)
    kind = np.array([level.frequency or "" for level in levels])
    if learn:
        usual = np.array([level.u for level in levels])
        # A level too rare to turn up in the sample of pairs keeps its usual rate, and no rate is zero.
        imagined = np.clip(usual * counts.sum(), usual, max(stands_for / 2, 1))
        imagined += [level.imagined for level in levels]
        total = counts.sum() + imagined.sum()
        multiplier = (by_chance.over_frequency.sum(axis=0) + imagined / typical_frequency) / total
        multiplier[(kind == "equal") | (kind == "identifier")] = 1
        weights = replace(weights, u=(counts + imagined) / total, multiplier=multiplier)

    # Each pair of lists departs from that as far as it has the pairs to show it.
    graded = by_chance.pairs.sum(axis=1, keepdims=True)
    prior = max(3 * _PRIOR_PAIRS, 3 * stands_for) / weights.u
    local = (by_chance.over_frequency / weights.multiplier + prior) / (graded + prior)
    local = np.where(kind == "identifier", 1, np.where(kind == "equal", np.maximum(local, 1), local))
    return replace(weights, local=local)


def _with_shares(rival: Rival, model: Model, data: Data, members: Floats) -> Rival:
    shares = dict(rival.shares)
    for topic in sorted(rival.learns):
        chance, shared, compared = shares[topic], _PRIOR_PAIRS / 2, float(_PRIOR_PAIRS)
        for weights, state in zip(model.weights, data.patterns.states, strict=True):
            if weights.comparison.topic == topic:
                graded = np.flatnonzero(state >= STEPS)
                ratio = chance * weights.ratios[data.patterns.list_pair[graded], state[graded]]
                shared += (members[graded] * ratio / (ratio + 1 - chance)).sum()
                compared += members[graded].sum()
        shares[topic] = float(shared / compared)
    habits = {}
    for comparison, state in zip(model.comparisons, data.patterns.states, strict=True):
        if comparison.name in rival.habits:
            counts = np.bincount(levels_of(state) + 1, members, len(comparison.levels) + 1)[1:]
            counts = counts + (_PRIOR_MATCHES + _PRIOR_SHARE * counts.sum()) * np.array(
                BRANCH_HABITS[comparison.name]
            )
            if comparison.topic == "place":
                # At one address they would be matches: that much is not for the data to say.
                counts[0] = BRANCH_HABITS[comparison.name][0] * counts.sum()
            habits[comparison.name] = tuple((counts / counts.sum()).tolist())
    return replace(rival, shares=shares, habits=habits)


def _moved(before: Model, after: Model, data: Data) -> float:
    """The larger of the change in any m, and the relative change in the number of matches."""
    old, new = (model.rates[0] * data.exposure for model in (before, after))
    in_m = max(abs(a.m - b.m).max() for a, b in zip(before.weights, after.weights, strict=True))
    return float(max(in_m, abs(new - old).sum() / (new.sum() + _PRIOR_MATCHES)))
