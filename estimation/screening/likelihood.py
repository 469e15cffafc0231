"""Maximum likelihood for two characters. Arms and cells are ordered as in `estimation.screening.two`."""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

from estimation.screening.two import checked_arm, checked_cells, checked_sizes
from estimation.validation import InputError


@dataclass(frozen=True)
class ScreeningLikelihood:
    """`cells` is the maximum over possible shares. `unconstrained` is eq 18, whose P00 can be negative.

    If only one arm has a unit that failed a test, the maximum need not be unique. Then `unique` is false
    and both are the cells of G2, the first kept within range.
    """

    cells: tuple[float, ...]
    unconstrained: tuple[float, ...]
    unique: bool


def screening_likelihood(arm1: Iterable[int], arm2: Iterable[int]) -> ScreeningLikelihood:
    """All four shares by maximum likelihood: Ghosh (1966), eq 18, and the maximum on the boundary P00 = 0.

    >>> [round(share, 3) for share in screening_likelihood([5, 9, 6], [3, 6, 1]).cells]
    [0.0, 0.333, 0.4, 0.267]
    """
    passed1, seen10, stopped1 = first = checked_arm("arm1", arm1)
    passed2, seen01, stopped2 = second = checked_arm("arm2", arm2)
    n = sum(first) + sum(second)
    failed1, failed2 = seen10 + stopped1, seen01 + stopped2
    p11 = Fraction(passed1 + passed2, n)
    if failed1 and failed2:
        p10, p01 = (1 - p11) * Fraction(seen10, failed1), (1 - p11) * Fraction(seen01, failed2)
    else:
        p10, p01 = Fraction(seen10, sum(first)), Fraction(seen01, sum(second))
    free = cells = (1 - p11 - p10 - p01, p10, p01, p11)
    if free[0] < 0:
        cells = (Fraction(0), Fraction(seen10 + stopped2, n), Fraction(seen01 + stopped1, n), p11)
    return ScreeningLikelihood(
        tuple(map(float, cells)), tuple(map(float, free)), bool(failed1) == bool(failed2)
    )


def screening_likelihood_covariances(
    cells: Iterable[float], arm_sizes: Iterable[int]
) -> tuple[tuple[float, ...], ...]:
    """The large-sample covariance matrix of the four estimates: eq 19."""
    _, p10, p01, p11 = checked_cells(cells)
    n1, n2 = checked_sizes(arm_sizes, 2)
    if p11 == 1:
        raise InputError("cells", "must leave some units that fail a test")
    n, q11 = n1 + n2, 1 - p11
    across = p10 * p01 * p11 / (n * q11)
    inner = (
        ((p10 * (q11 - p10) / n1 + p10**2 * p11 / n) / q11, across, -p10 * p11 / n),
        (across, (p01 * (q11 - p01) / n2 + p01**2 * p11 / n) / q11, -p01 * p11 / n),
        (-p10 * p11 / n, -p01 * p11 / n, p11 * q11 / n),
    )
    # P00 is 1 less the other three.
    edge = [-sum(row) for row in inner]
    return ((-sum(edge), *edge), *((first, *row) for first, row in zip(edge, inner, strict=True)))
