"""How well each list's fields are filled, and how well they agree with the records that they match."""

from collections.abc import Iterable

import numpy as np

from matchers.records import Flags, Floats, Integers, Records, Wide
from pipeline.results.metadata import Agreement

_FIELD_OF_ROLE = {"given_name": "given", "middle_name": "middle", "address": "line"}
_ROLES = (
    "given_name",
    "middle_name",
    "surname",
    "organisation",
    "address",
    "city",
    "region",
    "postcode",
    "birth_date",
    "sex",
    "email",
    "phone",
)


def fill_rates(records: Records, own: Flags, weight: Floats, extra: Iterable[str]) -> dict[str, float]:
    """`own` marks one list's sampled records, and `weight` gives the rows that each stands for."""
    return {
        role: float(weight[records.filled(_FIELD_OF_ROLE.get(role, role))[own]].sum() / weight.sum())
        for role in (*_ROLES, *extra)
    }


def partners(records: Records, label: Integers) -> Wide:
    """For each record, one of its entity on another list (with one list, any other), or else -1."""
    place = np.arange(len(label))
    first, last = np.full(len(label), len(label)), np.zeros(len(label), dtype=np.int64)
    np.minimum.at(first, label, place)
    np.maximum.at(last, label, place)
    # Records stand in the order of their lists, so if any is on another list, the first or the last is.
    group = records.list_index if len(records.list_sizes) > 1 else place
    first, last = first[label], last[label]
    return np.where(group[first] != group, first, np.where(group[last] != group, last, -1))


def agreement_rates(
    records: Records, own: Flags, partner: Wide, extra: Iterable[str]
) -> dict[str, Agreement]:
    """A column that is out of step with its rows agrees hardly ever, whatever the matcher makes of it."""
    matched = np.flatnonzero(own & (partner >= 0))
    rates: dict[str, Agreement] = {}
    for role in (*_ROLES, *extra):
        codes = records.column("street" if role == "address" else _FIELD_OF_ROLE.get(role, role)).codes
        ours, theirs = codes[matched], codes[partner[matched]]
        if (both := (ours >= 0) & (theirs >= 0)).any():
            rates[role] = {"compared": int(both.sum()), "same": int((ours == theirs)[both].sum())}
    return rates
