"""The keys of a job that choose and adjust the matcher."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, PositiveInt, ValidationError, model_validator

from pipeline.config.section import Section

Share = Annotated[float, Field(gt=0, le=1)]

_SEARCHING = ("fellegi_sunter", "fuzzy", "recordlinkage")
_KINDS_OF_KEY = {
    "comparisons": _SEARCHING,
    "blocking": _SEARCHING,
    "max_pairs": _SEARCHING,
    "levels": ("fellegi_sunter",),
    "weight": ("fuzzy",),
    "model": ("fellegi_sunter",),
    "fields": ("exact",),
    "path": ("links",),
    "columns": ("links",),
    "threshold": (*_SEARCHING, "links"),
    "possible": (*_SEARCHING, "links"),
}


class FieldComparison(Section):
    ignore: bool = False
    """Leave this field out."""
    levels: list[Share] | None = Field(None, max_length=8)
    """For `fellegi_sunter`: compare as plain text, with a level at each of these similarities. [] is exact."""  # noqa: E501
    weight: float | None = Field(None, gt=0, allow_inf_nan=False)
    """For `fuzzy`: how much this field counts."""


class LinkColumns(Section):
    left_id: str | None = None
    """The column with one record's id."""
    right_id: str | None = None
    """The column with the other's."""
    left_list: str | None = None
    """The column that names the first record's list."""
    right_list: str | None = None
    """The column that names the other's."""
    score: str | None = None
    """The column with the link's score, from 0 to 1."""


class Matcher(Section):
    kind: Literal["fellegi_sunter", "exact", "fuzzy", "recordlinkage", "links"] = "fellegi_sunter"
    """How records are compared."""
    threshold: Share | None = None
    """The score at which a pair is a link."""
    possible: Share | None = None
    """The score from which a pair is a possible match."""
    comparisons: dict[str, FieldComparison] = Field(default_factory=dict)
    """Changes to how a field or an `extra` column is compared."""
    blocking: list[Annotated[list[str], Field(min_length=1)]] | None = Field(None, min_length=1)
    """The blocking rules, each a list of parts, in place of the usual ones."""
    max_pairs: PositiveInt | None = None
    """The pairs that one blocking rule may make before its most common keys are cut."""
    model: Path | None = None
    """For `fellegi_sunter`: a `model.json` from an earlier run, used instead of training."""
    fields: list[str] | None = Field(None, min_length=1)
    """For `exact`: the fields that must agree."""
    path: Path | None = None
    """For `links`: the file of id pairs."""
    columns: LinkColumns | None = None
    """For `links`: which column of the file is which, where their names do not show it."""

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        faults = [*self._keys_of_other_kinds()]
        if "kind" not in self.model_fields_set and faults:
            # The fault is then in the kind, which is missing or was misspelt.
            raise ValueError(" ".join(f"`{'.'.join(key)}` {message}" for key, message in faults))
        if self.possible and self.threshold and self.possible > self.threshold:
            faults.append((("possible",), "is above `threshold`. Lower it."))
        if faults:
            raise ValidationError.from_exception_data(
                type(self).__name__,
                [
                    {"type": "value_error", "loc": key, "input": None, "ctx": {"error": ValueError(message)}}
                    for key, message in faults
                ],
            )
        if self.kind == "links" and self.path is None:
            raise ValueError("kind links needs `path`, the file of id pairs.")
        return self

    def _keys_of_other_kinds(self) -> Iterator[tuple[tuple[str, ...], str]]:
        sections: dict[tuple[str, ...], Section] = {(): self}
        sections |= {("comparisons", name): one for name, one in self.comparisons.items()}
        for above, section in sections.items():
            for key, value in section:
                kinds = _KINDS_OF_KEY.get(key, (self.kind,))
                if value not in (None, {}) and self.kind not in kinds:
                    yield (*above, key), f"is for kind {' or '.join(kinds)}. Remove it, or set `kind`."
