"""From a list's raw columns to its cleaned fields.

Plain values, such as surnames of letters alone, are cleaned a whole column at once, and every other value is
parsed once. A `_plain_` function leaves blank what it is not sure of. On the rest it must agree with the
role's parser, which tests/cleaning/test_plain_values.py checks.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np
import pyarrow.compute as pc

from matchers.columns import Column
from pipeline.common.arrays import flags, text_array
from pipeline.common.roles import Role
from pipeline.common.text_columns import TextColumn
from pipeline.ingest.cleaning.addresses import ADDRESS_FIELDS, ordinary_house, ordinary_street, parse_address
from pipeline.ingest.cleaning.contacts import FILLER_MAILBOXES, clean_email, clean_sex
from pipeline.ingest.cleaning.conventions import Conventions
from pipeline.ingest.cleaning.dates import clean_date, clean_year
from pipeline.ingest.cleaning.name_words import PARTICLES
from pipeline.ingest.cleaning.names import (
    COUPLE,
    NAME_FIELDS,
    NO_PLAIN_NAMES,
    parse_full_name,
    parse_given,
    parse_middle,
    parse_suffix,
    parse_surname,
)
from pipeline.ingest.cleaning.organisations import clean_organisation
from pipeline.ingest.cleaning.phones import COUNTRY_OF_CODE, clean_phone, rough_phone, rules_of
from pipeline.ingest.cleaning.places import CITY_WORDS, clean_postcode, clean_region, parse_city
from pipeline.ingest.cleaning.streets import STREET_TYPES
from pipeline.ingest.cleaning.text import FILLERS, LONGEST

FIELDS = (*NAME_FIELDS, "organisation", *ADDRESS_FIELDS, "birth_date", "email", "phone")

Fields = dict[str, TextColumn]

_EMAIL = r"^[A-Z0-9_][A-Z0-9_.-]{0,199}@[A-Z0-9-]+(\.[A-Z0-9-]+)*\.[A-Z]+$"
_FILLER_MAILBOX = "^({})@".format("|".join(sorted(FILLER_MAILBOXES)))
_SPELT_SEVERAL_WAYS = r"\..*@GMAIL\.COM$|@GOOGLEMAIL\.COM$|XN--"
AMERICAN_PHONE = r"^\(?[2-9]\d\d\)?[ .-]?\d{3}[ .-]?\d{4}$"
_ONE_NUMBER = r"^\+?(?:\d{1,2} ?)?(?:\(\d{1,3}\) ?)?\d+(?:[ -]\d+)*$"
_MAY_BE_MORE = r"(?:\d{10}|\d{3}\)?[ -]?\d{3}[ -]\d{4})[ -]"
_CALLING_CODE = rf"^\+?(?:{'|'.join(COUNTRY_OF_CODE)})"
_FILLER_PHONE = "|".join(["^9876543210", *(f"{digit}{{7}}$" for digit in range(10))])


@dataclass(frozen=True)
class Cleaner:
    fields: Sequence[str]
    parse: Callable[[str], Any]
    """Gives a text for each of the fields, or just the text if there is one field."""
    plain: Callable[[TextColumn], Fields] | None = None
    """A value that it takes is filled in every field that it gives."""
    mostly_distinct: bool = False
    """Whether it is quicker to take the plain values as they come than to find their repeats."""

    def __call__(self, cells: TextColumn) -> Fields:
        """Fields that no row has may be left out."""
        cells = cells if self.mostly_distinct else cells.distinct()
        values = TextColumn(np.arange(len(cells.values), dtype=np.int32), cells.values)
        found = self.plain(values) if self.plain else {}
        rest = values.where(~next(iter(found.values())).present) if found else values
        rest = rest.distinct() if self.mostly_distinct else rest.compacted()
        parsed = list(map(self.parse, rest.values.to_pylist()))
        for place, name in enumerate(self.fields):
            texts = parsed if len(self.fields) == 1 else list(map(itemgetter(place), parsed))
            if any(texts):
                own = rest.replace(text_array(texts))
                found[name] = found[name].otherwise(own) if name in found else own
        return {name: column[cells.codes] for name, column in found.items()}


def cleaners(conventions: Conventions) -> dict[Role, Cleaner]:
    """For every role but the address. Where several give a field, the earliest counts."""
    surname_first, countries = conventions.surname_first, conventions.phone_countries
    date = partial(clean_date, order=conventions.date_order, serials=conventions.serial_dates)
    return {
        "organisation": Cleaner(["organisation"], clean_organisation),
        "sex": Cleaner(["sex"], partial(clean_sex, female=conventions.female_code)),
        "postcode": Cleaner(
            ["postcode"],
            partial(clean_postcode, brazilian=conventions.brazilian_postcodes),
            _plain_postcode,
        ),
        "region": Cleaner(["region"], clean_region),
        "birth_date": Cleaner(["birth_date"], date),
        "birth_year": Cleaner(["birth_date"], clean_year),
        "email": Cleaner(
            ["email"],
            partial(clean_email, real_fillers=frozenset(conventions.real_fillers)),
            _plain_email,
            mostly_distinct=True,
        ),
        "phone": Cleaner(
            ["phone"],
            partial(clean_phone, countries=countries),
            partial(_plain_phone, countries=countries),
            mostly_distinct=True,
        ),
        "suffix": Cleaner(NAME_FIELDS, parse_suffix),
        "middle_name": Cleaner(NAME_FIELDS, parse_middle, partial(_plain_one_name, "middle")),
        "given_name": Cleaner(NAME_FIELDS, parse_given, partial(_plain_one_name, "given")),
        "surname": Cleaner(NAME_FIELDS, parse_surname, partial(_plain_one_name, "surname")),
        "full_name": Cleaner(
            NAME_FIELDS,
            partial(parse_full_name, surname_first=surname_first),
            partial(_plain_two_names, surname_first=surname_first),
            mostly_distinct=True,
        ),
        "city": Cleaner(("city", "region", "postcode"), parse_city, _plain_city),
    }


def clean(raw: Mapping[Role, Column], conventions: Conventions) -> dict[str, Column]:
    """`clean_columns`, for values that Python holds."""
    fields = clean_columns({role: TextColumn.of_column(one) for role, one in raw.items()}, conventions)
    return {name: one.column() for name, one in fields.items()}


def clean_columns(raw: Mapping[Role, TextColumn], conventions: Conventions) -> Fields:
    """Every field in FIELDS."""
    missing = TextColumn.missing(len(next(iter(raw.values()))) if raw else 0)
    parsed = {role: cleaner(raw[role]) for role, cleaner in cleaners(conventions).items() if role in raw}
    if "address" in raw or "address2" in raw:
        parsed["address"] = _address(raw.get("address", missing).joined(raw.get("address2", missing), ", "))

    if "given_name" in raw and "full_name" in raw:
        given = parsed["given_name"].get("given", missing)
        parsed["full_name"] = _from_the_second(parsed["full_name"], raw["full_name"], given)

    fields = dict.fromkeys(FIELDS, missing)
    if "given_name" in raw and "middle_name" in raw:
        first, second = (parsed[role].get("middle", missing) for role in ("given_name", "middle_name"))
        fields["middle"] = first.joined(second, " ")
    for source in parsed.values():
        for name, column in source.items():
            fields[name] = column if fields[name] is missing else fields[name].otherwise(column)
    if "given_name" in raw and "surname" in raw:
        fields["surname"] = _without_exported_nulls(fields["surname"], raw["given_name"])
    return fields


def _from_the_second(name: Fields, written: TextColumn, given: TextColumn) -> Fields:
    """On Mary's row, "John and Mary Alder" or "Mr and Mrs John Alder" tells of her partner and not of her."""
    if not (is_couple := given.present & written.matches(COUPLE)).any():
        return name
    first, second = (name.get(field, TextColumn.missing(len(given))) for field in ("given", "partner"))
    is_first, is_second = (flags(pc.equal(one.texts(), given.texts())) for one in (first, second))
    turned = is_couple & first.present & ~is_first & (is_second | ~second.present)
    own: Fields = {
        field: name[field].where(~turned) for field in ("middle", "alias", "suffix", "sex") if field in name
    }
    return {**name, **own, "partner": first.where(turned).otherwise(second)}


def _address(lines: TextColumn) -> Fields:
    """Most addresses are a number and an ordinary street, which is read once for all its houses."""
    missing = TextColumn.missing(len(lines))
    number, rest = lines.words(2)
    house = number.map(ordinary_house)
    quick = {"house": house, **STREET(rest.where(house.present))}
    is_ordinary = quick.get("street", missing).present
    slow = ANY_ADDRESS(lines.where(~is_ordinary))
    return {
        name: quick.get(name, missing).where(is_ordinary).otherwise(slow.get(name, missing))
        for name in ADDRESS_FIELDS
    }


def _without_exported_nulls(surname: TextColumn, given: TextColumn) -> TextColumn:
    """Null and Na are surnames, but not when the given name is the same word."""
    rows = np.flatnonzero(surname.is_in(("NULL", "NA", "NAN")))
    both = zip(surname[rows].texts().to_pylist(), given[rows].texts().to_pylist(), strict=True)
    keep = np.ones(len(surname), dtype=bool)
    keep[rows] = [own != other.strip().upper() for own, other in both]
    return surname.where(keep)


def _plain_one_name(field: str, cells: TextColumn) -> Fields:
    return {field: _word(cells, NO_PLAIN_NAMES)}


def _plain_two_names(cells: TextColumn, *, surname_first: bool) -> Fields:
    first, second = (_word(word.distinct(), NO_PLAIN_NAMES) for word in cells.words(2))
    is_plain = first.present & second.present
    if surname_first:
        is_plain &= ~first.is_in(PARTICLES)
        first, second = second, first
    return {"given": first.where(is_plain), "surname": second.where(is_plain)}


def _plain_city(cells: TextColumn) -> Fields:
    return {"city": _word(cells, FILLERS | CITY_WORDS.keys())}


def _plain_street(cells: TextColumn) -> Fields:
    """A name of one word and a type, after the house number. Each is read once, whatever the other is."""
    name, kind = (_upper(word.distinct()) for word in cells.words(2))
    name = name.map(lambda word: ordinary_street(f"{word} ST")[0] if word.isalnum() else "")
    kind = kind.where(kind.is_in(STREET_TYPES)).map(STREET_TYPES.__getitem__)
    return {"street": name.where(kind.present), "street_kind": kind.where(name.present)}


def _plain_postcode(cells: TextColumn) -> Fields:
    padded = cells.replace(pc.ascii_lpad(cells.values, 5, "0"))
    return {"postcode": padded.where(cells.matches("^[0-9]{3,5}$") & ~padded.is_in(("00000", "99999")))}


def _plain_email(cells: TextColumn) -> Fields:
    upper = _upper(cells)
    is_plain = upper.matches(_EMAIL) & ~upper.matches(f"{_FILLER_MAILBOX}|{_SPELT_SEVERAL_WAYS}")
    return {"email": upper.where(is_plain)}


def _plain_phone(cells: TextColumn, countries: Sequence[str] = ()) -> Fields:
    digits = without_marks(cells)
    is_plain = cells.matches(AMERICAN_PHONE) & ~digits.matches(_FILLER_PHONE)
    if codes := {str(rules_of(country).country_code) for country in countries} - {"1"}:
        is_plain &= ~digits.matches(f"^(?:{'|'.join(codes)})")
    return {"phone": digits.where(is_plain)}


def _plain_rough_phone(cells: TextColumn) -> Fields:
    american = _plain_phone(cells)["phone"]
    others = cells.where(~american.present).compacted()
    digits = without_marks(others.where(others.matches(_ONE_NUMBER) & ~others.matches(_MAY_BE_MORE)))
    has_code = digits.matches(r"^\+|^[1-9].{10}")
    without_code = digits.replace(
        pc.replace_substring_regex(digits.values, _CALLING_CODE, "", max_replacements=1)
    )
    national = without_code.where(has_code & digits.matches(_CALLING_CODE)).otherwise(digits.where(~has_code))
    national = national.replace(pc.ascii_ltrim(national.values, "0"))
    is_plain = national.matches(r"^\d{7,14}$") & ~national.matches(f"{_FILLER_PHONE}|^1234567")
    return {"phone": american.otherwise(national.where(is_plain & ~digits.matches("^0(?:0|11)")))}


def without_marks(phones: TextColumn) -> TextColumn:
    values = phones.values
    for mark in "() .-":
        values = pc.replace_substring(values, mark, "")
    return phones.replace(values)


def _word(cells: TextColumn, reserved: Collection[str]) -> TextColumn:
    upper = _upper(cells)
    is_word = upper.holds(flags(pc.ascii_is_alpha(upper.values))) & (upper.lengths() <= LONGEST)
    return upper.where(is_word & ~upper.is_in(reserved))


def _upper(cells: TextColumn) -> TextColumn:
    return TextColumn(cells.codes, pc.ascii_upper(cells.values))


STREET = Cleaner(ADDRESS_FIELDS[1:4], ordinary_street, _plain_street)
ROUGH_PHONE = Cleaner(["phone"], rough_phone, _plain_rough_phone, mostly_distinct=True)
ANY_ADDRESS = Cleaner(ADDRESS_FIELDS, parse_address)
