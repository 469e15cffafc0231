"""What a matcher, or a reviewer, says of each sampled record."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from estimation.survey.groups import Floats

Integers = NDArray[np.int32]


@dataclass(frozen=True)
class Outcomes:
    """What each sampled record may turn out to be: one or more rows whose probabilities add to 1.

    Rows are in the order of `record`. The tables are outcomes by lists.
    """

    record: Integers
    probability: Floats
    copies: Integers
    """The entity's records in each list's file. At least 1 on the record's own list.

    Under `independent` it is 0 for another list unless the entity turned up in that list's sample.
    """
    seen: Integers | None = None
    """Under `independent`: how many of those copies are in the samples."""
    weight: Floats | None = None
    """Under `independent`: the sum, over the copies seen, of rows / sampled in each copy's own stratum."""

    def rows(self, chosen: NDArray[np.bool_] | NDArray[np.intp] | slice) -> "Outcomes":
        return Outcomes(
            self.record[chosen],
            self.probability[chosen],
            self.copies[chosen],
            None if self.seen is None else self.seen[chosen],
            None if self.weight is None else self.weight[chosen],
        )


@dataclass(frozen=True)
class Model:
    """What a matcher with probabilities adds to its links."""

    expected: Outcomes
    fewer: Outcomes
    """The outcomes if the model is too ready to match, at the edge of what is plausible (about 95%)."""
    more: Outcomes
    """The same, if it is too reluctant."""
    missed: Floats
    """Lists by lists: entities that the two share and no search found, for each one found. 0 on the diagonal.

    It is an extrapolation: anything from none to twice as many is plausible.
    """
    unexplained: float = 0.0
    """The share of an overlap, either way, that mistakes may come to where the model has no doubt at all."""
    fewer_copies: Outcomes | None = None
    more_copies: Outcomes | None = None
    """The same edges for each list's own repeats.

    Where these are absent, `fewer` and `more` allow for both.
    """
    too_weak: Floats | None = None
    """Lists by lists: further matches, for each one counted, that may lie below what the model can see."""
    lookalikes: float = 0.0
    """The share of a list that may have a double whom no field tells apart, if its repeats are that many."""
