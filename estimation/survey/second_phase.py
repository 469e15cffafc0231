"""The error that comes of reviewing only some of the sample, and of who reviewed them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from estimation.results import critical_point
from estimation.survey.audit import unseen_errors
from estimation.survey.groups import Floats, Places
from estimation.survey.margins import Margins, Steps, skewed_margins

# On fewer degrees of freedom, a t interval is several times too wide when two or three clerks are alike.
_LEAST_FREEDOM = 3
LEAST_LOAD = 30
"""A clerk with fewer records says too little about how clerks differ, and can do little harm."""
_CLERKS_DIFFER = 0.05
"""The level of the F test. Clerks who are all right still meet different records."""


class Phase(NamedTuple):
    """What a closer look at a random part of the records changed."""

    records: Places
    changes: Floats
    """Those records by columns."""
    weight: Floats
    """For each of them, 1 / its chance of that look."""

    @classmethod
    def of(cls, changes: Floats, weight: Floats | float) -> "Phase":
        records = np.flatnonzero(changes.any(axis=1))
        return cls(records, changes[records], np.broadcast_to(weight, len(changes))[records])


@dataclass(frozen=True)
class Subsample:
    """The records taken from the sample, each with a known chance."""

    record: Places
    chance: Floats
    """This and the next are for every sampled record."""
    bands: Places
    stratified: bool = False
    """Whether a fixed number was taken from each band, as in a queue of format 1 or 2."""

    @cached_property
    def band(self) -> Places:
        """For each record taken."""
        return self.bands[self.record]

    @cached_property
    def expansion(self) -> Floats:
        """The sampled records that each one taken stands for."""
        return 1 / self.chance[self.record]

    def deviations(self, values: Floats) -> Floats:
        """If stratified: from each band's mean, scaled so that their mean square is unbiased."""
        if not self.stratified:
            return values
        taken = np.bincount(self.band)[self.band][:, None]
        centred = (values - _means(self.band, values)[self.band]) * np.sqrt(taken / np.maximum(taken - 1, 1))
        return np.where(taken > 1, centred, values)

    def margins(
        self,
        values: Floats,
        steps: Steps,
        confidence: float,
        *,
        chance: Floats | None = None,
        expected: Floats | None = None,
        later: Sequence[Phase] = (),
        beside: Margins | None = None,
    ) -> Margins:
        """Of each column's Horvitz-Thompson total. `chance` gives those of another size, to forecast.

        The variance is at least that of the `expected` errors, since a small audit may meet few by luck. The
        values carry the noise of any `later` phases only for the share of records that was left unreviewed,
        so the rest is added.

        Jeffreys limits fall short when errors are just too rare to be met. So, together with any margins that
        they will stand `beside`, they reach at least as far as the Poisson limit for none seen.
        """
        expansion = 1 / (self.chance if chance is None else chance)[self.record, None]
        deviations, scale = self.deviations(values), self.expansion[:, None] * (expansion - 1)
        variance = (scale * deviations**2).sum(axis=0)
        third = (scale * (expansion - 0.5) * deviations**3).sum(axis=0)
        if expected is not None:
            variance = np.maximum(variance, (scale * expected**2).sum(axis=0))
        for records, changes, weight in later:
            rest = (self.expansion[records] * weight * (weight - 1))[:, None]
            variance = variance + (rest * changes**2).sum(axis=0)
            third = third + (rest * (weight[:, None] - 0.5) * changes**3).sum(axis=0)
        likely = skewed_margins(variance, third, steps, confidence, jeffreys=True)
        unseen = unseen_errors(confidence)
        below, above = (unseen * steps.down) ** 2, (unseen * steps.up) ** 2
        if beside:
            below, above = below - beside.below**2, above - beside.above**2
        return Margins(
            np.sqrt(np.maximum(likely.below**2, below)), np.sqrt(np.maximum(likely.above**2, above)), variance
        )


def _means(group: Places, values: Floats) -> Floats:
    """Groups by columns, from records by columns."""
    sums = np.zeros((group.max() + 1, values.shape[1]))
    np.add.at(sums, group, values)
    return np.asarray(sums / np.maximum(np.bincount(group), 1)[:, None])


def clerk_margins(
    subsample: Subsample, errors: Floats, clerk: Places, others: Floats, confidence: float, *, reread: bool
) -> Margins | None:
    """What differences between clerks add to each column, given its variance from `others` sources.

    This is Biemer's (1988) correlated component, from a one-way analysis of the weighted residuals.
    It rests on few clerks, so the interval's critical point takes Satterthwaite's degrees of freedom.

    If surprises were `reread`, the residuals are the matcher's errors, and the component counts only where
    an F test shows that the clerks differ. If not, any residual may be a clerk's own slip.
    """
    busy = np.bincount(clerk)[clerk] >= LEAST_LOAD
    _, clerk, loads = np.unique(clerk[busy], return_inverse=True, return_counts=True)
    if len(loads) < 2:
        return None
    from scipy.special import fdtri, stdtrit

    cases, clerks = len(clerk), len(loads)
    deviations = subsample.deviations(errors)[busy]
    scores = deviations * subsample.expansion[busy, None]
    means = _means(clerk, scores)
    between = (loads[:, None] * (means - scores.mean(axis=0)) ** 2).sum(axis=0) / (clerks - 1)
    within = ((scores - means[clerk]) ** 2).sum(axis=0) / (cases - clerks)
    differ = between > (fdtri(clerks - 1, cases - clerks, 1 - _CLERKS_DIFFER) if reread else 1) * within
    squared = float((loads**2).sum())
    scale = (squared - cases) * (clerks - 1) / (cases - squared / cases)
    shared = (between - within) * differ * scale

    # Slips do not vanish when every record is reviewed, as the error of subsampling does.
    slips = (scores * deviations).sum(axis=0) * (not reread)
    total = others + shared + slips
    part = np.divide(shared, total, out=np.zeros(len(total)), where=total > 0)
    freedom = np.maximum((clerks - 1) / part.clip(1e-3, 1) ** 2, _LEAST_FREEDOM)
    t, z = -stdtrit(freedom, (1 - confidence) / 2), critical_point(confidence)
    squares = (t**2 * total - z**2 * others) * (total > others)
    if not reread:
        # Clerks who differ can look alike by chance, so never fall short of a t interval on their means.
        least = stdtrit(max(clerks - 1, _LEAST_FREEDOM), (1 - confidence) / 2) ** 2 * between * scale
        # Two or three may share a bias, but hardly one larger than all that they changed, up or down.
        changed = (np.abs(errors) * subsample.expansion[:, None]).sum(axis=0)
        in_full = stdtrit(clerks - 1, (1 - confidence) / 2) ** 2 * between * scale
        least = np.maximum(least, np.minimum(in_full, z**2 * (others + changed**2 / clerks)))
        squares = np.maximum(squares, least - z**2 * others)
    reach = np.sqrt(squares.clip(min=0))
    return Margins(reach, reach, shared + slips)
