"""Fitting the model by expectation-maximisation.

It differs from the textbook in two ways. A record's candidates compete (`Competition`). And it learns
about matches only from pairs that stand out, allowing for the rest by simulation (`simulation.py`): doubtful
pairs are so many that a slight misfit of the unrelated ones would draw the match class off among them.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from matchers.comparators import NAME_TOPICS
from matchers.comparators.closeness import INITIAL, SOUND
from matchers.comparators.names import SURNAME
from matchers.fellegi_sunter import tuning
from matchers.fellegi_sunter.maximisation import (
    Visible,
    mostly_elsewhere,
    new_m,
    new_moved,
    new_rates,
    new_shares,
    new_u,
    with_name_shares,
)
from matchers.fellegi_sunter.model import (
    MOVED,
    NON_MATCHES,
    MatchModel,
    NonMatchClass,
    Weights,
    list_pairs,
    match_odds,
    untrained_ratios,
)
from matchers.fellegi_sunter.simulation import SimulatedMatches
from matchers.fellegi_sunter.training_data import TrainingData
from matchers.fellegi_sunter.tuning import LEAST_UNMATCHED
from matchers.records import Flags, Floats, Pairs, Records, Wide
from matchers.result import Search

MOST_ITERATIONS = 100
_SIMULATE_AT = (3, 6, 10)
"""The steps at which matches are simulated afresh. Judged."""
_TOLERANCE = 1e-3
"""Training has converged when `_change` is under this. Judged."""
_SEEN_AT_ALL = 1e-6
_MATCHES = slice(MOVED + 1)


@dataclass(frozen=True)
class Fit:
    model: MatchModel
    data: TrainingData
    competition: Competition
    """Among the pairs of `data`."""
    simulated: SimulatedMatches | None = None
    stands_out: float = tuning.STANDS_OUT
    """A pair with this probability of being a match is half seen."""
    least_chance: float = tuning.LEAST_CHANCE
    within_only: bool = False
    """Whether namesakes and the like are measured by the pairs within each list alone."""
    iterations: int = 0
    converged: bool = False

    @cached_property
    def odds(self) -> Floats:
        return self.model.odds(self.data.compared)

    @cached_property
    def posterior(self) -> Floats:
        """Classes by pairs: the probability of each. What is left is that of being unrelated."""
        odds = self.odds.copy()
        odds[_MATCHES] *= self.competition.factors(self._match_odds, self.model.rates[0])
        odds /= 1 + odds.sum(axis=0)
        return odds

    @cached_property
    def _match_odds(self) -> Floats:
        return match_odds(self.odds)

    def varied(self, **changes: Any) -> Fit:
        """`replace`, for changes that leave the model and the pairs alone, and so their probabilities."""
        fit = replace(self, **changes)
        assert fit.model is self.model and fit.data.compared is self.data.compared
        vars(fit).update(odds=self.odds, posterior=self.posterior, _match_odds=self._match_odds)
        return fit

    @cached_property
    def matches(self) -> Floats:
        """For each pair, its count times its probability of being a match."""
        matches: Floats = self.data.count * self.posterior[_MATCHES].sum(axis=0)
        return matches

    @property
    def graded(self) -> list[float]:
        """For each comparison, how many of the matches could be graded on it."""
        return [float(self.matches[state > 0].sum()) for state in self.data.compared.states]

    @cached_property
    def too_weak(self) -> Floats:
        """Lists by lists: the share of their matches that is thought to be lost among chance agreements."""
        lists = len(self.data.records.list_sizes)
        if self.simulated is None:
            return np.zeros((lists, lists))
        list_pair, odds = (
            self.simulated.compared.list_pair,
            match_odds(self.model.odds(self.simulated.compared)),
        )
        hidden = 1 - self.simulated.found * self._visibility(odds, np.zeros(len(odds), dtype=bool))
        total, count = (np.bincount(list_pair, own, len(self.data.exposure)) for own in (hidden, None))
        shares = (total + hidden.mean()) / (count + 1)
        shares = np.minimum(shares + ~self.data.within * self._changed_beyond_recognition(), 1)
        by_lists: Floats = shares[list_pairs(lists)]
        return by_lists

    def _changed_beyond_recognition(self) -> Floats:
        """By pairs of lists. Simulated matches are made from those that were seen, so they hold none such."""
        topics = {one.topic for one in self.model.comparisons}
        shares = np.zeros(len(self.data.exposure))
        for weights in self.model.weights:
            if weights.comparison == SURNAME and topics <= NAME_TOPICS:
                # Where many surnames are far apart, more are further still, and no other field shows them.
                shares += (weights.m * weights.m_factor)[:, SOUND:INITIAL].sum(axis=1)
        return shares * tuning.BEYOND_FAR_APART

    @property
    def hides_matches(self) -> bool:
        """Whether a class that should be as common within a list is far commoner between lists.

        Then its pairs, such as names that are unique on both lists, are probably matches after all.
        """
        data = self.data
        for kind, posterior in zip(self.model.classes, self.posterior[NON_MATCHES], strict=True):
            count = data.by_lists(data.count * posterior)
            if kind.alike_on_all_lists and data.far_above_chance(count).any():
                return True
        return False

    @cached_property
    def seen(self) -> Floats:
        seen: Floats = (
            self.data.count
            * self.posterior[_MATCHES]
            * self._visibility(self._match_odds, self.data.within[self.data.compared.list_pair])
        )
        return seen

    def visible(self, simulated: SimulatedMatches) -> Visible:
        odds, compared = self.model.odds(simulated.compared), simulated.compared
        classes = odds[_MATCHES] / odds[_MATCHES].sum(axis=0)
        real = np.flatnonzero(self.seen.sum(axis=0) > _SEEN_AT_ALL)
        return Visible(
            real,
            self.data.compared[real],
            self.seen.take(real, axis=1),
            classes,
            simulated.found * self._visibility(match_odds(odds), self.data.within[compared.list_pair]),
            compared,
            match_odds(odds),
            self._visibility,
            self.data.within,
        )

    def _visibility(self, odds: Floats, within: Flags) -> Floats:
        half_seen = np.array([self.stands_out, tuning.COPY_STANDS_OUT])
        squared = np.minimum(odds, 1e9) ** 2
        visibility: Floats = squared / (squared + ((half_seen / (1 - half_seen)) ** 2).take(within))
        return visibility

    def step(self, *, with_u: bool = True) -> Fit:
        model, data = self.model, self.data
        others = data.count * self.posterior[NON_MATCHES]
        for kind, members in zip(model.classes, others, strict=True):
            if kind.own_levels:
                members[:] = mostly_elsewhere(kind, data, members, data.count * self.posterior.sum(axis=0))
        if with_u:
            unrelated = data.count * np.maximum(1 - self.posterior.sum(axis=0), 0)
            model = replace(model, weights=new_u(model, data, unrelated))
        if self.simulated is None:
            rates, by_gap = new_rates(model, data, self.seen.sum(axis=0), others, self.within_only)
            return replace(
                self, model=replace(model, rates=rates, by_gap=by_gap), iterations=self.iterations + 1
            )

        visible, matches = self.visible(self.simulated), np.zeros(len(data.pairs))
        cell = visible.compared_real.list_pair, visible.compared_real.gap.astype(np.int64)
        chance = np.maximum(visible.chance(visible.compared.gap, 2), tuning.LEAST_SEEN)[cell]
        matches[visible.real] = visible.seen.sum(axis=0) / chance
        in_all = others / self.simulated.classes_found[:, None]
        rates, by_gap = new_rates(model, data, matches, in_all, self.within_only)
        weights = tuple(
            one
            if one.fixed or not data.compared.in_use[place]
            else new_m(one, place, data, visible, self.least_chance)
            for place, one in enumerate(model.weights)
        )
        members = others * ~data.exported[data.compared.list_pair]
        classes = tuple(
            new_shares(kind, self.model, data, own) for kind, own in zip(model.classes, members, strict=True)
        )
        model = MatchModel(weights, classes, rates, new_moved(data, visible), by_gap)
        return replace(self, model=model, iterations=self.iterations + 1)


def starting_model(
    data: TrainingData, classes: tuple[NonMatchClass, ...], saved: Mapping[str, Weights]
) -> MatchModel:
    """A fifth of the shorter list is shared, and a list repeats one record in twenty."""
    sizes = data.records.list_sizes
    first, second = np.triu_indices(len(sizes))
    per_record = 1 / np.maximum(sizes[first], sizes[second])
    rates = np.array([np.where(first == second, 0.05, 0.2) * per_record] + [0.1 * per_record] * len(classes))
    weights = [Weights.untrained(comparison, len(first)) for comparison in data.comparisons]
    weights = [
        replace(saved.get(one.comparison.name, one), m_factor=one.m_factor, u_factor=one.u_factor)
        for one in weights
    ]
    weights = [with_name_shares(one, data) for one in weights]
    model = MatchModel(tuple(weights), classes, rates, np.full(len(first), tuning.MOVED_AT_FIRST), np.ones(2))
    # At first, a candidate is unrelated unless the usual weights say otherwise.
    ratio = untrained_ratios(data.comparisons, data.compared.states).prod(axis=0)
    return replace(
        model, weights=new_u(model, data, data.count / (1 + rates[0, data.compared.list_pair] * ratio))
    )


def train(model: MatchModel, data: TrainingData, search: Search, *, within_only: bool = False) -> Fit:
    """Fit from a starting model. Its `fixed` weights are kept."""
    data = data.setting_aside(model.odds(data.compared).max(axis=0) < tuning.NEGLIGIBLE_ODDS)
    competition = Competition.of(data.records, data.pairs, data.records.at_random)
    fit = Fit(model, data, competition, within_only=within_only)
    if not len(fit.data.pairs):
        return replace(fit, converged=True)
    while fit.iterations < MOST_ITERATIONS:
        if fit.iterations in _SIMULATE_AT:
            earlier = (fit.simulated, fit.visible(fit.simulated).visibility) if fit.simulated else None
            seen = fit.seen.sum(axis=0) + 1e-12
            fit = fit.varied(simulated=SimulatedMatches.draw(fit.model, search, fit.data, seen, earlier))
        before, fit = fit, fit.step(with_u=fit.iterations <= max(_SIMULATE_AT) or fit.iterations % 4 == 0)
        if fit.iterations > max(_SIMULATE_AT) + 1 and _change(before.model, fit.model, data) < _TOLERANCE:
            return replace(fit, converged=True)
    return fit


def _change(before: MatchModel, after: MatchModel, data: TrainingData) -> float:
    """The larger of the change in any m, and the relative change in the number of matches."""
    old, new = (model.rates[0] * data.exposure for model in (before, after))
    in_m = max(abs(a.m - b.m).max() for a, b in zip(before.weights, after.weights, strict=True))
    return float(max(in_m, abs(new - old).sum() / (new.sum() + tuning.PRIOR_MATCHES)))


# A record that has found its match is unlikely to have another, and one that has not is likelier to.
#
# Textbook training treats pairs as independent. Then the weak candidates of records that are already matched
# count as much as those of records that are not, though the first are decoys and the second hold the matches
# still to be found. The difference between the two is what tells weak matches from chance.

_SURE = 1e9
"""Odds are capped here, so that a pair's own can be subtracted from a sum without losing the rest."""
_ROUNDS = 2


@dataclass(frozen=True)
class Competition:
    """Among the ends of pairs whose other end is on another list, and whose candidates are all known."""

    sizes: Wide
    pair: Wide
    contest: Wide
    """A number for each record and other list. The ends that share one compete."""
    lists: Wide
    """The end's own list times the number of lists, plus the other end's."""
    opposite: Wide
    """The place of the pair's other end, or -1 if that does not compete."""

    @classmethod
    def of(cls, records: Records, pairs: Pairs, searched: Flags) -> Competition:
        ends, lists = np.array([pairs.left, pairs.right], dtype=np.int64), len(records.list_sizes)
        own = records.list_index[ends].astype(np.int64)
        competes = searched[ends] & (own != own[::-1])
        place = np.cumsum(competes).reshape(competes.shape) * competes - 1
        contest = np.unique((ends * lists + own[::-1])[competes], return_inverse=True)[1]
        pair, pair_of_lists = competes.nonzero()[1], (own * lists + own[::-1])[competes]
        return cls(records.list_sizes, pair, contest, pair_of_lists, place[::-1][competes])

    def factors(self, odds: Floats, rates: Floats) -> Floats:
        """What each pair's odds of a match are multiplied by. `rates` are of matches, by pairs of lists.

        For one end, with T the summed odds of its other candidates, the factor is (first + further T') /
        (1 + T'), where T' = first T. `first` and `further` compare the prior odds of a first partner, and of
        one more, with the average. This is belief propagation for a matching that allows a few copies.
        """
        partners = rates[list_pairs(len(self.sizes))] * self.sizes
        copies = np.diag(partners)
        unmatched = np.maximum(1 - partners / (1 + copies), LEAST_UNMATCHED)
        first = (1 / (unmatched * (1 + copies))).ravel()[self.lists]
        further = np.minimum((copies + 0.5 / self.sizes) / partners, 1).ravel()[self.lists]
        factor, product = np.ones(len(self.pair) + 1), np.ones(len(odds))
        for _ in range(_ROUNDS):
            bid = np.minimum(odds.take(self.pair) * factor.take(self.opposite), _SURE)
            others = first * (np.bincount(self.contest, bid).take(self.contest) - bid)
            factor[:-1] = (first + further * others) / (1 + others)
        product[self.pair] = factor[:-1] * factor.take(self.opposite)
        return product
