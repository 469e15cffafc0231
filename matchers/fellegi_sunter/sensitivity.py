"""Other models that these lists could have given. The interval spans what they make of each pair."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from matchers.fellegi_sunter import tuning
from matchers.fellegi_sunter.model import Model, Weights
from matchers.fellegi_sunter.training import Fit
from matchers.records import Floats

_STEPS = 3
_RESAMPLES = 3


def plausible_models(fit: Fit) -> Iterator[Model]:
    if fit.simulated is None:
        return
    # Weak matches teach it more, or less.
    for stands_out, least_chance in tuning.OTHER_TRAINING:
        yield _refit(replace(fit, stands_out=stands_out, least_chance=least_chance), _STEPS)
    # Had training started from every record being shared, or hardly any. Lists that settle the count forget
    # the start within a few steps. Where each name is common, they do not.
    sizes = fit.data.records.list_sizes
    everyone = np.maximum(1 / np.maximum.outer(sizes, sizes)[np.triu_indices(len(sizes))], fit.model.rates[0])
    yield _from_rates(fit, np.where(fit.data.within, np.sqrt(everyone * fit.model.rates[0]), everyone))
    yield _from_rates(fit, fit.model.rates[0] / 100)
    if _rests_on_doubt(fit) or any(weights.at_limit for weights in fit.model.weights):
        # Training may have learnt kinship or the likeness of namesakes, and not identity. Had it learnt no m:
        weights = tuple(_with_starting_m(one) for one in fit.model.weights)
        yield _refit(replace(fit, model=replace(fit.model, weights=weights)), _STEPS)
    # A Poisson bootstrap, in which each record brings all its pairs.
    random, data = np.random.default_rng(0), fit.data
    for _ in range(_RESAMPLES):
        times = random.poisson(size=len(data.records))[data.pairs.left]
        yield _refit(replace(fit, data=replace(data, count=data.count * times)), 1)


def _rests_on_doubt(fit: Fit) -> bool:
    matches = fit.matches * ~fit.data.within[fit.data.compared.list_pair]
    return bool(
        matches[matches < tuning.CONFIDENT * fit.data.count].sum() > tuning.MUCH_DOUBT * matches.sum()
    )


def _with_starting_m(weights: Weights) -> Weights:
    start = Weights.untrained(weights.comparison, len(weights.m_factor))
    return replace(weights, m=start.m, m_moved=start.m_moved, m_factor=start.m_factor, fixed=True)


def _refit(fit: Fit, steps: int) -> Model:
    for _ in range(steps):
        fit = fit.step(with_u=False)
    return fit.model


def _from_rates(fit: Fit, rates: Floats) -> Model:
    for _ in range(2):
        fit = replace(fit, model=replace(fit.model, rates=np.vstack([rates, fit.model.rates[1:]])))
        rates = (fit.data.by_lists(fit.matches) + 0.1) / (fit.data.exposure + 1)
    return replace(fit.model, rates=np.vstack([rates, fit.model.rates[1:]]))
