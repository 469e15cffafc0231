"""The `mail_` cells of a job with `mailing`: names to print, and blanks filled from an entity's other rows.

Names are read in Python, so a plain surname is first swapped for a stand-in. All the John Smiths and John
Alders are then one name, which is read once, and Arrow puts each row's surname back.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from matchers.records import Flags, Integers, Wide, starts_run
from pipeline.common.arrays import equal_pairs, flags, numbers, table_of, taken, text_array
from pipeline.common.text_columns import TextColumn
from pipeline.config.mailing import Mailing
from pipeline.ingest import people as named
from pipeline.ingest.cleaning.name_words import PARTICLES
from pipeline.ingest.people import People, proper_case
from pipeline.mailing.addresses import ADDRESS_PARTS, completes, with_towns_apart

Cells = Mapping[str, TextColumn]
"""By the names of `columns.label_cells`."""

_STAND_IN = "ⰀⰀⰀ"
"""Glagolitic letters, which have two cases and are in nobody's name."""
_SURNAME = _STAND_IN.title()
_NAME_CELLS = ("addressee", "salutation", "name", "given_name", "surname")
_FILLED_SINGLY = ("organisation", "email", "phone")
_FILLER = r"(?i)^(\W*|n\W?a|none|null|nan|unknown)$"


class WrittenName(NamedTuple):
    people: People
    name: str
    given_name: str
    surname: str


@dataclass(frozen=True)
class Names:
    """Those of some rows."""

    written: list[WrittenName]
    place: Integers
    """Each row's, in `written`."""
    surname: TextColumn
    """What each row's stand-in stands for, in its proper case."""

    def has(self, part: str) -> Flags:
        """Whether each row gives this part, as more than an initial, for everyone whom it names."""
        found = [
            bool(own.people) and all(len(getattr(p, part).strip(".")) > 1 for p in own.people)
            for own in self.written
        ]
        return np.array(found, dtype=bool)[self.place]


@dataclass(frozen=True)
class OtherRows:
    """The rows that gave way to a kept row, by entity and then the best first."""

    entity: Integers
    cells: Cells
    names: Names
    has_address: Flags
    barred: Mapping[int, Sequence[str]]
    """By their places here, for the rows that name someone who has died or opted out: those first names."""


def tidied(cells: Cells) -> dict[str, TextColumn]:
    """Without "n/a" in an address or a contact, and with the town apart."""

    def without_fillers(column: TextColumn) -> TextColumn:
        short = column.where(column.lengths() < 8).compacted()
        return column.where(~short.matches(_FILLER))

    tidy = {name: without_fillers(cells[name]) for name in (*ADDRESS_PARTS, *_FILLED_SINGLY)}
    return {**cells, **tidy, **with_towns_apart(tidy)}


def read_names(cells: Cells) -> Names:
    full, given, surname = (cells[role] for role in ("full_name", "given_name", "surname"))
    # Columns for the parts are surer, unless the full name says more.
    has_parts = given.present & surname.present
    full = full.where(
        ~has_parts | full.where(has_parts).compacted().matches(rf"{named.COUPLE}|^(M[RS]S?|MISS|DR|REV)\b")
    )
    in_parts = surname.where(~full.present).distinct()
    standing, plain = _with_stand_in(in_parts, in_parts)
    if full.present.any():
        full, own = _full_with_stand_in(full, cells["surname_first"].present)
        plain = plain.otherwise(own)
    key = [
        cells["title"],
        given,
        cells["middle_name"],
        standing.otherwise(in_parts),
        cells["suffix"],
        full,
        cells["surname_first"],
    ]
    place = np.zeros(len(full), dtype=np.int32)
    for column in (column.distinct() for column in key if column.present.any()):
        both = place.astype(np.int64) << 32 | column.codes + 1
        place = numbers(table_of({"key": both})["key"].combine_chunks().dictionary_encode().indices, np.int32)
    example = np.zeros(place.max(initial=-1) + 1, dtype=np.int64)
    example[place] = np.arange(len(place))
    written = list(map(_written_name, *(column[example].texts().to_pylist() for column in key)))
    return Names(written, place, _in_proper_case(plain))


def _with_stand_in(surname: TextColumn, whole: TextColumn) -> tuple[TextColumn, TextColumn]:
    """Where the surname is a plain word in the case of the `whole`: a stand-in in that case, and it."""
    upper = surname.replace(pc.utf8_upper(surname.values))
    is_plain = surname.holds(flags(pc.utf8_is_alpha(surname.values))) & (surname.lengths() > 1)
    is_plain &= ~upper.is_in(named.MEANINGFUL_WORDS)
    case, of_whole = (
        own.holds(flags(pc.utf8_is_upper(own.values))) + 2 * own.holds(flags(pc.utf8_is_lower(own.values)))
        for own in (surname, whole)
    )
    is_plain &= case == of_whole
    stand_ins = TextColumn(case.astype(np.int32), text_array([_SURNAME, _STAND_IN, _STAND_IN.lower()]))
    return stand_ins.where(is_plain), surname.where(is_plain)


def _full_with_stand_in(full: TextColumn, surname_first: Flags) -> tuple[TextColumn, TextColumn]:
    """The names with a stand-in for Alder in "Alder, John" or "John Alder", and the surnames."""
    is_couple, has_comma = full.matches(named.COUPLE), full.matches(",")
    before, after = full.where(has_comma).compacted().words(2, ", ")
    first, rest = full.where(surname_first & ~has_comma).compacted().words(2)
    head, last = full.where(~(is_couple | has_comma | surname_first)).compacted().words(2, from_end=True)
    first = first.where(~first.replace(pc.utf8_upper(first.values)).is_in(PARTICLES))
    stand_in, plain = _with_stand_in(before.otherwise(first).otherwise(last).distinct(), full)
    for lead, end, between in ((stand_in, after, ", "), (stand_in, rest, " "), (head, stand_in, " ")):
        both = lead.present & end.present
        full = lead.where(both).joined(end.where(both), between).otherwise(full)
    return full, plain


def _in_proper_case(surnames: TextColumn) -> TextColumn:
    """Of plain words. Only those that begin with Mc or Mac need more than a capital."""
    surnames = surnames.distinct()
    values = surnames.values
    in_one_case = surnames.where(
        surnames.holds(flags(pc.or_(pc.utf8_is_upper(values), pc.utf8_is_lower(values))))
    )
    gaelic = in_one_case.where(in_one_case.matches("(?i)^ma?c")).map(lambda text: proper_case(text, True))
    return gaelic.otherwise(in_one_case.replace(pc.utf8_title(values))).otherwise(surnames)


@lru_cache(maxsize=2**17)
def _written_name(
    title: str, given: str, middle: str, surname: str, suffix: str, full: str, surname_first: str
) -> WrittenName:
    if full:
        people = named.people_in_full(title, full, surname_first=bool(surname_first))
    else:
        people = named.people_in_parts(title, given, middle, surname, suffix)
    given, surname = proper_case(given), proper_case(surname, is_surname=True)
    name = proper_case(full) or " ".join(filter(None, (given, proper_case(middle), surname, suffix)))
    return WrittenName(people, people[0].group or name if people else "", given, surname)


def printed(
    cells: Cells,
    entity: Integers,
    barred: Mapping[int, Sequence[str]],
    others: OtherRows | None,
    mailing: Mailing,
    *,
    whole_home: bool,
) -> dict[str, Any]:
    """An Arrow array for each `mail_` column of some kept rows. `barred` is as in OtherRows."""
    cells, names = tidied(cells), read_names(cells)
    further: dict[int, People] = {}
    if others:
        own, other = equal_pairs(entity, others.entity)
        further = _further_people(names, others, own, other, whole_home)
        if mailing.fill_blanks:
            may_fill = ~np.isin(other, list(others.barred))
            cells |= _filled(cells, others, own[may_fill], other[may_fill])
    texts = [_name_cells(own, (), (), mailing.fill_blanks, whole_home) for own in names.written]
    place = names.place.copy()
    for row in further.keys() | barred.keys():
        own_name, gone = names.written[place[row]], tuple(barred.get(row, ()))
        place[row] = len(texts)
        texts.append(_name_cells(own_name, further.get(row, ()), gone, mailing.fill_blanks, whole_home))
    surnames = names.surname.texts()
    for number, name in enumerate(_NAME_CELLS):
        pieces = pc.split_pattern(text_array([own[number] for own in texts]), _SURNAME)
        cells[name] = TextColumn.of(
            pc.binary_join(taken(pieces, place).cast(pa.large_list(pa.large_string())), surnames)
        )
    every = np.zeros(len(entity), dtype=np.int32)
    to_anyone, to_friend = (
        TextColumn(every, text_array([text]))
        for text in (mailing.fallback_addressee, mailing.fallback_salutation)
    )
    cells["addressee"] = cells["addressee"].otherwise(cells["organisation"]).otherwise(to_anyone)
    cells["salutation"] = cells["salutation"].otherwise(to_friend)
    return {f"mail_{name}": cells[name].texts() for name in (*_NAME_CELLS, *ADDRESS_PARTS, *_FILLED_SINGLY)}


@lru_cache(maxsize=2**17)
def _name_cells(
    written: WrittenName, further: People, barred: tuple[str, ...], fill_blanks: bool, whole_home: bool
) -> tuple[str, ...]:
    """In the order of _NAME_CELLS."""
    own = named.without(written.people, barred) if barred else written.people
    people = named.joined(own, further, whole_home=whole_home) if further else own
    name, given, surname = written[1:] if own == written.people else ("", "", "")
    if people and (fill_blanks or own != written.people):
        first = people[0]
        if not (name and own and own[0].given and own[0].surname):
            name = first.group or " ".join(filter(None, first[1:4]))
        given, surname = given or first.given, surname or first.surname
    return named.addressee(people), named.salutation(people), name, given, surname


def _further_people(
    names: Names, others: OtherRows, own: Wide, other: Wide, whole_home: bool
) -> dict[int, People]:
    """By row, those whom its entity's other rows name, where that could add to its label."""
    adds = np.zeros(len(own), dtype=bool)
    for part in ("title", "given", "surname"):
        adds |= others.names.has(part)[other] & ~names.has(part)[own]
    if whole_home:
        mine, theirs = (
            np.array([hash(tuple(map(named.first_name, one.people))) for one in side.written])[side.place]
            for side in (names, others.names)
        )
        adds = (adds | (mine[own] != theirs[other])) & others.has_address[other]
    own, other = own[adds], other[adds]
    surnames = (side.texts().to_pylist() for side in (names.surname[own], others.names.surname[other]))
    further = {}
    rows = zip(own.tolist(), other.tolist(), *surnames, strict=True)
    for row, group in groupby(rows, key=lambda pair: pair[0]):
        people: People = ()
        for _, place, surname, other_surname in group:
            found = others.names.written[others.names.place[place]].people
            if place in others.barred:
                found = named.without(found, others.barred[place])
            if other_surname and not named.is_same_surname(surname, other_surname):
                found = tuple(p._replace(surname=p.surname.replace(_SURNAME, other_surname)) for p in found)
            people += found
        further[row] = people
    return further


def _filled(cells: Cells, others: OtherRows, own: Wide, other: Wide) -> dict[str, TextColumn]:
    def best(chosen: Flags) -> Wide:
        """For each row, the first of its chosen other rows, or -1."""
        source, first = np.full(len(cells["address"]), -1), starts_run(own[chosen])
        source[own[chosen][first]] = other[chosen][first]
        return source

    filled = {
        name: cells[name].otherwise(others.cells[name][best(others.cells[name].present[other])].compacted())
        for name in _FILLED_SINGLY
    }
    mine, theirs = (
        np.array([side[part].present[rows] for part in ADDRESS_PARTS])
        for side, rows in ((cells, own), (others.cells, other))
    )
    is_fuller = (theirs >= mine).all(axis=0) & (theirs > mine).any(axis=0) & others.has_address[other]
    addresses = (
        zip(
            *(side[part][rows[is_fuller]].compacted().texts().to_pylist() for part in ADDRESS_PARTS),
            strict=True,
        )
        for side, rows in ((cells, own), (others.cells, other))
    )
    is_fuller[is_fuller] = list(map(completes, *addresses))
    source = best(is_fuller)
    return filled | {
        part: others.cells[part][source].compacted().otherwise(cells[part]) for part in ADDRESS_PARTS
    }
