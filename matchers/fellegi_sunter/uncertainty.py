"""What a fit leaves in doubt: the other models that are plausible, and the matches that were never paired."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from operator import call

import numpy as np

from matchers.comparators import STEPS
from matchers.comparators.organisations import ORGANISATION
from matchers.fellegi_sunter import tuning
from matchers.fellegi_sunter.model import Compared, MatchModel, Weights, list_pairs, match_odds
from matchers.fellegi_sunter.training import Fit
from matchers.records import Floats
from matchers.result import Search
from matchers.threads import in_threads

# Other models that these lists could have given. The interval spans what they make of each pair.

_STEPS, _RESAMPLES = 3, 3
"""Steps of training for each other model, and bootstrap resamples. Judged: each costs time."""


def plausible_models(fit: Fit, threads: int) -> list[MatchModel]:
    return in_threads(threads, call, _other_trainings(fit))


def _other_trainings(fit: Fit) -> Iterator[Callable[[], MatchModel]]:
    if fit.simulated is None:
        return
    # Weak matches teach it more, or less.
    for stands_out, least_chance in tuning.OTHER_TRAINING:
        yield partial(_refit, fit.varied(stands_out=stands_out, least_chance=least_chance), _STEPS)
    # Had training started from every record being shared, or hardly any. Lists that settle the count forget
    # the start within a few steps. Where each name is common, they do not.
    sizes = fit.data.records.list_sizes
    everyone = np.maximum(1 / np.maximum.outer(sizes, sizes)[np.triu_indices(len(sizes))], fit.model.rates[0])
    yield partial(
        _from_rates, fit, np.where(fit.data.within, np.sqrt(everyone * fit.model.rates[0]), everyone)
    )
    yield partial(_from_rates, fit, fit.model.rates[0] / 100)
    if _rests_on_doubt(fit) or any(weights.at_limit for weights in fit.model.weights):
        # Training may have learnt kinship or the likeness of namesakes, and not identity. Had it learnt no m:
        weights = tuple(_with_starting_m(one) for one in fit.model.weights)
        yield partial(_refit, replace(fit, model=replace(fit.model, weights=weights)), _STEPS)
    # A Poisson bootstrap, in which each record brings all its pairs.
    random, data = np.random.default_rng(0), fit.data
    for _ in range(_RESAMPLES):
        times = random.poisson(size=len(data.records))[data.pairs.left]
        yield partial(_refit, fit.varied(data=replace(data, count=data.count * times)), 1)


def _rests_on_doubt(fit: Fit) -> bool:
    matches = fit.matches * ~fit.data.within[fit.data.compared.list_pair]
    return bool(
        matches[matches < tuning.CONFIDENT * fit.data.count].sum() > tuning.MUCH_DOUBT * matches.sum()
    )


def _with_starting_m(weights: Weights) -> Weights:
    start = Weights.untrained(weights.comparison, len(weights.m_factor))
    return replace(weights, m=start.m, m_moved=start.m_moved, m_factor=start.m_factor, fixed=True)


def _refit(fit: Fit, steps: int) -> MatchModel:
    for _ in range(steps):
        fit = fit.step(with_u=False)
    return fit.model


def _from_rates(fit: Fit, rates: Floats) -> MatchModel:
    for _ in range(2):
        fit = replace(fit, model=replace(fit.model, rates=np.vstack([rates, fit.model.rates[1:]])))
        rates = (fit.data.by_lists(fit.matches) + 0.1) / (fit.data.exposure + 1)
    return replace(fit.model, rates=np.vstack([rates, fit.model.rates[1:]]))


def needing_name(fit: Fit) -> Floats:
    """Lists by lists: the share of simulated matches that would be lost had the organisation been renamed."""
    size = len(fit.data.exposure)
    lost, drawn = np.zeros(size), np.zeros(size)
    if fit.simulated is not None and ORGANISATION in fit.model.comparisons:
        compared, place = fit.simulated.compared, fit.model.comparisons.index(ORGANISATION)
        states = compared.states.copy()
        states[place, states[place] > 0] = len(ORGANISATION.levels) * STEPS
        odds = match_odds(fit.model.odds(Compared(states, compared.list_pair, compared.gap)))
        lost += np.bincount(compared.list_pair, 1 / (1 + odds), size)
        drawn += np.bincount(compared.list_pair, minlength=size)
    shares: Floats = ((lost + 1) / (drawn + 1))[list_pairs(len(fit.data.records.list_sizes))]
    return shares


# The share of matches that blocking missed, estimated in two ways. Each can only fall short.

_MOST_PAIRS = 5000


def unseen_share(fit: Fit, search: Search) -> float:
    between = ~fit.data.within[fit.data.compared.list_pair]
    if fit.simulated is None or not between.any():
        return 0.0
    simulated = ~fit.data.within[fit.simulated.compared.list_pair]
    by_simulation = (simulated & ~fit.simulated.found).sum() / max(simulated.sum(), 1)
    likely = np.flatnonzero(between & (fit.matches > 0.01))
    likely = likely[:: len(likely) // _MOST_PAIRS + 1]
    rules = search.rules_finding(fit.data.pairs[likely])
    matches, times = fit.matches[likely], rules.sum(axis=0)
    by_recapture = chao(rules @ (matches * (times == 1)), float(matches[times == 2].sum()))
    return float(
        min(max(by_simulation, by_recapture / (matches.sum() + by_recapture + 1)), tuning.MOST_UNSEEN)
    )


def recognisable_share(fit: Fit) -> float:
    """Of the matches that blocking missed. Movers with a common name would not be known even if found."""
    if fit.simulated is None:
        return 1.0
    missed = fit.simulated.compared[~fit.simulated.found & ~fit.data.within[fit.simulated.compared.list_pair]]
    odds = match_odds(fit.model.odds(missed))
    return float(((odds / (1 + odds)).sum() + 1) / (len(odds) + 1))


def chao(alone: Floats, twice: float) -> float:
    """The matches that no rule found, from those that each rule `alone` found and those that just two did.

    This is Chao's (1989) estimator for capture occasions of unequal reach, (f1^2 - sum Z^2) / 2 (f2 + 1),
    where f1 = sum Z. Rules that share a part find the same pairs, which empties f2, so it is held to f1 / 2.
    """
    once = float(alone.sum())
    return min(float(once**2 - alone @ alone) / (2 * (twice + 1)), once / 2)
