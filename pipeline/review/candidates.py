"""Each queued record's candidates: the matcher's own, and those of a search that owes nothing to it.

They are ranked by the comparators' starting weights and by the search's score, never by the fitted model
alone, so that a matcher which has gone wrong cannot hide the true match.
"""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from matchers.records import Wide, distinct
from pipeline.ingest.layout import Layout
from pipeline.review.search.index import POINTS, Queries, look_up, places_in_runs, queries_of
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
    """A candidate, and what speaks for it."""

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
        for subject, home, own in zip(subjects.tolist(), list_and_row(subjects)[0], found, strict=True)
        for candidate in own.values()
        if candidate.rank < _COMPARED
        or candidate.linked
        or candidate.score
        or (candidate.list_index == home and candidate.bits >= _LIKELY_COPY_BITS)
    ]
    sides = np.array([(subject, each.address) for subject, each in compared], np.int64).reshape(-1, 2).T
    for (_, candidate), odds in zip(compared, lists.odds(*sides).tolist(), strict=True):
        candidate.odds = odds
    return [list(own.values()) for own in found]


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
        for only_sample, own in askers.items():
            within = sampled_row[sampled_list == target.index] if only_sample else None
            asked = Queries.stack([queries[home] for home in own])
            hits = look_up(lists.engine, target, rows, asked, _HITS + 1, within)
            asker, where = order[np.isin(homes, own)][hits.query], address(target.index, hits.row)
            # Colleagues and housemates share every detail, so people are told apart by name.
            points = hits.by_name if lists.findings.entity == "person" else hits.by_all
            other = where != subjects[asker]
            rank = places_in_runs((hits.query * 2 + hits.view)[other])
            columns = asker[other], where[other], np.full(len(rank), target.index), rank
            bits = points[other] / POINTS - np.log2(rows)
            found += zip(*(column[rank < _HITS].tolist() for column in (*columns, bits)), strict=True)
        return found

    return [hit for found in lists.engine.each(search, lists.layouts) for hit in found]
