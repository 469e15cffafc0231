"""Groups of lists as bit masks, and sums over them.

An array of *counts* has one place on its last axis for each mask: the entities on at least those lists.
A single list's place holds its distinct count, and place 0 is unused.
"""

from collections.abc import Iterator
from dataclasses import dataclass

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


@dataclass(frozen=True)
class Portion:
    """The entities on at least one of the lists `on`, and on none of the lists `off`. Each is a bit mask."""

    on: int
    off: int = 0
    also: int | None = None
    """If given, they must be on at least one of these lists as well."""

    def ignoring(self, lists: int) -> "Portion":
        """The portion if nobody were on these lists."""
        return Portion(self.on & ~lists, self.off & ~lists, None if self.also is None else self.also & ~lists)

    def holds(self, presence: Floats) -> Floats:
        """For a table of entities by lists, of 1 and 0: which entities are in the portion.

        It is linear in each column, so it stays unbiased for independent, unbiased estimates of presence.
        """

        def on_none(lists: int) -> Floats:
            return np.asarray((1 - presence[:, members(lists)]).prod(axis=1))

        inside = (1 - on_none(self.on)) * on_none(self.off)
        return inside if self.also is None else inside * (1 - on_none(self.also))

    def coefficients(self, lists: int) -> Floats:
        """What to multiply each group's count by, for the sum to be the portion: inclusion and exclusion."""
        signs = self.holds(membership(lists).astype(np.float64))
        for without, within in halves(signs):
            within -= without
        return signs
