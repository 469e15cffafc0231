"""Dates of birth, written YYYYMMDD with ? for an unknown digit."""

from collections.abc import Sequence

import numpy as np

from matchers.comparators.frequency import Frequency
from matchers.comparators.scale import Grades, Level, Scale, first_true
from matchers.comparators.spelling import Text, both, same
from matchers.records import Pairs, Records

DATE = Scale(
    "birth date",
    "birth",
    (
        Level("same", 0.907, 5e-5, "is_u"),
        Level("one slip", 0.05, 0.001, "scales_u"),
        Level("two parts of three", 0.025, 0.003, "scales_u"),
        Level("within two years", 0.01, 0.06),
        Level("different", 0.008, 0.935),
    ),
    most_disagreement=0.2,
)
YEAR = Scale(
    "birth year",
    "birth",
    (
        Level("same", 0.92, 0.015, "is_u"),
        Level("a year apart", 0.04, 0.03),
        Level("one slip", 0.02, 0.15),
        Level("different", 0.02, 0.805),
    ),
    most_disagreement=0.2,
)


class DateComparator:
    scales: tuple[Scale, ...] = (DATE, YEAR)

    def __init__(self, records: Records) -> None:
        dates = records.column("birth_date")
        whole = dates.map(lambda date: None if "?" in date else date)
        years = dates.map(lambda date: None if "?" in date[:4] else date[:4])
        self._date, self._year = Text(whole), Text(years)
        self._year_number = np.array([*map(int, years.values), 0])
        self._month, self._day = np.array([(int(d[4:6]), int(d[6:])) for d in whole.values] + [(0, 0)]).T
        self._date_frequency = Frequency(records, whole, "birth_date")
        self._year_frequency = Frequency(records, years)

    def grade(self, pairs: Pairs) -> Sequence[Grades]:
        (a, b), years = self._date.of(pairs), self._year.of(pairs)
        same_year = same(*years)
        month, day = self._month, self._day
        parts = same_year.astype(np.int8) + (month[a] == month[b]) + (day[a] == day[b])
        years_apart = abs(self._year_number[years[0]] - self._year_number[years[1]])
        turned_round = same_year & (month[a] == day[b]) & (day[a] == month[b])
        date = first_true(
            both(a, b), same(a, b), (self._date.edits(a, b) == 1) | turned_round, parts == 2, years_apart <= 2
        )
        year = first_true(
            both(*years) & ~both(a, b),
            same_year,
            years_apart == 1,
            self._year.edits(*years) == 1,
        )
        return (
            Grades(date, self._date_frequency.by_agreement(pairs, same(a, b))),
            Grades(year, self._year_frequency.of_equal(pairs)),
        )
