"""The fuzzy matcher: a weighted mean of the fields' similarities, against a threshold."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from rapidfuzz import fuzz
from rapidfuzz.distance import OSA, JaroWinkler

from matchers.comparators.names import GIVEN, INITIAL, NameComparator
from matchers.comparators.spelling import SpeltColumn, both, conflict
from matchers.entities import by_average
from matchers.records import Flags, Floats, Pairs, Records
from matchers.result import Matching, Search

# The rule is meant to be plain, so all its constants are judged, and none was fitted.
THRESHOLD = 0.8
POSSIBLE = 0.65
WEIGHTS = {
    "given": 3.0,
    "middle": 0.25,
    "surname": 3.0,
    "suffix": 3.0,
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
_SELDOM_FILLED = ("middle", "suffix")
_OTHER_FORM = 0.85
"""The similarity of a given name to its nickname, its initial, or the same person's middle name."""

# A scorer, its value for unrelated texts (which counts as 0) and its value for equal ones (1).
_Scorer = tuple[Callable[..., float], float, float]
_NAME: _Scorer = (JaroWinkler.normalized_similarity, 0.65, 1)
_WORDS: _Scorer = (fuzz.token_set_ratio, 35, 100)
_CODE: _Scorer = (OSA.normalized_similarity, 0.5, 1)
_SCORERS = {"given": _NAME, "middle": _NAME, "surname": _NAME, "organisation": _WORDS, "line": _WORDS}


def match(
    search: Search,
    topics: Mapping[str, Sequence[str]],
    weights: Mapping[str, float],
    *,
    threshold: float = THRESHOLD,
    possible: float = POSSIBLE,
) -> Matching:
    similarity = Similarity(search.records, topics, weights)
    pairs = search.pairs()
    score = similarity.score(pairs)
    further = search.further_pairs(pairs, pairs[score >= threshold])
    pairs, score = pairs + further, np.concatenate([score, similarity.score(further)])
    linked = by_average(search.records, pairs, score, threshold)
    return Matching(pairs, score, len(pairs), threshold, possible, linked, similarity.contributions)


class Similarity:
    """`weights` are those that depart from WEIGHTS."""

    def __init__(
        self, records: Records, topics: Mapping[str, Sequence[str]], weights: Mapping[str, float]
    ) -> None:
        # The street line and the postcode stand for a place; city and region only repeat them.
        self._topics = {topic: fields[:2] for topic, fields in topics.items()}
        self._weights = {topic: {**WEIGHTS, **weights}.get(topic, _FURTHER_WEIGHT) for topic in topics}
        wanted = [name for fields in self._topics.values() for name in fields]
        self._texts = {name: SpeltColumn(records.column(name)) for name in (*wanted, "house", "unit")}
        dates = records.column("birth_date")
        self._texts["birth_date"] = SpeltColumn(dates.map(lambda date: None if "?" in date else date))
        self._years = SpeltColumn(dates.map(lambda date: None if "?" in date[:4] else date[:4]))
        self._names = NameComparator(records) if "given" in topics else None

    def score(self, pairs: Pairs) -> Floats:
        # Rounded, so that full agreement reaches a threshold of 1.
        score: Floats = np.round(np.sum(list(self.contributions(pairs).values()), axis=0), 12)
        return score

    def contributions(self, pairs: Pairs) -> dict[str, Floats]:
        earned, compared = {}, np.zeros(len(pairs))
        for topic, fields in self._topics.items():
            alike, present = zip(*(self._field(name, pairs) for name in fields), strict=True)
            count = np.sum(present, axis=0)
            earned[topic] = self._weights[topic] * np.sum(alike, axis=0) / np.maximum(count, 1)
            compared += self._weights[topic] * (count > 0)
        usual = sum(weight for topic, weight in self._weights.items() if topic not in _SELDOM_FILLED)
        return {topic: points / np.maximum(compared, _ENOUGH * usual) for topic, points in earned.items()}

    def _field(self, name: str, pairs: Pairs) -> tuple[Floats, Flags]:
        """The similarity from 0 to 1, and whether the field could be compared."""
        alike, present = _spelling(self._texts[name], pairs, _SCORERS.get(name, _CODE))
        if name == "given" and self._names:
            given, initial, *_ = (grades.level for grades in self._names.grade(pairs))
            other_form = np.isin(given, [GIVEN.index("same"), GIVEN.index("nickname")])
            alike = np.maximum(alike, _OTHER_FORM * (other_form | (initial == INITIAL.index("same"))))
        elif name == "line":
            for number in ("house", "unit"):
                alike[conflict(*self._texts[number].of(pairs))] = 0
            # With no name to go on, a postcode alone must not pass for the whole address.
            present |= self._topics.keys().isdisjoint(("given", "surname", "organisation"))
        elif name == "birth_date":
            years, has_years = _spelling(self._years, pairs, _CODE)
            return np.where(present, alike, years), present | has_years
        return alike, present


def _spelling(text: SpeltColumn, pairs: Pairs, how: _Scorer) -> tuple[Floats, Flags]:
    scorer, unrelated, equal = how
    left, right = text.of(pairs)
    present = both(left, right)
    value = np.where(present & (left == right), equal, text.similarity(left, right, scorer, left != right))
    return np.maximum(value - unrelated, 0) / (equal - unrelated), present
