"""Pairs that are one entity, or two, by definition or by common sense, whatever a model makes of them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from matchers.columns import MISSING
from matchers.comparators import TOPIC_FIELDS, ComparisonSet, ComparisonVectors, levels_of
from matchers.comparators.closeness import SLIP
from matchers.comparators.comparison import NOT_COMPARED, ComparisonScale
from matchers.comparators.names import GIVEN, ORDER, SURNAME
from matchers.comparators.organisations import ORGANISATION
from matchers.comparators.places import ADDRESS, ONE_HOME, STREET, crowding
from matchers.comparators.simple import DATE, EMAIL, PHONE, SEX, SUFFIX, YEAR
from matchers.comparators.spelling import same
from matchers.entities import connected
from matchers.fellegi_sunter import tuning
from matchers.fellegi_sunter.model import Compared, MatchModel, untrained_ratios
from matchers.records import Flags, Integers, Pairs, Records

BEYOND_DOUBT = 1e30
"""The odds of a link within a crowd."""
NO_RULE, ONE_EMAIL, ONE_DOOR, IN_A_CROWD = range(4)
TWO_FIRMS, TWO_GENERATIONS = -1, -2
"""The rule that settles a pair: above 0 as a match, and below 0 as two entities."""
_TELL_PEOPLE_APART = ("given", "surname", "suffix", "sex", "birth")


@dataclass(frozen=True)
class PairLevels:
    """The levels of some pairs, to be asked for by name."""

    by_comparison: Mapping[ComparisonScale, ComparisonVectors]
    count: int

    @classmethod
    def of(cls, model: MatchModel, compared: Compared, *, trusted_only: bool = False) -> "PairLevels":
        """With `trusted_only`, a comparison that training set aside counts as not made."""
        levels = levels_of(compared.states)
        for level, weights in zip(levels, model.weights, strict=True):
            if trusted_only and weights.set_aside:
                level[np.isin(compared.list_pair, weights.set_aside)] = NOT_COMPARED
        return cls(dict(zip(model.comparisons, levels, strict=True)), len(compared))

    def at(self, level: str, *comparisons: ComparisonScale) -> Flags:
        """Whether each pair is at this level on any of the comparisons."""
        found = np.zeros(self.count, dtype=bool)
        for comparison in self.by_comparison.keys() & comparisons:
            found |= self.by_comparison[comparison] == comparison.index(level)
        return found


def settling_rule(
    records: Records, comparison_set: ComparisonSet, pairs: Pairs, levels: PairLevels, entity: str
) -> NDArray[np.int8]:
    rule = np.full(len(pairs), NO_RULE, dtype=np.int8)
    if entity != "organisation" and "email" not in comparison_set.choice.ignored:
        # An email address is personal unless many rows give it, or the rows say that they are two people.
        emails = records.column("email").codes
        holds = levels.at("same", EMAIL) if EMAIL in levels.by_comparison else same(*pairs.at_ends(emails))
        holds &= _few(records.counts.get("email"), pairs)
        for comparison, level in levels.by_comparison.items():
            if comparison.topic in _TELL_PEOPLE_APART:
                holds &= level <= (SLIP if comparison in (GIVEN, SURNAME) else 0)
        rule[holds] = ONE_EMAIL
    if entity == "household":
        # Whoever they are, people behind one door are one household, unless it is the door of a crowd.
        doors = [ADDRESS] if records.comparable("postcode", "city") else [ADDRESS, STREET]
        rule[(rule == NO_RULE) & levels.at("same", *doors) & _few(crowding(records), pairs)] = ONE_DOOR
    return rule


def parting_rule(records: Records, pairs: Pairs, levels: PairLevels, entity: str) -> NDArray[np.int8]:
    """Training cannot learn these: where such pairs are common, it takes them for a way of matching."""
    rule = np.full(len(pairs), NO_RULE, dtype=np.int8)
    if entity == "organisation":
        return rule
    further = [one for one in levels.by_comparison if one.topic not in (*TOPIC_FIELDS, ORDER.topic)]
    unvouched = ~levels.at("same", EMAIL, *further)
    at_home = levels.at("same", ADDRESS, STREET)
    in_one_building = at_home | levels.at("same building", ADDRESS, STREET)
    # On a row that names no person, the organisation is the name.
    firms = levels.at("partly shared", ORGANISATION) | levels.at("different", ORGANISATION)
    firms &= in_one_building & unvouched
    for name in ("given", "surname"):
        firms[firms] = np.maximum(*pairs[firms].at_ends(records.column(name).codes)) == MISSING
    rule[firms & ~levels.at("same", PHONE)] = TWO_FIRMS
    if entity == "person":
        born_apart = np.flatnonzero(levels.at("different", DATE, YEAR) & at_home & unvouched)
        rule[born_apart[_years_apart(records, pairs[born_apart]) >= tuning.GENERATION]] = TWO_GENERATIONS
    return rule


def _years_apart(records: Records, pairs: Pairs) -> Integers:
    """For pairs whose birth years are both known."""
    dates = records.column("birth_date")
    codes, which = np.unique(dates.codes[[pairs.left, pairs.right]], return_inverse=True)
    left, right = np.array([int(dates.values[code][:4]) for code in codes], dtype=np.int32)[which]
    years: Integers = abs(left - right)
    return years


def plainly_differ(levels: PairLevels, entity: str) -> Flags:
    """Rows in one building that a third row could chain together, by lacking what tells them apart."""
    if entity == "organisation":
        return np.zeros(levels.count, dtype=bool)
    differ = levels.at("same building", ADDRESS, STREET)
    if entity == "person":
        differ |= levels.at("same", ADDRESS, STREET) & levels.at("different", GIVEN, SUFFIX, DATE, YEAR)
    return differ


def _few(rows: Integers | None, pairs: Pairs) -> Flags:
    if rows is None:
        return np.ones(len(pairs), dtype=bool)
    few: Flags = np.maximum(*pairs.at_ends(rows)) <= ONE_HOME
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


def may_be_relatives(levels: PairLevels) -> Flags:
    personal = np.zeros(levels.count, dtype=bool)
    for comparison, level in levels.by_comparison.items():
        if comparison.topic in ("given", "birth"):
            personal |= level >= 0
    differ = levels.at("different", GIVEN, DATE, YEAR, SEX) | levels.at("same initial", GIVEN)
    differ |= levels.at("given name among other words", ORDER)
    return levels.at("same", ADDRESS, STREET) & (differ | ~personal) & ~levels.at("same", EMAIL, DATE)
