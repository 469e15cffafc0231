"""Groups of lists as bit masks, and sums over them.

An array of *counts* has one place on its last axis for each mask: the entities on at least those lists.
A single list's place holds its distinct count, and place 0 is unused.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Places = NDArray[np.intp]


def members(mask: int) -> list[int]:
    return [place for place in range(mask.bit_length()) if mask >> place & 1]


def membership(lists: int) -> NDArray[np.bool_]:
    """Masks by lists: whether the list is in the group."""
    return (np.arange(1 << lists)[:, None] >> np.arange(lists) & 1).astype(bool)


def halves(values: Floats) -> Iterator[tuple[Floats, Floats]]:
    """For each list in turn, views of the groups without it and of the same groups with it."""
    for place in range(values.shape[-1].bit_length() - 1):
        split = values.reshape(-1, 2, 1 << place)
        yield split[:, 0], split[:, 1]


def superset_sums(cells: Floats) -> Floats:
    """From the entities on exactly each group's lists to those on at least them."""
    sums = cells.copy()
    for without, within in halves(sums):
        without += within
    return sums


def exact_cells(counts: Floats) -> Floats:
    """The entities on exactly each group's lists, by inclusion and exclusion. Place 0 gets the union."""
    cells = counts.copy()
    cells[..., 0] = 0
    for without, within in halves(cells):
        without -= within
    cells[..., 0] *= -1
    return cells


def capped_by_subgroups(counts: Floats) -> Floats:
    """No more entities are on all of some lists than on any few of them."""
    capped = counts.copy()
    capped[0] = np.inf
    for without, within in halves(capped):
        np.minimum(within, without, out=within)
    capped[0] = 0
    return capped
