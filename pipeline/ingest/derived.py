"""Columns that a list does not have as they stand: parts joined into one text, or one of several values.

They are SQL over the stored columns, so nothing is copied and every engine gives the same text.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from pipeline.common.roles import Role
from pipeline.ingest.hashes import HASH

MOST_VALUES = 3
"""Values compared for one role: its own, and two further ones."""

_EMAIL = r'[^\s,;:<>|/()"]+ ?@ ?[^\s,;:<>|/()"]+'
# A spreadsheet's 3.1E+09; or six digits or more, perhaps after an area code and a slash, as in 030/123456.
_PHONE = r"\d[.,]\d+[Ee]\+?\d+|\+?\(?(?:\d{2,5}\)? ?/ ?)?(?:\d[ ().\x{a0}\x{2010}-\x{2015}-]{0,3}){5,}\d"
_PATTERNS: dict[Role, str] = {"email": f"{_EMAIL}|{HASH}", "phone": f"{HASH}|{_PHONE}"}
SEVERAL_IN_A_CELL = tuple(_PATTERNS)
"""Roles whose columns each hold whole values. The columns of any other role are parts of one value."""

_BETWEEN: dict[Role, str] = {"email": "; ", "phone": " / ", "address2": ", ", "birth_date": "/"}


@dataclass(frozen=True)
class Derived:
    role: Role
    places: Sequence[int]
    number: int = 1
    """Which of several values, from 1."""

    @property
    def sql(self) -> str:
        if self.role in SEVERAL_IN_A_CELL:
            return f"{_values(self.role, self.places)}[{self.number}]"
        return _joined(self.role, self.places)


def count_sql(role: Role, places: Sequence[int]) -> str:
    """SQL for how many values a row has, or 1 if it plainly has no more. The pattern is slow to search."""
    count = f"len({_values(role, places)})"
    if len(places) > 1:
        return count
    may_be_several = f"c{places[0]} LIKE '%@%@%'" if role == "email" else f"strlen(c{places[0]}) > 14"
    return f"CASE WHEN {may_be_several} THEN {count} ELSE 1 END"


def _values(role: Role, places: Sequence[int]) -> str:
    return f"regexp_extract_all({_joined(role, places)}, '{_PATTERNS[role]}')"


def _joined(role: Role, places: Sequence[int]) -> str:
    cells = [f"nullif(trim(c{place}), '')" for place in places]
    between = _BETWEEN.get(role, " ")
    if role != "birth_date":
        return f"nullif(concat_ws('{between}', {', '.join(cells)}), '')"
    # A missing day or month keeps its place, lest the others be taken for it.
    parts = ", ".join(f"coalesce({cell}, '0')" for cell in cells)
    return f"if(coalesce({', '.join(cells)}) IS NULL, NULL, concat_ws('{between}', {parts}))"
