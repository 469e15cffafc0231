"""The recordlinkage library as the matcher: its Compare and ECM classifier, or the user's own."""

import logging
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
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
_SELDOM_FILLED = ("middle", "suffix")
_LEAST_SIMILARITY = 0.88
"""The Jaro-Winkler similarity at which two spellings agree. Judged."""


class OwnClassifierError(Exception):
    """The user's Compare or classifier could not be applied to the candidate pairs."""


@dataclass(frozen=True)
class Training:
    """What went wrong in fitting the ECM classifier."""

    converged: bool = True
    constant: list[str] = field(default_factory=list)
    """Fields left out for being the same on every pair."""
    odd: list[str] = field(default_factory=list)
    """Fields on which its matches agree less than other pairs do, and names on which most disagree."""


def match(
    search: Search,
    columns: Mapping[str, Column],
    topics: Mapping[str, Sequence[str]],
    own: tuple[Any, Any] | None = None,
    *,
    threshold: float = THRESHOLD,
    possible: float = POSSIBLE,
) -> tuple[Matching, Training]:
    """`own` is a Compare and a fitted classifier. The Compare sees `columns`, the earlier list first."""
    frame = pd.DataFrame({name: column.texts() for name, column in columns.items()})
    compare = own[0] if own else _usual_compare(topics)

    def features(pairs: Pairs) -> Any:
        if not len(pairs):
            return pd.DataFrame()
        with _blaming_the_user(bool(own)):
            return compare.compute(pd.MultiIndex.from_arrays([pairs.left, pairs.right]), frame, frame)

    pairs = search.pairs()
    table = features(pairs)
    classifier, training = (own[1], Training()) if own else _fit(table)

    def probability(table: Any) -> Floats:
        if classifier is None or table.empty:
            # With nothing to learn from, only full agreement makes a link.
            telling = table.drop(columns=list(_SELDOM_FILLED), errors="ignore")
            return np.asarray(telling.all(axis=1), dtype=np.float64)
        with _blaming_the_user(bool(own)):
            return _probability(classifier, table.drop(columns=training.constant))

    score = probability(table)
    further = search.further_pairs(pairs, pairs[score >= threshold])
    pairs, score = pairs + further, np.append(score, probability(features(further)))

    def explain(chosen: Pairs) -> dict[str, Floats]:
        return {str(name): values.to_numpy(float) for name, values in features(chosen).items()}

    linked = by_average(search.records, pairs, score, threshold)
    return Matching(pairs, score, len(pairs), threshold, possible, linked, explain), training


def _usual_compare(topics: Mapping[str, Sequence[str]]) -> Any:
    compare = recordlinkage.Compare()
    for fields in topics.values():
        for name in fields[:2]:
            if name in _SPELT:
                compare.string(name, name, method="jarowinkler", threshold=_LEAST_SIMILARITY, label=name)
            else:
                compare.exact(name, name, label=name)
    return compare


def _fit(table: Any) -> tuple[Any, Training]:
    constant = [name for name in table if table[name].nunique() < 2]
    varied = table.drop(columns=constant)
    if varied.shape[1] < 2:
        return None, Training(constant=constant)
    classifier = recordlinkage.ECMClassifier()
    with warnings.catch_warnings(action="ignore"), _complaints() as complaints:
        classifier.fit(varied)
        m, u = classifier.m_probs, classifier.u_probs
    telling = [name for name in varied if name not in (*_SELDOM_FILLED, "sex")]
    odd = [name for name in telling if not m[name][1] > max(u[name][1], 0.5 if name in _SPELT else 0)]
    return classifier, Training(not complaints, constant, odd)


def _probability(classifier: Any, table: Any) -> Floats:
    with warnings.catch_warnings(action="ignore"):
        try:
            return np.nan_to_num(np.asarray(classifier.prob(table), dtype=np.float64))
        except (AttributeError, NotImplementedError):
            return np.asarray(table.index.isin(classifier.predict(table)), dtype=np.float64)


@contextmanager
def _complaints() -> Iterator[list[logging.LogRecord]]:
    """The library says that it has not converged only by a warning on the root logger."""
    heard: list[logging.LogRecord] = []

    def rules(record: logging.LogRecord) -> bool:
        if ours := "ECM algorithm" in record.getMessage() and record.levelno >= logging.WARNING:
            heard.append(record)
        return not ours

    # With no handler, that call would also set up logging for the whole program.
    root, handler = logging.getLogger(), logging.NullHandler()
    root.addFilter(rules)
    root.addHandler(handler)
    try:
        yield heard
    finally:
        root.removeFilter(rules)
        root.removeHandler(handler)


@contextmanager
def _blaming_the_user(theirs: bool) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if theirs:
            raise OwnClassifierError(f"{type(error).__name__}: {error}") from error
        raise
