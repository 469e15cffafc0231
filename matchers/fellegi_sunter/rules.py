"""Pairs that are one entity by definition or by common sense, whatever a model makes of them."""

import numpy as np

from matchers.comparators import ComparisonSet, levels_of
from matchers.comparators.closeness import SLIP
from matchers.comparators.names import GIVEN, SURNAME
from matchers.comparators.places import ADDRESS, ONE_HOME, STREET, crowding
from matchers.comparators.simple import EMAIL
from matchers.comparators.spelling import same
from matchers.entities import connected
from matchers.fellegi_sunter import tuning
from matchers.fellegi_sunter.model import Compared, untrained_ratios
from matchers.records import Flags, Integers, Pairs, Records

BEYOND_DOUBT = 1e30
"""The odds of a link within a crowd."""
_TELL_PEOPLE_APART = ("given", "surname", "suffix", "sex", "birth")


def settled(
    records: Records, comparison_set: ComparisonSet, pairs: Pairs, compared: Compared, entity: str
) -> Flags:
    levels = dict(zip(comparison_set.comparisons, levels_of(compared.states), strict=True))
    one = np.zeros(len(pairs), dtype=bool)
    if entity != "organisation" and "email" not in comparison_set.ignored:
        # An email address is personal unless many rows give it, or the rows say that they are two people.
        emails = records.column("email").codes
        one = levels[EMAIL] == 0 if EMAIL in levels else same(emails[pairs.left], emails[pairs.right])
        one &= _few(records.counts.get("email"), pairs)
        for comparison, level in levels.items():
            if comparison.topic in _TELL_PEOPLE_APART:
                one &= level <= (SLIP if comparison in (GIVEN, SURNAME) else 0)
    if entity == "household":
        # Whoever they are, people behind one door are one household, unless it is the door of a crowd.
        doors = [ADDRESS] if records.comparable("postcode", "city") else [ADDRESS, STREET]
        for door in levels.keys() & doors:
            one |= (levels[door] == 0) & _few(crowding(records), pairs)
    return one


def _few(rows: Integers | None, pairs: Pairs) -> Flags:
    if rows is None:
        return np.ones(len(pairs), dtype=bool)
    few: Flags = np.maximum(rows[pairs.left], rows[pairs.right]) <= ONE_HOME
    return few


def crowds(records: Records, comparison_set: ComparisonSet, identical: Pairs) -> Pairs:
    """Links among rows that are repeated so often that they make their own values look common."""
    label = connected(records, identical).label
    links = identical[np.bincount(label)[label[identical.left]] >= tuning.CROWD]
    return plainly_one(records, comparison_set, links)


def plainly_one(records: Records, comparison_set: ComparisonSet, links: Pairs) -> Pairs:
    """The links that agree on enough, however common their values are."""
    ratio = untrained_ratios(comparison_set.comparisons, comparison_set.states(links)).prod(axis=0)
    return links[ratio >= tuning.PLAINLY_ONE * records.list_sizes.max()]
