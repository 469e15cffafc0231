"""Fitting the model by expectation-maximisation, on counts of agreement patterns.

The data are all pairs that join a randomly chosen record to any other. The candidates among them are seen
in full. The rest, nearly all unrelated, are represented by a sample.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from matchers.comparators import STEPS, Comparison, States, state_frequencies
from matchers.comparators.scale import Scale
from matchers.fellegi_sunter.classes import Rival
from matchers.fellegi_sunter.model import Model, Weights, list_pairs
from matchers.fellegi_sunter.unseen import Phantoms
from matchers.records import Floats, Pairs, Records, Wide, among, starts_run
from matchers.result import Search

MOST_ITERATIONS = 300
_WARM_UP = 12
_TOLERANCE = 1e-4
_RANDOM_PAIRS = 60_000
_PRIOR_MATCHES = 30
"""The starting values of m count for this many matches, which is what lets short lists be fitted."""
_PRIOR_RIVALS = 10
_NEGLIGIBLE_ODDS = 1e-5
_MOST_UNSEEN = 0.5


@dataclass(frozen=True)
class Fit:
    model: Model
    converged: bool
    iterations: int
    matches: float
    """Matching pairs that training had to learn from."""
    compared: tuple[float, ...]
    """For each scale, how many of those could be graded on it."""
    unseen: float
    """The share of matching pairs that blocking is thought to miss."""


@dataclass(frozen=True)
class _Patterns:
    states: States
    list_pair: Wide
    count: Floats

    @classmethod
    def of(cls, states: States, list_pair: Wide, weight: Floats) -> _Patterns:
        signature = list_pair.astype(np.uint64)
        for state in states:
            signature = signature * np.uint64(0x9E3779B97F4A7C15) + state.astype(np.uint64)
        order = np.argsort(signature)
        first = np.flatnonzero(starts_run(signature[order]))
        count = np.add.reduceat(weight[order], first) if len(first) else weight
        return cls(states[:, order[first]], list_pair[order[first]], count)

    def __getitem__(self, chosen: Wide) -> _Patterns:
        return _Patterns(self.states[:, chosen], self.list_pair[chosen], self.count[chosen])


@dataclass(frozen=True)
class _Data:
    patterns: _Patterns
    unrelated: list[Floats]
    """For each scale, the pairs in each state that are taken to be unrelated without being in `patterns`."""
    stands_for: float
    """Pairs that each sampled non-candidate represents."""
    exposure: Floats
    """All pairs, for each pair of lists."""
    typical_frequency: list[Floats]


def train(
    comparison: Comparison,
    rivals: tuple[Rival, ...],
    search: Search,
    pairs: Pairs,
    states: States,
    saved: tuple[Weights, ...] | None = None,
) -> Fit:
    """Fit to the candidate `pairs`. With `saved` weights, only the rates of the classes are fitted."""
    records = search.records
    weight = (records.at_random[pairs.left].astype(np.float64) + records.at_random[pairs.right]) / 2
    pairs, states, weight = pairs[weight > 0], states[:, weight > 0], weight[weight > 0]
    list_pair = list_pairs(records, pairs)
    data = _gather(records, comparison, pairs, _Patterns.of(states, list_pair, weight))
    learn = saved is None
    model = Model(saved or _starting_weights(comparison, data), rivals, _starting_rates(records, len(rivals)))
    if not len(pairs):
        return Fit(model, converged=True, iterations=0, matches=0, compared=(0,) * len(states), unseen=0)

    data = _set_aside_unrelated(data, model)
    for _ in range(_WARM_UP):
        model = _step(model, data, None, learn=learn)
    odds = model.odds(states, list_pair)
    phantoms = Phantoms.draw(model, search, pairs, states, weight * odds[0] / (1 + odds.sum(axis=0)))
    iterations, converged = _WARM_UP, False
    while not converged and iterations < MOST_ITERATIONS:
        before = model
        model = _step(model, data, phantoms, learn=learn)
        iterations, converged = iterations + 1, _moved(before, model, data) < _TOLERANCE
    odds = model.odds(data.patterns.states, data.patterns.list_pair)
    matches = data.patterns.count * odds[0] / (1 + odds.sum(axis=0))
    compared = tuple(float(matches[state > 0].sum()) for state in data.patterns.states)
    unseen = min(float(phantoms.unseen_shares(model).sum()), _MOST_UNSEEN)
    return Fit(model, converged, iterations, float(matches.sum()), compared, unseen)


def _gather(records: Records, comparison: Comparison, candidates: Pairs, patterns: _Patterns) -> _Data:
    drawn, sizes = records.tally(records.at_random), records.list_sizes
    ordered = (np.outer(drawn, sizes) - np.diag(drawn)) / 2
    exposure = (np.triu(ordered + ordered.T, 1) + np.diag(np.diag(ordered))).ravel()

    random, pool = np.random.default_rng(0), np.flatnonzero(records.at_random).astype(np.int32)
    wanted = int(min(_RANDOM_PAIRS, 4 * exposure.sum()))
    to_list = random.choice(len(sizes), wanted, p=sizes / sizes.sum())
    right = pool[(np.cumsum(drawn) - drawn)[to_list] + random.integers(drawn[to_list])]
    others = Pairs(random.choice(pool, wanted), right)
    others = others[(others.left != others.right) & ~among(others.codes(), np.sort(candidates.codes()))]
    stands_for = (exposure.sum() - patterns.count.sum()) / max(len(others), 1)

    unrelated, typical = [], []
    for scale, sampled, seen in zip(
        comparison.scales, comparison.states(others), patterns.states, strict=True
    ):
        unrelated.append(_by_state(scale, sampled, np.full(len(others), stands_for)))
        counts = _by_state(scale, seen, patterns.count) + unrelated[-1]
        logs = _by_level(counts * np.log(state_frequencies(scale))) / np.maximum(_by_level(counts), 1e-9)
        typical.append(np.exp(logs))
    return _Data(patterns, unrelated, stands_for, exposure, typical)


def _starting_weights(comparison: Comparison, data: _Data) -> tuple[Weights, ...]:
    return tuple(
        _with_u(Weights.untrained(scale), unrelated, typical, data.stands_for)
        for scale, unrelated, typical in zip(
            comparison.scales, data.unrelated, data.typical_frequency, strict=True
        )
    )


def _starting_rates(records: Records, rivals: int) -> Floats:
    """A fifth of the shorter list is shared, and a list repeats one record in twenty."""
    sizes = records.list_sizes
    per_record = 1 / np.maximum.outer(sizes, sizes)
    match = np.where(np.eye(len(sizes), dtype=bool), 0.05, 0.2) * per_record
    return np.array([match.ravel()] + [0.1 * per_record.ravel()] * rivals)


def _set_aside_unrelated(data: _Data, model: Model) -> _Data:
    """Most patterns could never be anything but unrelated, and need not be weighed at every step."""
    patterns = data.patterns
    live = model.odds(patterns.states, patterns.list_pair).max(axis=0) >= _NEGLIGIBLE_ODDS
    rest = patterns[np.flatnonzero(~live)]
    unrelated = [
        counts + _by_state(weights.scale, state, rest.count)
        for weights, counts, state in zip(model.weights, data.unrelated, rest.states, strict=True)
    ]
    return replace(data, patterns=patterns[np.flatnonzero(live)], unrelated=unrelated)


def _step(model: Model, data: _Data, phantoms: Phantoms | None, *, learn: bool) -> Model:
    patterns = data.patterns
    odds = model.odds(patterns.states, patterns.list_pair)
    unrelated = patterns.count / (1 + odds.sum(axis=0))
    members = odds * unrelated
    matches = float(members[0].sum())

    unseen = phantoms.unseen_shares(model) if phantoms else np.zeros(0)
    found = np.ones(len(members))
    if phantoms:
        found = np.array([1 - min(unseen.sum(), _MOST_UNSEEN), *phantoms.rivals_found])
    rates = _rates(model, members / found[:, None], data)
    if not learn:
        return replace(model, rates=rates)

    fitted = []
    for place, (weights, state) in enumerate(zip(model.weights, patterns.states, strict=True)):
        scale = weights.scale
        agreed = _by_level(_by_state(scale, state, members[0]))
        if phantoms:
            hidden = np.bincount(phantoms.levels[place, phantoms.unseen] + 1, unseen, len(scale.levels) + 1)
            agreed += hidden[1:] * matches / found[0]
        by_chance = _by_state(scale, state, unrelated) + data.unrelated[place]
        weights = _with_u(weights, by_chance, data.typical_frequency[place], data.stands_for)
        fitted.append(replace(weights, m=_m(scale, agreed)))
    rivals = tuple(
        _with_shares(rival, model, patterns, own)
        for rival, own in zip(model.rivals, members[1:], strict=True)
    )
    return Model(tuple(fitted), rivals, rates)


def _rates(model: Model, members: Floats, data: _Data) -> Floats:
    rates = []
    for rival, own in zip((None, *model.rivals), members, strict=True):
        count, exposure = np.bincount(data.patterns.list_pair, own, len(data.exposure)), data.exposure
        if rival and rival.alike_on_all_lists:
            count, exposure = np.full(len(count), count.sum()), np.full(len(count), exposure.sum())
        rates.append((count + 0.1) / (exposure + 1))
    return np.array(rates)


def _m(scale: Scale, agreed: Floats) -> Floats:
    m: Floats = agreed + _PRIOR_MATCHES * Weights.untrained(scale).m
    most = scale.most_disagreement
    m[-1] = min(m[-1], m[:-1].sum() * most / (1 - most))
    m /= m.sum()
    return m


def _with_u(weights: Weights, by_chance: Floats, typical_frequency: Floats, stands_for: float) -> Weights:
    scale, counts = weights.scale, _by_level(by_chance)
    usual = Weights.untrained(scale).u
    # A level too rare to turn up in the sample of pairs keeps its usual rate, and no level's rate is zero.
    imagined = np.clip(usual * counts.sum(), usual, max(stands_for / 2, 1))
    total = counts.sum() + imagined.sum()
    multiplier = (_by_level(by_chance / state_frequencies(scale)) + imagined / typical_frequency) / total
    multiplier[[level.frequency == "is_u" for level in scale.levels]] = 1
    return replace(weights, u=(counts + imagined) / total, multiplier=multiplier)


def _with_shares(rival: Rival, model: Model, patterns: _Patterns, members: Floats) -> Rival:
    shares = dict(rival.shares)
    for topic in sorted(rival.learns):
        chance, shared, compared = shares[topic], _PRIOR_RIVALS * 0.5, float(_PRIOR_RIVALS)
        for weights, state in zip(model.weights, patterns.states, strict=True):
            if weights.scale.topic == topic:
                counts, ratio = _by_state(weights.scale, state, members)[STEPS:], weights.ratios()[STEPS:]
                shared += (counts * chance * ratio / (chance * ratio + 1 - chance)).sum()
                compared += counts.sum()
        shares[topic] = shared / compared
    return replace(rival, shares=shares)


def _moved(before: Model, after: Model, data: _Data) -> float:
    """The larger of the change in any m, and the relative change in the number of matches."""
    old, new = (model.rates[0] * data.exposure for model in (before, after))
    in_m = max(abs(a.m - b.m).max() for a, b in zip(before.weights, after.weights, strict=True))
    return float(max(in_m, abs(new - old).sum() / (new.sum() + _PRIOR_MATCHES)))


def _by_state(scale: Scale, state: States, weight: Floats) -> Floats:
    return np.bincount(state, weight, (len(scale.levels) + 1) * STEPS).astype(np.float64)


def _by_level(by_state: Floats) -> Floats:
    totals: Floats = by_state.reshape(-1, STEPS)[1:].sum(axis=1)
    return totals
