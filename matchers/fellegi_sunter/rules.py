"""Pairs that are one entity by definition or by common sense, whatever a model makes of them."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from matchers.comparators import ComparisonSet, ComparisonVectors, levels_of
from matchers.comparators.closeness import SLIP
from matchers.comparators.comparison import ComparisonScale
from matchers.comparators.names import GIVEN, ORDER, SURNAME
from matchers.comparators.places import ADDRESS, ONE_HOME, STREET, crowding
from matchers.comparators.simple import DATE, EMAIL, SEX, YEAR
from matchers.comparators.spelling import same
from matchers.entities import connected
from matchers.fellegi_sunter import tuning
from matchers.fellegi_sunter.model import Compared, untrained_ratios
from matchers.records import Flags, Integers, Pairs, Records

BEYOND_DOUBT = 1e30
"""The odds of a link within a crowd."""
NO_RULE, ONE_EMAIL, ONE_DOOR, IN_A_CROWD = range(4)
"""The rule that settles a pair."""
_TELL_PEOPLE_APART = ("given", "surname", "suffix", "sex", "birth")


def settling_rule(
    records: Records, comparison_set: ComparisonSet, pairs: Pairs, compared: Compared, entity: str
) -> NDArray[np.int8]:
    levels = dict(zip(comparison_set.comparisons, levels_of(compared.states), strict=True))
    rule = np.full(len(pairs), NO_RULE, dtype=np.int8)
    if entity != "organisation" and "email" not in comparison_set.choice.ignored:
        # An email address is personal unless many rows give it, or the rows say that they are two people.
        emails = records.column("email").codes
        holds = levels[EMAIL] == 0 if EMAIL in levels else same(emails[pairs.left], emails[pairs.right])
        holds &= _few(records.counts.get("email"), pairs)
        for comparison, level in levels.items():
            if comparison.topic in _TELL_PEOPLE_APART:
                holds &= level <= (SLIP if comparison in (GIVEN, SURNAME) else 0)
        rule[holds] = ONE_EMAIL
    if entity == "household":
        # Whoever they are, people behind one door are one household, unless it is the door of a crowd.
        doors = [ADDRESS] if records.comparable("postcode", "city") else [ADDRESS, STREET]
        for door in levels.keys() & doors:
            rule[(rule == NO_RULE) & (levels[door] == 0) & _few(crowding(records), pairs)] = ONE_DOOR
    return rule


def _few(rows: Integers | None, pairs: Pairs) -> Flags:
    if rows is None:
        return np.ones(len(pairs), dtype=bool)
    few: Flags = np.maximum(rows[pairs.left], rows[pairs.right]) <= ONE_HOME
    return few


def long_chains(records: Records, identical: Pairs) -> Pairs:
    """Links among rows that are repeated so often that they make their own values look common."""
    label = connected(records, identical).label
    return identical[np.bincount(label)[label[identical.left]] >= tuning.CROWD]


def plainly_one(records: Records, comparison_set: ComparisonSet, links: Pairs) -> Pairs:
    """The links that agree on enough, however common their values are."""
    ratio = untrained_ratios(comparison_set.comparisons, comparison_set.states(links)).prod(axis=0)
    return links[ratio >= tuning.PLAINLY_ONE * records.list_sizes.max()]


# Pairs at one address that differ just as relatives do, or that lack whatever would show it.
#
# Training cannot tell a son of the same name from a wrong birth date, so if such pairs are many it learns
# that matches look so. They keep their odds, but the interval reaches down to none of them being a match.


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
