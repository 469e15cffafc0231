"""Pairs that are one entity by definition or by common sense, whatever a model makes of them."""

import numpy as np

from matchers.comparators import ComparisonSet, levels_of
from matchers.comparators.places import ADDRESS, ONE_HOME, STREET, crowding
from matchers.comparators.simple import EMAIL
from matchers.entities import connected
from matchers.fellegi_sunter import tuning
from matchers.fellegi_sunter.model import Compared, untrained_ratios
from matchers.records import Flags, Pairs, Records

_TELL_PEOPLE_APART = ("given", "surname", "suffix", "sex", "birth")


def settled(
    records: Records, comparison_set: ComparisonSet, pairs: Pairs, compared: Compared, entity: str
) -> Flags:
    levels = dict(zip(comparison_set.comparisons, levels_of(compared.states), strict=True))
    one = np.zeros(len(pairs), dtype=bool)
    if entity != "organisation" and EMAIL in levels:
        # An email address is personal unless many rows give it, or the rows say that they are two people.
        one = (levels[EMAIL] == 0) & _few(records.counts.get("email"), pairs)
        for comparison, level in levels.items():
            if comparison.topic in _TELL_PEOPLE_APART:
                one &= level <= (2 if comparison.name in ("given name", "surname") else 0)
    if entity == "household":
        # Whoever they are, people behind one door are one household, unless it is the door of a crowd.
        doors = [ADDRESS] if records.comparable("postcode", "city") else [ADDRESS, STREET]
        for door in levels.keys() & doors:
            one |= (levels[door] == 0) & _few(crowding(records), pairs)
    return one


def _few(rows: np.ndarray | None, pairs: Pairs) -> Flags:
    if rows is None:
        return np.ones(len(pairs), dtype=bool)
    few: Flags = np.maximum(rows[pairs.left], rows[pairs.right]) <= ONE_HOME
    return few


def crowds(records: Records, comparison_set: ComparisonSet, identical: Pairs) -> Pairs:
    """Links among rows that are repeated so often that they make their own values look common."""
    label = connected(records, identical).label
    links = identical[np.bincount(label)[label[identical.left]] >= tuning.CROWD]
    ratio = untrained_ratios(comparison_set.comparisons, comparison_set.states(links)).prod(axis=0)
    return links[ratio >= tuning.PLAINLY_ONE * records.list_sizes.max()]
