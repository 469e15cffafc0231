"""Dates of birth, written YYYYMMDD with ? for an unknown digit."""

from collections.abc import Sequence

import numpy as np

from matchers.comparators.comparison import Comparison, ComparisonLevel, Grades, first_true
from matchers.comparators.frequency import TermFrequency
from matchers.comparators.spelling import Text, both, same
from matchers.records import Pairs, Records

DATE = Comparison(
    "birth date",
    "birth",
    (
        ComparisonLevel("same", 0.907, 5e-5, "equal"),
        ComparisonLevel("one slip", 0.05, 0.001, "proportional"),
        ComparisonLevel("two parts of three", 0.025, 0.003, "proportional"),
        ComparisonLevel("within two years", 0.01, 0.06),
        ComparisonLevel("different", 0.008, 0.935),
    ),
    most_disagreement=0.2,
)
YEAR = Comparison(
    "birth year",
    "birth",
    (
        ComparisonLevel("same", 0.89, 0.015, "equal"),
        ComparisonLevel("a year apart", 0.05, 0.03),
        ComparisonLevel("two years apart", 0.015, 0.03),
        ComparisonLevel("within five years", 0.015, 0.08),
        ComparisonLevel("one slip", 0.015, 0.09),
        ComparisonLevel("different", 0.015, 0.755),
    ),
    most_disagreement=0.2,
)


class DateComparator:
    comparisons: tuple[Comparison, ...] = (DATE, YEAR)

    def __init__(self, records: Records) -> None:
        dates = records.column("birth_date")
        whole = dates.map(lambda date: None if "?" in date else date)
        years = dates.map(lambda date: None if "?" in date[:4] else date[:4])
        self._date, self._year = Text(whole), Text(years)
        self._year_number = np.array([*map(int, years.values), 0])
        self._month, self._day = np.array([(int(d[4:6]), int(d[6:])) for d in whole.values] + [(0, 0)]).T
        self._date_frequency = TermFrequency(records, whole, "birth_date")
        self._year_frequency = TermFrequency(records, years)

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
            years_apart == 2,
            years_apart <= 5,
            self._year.edits(*years) == 1,
        )
        return (
            Grades(date, self._date_frequency.by_agreement(pairs, same(a, b))),
            Grades(year, self._year_frequency.of_equal(pairs)),
        )
