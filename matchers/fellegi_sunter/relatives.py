"""Pairs at one address that differ just as relatives do, or that lack whatever would show it.

Training cannot tell a son of the same name from a wrong birth date, so if such pairs are many it learns that
matches look so. They keep their odds, but the interval reaches down to none of them being a match.
"""

from collections.abc import Sequence

import numpy as np

from matchers.comparators import ComparisonVectors, levels_of
from matchers.comparators.comparison import ComparisonScale
from matchers.comparators.names import GIVEN, ORDER
from matchers.comparators.places import ADDRESS, STREET
from matchers.comparators.simple import DATE, EMAIL, SEX, YEAR
from matchers.records import Flags


def may_be_relatives(comparisons: Sequence[ComparisonScale], states: ComparisonVectors) -> Flags:
    levels, never = (
        dict(zip(comparisons, levels_of(states), strict=True)),
        np.zeros(states.shape[1], dtype=bool),
    )

    def at(level: str, *wanted: ComparisonScale) -> Flags:
        return sum((levels[one] == one.index(level) for one in wanted if one in levels), never)

    personal = sum((level >= 0 for one, level in levels.items() if one.topic in ("given", "birth")), never)
    differ = at("different", GIVEN, DATE, YEAR, SEX) | at("same initial", GIVEN)
    differ |= at("given name among other words", ORDER)
    one_person = at("same", EMAIL) | at("same", DATE)
    return at("same", ADDRESS, STREET) & (differ | ~personal) & ~one_person
