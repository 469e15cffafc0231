"""The unused columns that a user would want to hear of."""

from collections.abc import Collection

from pipeline.ingest.guessing.table import Candidate, Table

_KINDS = {
    "names": """given_name middle_name surname second_surname former_surname surname_prefix full_name
        organisation""",
    "addresses": "address address2 house_number house_suffix city postcode",
    "emails": "email",
    "phones": "phone",
    "dates of birth": "birth_date",
}
_KIND_OF_MEANING = {meaning: kind for kind, meanings in _KINDS.items() for meaning in meanings.split()}


def left_out(table: Table, used: Collection[str]) -> dict[str, str]:
    """Column: what it seems to hold. A copy of a column that is used loses nothing."""
    compared = [column for column in table.columns if column.name in used]
    kinds = {
        column.name: _kind(column)
        for column in table.columns
        if column.name not in used and not any(_says_the_same(column, one) for one in compared)
    }
    return {name: kind for name, kind in kinds.items() if kind}


def _says_the_same(column: Candidate, used: Candidate) -> bool:
    """A display name holds the given name, and a formatted address the street."""
    is_telling = used.hint.meaning in ("given_name", "full_name", "address")
    return column.values.cells == used.values.cells or (is_telling and column.repeats(used))


def _kind(column: Candidate) -> str | None:
    values = column.values
    if not values.texts or values.is_constant:
        return None
    if column.hint.meaning in _KIND_OF_MEANING:
        return _KIND_OF_MEANING[column.hint.meaning]
    if values.emails > 0.3:
        return "emails"
    if (values.phones > 0.7 and values.punctuated > 0.5 and values.dates < 0.5) or values.dialled > 0.85:
        return "phones"
    if max(values.streets, values.unmistakable_postcodes) > 0.4:
        return "addresses"
    if column.hint.meaning in ("unknown", "blank") and values.births > 0.7:
        return "dates of birth"
    if values.wordy < 0.8:
        return None
    is_headed = column.hint.meaning == "name" and values.variety > 0.5
    is_known = values.full_names > 0.4 or values.given_names > 0.3 or values.surnames > 0.08
    return "names" if is_headed or (is_known and values.variety > 0.05) else None
