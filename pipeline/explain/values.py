"""The two records side by side: each field as it was read, and as it was compared."""

from collections.abc import Iterator, Mapping, Sequence

from matchers.comparators import TOPIC_FIELDS
from matchers.records import Records
from pipeline.explain.parts import FieldRow, Grade
from pipeline.stages.match.settings import name_of

# Topic: the roles whose cells give it, and its cleaned fields.
_SOURCES = {
    "given": (("given_name",), ("given", "alias", "partner")),
    "middle": (("middle_name",), ("middle",)),
    "birth": (("birth_date", "birth_year"), ("birth_date",)),
    "place": (
        ("address", "address2", "city", "region", "postcode"),
        ("house", "street", "street_kind", "unit", "city", "region", "postcode"),
    ),
    "word order": (("full_name", "given_name", "middle_name", "surname"), ("given", "middle", "surname")),
}
_IN_A_FULL_NAME = ("given", "middle", "surname", "suffix")
_FURTHER_VALUES = ("", "_2", "_3")

TOPIC_OF_FIELD = {
    **{name: topic for topic in ("birth", "place") for name in _SOURCES[topic][1]},
    "birth_year": "birth",
}


def field_rows(
    cells: Sequence[Mapping[str, str]], two: Records, extra: Sequence[str], grades: Mapping[str, Grade]
) -> Iterator[FieldRow]:
    """`cells` are each record's by role, and `two` holds just the pair. What both lack is left out."""
    cleaned = [{name: column.texts()[end] or "" for name, column in two.fields.items()} for end in (0, 1)]
    for topic in dict.fromkeys([*grades, *TOPIC_FIELDS, *extra]):
        roles, fields = _SOURCES.get(topic, ((topic,), (topic,)))
        after = [_joined(own, fields, " ") for own in cleaned]
        before = [
            _joined(own, roles, ", " if topic == "place" else " ")
            or (own.get("full_name", "") if topic in _IN_A_FULL_NAME and found else "")
            for own, found in zip(cells, after, strict=True)
        ]
        grade = grades.get(topic, Grade("not used" if grades else None, None))
        if any(before) or any(after) or grade.weight:
            yield FieldRow(name_of(topic), before[0], before[1], after[0], after[1], *grade)


def _joined(texts: Mapping[str, str], names: Sequence[str], separator: str) -> str:
    """A record's second and third values follow its first, after a bar."""
    values = (
        separator.join(filter(None, (texts.get(name + suffix, "").strip() for name in names)))
        for suffix in _FURTHER_VALUES
    )
    return " | ".join(filter(None, values))
