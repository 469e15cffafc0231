"""A queue of just the pairs that the matcher doubts most, for those who want the mailing file right.

They are no random sample, so they have a queue and a log of their own, which the estimates never read.
"""

import hashlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from matchers.result import in_doubt
from pipeline.common.errors import DataError
from pipeline.results.store import load_metadata
from pipeline.review.outcome import decided_pairs
from pipeline.review.storage import DOUBTFUL, Item, Queue, has_queue, open_log, pack_bands, write_queue
from pipeline.review.stored_lists import StoredLists, reopen_lists

MOST_PAIRS = 5000


def doubtful_queue(run: Path, earlier: Sequence[Path] = ()) -> Path:
    """The queue's folder. It is drawn on first use, less what this run or `earlier` ones decided."""
    folder = run / DOUBTFUL
    if has_queue(folder):
        return folder
    known = {frozenset((pair.one, pair.other)) for each in (*earlier, run) for pair in decided_pairs(each)}
    with reopen_lists(run) as lists:
        pairs, names = (
            _most_doubtful(lists, load_metadata(run)["matcher"]["threshold"]),
            lists.findings.list_names,
        )
        shown, entity = lists.shown(np.array(pairs, dtype=np.int64).ravel()), lists.findings.entity
    rows = {where: (names[record.list_index], record.id, record.content) for where, record in shown.items()}
    pairs = [(one, other) for one, other in pairs if frozenset((rows[one], rows[other])) not in known]
    if not pairs:
        raise DataError(
            f"{run} has no doubtful pair left to settle. Exact matching and outside links leave none, and "
            "nor does a run that an earlier version made: run that job again."
        )
    items = tuple(Item(place, shown[one], (shown[other],), 1.0) for place, (one, other) in enumerate(pairs))
    digest = hashlib.sha256(ascii((DOUBTFUL, [(rows[one], rows[other]) for one, other in pairs])).encode())
    folder.mkdir(mode=0o700, exist_ok=True)
    with open_log(folder):
        if not has_queue(folder):
            no_bands = pack_bands(np.zeros(0, dtype=np.int32))
            write_queue(
                folder, Queue(digest.hexdigest(), entity, names, 0.0, (), no_bands, items, sampled=False)
            )
    return folder


def _most_doubtful(lists: StoredLists, threshold: float) -> list[tuple[int, int]]:
    """Each pair of addresses once, the nearest to the matcher's threshold first."""
    found = lists.suggestions
    distance = np.abs(found.score - threshold)
    doubtful = in_doubt(found.score, threshold, probabilities=lists.findings.model is not None)
    sides = np.sort(np.column_stack([lists.sampled[found.record], found.candidate])[doubtful], axis=1)
    order = np.lexsort((sides[:, 1], sides[:, 0], distance[doubtful]))[: 2 * MOST_PAIRS]
    return list(dict.fromkeys((one, other) for one, other in sides[order].tolist()))[:MOST_PAIRS]
