"""Giving pairs their odds under a fitted model, and the least and most under the other plausible ones."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from matchers.comparators import ComparisonSet
from matchers.fellegi_sunter import rules, tuning
from matchers.fellegi_sunter.model import HOUSEMATES, MOVED, NON_MATCHES, STAYED, Compared, MatchModel
from matchers.fellegi_sunter.relatives import may_be_relatives
from matchers.records import Flags, Floats, Pairs, Records
from matchers.threads import batches, in_threads

FITTED, LOW, HIGH = range(3)
"""The rows of `Scores.odds`."""

_WORTH_KEEPING = 1e-4
_BATCH = 1 << 16


@dataclass(frozen=True)
class Scores:
    pairs: Pairs
    odds: Floats
    """FITTED, LOW and HIGH by pairs."""
    prior: Floats
    leave: Floats
    """The chance that the pair is not known to be two, such as housemates."""
    settled: Flags
    """Whether a rule makes it a match."""

    @classmethod
    def beyond_doubt(cls, links: Pairs) -> Scores:
        ones = np.ones(len(links))
        return cls(links, np.full((3, len(links)), rules.BEYOND_DOUBT), ones, ones, ones.astype(bool))

    def __add__(self, other: Scores) -> Scores:
        parts = ((self.odds, other.odds), (self.prior, other.prior), (self.leave, other.leave))
        odds, prior, leave = (np.hstack(part) for part in parts)
        return Scores(self.pairs + other.pairs, odds, prior, leave, np.append(self.settled, other.settled))

    def __getitem__(self, chosen: Flags) -> Scores:
        return Scores(
            self.pairs[chosen],
            self.odds[:, chosen],
            self.prior[chosen],
            self.leave[chosen],
            self.settled[chosen],
        )


@dataclass(frozen=True)
class Scorer:
    records: Records
    comparison_set: ComparisonSet
    entity: str
    model: MatchModel
    others: Sequence[MatchModel]

    def compare(self, pairs: Pairs, threads: int = 1) -> Compared:
        return Compared.of(
            self.records, pairs, self.model.comparisons, self.comparison_set.states(pairs, threads)
        )

    def score(self, pairs: Pairs, compared: Compared, threads: int) -> Scores:
        """Of the pairs that are worth keeping."""
        parts = list(batches(len(pairs), _BATCH)) or [slice(0)]
        first, *rest = in_threads(threads, lambda batch: self._score(pairs[batch], compared[batch]), parts)
        return sum(rest, first)

    def _score(self, pairs: Pairs, compared: Compared) -> Scores:
        one, two, prior = self.odds_of(self.model, compared)
        settled = rules.settled(self.records, self.comparison_set, pairs, compared, self.entity)
        # Another model may expect far more matches than the fitted one.
        boldest = (
            np.max([model.rates[0] for model in (self.model, *self.others)], axis=0) / self.model.rates[0]
        )
        kept = np.flatnonzero(
            (boldest[compared.list_pair] * one / (1 + two) >= _WORTH_KEEPING) | (two > 1) | settled
        )
        compared, one, two, settled = compared[kept], one[kept], two[kept], settled[kept]
        between = self.records.list_index[pairs.left[kept]] != self.records.list_index[pairs.right[kept]]
        fitted = one / (1 + two)
        others = [
            fitted,
            *(one / (1 + two) for one, two, _ in (self.odds_of(other, compared) for other in self.others)),
        ]
        upwards = np.where(
            self.comparison_set.names_only & between, tuning.DOUBT_ON_NAMES_ALONE, tuning.DOUBT
        )
        odds = np.array([fitted, np.min(others, axis=0) / tuning.DOUBT, np.max(others, axis=0) * upwards])
        if self.entity == "person":
            relatives = may_be_relatives(self.model.comparisons, compared.states)
            odds[LOW, relatives] = np.minimum(odds[LOW, relatives], tuning.IF_RELATIVES)
        odds[:, settled] = np.maximum(odds[:, settled], tuning.SETTLED_ODDS)
        leave = np.where(settled, 1, (1 + one) / (1 + one + two))
        return Scores(pairs[kept], odds, prior[kept], leave, settled)

    def odds_of(self, model: MatchModel, compared: Compared) -> tuple[Floats, Floats, Floats]:
        """Against being unrelated: the odds of being one entity, and of being two. Then the prior of one."""
        odds = model.odds(compared)
        at_home = np.array(
            [self.entity == "household" and kind.name == HOUSEMATES for kind in model.classes], dtype=bool
        )
        one = odds[STAYED] + odds[MOVED] + odds[NON_MATCHES][at_home].sum(axis=0)
        prior = model.rates[0] + model.rates[1:][at_home].sum(axis=0)
        return one, odds[NON_MATCHES][~at_home].sum(axis=0), prior[compared.list_pair]

    def match_weights(self, pairs: Pairs) -> Mapping[str, Floats]:
        """In bits: log2 of m / u for each topic. A pair's m is weighed by its chance of having moved."""
        compared = self.compare(pairs)
        odds = self.model.odds(compared)
        moved = odds[MOVED] / (odds[STAYED] + odds[MOVED])
        bits: dict[str, Floats] = {}
        for place, weights in enumerate(self.model.weights):
            stayed, gone = (
                np.log2(compared.look_up(place, table)) for table in (weights.ratios, weights.moved_ratios)
            )
            topic = weights.comparison.topic
            bits[topic] = bits.get(topic, 0) + stayed + moved * (gone - stayed)
        return bits
