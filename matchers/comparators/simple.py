"""Fields that are compared on their own: email, phone, birth date, sex, suffix and further columns."""

from collections.abc import Sequence

import numpy as np
from rapidfuzz.distance import Indel

from matchers.comparators.comparison import ComparisonLevel, ComparisonScale, Grades, first_true
from matchers.comparators.frequency import TermFrequency, only_where
from matchers.comparators.spelling import SpeltColumn, both, same
from matchers.records import Pairs, Records

EMAIL = ComparisonScale(
    "email",
    "email",
    (
        ComparisonLevel("same", 0.86, 1e-7, "identifier"),
        ComparisonLevel("one slip", 0.02, 1e-7),
        ComparisonLevel("different", 0.12, 1.0),
    ),
    most_disagreement=0.9,
    m_moved=(0.45, 0.01, 0.54),
)
PHONE = ComparisonScale(
    "phone",
    "phone",
    (
        ComparisonLevel("same", 0.83, 1e-6, "identifier"),
        ComparisonLevel("nearly the same", 0.04, 1e-4),
        ComparisonLevel("different", 0.13, 1.0),
    ),
    most_disagreement=0.9,
    m_moved=(0.3, 0.02, 0.68),
)
SEX = ComparisonScale(
    "sex", "sex", (ComparisonLevel("same", 0.98, 0.5, "equal"), ComparisonLevel("different", 0.02, 0.5)), 0.15
)
SUFFIX = ComparisonScale(
    "suffix",
    "suffix",
    (ComparisonLevel("same", 0.9995, 0.5), ComparisonLevel("different", 0.0005, 0.5)),
    0.0005,
)

_LOCAL_NUMBER = 7
"""The digits of a North American number without its area code."""
_NO_DIGITS = str.maketrans("", "", "0123456789")


class EmailComparator:
    comparisons: tuple[ComparisonScale, ...] = (EMAIL,)

    def __init__(self, records: Records) -> None:
        self._email = SpeltColumn(records.column("email"))
        self._frequency = TermFrequency(records, records.column("email"), "email")

    def grade(self, pairs: Pairs) -> Sequence[Grades]:
        a, b = self._email.of(pairs)
        slip = self._email.edits(a, b, most=1) == 1
        # Namesakes are told apart by a number, so jsmith7 is no slip for jsmith1.
        texts = self._email.texts
        slip[slip] = [
            x.translate(_NO_DIGITS) != y.translate(_NO_DIGITS)
            for x, y in zip(texts[a[slip]], texts[b[slip]], strict=True)
        ]
        frequency = only_where(same(a, b) | slip, self._frequency.of_identifier, pairs)
        return [Grades(first_true(both(a, b), same(a, b), slip), frequency)]


class PhoneComparator:
    comparisons: tuple[ComparisonScale, ...] = (PHONE,)

    def __init__(self, records: Records) -> None:
        phones = records.column("phone")
        self._whole = SpeltColumn(phones)
        self._local = SpeltColumn(phones.map(lambda number: number[-_LOCAL_NUMBER:]))
        self._frequency = TermFrequency(records, phones, "phone")

    def grade(self, pairs: Pairs) -> Sequence[Grades]:
        whole, local = self._whole.of(pairs), self._local.of(pairs)
        one_lacks_area_code = self._whole.length[whole[0]] != self._whole.length[whole[1]]
        equal = same(*whole) | (same(*local) & one_lacks_area_code)
        nearly = self._local.edits(*local, most=1) <= 1
        frequency = only_where(equal | nearly, self._frequency.of_identifier, pairs)
        return [Grades(first_true(both(*whole), equal, nearly), frequency)]


class SexComparator:
    comparisons: tuple[ComparisonScale, ...] = (SEX,)

    def __init__(self, records: Records) -> None:
        self._sex, self._given = SpeltColumn(records.column("sex")), SpeltColumn(records.column("given"))
        self._frequency = TermFrequency(records, records.column("sex"))

    def grade(self, pairs: Pairs) -> Sequence[Grades]:
        sexes, given = self._sex.of(pairs), self._given.of(pairs)
        # Two people of one given name are nearly always of one sex, so their agreeing is no news.
        namesakes = same(*given) & (self._given.length.take(given[0]) > 1)
        frequency = only_where(same(*sexes) & ~namesakes, self._frequency.of_equal, pairs)
        return [Grades(first_true(both(*sexes), same(*sexes)), frequency)]


class SuffixComparator:
    comparisons: tuple[ComparisonScale, ...] = (SUFFIX,)

    def __init__(self, records: Records) -> None:
        self._suffix = SpeltColumn(
            records.column("suffix").map(lambda suffix: "JR" if suffix == "II" else suffix)
        )

    def grade(self, pairs: Pairs) -> Sequence[Grades]:
        suffixes = self._suffix.of(pairs)
        return [Grades(first_true(both(*suffixes), same(*suffixes)))]


class TextComparator:
    """Equal; then at least each of the given similarities, from 0 to 1; then different."""

    def __init__(self, records: Records, field: str, topic: str, similarities: Sequence[float]) -> None:
        self._text = SpeltColumn(records.column(field))
        self._frequency = TermFrequency(records, records.column(field), field)
        self._similarities = sorted(similarities, reverse=True)
        near = [
            ComparisonLevel(f"similarity {least:g}", 0.08 / len(similarities), 0.002)
            for least in self._similarities
        ]
        levels = (
            ComparisonLevel("same", 0.85, 0.01, "equal"),
            *near,
            ComparisonLevel("different", 0.07, 0.98),
        )
        self.comparisons: tuple[ComparisonScale, ...] = (ComparisonScale(field, topic, levels),)

    def grade(self, pairs: Pairs) -> Sequence[Grades]:
        a, b = self._text.of(pairs)
        wanted = (a != b) & bool(self._similarities)
        similarity = self._text.similarity(a, b, Indel.normalized_similarity, wanted)
        level = first_true(both(a, b), same(a, b), *(similarity >= least for least in self._similarities))
        return [Grades(level, self._frequency.of_equal(pairs))]


# Dates of birth, written YYYYMMDD with ? for an unknown digit.

DATE = ComparisonScale(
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
YEAR = ComparisonScale(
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
    comparisons: tuple[ComparisonScale, ...] = (DATE, YEAR)

    def __init__(self, records: Records) -> None:
        dates = records.column("birth_date")
        whole = dates.map(lambda date: None if "?" in date else date)
        years = dates.map(lambda date: None if "?" in date[:4] else date[:4])
        self._date, self._year = SpeltColumn(whole), SpeltColumn(years)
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
