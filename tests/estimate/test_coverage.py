"""A quick version of benchmarks/coverage_study.py. Its limits allow for the luck of few replicates."""

import pytest

from benchmarks.coverage_study import SCENARIOS, study

QUICK = {
    "search, 2 lists": 100,
    "search, 3 lists, strata, repeats": 100,
    "search, overlap of 20": 100,
    "search, model": 60,
    "search, assumed, 3 lists": 60,
    "independent, 2 lists": 60,
    "independent, 3 lists, strata, repeats": 100,
    "independent, assumed": 60,
    "independent, review, poor matcher": 30,
    "search, review, poor matcher": 40,
    "review, errors rarely found": 30,
    "review, stopped half-way": 30,
    "review, 5 clerks who differ": 30,
    "review, adjudicated rematch": 30,
}


@pytest.mark.slow
@pytest.mark.parametrize(("name", "replicates"), QUICK.items())
def test_estimates_are_unbiased_and_intervals_cover(name, replicates):
    results = study(name, replicates)
    overlap = results["D a&b"]
    assert abs(overlap.bias) < 3 * overlap.bias_se
    assert 0.7 < overlap.se_ratio < (1.9 if SCENARIOS[name].review else 1.4)
    least = 0.95 - 3 * (0.95 * 0.05 / replicates) ** 0.5
    assert {figure: each.coverage for figure, each in results.items() if each.coverage < least} == {}
