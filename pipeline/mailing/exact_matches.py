"""The rules by which a row of a suppression list keeps a record out, whatever the matcher thinks.

They are what makes sure that no exact match is ever mailed, and they are all that a list without names has.
A matcher pairs one entity with one other, but an address or a phone number keeps out everyone who has it.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection

from matchers.columns import Column
from matchers.records import NAMING_FIELDS, Flags, Wide
from pipeline.common.arrays import numbers, table_of, taken
from pipeline.common.roles import Entity
from pipeline.mailing.identifiers import VALUE_ENDINGS

_WHO = (*NAMING_FIELDS, "suffix", "birth_date")
_WHERE = ("house", "street", "unit", "postcode", "city", "email", "phone")


def _same(*names: str) -> str:
    return " AND ".join(f"m.{name} = s.{name}" for name in names)


def _compatible(*names: str) -> str:
    """Each is the same on both sides, or blank on one."""
    return " AND ".join(f"(m.{name} = s.{name} OR m.{name} = '' OR s.{name} = '')" for name in names)


def _is_bare(side: str) -> str:
    return f"{side}.name || {side}.line || {side}.email || {side}.phone = ''"


def _same_extra(name: str, on_extra: bool) -> str:
    """A customer number keeps its holder out. A value that many share does only if nothing else is given."""
    identifies = f"(SELECT count(DISTINCT {name}) >= 0.8 * count(*) FROM m WHERE {name} <> '')"
    all_given = _is_bare("s") if on_extra else f"{_is_bare('s')} AND {_is_bare('m')}"
    return f"{_same(name)} AND s.{name} <> '' AND s.name = '' AND ({identifies} OR {all_given})"


_COULD_BE_ONE: dict[Entity, str] = {
    "person": _compatible("given", "surname", "suffix", "born")
    + f" AND (m.person <> '' AND s.person <> '' OR {_compatible('organisation')})",
    "organisation": _compatible("organisation"),
    "household": "true",
}
# One slip in a short street name and two in a long one, but 5th Street is never 6th Street.
_LIKE_STREET = """regexp_extract(m.street, '^[0-9]*') = regexp_extract(s.street, '^[0-9]*')
    AND damerau_levenshtein(m.street, s.street) <= least(length(m.street), length(s.street), 8) // 4"""


def as_table(fields: Mapping[str, Column], key: Wide, chosen: Flags, extra: Sequence[str]) -> Any:
    """The chosen records' cleaned fields under their `key`. One with several values has a row for each."""
    missing = Column.missing(len(key))

    def table(ending: str, rows: Flags) -> Any:
        columns = {name: fields.get(name + ending, fields.get(name, missing)) for name in _WHO}
        columns |= {name: fields.get(name + ending, missing) for name in _WHERE}
        columns |= {f"extra{number}": fields.get(label, missing) for number, label in enumerate(extra)}
        result = table_of({"key": key[rows]})
        for name, column in columns.items():
            codes = column.codes[rows].astype(np.int64) + 1
            result = result.append_column(name, taken(table_of({name: ["", *column.values]}), codes)[name])
        return result

    def further() -> Iterator[Any]:
        for ending in VALUE_ENDINGS[1:]:
            filled = [column.present for name, column in fields.items() if name.endswith(ending)]
            if filled:
                yield table(ending, chosen & np.logical_or.reduce(filled))

    return pa.concat_tables([table("", chosen), *further()])


def exact_matches(
    db: DuckDBPyConnection, mailed: Any, suppressing: Any, entity: Entity, *, on_extra: bool
) -> tuple[Wide, Wide]:
    """The keys of `mailed` that some row of `suppressing` keeps out, each with the lowest such key.

    `entity` is what a suppressing row stands for. `on_extra` says that its list has no names, so that a
    further column may be all that it goes by.
    """
    fits = _COULD_BE_ONE[entity]
    one_door = f"{_compatible('unit')} AND {fits}"
    db.register("mailed_fields", mailed)
    db.register("suppressing_fields", suppressing)
    extra = [name for name in db.sql("FROM mailed_fields").columns if name.startswith("extra")]
    rules = [
        f"{_same('email')} AND s.email <> ''",
        f"{_same('phone')} AND s.phone <> '' AND {fits}",
        f"{_same('house', 'postcode')} AND '' NOT IN (s.house, s.postcode) AND {_LIKE_STREET} AND {one_door}",
        f"""{_same("house", "street")} AND s.line <> '' AND {one_door}
            AND ({_same("city")} AND s.city <> '' OR {_compatible("postcode")} AND (
                {_same("postcode")} AND s.postcode <> '' OR {_compatible("city")}))""",
        # Where both have a street address, that decides.
        f"""{_same("name")} AND s.name <> '' AND (m.line = '' OR s.line = '') AND {fits}
            AND {_compatible("postcode", "city", "email", "phone", "born", *extra)}""",
        f"""{_same("birth_date", "postcode")} AND '' NOT IN (s.birth_date, s.postcode)
            AND ({_is_bare("m")} OR {_is_bare("s")})""",
        *(_same_extra(name, on_extra) for name in extra),
    ]
    names = ("organisation", "person") if entity == "organisation" else ("person", "organisation")
    derived = f"""* EXCLUDE (key) REPLACE (
            replace(surname, ' ', '') AS surname, replace(organisation, ' ', '') AS organisation),
        regexp_extract(birth_date, '^[0-9]{{4}}') AS born, house || street AS line,
        replace(given || surname, ' ', '') AS person,
        if({names[0]} <> '', replace({names[0]}, ' ', ''), replace({names[1]}, ' ', '')) AS name"""
    joins = " UNION ALL ".join(f"SELECT m.key, s.key AS other FROM m JOIN s ON {rule}" for rule in rules)
    found = db.sql(
        f"""WITH m AS (SELECT key, {derived} FROM mailed_fields),
            s AS (SELECT min(key) AS key, * EXCLUDE (key)
                FROM (SELECT key, {derived} FROM suppressing_fields) GROUP BY ALL)
        SELECT key, min(other) AS other FROM ({joins}) GROUP BY key ORDER BY key"""
    ).to_arrow_table()
    db.unregister("mailed_fields")
    db.unregister("suppressing_fields")
    return numbers(found["key"], np.int64), numbers(found["other"], np.int64)
