"""Which column of a list means what."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import TYPE_CHECKING, Any
from unicodedata import category, normalize

from pipeline.common.roles import Role
from pipeline.ingest.cleaning import Conventions
from pipeline.ingest.derived import SEVERAL_IN_A_CELL, Derived

if TYPE_CHECKING:
    from pipeline.config.schema import ListSpec

SURNAME_INITIAL = "surname_initial"
UNWEIGHED = " (unweighed)"
"""Ends the name of a cleaned field that the matcher is not to see."""


def in_capitals(cell: str) -> str:
    """As DuckDB's upper(strip_accents(trim(cell)))."""
    bare = "".join(mark for mark in normalize("NFD", cell.strip()) if category(mark) != "Mn")
    return normalize("NFC", bare).upper()


@dataclass(frozen=True)
class Flag:
    """Marks the rows whose cell, `in_capitals`, matches `pattern` once what matches `but` is taken out."""

    place: int
    pattern: str
    is_death: bool
    but: str = "^$"
    is_guess: bool = True
    is_remark: bool = False
    """Whether it is looked for in a column of other things, where few cells have it."""

    def marks(self, text: str) -> bool:
        return re.search(self.pattern, re.sub(self.but, "", text)) is not None

    @property
    def sql(self) -> str:
        pattern, but = (text.replace("'", "''") for text in (self.pattern, self.but))
        cell = f"upper(strip_accents(trim(c{self.place})))"
        marks = f"regexp_matches(regexp_replace({cell}, '{but}', '', 'g'), '{pattern}')"
        # One search of the cell as it stands is several times quicker.
        return (
            f"if(regexp_matches(c{self.place}, '(?i){pattern}'), {marks}, false)" if self.is_remark else marks
        )


def may_have_remark_sql(remarks: Sequence[Flag]) -> str:
    """A condition that holds wherever one of these flags marks a row. Each cell is a line of one text."""
    cells = ", ".join(dict.fromkeys(f"c{flag.place}" for flag in remarks))
    patterns = "|".join(dict.fromkeys(flag.pattern for flag in remarks)).replace("'", "''")
    return f"regexp_matches(concat_ws(chr(10), {cells}), '(?im){patterns}')"


@dataclass(frozen=True)
class RowFilter:
    """Chooses rows by a cell. Case, outer spaces and leading zeros do not count: spreadsheets change them."""

    place: int
    values: Sequence[str]
    keeps: bool
    """Whether the rows that pass are those with one of the values, or all the others."""

    @property
    def sql(self) -> str:
        values = (
            _as_filtered("'" + value.replace("'", "''").replace("\0", "") + "'") for value in self.values
        )
        cell = _as_filtered(f"coalesce(c{self.place}, '')")
        return f"{cell} {'IN' if self.keeps else 'NOT IN'} ({', '.join(values)})"


def _as_filtered(text: str) -> str:
    return rf"regexp_replace(upper(trim({text})), '^0+(\d)', '\1')"


@dataclass(frozen=True)
class Layout:
    """Columns are given by their place in the header. In the store, column 3 is called c3."""

    index: int
    name: str
    header: list[str]
    id: int | None
    roles: dict[Role, int]
    extra: dict[str, int]
    stratum: int | str | None
    """A column, a role, or SURNAME_INITIAL."""
    guessed: bool
    inside: dict[str, Role] = field(default_factory=dict)
    """Parts of a place with no column of their own, and the role whose cells hold them."""
    conventions: Conventions = field(default_factory=Conventions)
    alternatives: list[dict[Role, int]] = field(default_factory=list)
    """The columns of each role's second and third value. They give fields such as `email_2`."""
    derived: list[Derived] = field(default_factory=list)
    """Columns made from others. Their places follow the header's."""
    every_column: bool = False
    """Whether the columns that are not used are stored too, as a merge needs."""
    spare: list[int] = field(default_factory=list)
    """Columns that are stored although they have no role, since they might have proved to be evidence."""
    left_out: dict[str, str] = field(default_factory=dict)
    """Unused columns that look like names, addresses or contacts, and which of those."""
    has_empty_rows: bool = False
    """Whether some rows have nothing in any compared column. No stage sees them."""
    has_line_items: bool = False
    """Whether the rows that have only an email or phone repeat fuller rows. No stage sees them either."""
    not_line_items: list[int] = field(default_factory=list)
    """The rows that are exceptions to that."""
    title: int | None = None
    """A column of titles such as Mrs, which give the sex where no other column does."""
    flags: list[Flag] = field(default_factory=list)
    unweighed: list[str] = field(default_factory=list)
    """On a suppression list, the labels in `extra` that are ids. One person may have two, so only the exact
    rules read them."""
    is_gathered: bool = False
    """Whether its rows were gathered from all parts of a suppression list, and are not those of one table."""
    filters: list[RowFilter] = field(default_factory=list)
    """From the job's `only` and `except`."""
    hides_unselected: bool = False
    """Whether no stage sees the rows that fail them."""

    @property
    def fields(self) -> dict[str, int]:
        """Every column that is compared, by role or label."""
        further = {
            f"{role}_{number}": place
            for number, roles in enumerate(self.alternatives, start=2)
            for role, place in roles.items()
        }
        return {**{str(role): place for role, place in self.roles.items()}, **further, **self.extra}

    @property
    def cleaned_places(self) -> list[int]:
        """The columns that the cleaned fields are made from."""
        return sorted({*self.fields.values(), *([] if self.title is None else [self.title])})

    @property
    def places(self) -> list[int]:
        """The columns of the header that are stored."""
        if self.every_column:
            return list(range(len(self.header)))
        used = (
            self.id,
            self.stratum,
            *self.cleaned_places,
            *self.spare,
            *(flag.place for flag in self.flags),
            *(rule.place for rule in self.filters),
        )
        return sorted({source for place in used if isinstance(place, int) for source in self.sources(place)})

    def places_of(self, role: Role) -> list[int]:
        """The columns of a role's first, second and third value."""
        return [roles[role] for roles in (self.roles, *self.alternatives) if role in roles]

    def sources(self, place: int) -> Sequence[int]:
        """The columns of the header that this column is, or is made from."""
        return [place] if place < len(self.header) else self.derived[place - len(self.header)].places

    def is_empty_sql(self, but_for: Collection[Role] = ()) -> str:
        """A condition: that a row has nothing in any compared column, other than those of these roles."""
        own = (
            place
            for roles in (self.roles, *self.alternatives)
            for role, place in roles.items()
            if role not in but_for
        )
        places = dict.fromkeys(
            source for place in (*own, *self.extra.values()) for source in self.sources(place)
        )
        # trim() is slow, and needless for a text that begins with a visible character.
        blank = [f"(c{place} IS NULL OR (c{place} < '!' AND trim(c{place}) = ''))" for place in places]
        return f"({' AND '.join(blank)})"

    @property
    def has_only_contacts_sql(self) -> str:
        """`extra` columns do not count, since a line item repeats its order's number too."""
        return replace(self, extra={}).is_empty_sql(but_for=SEVERAL_IN_A_CELL)

    @property
    def is_selected_sql(self) -> str:
        return f"({' AND '.join(rule.sql for rule in self.filters)})"

    def with_derived(self, rows: str) -> str:
        """The subquery `rows`, with the derived columns and without the rows that are nobody."""
        if self.hides_unselected:
            rows = f"(SELECT * FROM {rows} WHERE {self.is_selected_sql})"
        if self.has_empty_rows:
            rows = f"(SELECT * FROM {rows} WHERE NOT {self.is_empty_sql()})"
        if self.has_line_items:
            kept = ", ".join(map(str, [-1, *map(int, self.not_line_items)]))
            is_bare = self.has_only_contacts_sql
            rows = f"(SELECT * FROM {rows} WHERE NOT {is_bare} OR row IN (SELECT unnest([{kept}])))"
        made = [f"{one.sql} AS c{place}" for place, one in enumerate(self.derived, start=len(self.header))]
        return f"(SELECT *, {', '.join(made)} FROM {rows})" if made else rows

    def alternative_layouts(self) -> list[Layout]:
        """For each of the alternatives, a layout that has those roles alone."""
        layouts = []
        for roles in self.alternatives:
            is_one_cell = "address" in roles and roles.keys().isdisjoint(("city", "postcode"))
            inside: dict[str, Role] = {"city": "address", "postcode": "address"} if is_one_cell else {}
            layouts.append(replace(self, roles=roles, extra={}, inside=inside, alternatives=[], title=None))
        return layouts

    def job_keys(self) -> dict[str, Any]:
        """The `id`, `columns`, `alternatives` and `extra` that would give this layout."""

        def named(roles: Mapping[Role, int]) -> dict[str, str | list[str]]:
            names = {role: [self.header[one] for one in self.sources(place)] for role, place in roles.items()}
            return {role: own if len(own) > 1 else own[0] for role, own in names.items()}

        alternatives = [
            named({role: place for role, place in roles.items() if not self._is_further_in_cell(place)})
            for roles in self.alternatives
        ]
        keys = {
            "id": None if self.id is None else self.header[self.id],
            "columns": named(self.roles),
            "alternatives": list(filter(None, alternatives)),
            "extra": {label: self.header[place] for label, place in self.extra.items()},
        }
        return {key: value for key, value in keys.items() if value}

    def _is_further_in_cell(self, place: int) -> bool:
        return place >= len(self.header) and self.derived[place - len(self.header)].number > 1

    def column_names(self) -> dict[str, str]:
        """Role: column, for people to read. Several columns are joined by a plus sign."""
        keys = self.job_keys()
        named = dict(keys.get("columns", {}))
        for number, roles in enumerate(keys.get("alternatives", []), start=2):
            named |= {f"{role}_{number}": columns for role, columns in roles.items()}
        named |= keys.get("extra", {})
        return {role: own if isinstance(own, str) else " + ".join(own) for role, own in named.items()}

    def with_values(self, role: Role, count: int) -> Layout:
        """With a column for each of the first `count` values that the role's columns hold."""
        derived, alternatives = list(self.derived), [dict(roles) for roles in self.alternatives]
        alternatives += [{} for _ in range(count - 1 - len(alternatives))]
        own = dict(self.roles)
        for number, roles in enumerate([own, *alternatives][:count], start=1):
            column = Derived(
                role, self.sources(self.roles[role]), number, marked=role not in SEVERAL_IN_A_CELL
            )
            roles[role] = derive(column, derived, self.header)
        return replace(self, roles=own, alternatives=alternatives, derived=derived)

    def to_data(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> Layout:
        derived = [Derived(**one) for one in data.get("derived", ())]
        filters = [RowFilter(**rule) for rule in data.get("filters", ())]
        return cls(
            **{
                **data,
                "filters": filters,
                "flags": [Flag(**flag) for flag in data.get("flags", ())],
                "conventions": Conventions(**data["conventions"]),
                "derived": derived,
            }
        )


def derive(column: Derived, derived: list[Derived], header: Sequence[str]) -> int:
    """The place of a derived column, which is added if it is new."""
    if column not in derived:
        derived.append(column)
    return len(header) + derived.index(column)


def describe(name: str, spec: ListSpec) -> str:
    return f"list {name}" if spec.path is None else f"list {name} ({spec.path.name})"
