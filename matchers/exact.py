"""The exact matcher: records are one entity when they agree, after cleaning, on every chosen field."""

from collections.abc import Collection, Sequence

import numpy as np

from matchers.blocking import chain
from matchers.columns import Column
from matchers.entities import connected
from matchers.records import Flags, Records
from matchers.result import Matching

_WHO = (("given", "surname"), ("organisation",), ("email",), ("phone",), ("surname",), ("given",))
_WHERE = (("house", "street", "postcode"), ("house", "street"), ("postcode",), ("city",), ("region",))
_DATE_DIGITS = {"birth_date": 8, "birth_year": 4}


def usual_fields(entity: str, on_every_list: Collection[str]) -> tuple[str, ...]:
    """A name, and a birth date or a place to tell namesakes apart: the best that every list has."""

    def first_on_every_list(choices: Sequence[tuple[str, ...]]) -> tuple[str, ...]:
        return next((fields for fields in choices if set(fields).issubset(on_every_list)), ())

    who = first_on_every_list([("organisation",), *_WHO] if entity == "organisation" else _WHO)
    if entity == "household":
        where = first_on_every_list(_WHERE)
        return (*where, "unit") if "house" in where else first_on_every_list([("surname",), *_WHO]) + where
    if who in (("email",), ("phone",)):
        return who
    if entity == "organisation":
        return who + first_on_every_list(_WHERE)
    return who + first_on_every_list([("birth_date",), *_WHERE, ("birth_year",)])


def has_all(records: Records, fields: Sequence[str]) -> Flags:
    """The records that can match at all."""
    filled: Flags = np.logical_and.reduce([_column(records, name).present for name in fields])
    return filled


def match(records: Records, fields: Sequence[str]) -> Matching:
    key, filled = np.zeros(len(records), dtype=np.int64), has_all(records, fields)
    for name in fields:
        key = np.unique(key << 32 | (_column(records, name).codes + 1), return_inverse=True)[1]
    links = chain(key[filled], np.flatnonzero(filled))
    return Matching(
        links,
        np.ones(len(links)),
        len(links),
        threshold=1,
        possible=1,
        linked=connected(records, links),
        explain=lambda pairs: {name: np.ones(len(pairs)) for name in fields},
    )


def _column(records: Records, name: str) -> Column:
    """Unknown digits of a date never agree, and SMITH JONES is SMITHJONES."""
    if name in _DATE_DIGITS:
        digits = _DATE_DIGITS[name]
        return records.column("birth_date").map(lambda date: None if "?" in date[:digits] else date[:digits])
    if name in ("unit", "suffix"):
        # Most records have none, so here two blanks do agree.
        return records.column(name).otherwise(Column(np.zeros(len(records), dtype=np.int32), ["none"]))
    if name in ("surname", "organisation"):
        return records.column(name).map(lambda words: words.replace(" ", ""))
    return records.column(name)
