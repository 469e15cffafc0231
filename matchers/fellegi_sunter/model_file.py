"""A trained model as plain data, to be kept as JSON and used again.

How many pairs are in each class is left out: that belongs to the lists, and is fitted afresh each time.
So are the lists' substitutions, which would put people's names in the file.
Format 1 had no m for movers, and graded names and birth years on other levels.
Formats 1 and 2 graded the initial of another form of a name, as W for Bill, as different.
Formats 1 to 3 had no second stage.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from matchers.comparators.closeness import Substitutions
from matchers.comparators.comparison import ComparisonScale
from matchers.comparators.names import INITIAL
from matchers.fellegi_sunter.model import MatchModel, NonMatchClass, Weights
from matchers.fellegi_sunter.resolution import Priors

FORMAT = 4
_REGRADED_SINCE_FORMAT_1 = ("given name", "middle name", "surname", "word order", "birth year")


@dataclass(frozen=True)
class SavedModel:
    weights: Mapping[str, Weights]
    """By comparison. One that is absent is trained afresh."""
    classes: tuple[NonMatchClass, ...]


def to_data(model: MatchModel, entity: str) -> dict[str, Any]:
    def levels(weights: Weights) -> dict[str, dict[str, float]]:
        columns = {
            "m": weights.m,
            "u": weights.u,
            "multiplier": weights.multiplier,
            "m_moved": weights.m_moved,
        }
        return {
            level.name: {name: float(values[place]) for name, values in columns.items() if values is not None}
            for place, level in enumerate(weights.comparison.levels)
        }

    return {
        "format": FORMAT,
        "entity": entity,
        "scales": {weights.comparison.name: levels(weights) for weights in model.weights},
        "classes": {
            kind.name: {
                "shares": dict(kind.shares),
                "habits": dict(kind.own_levels),
                "alike_on_all_lists": kind.alike_on_all_lists,
            }
            for kind in model.classes
        },
    }


def from_data(data: Any, comparisons: Sequence[ComparisonScale], entity: str) -> SavedModel:
    """Raises ValueError, saying why, if the data is not a model for these comparisons."""
    try:
        _check_format(data)
        if (data["entity"] == "organisation") != (entity == "organisation"):
            raise ValueError(f"it was trained for entity {data['entity']!r}")
        stored = data["scales"] if data["format"] >= 3 else _with_another_form(data["scales"])
        if data["format"] == 1:
            comparisons = [
                one
                for one in comparisons
                if one.name not in _REGRADED_SINCE_FORMAT_1 or _fits(one, stored.get(one.name, {}))
            ]
        if lacking := [one.name for one in comparisons if one.name not in stored]:
            raise ValueError(f"it has no weights for {', '.join(lacking)}")
        weights = {one.name: _weights(one, stored[one.name]) for one in comparisons}
        classes = tuple(
            _class(name, about, comparisons, data["format"]) for name, about in data["classes"].items()
        )
    except (KeyError, TypeError, AttributeError) as error:
        raise ValueError("it is not a whole listoverlap model") from error
    return SavedModel(weights, classes)


def second_stage_in(data: Any) -> Any:
    """What a review taught, as plain data, or None. Raises ValueError as `from_data` does."""
    try:
        _check_format(data)
    except (KeyError, TypeError) as error:
        raise ValueError("it is not a whole listoverlap model") from error
    return data.get("second_stage")


def _check_format(data: Any) -> None:
    if data["format"] not in range(1, FORMAT + 1):
        raise ValueError(f"it has format {data['format']!r}, and this version reads formats up to {FORMAT}")


def _with_another_form(scales: Mapping[str, Any]) -> Mapping[str, Any]:
    """That level gets the values of "different", so no pair's weight changes."""
    if INITIAL.name not in scales:
        return scales
    levels = scales[INITIAL.name]
    return {**scales, INITIAL.name: levels | {"another form": levels["different"]}}


def _fits(comparison: ComparisonScale, levels: Mapping[str, Any]) -> bool:
    return set(levels) == {level.name for level in comparison.levels}


def _weights(comparison: ComparisonScale, levels: Mapping[str, Mapping[str, float]]) -> Weights:
    if not _fits(comparison, levels):
        raise ValueError(f"its levels for {comparison.name} are not this job's")
    # Format 1 has one m for all matches, which then serves for those that moved as well.
    rows = [levels[level.name] for level in comparison.levels]
    table = np.array(
        [(row["m"], row.get("m_moved", row["m"]), row["u"], row["multiplier"]) for row in rows], dtype=float
    ).T
    if not (np.isfinite(table).all() and (table > 0).all() and (table[:3] <= 1).all()):
        raise ValueError(f"every m and u for {comparison.name} must be above 0 and at most 1")
    m, moved, u, multiplier = table
    ones = np.ones((1, len(m)))
    return Weights(
        comparison, m, moved if comparison.m_moved else None, u, multiplier, ones, ones, fixed=True
    )


def _class(
    name: str, about: Mapping[str, Any], comparisons: Sequence[ComparisonScale], version: int
) -> NonMatchClass:
    shares = {topic: float(chance) for topic, chance in about["shares"].items()}
    if not all(0 <= chance <= 1 for chance in shares.values()):
        raise ValueError(f"the shares of {name} must be from 0 to 1")
    if version == 1 and "surname" in shares:
        shares["word order"] = shares["surname"]
    own_levels = {comparison: tuple(map(float, by_level)) for comparison, by_level in about["habits"].items()}
    for one in comparisons:
        if one.name in own_levels and (
            len(own_levels[one.name]) != len(one.levels) or min(own_levels[one.name]) <= 0
        ):
            raise ValueError(f"the habits of {name} need a share above 0 for each level of {one.name}")
    return NonMatchClass(name, shares, frozenset(), bool(about["alike_on_all_lists"]), own_levels, fixed=True)


# A run's store keeps the rest too, so that a later process can score any pair just as the run did. JSON keeps
# every bit of a float. The substitutions hold names.


def learnt_as_data(model: MatchModel, substitutions: Substitutions, priors: Priors) -> dict[str, Any]:
    return {"model": _plain(model), "substitutions": _plain(substitutions), "priors": _plain(priors)}


def read_substitutions(parameters: Mapping[str, Any]) -> Substitutions:
    data = parameters["substitutions"]
    return Substitutions(**_with_arrays(data, words=tuple(map(tuple, data["words"]))))


def read_priors(parameters: Mapping[str, Any]) -> Priors:
    return Priors(**_with_arrays(parameters["priors"]))


def read_model(parameters: Mapping[str, Any], comparisons: Sequence[ComparisonScale]) -> MatchModel:
    """Raises ValueError if the model was fitted to other comparisons than these."""
    data = parameters["model"]
    if [one["comparison"] for one in data["weights"]] != _plain(comparisons):
        raise ValueError("the model has other comparisons")
    weights = tuple(
        Weights(**_with_arrays(one, comparison=comparison, set_aside=tuple(one["set_aside"])))
        for one, comparison in zip(data["weights"], comparisons, strict=True)
    )
    classes = tuple(NonMatchClass(**one | {"learns": frozenset(one["learns"])}) for one in data["classes"])
    return MatchModel(**_with_arrays(data, weights=weights, classes=classes))


def _plain(value: Any) -> Any:
    if isinstance(value, ComparisonScale):
        return [value.name, *(level.name for level in value.levels)]
    if isinstance(value, np.ndarray):
        return {"array": value.tolist()}
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Mapping):
        return {key: _plain(one) for key, one in value.items()}
    if isinstance(value, tuple | list | frozenset):
        return [_plain(one) for one in (sorted(value) if isinstance(value, frozenset) else value)]
    if hasattr(value, "__dataclass_fields__"):
        return {field.name: _plain(getattr(value, field.name)) for field in fields(value)}
    return value


def _with_arrays(data: Mapping[str, Any], **rebuilt: Any) -> dict[str, Any]:
    return {
        key: np.array(one["array"]) if isinstance(one, dict) else one for key, one in data.items()
    } | rebuilt
