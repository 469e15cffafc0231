"""What a comparator gives: for each pair, a level on a comparison of agreement."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from matchers.records import Flags, Floats, Pairs

Levels = NDArray[np.int8]
NOT_COMPARED = -1


@dataclass(frozen=True)
class ComparisonLevel:
    """Every comparator's starting values and limits are judged. Training soon outweighs the former."""

    name: str
    m: float
    """Before training: the share of matches at this level."""
    u: float
    """Before training: the share of unrelated pairs at this level."""
    frequency: Literal["equal", "identifier", "proportional"] | None = None
    """How the frequency of the values enters u.

    For equal values it is u, which training may only raise; an identifier's is left alone. For values
    that nearly agree, u is in proportion to it.
    """
    imagined: float = 0
    """Unrelated pairs that training adds to this level, where it could not tell them from matches."""


@dataclass(frozen=True)
class ComparisonScale:
    """Levels from the closest agreement to none.

    Comparisons of one topic exclude each other: a pair is graded on the one that its filled fields allow.
    """

    name: str
    topic: str
    levels: tuple[ComparisonLevel, ...]
    most_disagreement: float | None = 0.5
    """Training may put no more than this share of matches at the last level.

    None if it is no disagreement.
    """
    most_ratio: float = math.inf
    """No level may multiply the odds by more than this."""
    m_moved: tuple[float, ...] | None = None
    """Where moving changes the field: the share of movers at each level, before training."""
    elsewhere: int | None = None
    """The first level that means another place.

    Such matches have moved, whatever training would make of them.
    """

    def index(self, name: str) -> int:
        return [level.name for level in self.levels].index(name)


@dataclass(frozen=True)
class Grades:
    level: Levels
    """NOT_COMPARED where either value is missing: that is neither agreement nor disagreement."""
    frequency: Floats | None = None


class Comparator(Protocol):
    comparisons: tuple[ComparisonScale, ...]

    def grade(self, pairs: Pairs) -> Sequence[Grades]:
        """Grades on each of `comparisons`."""
        ...


def first_true(compared: Flags, *conditions: Flags) -> Levels:
    """The place of the first condition that holds, or one past the last."""
    # Sums are many times quicker than assignment through a mask.
    level, undecided = compared + np.int8(NOT_COMPARED), compared.copy()
    for condition in conditions:
        undecided &= ~condition
        level += undecided
    return level
