"""Which of the candidates found for a record are put before a reviewer."""

import numpy as np

from matchers.records import Floats, Pairs, Records, Wide, starts_run

ROWS_FOR_A_LIST = 5
"""On average, a record is shown at most this many candidates for each list in the job."""
_MOST_COPIES = 30
_PLAUSIBLE = 3e-4
_PLAUSIBLE_BESIDE_A_MATCH = 0.1
_CERTAIN = 100


def choose_shown(records: Records, pairs: Pairs, asker: Wide, odds: Floats, linked: Wide, ties: Wide) -> Wide:
    """The places of the pairs to show, by asker and list, the likeliest first.

    One match settles whether a record is on another list, but every copy on its own list counts.
    """
    lists = len(records.list_sizes)
    there = records.list_index[pairs.right]
    order = np.lexsort((ties, -odds, -linked, there, asker))
    first = starts_run((asker * lists + there)[order])
    rank = np.arange(len(order)) - np.flatnonzero(first)[np.cumsum(first) - 1]
    own = (there == records.list_index[pairs.left])[order]
    odds, is_link = odds[order], linked[order] > 0
    settled = ~own & (odds[first] >= _CERTAIN)[np.cumsum(first) - 1]

    needed = first & ~own | starts_run(asker[order]) & ~np.isin(asker[order], asker[order][~own])
    worth = np.where(is_link, np.where(own, 2, 1), np.minimum(odds, 1)) / np.where(own, 1, rank + 1)
    plausible = is_link | (odds >= np.where(settled, _PLAUSIBLE_BESIDE_A_MATCH, _PLAUSIBLE))
    allowed = plausible & (rank < np.where(own, _MOST_COPIES, ROWS_FOR_A_LIST))
    budget = ROWS_FOR_A_LIST * lists * len(np.unique(asker))
    candidates = np.flatnonzero(needed | allowed)
    best = candidates[np.lexsort((-worth[candidates], ~needed[candidates]))][:budget]
    shown: Wide = order[np.sort(best)]
    return shown
