"""Guessing the roles on all the lists of a job together, and what they are lists of."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from statistics import mean

from matchers.columns import Column
from pipeline.common.roles import ROLES, Entity, Role
from pipeline.config.schema import Columns, column_names
from pipeline.ingest.cleaning import Conventions, clean
from pipeline.ingest.guessing import columns as by_itself
from pipeline.ingest.guessing import parts
from pipeline.ingest.guessing.table import NAMES, CandidateColumn, GuessingTable

Cells = Sequence[Sequence[str | None]]
"""The first rows of a list, by column."""
_MAIL_COLUMNS: dict[str, Role] = {
    # Only the addressee names everyone to whom a letter goes.
    "mail_addressee": "full_name",
    "mail_name": "full_name",
    **{f"mail_{role}": role for role in ROLES},
}


@dataclass(frozen=True)
class Guess:
    """In the form of the job's keys."""

    columns: dict[Role, Columns]
    id: str | None = None
    alternatives: list[dict[Role, Columns]] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    """Where the values contradicted a header: clauses that name the column."""


def guess_columns(header: Sequence[str], columns: Cells) -> Guess:
    """For one list alone."""
    return guess_lists([GuessingTable(header, columns)])[0]


def known_table(header: Sequence[str], columns: Cells, roles: Mapping[Role, Columns]) -> GuessingTable:
    """A list whose roles the job gives. Of a role in parts, the most varied stands for it."""
    table = GuessingTable(header, columns)
    by_name = {column.name: column for column in table.columns}
    for role, names in roles.items():
        own = [by_name[name] for name in column_names(names)]
        table.roles[role] = max(own, key=lambda column: (column.values.wordy > 0.5, column.values.variety))
    return table


def guess_lists(
    tables: Sequence[GuessingTable], known: Sequence[GuessingTable] = (), entity: Entity | None = None
) -> list[Guess]:
    """`known` are the lists whose roles the job gives."""
    ours = [table for table in tables if is_mailing_file([column.name for column in table.columns])]
    for table in ours:
        _assign_mail_columns(table)
    _assign([table for table in tables if table not in ours], [*known, *ours], entity)
    return list(map(_guess, tables))


def is_mailing_file(header: Collection[str]) -> bool:
    """Whether `merge` wrote it. Voter and property files have `mail_` columns too, such as `mail_zip`."""
    own = {name for name in header if name.startswith("mail_")}
    if {"source_list", "source_id"} <= set(header):
        return not own.isdisjoint(_MAIL_COLUMNS)
    # The job's `mailing.columns` left the source out.
    roles = {_MAIL_COLUMNS.get(name) for name in own - {"mail_salutation"}}
    return None not in roles and not roles.isdisjoint(NAMES) and not roles <= set(NAMES)


def _assign_mail_columns(table: GuessingTable) -> None:
    """Each original column is filled only in the rows of its own list, so none of them is used at all.

    The whole name stays beside its parts, for the rows that came from a list with no parts.
    """
    by_name = {column.name: column for column in table.columns}
    for name, role in _MAIL_COLUMNS.items():
        table.give(role, by_name.get(name))
    table.columns, table.free = list(table.roles.values()), []


def _assign(tables: Sequence[GuessingTable], known: Sequence[GuessingTable], entity: Entity | None) -> None:
    """Surer signs come first, so that each list can learn from what the others show plainly."""
    for table in tables:
        parts.assign_label_lines(table)
        by_itself.assign_by_header(table)
        by_itself.take_id(table)
        by_itself.assign_names(table)
        by_itself.assign_by_sure_signs(table)
        by_itself.assign_names_by_values(table)
        parts.assign_number_beside_its_area_code(table)
    vocabularies = {table: Vocabulary(table) for table in (*tables, *known)}
    for table in tables:
        assign_by_overlap(table, [own for other, own in vocabularies.items() if other is not table])
    for table in tables:
        by_itself.assign_by_position(table)
        by_itself.drop_sole_organisation(table)
        by_itself.split_firm_and_person(table)
    agree_on_people_or_organisations(tables, known)
    # Colleagues are no household, so for households only the main address counts.
    is_household = (entity or guess_entity([table.roles for table in (*tables, *known)])) == "household"
    for table in tables:
        parts.join_surname(table)
        parts.join_birth_date(table)
        if (street := table.roles.get("address")) and "address" not in table.several:
            table.several |= parts.address_columns(table, street, table.roles.get("address2"))
        parts.add_contacts(table, at_work=not is_household)
        parts.add_surnames(table)
        if not is_household:
            parts.add_addresses(table)
        else:
            table.alternatives = [roles for roles in table.alternatives if "address" not in roles]


def _guess(table: GuessingTable) -> Guess:
    def named(roles: Mapping[Role, Sequence[CandidateColumn]]) -> dict[Role, Columns]:
        names = {role: [column.name for column in roles[role]] for role in ROLES if role in roles}
        return {role: own if len(own) > 1 else own[0] for role, own in names.items()}

    columns = {role: [column] for role, column in table.roles.items()} | table.several
    identifier = table.id.name if table.id else None
    return Guess(named(columns), identifier, list(map(named, table.alternatives)), list(_doubts(table)))


def _doubts(table: GuessingTable) -> Iterator[str]:
    role_of = {column: role for role, column in table.roles.items()}
    for column in table.columns:
        said, role = column.headed.meaning, role_of.get(column)
        if said not in ROLES or column.headed.strength < 0.95 or not column.values.texts:
            continue
        headed = f"`{column.name}` is headed like {said}, but"
        if role and table.roles.get(said) is not column and {said, role} != {"birth_date", "birth_year"}:
            yield f"{headed} its values are like {role}, and it was used as that"
        elif column in table.free and column.hint.meaning != said and said not in table.roles:
            why = "is nearly the same on every row" if column.values.is_constant else "holds something else"
            if not (said in NAMES and table.is_named):
                yield f"{headed} {why}, so it was not used"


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

    def __init__(self, table: GuessingTable) -> None:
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


def assign_by_overlap(table: GuessingTable, others: Sequence[Vocabulary]) -> None:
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


def _without_a_role(table: GuessingTable) -> list[CandidateColumn]:
    """A header such as "Name of town" or "Code" names no role, but does not rule one out."""
    columns = [*table.unexplained(), *table.headed("name"), *table.numbered()]
    return [column for column in columns if column.values.texts and not column.values.is_constant]


def _overlap(column: CandidateColumn, role: Role, others: Sequence[Vocabulary]) -> float:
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


def agree_on_people_or_organisations(
    guessed: Sequence[GuessingTable], given: Sequence[GuessingTable]
) -> None:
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


def guess_entity(roles: Sequence[Collection[Role]]) -> Entity:
    """The finest kind of entity that every list can tell apart. `roles` holds each list's roles."""

    def every_list_has(*wanted: Role) -> bool:
        return all(any(role in own for role in wanted) for own in roles)

    if every_list_has("given_name", "full_name"):
        return "person"
    if every_list_has("organisation"):
        return "organisation"
    if not every_list_has("surname", "full_name"):
        if any("organisation" in own and not {"surname", "full_name"} & set(own) for own in roles):
            return "organisation"
        if every_list_has("email"):
            return "person"
    return "household" if every_list_has("address") and not every_list_has("birth_date") else "person"
