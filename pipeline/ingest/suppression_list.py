"""Gathering the tables of a suppression list into one list, with every person and contact that they hold.

Each row gives one record, in the columns of the largest table. A row that names a couple, or has more
contacts than a record can hold, gives further records, which follow all the others.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any

import numpy as np
import pyarrow as pa

from matchers.records import Flags, Wide
from pipeline.common.arrays import text_array
from pipeline.common.roles import ROLES, Role
from pipeline.common.text_columns import TextColumn
from pipeline.ingest.cleaning import fold
from pipeline.ingest.cleaning.contacts import without_emails
from pipeline.ingest.cleaning.name_words import SEX_OF_TITLE, known_given_names
from pipeline.ingest.cleaning.names import COUPLE
from pipeline.ingest.derived import MOST_VALUES
from pipeline.ingest.guessing.headers import SOMEONE_ELSES, read_header
from pipeline.ingest.hashes import HEX, is_hash
from pipeline.ingest.layout import Flag, Layout
from pipeline.ingest.people import people_in_full, people_in_parts
from pipeline.ingest.personal import (
    BARE_DOMAIN,
    MAY_HOLD_A_CONTACT,
    are_names,
    contacts_in,
    could_identify,
    is_name_shaped,
    is_street_address,
)
from pipeline.ingest.readers import connect
from pipeline.ingest.readers.every_table import AllTables, FoundTable, Trouble, any_of, stack
from pipeline.ingest.readers.headers import count_labels, label_key, name_columns

_CONTACTS: tuple[Role, ...] = ("email", "phone")
_NAMES: tuple[Role, ...] = ("given_name", "middle_name", "surname", "suffix", "full_name")
_WORDS: tuple[Role, ...] = (*_NAMES, "city", "region")
_PLAIN = {"email": r"^[\w.+-]+@[\w.-]+$", "phone": r"^\+?[\d ().-]{7,17}$"}
_DATE_OR_ZIP = r"^(\d{4}-\d\d-\d\d|\d\d?/\d\d?/\d{4})([ T][\d:.+-]+ ?(Z|UTC|[AP]M)?)?$|^\d{5}-\d{4}$"
_ID, _TITLE, _DEATH = "id", "title", "flag"
_OF_ONE_PERSON = (_TITLE, "sex", "birth_date", "birth_year")
_DIALLED_DIGITS = 10
"""Bare digits outside a column of phone numbers are more often an id or an amount if there are fewer."""
_OF_STAFF = 6
"""A contact that stands on so many rows of such a column as Logged By is none of those people's."""
_EXAMINED = 200

Fields = dict[str, TextColumn]
"""By role, with an ending such as _2 for a further value; by the label of an `extra` column; or the id."""


@dataclass(frozen=True)
class Gathered:
    """A suppression list as one table. The arrays but `origin` are by row of the source."""

    frame: Any
    input: dict[str, Any]
    """How it was read, for the report."""
    origin: Wide
    """For each record, the row that it comes from. A row's first record has the row's own number."""
    sheets: Sequence[str]
    sheet: Wide
    line: Wide
    trouble: Wide
    """What was seen while reading. Whether a row has anything to match by shows only after cleaning."""

    def places(self, rows: Wide) -> str:
        """Such as "optout.xlsx, sheet 'May', rows 4, 9 and 12 more"."""
        found = []
        for sheet in np.unique(self.sheet[rows]):
            lines = np.unique(self.line[rows[self.sheet[rows] == sheet]])
            more = f" and {len(lines) - 8:,} more" if len(lines) > 8 else ""
            shown = ", ".join(map(str, lines[:8]))
            found.append(f"{self.sheets[sheet]}, {'row' if len(lines) == 1 else 'rows'} {shown}{more}")
        return "; ".join(found[:5]) + (f"; and {len(found) - 5:,} more sheets" if len(found) > 5 else "")


def gather(
    source: AllTables, tables: Sequence[FoundTable], layouts: Sequence[Layout]
) -> tuple[Layout, Gathered]:
    """The first table is the main one. Its columns keep their places, and others are added as needed."""
    parts = [_TableRecords(table, own) for table, own in zip(tables, layouts, strict=True)]
    starts = np.cumsum([0, *(len(part.table) for part in parts)])
    further = [
        (start + row, cells)
        for start, part in zip(starts, parts, strict=False)
        for row, cells in part.further
    ]
    origin = np.array([*range(starts[-1]), *(row for row, _ in further)], dtype=np.int64)

    def column(name: str) -> TextColumn:
        own = stack(part.fields.get(name, TextColumn.missing(len(part.table))) for part in parts)[origin]
        changes = {starts[-1] + n: cells[name] for n, (_, cells) in enumerate(further) if name in cells}
        return _patched(own, changes)

    main, blank = layouts[0], TextColumn.missing(starts[-1] - starts[1])
    header, columns = list(main.header), [stack([own, blank])[origin] for own in tables[0].columns]
    places: dict[str, int] = {}
    for name in dict.fromkeys(name for part in parts for name in (*part.fields, *part.changed)):
        cells = _unique_ids(column(name), origin) if name == _ID else column(name)
        place = parts[0].places.get(name, len(header))
        # A column can serve only one field, and one that was made from others needs a place of its own.
        if place >= len(main.header) or list(parts[0].places.values()).count(place) > 1:
            place = len(header)
            header.append(
                next((part.labels[name] for part in parts if name in part.labels), f"{name} in any cell")
            )
            columns.append(cells)
        columns[place], places[name] = cells, place
    # The engine leaves out a row that is wholly blank, and the rows must keep their numbers.
    header.append("row")
    columns.append(TextColumn(np.zeros(len(origin), dtype=np.int32), text_array(["1"])))
    header = name_columns(header, "the list")
    frame = pa.table([own.texts() for own in columns], names=header)
    numbers = (
        np.concatenate([getattr(part.table, name) for part in parts]) for name in ("sheet", "line", "trouble")
    )
    return _layout(main, layouts, header, places), Gathered(
        frame, source.input, origin, source.sheets, *numbers
    )


def _layout(main: Layout, layouts: Sequence[Layout], header: list[str], places: Mapping[str, int]) -> Layout:
    roles, *alternatives = (
        {role: places[role + ending] for role in ROLES if role + ending in places}
        for ending in ("", *(f"_{number}" for number in range(2, MOST_VALUES + 1)))
    )
    inside = {part: role for own in layouts for part, role in own.inside.items() if part not in roles}
    return replace(
        main,
        header=header,
        id=places.get(_ID),
        roles=roles,
        alternatives=list(filter(None, alternatives)),
        extra={label: places[label] for own in layouts for label in own.extra if label in places},
        inside={part: role for part, role in inside.items() if role in roles},
        derived=[],
        title=places.get(_TITLE),
        flags=[Flag(places[_DEATH], ".", is_death=True)] if _DEATH in places else [],
        left_out={name: kind for name, kind in main.left_out.items() if kind not in ("emails", "phones")},
        is_gathered=True,
    )


def without_prose(table: FoundTable, layout: Layout) -> FoundTable:
    """Of a sheet of instructions, or of the choices in a menu, only what may be someone is kept."""
    first = table.cells(np.arange(min(len(table), _EXAMINED)))
    is_headed = any(read_header(label).meaning in (*ROLES, "name", "id") for label in table.labels)
    is_list = is_headed and (layout.roles or layout.extra or count_labels(table.labels) <= 1)
    if is_list or len(table) > _EXAMINED or 2 * sum(map(could_identify, first)) >= len(first):
        return table
    has_names = not layout.roles.keys().isdisjoint((*_NAMES, "organisation"))
    keep = [
        could_identify(row) or (has_names and is_name_shaped(row) and " " in " ".join(row).strip())
        for row in first
    ]
    return table[np.flatnonzero(np.array(keep) | (table.trouble == Trouble.FORMULA))]


def _patched(column: TextColumn, cells: Mapping[int, str]) -> TextColumn:
    if not cells:
        return column
    place = np.full(len(column), -1, dtype=np.int64)
    place[list(cells)] = np.arange(len(cells))
    return TextColumn.of(text_array(list(cells.values())))[place].otherwise(column.where(place < 0))


def _unique_ids(ids: TextColumn, origin: Wide) -> TextColumn:
    """A further record is "17 (2)". So is a repeated id, and a row without one is known by its number."""
    ids = ids.distinct()
    is_odd = np.ones(len(ids), dtype=bool)
    is_odd[np.unique(ids.codes, return_index=True)[1]] = False
    rows = np.flatnonzero(is_odd | ~ids.present)
    copies: dict[str, int] = defaultdict(lambda: 1)
    changes = {}
    for row, text in zip(rows.tolist(), ids[rows].texts().to_pylist(), strict=True):
        copies[text] += 1
        changes[row] = f"{text} ({copies[text]})" if text else f"row {row + 1}"
    return _patched(ids, changes)


class _TableRecords:
    """One table's records, by field."""

    def __init__(self, table: FoundTable, layout: Layout) -> None:
        self.table = table
        optional = {_ID: layout.id, _TITLE: layout.title}
        # The guess takes any column of addresses for the record's own, even one headed Logged By.
        roles = {
            role: place
            for role, place in layout.roles.items()
            if not (layout.guessed and role in _CONTACTS and _is_of_staff(table, layout, place))
        }
        self._layout = layout = replace(layout, roles=roles)
        self.places = layout.fields | {name: place for name, place in optional.items() if place is not None}
        self.labels = {
            name: " + ".join(layout.header[source] for source in layout.sources(place))
            for name, place in self.places.items()
        }
        self.fields = self._as_laid_out()
        self.further: list[tuple[int, dict[str, str]]] = []
        """Each further record's row, and the cells in which it differs from the row's first."""
        self._take_contacts()
        self._part_couples()
        self._take_second_names()
        self._mark_misplaced()

    @property
    def changed(self) -> list[str]:
        return list(dict.fromkeys(name for _, cells in self.further for name, text in cells.items() if text))

    def _as_laid_out(self) -> Fields:
        layout = self._layout
        made = {name: f"c{place}" for name, place in self.places.items() if place >= len(layout.header)}
        if layout.flags:
            made[_DEATH] = f"if({' OR '.join(flag.sql for flag in layout.flags)}, 'yes', '')"
            self.labels[_DEATH] = ", ".join(dict.fromkeys(layout.header[flag.place] for flag in layout.flags))
        fields = {name: self.table.columns[place] for name, place in self.places.items() if name not in made}
        if made:
            with connect() as db:
                db.execute("SET preserve_insertion_order = true")
                db.register(
                    "cells", pa.table({f"c{n}": own.texts() for n, own in enumerate(self.table.columns)})
                )
                table = db.sql(
                    f"SELECT {', '.join(made.values())} FROM {layout.with_derived('cells')}"
                ).to_arrow_table()
            fields |= {name: TextColumn.of(cells) for name, cells in zip(made, table.columns, strict=True)}
        return fields

    def _field(self, name: str) -> TextColumn:
        return self.fields.get(name, TextColumn.missing(len(self.table)))

    def _take_contacts(self) -> None:
        """Give the records the email addresses, phone numbers and hashes in any of their rows' cells.

        One from a column such as Notes may be a colleague's, and would speak against the name beside it. It
        gets a record of its own, so that it can only add matches.
        """
        is_named = any_of([self._field(name).present for name in (*_NAMES, "organisation")], len(self.table))
        own: dict[Role, dict[int, list[str]]] = {role: defaultdict(list) for role in _CONTACTS}
        for place, header in enumerate(self._layout.header):
            found = list(self._contacts_of_column(place))
            counts, seen = Counter((role, value) for _, role, value in found), set()
            hint = read_header(header)
            holds_contacts = not self._roles_of(place).isdisjoint(_CONTACTS) or (
                not hint.words.isdisjoint(("EMAIL", "PHONE")) and hint.words.isdisjoint(SOMEONE_ELSES)
            )
            for row, role, value in found:
                if holds_contacts or not (is_named[row] or counts[role, value] >= _OF_STAFF):
                    own[role][row].append(value)
                elif (role, value) not in seen:
                    seen.add((role, value))
                    self.further.append((row, dict(zip_longest(_values_of(role), [value], fillvalue=""))))
        for role, by_row in own.items():
            rows, names = np.array(list(by_row), dtype=np.int64), _values_of(role)
            patches: dict[str, dict[int, str]] = defaultdict(dict)
            for row, cell in zip(by_row, self._field(role)[rows].texts().to_pylist(), strict=True):
                values = _merged(role, cell, by_row[row])
                for name, value in zip(names, values, strict=False):
                    patches[name][row] = value
                for start in range(MOST_VALUES, len(values), MOST_VALUES):
                    more = values[start : start + MOST_VALUES]
                    self.further.append((row, dict(zip_longest(names, more, fillvalue=""))))
            self.fields |= {name: _patched(self._field(name), cells) for name, cells in patches.items()}
        # An address that was typed in place of a name is no name.
        for name in self.fields.keys() & {*_WORDS, "organisation", "address", "address2", "postcode"}:
            cells = self.fields[name]
            is_odd = cells.matches("@" if name not in _WORDS else r"@|\pN(\PN{0,4}\pN){6}")
            self.fields[name] = cells.where(is_odd).map(_without_contacts).otherwise(cells.where(~is_odd))

    def _roles_of(self, place: int) -> set[str]:
        """Those of the fields that the column is, or is a part of."""
        names = (name for name, own in self.places.items() if place in self._layout.sources(own))
        return {re.sub(r"_\d$", "", name) for name in names}

    def _contacts_of_column(self, place: int) -> Iterator[tuple[int, Role, str]]:
        layout, cells, roles = self._layout, self.table.columns[place], self._roles_of(place)
        meaning = read_header(layout.header[place]).meaning
        is_odd = cells.matches(MAY_HOLD_A_CONTACT) & ~cells.matches(_DATE_OR_ZIP)
        hashed = [role for role in _CONTACTS if role == meaning or (role in roles and not layout.guessed)]
        for role in (role for role in _CONTACTS if layout.roles.get(role) == place):
            # Most cells hold just what their column does, and need no search.
            is_hex = cells.matches(f"^{HEX}$")
            is_odd &= ~cells.matches(_PLAIN[role]) & ~is_hex
            for other in () if hashed or not is_hex.any() else _CONTACTS:
                self.fields[other] = self._field(other).otherwise(cells.where(is_hex))
        # Ids, house numbers, postcodes and dates of birth can look like phone numbers or hashes.
        holds_numbers = meaning == "id" or not roles.isdisjoint(
            {_ID, "address", "postcode", "birth_date", *layout.extra}
        )
        is_alone = self._has_nothing_else(place)
        is_bare = is_alone | (not holds_numbers)
        rows = np.flatnonzero(is_odd)
        for row, text in zip(rows.tolist(), cells[rows].texts().to_pylist(), strict=True):
            emails, phones, hashes = contacts_in(text)
            # Beside a name or an address, a domain with no @ is only a website or that address's own.
            if is_alone[row] or not BARE_DOMAIN.fullmatch(text.strip()):
                yield from ((row, "email", address) for address in emails)
            for number in phones if is_bare[row] or not text.strip().isdigit() else ():
                is_long = sum(map(str.isdigit, number)) >= _DIALLED_DIGITS
                if is_long or "phone" in roles or not (number.isdigit() or holds_numbers):
                    yield row, "phone", number
            if is_bare[row] and (roles.isdisjoint(_NAMES) or not self._is_hashed(place)):
                yield from ((row, role, digest) for digest in hashes for role in hashed or _CONTACTS)

    def _is_hashed(self, place: int) -> bool:
        some = self.table.columns[place].values[:_EXAMINED].to_pylist()
        return 2 * sum(map(is_hash, some)) > len(some)

    def _has_nothing_else(self, place: int) -> Flags:
        names = (*_NAMES, "organisation", "address", *_CONTACTS)
        others = [self.fields[name].present for name in names if self.places.get(name, place) != place]
        return ~any_of(others, len(self.table))

    def _part_couples(self) -> None:
        names = [_TITLE, *_NAMES]
        is_couple = np.logical_or.reduce(
            [
                self._field(name).matches(f"{COUPLE}|[/;]| (y|e|en) |^\\S+ \\S+, \\S+ \\S\\S+$")
                for name in names
            ]
        )
        rows = np.flatnonzero(is_couple)
        cells = zip(*(self._field(name)[rows].texts().to_pylist() for name in names), strict=True)
        for row, texts in zip(rows.tolist(), cells, strict=True):
            title, given, middle, surname, suffix, full = map(_with_ampersands, texts)
            if "c & o" in full.lower() or is_hash(texts[1]) or is_hash(texts[3]):
                continue
            people = (
                people_in_full(title, full, surname_first=False)
                if full
                else people_in_parts(title, given, middle, surname, suffix)
            )
            for person in people if len(people) > 1 else ():
                # A title that was written for both may be either's.
                is_titled = not person.shares_title or not person.given
                sex = SEX_OF_TITLE.get(person.title.upper().strip("."), "") if is_titled else ""
                own = dict.fromkeys([*_NAMES, *_OF_ONE_PERSON], "") | {"sex": sex}
                if full:
                    own["full_name"] = (
                        f"{person.surname}, {person.given or person.title} {person.suffix}".strip()
                    )
                else:
                    own |= {"given_name": person.given, "surname": person.surname, "suffix": person.suffix}
                self.further.append((row, own))

    def _take_second_names(self) -> None:
        """From such columns as Name 2, or from further columns of names where there is no header."""
        layout, labels = self._layout, self.table.labels
        stems = [re.sub(r"\d", "", label_key(label)) for label in labels]
        seconds: dict[str, dict[str, TextColumn]] = defaultdict(dict)
        for place in set(range(len(layout.header))).difference(layout.places):
            cells = self.table.columns[place]
            for role in (role for role in _NAMES if layout.roles.get(role, len(labels)) < len(labels)):
                if place < len(labels) and stems[place] and stems[place] == stems[layout.roles[role]]:
                    seconds[re.sub(r"\D", "", layout.header[place])][role] = cells
            if not labels and "full_name" in layout.roles and are_names(cells.values[:_EXAMINED].to_pylist()):
                seconds[str(place)]["full_name"] = cells
        for _, columns in sorted(seconds.items()):
            rows = np.flatnonzero(any_of([cells.present for cells in columns.values()], len(self.table)))
            texts = zip(*(cells[rows].texts().to_pylist() for cells in columns.values()), strict=True)
            # A blank second surname is the first.
            blank = dict.fromkeys([*_OF_ONE_PERSON, *(role for role in _NAMES if role != "surname")], "")
            for row, names in zip(rows.tolist(), texts, strict=True):
                self.further.append(
                    (row, blank | {role: name for role, name in zip(columns, names, strict=True) if name})
                )

    def _mark_misplaced(self) -> None:
        """A street address among the names shows that the row's cells are not under their headers."""
        for name in self.fields.keys() & set(_WORDS):
            numbered = self.fields[name].where(self.fields[name].matches(r"\d"))
            has_street = numbered.map(lambda text: "x" * is_street_address(text)).present
            # An address of several lines may fill the city's column as well as its own.
            if name in ("city", "region"):
                has_street &= ~self._field("address").matches(r"\d") & ~self._field("postcode").matches(r"\d")
            self.table.trouble[has_street & (self.table.trouble == Trouble.NONE)] = Trouble.MISPLACED


def _is_of_staff(table: FoundTable, layout: Layout, place: int) -> bool:
    """Whether a column of contacts beside names is, by its header or its few values, not those people's."""
    if place >= len(layout.header) or layout.roles.keys().isdisjoint(_NAMES):
        return False
    cells = table.columns[place].distinct()
    is_repeated = cells.present.sum() >= _OF_STAFF * len(cells.values) > 0
    return is_repeated or not read_header(layout.header[place]).words.isdisjoint(
        SOMEONE_ELSES - {"RECIPIENT"}
    )


def _with_ampersands(names: str) -> str:
    """In place of whatever else stands between two people. The y of Ortega y Gasset does not."""
    sides = re.split(",| (?:y|e|en) ", names)
    is_couple = len(sides) == 2 and fold(sides[1]).partition(" ")[0] in known_given_names()
    if is_couple and ("," not in names or are_names(sides)):
        return " & ".join(sides)
    return re.sub(" ?[/;] ?", " & ", names)


def _values_of(role: Role) -> list[str]:
    """The fields of a role's first, second and third value."""
    return [role, *(f"{role}_{number}" for number in range(2, MOST_VALUES + 1))]


def _merged(role: Role, cell: str, found: Sequence[str]) -> list[str]:
    """The role's own cell, as written if it holds one value, and then the other values found in the row."""
    own = contacts_in(cell)
    values = [*(own.emails if role == "email" else own.phones), *own.hashes]
    is_as_written = len(values) == 1 and "%@" not in values[0]
    digits = ["".join(filter(str.isdigit, value)) for value in values if role == "phone"]
    for value in found:
        # A number may be in two columns, with its area code in the first.
        is_part = any(
            whole.endswith("".join(filter(str.isdigit, value))) for whole in digits
        ) and not is_hash(value)
        if value not in values and not is_part:
            values.append(value)
    return [cell, *values[1:]] if is_as_written else values


def _without_contacts(text: str) -> str:
    found = contacts_in(text)
    if is_hash(text):
        return text
    for number in found.phones:
        text = text.replace(number, " ")
    rest = re.sub(r"\S*@\S*", "", without_emails(text)) if found.emails else text
    return " ".join(re.sub(r"(?i)mailto:|[<>;()]", " ", rest).split()) if any(found) else rest
