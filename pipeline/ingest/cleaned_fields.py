"""All the cleaned fields of some rows of a list."""

from collections.abc import Mapping
from typing import Any

from pipeline.common.roles import Role
from pipeline.common.text_columns import TextColumn
from pipeline.ingest.cleaning import clean_columns, fold, is_filler
from pipeline.ingest.cleaning.addresses import ADDRESS_FIELDS
from pipeline.ingest.layout import Layout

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
    return fields | {label: cells(place).map(_plain_text) for label, place in layout.extra.items()}


def _plain_text(text: str) -> str:
    folded = fold(text)
    return "" if is_filler(folded) else folded
