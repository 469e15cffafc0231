"""A trained model as plain data, to be kept as JSON and used again.

How many pairs are in each class is left out: that belongs to the lists, and is fitted afresh each time.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from matchers.comparators.comparison import Comparison
from matchers.fellegi_sunter.classes import Rival
from matchers.fellegi_sunter.model import Model, Weights

FORMAT = 1
_PARAMETERS = ("m", "u", "multiplier")


@dataclass(frozen=True)
class Saved:
    weights: tuple[Weights, ...]
    rivals: tuple[Rival, ...]


def to_data(model: Model, entity: str) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "entity": entity,
        "scales": {
            weights.comparison.name: {
                level.name: {name: float(getattr(weights, name)[place]) for name in _PARAMETERS}
                for place, level in enumerate(weights.comparison.levels)
            }
            for weights in model.weights
        },
        "classes": {
            rival.name: {
                "shares": dict(rival.shares),
                "habits": dict(rival.habits),
                "alike_on_all_lists": rival.alike_on_all_lists,
            }
            for rival in model.rivals
        },
    }


def from_data(data: Any, comparisons: Sequence[Comparison], entity: str) -> Saved:
    """Raises ValueError, saying why, if the data is not a model for these comparisons."""
    try:
        if data["format"] != FORMAT:
            raise ValueError(f"it has format {data['format']!r}, and this version reads format {FORMAT}")
        if (data["entity"] == "organisation") != (entity == "organisation"):
            raise ValueError(f"it was trained for entity {data['entity']!r}")
        lacking = [comparison.name for comparison in comparisons if comparison.name not in data["scales"]]
        if lacking:
            raise ValueError(f"it has no weights for {', '.join(lacking)}")
        weights = tuple(_weights(comparison, data["scales"][comparison.name]) for comparison in comparisons)
        rivals = tuple(_rival(name, about, comparisons) for name, about in data["classes"].items())
    except (KeyError, TypeError, AttributeError) as error:
        raise ValueError("it is not a whole listoverlap model") from error
    return Saved(weights, tuple(rival for rival in rivals if rival.shares))


def _weights(comparison: Comparison, levels: Mapping[str, Mapping[str, float]]) -> Weights:
    if set(levels) != {level.name for level in comparison.levels}:
        raise ValueError(f"its levels for {comparison.name} are not this job's")
    table = np.array(
        [[float(levels[level.name][name]) for level in comparison.levels] for name in _PARAMETERS]
    )
    if not (np.isfinite(table).all() and (table > 0).all() and (table[:2] <= 1).all()):
        raise ValueError(f"every m and u for {comparison.name} must be above 0 and at most 1")
    m, u, multiplier = table
    return Weights(comparison, m, u, multiplier, np.ones((1, len(m))))


def _rival(name: str, about: Mapping[str, Any], comparisons: Sequence[Comparison]) -> Rival:
    topics = {comparison.topic for comparison in comparisons}
    shares = {topic: float(chance) for topic, chance in about["shares"].items() if topic in topics}
    if not all(0 <= chance <= 1 for chance in shares.values()):
        raise ValueError(f"the shares of {name} must be from 0 to 1")
    habits = {comparison: tuple(map(float, by_level)) for comparison, by_level in about["habits"].items()}
    for comparison in comparisons:
        if comparison.name in habits and (
            len(habits[comparison.name]) != len(comparison.levels) or min(habits[comparison.name]) <= 0
        ):
            raise ValueError(f"the habits of {name} need a share above 0 for each level of {comparison.name}")
    return Rival(name, shares, frozenset(), bool(about["alike_on_all_lists"]), habits)
