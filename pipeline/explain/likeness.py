"""Two records in one plain sentence, such as "Same address, different first names: probably housemates"."""

from collections.abc import Mapping

from pipeline.common.notices import joined
from pipeline.common.roles import Entity
from pipeline.ingest.people import may_be_one_name

Cleaned = Mapping[str, str | None]
"""One record's cleaned fields."""

_NAMES = {"given": "first name", "surname": "surname", "organisation": "organisation name"}
_DETAILS = {"birth_date": "birth date", "email": "email", "phone": "phone number", "suffix": "suffix"}
_PLURALS = {"address": "addresses", "suffix": "suffixes"}
_SURE = 0.99
"""From this score the word "probably" is left out, and likewise from one minus it. Judged."""


def agreement(record: Cleaned, other: Cleaned) -> dict[str, str]:
    """For each thing that both have: same, similar or different."""
    found = {}
    for field, label in (_NAMES | {"street": "address"} | _DETAILS).items():
        if (value := record.get(field)) and (others := other.get(field)):
            is_similar = field in (*_NAMES, "street") and may_be_one_name(value, others)
            found[label] = "same" if value == others else "similar" if is_similar else "different"

    def differs(field: str) -> bool:
        return bool(record.get(field) and other.get(field)) and record[field] != other[field]

    if "address" in found and differs("house"):
        found["address"] = "different"
    elif found.get("address") == "same" and (differs("unit") or differs("postcode")):
        found["address"] = "different" if differs("postcode") and differs("city") else "similar"
    elif "address" not in found and record.get("postcode") and other.get("postcode"):
        found["postcode"] = "different" if differs("postcode") else "same"
    return found


def in_words(found: Mapping[str, str]) -> str:
    """Such as "Same surname and address, different first names"."""
    if "first name" in found and found["first name"] == found.get("surname"):
        rest = {label: level for label, level in found.items() if label not in ("first name", "surname")}
        found = {"name": found["surname"], **rest}
    clauses = []
    for level in ("same", "similar", "different"):
        labels = [label for label in found if found[label] == level]
        plurals = [label if level == "same" else _PLURALS.get(label, f"{label}s") for label in labels]
        clauses += [f"{level} {joined(plurals)}"] if labels else []
    return ", ".join(clauses).capitalize() or "No name, address or contact to compare"


def verdict(found: Mapping[str, str], entity: Entity, *, linked: bool, score: float | None) -> str:
    """What the matcher took them for. `score` is None where it has none to show."""
    if linked:
        return f"{'the' if score is not None and score >= _SURE else 'probably the'} same {entity}"
    names = {found[label] for label in _NAMES.values() if label in found}
    if entity == "person" and found.get("address") == "same" and "different" in (*names, found.get("suffix")):
        return "probably housemates"
    if names == {"same"} and "different" in (found.get("address"), found.get("birth_date")):
        return "probably namesakes"
    if "different" not in found.values():
        return f"too little to be taken for one {entity}"
    others = "people" if entity == "person" else f"{entity}s"
    return f"{'probably ' * (score is not None and score > 1 - _SURE)}different {others}"


def decision_in_words(record: object, other: object, entity: Entity, *, same: bool) -> str:
    return f"A reviewer decided that {record} and {other} are {'' if same else 'not '}the same {entity}"
