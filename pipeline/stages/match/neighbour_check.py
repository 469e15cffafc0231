"""A check on the matcher that owes nothing to its model or its blocking rules.

A record has a *clear neighbour* if one row, on either list, shares far more of its rare terms than any other
does. Among records that are on one list only, that row is as likely to be any row of their own list as any of
the other. So an excess of clear neighbours on the other list, among the records that the matcher did not
link, counts matches that it missed.
"""

from dataclasses import replace

import numpy as np

from matchers.records import Floats, Integers, Wide, starts_run
from pipeline.engines.base import Engine
from pipeline.engines.fetching import fetch
from pipeline.neighbours.index import POINTS, Hits, look_up, places_in_runs, queries_of
from pipeline.results.findings import Findings, design_of
from pipeline.stages.block import Candidates

_MOST_ROWS = 100_000
"""Of all the lists. Up to here the search adds about a tenth to a run's time, and at twice this a third."""
_RECORDS = 500
"""Looked up from each list. They show a loss of about a twentieth of the list."""
_HITS = 5
"""Enough to reach past a record's copies to the next entity. Judged."""
_CLEAR_BITS = 5
"""Of 3, 5, 7 and 10, this found most of the matches on the cases of docs/explanation/accuracy.md."""
_STANDARD_ERRORS = 2
"""Taken off the excess, so that chance seldom widens an interval."""


def with_neighbour_check(
    findings: Findings, engine: Engine, candidates: Candidates, label: Integers
) -> Findings:
    """`label` gives the entity of each of the candidates' records."""
    records, design, model = candidates.search.records, design_of(findings), findings.model
    if model is None or design.upward or records.list_sizes.sum() > _MOST_ROWS:
        return findings
    sampled, expected = np.flatnonzero(candidates.sampled), model.expected
    unlinked = np.zeros((design.lists, design.lists))
    for own in np.flatnonzero(design.longer).tolist():
        # The sample is in random order.
        asked = np.flatnonzero(design.list_of == own)[:_RECORDS]
        longer = np.flatnonzero(design.rank > design.rank[own]).tolist()
        at_home, *elsewhere = _nearest(
            engine, candidates, label, findings.entity, sampled[asked], [own, *longer]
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
    engine: Engine, candidates: Candidates, label: Integers, entity: str, asked: Wide, lists: list[int]
) -> list[Floats]:
    """For each list, a table as above. The records `asked` are on the first, whose copies do not count."""
    records, own = candidates.search.records, lists[0]
    layout = candidates.layouts[own]
    queries = queries_of(layout, fetch(engine, layout, candidates.row[asked]))

    def on_list(index: int) -> Floats:
        rows, is_here = int(records.list_sizes[index]), records.list_index == index
        entity_of_row = len(records) + np.arange(rows)
        entity_of_row[candidates.row[is_here]] = label[is_here]
        hits = look_up(engine, candidates.layouts[index], rows, queries, _HITS)
        left_out = label[asked] if index == own else np.full(len(asked), -1)
        return _best_two(hits, entity_of_row[hits.row], left_out, by_name=entity == "person")

    return engine.each(on_list, lists)


def _best_two(hits: Hits, entity: Wide, left_out: Integers, *, by_name: bool) -> Floats:
    """Colleagues and housemates share every detail, so people are ranked `by_name`."""
    view, points = (0, hits.by_name) if by_name else (1, hits.by_all)
    usable = np.flatnonzero((hits.view == view) & (entity != left_out[hits.query]))
    is_first = starts_run(hits.query[usable])
    best_entity = entity[usable[is_first]][np.cumsum(is_first) - 1]
    usable = usable[is_first | (entity[usable] != best_entity)]
    rank = places_in_runs(hits.query[usable])
    bits = np.zeros((len(left_out), _HITS))
    bits[hits.query[usable], rank] = points[usable] / POINTS
    return bits[:, :2]
