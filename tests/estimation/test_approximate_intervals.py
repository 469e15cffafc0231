"""Seeded coverage of the intervals that are not exact, where normal ones would fall short."""

from functools import cache

import numpy as np
import pytest

import estimation as e

TRIALS = 1000
# 95% less two and a half standard errors of the simulation.
ENOUGH = 0.933


def coverage(intervals, truth):
    return np.mean([low <= truth <= high for low, high in intervals])


@pytest.mark.parametrize(
    ("cells", "sizes"),
    [
        ([0.25, 0.25, 0.25, 0.25], [30, 30]),
        ([0.01, 0.002, 0.002, 0.986], [100, 100]),
        ([0.02, 0.05, 0.08, 0.85], [300, 100]),
        ([0.0, 0.1, 0.1, 0.8], [50, 50]),
        ([0.97, 0.01, 0.01, 0.01], [40, 15]),
    ],
)
def test_screening_with_two_checks(cells, sizes):
    rng, (p00, p10, p01, p11) = np.random.default_rng(1), cells
    first = rng.multinomial(sizes[0], [p11, p10, p00 + p01], TRIALS)
    second = rng.multinomial(sizes[1], [p11, p01, p00 + p10], TRIALS)
    assert coverage(map(e.screening_interval, zip(first, second, strict=True)), p00) >= ENOUGH


@pytest.mark.parametrize("k", [3, 4])
def test_screening_with_more_checks(k):
    rng, orders = np.random.default_rng(2), e.screening_orders(k)
    # 5% of units fail everything, and the rest fail each test independently.
    chances = [0.95 * 0.9**k, *(0.95 * 0.9**passed * 0.1 for passed in reversed(range(k)))]
    chances[-1] += 0.05
    trials = rng.multinomial(80, chances, (TRIALS, len(orders)))
    intervals = (e.screening_interval(arms, orders=orders if k > 3 else None) for arms in trials)
    assert coverage(intervals, 0.05 + 0.95 * 0.1**k) >= ENOUGH


@pytest.mark.parametrize("overlaps", [(10, 100, 30), (150, 200, 280)])
def test_strata_with_few_matches(overlaps, monkeypatch):
    monkeypatch.setattr("estimation.overlap.inference.overlap_interval", cache(e.overlap_interval))
    rng, sizes, drawn = np.random.default_rng(3), np.array([200, 400, 300]), np.array([20, 40, 60])
    kept = rng.hypergeometric(overlaps, sizes - overlaps, drawn, (TRIALS, 3))
    matches = rng.hypergeometric(kept, sizes - kept, drawn)
    lists, samples = ([(size, size) for size in column] for column in (sizes, drawn))
    intervals = (e.stratified_overlap_interval(lists, samples, found) for found in matches)
    assert coverage(intervals, sum(overlaps)) >= ENOUGH


@pytest.mark.parametrize(
    ("covered", "n", "theta"), [(0.9, 500, 0), (0.15, 40, 0), (0.98, 60, 0), (0.7, 300, 0.1)]
)
def test_population(covered, n, theta):
    rng, census = np.random.default_rng(4), round(100_000 * covered / 0.96)
    draws = zip(rng.binomial(n, covered * (1 - theta), TRIALS), rng.binomial(150, 0.04, TRIALS), strict=True)
    sizes = (
        e.dual_system_from_counts(census, n, matched, checked=150, erroneous=bad, false_non_match=theta)
        for matched, bad in draws
        if matched
    )
    assert coverage((size.interval() for size in sizes), 100_000) >= ENOUGH


def test_population_with_clerks_who_differ():
    rng, intervals = np.random.default_rng(5), []
    for matches in rng.binomial(150, 0.8 * (1 - rng.beta(2, 18, (TRIALS, 6)))):
        clerks = e.clerk_analysis([150] * 6, matches)
        effects = {"design_effect": clerks.design_effect, "degrees_of_freedom": clerks.degrees_of_freedom}
        intervals.append(
            e.dual_system_from_counts(8000, 900, sum(matches), false_non_match=0.1, **effects).interval()
        )
    assert coverage(intervals, 10_000) >= ENOUGH
