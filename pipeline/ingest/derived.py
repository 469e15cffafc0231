"""Columns that a list does not have as they stand: parts joined into one text, or one of several values.

They are SQL over the stored columns, so nothing is copied and every engine gives the same text.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from pipeline.common.roles import Role
from pipeline.ingest.cleaning.contacts import EMAIL
from pipeline.ingest.cleaning.name_words import known_given_names
from pipeline.ingest.cleaning.organisations import LEGAL_FORMS, ORGANISATION_WORDS
from pipeline.ingest.cleaning.phones import PHONE
from pipeline.ingest.cleaning.text import fold, words_of
from pipeline.ingest.hashes import HEX, as_hex_sql

MOST_VALUES = 3
"""Values compared for one role: its own, and two further ones."""

_PATTERNS: dict[Role, str] = {"email": f"{EMAIL}|{HEX}", "phone": f"{HEX}|{PHONE}"}
SEVERAL_IN_A_CELL = tuple(_PATTERNS)
"""Roles whose columns each hold whole values. The columns of any other role are parts of one value."""

_TWO_SIDES = r"(.+)(?:, | - | / | \| | \()([^)]+)\)?"
ADDRESS_MARK = ":::"
"""Google Contacts writes all of a person's home addresses in one set of cells, with this between them."""
PARTS_OF_ADDRESS: tuple[Role, ...] = ("address", "address2", "city", "region", "postcode")

_BETWEEN: dict[Role, str] = {"email": "; ", "phone": " / ", "address2": ", ", "birth_date": "/"}


@dataclass(frozen=True)
class Derived:
    role: Role
    places: Sequence[int]
    number: int = 1
    """Which of several values, from 1."""
    side: int = 0
    """In a column such as "Acme Ltd, Ann Lee", whether this role is the first or the second."""
    marked: bool = False
    """Whether the cell holds the parts of several addresses, with ADDRESS_MARK between them."""

    @property
    def sql(self) -> str:
        if self.side:
            return _side(self.role, f"c{self.places[0]}", self.side)
        if self.role in SEVERAL_IN_A_CELL:
            return f"{_values(self.role, self.places)}[{self.number}]"
        joined = _joined(self.role, self.places)
        return (
            f"nullif(trim(split_part({joined}, '{ADDRESS_MARK}', {self.number})), '')"
            if self.marked
            else joined
        )


def holds_firm_and_person(cells: Sequence[str | None]) -> bool:
    return max(_firms_by_side(cells)) > 0.15 * sum(map(bool, cells))


def side_of_firm(cells: Sequence[str | None]) -> int:
    first, second = _firms_by_side(cells)
    return 1 if first >= second else 2


def _firms_by_side(cells: Sequence[str | None]) -> tuple[int, int]:
    """How many cells have a firm and then a person, and how many a person and then a firm."""
    halves = [found.groups() for cell in cells if cell and (found := re.fullmatch(_TWO_SIDES, cell[:200]))]
    sides = [(words_of(fold(first)), words_of(fold(second))) for first, second in halves]

    def fits(firm: list[str], person: list[str]) -> bool:
        is_person = 2 <= len(person) <= 4 and ORGANISATION_WORDS.isdisjoint(person)
        return is_person and not ORGANISATION_WORDS.isdisjoint(firm) and person[0] in known_given_names()

    return sum(fits(*pair) for pair in sides), sum(fits(*pair[::-1]) for pair in sides)


def _side(role: Role, cell: str, side: int) -> str:
    """A cell with one name only is a firm's if it has a word such as Ltd, and otherwise a person's."""

    def has(words: frozenset[str], pattern: str) -> str:
        return f"regexp_matches(upper(strip_accents({cell})), '{pattern.format('|'.join(sorted(words)))}')"

    halves = [f"regexp_extract({cell}, '^{_TWO_SIDES}$', {number})" for number in (1, 2)]
    # Neither "Lee, Ann" nor "Acme, Inc." has two names.
    is_two = f"contains({halves[0]} || {halves[1]}, ' ')"
    if (role == "organisation") == (side == 1):
        is_two += " AND NOT " + has(LEGAL_FORMS, r", ({})\.?$")
    alone = ("" if role == "organisation" else "NOT ") + has(ORGANISATION_WORDS, r"\b({})\b")
    return f"CASE WHEN {is_two} THEN {halves[side - 1]} WHEN {alone} THEN {cell} END"


def count_sql(role: Role, places: Sequence[int]) -> str:
    """SQL for how many values a row has, or 1 if it plainly has no more. The pattern is slow to search."""
    if role not in SEVERAL_IN_A_CELL:
        arguments = f"c{places[0]}, '{ADDRESS_MARK}'"
        return f"CASE WHEN contains({arguments}) THEN len(split({arguments})) ELSE 1 END"
    count = f"len({_values(role, places)})"
    if len(places) > 1:
        return count
    may_be_several = f"c{places[0]} LIKE '%@%@%'" if role == "email" else f"strlen(c{places[0]}) > 14"
    return f"CASE WHEN {may_be_several} THEN {count} ELSE 1 END"


def _values(role: Role, places: Sequence[int]) -> str:
    # A spreadsheet writes an area code as 206.0.
    trimmed = (
        rf"nullif(regexp_replace({as_hex_sql(f'c{place}')}, '^ +|(\.0| +)$', '', 'g'), '')"
        for place in places
    )
    cells = ", ".join(trimmed)
    pattern = _PATTERNS[role].replace("'", "''")
    return f"regexp_extract_all(concat_ws('{_BETWEEN[role]}', {cells}), '{pattern}')"


def _joined(role: Role, places: Sequence[int]) -> str:
    cells = [f"nullif(trim(c{place}), '')" for place in places]
    between = _BETWEEN.get(role, " ")
    if role != "birth_date":
        return f"nullif(concat_ws('{between}', {', '.join(cells)}), '')"
    # A missing day or month keeps its place, lest the others be taken for it.
    parts = ", ".join(f"coalesce({cell}, '0')" for cell in cells)
    return f"if(coalesce({', '.join(cells)}) IS NULL, NULL, concat_ws('{between}', {parts}))"
