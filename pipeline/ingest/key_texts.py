"""The few cleaned texts that every row of a list needs, for blocking and for its permanent random number."""

from collections.abc import Collection
from typing import Any

import pyarrow.compute as pc

from pipeline.common.roles import Role
from pipeline.common.text_columns import TextColumn
from pipeline.ingest.cleaning.fields import ANY_ADDRESS, clean_columns
from pipeline.ingest.cleaning.plain_values import AMERICAN_PHONE, without_marks
from pipeline.ingest.layout import Layout

_ROLES_OF_TEXT: dict[str, tuple[Role, ...]] = {
    "given": ("given_name", "full_name"),
    "surname": ("surname", "full_name"),
    "organisation": ("organisation",),
    "house": ("address", "address2"),
    "street": ("address", "address2"),
    "postcode": ("postcode",),
    "city": ("city",),
    "region": ("region",),
    "birth_date": ("birth_date", "birth_year"),
    "sex": ("sex",),
    "email": ("email",),
    "phone": ("phone",),
}
_USUAL_EMAIL = r"^(?:\w+@[\w-]+\.[\w.]+|[\w.]+@[^Gg][\w-]*\.[\w.]+)$"
_BEGINS_WITH_HOUSE = "^[1-9][0-9]* (?:[A-Za-z]|[0-9]+[A-Za-z]{2} |[0-9]+ [A-Za-z]+$)"


def available_texts(layout: Layout) -> list[str]:
    return [text for text in _ROLES_OF_TEXT if _roles_of(text, layout)] + list(layout.extra)


def cells_sql(layout: Layout, texts: Collection[str]) -> list[str]:
    """The columns that `key_texts` needs."""
    places = sorted({layout.roles[role] for role in _needs(layout, texts)})
    extra = sorted({place for label, place in layout.extra.items() if label in texts})
    return [*(f"c{place}" for place in places), *(f"upper(trim(c{n})) AS extra{n}" for n in extra)]


def key_texts(table: Any, layout: Layout, texts: Collection[str]) -> dict[str, TextColumn]:
    """Each role is cleaned on its own, so a text does not depend on which others were asked for."""
    found = {
        label: TextColumn.of(table[f"extra{place}"])
        for label, place in layout.extra.items()
        if label in texts
    }
    for role, wanted in _needs(layout, texts).items():
        cells = TextColumn.of(table[f"c{layout.roles[role]}"])
        if role == "address" and wanted == ["house"]:
            fields = {"house": _house(cells)}
        else:
            fields = clean_columns({role: cells}, layout.conventions)
        for text in wanted:
            found[text] = found[text].otherwise(fields[text]) if text in found else fields[text]
    return found


def for_identity(text: str, cleaned: TextColumn, table: Any, layout: Layout) -> TextColumn:
    """An email or phone of the usual shape counts as written, even if it is filler.

    Permanent random numbers are made from these texts, so the rule must never change.
    """
    if text == "email":
        cells = TextColumn.of(table[f"c{layout.roles['email']}"])
        return (
            cells.replace(pc.ascii_upper(cells.values)).where(cells.matches(_USUAL_EMAIL)).otherwise(cleaned)
        )
    if text == "phone":
        cells = TextColumn.of(table[f"c{layout.roles['phone']}"])
        return without_marks(cells).where(cells.matches(AMERICAN_PHONE)).otherwise(cleaned)
    return cleaned


def _house(lines: TextColumn) -> TextColumn:
    """Without reading the streets, which would take twice as long."""
    is_plain = lines.matches(_BEGINS_WITH_HOUSE)
    others = ANY_ADDRESS(lines.where(~is_plain)).get("house", TextColumn.missing(len(lines)))
    return lines.words(2)[0].where(is_plain).distinct().otherwise(others)


def _needs(layout: Layout, texts: Collection[str]) -> dict[Role, list[str]]:
    return {
        role: wanted
        for role in layout.roles
        if (wanted := [text for text in texts if role in _roles_of(text, layout)])
    }


def _roles_of(text: str, layout: Layout) -> list[Role]:
    own = [role for role in _ROLES_OF_TEXT.get(text, ()) if role in layout.roles]
    return [layout.inside[text]] if text in layout.inside else own
