"""The share of matches that blocking missed, estimated in two ways. Each can only fall short."""

import numpy as np

from matchers.fellegi_sunter import tuning
from matchers.fellegi_sunter.model import match_odds
from matchers.fellegi_sunter.training import Fit
from matchers.records import Floats
from matchers.result import Search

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
