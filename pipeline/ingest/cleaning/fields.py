"""From a list's raw columns to its cleaned fields. Each distinct value is cleaned once."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from operator import itemgetter, methodcaller

import numpy as np

from matchers.columns import Column
from pipeline.common.roles import Role
from pipeline.ingest.cleaning.addresses import ADDRESS_FIELDS, ordinary_house, ordinary_street, parse_address
from pipeline.ingest.cleaning.contacts import clean_email, clean_phone, clean_sex
from pipeline.ingest.cleaning.conventions import Conventions
from pipeline.ingest.cleaning.dates import clean_date, clean_year
from pipeline.ingest.cleaning.name_parts import NAME_FIELDS
from pipeline.ingest.cleaning.names import (
    parse_full_name,
    parse_given,
    parse_middle,
    parse_suffix,
    parse_surname,
)
from pipeline.ingest.cleaning.organisations import clean_organisation
from pipeline.ingest.cleaning.places import clean_postcode, clean_region, parse_city

FIELDS = (*NAME_FIELDS, "organisation", *ADDRESS_FIELDS, "birth_date", "email", "phone")


def clean(raw: Mapping[Role, Column], conventions: Conventions) -> dict[str, Column]:
    """Every field in FIELDS. Where several roles give a field, its own column comes first."""
    single: list[tuple[Role, str, Callable[[str], str]]] = [
        ("organisation", "organisation", clean_organisation),
        ("sex", "sex", partial(clean_sex, female=conventions.female_code)),
        ("postcode", "postcode", partial(clean_postcode, brazilian=conventions.brazilian_postcodes)),
        ("region", "region", clean_region),
        (
            "birth_date",
            "birth_date",
            partial(clean_date, order=conventions.date_order, serials=conventions.serial_dates),
        ),
        ("birth_year", "birth_date", clean_year),
        ("email", "email", clean_email),
        ("phone", "phone", clean_phone),
    ]
    several: list[tuple[Role, Sequence[str], Callable[[str], Sequence[str]]]] = [
        ("suffix", NAME_FIELDS, parse_suffix),
        ("middle_name", NAME_FIELDS, parse_middle),
        ("given_name", NAME_FIELDS, parse_given),
        ("surname", NAME_FIELDS, parse_surname),
        ("full_name", NAME_FIELDS, lambda text: parse_full_name(text, conventions.surname_first)),
        ("city", ("city", "region", "postcode"), parse_city),
    ]
    sources = [
        {field: raw[role].replace(list(map(function, raw[role].values)))}
        for role, field, function in single
        if role in raw
    ]
    parsed = {role: _parsed(raw[role], names, parser) for role, names, parser in several if role in raw}
    if "middle" in parsed.get("given_name", ()) and "middle" in parsed.get("middle_name", ()):
        sources.append(
            {"middle": parsed["given_name"]["middle"].joined(parsed["middle_name"]["middle"], " ")}
        )
    sources += parsed.values()
    length = len(next(iter(raw.values()))) if raw else 0
    missing = Column.missing(length)
    if "address" in raw or "address2" in raw:
        lines = raw.get("address", missing).joined(raw.get("address2", missing), ", ")
        sources.append(_address(lines))

    fields = dict.fromkeys(FIELDS, missing)
    for source in sources:
        for field, column in source.items():
            fields[field] = _filled(fields[field], column)
    if "given_name" in raw and "surname" in raw:
        fields["surname"] = _without_exported_nulls(fields["surname"], raw["given_name"])
    return fields


def _filled(column: Column, other: Column) -> Column:
    if not column.values:
        return other
    return column.otherwise(other) if (other.present & ~column.present).any() else column


def _parsed(
    column: Column, names: Sequence[str], parser: Callable[[str], Sequence[str]]
) -> dict[str, Column]:
    rows = list(map(parser, column.values))
    return {
        name: column.replace(list(map(itemgetter(place), rows)))
        for place, name in enumerate(names)
        if any(map(itemgetter(place), rows))
    }


def _address(lines: Column) -> dict[str, Column]:
    """Most addresses are a number and an ordinary street, which is read once for all its houses."""
    split = list(map(methodcaller("partition", " "), lines.values))
    number, rest = (lines.replace(map(itemgetter(place), split)) for place in (0, 2))
    quick = {"house": number.map(ordinary_house), **_parsed(rest, ADDRESS_FIELDS[1:4], ordinary_street)}
    missing = Column.missing(len(lines))
    is_ordinary = quick["house"].present & quick.get("street", missing).present
    slow = _parsed(lines.where(~is_ordinary).compacted(), ADDRESS_FIELDS, parse_address)
    return {
        name: quick.get(name, missing).where(is_ordinary).otherwise(slow.get(name, missing)).compacted()
        for name in ADDRESS_FIELDS
    }


def _without_exported_nulls(surname: Column, given: Column) -> Column:
    """Null and Na are surnames, but not when the given name is the same word."""
    for word in ("NULL", "NA", "NAN"):
        if word in surname.values:
            same = np.array([*(value.strip().upper() == word for value in given.values), False])[given.codes]
            surname = surname.where(~(same & (surname.codes == surname.values.index(word))))
    return surname
