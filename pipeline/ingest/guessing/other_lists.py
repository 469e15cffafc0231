"""What the other lists of a job show about a list's columns."""

from collections.abc import Sequence
from functools import cached_property
from statistics import mean

from matchers.columns import Column
from pipeline.common.roles import Role
from pipeline.ingest.cleaning import Conventions, clean
from pipeline.ingest.guessing.table import NAMES, Candidate, Table

_FIELDS: dict[Role, tuple[str, float]] = {
    "given_name": ("given", 0.3),
    "surname": ("surname", 0.15),
    "organisation": ("organisation", 0.05),
    "address": ("street", 0.25),
    "city": ("city", 0.25),
    "region": ("region", 0.6),
    "postcode": ("postcode", 0.25),
    "birth_date": ("birth_date", 0.05),
    "phone": ("phone", 0.02),
}
"""A role's cleaned field, and the share of a column's values that another list must have in that field.

The shares are below what two unrelated samples of 2,000 Americans have in common, except in the last two,
where any agreement to speak of is beyond chance.
"""
_PLACES = ("city", "region", "postcode")
_FEWEST_VALUES = 4
"""Different values in common. One or two, such as IND and Indiana, may be a coincidence."""


class Vocabulary:
    """The cleaned values that a list has in the roles that are known so far."""

    def __init__(self, table: Table) -> None:
        self._roles = dict(table.roles)

    @cached_property
    def fields(self) -> dict[str, frozenset[str]]:
        raw = {role: Column.of(column.values.cells) for role, column in self._roles.items()}
        return {name: frozenset(column.values) for name, column in clean(raw, Conventions()).items()}

    def may_have(self, role: Role) -> bool:
        within: tuple[Role, ...] = (
            ("full_name",) if role in NAMES else ("address",) if role in _PLACES else ()
        )
        return any(one in self._roles for one in (role, *within))


def assign_by_overlap(table: Table, others: Sequence[Vocabulary]) -> None:
    """A column whose values are those of a known column on another list has that role."""
    wanted = [
        role
        for role in _FIELDS
        if role not in table.roles
        and not (role in NAMES and "full_name" in table.roles)
        and any(other.may_have(role) for other in others)
    ]
    claims = [
        (share, role, column)
        for column in _without_a_role(table)
        for role in wanted
        if (share := _overlap(column, role, others)) >= _FIELDS[role][1]
    ]
    for _, role, column in sorted(claims, key=lambda claim: -claim[0]):
        if column in table.free:
            table.give(role, column)


def _without_a_role(table: Table) -> list[Candidate]:
    """A header such as "Name of town" or "Code" names no role, but does not rule one out."""
    columns = [*table.unexplained(), *table.headed("name"), *table.numbered()]
    return [column for column in columns if column.values.texts and not column.values.is_constant]


def _overlap(column: Candidate, role: Role, others: Sequence[Vocabulary]) -> float:
    values, field = column.values, _FIELDS[role][0]
    is_numeric = role in ("postcode", "birth_date", "phone")
    if (values.with_digits < 0.8 if is_numeric else values.wordy < 0.5) or values.emails > 0.5:
        return 0.0
    if (role in NAMES and values.full_names > 0.6 and values.given_names < 0.3 and role != "surname") or (
        role == "postcode"
        and max(values.zips, values.unmistakable_postcodes, values.whole_numbers(1000, 9999)) < 0.8
    ):
        return 0.0
    known = frozenset[str]().union(*(other.fields[field] for other in others if other.may_have(role)))
    cleaned = clean({role: Column.of(values.examined)}, Conventions())[field].texts().tolist()
    found = [text for text in cleaned if text in known and "?" not in text]
    return len(found) / len(cleaned) if len(set(found)) >= _FEWEST_VALUES else 0.0


def agree_on_people_or_organisations(guessed: Sequence[Table], given: Sequence[Table]) -> None:
    """Lists of one job hold one kind of name, so a list whose header leaves that open follows the rest."""
    open_names = {
        table: role
        for table in guessed
        if len(named := [role for role in (*NAMES, "organisation") if role in table.roles]) == 1
        and (role := named[0]) in ("full_name", "organisation")
        and table.roles[role].headed.meaning in ("name", "unknown", "blank")
    }
    settled = [table for table in (*guessed, *given) if table not in open_names]
    has_people = [not table.roles.keys().isdisjoint(NAMES) for table in settled]
    only_firms = any(
        "organisation" in table.roles and not own for table, own in zip(settled, has_people, strict=True)
    )
    only_people = any(
        "organisation" not in table.roles and own for table, own in zip(settled, has_people, strict=True)
    )
    if only_firms != only_people:
        are_firms = only_firms
    elif len(set(open_names.values())) > 1:
        profiles = [table.roles[role].values for table, role in open_names.items()]
        firms, people = mean(one.organisations for one in profiles), mean(one.full_names for one in profiles)
        are_firms = firms >= 0.5 * people
    else:
        return
    for table, role in open_names.items():
        values = table.roles[role].values
        # Plain evidence stands: a list of firms may be given, by mistake, beside a list of people.
        is_plain = values.organisations > 0.7 if role == "organisation" else values.full_names > 0.7
        if not is_plain:
            table.roles["organisation" if are_firms else "full_name"] = table.roles.pop(role)
