"""A check on the matcher that owes nothing to its model or its blocking rules.

A record has a *clear neighbour* if one row, on either list, shares far more of its rare terms than any other
does. Among records that are on one list only, that row is as likely to be any row of their own list as any of
the other. So an excess of clear neighbours on the other list, among the records that the matcher did not
link, counts matches that it missed.
"""

from dataclasses import replace

import numpy as np

from matchers.records import NAMING_FIELDS, Floats, Pairs, Wide, among, distinct, starts_run
from pipeline.common.arrays import place_in_run
from pipeline.engines.base import Engine
from pipeline.engines.fetching import fetch
from pipeline.results.findings import Findings, design_of
from pipeline.stages.block import Candidates
from pipeline.stages.match.dispatch import Matched

_MOST_ROWS = 100_000
"""Of all the lists. Up to here the search adds about a tenth to a run's time, and at twice this a third."""
_HARDLY_ANY = 0.01
"""Longer lists are checked only if under this share of one is linked. Judged."""
_RECORDS = 500
"""Looked up from each list. They show a loss of about a twentieth of the list."""
_HITS = 5
"""Enough to reach past a record's copies to the next entity. Judged."""
_CLEAR_BITS = 5
"""Of 3, 5, 7 and 10, this found most of the matches on the cases of docs/explanation/accuracy.md."""
_STANDARD_ERRORS = 2
"""Taken off the excess, so that chance seldom widens an interval."""


def with_neighbour_check(
    findings: Findings, engine: Engine, candidates: Candidates, matched: Matched
) -> Findings:
    records, design, model = candidates.search.records, design_of(findings), findings.model
    if model is None or design.upward:
        return findings
    sampled, expected = np.flatnonzero(candidates.sampled), model.expected
    # Without names, whoever lives at an address would pass for its row's match.
    has_names = records.tally(np.logical_or.reduce([records.filled(name) for name in NAMING_FIELDS])) > 0
    unlinked = np.zeros((design.lists, design.lists))
    for own in np.flatnonzero(has_names).tolist():
        is_checked = has_names & (design.rank > design.rank[own])
        if records.list_sizes.sum() > _MOST_ROWS:
            is_checked &= (findings.linked.copies[design.list_of == own] > 0).mean(axis=0) < _HARDLY_ANY
        if not (longer := np.flatnonzero(is_checked).tolist()):
            continue
        # The sample is in random order.
        asked = np.flatnonzero(design.list_of == own)[:_RECORDS]
        at_home, *elsewhere = _nearest(
            engine, candidates, matched, sampled[asked], [own, *longer], by_name=findings.entity == "person"
        )
        weight = design.weight[asked] * design.rows[own] / design.weight[asked].sum()
        for other, there in zip(longer, elsewhere, strict=True):
            # Its chance of not being on the other list, over its copies, so that an entity counts once.
            absent = expected.probability * (expected.copies[:, other] == 0) / expected.copies[:, own].clip(1)
            unlinked[own, other] = unlinked[other, own] = excess_of_clear_neighbours(
                there,
                at_home,
                weight * np.bincount(expected.record, absent)[asked],
                design.rows[other] / design.rows[own],
            )
    return replace(findings, model=replace(model, unlinked=unlinked))


def excess_of_clear_neighbours(there: Floats, at_home: Floats, weight: Floats, times_longer: float) -> float:
    """A lower limit for it. The tables are records by the bits of their nearest entity and of the next."""
    clear_there, clear_at_home = (
        near[:, 0] - np.maximum(near[:, 1], rival[:, 0]) >= _CLEAR_BITS
        for near, rival in ((there, at_home), (at_home, there))
    )
    excess = weight * (clear_there - times_longer * clear_at_home)
    # One more at home is allowed for, since on a short list there may be none by chance.
    variance = excess @ excess + (times_longer * weight.max()) ** 2
    return float(max(excess.sum() - _STANDARD_ERRORS * np.sqrt(variance), 0))


def _nearest(
    engine: Engine, candidates: Candidates, matched: Matched, asked: Wide, lists: list[int], *, by_name: bool
) -> list[Floats]:
    """For each list, a table as above. The records `asked` are on the first.

    Colleagues and housemates share every detail, so people are ranked `by_name`.
    """
    from pipeline.neighbours.index import POINTS, Hits, look_up, queries_of  # scipy is slow to import.

    records, label, layout = (
        candidates.search.records,
        matched.matching.linked.label,
        candidates.layouts[lists[0]],
    )
    queries = queries_of(layout, fetch(engine, layout, candidates.row[asked])).however_spaced()
    assert matched.edges is not None
    plainly_two = distinct(matched.edges.pairs[matched.edges.not_apart == 0].codes())

    def on_list(index: int) -> Floats:
        hits = look_up(engine, candidates.layouts[index], int(records.list_sizes[index]), queries, _HITS)
        hits = Hits(*(column[hits.view == (0 if by_name else 1)] for column in hits))
        here = np.flatnonzero(records.list_index == index)
        record_of_row = np.full(max(hits.row.max(initial=0), candidates.row.max()) + 1, -1, dtype=np.int32)
        record_of_row[candidates.row[here]] = here
        pairs = Pairs(asked[hits.query].astype(np.int32), record_of_row[hits.row])
        # A row that was no record's candidate is an entity of its own.
        entity = np.where(pairs.right >= 0, label[pairs.right], len(records) + hits.row)
        is_copy = (entity == label[pairs.left]) & (index == lists[0])
        # Two lists may each have one person of a home, so housemates need not be as common within a list.
        usable = ~is_copy & ~among(pairs.codes(), plainly_two)
        points = hits.by_name if by_name else hits.by_all
        return _best_two(hits.query[usable], entity[usable], points[usable] / POINTS, len(asked))

    return engine.each(on_list, lists)


def _best_two(query: Wide, entity: Wide, bits: Floats, queries: int) -> Floats:
    """From hits that are in order of query, the best first."""
    is_best = starts_run(query)
    kept = is_best | (entity != entity[is_best][np.cumsum(is_best) - 1])
    table = np.zeros((queries, _HITS))
    table[query[kept], place_in_run(query[kept])] = bits[kept]
    return table[:, :2]
