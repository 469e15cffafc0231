"""The doubtful pairs: further teaching questions, for getting the mailing file right.

People answer as many of them as they like, so they have a queue and a log of their own, and are never due.
"""

import hashlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from matchers.fellegi_sunter.matcher import THRESHOLD
from matchers.result import in_doubt
from pipeline.common.errors import DataError
from pipeline.results.store import load_metadata
from pipeline.review.outcome import decided_pairs
from pipeline.review.storage import (
    DOUBTFUL,
    NO_BANDS,
    Item,
    Queue,
    has_queue,
    open_log,
    read_queue,
    write_queue,
)
from pipeline.review.stored_lists import StoredLists, reopen_lists
from pipeline.review.teaching import Learning, can_teach

MOST_PAIRS = 5000
_BETWEEN_PROBES, _FEWEST_PROBES, _MOST_PROBES = 3, 20, 200
"""The doubtful pairs may all be of one kind, and would then teach a rule that is too wide. So after every few
comes a probe: a question that the second stage chooses. Judged."""


def doubtful_queue(run: Path, earlier: Sequence[Path] = ()) -> Path:
    """The queue's folder. It is drawn on first use, less what this run or `earlier` ones decided."""
    folder = run / DOUBTFUL
    if has_queue(folder):
        return folder
    known = {frozenset((pair.one, pair.other)) for each in (*earlier, run) for pair in decided_pairs(each)}
    learning, teaches = Learning.of(run), can_teach(run)
    if teaches:
        learning.prepare()
    with reopen_lists(run) as stored:
        lists = learning.applied_to(stored)
        pairs = _most_doubtful(
            lists, THRESHOLD if lists.taught else load_metadata(run)["matcher"]["threshold"]
        )
        if teaches and pairs:
            probes = min(max(len(pairs) // _BETWEEN_PROBES, _FEWEST_PROBES), _MOST_PROBES)
            pairs = _with_probes(pairs, learning.questions(probes, lists.findings))
        shown = lists.shown(np.array(pairs, dtype=np.int64).ravel())
    names, entity = lists.findings.list_names, lists.findings.entity
    rows = {where: (names[record.list_index], record.id, record.content) for where, record in shown.items()}
    pairs = [(one, other) for one, other in pairs if frozenset((rows[one], rows[other])) not in known]
    if not pairs:
        raise DataError(
            f"{run} has no doubtful pair left to settle. Exact matching and outside links leave none, and "
            "nor does a run that an earlier version made: run that job again."
        )
    items = tuple(
        Item(place, shown[one], (shown[other],), 1.0, pair=(one, other) if teaches else None)
        for place, (one, other) in enumerate(pairs)
    )
    digest = hashlib.sha256(ascii((DOUBTFUL, [(rows[one], rows[other]) for one, other in pairs])).encode())
    after_audit = has_queue(run) and not read_queue(run).awaits_audit
    queue = Queue(
        digest.hexdigest(), entity, names, 0.0, (), NO_BANDS, items, sampled=False, after_audit=after_audit
    )
    folder.mkdir(mode=0o700, exist_ok=True)
    with open_log(folder):
        if not has_queue(folder):
            write_queue(folder, queue)
    return folder


def _with_probes(pairs: list[tuple[int, int]], probes: list[tuple[int, int, float]]) -> list[tuple[int, int]]:
    turn = {
        (min(one, other), max(one, other)): at * _BETWEEN_PROBES + 0.5
        for at, (one, other, _) in enumerate(probes)
    }
    for at, pair in enumerate(pairs):
        turn[pair] = min(at, turn.get(pair, at))
    return sorted(turn, key=turn.__getitem__)


def _most_doubtful(lists: StoredLists, threshold: float) -> list[tuple[int, int]]:
    """Each pair of addresses once, the nearest to the matcher's threshold first."""
    found = lists.suggestions
    distance = np.abs(found.score - threshold)
    doubtful = in_doubt(found.score, threshold, probabilities=lists.has_probabilities)
    sides = np.sort(np.column_stack([lists.sampled[found.record], found.candidate])[doubtful], axis=1)
    order = np.lexsort((sides[:, 1], sides[:, 0], distance[doubtful]))[: 2 * MOST_PAIRS]
    return list(dict.fromkeys((one, other) for one, other in sides[order].tolist()))[:MOST_PAIRS]
