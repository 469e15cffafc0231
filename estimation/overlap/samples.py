"""Independent simple random samples of several lists, and their chances of catching a name."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal, Self

from estimation import validation as check
from estimation.validation import InputError

# The law of the number of matches: exact, or the paper's Case 1 (binomial) or Case 2 (Poisson) limit.
Law = Literal["exact", "binomial", "poisson"]
LAWS: tuple[Law, ...] = ("exact", "binomial", "poisson")


@dataclass(frozen=True)
class Samples:
    list_sizes: tuple[int, ...]
    sample_sizes: tuple[int, ...]

    @classmethod
    def checked(cls, list_sizes: Iterable[int], sample_sizes: Iterable[int]) -> Self:
        samples = cls(
            check.counts("list_sizes", list_sizes, 1), check.counts("sample_sizes", sample_sizes, 1)
        )
        if not samples.list_sizes:
            raise InputError("list_sizes", "is empty")
        check.length("sample_sizes", samples.sample_sizes, len(samples.list_sizes), "one for each list")
        for size, drawn in samples.pairs:
            if drawn > size:
                raise InputError("sample_sizes", f"has a sample of {drawn:,} from a list of only {size:,}")
        return samples

    @property
    def pairs(self) -> list[tuple[int, int]]:
        return list(zip(self.list_sizes, self.sample_sizes, strict=True))

    def chance(self, caught: int = 0) -> Fraction:
        """The chance that a shared name is in every sample, given that `caught` others are.

        These are the paper's f (none caught) and g (one). Fractions, because 1 - f/g cancels badly.
        """
        return math.prod((inclusion(size, drawn, caught) for size, drawn in self.pairs), start=Fraction(1))

    def possible_overlap(self, overlap: int, name: str = "overlap") -> int:
        if check.count(name, overlap) > min(self.list_sizes):
            raise InputError(name, f"is {overlap:,}, more than the shortest list ({min(self.list_sizes):,})")
        return int(overlap)

    def possible_matches(self, matches: int, name: str = "matches") -> int:
        if check.count(name, matches) > min(self.sample_sizes):
            raise InputError(
                name, f"is {matches:,}, more than the smallest sample ({min(self.sample_sizes):,})"
            )
        return int(matches)


def inclusion(size: int, drawn: int, caught: int = 0) -> Fraction:
    """The chance that a record is drawn from one list, given that `caught` others are."""
    if drawn == size:
        return Fraction(1)
    return Fraction(drawn - caught, size - caught) if drawn > caught else Fraction(0)
