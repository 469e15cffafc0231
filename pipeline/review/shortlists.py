"""Finding each queued record's candidates, and choosing which are shown at once and which are held back.

The candidates are the matcher's own and those of a search that does not use it. Those that the matcher doubts
come first. The rest are ranked by the comparators' starting weights and by the search's score, so that a
matcher which has gone wrong cannot hide the true match.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence, Set
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from matchers.records import Wide, distinct
from pipeline.common.arrays import place_in_run
from pipeline.ingest.layout import Layout
from pipeline.neighbours.index import POINTS, Queries, look_up, queries_of
from pipeline.results.findings import links_now
from pipeline.review.storage import DEEP, FIRST_SIGHT, SHORTLIST, Item, Offer, ShownRecord
from pipeline.review.stored_lists import StoredLists, address, list_and_row

_HITS = 16
"""Rows that the search gives in each of its two views."""
_COMPARED = 3
"""Of those, how many are compared field by field. The rest are for the deep search, in the search's order."""
_LIKELY_COPY_BITS = 2
_LEAST_ODDS = 1e-12

_Hit = tuple[int, int, int, int, float]
"""A place among the subjects, a candidate, its list, its rank and its bits."""


@dataclass
class Found:
    """A candidate, and the evidence that it is a match."""

    address: int
    list_index: int
    linked: bool = False
    score: float = 0.0
    """The matcher's."""
    odds: float | None = None
    """The rough odds of a match, if the pair was compared field by field."""
    rank: int = _HITS
    """Its best place, from 0, in the search's views."""
    bits: float = -20.0
    """The search's score, less the bits that it takes to single out a row of the list."""

    @property
    def evidence(self) -> float:
        """Rough log-odds, in bits. On lists with known truth, this mix ranked better than either part."""
        return (2 * self.bits + math.log2(max(self.odds or 0, _LEAST_ODDS))) / 3


def find_candidates(lists: StoredLists, subjects: Wide) -> list[list[Found]]:
    """For each of these distinct addresses, its candidates on each list that the estimates need."""
    found: list[dict[int, Found]] = [{} for _ in subjects]

    def entry(asker: int, where: int, list_index: int) -> Found:
        return found[asker].setdefault(where, Found(where, list_index))

    for asker, where, list_index, rank, bits in _search(lists, subjects):
        candidate = entry(asker, where, list_index)
        candidate.rank, candidate.bits = min(rank, candidate.rank), bits
    for asker, where, list_index, linked, score in _suggested(lists, subjects):
        candidate = entry(asker, where, list_index)
        candidate.linked, candidate.score = linked, score

    compared = [
        (subject, candidate)
        for subject, home, by_address in zip(subjects.tolist(), list_and_row(subjects)[0], found, strict=True)
        for candidate in by_address.values()
        if candidate.rank < _COMPARED
        or candidate.linked
        or candidate.score
        or (candidate.list_index == home and candidate.bits >= _LIKELY_COPY_BITS)
    ]
    sides = (
        np.array([(subject, candidate.address) for subject, candidate in compared], np.int64).reshape(-1, 2).T
    )
    for (_, candidate), odds in zip(compared, lists.odds(*sides).tolist(), strict=True):
        candidate.odds = odds
    return [list(by_address.values()) for by_address in found]


def _suggested(lists: StoredLists, subjects: Wide) -> list[tuple[int, int, int, bool, float]]:
    suggestions, order = lists.suggestions, np.argsort(subjects)
    asking, there = lists.sampled[suggestions.record], list_and_row(suggestions.candidate)[0]
    wanted = np.isin(asking, subjects) & lists.is_searched(list_and_row(asking)[0], there)
    if lists.findings.design == "independent":
        wanted &= (there == list_and_row(asking)[0]) | np.isin(suggestions.candidate, lists.sampled)
    asker = order[np.searchsorted(subjects[order], asking[wanted])]
    columns = (suggestions.candidate, there, suggestions.linked, suggestions.score)
    return list(zip(asker.tolist(), *(column[wanted].tolist() for column in columns), strict=True))


def _search(lists: StoredLists, subjects: Wide) -> list[_Hit]:
    order = np.argsort(subjects)
    homes = list_and_row(subjects[order])[0]
    queries = list(map(queries_of, lists.layouts, lists.tables(subjects[order])))
    sampled_list, sampled_row = list_and_row(lists.sampled)

    def search(target: Layout) -> list[_Hit]:
        askers: dict[bool, list[int]] = defaultdict(list)
        for home in distinct(homes).tolist():
            if lists.is_searched(home, target.index):
                askers[home != target.index and lists.findings.design == "independent"].append(home)
        rows, found = int(lists.sizes[target.index]), list[_Hit]()
        for only_sample, home_lists in askers.items():
            within = sampled_row[sampled_list == target.index] if only_sample else None
            asked = Queries.stack([queries[home] for home in home_lists]).however_spaced()
            hits = look_up(lists.engine, target, rows, asked, _HITS + 1, within)
            asker, where = order[np.isin(homes, home_lists)][hits.query], address(target.index, hits.row)
            # Colleagues and housemates share every detail, so people are told apart by name.
            points = hits.by_name if lists.findings.entity == "person" else hits.by_all
            other = where != subjects[asker]
            rank = place_in_run((hits.query * 2 + hits.view)[other])
            columns = asker[other], where[other], np.full(len(rank), target.index), rank
            bits = points[other] / POINTS - np.log2(rows)
            found += zip(*(column[rank < _HITS].tolist() for column in (*columns, bits)), strict=True)
        return found

    return [hit for found in lists.engine.each(search, lists.layouts) for hit in found]


_MATCHES = (2, 6)
"""On another list: the candidates that the shortlist adds to the best, and that the deep search adds."""
_COPIES, _COPIES_IF_REPEATED = (0, 2), (2, 4)
"""The same on the record's own list, and there if the matcher finds copies of a share `_REPEATED`."""
_REPEATED = 0.2
_LEAST_REPEATED, _LEAST_SHARED = 0.01, 0.2
"""The shares that are supposed, however few the matcher finds."""
_MOST_COPIES = 30
_PROMOTED = 0.2
"""For each record, so many runners-up are shown at first sight. The likeliest in the whole queue are."""
_LEAST_PROMOTED = -6.0
_DOUBTFUL = 0.05
"""A match probability that gets a candidate shown whatever the others are like."""
_LIKELY = 2.0
"""Evidence, in bits, from which a pair looks like a match."""
_FAINT = -3.0
"""Evidence below which a match is hard to tell from a stranger."""
_MOST_LEADS = 2
_LEADS_UP_TO_ROWS = 300_000
"""Following up copies takes a second pass over the lists. On longer ones the matcher's own chains serve."""

_Offered = list[tuple[Found, Offer]]


@dataclass(frozen=True)
class _OnOneList:
    """One record's candidates on one list, the likeliest first."""

    home: int
    list_index: int
    linked: list[Found]
    others: list[Found]
    refused: list[Found]
    """In a teaching question. They stand as answered, and take no other's place."""


def shortlists(
    lists: StoredLists,
    records: Sequence[int],
    depths: Sequence[int],
    refused: Set[tuple[int, int]] = frozenset(),
) -> list[Item]:
    """`depths` says how far each record is opened at random. Only some need their deep candidates.

    `refused` holds the addresses of pairs that a teaching answer has parted, either way round.
    The items lack their `lot`, `depth` and carried decisions, which the queue adds.
    """
    subjects = lists.sampled[np.array(records, dtype=np.int64)]
    homes = list_and_row(subjects)[0].tolist()
    searches = [
        _by_list(
            home,
            found,
            lists.has_probabilities,
            {f.address for f in found if (subject, f.address) in refused},
        )
        for subject, home, found in zip(
            subjects.tolist(), homes, find_candidates(lists, subjects), strict=True
        )
    ]
    rules = _OfferRules(lists, list(chain.from_iterable(searches)), len(records))
    offered = [[pair for search in by_list for pair in rules.offers(search)] for by_list in searches]
    if lists.sizes.sum() <= _LEADS_UP_TO_ROWS:
        offered = _with_copies_of_copies(lists, subjects.tolist(), homes, offered)
    offered = [
        [(found, offer) for found, offer in offers if offer.depth <= max(depth, SHORTLIST)]
        for offers, depth in zip(offered, depths, strict=True)
    ]
    needed = np.array([found.address for offers in offered for found, _ in offers], dtype=np.int64)
    shown = lists.shown(np.concatenate([subjects, needed]))
    return [
        _shortlist(record, shown[subject], offers, shown)
        for record, subject, offers in zip(records, subjects.tolist(), offered, strict=True)
    ]


def _by_list(
    home: int, found: list[Found], probabilities: bool = False, refused: Set[int] = frozenset()
) -> list[_OnOneList]:
    def place(candidate: Found) -> tuple[int, float]:
        if probabilities and not candidate.linked and candidate.score >= _DOUBTFUL:
            return 0, -candidate.score
        return (1, -candidate.evidence) if candidate.odds is not None else (2, candidate.rank)

    searches: dict[int, _OnOneList] = {}
    for one in sorted(found, key=place):
        search = searches.setdefault(one.list_index, _OnOneList(home, one.list_index, [], [], []))
        (search.refused if one.address in refused else search.linked if one.linked else search.others).append(
            one
        )
    return [searches[list_index] for list_index in sorted(searches)]


class _OfferRules:
    """Gives each candidate the depth from which it is shown. Its thresholds, above, are judged."""

    def __init__(self, lists: StoredLists, searches: Sequence[_OnOneList], records: int) -> None:
        self._rank = lists.design.rank
        self._probabilities = lists.has_probabilities
        self._independent = lists.design.independent
        self._prior = self._priors(lists, searches)
        bits = sorted(
            (
                self._posterior_bits(search, found)
                for search in searches
                for found in self._runners_up(search)
            ),
            reverse=True,
        )
        self._cutoff = max([_LEAST_PROMOTED, *bits[round(_PROMOTED * records) :][:1]])

    def _priors(self, lists: StoredLists, searches: Sequence[_OnOneList]) -> dict[tuple[int, int], float]:
        """For one list's records and another list: log2 of the share that have a match or a copy there."""
        made = Counter((search.home, search.list_index) for search in searches)
        likely = Counter((s.home, s.list_index) for s in searches if any(map(self._is_likely, s.others[:1])))
        copies, homes, priors = links_now(lists.findings).copies, lists.findings.sample.list_index, {}
        for (home, there), count in made.items():
            linked = float(np.mean(copies[homes == home, there] > (home == there)))
            least = _LEAST_REPEATED if home == there else _LEAST_SHARED
            priors[home, there] = math.log2(max(linked, likely[home, there] / count, least))
        return priors

    def offers(self, search: _OnOneList) -> Iterator[tuple[Found, Offer]]:
        copies = search.list_index == search.home
        if copies:
            # If the least likely of the linked copies is right, the others very probably are.
            linked = search.linked[:_MOST_COPIES][::-1]
        else:
            linked = search.linked if self._independent else search.linked[: 1 + _MATCHES[0]]
        for place, found in enumerate(linked):
            at_once = place == 0 or (self._independent and not copies)
            yield found, Offer(FIRST_SIGHT if at_once else SHORTLIST, linked=True)

        yield from ((found, Offer(FIRST_SIGHT, linked=False)) for found in search.refused)

        repeated = self._prior[search.home, search.list_index] >= math.log2(_REPEATED)
        shortlist, deep = (_COPIES_IF_REPEATED if repeated else _COPIES) if copies else _MATCHES
        runners_up = {found.address for found in self._runners_up(search)}
        held = 0
        for place, found in enumerate(search.others[:_MOST_COPIES]):
            if (place == 0 and self._shows_best_unlinked(search)) or (
                found.address in runners_up and self._is_promoted(search, found)
            ):
                depth = FIRST_SIGHT
            elif copies and found.evidence >= (0 if repeated else _LIKELY):
                depth = SHORTLIST
            elif (held := held + 1) <= shortlist + deep:
                depth = SHORTLIST if held <= shortlist else DEEP
            else:
                continue
            faint = found.evidence < _FAINT or (place > 0 and not copies) or depth == DEEP
            yield found, Offer(depth, linked=False, likely=self._is_likely(found), faint=faint)

    def _shows_best_unlinked(self, search: _OnOneList) -> bool:
        """It is shown at once if nothing is linked, and the estimates need that list or it is likely."""
        own, there = self._rank[search.home], self._rank[search.list_index]
        is_needed = there > own or there == self._rank.max()
        return bool(search.others and not search.linked and (is_needed or self._is_likely(search.others[0])))

    def _is_likely(self, found: Found) -> bool:
        """A matcher with probabilities has weighed the pair already. Any other may miss plain matches."""
        return not self._probabilities and found.evidence >= _LIKELY

    def _runners_up(self, search: _OnOneList) -> list[Found]:
        others = [
            found for found in search.others[self._shows_best_unlinked(search) :] if found.odds is not None
        ]
        if search.list_index == search.home or self._independent:
            return others
        settled = search.linked or (self._shows_best_unlinked(search) and self._is_likely(search.others[0]))
        return [] if settled else others

    def _posterior_bits(self, search: _OnOneList, found: Found) -> float:
        return found.evidence + self._prior[search.home, search.list_index]

    def _is_promoted(self, search: _OnOneList, found: Found) -> bool:
        return self._posterior_bits(search, found) > self._cutoff or (
            self._probabilities and found.score >= _DOUBTFUL
        )


def _with_copies_of_copies(
    lists: StoredLists, subjects: list[int], homes: list[int], offered: list[_Offered]
) -> list[_Offered]:
    """Add the likely matches of each record's likely copies, to be shown if the copy is confirmed."""
    leads = [
        [
            found.address
            for found, offer in offers
            if found.list_index == home
            and offer.depth == FIRST_SIGHT
            and (found.linked or found.evidence > 0)
        ][:_MOST_LEADS]
        for offers, home in zip(offered, homes, strict=True)
    ]
    followed = distinct(np.array(list(chain.from_iterable(leads)), dtype=np.int64))
    if not len(followed):
        return offered
    theirs = dict(zip(followed.tolist(), find_candidates(lists, followed), strict=True))
    for subject, home, offers, its_leads in zip(subjects, homes, offered, leads, strict=True):
        known = {subject, *(f.address for f, offer in offers if offer.depth == FIRST_SIGHT or offer.linked)}
        for lead in its_leads:
            for search in _by_list(home, theirs[lead]):
                new = [f for f in search.others if f.address not in known and f.evidence >= _LIKELY]
                for found in new[: _MOST_LEADS if search.list_index == home else 1]:
                    known.add(found.address)
                    offers[:] = [pair for pair in offers if pair[0].address != found.address]
                    offers.append((found, Offer(FIRST_SIGHT, linked=False, faint=True, through=str(lead))))
    return offered


def _shortlist(record: int, subject: ShownRecord, offered: _Offered, shown: dict[int, ShownRecord]) -> Item:
    """Identical rows are shown as one. Each still counts as a copy, and between samples as a match."""
    merged: dict[tuple[object, ...], tuple[ShownRecord, Offer]] = {}
    standing_for: dict[str, str] = {}
    for found, offer in sorted(offered, key=lambda pair: (pair[0].list_index, pair[1].depth)):
        candidate = shown[found.address]
        own = candidate.list_index == subject.list_index
        key = (
            candidate.list_index,
            candidate.content,
            offer.linked,
            not own and candidate.weight and candidate.id,
        )
        if key in merged:
            merged[key] = merged[key][0], replace(merged[key][1], rows=merged[key][1].rows + own)
        else:
            merged[key] = candidate, offer
        standing_for[str(found.address)] = merged[key][0].id
    offers = [replace(offer, through=standing_for.get(offer.through or "")) for _, offer in merged.values()]
    return Item(
        record, subject, tuple(candidate for candidate, _ in merged.values()), 0.0, offers=tuple(offers)
    )
