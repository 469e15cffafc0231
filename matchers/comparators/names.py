"""People's names: given name, middle name and surname, compared together because they get mixed up."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from nicknames import NickNamer

from matchers.columns import Column
from matchers.comparators.frequency import Frequency, only_where
from matchers.comparators.scale import Grades, Level, Scale, first_true
from matchers.comparators.spelling import Spellings, both, same
from matchers.records import Flags, Integers, Pairs, Records, Wide, among, distinct

GIVEN = Scale(
    "given name",
    "given",
    (
        Level("same", 0.82, 0.005, "is_u"),
        Level("nickname", 0.08, 0.002, "scales_u"),
        Level("one slip", 0.05, 0.001, "scales_u"),
        Level("similar", 0.02, 0.003, "scales_u"),
        Level("middle name", 0.01, 0.002),
        Level("swapped with surname", 0.005, 1e-5),
        Level("same initial", 0.005, 0.06),
        Level("different", 0.01, 0.93),
    ),
    most_disagreement=0.2,
)
INITIAL = Scale(
    "given initial",
    "given",
    (Level("same", 0.95, 0.07, "is_u"), Level("middle name", 0.02, 0.02), Level("different", 0.03, 0.91)),
    most_disagreement=0.2,
)
MIDDLE = Scale(
    "middle name",
    "middle",
    (Level("same", 0.4, 0.005), Level("same initial", 0.55, 0.06), Level("different", 0.05, 0.935)),
    most_disagreement=0.3,
)
SURNAME = Scale(
    "surname",
    "surname",
    (
        Level("same", 0.89, 0.001, "is_u"),
        Level("part of a compound", 0.015, 1e-4, "scales_u"),
        Level("one slip", 0.05, 2e-4, "scales_u"),
        Level("similar", 0.015, 0.001, "scales_u"),
        Level("swapped with given name", 0.005, 2e-4),
        Level("different", 0.025, 0.997),
    ),
    most_disagreement=0.25,
)


class _Names(NamedTuple):
    """Codes into one vocabulary, so that any name can be compared with any other."""

    given: Integers
    middle: Integers
    last_middle: Integers
    alias: Integers
    partner: Integers
    surname: Integers
    surname_first: Integers
    surname_last: Integers


class NameComparator:
    scales: tuple[Scale, ...] = (GIVEN, INITIAL, MIDDLE, SURNAME)

    def __init__(self, records: Records) -> None:
        given, middle, surname = (records.column(name) for name in ("given", "middle", "surname"))
        vocabulary = Column.stack(
            [
                given,
                _word(middle, 0),
                _word(middle, -1),
                records.column("alias"),
                records.column("partner"),
                *_surname_forms(surname),
            ]
        )
        self._names = _Names(*vocabulary.codes.reshape(len(_Names._fields), -1))
        self._spelling = Spellings(vocabulary.values)
        self._initial = self._spelling.letters[:, 0].copy()
        self._nicknames = _nickname_codes(vocabulary.values)
        self._has_nickname = np.zeros(len(self._initial), dtype=bool)
        self._has_nickname[np.concatenate([self._nicknames >> 32, self._nicknames & 0xFFFFFFFF])] = True
        self._given_frequency = Frequency(records, given, "given")
        self._initial_frequency = Frequency(records, given.map(lambda name: name[0]))
        self._surname_frequency = Frequency(records, surname, "surname")

    def grade(self, pairs: Pairs) -> Sequence[Grades]:
        a, b = (_Names(*(codes.take(side) for codes in self._names)) for side in (pairs.left, pairs.right))
        spelling = self._spelling
        given_same, surname_same = same(a.given, b.given), same(a.surname, b.surname)
        given_slip, given_similar = self._near(a.given, b.given)
        surname_slip, surname_similar = self._near(a.surname, b.surname)
        surname_similar |= (spelling.common_start(a.surname, b.surname) >= 5) & ~surname_same
        unrelated = ~(given_same | given_slip | surname_same | surname_slip)
        forward, backward = (
            self._crossed(a.given, b.surname, unrelated),
            self._crossed(a.surname, b.given, unrelated),
        )

        has_given = both(a.given, b.given)
        initial_only = has_given & (spelling.shorter(a.given, b.given) == 1)
        same_initial = self._same_initial(a.given, b.given)
        by_middle = self._goes_by_middle(a, b) | self._goes_by_middle(b, a)
        in_full = has_given & (~initial_only | by_middle)
        given = first_true(
            in_full,
            given_same,
            self._familiar(a.given, b.given) | _also_known(a, b) | _also_known(b, a),
            given_slip,
            given_similar & ~by_middle,
            by_middle,
            forward & backward,
            same_initial,
        )
        initial = first_true(
            has_given & ~in_full,
            same_initial,
            self._same_initial(a.given, b.middle) | self._same_initial(a.middle, b.given),
        )
        middle_in_full = spelling.shorter(a.middle, b.middle) > 1
        middle_same = (
            spelling.alike(a.middle, b.middle)
            | self._familiar(a.middle, b.middle)
            | same(a.middle, b.last_middle)
            | same(a.last_middle, b.middle)
        )
        middle = first_true(
            both(a.middle, b.middle) & (given != GIVEN.index("middle name")),
            middle_same & middle_in_full,
            middle_same | (self._same_initial(a.middle, b.middle) & ~middle_in_full),
        )
        surname = first_true(
            both(a.surname, b.surname) | forward | backward,
            surname_same,
            self._within(a, b) | self._within(b, a),
            surname_slip,
            surname_similar,
            forward | backward,
        )
        return (
            Grades(given, self._given_frequency.by_agreement(pairs, given_same)),
            Grades(initial, only_where(initial >= 0, self._initial_frequency.of_equal, pairs)),
            Grades(middle),
            Grades(surname, self._surname_frequency.by_agreement(pairs, surname_same)),
        )

    def _near(self, left: Integers, right: Integers) -> tuple[Flags, Flags]:
        edits = self._spelling.edits(left, right)
        longer = np.maximum(self._spelling.length[left], self._spelling.length[right])
        return (edits == 1) & (longer >= 3), (edits == 2) & (longer >= 5)

    def _crossed(self, left: Integers, right: Integers, where: Flags) -> Flags:
        return same(left, right) & where & (self._spelling.length[left] > 1)

    def _same_initial(self, left: Integers, right: Integers) -> Flags:
        equal: Flags = (self._initial[left] == self._initial[right]) & (left >= 0)
        return equal

    def _familiar(self, left: Integers, right: Integers) -> Flags:
        """One is a known nickname of the other, or its beginning: Bill, Chris."""
        shorter = self._spelling.shorter(left, right)
        familiar: Flags = (shorter >= 3) & (self._spelling.common_start(left, right) == shorter)
        maybe = np.flatnonzero(self._has_nickname[left] & self._has_nickname[right])
        familiar[maybe] |= among(Pairs(left[maybe], right[maybe]).codes(), self._nicknames)
        return familiar

    def _goes_by_middle(self, one: _Names, other: _Names) -> Flags:
        result = np.zeros(len(one.given), dtype=bool)
        maybe = np.flatnonzero((other.middle >= 0) & (self._spelling.length[one.given] > 1))
        given = one.given[maybe]
        for middle in (other.middle[maybe], other.last_middle[maybe]):
            result[maybe] |= same(given, middle) | self._familiar(given, middle)
        return result

    def _within(self, one: _Names, other: _Names) -> Flags:
        """A word of one surname is in the other, or was taken for a middle name."""
        result = np.zeros(len(one.given), dtype=bool)
        for word in (one.surname_first, one.surname_last):
            shared = (
                same(word, other.surname_first)
                | same(word, other.surname_last)
                | same(word, other.last_middle)
            )
            result |= shared & (self._spelling.length[word] >= 3)
        return result


def _also_known(one: _Names, other: _Names) -> Flags:
    return same(one.alias, other.given) | same(one.partner, other.given)


def _word(column: Column, place: int) -> Column:
    return column.map(lambda words: words.split()[place])


def _surname_forms(surname: Column) -> list[Column]:
    if not any(" " in name for name in surname.values):
        return [surname] * 3
    return [surname.map(lambda name: name.replace(" ", "")), _word(surname, 0), _word(surname, -1)]


@cache
def _nickname_pairs() -> list[tuple[str, str]]:
    """Each name with its nicknames, and those with each other where they begin or end alike."""
    pairs = []
    for name, nicknames in NickNamer().nickname_lookup.items():
        pairs += [(name, nickname) for nickname in nicknames]
        pairs += [
            (a, b) for a in nicknames for b in nicknames if a < b and (a[:2] == b[:2] or a[1:] == b[1:])
        ]
    return [(a.upper(), b.upper()) for a, b in pairs]


def _nickname_codes(vocabulary: Sequence[str]) -> Wide:
    known = {name for pair in _nickname_pairs() for name in pair}
    code = {name: place for place, name in enumerate(vocabulary) if name in known}
    found = [(code[a], code[b]) for a, b in _nickname_pairs() if a in code and b in code]
    return distinct(Pairs(*np.array(found, dtype=np.int32).reshape(-1, 2).T).codes())
