"""Guessing the roles on all the lists of a job together."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from pipeline.common.roles import ROLES, Entity, Role
from pipeline.config.schema import Columns, column_names
from pipeline.ingest.guessing import columns as by_itself
from pipeline.ingest.guessing import further, parts
from pipeline.ingest.guessing.entity import guess_entity
from pipeline.ingest.guessing.other_lists import (
    Vocabulary,
    agree_on_people_or_organisations,
    assign_by_overlap,
)
from pipeline.ingest.guessing.table import NAMES, Candidate, Table

Cells = Sequence[Sequence[str | None]]
"""The first rows of a list, by column."""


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
    return guess_lists([Table(header, columns)])[0]


def known_table(header: Sequence[str], columns: Cells, roles: Mapping[Role, Columns]) -> Table:
    """A list whose roles the job gives. Of a role in parts, the most varied stands for it."""
    table = Table(header, columns)
    by_name = {column.name: column for column in table.columns}
    for role, names in roles.items():
        own = [by_name[name] for name in column_names(names)]
        table.roles[role] = max(own, key=lambda column: (column.values.wordy > 0.5, column.values.variety))
    return table


def guess_lists(
    tables: Sequence[Table], known: Sequence[Table] = (), entity: Entity | None = None
) -> list[Guess]:
    """Surer signs come first, so that each list can learn from what the others show plainly."""

    def learn_from_the_others() -> None:
        vocabularies = {table: Vocabulary(table) for table in (*tables, *known)}
        for table in tables:
            assign_by_overlap(table, [own for other, own in vocabularies.items() if other is not table])

    for table in tables:
        by_itself.assign_by_header(table)
        by_itself.take_id(table)
        by_itself.assign_names(table)
        by_itself.assign_by_sure_signs(table)
        by_itself.assign_names_by_values(table)
    learn_from_the_others()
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
        if street := table.roles.get("address"):
            table.several |= parts.address_columns(table, street, table.roles.get("address2"))
        further.add_contacts(table, at_work=not is_household)
        further.add_surnames(table)
        if not is_household:
            further.add_addresses(table)
    return list(map(_guess, tables))


def _guess(table: Table) -> Guess:
    def named(roles: Mapping[Role, Sequence[Candidate]]) -> dict[Role, Columns]:
        names = {role: [column.name for column in roles[role]] for role in ROLES if role in roles}
        return {role: own if len(own) > 1 else own[0] for role, own in names.items()}

    columns = {role: [column] for role, column in table.roles.items()} | table.several
    identifier = table.id.name if table.id else None
    return Guess(named(columns), identifier, list(map(named, table.alternatives)), list(_doubts(table)))


def _doubts(table: Table) -> Iterator[str]:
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
