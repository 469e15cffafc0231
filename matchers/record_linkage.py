"""The recordlinkage library as the matcher: its Compare and ECM classifier, or the user's own."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import recordlinkage

from matchers.columns import Column
from matchers.entities import by_average
from matchers.records import Floats, Pairs
from matchers.result import Matching, Search

THRESHOLD = 0.5
POSSIBLE = 0.1
_SPELT = ("given", "surname", "organisation", "line")
_LEAST_SIMILARITY = 0.88


def match(
    search: Search,
    columns: Mapping[str, Column],
    topics: Mapping[str, Sequence[str]],
    own: tuple[Any, Any] | None = None,
    *,
    threshold: float = THRESHOLD,
    possible: float = POSSIBLE,
) -> tuple[Matching, list[str]]:
    """The matching, and the fields that were dropped for being the same on every pair.

    `own` is a Compare and a fitted classifier. The Compare sees `columns`, the earlier list on the left.
    """
    frame = pd.DataFrame({name: column.texts() for name, column in columns.items()})
    compare, classifier = own or (_usual_compare(topics), None)

    def features(pairs: Pairs) -> Any:
        return compare.compute(pd.MultiIndex.from_arrays([pairs.left, pairs.right]), frame, frame)

    pairs, score = search.pairs(), np.zeros(0)
    dropped: list[str] = []
    if len(pairs):
        table = features(pairs)
        if own is None:
            dropped = [name for name in table if table[name].nunique() < 2]
            classifier = _fit(table.drop(columns=dropped))
        score = _probability(classifier, table, dropped)
        further = search.further_pairs(pairs, pairs[score >= threshold])
        if len(further):
            pairs, score = (
                pairs + further,
                np.append(score, _probability(classifier, features(further), dropped)),
            )

    def explain(chosen: Pairs) -> dict[str, Floats]:
        return (
            {str(name): values.to_numpy(float) for name, values in features(chosen).items()}
            if len(chosen)
            else {}
        )

    linked = by_average(search.records, pairs, score, threshold)
    return Matching(pairs, score, len(pairs), threshold, possible, linked, explain), dropped


def _usual_compare(topics: Mapping[str, Sequence[str]]) -> Any:
    compare = recordlinkage.Compare()
    for fields in topics.values():
        for name in fields[:2]:
            if name in _SPELT:
                compare.string(name, name, method="jarowinkler", threshold=_LEAST_SIMILARITY, label=name)
            else:
                compare.exact(name, name, label=name)
    return compare


def _fit(table: Any) -> Any:
    if table.empty:
        return None
    classifier = recordlinkage.ECMClassifier()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        classifier.fit(table)
    return classifier


def _probability(classifier: Any, table: Any, dropped: list[str]) -> Floats:
    if classifier is None:
        # Nothing varied, so there was nothing to learn: link the pairs that agree on all that any does.
        return np.asarray(table.any(axis=1), dtype=np.float64)
    table = table.drop(columns=dropped)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return np.nan_to_num(np.asarray(classifier.prob(table), dtype=np.float64))
        except (AttributeError, NotImplementedError):
            return np.asarray(table.index.isin(classifier.predict(table)), dtype=np.float64)
