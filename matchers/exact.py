"""The exact matcher: records are one entity when they agree, after cleaning, on every chosen field."""

from collections.abc import Collection, Sequence

import numpy as np

from matchers.blocking import chain
from matchers.entities import connected
from matchers.records import Records
from matchers.result import Matching

_WHO = (("given", "surname"), ("organisation",), ("email",), ("phone",), ("surname",), ("given",))
_WHERE = (("house", "street", "postcode"), ("house", "street"), ("postcode",), ("city",), ("region",))


def usual_fields(entity: str, on_every_list: Collection[str]) -> tuple[str, ...]:
    """A name, and a birth date or a place to tell namesakes apart: the best that every list has."""

    def first_on_every_list(choices: Sequence[tuple[str, ...]]) -> tuple[str, ...]:
        return next((fields for fields in choices if set(fields).issubset(on_every_list)), ())

    who = first_on_every_list([("organisation",), *_WHO] if entity == "organisation" else _WHO)
    if entity == "household":
        where = first_on_every_list(_WHERE)
        return where if "house" in where else first_on_every_list([("surname",), *_WHO]) + where
    if who in (("email",), ("phone",)):
        return who
    return who + first_on_every_list(_WHERE if entity == "organisation" else [("birth_date",), *_WHERE])


def match(records: Records, fields: Sequence[str]) -> Matching:
    key, filled = np.zeros(len(records), dtype=np.int64), np.full(len(records), bool(fields))
    for name in fields:
        column = records.column(name)
        key = np.unique(key << 32 | (column.codes + 1), return_inverse=True)[1]
        filled &= column.present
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
