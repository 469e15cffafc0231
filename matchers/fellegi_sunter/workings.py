"""All that a run learnt about its lists, so that a later process can score any pair just as the run did.

`model_file.py` saves only what carries over to other lists. This keeps the rest too, and so holds names.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from matchers.comparators.closeness import Substitutions
from matchers.comparators.comparison import ComparisonScale
from matchers.fellegi_sunter.model import MatchModel, NonMatchClass, Weights
from matchers.fellegi_sunter.resolution import Priors
from matchers.records import Integers, Pairs


@dataclass(frozen=True)
class Workings:
    model: MatchModel
    substitutions: Substitutions
    priors: Priors
    copy_of: Integers | None
    """The copies that term frequencies were counted without, if they were counted again."""
    crowds: Pairs
    """The links among identical rows that were made by rule."""
    compared: Sequence[Pairs]
    """Every pair that was scored, those not worth keeping included."""

    def parameters(self) -> dict[str, Any]:
        """The first three, for JSON, which keeps every bit of a float."""
        return {name: _plain(getattr(self, name)) for name in ("model", "substitutions", "priors")}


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
