"""The `mail_` cells of a job with `mailing`: names to print, and blanks filled from an entity's other rows.

Names are read in Python, so a plain given name or surname is first swapped for a stand-in. John Alder and
Mary Birch are then one name, which is read once, and Arrow puts each row's own words back.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial, reduce
from itertools import groupby, zip_longest
from typing import Any, NamedTuple

import numpy as np
import pyarrow.compute as pc

from matchers.records import Flags, Integers, Wide, starts_run
from pipeline.common.arrays import equal_pairs, flags, numbers, table_of, text_array, whole
from pipeline.common.text_columns import TextColumn, join
from pipeline.config.schema import Mailing
from pipeline.ingest import people as named
from pipeline.ingest.cleaning import fold
from pipeline.ingest.cleaning.names import COUPLE
from pipeline.ingest.people import People, Person, proper_case
from pipeline.mailing.addresses import ADDRESS_PARTS, completes, with_towns_apart

Cells = Mapping[str, TextColumn]
"""By the names of `columns.label_cells`."""

_GIVEN, _SURNAME, _PARTNER = "Ⰰⰰⰰ", "Ⰱⰱⰱ", "Ⰳⰳⰳ"
"""The stand-ins. They are in Glagolitic letters, which have two cases and are in nobody's name."""
_OF_A_NAME = ("title", "given_name", "middle_name", "surname", "suffix", "full_name", "surname_first")
_NAME_CELLS = ("addressee", "salutation", "name", "given_name", "surname")
_FILLED_SINGLY = ("organisation", "email", "phone")
_STAND_INS = re.compile(f"({_GIVEN}|{_SURNAME}|{_PARTNER})")
_SAYS_MORE = rf"{COUPLE}|^(M[RS]S?|MISS|DR|REV)\b"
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
    given: TextColumn
    surname: TextColumn
    """What each row's stand-ins stand for, in their proper case."""

    def spelt_out(self, rows: Wide) -> list[WrittenName]:
        """These rows' names with their own given names."""
        given = self.given[rows].compacted().texts().to_pylist()
        return [
            _spelt_out(self.written[place], own)
            for place, own in zip(self.place[rows].tolist(), given, strict=True)
        ]

    @property
    def is_plain(self) -> Flags:
        """Whether each row names one person, with both stand-ins."""
        is_alone = np.array([len(written.people) == 1 for written in self.written], dtype=bool)
        return np.asarray(is_alone[self.place] & self.given.present & self.surname.present)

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
    full = full.where(~has_parts | full.where(has_parts).compacted().matches(_SAYS_MORE))
    given, surname = given.distinct(), surname.distinct()
    as_written = {**cells, "full_name": full}
    stand_in, own_surname = _stand_in(_SURNAME, surname.where(~full.present), surname)
    given, own_given = _with_given_stand_in(given, given, stand_in.present)
    if full.present.any():
        full, *in_full = _full_with_stand_ins(full, cells["surname_first"].present)
        own_given, own_surname = own_given.otherwise(in_full[0]), own_surname.otherwise(in_full[1])
    swapped = {**cells, "given_name": given, "surname": stand_in.otherwise(surname), "full_name": full}
    written, place = _each_name_once([swapped[role] for role in _OF_A_NAME])

    # In "FIRST CHURCH OF SALEM", say, the words were no given name and surname after all.
    is_sound = np.array(list(map(_has_stand_ins_in_place, written)), dtype=bool)[place]
    again = np.flatnonzero(~is_sound)
    further, place[again] = _each_name_once([as_written[role][again] for role in _OF_A_NAME])
    place[again] += len(written)
    return Names(
        written + further,
        place,
        _in_proper_case(own_given.where(is_sound), is_surname=False),
        _in_proper_case(own_surname.where(is_sound), is_surname=True),
    )


def _each_name_once(parts: Sequence[TextColumn]) -> tuple[list[WrittenName], Integers]:
    """The distinct names, and each row's place among them. `parts` are the cells _OF_A_NAME."""
    place = np.zeros(len(parts[0]), dtype=np.int32)
    for column in (column.distinct() for column in parts if column.present.any()):
        both = whole(table_of({"key": place.astype(np.int64) << 32 | column.codes + 1})["key"])
        place = numbers(both.dictionary_encode().indices, np.int32)
    example = np.zeros(place.max(initial=-1) + 1, dtype=np.int64)
    example[place] = np.arange(len(place))
    texts = (column[example].compacted().texts().to_pylist() for column in parts)
    return list(map(_written_name, *texts)), place.copy()


def _has_stand_ins_in_place(written: WrittenName) -> bool:
    rest = [_STAND_INS.sub("", written.name)]
    for person in written.people:
        given, surname = person.given.replace(_GIVEN, ""), person.surname.replace(_SURNAME, "")
        rest += [given, surname, person.suffix, person.group]
    text = "".join(rest).lower()
    return _GIVEN.lower() not in text and _SURNAME.lower() not in text


def _case_of(column: TextColumn) -> Integers:
    """0 for mixed case, 1 for capitals and 2 for lower case."""
    upper, lower = (column.holds(flags(test(column.values))) for test in (pc.utf8_is_upper, pc.utf8_is_lower))
    return np.asarray(upper + 2 * lower, dtype=np.int32)


def _stand_in(stand_in: str, word: TextColumn, name: TextColumn) -> tuple[TextColumn, TextColumn]:
    """Where the word is plain and in the case of the whole name: the stand-in in that case, and the word."""
    case, upper = _case_of(word), word.replace(pc.utf8_upper(word.values))
    is_plain = word.holds(flags(pc.utf8_is_alpha(word.values))) & (word.lengths() > 2)
    is_plain &= ~upper.is_in(named.MEANINGFUL_WORDS) & (case == _case_of(name))
    cases = text_array([stand_in, stand_in.upper(), stand_in.lower()])
    return TextColumn(case, cases).where(is_plain), word.where(is_plain)


def _with_given_stand_in(given: TextColumn, name: TextColumn, chosen: Flags) -> tuple[TextColumn, TextColumn]:
    """The given names with a stand-in for the first of them, and that one."""
    first, rest = given.words(2)
    stand_in, own = _stand_in(_GIVEN, first.where(chosen), name)
    return stand_in.joined(rest.where(stand_in.present), " ").otherwise(given), own


def _full_with_stand_ins(full: TextColumn, surname_first: Flags) -> tuple[TextColumn, TextColumn, TextColumn]:
    """Such as "Alder, John" and "John Alder" with their stand-ins; and the given names and the surnames."""
    is_couple, has_comma = full.matches(COUPLE), full.matches(",")
    before, after = full.where(has_comma & ~is_couple).compacted().words(2, ", ")
    first, rest = full.where(surname_first & ~has_comma).compacted().words(2)
    head, last = full.where(~(is_couple | has_comma | surname_first)).compacted().words(2, from_end=True)
    surname, own_surname = _stand_in(_SURNAME, before.otherwise(first).otherwise(last).distinct(), full)
    given, own_given = _with_given_stand_in(
        after.otherwise(rest).otherwise(head).distinct(), full, surname.present
    )
    for form, lead, end, between in (
        (after, surname, given, ", "),
        (rest, surname, given, " "),
        (last, given, surname, " "),
    ):
        chosen = form.present & surname.present & given.present
        full = lead.where(chosen).joined(end.where(chosen), between).otherwise(full)
    return full, own_given, own_surname


def _in_proper_case(words: TextColumn, is_surname: bool) -> TextColumn:
    """Of plain words. Only those that begin with Mc or Mac need more than a capital."""
    words = words.compacted()
    in_one_case = words.where(_case_of(words) > 0)
    gaelic = in_one_case.where(in_one_case.matches("(?i)^ma?c")).map(
        lambda word: proper_case(word, is_surname)
    )
    return gaelic.otherwise(in_one_case.replace(pc.utf8_title(words.values))).otherwise(words)


@lru_cache(maxsize=2**15)
def _spelt_out(written: WrittenName, given: str) -> WrittenName:
    people = tuple(Person(own.title, own.given.replace(_GIVEN, given), *own[2:]) for own in written.people)
    return WrittenName(people, *written[1:])


def _with_own_words(templates: Sequence[str], place: Integers, words: Cells) -> TextColumn:
    """Each row's template, with its own `words`, which are by their stand-ins."""
    distinct = TextColumn.of(text_array(templates)).distinct()
    pieces = [_STAND_INS.split(text) for text in distinct.values.to_pylist()]
    columns, codes = [], distinct.codes[place]
    # A template is cut into text, a stand-in, text and so on.
    for number, texts in enumerate(zip_longest(*pieces, fillvalue="")):
        piece = TextColumn.of(text_array(texts))[codes]
        if number % 2:
            own = (words[stand_in].where(piece.is_in([stand_in])) for stand_in in words)
            piece = reduce(TextColumn.otherwise, own)
        if piece.present.any():
            columns.append(piece)
    if len(columns) < 2:
        return columns[0] if columns else TextColumn.missing(len(place))
    return TextColumn.of(join([column.texts() for column in columns], ""))


@lru_cache(maxsize=2**15)
def _written_name(
    title: str, given: str, middle: str, surname: str, suffix: str, full: str, surname_first: str
) -> WrittenName:
    if full:
        people = named.people_in_full(title, full, surname_first=bool(surname_first))
    else:
        people = named.people_in_parts(title, given, middle, surname, suffix)
    given, surname = proper_case(given), proper_case(surname, is_surname=True)
    name = proper_case(full) or " ".join(
        filter(None, (given, named.middle_in_proper_case(middle), surname, suffix))
    )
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
    name_cells = partial(_name_cells, fill_blanks=mailing.fill_blanks, whole_home=whole_home)
    texts, place = [name_cells(written, (), ()) for written in names.written], names.place.copy()
    words, further = {_GIVEN: names.given, _SURNAME: names.surname}, {}
    if others:
        own, other = equal_pairs(entity, others.entity)
        if mailing.fill_blanks:
            may_fill = ~np.isin(other, list(others.barred))
            cells |= _filled(cells, others, own[may_fill], other[may_fill])
        adds = _may_add(names, others, own, other, whole_home)
        own, other = own[adds], other[adds]
        if whole_home:
            # Most homes are a plain couple, which needs only one more stand-in.
            is_couple = _is_plain_couple(names, others.names, own, other)
            is_couple &= ~np.isin(own, list(barred)) & ~np.isin(other, list(others.barred))
            partner = np.full(len(entity), -1)
            partner[own[is_couple]] = other[is_couple]
            words[_PARTNER] = others.names.given[partner].compacted()
            forms = names.place[own[is_couple]].astype(np.int64) << 32 | others.names.place[other[is_couple]]
            forms, form = np.unique(forms, return_inverse=True)
            place[own[is_couple]] = len(texts) + form
            for first, second in (divmod(both, 2**32) for both in forms.tolist()):
                texts.append(
                    name_cells(
                        names.written[first], _spelt_out(others.names.written[second], _PARTNER).people, ()
                    )
                )
            own, other = own[~is_couple], other[~is_couple]
        further = _further_people(names, others, own, other)
    changed = np.array([*further.keys() | barred.keys()], dtype=np.int64)
    place[changed] = len(texts) + np.arange(len(changed))
    for row, written in zip(changed.tolist(), names.spelt_out(changed), strict=True):
        texts.append(name_cells(written, further.get(row, ()), tuple(barred.get(row, ()))))
    for name, templates in zip(_NAME_CELLS, zip(*texts, strict=True), strict=True):
        cells[name] = _with_own_words(templates, place, words)
    every = np.zeros(len(entity), dtype=np.int32)
    to_anyone, to_friend = (
        TextColumn(every, text_array([text]))
        for text in (mailing.fallback_addressee, mailing.fallback_salutation)
    )
    cells["addressee"] = cells["addressee"].otherwise(cells["organisation"]).otherwise(to_anyone)
    cells["salutation"] = cells["salutation"].otherwise(to_friend)
    return {f"mail_{name}": cells[name].texts() for name in (*_NAME_CELLS, *ADDRESS_PARTS, *_FILLED_SINGLY)}


@lru_cache(maxsize=2**15)
def _name_cells(
    written: WrittenName, further: People, barred: tuple[str, ...], *, fill_blanks: bool, whole_home: bool
) -> tuple[str, ...]:
    """In the order of _NAME_CELLS."""
    own = written.people
    if barred:
        own = named.without(own, barred)
        further = tuple(person for person in further if not named.is_barred(person, barred))
    people = named.joined(own, further, whole_home=whole_home) if further else own
    name, given, surname = written[1:] if own == written.people else ("", "", "")
    if people and (fill_blanks or own != written.people):
        first = people[0]
        if not (name and own and own[0].given and own[0].surname):
            name = first.group or " ".join(filter(None, first[1:4]))
        given, surname = given or first.given, surname or first.surname
    return named.addressee(people), named.salutation(people), name, given, surname


def _may_add(names: Names, others: OtherRows, own: Wide, other: Wide, whole_home: bool) -> Flags:
    """For pairs of a kept row and another row of its entity, whether the other could add to the label."""
    adds = np.zeros(len(own), dtype=bool)
    for part in ("title", "given", "surname"):
        adds |= others.names.has(part)[other] & ~names.has(part)[own]
    if whole_home:
        is_same = others.names.is_plain[other] & _are_equal(names.given[own], others.names.given[other])
        adds = (adds | ~is_same) & others.has_address[other]
    return adds


def _are_equal(first: TextColumn, second: TextColumn) -> Flags:
    return flags(pc.equal(first.compacted().texts(), second.compacted().texts()))


def _is_plain_couple(names: Names, others: Names, own: Wide, other: Wide) -> Flags:
    """For pairs of rows, whether they are a home's only two, with one surname and clearly two given names."""
    is_couple = (np.bincount(own)[own] == 1) & names.is_plain[own] & others.is_plain[other]
    is_couple &= _are_equal(names.surname[own], others.surname[other])
    given = (
        side.given[rows[is_couple]].map(fold).texts().to_pylist()
        for side, rows in ((names, own), (others, other))
    )
    is_couple[is_couple] = [not named.may_be_one_name(*pair) for pair in zip(*given, strict=True)]
    return np.asarray(is_couple)


def _further_people(names: Names, others: OtherRows, own: Wide, other: Wide) -> dict[int, People]:
    """By kept row, those whom the other rows of these pairs name."""
    surnames = (
        side.compacted().texts().to_pylist() for side in (names.surname[own], others.names.surname[other])
    )
    further = {}
    rows = zip(own.tolist(), other.tolist(), others.names.spelt_out(other), *surnames, strict=True)
    for row, group in groupby(rows, key=lambda pair: pair[0]):
        people: People = ()
        for _, place, written, surname, other_surname in group:
            found = written.people
            if place in others.barred:
                found = named.without(found, others.barred[place])
            if other_surname == surname != "":
                people += found
                continue
            for person in found:
                spelt = person.surname.replace(_SURNAME, other_surname)
                is_same = surname and named.is_same_surname(surname, spelt)
                people += (person._replace(surname=_SURNAME if is_same else spelt),)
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
