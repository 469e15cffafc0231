"""The keys of a job that choose rows and shape the file for a printer."""

import math
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from pipeline.config import Section

Preference = Literal["latest", "earliest", "most", "least"]


def _as_text(value: Any) -> Any:
    """YAML reads 2026 as a number and `true` as a truth value, but every cell is text."""
    return "" if value is None else str(value) if isinstance(value, int | float) else value


def _as_list(values: Any) -> Any:
    return values if isinstance(values, list | tuple | set) else [values]


CellText = Annotated[str, BeforeValidator(_as_text)]
CellsByColumn = dict[CellText, Annotated[list[CellText], Field(min_length=1), BeforeValidator(_as_list)]]


class Mailing(Section):
    prefer: list[Annotated[dict[Preference, CellText], Field(min_length=1)]] = Field(default_factory=list)
    """Which row survives, before rank and fullness: the `latest` or `earliest` date in a column, or the
    `most` or `least` of a number, as in `[{latest: Last Gift}, {most: Total}]`."""
    fill_blanks: bool = False
    """Fill blank `mail_` cells from the entity's other rows."""
    split: dict[CellText, Annotated[float, Field(gt=0, le=1)]] | None = None
    """Test panel: its share of each list, as in `{A: 0.9, B: 0.1}`. `sample.seed` decides the deal."""
    columns: Annotated[list[CellText], Field(min_length=1)] | None = None
    """The columns of the mailing file, in order. By default, all of them."""
    fallback_salutation: str = "Dear Friend"
    """For a row whose name gives nothing to greet by."""
    fallback_addressee: str = "Current Resident"
    """For a row that names nobody."""

    @field_validator("split")
    @classmethod
    def _shares_make_one(cls, shares: dict[str, float] | None) -> dict[str, float] | None:
        if shares is None:
            return None
        # Thirds may be written as 0.333.
        if not math.isclose(total := sum(shares.values()), 1, abs_tol=0.002):
            raise ValueError(f"has shares that add up to {total:g}. Make them add up to 1")
        if not all(map(str.strip, shares)):
            raise ValueError("has a panel with no name. Give it one")
        return shares
