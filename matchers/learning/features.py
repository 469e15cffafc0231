"""What the second stage knows about a pair: how alike and how rare its fields are, and who its rivals are."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np
from rapidfuzz import fuzz
from rapidfuzz.distance import JaroWinkler, Prefix
from rapidfuzz.process import cpdist
from scipy.sparse import csr_array

from matchers.columns import Column
from matchers.comparators import ComparisonChoice, ComparisonSet
from matchers.comparators.organisations import trigrams
from matchers.fellegi_sunter.model import untrained_ratios
from matchers.records import Floats, Integers, Pairs, Records, starts_run

UNTRAINED = "all fields, untrained"
"""The log likelihood ratio by the comparators' starting values."""
_PERSONAL_NAME = ("given", "middle", "surname")
_LIST_BITS = 8

_Features = Iterator[tuple[str, Any]]


def pair_features(records: Records, pairs: Pairs, topics: Mapping[str, Sequence[str]]) -> dict[str, Floats]:
    """By name. A feature is NaN where either record lacks its field. Rarity comes from the random records."""
    fields = {name: records.column(name) for name in chain.from_iterable(topics.values())}
    name = Column.missing(len(records))
    for part in filter(fields.__contains__, _PERSONAL_NAME):
        name = name.joined(fields[part], " ")
    fields["name"] = name if name.values else fields.pop("organisation", name)
    if "line" in fields:
        fields |= {part: records.column(part) for part in ("house", "unit")}

    features: dict[str, Floats] = {}
    for field, column in fields.items():
        if (both := column.present[pairs.left] & column.present[pairs.right]).any():
            features[f"{field}: missing"] = np.where(both, 0.0, 1.0)
            for kind, values in _of_field(field, column, records, pairs[both]):
                features[f"{field}: {kind}"] = np.full(len(pairs), np.nan)
                features[f"{field}: {kind}"][both] = values
    chosen = ComparisonSet.choose(records, ComparisonChoice(topics))
    ratios = np.log(untrained_ratios(chosen.comparisons, chosen.states(pairs)))
    features |= {f"{one.name}, untrained": own for one, own in zip(chosen.comparisons, ratios, strict=True)}
    features[UNTRAINED] = ratios.sum(axis=0)
    features["one list"] = 1.0 * (records.list_index[pairs.left] == records.list_index[pairs.right])
    return features


def _of_field(field: str, column: Column, records: Records, pairs: Pairs) -> _Features:
    """For pairs that both have the field."""
    left, right = column.codes[pairs.left], column.codes[pairs.right]
    values = np.array(column.values, dtype=object)
    texts = values[left].tolist(), values[right].tolist()
    seen = np.bincount(column.codes[records.at_random & column.present], minlength=len(values))
    rarity = np.log((seen.sum() + 1) / (seen + 0.5))

    yield "spelling", cpdist(*texts, scorer=fuzz.ratio)
    yield "Jaro-Winkler", cpdist(*texts, scorer=JaroWinkler.normalized_similarity)
    yield "equal", left == right
    yield "rarity if equal", (left == right) * rarity[left]
    if field not in ("name", "line"):
        return
    lengths = np.fromiter(map(len, column.values), np.int64, len(values))
    yield "beginning", cpdist(*texts, scorer=Prefix.similarity) / np.minimum(lengths[left], lengths[right])
    yield "sorted words", cpdist(*texts, scorer=fuzz.token_sort_ratio)
    yield "set of words", cpdist(*texts, scorer=fuzz.token_set_ratio)
    yield "rarity of the commoner", np.minimum(rarity[left], rarity[right])
    for kind, split in (("words", str.split), ("trigrams", trigrams))[: 2 if field == "name" else 1]:
        terms = _terms(column.values, split)
        weight = np.log((seen.sum() + 2) / (terms.T @ seen + 1))
        shared, total, length = terms[left].multiply(terms[right]), terms @ weight, np.sqrt(terms @ weight**2)
        common, lesser = shared @ weight, np.minimum(total[left], total[right])
        yield f"shared {kind}", common
        yield f"unshared {kind}, lesser side", lesser - common
        yield f"unshared {kind}, greater side", np.maximum(total[left], total[right]) - common
        yield f"containment of {kind}", common / lesser.clip(min=1e-9)
        yield f"cosine of {kind}", shared @ weight**2 / (length[left] * length[right]).clip(min=1e-9)


def _terms(values: Sequence[str], split: Callable[[str], Iterable[str]]) -> Any:
    """Values by terms: 1 where the value holds the term."""
    held = [dict.fromkeys(split(value)) for value in values]
    terms, ends = Column.of(chain.from_iterable(held)), np.cumsum([0, *map(len, held)])
    return csr_array((np.ones(len(terms)), terms.codes, ends), (len(values), len(terms.values)))


def best_rivals(list_index: Integers, label: Integers, pairs: Pairs, values: Floats, floor: float) -> Floats:
    """Ends by pairs: the highest value among that end's pairs with other entities of the far end's list.

    `values` is by pairs, or by ends and pairs. `label` gives the entities.
    """
    near, far = np.append(pairs.left, pairs.right), np.append(pairs.right, pairs.left)
    search = near.astype(np.int64) << _LIST_BITS | list_index[far]
    values = np.broadcast_to(values, (2, len(pairs))).ravel()
    order = np.lexsort((-values, search))
    first = starts_run(search[order])
    best, run = order[first], np.cumsum(first) - 1
    is_other = label[far[order]] != label[far[best]][run]
    runner_up = np.full(len(best), floor, dtype=np.float64)
    np.maximum.at(runner_up, run[is_other], values[order[is_other]])
    rivals = np.empty(len(order))
    rivals[order] = np.where(is_other, values[best][run], runner_up[run])
    return rivals.clip(min=floor).reshape(2, -1)


def margins(name: str, values: Floats, rivals: Floats) -> dict[str, Floats]:
    """How far each pair stands above its best rival, at its weaker and at its stronger end."""
    return {
        f"{name}: lesser margin": values - rivals.max(axis=0),
        f"{name}: greater margin": values - rivals.min(axis=0),
        f"{name}: best at both ends": 1.0 * (values > rivals.max(axis=0)),
    }
