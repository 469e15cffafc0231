"""Columns that a list does not have as they stand: parts joined into one text, or one of several values.

They are SQL over the stored columns, so nothing is copied and every engine gives the same text.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from pipeline.common.roles import Role
from pipeline.ingest.cleaning.contacts import EMAIL
from pipeline.ingest.cleaning.name_words import TITLES, known_given_names
from pipeline.ingest.cleaning.organisations import LEGAL_FORMS, ORGANISATION_WORDS
from pipeline.ingest.cleaning.phones import PHONE
from pipeline.ingest.cleaning.text import fold, words_of
from pipeline.ingest.hashes import HEX, as_hex_sql

MOST_VALUES = 3
"""Values compared for one role: its own, and two further ones."""

_PATTERNS: dict[Role, str] = {"email": f"{EMAIL}|{HEX}", "phone": f"{HEX}|{PHONE}"}
SEVERAL_IN_A_CELL = tuple(_PATTERNS)
"""Roles whose columns each hold whole values. The columns of any other role are parts of one value."""

_BETWEEN_NAMES = (
    r"(?i:[\s,]*(?:\s\(?(?:c/o|attn|fao|dba|at|@)[.:]?\s|[;|:\n\t(\[–—]|\s-+\s|\s/|/\s)\s*)",
    r"\s*[,/]\s*",
)
"""What parts a firm from a person. The first kind wins, since either name may hold a comma."""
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
    """In a column such as "Acme Ltd, Ann Lee", whether this role is usually the first or the second."""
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
    return sum(_firms_by_side(cells)) > 0.15 * sum(map(bool, cells))


def side_of_firm(cells: Sequence[str | None]) -> int:
    first, second = _firms_by_side(cells)
    return 1 if first >= second else 2


def _firms_by_side(cells: Sequence[str | None]) -> tuple[int, int]:
    """How many cells have a firm and then a person, and how many a person and then a firm."""

    def fits(firm: str, person: str) -> bool:
        words = [word for word in words_of(fold(person)) if word not in TITLES]
        is_person = 2 <= len(words) <= 4 and ORGANISATION_WORDS.isdisjoint(words)
        given = words[-1:] if "," in person else words[:1]
        is_firm = not ORGANISATION_WORDS.isdisjoint(words_of(fold(firm)))
        return is_person and is_firm and given[0] in known_given_names()

    def count(side: int) -> int:
        patterns = [re.compile(_two_names(between, side)) for between in _BETWEEN_NAMES]
        halves = (
            [found for pattern in patterns if (found := pattern.search(cell[:200]))] for cell in cells if cell
        )
        return sum(any(fits(found[side], found[3 - side]) for found in own) for own in halves)

    return count(1), count(2)


def _two_names(between: str, firm: int) -> str:
    """A pattern that leaves any further separator on the firm's side."""
    first = r".*?[^\s,]" if firm == 2 else r".*[^\s,]"
    return rf"(?s)^({first}){between}(.*?[^\s)\]])[\s)\]]*$"


def _side(role: Role, cell: str, usual_side: int) -> str:
    """In each cell the firm is the name with a word such as Ltd, or else the one on its usual side."""

    def has(text: str, words: frozenset[str] = ORGANISATION_WORDS, pattern: str = r"\b({})\b") -> str:
        return f"regexp_matches(upper(strip_accents({text})), '{pattern.format('|'.join(sorted(words)))}')"

    usual = usual_side if role == "organisation" else 3 - usual_side
    by_words, by_side = [], []
    for between in _BETWEEN_NAMES:
        for side in (usual, 3 - usual):
            firm, person = (
                f"regexp_extract({cell}, '{_two_names(between, side)}', {n})" for n in (side, 3 - side)
            )
            own = firm if role == "organisation" else person
            # Neither "Lee, Ann" nor "Acme Tools, Inc." has two names.
            is_legal_form = has(firm, LEGAL_FORMS, r"^({})\b")
            is_two = f"contains({person}, ' ') AND NOT {is_legal_form} AND NOT {has(person, LEGAL_FORMS)}"
            by_words.append(f"WHEN {is_two} AND {has(firm)} AND NOT {has(person)} THEN {own}")
            if side == usual:
                by_side.append(f"WHEN {is_two} THEN {own}")
    alone = ("" if role == "organisation" else "NOT ") + has(cell)
    return f"CASE {' '.join(by_words + by_side)} WHEN {alone} THEN {cell} END"


def may_be_several_sql(role: Role, places: Sequence[int]) -> str:
    """A quick condition, which fails only where a row plainly has no more than one value."""
    cell = f"c{places[0]}"
    if role not in SEVERAL_IN_A_CELL:
        return f"contains({cell}, '{ADDRESS_MARK}')"
    if len(places) > 1:
        return "true"
    two_numbers = f"strlen({cell}) > 18 OR (strlen({cell}) > 14 AND regexp_matches({cell}, '[^0-9 ()+.-]'))"
    return f"{cell} LIKE '%@%@%'" if role == "email" else two_numbers


def count_sql(role: Role, places: Sequence[int]) -> str:
    """SQL for how many values a row has, or 1 if it plainly has no more. The pattern is slow to search."""
    values = _values(role, places) if role in SEVERAL_IN_A_CELL else f"split(c{places[0]}, '{ADDRESS_MARK}')"
    return f"CASE WHEN {may_be_several_sql(role, places)} THEN len({values}) ELSE 1 END"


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
