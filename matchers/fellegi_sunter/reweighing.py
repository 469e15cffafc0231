"""The evidence that only whole lists give, added to the odds of a model that was fitted on a sample.

Each step replaces the parts of the edges in turn, so that none is held twice.
"""

from functools import reduce
from operator import add

import numpy as np

from matchers.blocking import Keys
from matchers.fellegi_sunter import housemates as home
from matchers.fellegi_sunter.contact import ContactLevels
from matchers.fellegi_sunter.edges import Edges
from matchers.fellegi_sunter.given_names import NamePairs
from matchers.fellegi_sunter.model import list_pair_of, list_pairs
from matchers.fellegi_sunter.tallies import tally
from matchers.records import Records


def weigh_contact(records: Records, parts: list[Edges], contact: ContactLevels) -> None:
    movers = _pairs_of_lists(records)
    groups = [
        np.where(contact.are_apart(one.contact), movers, list_pair_of(records, one.pairs)).astype(np.int16)
        for one in parts
    ]
    for topic in range(len(contact.topics)):
        counts = (
            tally(group, one.contact[:, topic], one.probability, movers + 1, len(contact))
            for one, group in zip(parts, groups, strict=True)
        )
        ratios = contact.fit_ratios(reduce(add, counts))
        for place, group in enumerate(groups):
            parts[place] = parts[place].with_odds_times(ratios[group, parts[place].contact[:, topic]])


def weigh_housemates(
    records: Records, parts: list[Edges], contact: ContactLevels, housemates: home.Housemates
) -> None:
    levels = [housemates.grade(one.pairs, contact.are_apart(one.contact) & ~one.settled) for one in parts]
    counts = (
        tally(list_pair_of(records, one.pairs), level, one.probability, _pairs_of_lists(records), home.LEVELS)
        for one, level in zip(parts, levels, strict=True)
    )
    ratios = home.fit_ratios(reduce(add, counts))
    for place, level in enumerate(levels):
        parts[place] = parts[place].with_odds_times(ratios[list_pair_of(records, parts[place].pairs), level])


def weigh_given_names(parts: list[Edges], given: Keys, surname: Keys) -> None:
    name_pairs = NamePairs.of(parts, given, surname)
    for place, one in enumerate(parts):
        parts[place] = one.with_odds_times(name_pairs.ratios(one))


def _pairs_of_lists(records: Records) -> int:
    return int(list_pairs(len(records.list_sizes)).max()) + 1
