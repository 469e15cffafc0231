"""Logistic regression on the features of pairs, with the first stage's log-odds as its offset.

    log-odds = first stage's, clipped to ±CLIP + sum of weight x standardised feature

The weights have a normal prior around 0, or around those of an earlier second stage, so with no answers
nothing changes. docs/explanation/review.md says on which cases the constants were chosen.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from matchers.records import Flags, Floats, Wide
from matchers.threads import batches, in_threads

CLIP = 6.0
"""The first stage is never trusted so far that answers could not overturn it."""
_PRIOR_SD = 0.6
_HALF_TRUST = 100
"""With this many answers, the prior has half its variance. So a few answers, or wrong ones, move little."""
_WITHIN, _LIKELY = 0.7, 1.0
"""The scales of the further weights that pairs within one list get, and likely pairs."""
_SLIPS = 0.01
"""The chance that an answer is wrong."""
_ANCHORS, _ANCHOR_WEIGHT, _CONFIDENT = 750, 0.06, 4.0
"""So many pairs beyond these log-odds, on each side, keep their labels at this weight."""
_MOST_DEVIATIONS, _LEAST_FLAG_SD, _LEAST_SD, _LEAST_DOUBT = 4.0, 0.3, 0.02, 0.002
_INTERCEPT = "intercept"
_MOST_STEPS, _LONGEST_STEP, _SETTLED_STEP = 30, 4.0, 0.01
_BATCH = 1 << 14


class Term(NamedTuple):
    """A feature enters three times: for all pairs, for those within one list, and for the likely ones."""

    mean: float
    sd: float
    likely_mean: float
    likely_sd: float
    """Among the pairs that the first stage finds likely, whose differences the other scale hides."""
    weight: float = 0.0
    weight_within: float = 0.0
    weight_likely: float = 0.0


@dataclass(frozen=True)
class Examples:
    """Pairs as the second stage sees them."""

    names: Sequence[str]
    features: NDArray[np.float16]
    """Pairs by names. Rounding them keeps a run and a merge from differing by the order of a sum."""
    log_odds: Floats
    """The first stage's."""
    within: Flags

    def __getitem__(self, chosen: Wide | slice) -> Examples:
        return Examples(self.names, self.features[chosen], self.log_odds[chosen], self.within[chosen])

    def __len__(self) -> int:
        return len(self.log_odds)


@dataclass(frozen=True)
class SecondStage:
    """It holds the names of features and their weights, and nothing of any record."""

    kind: str
    """The `matcher.kind` that it corrects."""
    entity: str
    answers: int = 0
    """All that it has learnt from."""
    searched: bool = False
    """Whether it was taught on neighbours as well as on the first stage's candidates."""
    terms: Mapping[str, Term] = field(default_factory=dict)

    def to_data(self) -> dict[str, Any]:
        return asdict(self) | {"terms": {name: term._asdict() for name, term in self.terms.items()}}

    @classmethod
    def from_data(cls, data: Any) -> SecondStage:
        """Raises ValueError if the data is not one."""
        try:
            terms = {
                name: Term(**{key: float(n) for key, n in own.items()}) for name, own in data["terms"].items()
            }
            stage = cls(data["kind"], data["entity"], int(data["answers"]), bool(data["searched"]), terms)
        except (KeyError, TypeError, AttributeError) as error:
            raise ValueError("its second stage is not whole") from error
        if not all(np.isfinite(term).all() and min(term.sd, term.likely_sd) > 0 for term in terms.values()):
            raise ValueError("its second stage needs finite weights, and every sd above 0")
        return stage

    def log_odds(self, examples: Examples, threads: int = 1) -> Floats:
        """What was clipped comes back as far as the pair still leans that way: all of it, untaught."""
        clipped = examples.log_odds.clip(-CLIP, CLIP)
        parts = (examples[batch] for batch in batches(len(examples), _BATCH))
        shifts = in_threads(threads, self._shifts, parts)
        taught = clipped + np.concatenate([np.zeros(0), *shifts])
        excess = examples.log_odds - clipped
        return np.asarray(taught + excess * (taught * np.sign(excess) / CLIP).clip(0, 1) ** 3)

    def shifts_by_field(self, example: Examples) -> dict[str, float]:
        """For one pair: what the features of each field add to its log-odds, the largest first."""
        shifts: dict[str, float] = {}
        for name, shift in zip(
            self.terms, (self._design(example)[0] * self._weights).reshape(3, -1).sum(axis=0), strict=True
        ):
            about = re.split("[:,]", name)[0]
            shifts[about] = shifts.get(about, 0) + float(shift)
        return dict(sorted(shifts.items(), key=lambda item: -abs(item[1])))

    def taught(self, examples: Examples, answered: Wide, same: Flags) -> Posterior:
        """After the answers on some of the examples. It is a Laplace approximation, by Newton's method."""
        stage = replace(
            self, answers=self.answers + len(answered), terms=_scales(examples) | dict(self.terms)
        )
        before = stage.log_odds(examples) if self.terms else examples.log_odds
        sides = (np.setdiff1d(np.flatnonzero(sign * before > _CONFIDENT), answered) for sign in (1, -1))
        anchors = np.concatenate([side[:: len(side) // _ANCHORS + 1] for side in sides])
        chosen = examples[np.append(answered, anchors)]
        design, offset = stage._design(chosen), chosen.log_odds.clip(-CLIP, CLIP)
        label = np.append(same, before[anchors] > 0)
        count = np.append(np.ones(len(answered)), np.full(len(anchors), _ANCHOR_WEIGHT))
        # Before any answer the prior only guides the questions, which must range widely.
        trust = len(answered) / (len(answered) + _HALF_TRUST) or 1
        prior = np.eye(design.shape[1]) / (trust * _PRIOR_SD**2)

        weights = centre = stage._weights
        for _ in range(_MOST_STEPS):
            chance = sigmoid(offset + np.einsum("pf,f->p", design, weights))
            as_same, as_different = (
                np.where(label, *odds) for odds in ((1 - _SLIPS, _SLIPS), (_SLIPS, 1 - _SLIPS))
            )
            residual = chance * as_same / (chance * as_same + (1 - chance) * as_different) - chance
            # A surprise has little curvature, and without some the step would overshoot.
            curvature = count * np.maximum(chance * (1 - chance), np.abs(residual) / 5)
            precision = (design.T * curvature) @ design + prior
            step = np.linalg.solve(precision, (count * residual) @ design - prior @ (weights - centre))
            longest = np.abs(design @ step).max(initial=0)
            if not len(answered) or longest < _SETTLED_STEP:
                break
            weights = weights + step * min(1, _LONGEST_STEP / longest)
        # Rounded, since the last bits of a matrix product depend on the threads.
        both = zip(stage.terms.items(), weights.round(6).reshape(3, -1).T.tolist(), strict=True)
        terms = {name: Term(*term[:4], *own) for (name, term), own in both}
        return Posterior(replace(stage, terms=terms), np.linalg.cholesky(np.linalg.inv(precision)))

    @property
    def _weights(self) -> Floats:
        return np.array([term[4:] for term in self.terms.values()]).T.ravel()

    def _design(self, examples: Examples) -> Floats:
        return np.hstack([scores * factor[:, None] for scores, factor in self._scores(examples)])

    def _shifts(self, examples: Examples) -> Floats:
        """The design times the weights, without making the design."""
        thirds = zip(self._scores(examples), self._weights.reshape(3, -1), strict=True)
        shifts = [np.einsum("pf,f->p", scores, weights) * factor for (scores, factor), weights in thirds]
        return np.asarray(np.sum(shifts, axis=0))

    def _scores(self, examples: Examples) -> list[tuple[Floats, Floats]]:
        """For each of a term's three weights: the standardised features, and how far each pair has them.

        A feature that the pair or these lists lack stands at its mean.
        """
        scores, fine = (np.zeros((len(examples), len(self.terms)), order="F") for _ in range(2))
        for column, (name, term) in enumerate(self.terms.items()):
            if name == _INTERCEPT:
                values = np.ones(len(examples))
            elif name in examples.names:
                values = examples.features[:, examples.names.index(name)].astype(np.float64)
            else:
                continue
            known = ~np.isnan(values)
            for table, mean, sd in ((scores, *term[:2]), (fine, *term[2:4])):
                standardised = ((values - mean) / sd).clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS)
                table[:, column] = np.where(known, standardised, 0)
        likely = _LIKELY * sigmoid(examples.log_odds)
        return [
            (scores, np.ones(len(examples))),
            (scores, np.where(examples.within, _WITHIN, 0)),
            (fine, likely),
        ]


@dataclass(frozen=True)
class Posterior:
    stage: SecondStage
    spread: Floats
    """The Cholesky factor of the weights' covariance."""

    def variances(self, examples: Examples) -> Floats:
        """Of their log-odds."""
        parts = (examples[batch] for batch in batches(len(examples), _BATCH))
        return np.concatenate([np.zeros(0), *((self._whitened(part) ** 2).sum(axis=1) for part in parts)])

    def in_order_of_doubt(self, examples: Examples, log_odds: Floats, worth: Floats) -> Iterator[int]:
        """Each next example is the most in doubt, were those before it answered. So they are not all alike.

        An answer takes the covariance S to S - S x x' S / (4 + x' S x), here done on its Cholesky factor.
        """
        whitened, worth = self._whitened(examples), worth.copy()
        for _ in range(len(examples)):
            variance = np.einsum("pf,pf->p", whitened, whitened)
            best = int(np.argmax(doubt(log_odds, variance) * worth))
            yield best
            worth[best] = -1
            shrinking = (1 - np.sqrt(4 / (4 + variance[best]))) / max(variance[best], 1e-12)
            whitened -= np.outer(shrinking * (whitened @ whitened[best]), whitened[best])

    def _whitened(self, examples: Examples) -> Floats:
        return self.stage._design(examples) @ self.spread


def doubt(log_odds: Floats, variance: Floats) -> Floats:
    """p (1 - p), allowing for the variance of the log-odds by MacKay's (1992) probit approximation."""
    chance = sigmoid(log_odds / np.sqrt(1 + np.pi * variance / 8))
    return (chance * (1 - chance)).round(7)


def sigmoid(log_odds: Floats) -> Floats:
    return np.asarray((1 + np.tanh(log_odds / 2)) / 2)


def _scales(examples: Examples) -> dict[str, Term]:
    """Each feature's mean and standard deviation among the pairs in doubt, and among likely ones."""
    chance, terms = sigmoid(examples.log_odds), {_INTERCEPT: Term(0.0, 0.5, 0.0, 1.0)}
    weights = np.maximum(chance * (1 - chance), _LEAST_DOUBT), chance**2 + 1e-9
    for name, column in zip(examples.names, examples.features.T, strict=True):
        known = ~np.isnan(column)
        if known.any() and (values := column[known].astype(np.float64)).min() < values.max():
            # A rare flag, or a feature on which likely pairs hardly differ, must not be magnified.
            least = _LEAST_FLAG_SD if ((values == 0) | (values == 1)).all() else _LEAST_SD * np.ptp(values)
            moments = []
            for weight in weights:
                mean = np.average(values, weights=weight[known])
                moments += [
                    mean,
                    max(np.sqrt(np.average((values - mean) ** 2, weights=weight[known])), least),
                ]
            terms[name] = Term(*np.round(moments, 6).tolist())
    return terms
