"""All the cleaned fields of some rows of a list, and a count of the cells that gave none."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from matchers.columns import Column
from matchers.records import Flags, Wide
from pipeline.common.arrays import coded
from pipeline.common.notices import Notice
from pipeline.common.roles import Role
from pipeline.common.text_columns import TextColumn
from pipeline.ingest.cleaning import clean_columns, fold, is_filler
from pipeline.ingest.cleaning.addresses import ADDRESS_FIELDS
from pipeline.ingest.cleaning.name_words import SEX_OF_TITLE
from pipeline.ingest.cleaning.text import words_of
from pipeline.ingest.layout import UNWEIGHED, Layout

_MAY_BE_SEVERAL = ("surname", *ADDRESS_FIELDS, "email", "phone")


def cleaned_texts(layout: Layout, table: Any) -> dict[str, TextColumn]:
    """`table` has the columns c0, c1, ... A role's further values give `email_2` and the like."""

    def cells(place: int) -> TextColumn:
        return TextColumn.of(table[f"c{place}"])

    def cleaned(roles: Mapping[Role, int]) -> dict[str, TextColumn]:
        columns = {role: cells(place) for role, place in roles.items()}
        return clean_columns(columns, layout.conventions) if roles else {}

    fields = cleaned(layout.roles)
    for number, roles in enumerate(layout.alternatives, start=2):
        further = cleaned(roles)
        fields |= {
            f"{name}_{number}": further[name] for name in _MAY_BE_SEVERAL if further[name].present.any()
        }
    if layout.title is not None:
        fields["sex"] = fields["sex"].otherwise(cells(layout.title).map(_sex_of_title))
    for label, place in layout.extra.items():
        fields[label + UNWEIGHED * (label in layout.unweighed)] = cells(place).map(_plain_text)
    return fields


def _sex_of_title(title: str) -> str:
    """That of the first person named, as in a full name."""
    return SEX_OF_TITLE.get(next(iter(words_of(fold(title))), ""), "")


def _plain_text(text: str) -> str:
    folded = fold(text)
    return "" if is_filler(folded) else folded


_NAME = ("given", "middle", "surname")
_FIELDS: dict[Role, tuple[str, ...]] = {
    "given_name": _NAME[:2],
    "surname": _NAME[2:],
    "full_name": (*_NAME, "organisation"),
    "address": ("house", "street", "unit"),
    "birth_year": ("birth_date",),
    **{role: (role,) for role in ("postcode", "birth_date", "sex", "email", "phone")},
}
_CONTRADICTED = 0.3
"""Of a column's values. Real lists have a few percent of slips and placeholders."""
_FEWEST = 5


def count_not_understood(
    layout: Layout, filled: Mapping[str, Flags], cells_of: Callable[[list[str], Wide], Any]
) -> dict[Role, tuple[int, int]]:
    """Role: the cells not understood, and all that hold something. Blanks and placeholders are neither.

    `filled` says which of some rows have each cleaned field. `cells_of` gives an Arrow table of the named
    columns, for the places of some of those rows. It may leave out blank rows.
    """
    counts = {}
    for role in filter(layout.roles.__contains__, _FIELDS):
        usable = np.logical_or.reduce([filled[field] for field in _FIELDS[role]])
        if usable.all():
            continue
        columns = [f"c{place}" for place in dict.fromkeys(layout.sources(layout.roles[role]))]
        table = cells_of(columns, np.flatnonzero(~usable))
        written = np.zeros(len(table), dtype=bool)
        for cells in map(coded, table.columns):
            written |= cells.map(lambda text: None if is_filler(fold(text)) else text).present
        if written.any():
            counts[role] = int(written.sum()), int(written.sum() + usable.sum())
    return counts


def filled_in(fields: Mapping[str, Column], chosen: Flags | slice) -> dict[str, Flags]:
    length = len(next(iter(fields.values())))
    wanted = {field for own in _FIELDS.values() for field in own}
    return {field: fields.get(field, Column.missing(length)).present[chosen] for field in wanted}


def contradictions(layout: Layout, counts: Mapping[Role, tuple[int, int]]) -> Iterator[Notice]:
    for role, (unusable, written) in counts.items():
        if unusable >= max(_FEWEST, _CONTRADICTED * written):
            message = (
                f"In list {layout.name}, `{layout.column_names()[role]}` was used as {role}, but "
                f"{unusable / written:.0%} of its values could not be understood as that. Check the "
                "column, and its role under `columns`."
            )
            yield {"code": "column_doubtful", "message": message}
