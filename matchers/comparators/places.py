"""Street address, postcode, city and region, graded as one field: they say the same thing four times."""

from collections.abc import Sequence

import numpy as np
from rapidfuzz import fuzz

from matchers.comparators.comparison import ComparisonLevel, ComparisonScale, Grades, first_true
from matchers.comparators.frequency import TermFrequency, only_where
from matchers.comparators.spelling import SpeltColumn, both, conflict, same
from matchers.records import Flags, Integers, Pairs, Records

_NEXT_DOOR = 15
"""Pairs of neighbours that training imagines, since on short lists it would take them for matches. Judged."""
ADDRESS = ComparisonScale(
    "address",
    "place",
    (
        ComparisonLevel("same", 0.9, 1e-7, "proportional"),
        ComparisonLevel("same building", 0.012, 1e-7, "proportional", imagined=_NEXT_DOOR),
        ComparisonLevel("nearly the same", 0.045, 1e-6),
        ComparisonLevel("same street", 0.012, 1e-5, imagined=_NEXT_DOOR),
        ComparisonLevel("same address, other area", 0.017, 1e-5, imagined=_NEXT_DOOR),
        ComparisonLevel("same postcode", 0.006, 5e-4, "equal"),
        ComparisonLevel("same city", 0.003, 0.005, "equal"),
        ComparisonLevel("same region", 0.002, 0.05, "equal"),
        ComparisonLevel("different", 0.003, 0.94),
    ),
    most_disagreement=0.05,
    m_moved=(0.005, 0.02, 0.005, 0.03, 0.005, 0.1, 0.2, 0.235, 0.4),
    elsewhere=5,
)
STREET = ComparisonScale(
    "street address",
    "place",
    (
        ComparisonLevel("same", 0.92, 2e-5, "proportional"),
        ComparisonLevel("same building", 0.012, 1e-6, "proportional", imagined=_NEXT_DOOR),
        ComparisonLevel("nearly the same", 0.045, 2e-5),
        ComparisonLevel("same street", 0.015, 0.005, imagined=_NEXT_DOOR),
        ComparisonLevel("different", 0.008, 0.995),
    ),
    most_disagreement=0.1,
    m_moved=(0.005, 0.02, 0.005, 0.03, 0.94),
    elsewhere=4,
)
POSTCODE = ComparisonScale(
    "postcode",
    "place",
    (
        ComparisonLevel("same", 0.93, 5e-4, "equal"),
        ComparisonLevel("one slip", 0.045, 0.002),
        ComparisonLevel("same city", 0.015, 0.005, "equal"),
        ComparisonLevel("same region", 0.005, 0.05, "equal"),
        ComparisonLevel("different", 0.005, 0.94),
    ),
    most_disagreement=0.1,
    m_moved=(0.15, 0.02, 0.2, 0.23, 0.4),
    elsewhere=2,
)
CITY = ComparisonScale(
    "city",
    "place",
    (
        ComparisonLevel("same", 0.98, 0.005, "equal"),
        ComparisonLevel("same region", 0.01, 0.05, "equal"),
        ComparisonLevel("different", 0.01, 0.945),
    ),
    most_disagreement=0.1,
    m_moved=(0.35, 0.25, 0.4),
    elsewhere=1,
)
REGION = ComparisonScale(
    "region",
    "place",
    (ComparisonLevel("same", 0.995, 0.05, "equal"), ComparisonLevel("different", 0.005, 0.95)),
    most_disagreement=0.05,
    m_moved=(0.6, 0.4),
    elsewhere=1,
)

ONE_HOME = 6
"""Rows of one list at one address. More than this suggests flats, an office or a care home. Judged."""
_DIRECTIONS = frozenset(["N", "S", "E", "W", "NE", "NW", "SE", "SW"])


class PlaceComparator:
    comparisons: tuple[ComparisonScale, ...] = (ADDRESS, STREET, POSTCODE, CITY, REGION)

    def __init__(self, records: Records) -> None:
        self._house, self._street, self._unit, self._postcode, self._city, self._region = (
            SpeltColumn(records.column(name))
            for name in ("house", "street", "unit", "postcode", "city", "region")
        )
        self._direction = SpeltColumn(records.column("street_kind").map(_direction))
        self._street_number = SpeltColumn(records.column("street").map(_leading_digits))
        self._has_line = records.filled("line")
        self._is_box = records.column("house").map(_box).present
        self._postcode_frequency = TermFrequency(records, records.column("postcode"), "postcode")
        self._city_frequency = TermFrequency(records, records.column("city"))
        self._region_frequency = TermFrequency(records, records.column("region"))
        self._crowding = crowding(records) / records.list_sizes.max()

    def grade(self, pairs: Pairs) -> Sequence[Grades]:
        postcodes, cities, regions = self._postcode.of(pairs), self._city.of(pairs), self._region.of(pairs)
        has_postcode, has_city, has_region = both(*postcodes), both(*cities), both(*regions)
        same_postcode, same_region = same(*postcodes), same(*regions)
        same_city = (self._city.alike(*cities) | self._city.cut_short(*cities)) & ~conflict(*regions)
        postcode_slip = self._postcode.edits(*postcodes, most=1) == 1
        same_area = same_postcode | same_city | (postcode_slip & ~has_city)

        has_line = np.logical_and(*pairs.at_ends(self._has_line))
        # A post office box beside a street is no sign of a move, so only their areas are compared.
        has_line &= np.equal(*pairs.at_ends(self._is_box))
        has_area = has_postcode | has_city
        houses = self._house.of(pairs)
        door, building, nearly, street = self._grade_lines(pairs, houses)
        same_number = same(*houses)

        area_frequency = (
            only_where(same_postcode, self._postcode_frequency.of_equal, pairs)
            * only_where(same_city & ~same_postcode, self._city_frequency.of_equal, pairs)
            * only_where(same_region & ~same_city & ~same_postcode, self._region_frequency.of_equal, pairs)
        )
        crowd = np.maximum(*pairs.at_ends(self._crowding))
        address = first_true(
            has_line & has_area,
            door & same_area,
            building & same_area,
            (nearly & same_area) | (same_number & same_postcode),
            street & (same_postcode | (same_area & ~has_postcode)),
            building,
            same_postcode,
            same_city,
            same_region,
        )
        agreed = ~conflict(*regions)
        return (
            Grades(address, np.where(building & same_area, crowd, area_frequency)),
            Grades(
                first_true(has_line & ~has_area, *(one & agreed for one in (door, building, nearly, street))),
                crowd,
            ),
            Grades(
                first_true(~has_line & has_postcode, same_postcode, postcode_slip, same_city, same_region),
                area_frequency,
            ),
            Grades(first_true(~has_line & ~has_postcode & has_city, same_city, same_region), area_frequency),
            Grades(first_true(~has_line & ~has_area & has_region, same_region), area_frequency),
        )

    def _grade_lines(
        self, pairs: Pairs, houses: tuple[Integers, Integers]
    ) -> tuple[Flags, Flags, Flags, Flags]:
        """The same door; the same building; nearly the same line; the same street."""
        streets = self._street.of(pairs)
        same_house, other_house = same(*houses), conflict(*houses)
        street, sharing = self._street.alike(*streets), self._street.could_share_a_word(*streets)
        street |= (
            self._street.similarity(*streets, fuzz.token_set_ratio, same_house & ~street & sharing) >= 85
        )
        street[street] = ~conflict(*self._street_number.of(pairs[street]))
        box = same_house & (streets[0] < 0) & (streets[1] < 0)
        unnumbered = (houses[0] < 0) & (houses[1] < 0)
        building = (street & (same_house | unnumbered)) | box
        door, indoors = building.copy(), pairs[building]
        door[building] = ~conflict(*self._unit.of(indoors)) & ~conflict(*self._direction.of(indoors))
        # House numbers must agree: 12 and 14 High Street are one slip apart, and are neighbours.
        nearly = street & ~other_house
        # A slip in the number, or in the space after it, leaves it stuck to the street's name.
        one_unnumbered = (houses[0] < 0) != (houses[1] < 0)
        nearly |= self._street.similarity(*streets, fuzz.partial_ratio, one_unnumbered & ~street) >= 90
        return door, building, nearly, street


def crowding(records: Records) -> Integers:
    """For each record, how many rows of its list are at its address, and at least ONE_HOME."""
    return np.maximum(records.counts.get("home", np.zeros(len(records), dtype=np.int32)), ONE_HOME)


def _box(house: str) -> str | None:
    return house if house.startswith("BOX") else None


def _direction(street_kind: str) -> str:
    return " ".join(word for word in street_kind.split() if word in _DIRECTIONS)


def _leading_digits(street: str) -> str:
    return street[: len(street) - len(street.lstrip("0123456789"))]
