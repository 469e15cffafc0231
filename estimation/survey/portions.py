"""Parts of the lists that are told by the lists they are on and off, such as a list's new names."""

from dataclasses import dataclass

import numpy as np

from estimation.survey.groups import Floats, halves, members, membership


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
