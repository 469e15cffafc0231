"""From a list's raw columns to its cleaned fields. Each distinct value is cleaned once."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from operator import itemgetter

import numpy as np

from matchers.columns import MISSING, Column
from pipeline.cleaning.addresses import ADDRESS_FIELDS, parse_address
from pipeline.cleaning.contacts import clean_email, clean_phone, clean_sex
from pipeline.cleaning.conventions import Conventions
from pipeline.cleaning.dates import clean_date, clean_year
from pipeline.cleaning.names import (
    NAME_FIELDS,
    parse_full_name,
    parse_given,
    parse_middle,
    parse_suffix,
    parse_surname,
)
from pipeline.cleaning.organisations import clean_organisation
from pipeline.cleaning.places import clean_postcode, clean_region, parse_city
from pipeline.roles import Role

FIELDS = (*NAME_FIELDS, "organisation", *ADDRESS_FIELDS, "birth_date", "email", "phone", "line")

_ANY_HOUSE = "987654321"
"""Stands in for the house number, so that a street is parsed once for all its houses."""


def clean(raw: Mapping[Role, Column], conventions: Conventions) -> dict[str, Column]:
    """Every field in FIELDS. Where several roles give a field, its own column comes first."""
    single: list[tuple[Role, str, Callable[[str], str]]] = [
        ("organisation", "organisation", clean_organisation),
        ("sex", "sex", partial(clean_sex, female=conventions.female_code)),
        ("postcode", "postcode", clean_postcode),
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
        {field: _replaced(raw[role], list(map(function, raw[role].values)))}
        for role, field, function in single
        if role in raw
    ]
    sources += [_parsed(raw[role], names, parser) for role, names, parser in several if role in raw]
    length = len(next(iter(raw.values()))) if raw else 0
    missing = Column.missing(length)
    if "address" in raw or "address2" in raw:
        sources.append(_address(_joined(raw.get("address", missing), raw.get("address2", missing), ", ")))

    fields = dict.fromkeys(FIELDS, missing)
    for source in sources:
        for field, column in source.items():
            fields[field] = _filled(fields[field], column)
    if "given_name" in raw:
        fields["surname"] = _without_exported_nulls(fields["surname"], raw["given_name"])
    return fields


def _replaced(column: Column, texts: Sequence[str]) -> Column:
    """Column.replace, with no Python step for each value."""
    values = dict.fromkeys(texts)
    if len(values) == len(texts) and "" not in values:
        return Column(column.codes, texts)
    values.pop("", None)
    places = dict(zip(values, range(len(values)), strict=True))
    places[""] = MISSING
    codes = np.fromiter(map(places.__getitem__, texts), dtype=np.int32, count=len(texts))
    return Column(np.append(codes, np.int32(MISSING))[column.codes], list(values))


def _filled(column: Column, other: Column) -> Column:
    if not column.values:
        return other
    return column.otherwise(other) if (other.present & ~column.present).any() else column


def _parsed(
    column: Column, names: Sequence[str], parser: Callable[[str], Sequence[str]]
) -> dict[str, Column]:
    rows = list(map(parser, column.values))
    parts = {name: list(map(itemgetter(place), rows)) for place, name in enumerate(names)}
    return {name: _replaced(column, texts) for name, texts in parts.items() if any(texts)}


def _joined(left: Column, right: Column, separator: str) -> Column:
    """Each record's two texts together, or whichever it has."""
    if not left.values or not right.values:
        return left if left.values else right
    width = len(right.values) + 1
    pairs, codes = np.unique((left.codes.astype(np.int64) + 1) * width + right.codes + 1, return_inverse=True)
    firsts = np.array(["", *left.values], dtype=object)[pairs // width].tolist()
    seconds = np.array(["", *right.values], dtype=object)[pairs % width].tolist()
    texts = [a + separator + b if a and b else a or b for a, b in zip(firsts, seconds, strict=True)]
    return _replaced(Column(codes.astype(np.int32), texts), texts)


def _address(column: Column) -> dict[str, Column]:
    numbers, shapes = [], []
    for text in column.values:
        number, _, rest = text.partition(" ")
        # Before another number it may be a unit or the start of a range, and then its value matters.
        is_house = number.isdigit() and number.isascii() and rest[:1].isalpha() and len(number) < 9
        numbers.append(number.lstrip("0") if is_house else "")
        shapes.append(f"{_ANY_HOUSE} {rest}" if is_house else text)
    fields = _parsed(_replaced(column, shapes), ADDRESS_FIELDS, parse_address)
    missing = Column.missing(len(column))
    house = fields.get("house", missing)
    stands_in = house.codes == (house.values.index(_ANY_HOUSE) if _ANY_HOUSE in house.values else -2)
    numbered = _replaced(column, numbers)
    fields["house"] = _filled(numbered.where(stands_in), _without(house, _ANY_HOUSE))
    if (misread := numbered.present & ~stands_in).any():
        used, codes = np.unique(column.codes[misread], return_inverse=True)
        again = Column(missing.codes.copy(), [column.values[code] for code in used.tolist()])
        again.codes[misread] = codes
        parsed = _parsed(again, ADDRESS_FIELDS, parse_address)
        for name in ADDRESS_FIELDS:
            fields[name] = _filled(fields.get(name, missing).where(~misread), parsed.get(name, missing))
    line = missing
    for name in ("unit", "street_kind", "street", "house"):
        line = _joined(fields.get(name, missing), line, " ")
    return {**fields, "line": line}


def _without(column: Column, text: str) -> Column:
    return _replaced(column, ["" if value == text else value for value in column.values])


def _without_exported_nulls(surname: Column, given: Column) -> Column:
    """Null and Na are surnames, but not when the given name is the same word."""
    for word in ("NULL", "NA", "NAN"):
        if word in surname.values:
            same = np.array([*(value.strip().upper() == word for value in given.values), False])[given.codes]
            surname = surname.where(~(same & (surname.codes == surname.values.index(word))))
    return surname
