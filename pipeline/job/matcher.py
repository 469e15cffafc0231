"""The keys of a job that choose and adjust the matcher."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, PositiveInt, model_validator

from pipeline.job.section import Section

Share = Annotated[float, Field(gt=0, le=1)]

_KINDS_OF_KEY = {
    "model": ("fellegi_sunter",),
    "fields": ("exact",),
    "path": ("links",),
    "columns": ("links",),
    "threshold": ("fellegi_sunter", "fuzzy", "recordlinkage", "links"),
    "possible": ("fellegi_sunter", "fuzzy", "recordlinkage", "links"),
}


class FieldComparison(Section):
    ignore: bool = False
    """Leave this field out."""
    levels: list[Share] | None = Field(None, max_length=8)
    """For `fellegi_sunter`: compare as plain text, with a level at each of these similarities. [] is exact."""
    weight: float | None = Field(None, gt=0)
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
    """The blocking passes, each a list of parts, in place of the usual ones."""
    max_pairs: PositiveInt | None = None
    """The pairs that one blocking pass may make before its most common keys are cut."""
    model: Path | None = None
    """For `fellegi_sunter`: a `model.json` from an earlier run, used instead of training."""
    fields: list[str] | None = Field(None, min_length=1)
    """For `exact`: the fields that must agree."""
    path: Path | None = None
    """For `links`: the file of id pairs."""
    columns: LinkColumns | None = None
    """For `links`: which column of the file is which, where their names do not show it."""

    @model_validator(mode="after")
    def _keys_suit_the_kind(self) -> Self:
        faults = [
            f"`{key}` is for kind {' or '.join(kinds)}. Remove it, or change the kind."
            for key, kinds in _KINDS_OF_KEY.items()
            if getattr(self, key) is not None and self.kind not in kinds
        ]
        if self.kind == "links" and self.path is None:
            faults.append("Kind links needs `path`, the file of id pairs.")
        if self.possible and self.threshold and self.possible > self.threshold:
            faults.append("`possible` is above `threshold`. Lower it.")
        if faults:
            raise ValueError(" ".join(faults))
        return self
