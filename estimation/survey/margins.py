"""How far a figure may lie below and above its estimate, for each source of error and for all together."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from estimation.results import critical_point
from estimation.survey.groups import Floats

# Scenarios stand at the edge of what is plausible at this level, and are rescaled for any other.
SCENARIO_CONFIDENCE = 0.95


@dataclass(frozen=True)
class Margins:
    below: Floats
    above: Floats
    variance: Floats

    @property
    def half_width(self) -> Floats:
        return (self.below + self.above) / 2


@dataclass(frozen=True)
class Steps:
    """How far one record, of a kind that the sample happened to miss, would move each figure."""

    down: Floats
    up: Floats


def skewed_margins(
    variance: Floats, third: Floats, steps: Steps, confidence: float, *, jeffreys: bool = False
) -> Margins:
    """Gamma limits for a weighted count, like those of Fay and Feuer (1997), on either side of the estimate.

    They hold when the error comes from a few heavy records, or from none yet seen. `third` is the sum of the
    cubes of the records' contributions, as `variance` is of their squares. Each limit adds one record of
    weight w, the step in its own direction: it is w plus the quantile of a centred gamma law with variance
    `variance` + w^2 and third moment 2 (`third` + w^3). For a count of equal records that is the Poisson
    limit. With `jeffreys`, both limits add half a record in each direction instead.
    """
    z = critical_point(confidence)
    variance = np.maximum(variance, 0.0)
    towards, against = (0.5, 0.5) if jeffreys else (1.0, 0.0)

    def reach(cubes: Floats, step: Floats, back: Floats) -> Floats:
        # A much heavier record added the other way would pull this limit in on no evidence.
        back = np.minimum(back, step)
        spread = np.sqrt(variance + towards * step**2 + against * back**2)
        cubes = cubes + towards * step**3 - against * back**3
        skew = np.clip(2 * cubes / np.maximum(spread, 1e-50) ** 3, -2.0, 2.8)
        # The Wilson-Hilferty quantile, multiplied out so that no skew is not a special case.
        slope = z / 6 - skew / 36
        quantile = 2 * slope * (3 + 3 * skew * slope + (skew * slope) ** 2)
        return np.asarray(np.maximum(towards * step - against * back + spread * quantile, 0.0))

    return Margins(reach(-third, steps.down, steps.up), reach(third, steps.up, steps.down), variance)


def scenario_margins(changes: Floats, confidence: float) -> Margins:
    """Margins that reach every row of `changes`."""
    edge = critical_point(SCENARIO_CONFIDENCE)
    below, above = np.maximum(-changes.min(axis=0), 0.0), np.maximum(changes.max(axis=0), 0.0)
    scale = critical_point(confidence) / edge
    return Margins(below * scale, above * scale, ((below + above) / (2 * edge)) ** 2)


def in_squares(parts: Iterable[Margins]) -> Margins:
    """Independent sources together: each side adds in squares, which keeps their asymmetry."""
    parts = list(parts)
    return Margins(
        np.sqrt(np.sum([part.below**2 for part in parts], axis=0)),
        np.sqrt(np.sum([part.above**2 for part in parts], axis=0)),
        np.sum([part.variance for part in parts], axis=0),
    )


def widest(parts: Iterable[Margins]) -> Margins:
    parts = list(parts)
    return Margins(
        np.max([part.below for part in parts], axis=0),
        np.max([part.above for part in parts], axis=0),
        np.max([part.variance for part in parts], axis=0),
    )
