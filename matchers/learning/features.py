"""What the second stage knows about a pair: how alike and how rare its fields are, and who its rivals are."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np
from rapidfuzz import fuzz
from rapidfuzz.distance import JaroWinkler, Prefix
from rapidfuzz.process import cpdist
from scipy.sparse import csr_array

from matchers.columns import Column
from matchers.comparators import ComparisonChoice, ComparisonSet
from matchers.fellegi_sunter.model import untrained_ratios
from matchers.records import Flags, Floats, Integers, Pairs, Records, Wide, spread

UNTRAINED = "all fields, untrained"
"""The log likelihood ratio by the comparators' starting values."""
_PERSONAL_NAME = ("given", "middle", "surname")
WITH_MARGINS = ("name: cosine of trigrams", UNTRAINED)
"""The features on which a pair is also set against its rivals."""
_LETTER_BITS = 7
"""Cleaned texts are ASCII."""
_MISSING = ": missing"

_Features = Iterator[tuple[str, Any]]


def joined_features(batches: Iterable[Mapping[str, Floats]], pairs: int) -> dict[str, Any]:
    """The `pair_features` of so many pairs, a batch after another. Most are rounded to 16 bits at once."""
    features, start = dict[str, Any](), 0
    for batch in batches:
        end = start + len(batch[UNTRAINED])
        for name, values in batch.items():
            if name not in features:  # A batch has no features of a field that none of its pairs has.
                lacking = 1 if name.endswith(_MISSING) else np.nan
                features[name] = np.full(pairs, lacking, np.float64 if name in WITH_MARGINS else np.float16)
            features[name][start:end] = values
        start = end
    return features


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
            features[field + _MISSING] = np.where(both, 0.0, 1.0)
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
    differ = np.flatnonzero(left != right)
    texts = values[left[differ]].tolist(), values[right[differ]].tolist()
    seen = np.bincount(column.codes[records.at_random & column.present], minlength=len(values))
    rarity = np.log((seen.sum() + 1) / (seen + 0.5))

    def similarity(scorer: Any, if_equal: float | Wide) -> Floats:
        scores = np.full(len(pairs), if_equal, dtype=np.float64)
        scores[differ] = cpdist(*texts, scorer=scorer)
        return scores

    yield "spelling", similarity(fuzz.ratio, 100)
    yield "Jaro-Winkler", similarity(JaroWinkler.normalized_similarity, 1)
    yield "equal", left == right
    yield "rarity if equal", (left == right) * rarity[left]
    if field not in ("name", "line"):
        return
    lengths = np.fromiter(map(len, column.values), np.int64, len(values))
    shorter = np.minimum(lengths[left], lengths[right])
    yield "beginning", similarity(Prefix.similarity, shorter) / shorter
    yield "sorted words", similarity(fuzz.token_sort_ratio, 100)
    yield "set of words", similarity(fuzz.token_set_ratio, 100)
    yield "rarity of the commoner", np.minimum(rarity[left], rarity[right])
    for kind, split in (("words", _words), ("trigrams", _trigrams))[: 2 if field == "name" else 1]:
        terms = _terms(*split(column.values), len(values))
        weight = np.log((seen.sum() + 2) / (terms.T @ seen + 1))
        shared, total, length = terms[left].multiply(terms[right]), terms @ weight, np.sqrt(terms @ weight**2)
        common, lesser = shared @ weight, np.minimum(total[left], total[right])
        yield f"shared {kind}", common
        yield f"unshared {kind}, lesser side", lesser - common
        yield f"unshared {kind}, greater side", np.maximum(total[left], total[right]) - common
        yield f"containment of {kind}", common / lesser.clip(min=1e-9)
        yield f"cosine of {kind}", shared @ weight**2 / (length[left] * length[right]).clip(min=1e-9)


def _words(values: Sequence[str]) -> tuple[Wide, Wide]:
    """For each word, the place of its value and its own place in the alphabet."""
    held = list(map(str.split, values))
    words = Column.of(chain.from_iterable(held))
    rank = np.argsort(sorted(range(len(words.values)), key=words.values.__getitem__))
    return np.repeat(np.arange(len(values)), list(map(len, held))), rank[words.codes]


def _trigrams(values: Sequence[str]) -> tuple[Wide, Wide]:
    """As `_words`, for each three letters in a row, with a space before and after each value."""
    letters = np.frombuffer(f" {' '.join(values)} ".encode("ascii"), np.uint8).astype(np.int32)
    lengths = np.fromiter(map(len, values), np.int64, len(values))
    owner, first = spread(np.cumsum(lengths + 1) - lengths - 1, lengths)
    codes = ((letters[:-2] << _LETTER_BITS | letters[1:-1]) << _LETTER_BITS | letters[2:]).take(first)
    return owner, np.cumsum(np.bincount(codes) > 0).take(codes) - 1


def _terms(owner: Wide, term: Wide, values: int) -> Any:
    """Values by terms: 1 where the value holds the term. In any batch, sums then run in the same order."""
    terms = csr_array((np.ones(len(term)), (owner, term)), (values, term.max() + 1))
    terms.data[:] = 1
    return terms


def best_rivals(list_index: Integers, label: Integers, pairs: Pairs, values: Floats, floor: float) -> Floats:
    """Ends by pairs: the highest value among that end's pairs with other entities of the far end's list.

    `values` is by pairs, or by ends and pairs. `label` gives the entities.
    """
    near, far = np.append(pairs.left, pairs.right), np.append(pairs.right, pairs.left)
    lists, entity = int(list_index.max()) + 1, label.take(far)
    search = near.astype(np.int64) * lists + list_index.take(far)
    values = np.broadcast_to(values, (2, len(pairs))).ravel().clip(min=floor)

    def highest(chosen: Flags | slice) -> Floats:
        best = np.full(len(label) * lists, floor, dtype=np.float64)
        np.maximum.at(best, search[chosen], values[chosen])
        return best.take(search)

    best, leader = highest(slice(None)), np.zeros(len(label) * lists, dtype=np.int32)
    # Of entities that tie, any may lead, since the runner-up is then as high.
    leader[search[values == best]] = entity[values == best]
    is_other = entity != leader.take(search)
    return np.where(is_other, best, highest(is_other)).reshape(2, -1)


def margins(name: str, values: Floats, rivals: Floats) -> dict[str, Floats]:
    """How far each pair stands above its best rival, at its weaker and at its stronger end."""
    return {
        f"{name}: lesser margin": values - rivals.max(axis=0),
        f"{name}: greater margin": values - rivals.min(axis=0),
        f"{name}: best at both ends": 1.0 * (values > rivals.max(axis=0)),
    }
