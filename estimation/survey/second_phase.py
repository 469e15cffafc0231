"""The error that comes of reviewing only some of each band, and of who reviewed them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimation.results import critical_point
from estimation.survey.groups import Floats, Places
from estimation.survey.margins import Margins, Steps, skewed_margins

# On fewer, a t interval would be several times too wide whenever two or three clerks really are alike.
_LEAST_FREEDOM = 3


@dataclass(frozen=True)
class Subsample:
    """A simple random sample of each band."""

    sizes: Places
    """The records in each band."""
    band: Places
    """For each record taken."""

    @cached_property
    def taken(self) -> Places:
        return np.bincount(self.band, minlength=len(self.sizes))

    @cached_property
    def expansion(self) -> Floats:
        """The records of its band that each one taken stands for."""
        return np.asarray(self.sizes[self.band] / self.taken[self.band])

    def means(self, values: Floats) -> Floats:
        """Bands by columns, from records by columns."""
        sums = np.zeros((len(self.sizes), values.shape[1]))
        np.add.at(sums, self.band, values)
        return np.asarray(sums / np.maximum(self.taken, 1)[:, None])

    def deviations(self, values: Floats) -> Floats:
        """From each band's mean, scaled so that their mean square is unbiased. A lone value is kept."""
        taken = self.taken[self.band][:, None]
        centred = (values - self.means(values)[self.band]) * np.sqrt(taken / np.maximum(taken - 1, 1))
        return np.where(taken > 1, centred, values)

    def margins(
        self,
        values: Floats,
        steps: Steps,
        confidence: float,
        *,
        taken: Places | None = None,
        beside: Margins | None = None,
    ) -> Margins:
        """Of each column's expanded total: Rao's (1973) second-phase term. `taken` asks "what if?".

        Jeffreys limits fall short when errors are just too rare to be met. So, together with any margins that
        they will stand `beside`, they reach at least as far as the rule of three.
        """
        expansion = (self.sizes / np.maximum(self.taken if taken is None else taken, 1))[:, None]
        deviations = self.deviations(values)
        scale = self.sizes[:, None] * (expansion - 1)
        variance = (scale * self.means(deviations**2)).sum(axis=0)
        third = (scale * (expansion - 0.5) * self.means(deviations**3)).sum(axis=0)
        likely = skewed_margins(variance, third, steps, confidence, jeffreys=True)
        unseen = -math.log(1 - confidence)
        below, above = (unseen * steps.down) ** 2, (unseen * steps.up) ** 2
        if beside:
            below, above = below - beside.below**2, above - beside.above**2
        return Margins(
            np.sqrt(np.maximum(likely.below**2, below)), np.sqrt(np.maximum(likely.above**2, above)), variance
        )


def clerk_margins(
    subsample: Subsample, errors: Floats, clerk: Places, sampling: Floats, review: Floats, confidence: float
) -> Margins:
    """What differences between clerks add to each column, given its `sampling` and `review` variances.

    This is Biemer's (1988) correlated component, from a one-way analysis of the weighted residuals within
    bands. It rests on few clerks, so the interval's critical point takes Satterthwaite's degrees of freedom.
    """
    from scipy.special import stdtrit

    loads = np.bincount(clerk)
    cases, clerks = len(clerk), len(loads)
    deviations = subsample.deviations(errors)
    scores = deviations * subsample.expansion[:, None]
    means = Subsample(loads, clerk).means(scores)
    between = (loads[:, None] * (means - scores.mean(axis=0)) ** 2).sum(axis=0) / (clerks - 1)
    within = ((scores - means[clerk]) ** 2).sum(axis=0) / max(cases - clerks, 1)
    squared = float((loads**2).sum())
    scale = (squared - cases) * (clerks - 1) / (cases - squared / cases)
    shared = np.maximum(between - within, 0.0) * scale
    # Clerks' own slips do not vanish when a band is reviewed whole, as the error of subsampling does.
    slips = (scores * deviations).sum(axis=0)

    others = sampling + review
    total = others + shared + slips
    # The part resting on the clerks' means is all of `between` where they differ much, and none where not.
    part = np.divide(np.sqrt(shared * between * scale), total, out=np.zeros(len(total)), where=total > 0)
    freedom = (clerks - 1) / part.clip(1e-3, 1) ** 2
    t, z = -stdtrit(freedom, (1 - confidence) / 2), critical_point(confidence)
    # Clerks who differ can look alike by chance, so never fall short of a t interval on their means.
    least = stdtrit(max(clerks - 1, _LEAST_FREEDOM), (1 - confidence) / 2) ** 2 * between * scale
    # Two or three may share a bias, but hardly one larger than all that they changed, up or down.
    changed = (np.abs(errors) * subsample.expansion[:, None]).sum(axis=0)
    in_full = stdtrit(clerks - 1, (1 - confidence) / 2) ** 2 * between * scale
    least = np.maximum(least, np.minimum(in_full, z**2 * (review + changed**2 / clerks)))
    reach = np.sqrt(np.maximum(t**2 * total - z**2 * others, least - z**2 * review).clip(min=0))
    return Margins(reach, reach, shared + slips)
