"""Cleaning the plain values of a whole column at once, such as surnames of letters alone.

Each function gives the fields of the values that it is sure of, and leaves the rest blank for the role's
parser. On its own values it must agree with that parser, which tests/cleaning/test_plain_values.py checks.
"""

from collections.abc import Collection

import pyarrow.compute as pc

from pipeline.common.arrays import flags
from pipeline.common.text_columns import TextColumn
from pipeline.ingest.cleaning.addresses import ordinary_street
from pipeline.ingest.cleaning.contacts import FILLER_MAILBOXES
from pipeline.ingest.cleaning.name_words import PARTICLES
from pipeline.ingest.cleaning.names import NO_PLAIN_NAMES
from pipeline.ingest.cleaning.places import CITY_WORDS
from pipeline.ingest.cleaning.street_words import STREET_TYPES
from pipeline.ingest.cleaning.text import FILLERS, LONGEST

Fields = dict[str, TextColumn]

_EMAIL = r"^[A-Z0-9_.-]{1,200}@[A-Z0-9-]+(\.[A-Z0-9-]+)+$"
_FILLER_MAILBOX = "^({})@".format("|".join(sorted(FILLER_MAILBOXES)))
_SPELT_SEVERAL_WAYS = r"\..*@GMAIL\.COM$|@GOOGLEMAIL\.COM$"
AMERICAN_PHONE = r"^\(?[2-9]\d\d\)?[ .-]?\d{3}[ .-]?\d{4}$"
_FILLER_PHONE = "|".join(["^9876543210", *(f"{digit}{{7}}$" for digit in range(10))])


def one_name(field: str, cells: TextColumn) -> Fields:
    return {field: _word(cells, NO_PLAIN_NAMES)}


def two_names(cells: TextColumn, *, surname_first: bool) -> Fields:
    first, second = (_word(word.distinct(), NO_PLAIN_NAMES) for word in cells.words(2))
    is_plain = first.present & second.present
    if surname_first:
        is_plain &= ~first.is_in(PARTICLES)
        first, second = second, first
    return {"given": first.where(is_plain), "surname": second.where(is_plain)}


def city(cells: TextColumn) -> Fields:
    return {"city": _word(cells, FILLERS | CITY_WORDS.keys())}


def street(cells: TextColumn) -> Fields:
    """A name of one word and a type, after the house number. Each is read once, whatever the other is."""
    name, kind = (_upper(word.distinct()) for word in cells.words(2))
    name = name.map(lambda word: ordinary_street(f"{word} ST")[0] if word.isalnum() else "")
    kind = kind.where(kind.is_in(STREET_TYPES)).map(STREET_TYPES.__getitem__)
    return {"street": name.where(kind.present), "street_kind": kind.where(name.present)}


def postcode(cells: TextColumn) -> Fields:
    padded = cells.replace(pc.ascii_lpad(cells.values, 5, "0"))
    return {"postcode": padded.where(cells.matches("^[0-9]{3,5}$") & ~padded.is_in(("00000", "99999")))}


def email(cells: TextColumn) -> Fields:
    upper = _upper(cells)
    is_plain = upper.matches(_EMAIL) & ~upper.matches(f"{_FILLER_MAILBOX}|{_SPELT_SEVERAL_WAYS}")
    return {"email": upper.where(is_plain)}


def phone(cells: TextColumn) -> Fields:
    digits = without_marks(cells)
    return {"phone": digits.where(cells.matches(AMERICAN_PHONE) & ~digits.matches(_FILLER_PHONE))}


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
