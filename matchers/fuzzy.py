"""The fuzzy matcher: a weighted mean of the fields' similarities, against a threshold."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from rapidfuzz import fuzz
from rapidfuzz.distance import OSA, JaroWinkler

from matchers.comparators.spelling import Text, both
from matchers.entities import by_average
from matchers.records import Floats, Pairs, Records
from matchers.result import Matching, Search

THRESHOLD = 0.88
POSSIBLE = 0.75
WEIGHTS = {
    "given": 3.0,
    "middle": 0.25,
    "surname": 3.0,
    "suffix": 2.0,
    "sex": 0.25,
    "birth": 3.0,
    "organisation": 3.0,
    "place": 3.0,
    "email": 1.0,
    "phone": 1.0,
}
_FURTHER_WEIGHT = 1.0
_ENOUGH = 0.5
"""A pair that can be compared on less than this share of the weight is marked down in proportion."""

_SCORERS: dict[str, tuple[Callable[..., float], float]] = {
    "given": (JaroWinkler.normalized_similarity, 1),
    "middle": (JaroWinkler.normalized_similarity, 1),
    "surname": (JaroWinkler.normalized_similarity, 1),
    "organisation": (fuzz.token_set_ratio, 100),
    "line": (fuzz.token_set_ratio, 100),
}
_USUAL_SCORER = (OSA.normalized_similarity, 1)


def match(
    search: Search,
    topics: Mapping[str, Sequence[str]],
    weights: Mapping[str, float],
    *,
    threshold: float = THRESHOLD,
    possible: float = POSSIBLE,
) -> Matching:
    scorer = _Scorer(search.records, topics, {**WEIGHTS, **weights})
    pairs = search.pairs()
    score = scorer.score(pairs)
    further = search.further_pairs(pairs, pairs[score >= threshold])
    pairs, score = pairs + further, np.concatenate([score, scorer.score(further)])
    linked = by_average(search.records, pairs, score, threshold)
    return Matching(pairs, score, len(pairs), threshold, possible, linked, scorer.contributions)


class _Scorer:
    def __init__(
        self, records: Records, topics: Mapping[str, Sequence[str]], weights: Mapping[str, float]
    ) -> None:
        # The street line and the postcode stand for a place; city and region only repeat them.
        self._fields = {
            topic: {name: Text(records.column(name)) for name in fields[:2]}
            for topic, fields in topics.items()
        }
        self._weights = {topic: weights.get(topic, _FURTHER_WEIGHT) for topic in topics}

    def score(self, pairs: Pairs) -> Floats:
        # Rounded, so that full agreement reaches a threshold of 1.
        return np.round(np.sum(list(self.contributions(pairs).values()), axis=0), 12)

    def contributions(self, pairs: Pairs) -> dict[str, Floats]:
        earned, compared = {}, np.zeros(len(pairs))
        for topic, fields in self._fields.items():
            total, count = np.zeros(len(pairs)), np.zeros(len(pairs))
            for name, text in fields.items():
                scorer, top = _SCORERS.get(name, _USUAL_SCORER)
                present = both(*text.of(pairs))
                total += text.similarity(*text.of(pairs), scorer, present) / top
                count += present
            # Squared, since unrelated values are often half alike.
            earned[topic] = self._weights[topic] * (total / np.maximum(count, 1)) ** 2
            compared += self._weights[topic] * (count > 0)
        out_of = np.maximum(compared, max(_ENOUGH * sum(self._weights.values()), 1e-9))
        return {topic: points / out_of for topic, points in earned.items()}
