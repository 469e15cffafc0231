"""The rules by which a suppressing row keeps a record out, whatever the matcher thinks.

They are what makes sure that no exact match is ever mailed, and they are all that a list without names has.
A matcher pairs one entity with one other, but an address or a phone number keeps out everyone who has it.
In the SQL, `m` is a row to be mailed and `s` a suppressing row.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection

from matchers.columns import Column
from matchers.records import NAMING_FIELDS, Flags, Wide
from pipeline.common.arrays import numbers, table_of, taken
from pipeline.common.roles import Entity
from pipeline.ingest.layout import UNWEIGHED
from pipeline.ingest.personal import ANY_MAILBOX
from pipeline.mailing.identifiers import VALUE_ENDINGS

RULES = (
    "same email address",
    "blocked domain",
    "same phone number",
    "same address",
    "same name",
    "same date of birth and postcode",
    "same identifier",
)

STAND_IN_HOLDERS = 6
"""An email address or phone number on rows with this many surnames, at as many addresses, is nobody's own.

Judged: a family or a small office shares one, but a stand-in that staff type for a blank runs to dozens.
"""

_WHO = (*NAMING_FIELDS, "partner", "sex", "suffix", "birth_date")
_WHERE = ("house", "street", "unit", "postcode", "city", "email", "phone")


class _Rule(NamedTuple):
    name: str
    equal: tuple[str, ...]
    """Columns that are the same on both rows. The first is not blank."""
    condition: str
    compatible: tuple[str, ...] = ()
    """Columns that are the same or blank on one row, and that part a crowd at one address into few pairs."""


@dataclass(frozen=True)
class ExactMatches:
    """One for each record and name of it that some row keeps out, with the first rule and the lowest row."""

    record: Wide
    row: Wide
    rule: Wide
    """A place in RULES."""
    is_partner: Flags
    """Whether it is the second of a couple that matched."""
    matched_rows: Wide
    """Every suppressing row that matched some record."""
    stand_ins: int
    """The suppressing rows' email addresses and phone numbers that were set aside."""


def store_fields(
    db: DuckDBPyConnection,
    table: str,
    batches: Iterable[tuple[Wide, Mapping[str, Column]]],
    extra: Sequence[str],
    entity: Entity,
) -> None:
    """Make a table of cleaned fields under the keys given with them. `extra` labels the further columns."""
    names = ("organisation", "person") if entity == "organisation" else ("person", "organisation")
    select = f"""SELECT * REPLACE (
            replace(surname, ' ', '') AS surname, replace(organisation, ' ', '') AS organisation),
        regexp_extract(birth_date, '^[0-9]{{4}}') AS born, house || street AS line,
        replace(given || surname, ' ', '') AS person,
        if({names[0]} <> '', replace({names[0]}, ' ', ''), replace({names[1]}, ' ', '')) AS name,
        name || line || email || phone = '' AS is_bare FROM batch"""
    statement = f"CREATE OR REPLACE TEMP TABLE {table} AS"
    for key, fields in batches:
        db.register("batch", pa.concat_tables(_rows(fields, key, extra)))
        db.execute(f"{statement} {select}")
        db.unregister("batch")
        statement = f"INSERT INTO {table}"


def _rows(fields: Mapping[str, Column], key: Wide, extra: Sequence[str]) -> Iterator[Any]:
    """A record has a row for each of its several values, and one for the second of a couple."""
    missing = Column.missing(len(key))

    def table(ending: str, rows: Flags, **replaced: Column) -> Any:
        columns = {name: fields.get(name + ending, fields.get(name, missing)) for name in _WHO}
        columns |= {name: fields.get(name + ending, missing) for name in _WHERE}
        for number, label in enumerate(extra):
            weighed = fields.get(label, missing)
            columns[f"extra{number}"] = (
                weighed if weighed.present.any() else fields.get(label + UNWEIGHED, missing)
            )
        result = table_of({"key": key[rows], "is_partner": np.full(rows.sum(), bool(replaced), np.uint8)})
        for name, column in (columns | replaced).items():
            codes = column.codes[rows].astype(np.int64) + 1
            result = result.append_column(name, taken(table_of({name: ["", *column.values]}), codes)[name])
        return result

    yield table("", np.ones(len(key), dtype=bool))
    for ending in VALUE_ENDINGS[1:]:
        if filled := [column.present for name, column in fields.items() if name.endswith(ending)]:
            yield table(ending, np.logical_or.reduce(filled))
    if "partner" in fields:
        # Cleaning keeps only the given name of the second of a couple, who may have another surname.
        partner = {"given": fields["partner"], "sex": missing, "suffix": missing}
        yield table("", fields["partner"].present, **partner)
        yield table("", fields["partner"].present, **partner, surname=missing)


def exact_matches(db: DuckDBPyConnection, entity: Entity, *, is_death: bool, on_extra: bool) -> ExactMatches:
    """Of the tables `mailed` and `suppressing`, as `store_fields` makes them.

    `entity` is what a suppressing row stands for. `on_extra` says that its list has no names, so that a
    further column may be all that it goes by.
    """
    extra = [name for name in db.sql("FROM mailed").columns if name.startswith("extra")]
    db.execute(
        f"CREATE OR REPLACE TEMP TABLE stand_ins AS {_stand_ins('email')} UNION ALL {_stand_ins('phone')}"
    )
    if is_death:
        # A list of the dead seldom gives titles, but the lists to be mailed show that John is a man's name.
        db.execute(
            """UPDATE suppressing SET sex = usual.sex FROM (SELECT given, min(sex) AS sex FROM mailed
                WHERE sex <> '' AND length(given) > 1 GROUP BY given HAVING min(sex) = max(sex)) AS usual
            WHERE suppressing.sex = '' AND suppressing.given = usual.given"""
        )
    db.execute("CREATE OR REPLACE TEMP TABLE found (record BIGINT, is_partner BOOL, rule BIGINT, row BIGINT)")
    for rule in _rules(entity, extra, is_death, on_extra):
        db.execute(f"INSERT INTO found {_matches_sql(rule)}")
    found = db.sql(
        """SELECT record, is_partner::BIGINT AS is_partner, min(rule) AS rule,
        arg_min(row, (rule, row)) AS row FROM found WHERE record IS NOT NULL GROUP BY ALL ORDER BY ALL"""
    ).to_arrow_table()
    record, row, rules, is_partner = (
        numbers(found[name], np.int64) for name in ("record", "row", "rule", "is_partner")
    )
    matched = numbers(db.sql("SELECT DISTINCT row FROM found").to_arrow_table()["row"], np.int64)
    stand_ins = db.sql("SELECT count(*) FROM stand_ins").fetchall()[0][0]
    return ExactMatches(record, row, rules, is_partner > 0, matched, stand_ins)


def _stand_ins(contact: str) -> str:
    return f"""SELECT {contact} AS contact FROM mailed SEMI JOIN suppressing USING ({contact})
        WHERE {contact} <> '' GROUP BY {contact} HAVING count(DISTINCT surname) >= {STAND_IN_HOLDERS}
        AND (max(line) = '' OR count(DISTINCT line) >= {STAND_IN_HOLDERS})"""


def _compatible(*names: str) -> str:
    """Each is the same on both sides, or blank on one."""
    return " AND ".join(f"(m.{name} = s.{name} OR m.{name} = '' OR s.{name} = '')" for name in names)


def _could_be_one(entity: Entity, is_death: bool) -> str:
    if entity != "person":
        return _compatible("organisation") if entity == "organisation" else "true"
    # Mrs John Lee outlives Mr John Lee. But a refusal is not overruled by a sex that may be a slip.
    same_given = "false" if is_death else "m.given = s.given AND length(m.given) > 1"
    return f"""(m.given IN ('', s.given, left(s.given, 1)) OR s.given IN ('', left(m.given, 1)))
        AND ({_compatible("sex")} OR {same_given}) AND {_compatible("surname", "suffix", "born")}
        AND (m.person <> '' AND s.person <> '' OR {_compatible("organisation")})"""


def _rules(entity: Entity, extra: Sequence[str], is_death: bool, on_extra: bool) -> Iterator[_Rule]:
    email, domain, phone, address, name, birth, identifier = RULES
    fits = _could_be_one(entity, is_death)
    who = {"person": ("surname",), "organisation": ("organisation",), "household": ()}[entity]
    # A widow may well have shared her husband's email address.
    yield _Rule(email, ("email",), f"s.email NOT IN (FROM stand_ins) AND {fits if is_death else 'true'}")
    yield _Rule(domain, ("domain",), "true")
    yield _Rule(phone, ("phone",), f"s.phone NOT IN (FROM stand_ins) AND {fits}", who)
    # One slip in a short street name and two in a long one, but 5th Street is never 6th Street.
    like_street = """regexp_extract(m.street, '^[0-9]*') = regexp_extract(s.street, '^[0-9]*')
        AND damerau_levenshtein(m.street, s.street) <= least(length(m.street), length(s.street), 8) // 4"""
    yield _Rule(
        address, ("house", "postcode"), f"s.postcode <> '' AND {like_street} AND {fits}", (*who, "unit")
    )
    same_town = f"""m.city = s.city AND s.city <> '' OR {_compatible("postcode")}
        AND (m.postcode = s.postcode AND s.postcode <> '' OR {_compatible("city")})"""
    yield _Rule(address, ("line", "house"), f"({same_town}) AND {fits}", (*who, "unit"))
    # Where both have a street address, that decides. Two ids may be one person's, so they are not compared.
    others = _compatible("postcode", "city", "email", "phone", "born")
    further = "".join(f" AND ({_compatible(one)} OR {_identifies(one)})" for one in extra)
    yield _Rule(name, ("name",), f"(m.line = '' OR s.line = '') AND {fits} AND {others}{further}")
    yield _Rule(birth, ("birth_date", "postcode"), "s.postcode <> '' AND (m.is_bare OR s.is_bare)")
    for one in extra:
        # A customer number keeps its holder out. A value that many share does only if nothing else is given.
        all_given = "s.is_bare" if on_extra else "s.is_bare AND m.is_bare"
        is_holder = "s.name = '' OR m.given = s.given AND m.given <> '' OR m.name = s.name"
        yield _Rule(identifier, (one,), f"{_identifies(one)} AND ({is_holder}) OR {all_given}")


def _identifies(column: str) -> str:
    return f"(SELECT count(DISTINCT {column}) >= 0.8 * count(DISTINCT key) FROM mailed WHERE {column} <> '')"


def _matches_sql(rule: _Rule) -> str:
    """Rows of (record, is_partner, rule, row), and then each suppressing row that matched, with no record.

    Rows that are alike in all that the rule reads are compared as one. "The same, or blank on one row"
    becomes an equality too: `*` joins a blank in `s` to anything in `m`, and `?` a blank in `m` to a value in
    `s`. So a crowd at one address takes time in proportion to its size.
    """
    columns = ", ".join(
        dict.fromkeys([*rule.equal, *rule.compatible, *re.findall(r"\b[ms]\.(\w+)", rule.condition)])
    )
    equal, mailed, suppressing = ", ".join(rule.equal), "mailed", "suppressing"
    if rule.equal == ("domain",):
        # A blocked domain is written %@firm.com, and holds for its subdomains too.
        suppressing = (
            f"(SELECT key, email[3:] AS domain FROM suppressing WHERE prefix(email, '{ANY_MAILBOX}@'))"
        )
        mailed = f"""(SELECT key, is_partner,
            unnest([array_to_string(parts[n:], '.') FOR n IN range(1, len(parts))]) AS domain
            FROM (SELECT *, split(split_part(email, '@', 2), '.') AS parts FROM mailed
            WHERE email <> '' AND EXISTS {suppressing}))"""
    in_m = "".join(f", unnest(['*', if({c} = '', '?', {c})]) AS u{c}({c}_key)" for c in rule.compatible)
    in_s = "".join(f", unnest(if({c} = '', ['*'], ['?', {c}])) AS u{c}({c}_key)" for c in rule.compatible)
    joined = " AND ".join(
        f"m.{name} = s.{name}" for name in (*rule.equal, *(f"{c}_key" for c in rule.compatible))
    )
    return f"""WITH
        s_rows AS MATERIALIZED (
            SELECT key, {columns}, hash({columns}) AS kind FROM {suppressing} WHERE {rule.equal[0]} <> ''),
        m_rows AS MATERIALIZED (SELECT key, is_partner, {columns}, hash({columns}) AS kind
            FROM {mailed} SEMI JOIN s_rows USING ({equal})),
        m AS MATERIALIZED (FROM (SELECT DISTINCT kind, {columns} FROM m_rows){in_m}),
        s AS MATERIALIZED (FROM (SELECT min(key) AS key, kind, {columns} FROM s_rows GROUP BY ALL){in_s}),
        pairs AS MATERIALIZED (SELECT m.kind AS m_kind, s.kind AS s_kind, s.key AS row
            FROM m JOIN s ON {joined} WHERE {rule.condition})
        SELECT key, is_partner > 0, {RULES.index(rule.name)}, row
            FROM m_rows JOIN (SELECT m_kind AS kind, min(row) AS row FROM pairs GROUP BY ALL) USING (kind)
        UNION ALL SELECT NULL, NULL, NULL, key FROM s_rows WHERE kind IN (SELECT s_kind FROM pairs)"""
