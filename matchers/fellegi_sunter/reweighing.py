"""The evidence that needs every row of every list, as factors on the odds of a model fitted to a sample.

There are three: for given names, for contact details and for housemates. Each is fitted to all the edges,
and docs/explanation/matching.md gives its formula.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np
from numpy.typing import NDArray

from matchers.blocking import BlockingRule, Keys, KeySet, chain, counted_keys, tally_keys
from matchers.comparators.comparison import Levels, first_true
from matchers.entities import components
from matchers.fellegi_sunter import tuning
from matchers.fellegi_sunter.exports import between_exports
from matchers.fellegi_sunter.matcher import FittedMatcher
from matchers.fellegi_sunter.model import ContactLevels, list_pair_of, list_pairs
from matchers.fellegi_sunter.scoring import FITTED, Edges
from matchers.records import Flags, Floats, Integers, Pairs, Records, Wide, starts_run
from matchers.threads import in_order, in_threads, meanwhile

_HOMES = (("house", "street", "postcode"), ("house", "street", "city"), ("house", "postcode", "surname"))
"""Rows that agree on any of these share a home, so one slip or gap in an address does not part them."""
_CONTACT_ROUNDS = 30
_LOG_ODDS = np.linspace(-12, 12, 241)
ODDS = np.exp(_LOG_ODDS)


def reweigh(
    parts: list[Edges],
    records: Records,
    matcher: FittedMatcher,
    key_parts: Collection[str],
    first_keys: Callable[[BlockingRule], Keys],
    threads: int = 1,
) -> None:
    """Each of `parts` is replaced in turn, so that the edges are never held twice.

    `first_keys` gives every record's first key under a rule that is made of `key_parts`.
    """
    model, entity = matcher.model, matcher.entity
    if entity == "organisation":
        return
    contact = ContactLevels(model)
    given = first_keys(BlockingRule(("given",))) if "given" in key_parts else None

    def find_housemates() -> Housemates | None:
        if given is None or not (rules := _home_rules(key_parts)):
            return None
        return Housemates.of(homes_of([first_keys(rule) for rule in rules]), given)

    # A household's members have their own names and emails, which says nothing of how one person's vary.
    compares_given = entity == "person" and any(one.topic == "given" for one in model.comparisons)
    with meanwhile(find_housemates) as [finding]:
        if given is not None and "surname" in key_parts and compares_given:
            teaching = [_without_exports(edges, records, matcher.priors.origins) for edges in parts]
            name_pairs = NamePairs.of(teaching, given, first_keys(BlockingRule(("surname",))))
            del teaching
            _multiply(parts, "given_names", lambda place: name_pairs.ratios(parts[place]), threads)
        if entity == "person":
            _weigh_contact(parts, records, contact, threads)
    if housemates := finding.result():
        _weigh_housemates(parts, records, contact, housemates, threads)


def _multiply(parts: list[Edges], factor: str, ratios: Callable[[int], Floats], threads: int) -> None:
    """`ratios` gives those of the part at a place."""

    def of_part(place: int) -> None:
        parts[place] = parts[place].with_factor(factor, ratios(place))

    in_threads(threads, of_part, range(len(parts)))


def tally(
    group: NDArray[np.integer], level: NDArray[np.int8], odds: Floats, groups: int, levels: int
) -> Wide:
    """Groups by levels by `ODDS`: how many pairs there are. Counts add up exactly over partitions."""
    steps = np.log(odds.clip(ODDS[0], ODDS[-1]) / ODDS[0]) / (_LOG_ODDS[1] - _LOG_ODDS[0])
    shape = groups, levels, len(ODDS)
    cell = (group.astype(np.int64) * levels + level) * len(ODDS) + np.rint(steps).astype(np.int64)
    return np.bincount(cell, minlength=math.prod(shape)).reshape(shape)


def _pairs_of_lists(records: Records) -> int:
    return int(list_pairs(len(records.list_sizes)).max()) + 1


# Given names. The model knows only how close two names are, so Bill for William is no surer than Willis for
# William, and a nickname that no table holds counts against a match. Here each two names get a weight of
# their own, from how many of their other pairs are matches.


def _without_exports(edges: Edges, records: Records, origins: Integers | None) -> Edges:
    if origins is None:
        return edges
    lists = records.list_index[edges.pairs.left], records.list_index[edges.pairs.right]
    exported = between_exports(origins, *lists)
    return edges[~exported] if exported.any() else edges


@dataclass(frozen=True)
class NamePairs:
    """The pairs with two given names and one surname are a family. They may be copies, so they count once."""

    given: Keys
    surname: Keys
    names: KeySet
    share: Floats
    """Each given name, in order, and the share of the records that have it."""
    families: Wide
    """Sorted codes, whose high half stands for the two given names and low half for the surname."""
    total_before: Floats
    """The sum of the highest probabilities of the families before each, and at the end that of all."""
    matches: float
    """Whatever their names, and counted as families are."""

    @classmethod
    def of(cls, parts: Sequence[Edges], given: Keys, surname: Keys) -> NamePairs:
        codes, probabilities = [], []
        for edges in parts:
            telling = np.flatnonzero(edges.probability >= tuning.TELLING)
            differ, families = _families(edges.pairs[telling], given, surname)
            codes.append(families)
            probabilities.append(edges.probability[telling[differ]])
        code, probability = np.concatenate(codes), np.concatenate(probabilities)
        order = np.lexsort((-probability, code))
        best = order[starts_run(code[order])]
        once = (np.count_nonzero(probability[best] > 0.5) + 1) / (np.count_nonzero(probability > 0.5) + 1)
        matches = once * sum(np.count_nonzero(edges.probability > 0.5) for edges in parts)
        names, rows = tally_keys(given[given != 0])
        total_before = np.append(0, np.cumsum(probability[best]))
        return cls(
            given, surname, KeySet(names), rows / max(rows.sum(), 1), code[best], total_before, matches
        )

    def ratios(self, edges: Edges) -> Floats:
        """What each edge's odds are multiplied by: (seen + a) / (expected + a), where a is the prior.

        That is the mean of a gamma posterior for a Poisson rate. `seen` is the matches with its two names in
        other families. `expected` is the model's number: all matches, times the chance of the two names on
        unrelated records, times their m / u.
        """
        differ, code = _families(edges.pairs, self.given, self.surname)
        order = np.argsort(code)  # A long table is searched several times faster in order.
        differ, code = differ[order], code[order]
        seen = self._total(code >> 32 << 32, code | 0xFFFFFFFF) - self._total(code, code)
        left, right = (
            self.share.take(self.names.find(own)[1]) for own in edges.pairs[differ].at_ends(self.given)
        )
        expected = self.matches * np.exp2(edges.given_bits[differ], dtype=np.float64) * 2 * left * right
        ratios = np.ones(len(edges.pairs))
        ratios[differ] = (seen + tuning.PRIOR_SWAPS) / (expected + tuning.PRIOR_SWAPS)
        return ratios

    def _total(self, first: Wide, last: Wide) -> Floats:
        start, end = np.searchsorted(self.families, first), np.searchsorted(self.families, last, side="right")
        total: Floats = self.total_before[end] - self.total_before[start]
        return total


def _families(pairs: Pairs, given: Keys, surname: Keys) -> tuple[Wide, Wide]:
    """The places of the pairs whose given names differ, and the codes of their families."""
    left, right = pairs.at_ends(given)
    differ = np.flatnonzero((left != right) & (left != 0) & (right != 0))
    family = np.minimum(*pairs[differ].at_ends(surname))
    return differ, (left + right)[differ].astype(np.int64) << 32 | family


# Contact details. Training sees few matches who moved or who give two emails, so there its m stays near the
# starting value. Here it is fitted again to every pair.


def _weigh_contact(parts: list[Edges], records: Records, contact: ContactLevels, threads: int) -> None:
    movers = _pairs_of_lists(records)

    def group_of(edges: Edges) -> NDArray[np.int16]:
        apart = contact.are_apart(edges.contact)
        return np.where(apart, movers, list_pair_of(records, edges.pairs)).astype(np.int16)

    def weigh(topic: int) -> None:
        levels = [edges.contact[:, topic] for edges in parts]

        def count(place: int) -> Wide:
            return tally(groups[place], levels[place], parts[place].odds[:, FITTED], movers + 1, len(contact))

        ratios = contact_ratios(contact, reduce(add, in_order(threads, count, range(len(parts)))))
        _multiply(parts, "contact", lambda place: ratios[groups[place], levels[place]], threads)

    groups = in_threads(threads, group_of, parts)
    for topic in range(len(contact.topics)):
        weigh(topic)


def contact_ratios(contact: ContactLevels, counts: Wide) -> Floats:
    """Groups by levels: what the odds are multiplied by, from a `tally` of one topic.

    There is a group for the pairs at one address on each pair of lists, and then one for all those that
    are apart. An address is refitted only for the last, since it is what makes the groups.
    """
    ratios = np.ones(counts.shape[:2])
    for _, weights, numbers in contact.comparisons:
        assert weights.m_moved is not None
        if weights.fixed or weights.set_aside:
            continue
        if (elsewhere := weights.comparison.elsewhere) is None:
            m = np.vstack([weights.m * weights.m_factor, weights.m_moved])
            ratios[:, numbers] = _new_over_old_m(counts[:, numbers], m)
        else:
            away = slice(numbers.start + elsewhere, numbers.stop)
            ratios[-1:, away] = _new_over_old_m(counts[-1:, away], weights.m_moved[None, elsewhere:])
    return ratios


def _new_over_old_m(counts: Wide, m: Floats) -> Floats:
    """By expectation-maximisation, with the old m as the prior. Both are groups by levels."""
    m = m / m.sum(axis=1, keepdims=True)
    ratios = np.ones(m.shape)
    for _ in range(_CONTACT_ROUNDS):
        odds = ratios[:, :, None] * ODDS
        matches = (counts * odds / (1 + odds)).sum(axis=2) + tuning.PRIOR_MATCHES * m
        ratios = matches / matches.sum(axis=1, keepdims=True) / m
    return ratios


# Housemates. A John Smith who lives with Mary at both addresses has moved. One who lives with Mary here and
# with Susan there may well be two men. How far that holds depends on the lists, so the weights are fitted.

NOT_APART, NOT_KNOWN, BOTH_ALONE, ONE_ALONE, NONE_IN_COMMON, ONE_IN_COMMON = range(6)
"""A record is alone if no other row of any list has its address."""
HOUSEMATE_LEVELS = 6

_MOST_HOUSEMATES = 4
"""An address with more names is taken for flats or an office. Judged: few homes have over five adults."""
_STEPS_ASIDE = np.array([step for step in range(-_MOST_HOUSEMATES, _MOST_HOUSEMATES + 1) if step])
_HOUSEMATE_ROUNDS = 300
"""The scale settles slowly, but a round costs the same however long the lists are."""


def _weigh_housemates(
    parts: list[Edges], records: Records, contact: ContactLevels, housemates: Housemates, threads: int
) -> None:
    def grade(edges: Edges) -> tuple[NDArray[np.int16], Levels]:
        level = housemates.grade(edges.pairs, contact.are_apart(edges.contact) & ~edges.settled)
        return list_pair_of(records, edges.pairs).astype(np.int16), level

    def count(place: int) -> Wide:
        return tally(*graded[place], parts[place].odds[:, FITTED], _pairs_of_lists(records), HOUSEMATE_LEVELS)

    graded = in_threads(threads, grade, parts)
    ratios = housemate_ratios(reduce(add, in_order(threads, count, range(len(parts)))))
    _multiply(parts, "housemates", lambda place: ratios[graded[place]], threads)


def _home_rules(parts: Collection[str]) -> list[BlockingRule]:
    """The longest lists have no key for the street, and some lists have none for the area."""
    rules = [BlockingRule(home) for home in _HOMES if set(home) <= set(parts)]
    if rules and "street" in parts:
        return rules
    return [rule for name, rule in counted_keys(parts).items() if name == "home"]


@dataclass(frozen=True)
class Housemates:
    """Who else is at each record's address."""

    known: Flags
    """False without an address or a given name, and where the address is not one home."""
    accompanied: Flags
    place: Integers
    """Of each record's own entry in `people`."""
    people: Wide
    """Sorted, each once: the home, and then a short hash of the given name in the last 16 bits."""

    @classmethod
    def of(cls, home: Keys, given: Keys) -> Housemates:
        known = (home != 0) & (given != 0)
        records = np.flatnonzero(known)
        entries = home.take(records).astype(np.int64) << 16 | np.maximum(given.take(records) >> 16, 1)
        order = np.argsort(entries)
        records, entries = records.take(order), entries.take(order)
        del order
        new_home, new_name = starts_run(entries >> 16), starts_run(entries)
        accompanied = np.zeros(len(home), dtype=bool)
        accompanied[records] = ~(new_home & np.append(new_home[1:], True)[: len(records)])
        people, place = entries.compress(new_name), np.zeros(len(home), dtype=np.int32)
        place[records] = person = np.cumsum(new_name, dtype=np.int32) - 1
        size = np.diff(person.compress(new_home), append=len(people))
        known[records.compress(size.take(np.cumsum(new_home) - 1) > 1 + _MOST_HOUSEMATES)] = False
        return cls(known, accompanied, place, people)

    def grade(self, pairs: Pairs, apart: Flags) -> Levels:
        """Only the pairs that are `apart`, at different addresses, are compared."""
        known = np.logical_and(*pairs.at_ends(self.known))
        accompanied = np.add(*pairs.at_ends(self.accompanied), dtype=np.int8)
        # NOT_APART, NOT_KNOWN, BOTH_ALONE and ONE_ALONE in turn, or else NONE_IN_COMMON.
        level = first_true(np.ones_like(apart), ~apart, ~known, accompanied == 0, accompanied == 1)
        both = np.flatnonzero(level == NONE_IN_COMMON)
        left, right = map(self._names_beside, pairs[both].at_ends(self.place))
        level[both[((left[:, None] == right) & (right != 0)).any(axis=(0, 1))]] = ONE_IN_COMMON
        return level

    def _names_beside(self, place: Integers) -> NDArray[np.uint16]:
        """A row for each place nearby in `people`: the name there if it is of the same home, or else 0."""
        own, others = self.people.take(place), self.people.take(place + _STEPS_ASIDE[:, None], mode="clip")
        names: NDArray[np.uint16] = others.astype(np.uint16) * ((others >> 16 == own >> 16) & (others != own))
        return names


def housemate_ratios(counts: Wide) -> Floats:
    """Pairs of lists by levels: what the odds are multiplied by. Fitted to a `tally`, in the manner of EM.

    A pair with odds o is at a level with chance (u + s o m) / (1 + s o), where u is the level's share of
    namesakes and m its share of movers. Some lists hold whole households and others do not, so each pair of
    lists has its own u, and its m is that u times a tilt which all lists share. The scale s corrects the
    model's rate of movers, of whom its training saw few.
    """
    counts = counts[:, BOTH_ALONE:]
    scale, m_over_u = np.ones((len(counts), 1)), np.ones(counts.shape[:2])
    for _ in range(_HOUSEMATE_ROUNDS):
        namesakes = (counts / (1 + (scale * m_over_u)[:, :, None] * ODDS)).sum(axis=2)
        movers = counts.sum(axis=2) - namesakes
        # Before any evidence, every level is as common among movers as among namesakes, and s is 1.
        prior = tuning.PRIOR_MATCHES * _as_shares(namesakes.sum(axis=0) + 1)
        u = _as_shares(namesakes + prior)
        tilt = (movers.sum(axis=0) + prior) / (movers.sum(axis=1) @ u + prior)
        m_over_u = tilt / (u @ tilt)[:, None]
        at_unit_scale = (counts.sum(axis=1) * ODDS / (1 + scale * ODDS)).sum(axis=1, keepdims=True)
        scale = (movers.sum(axis=1, keepdims=True) + tuning.PRIOR_MATCHES) / (
            at_unit_scale + tuning.PRIOR_MATCHES
        )
        scale = scale.clip(1 / tuning.MOST_RESCALING, tuning.MOST_RESCALING)
    return np.hstack([np.ones_like(scale), scale, scale * m_over_u])


def homes_of(keys: Sequence[Keys]) -> Keys:
    """A number for each record's home, or 0 for none. Records that share any of the keys are in one home."""
    if len(keys) == 1:
        return keys[0]
    pairs = reduce(add, (chain(key[key != 0], np.flatnonzero(key)) for key in keys))
    home = components(pairs, len(keys[0])).astype(np.uint32) + 1
    homes: Keys = home * np.any(keys, axis=0)
    return homes


def _as_shares(counts: Floats) -> Floats:
    shares: Floats = counts / counts.sum(axis=-1, keepdims=True)
    return shares
