"""Against scipy, and a worked example of Newcombe (1998), Statistics in Medicine 17, 873-890."""

import pytest
from scipy.stats import binomtest

from estimation.monitoring import Share, compare_shares


@pytest.mark.parametrize(("successes", "trials"), [(81, 263), (0, 20), (1, 29), (40, 40)])
def test_the_bounds_are_wilsons(successes, trials):
    expected = binomtest(successes, trials).proportion_ci(0.95, "wilson")
    assert Share(successes / trials, 1 / trials).bounds(0.025) == pytest.approx(tuple(expected))


def test_the_change_has_newcombes_interval():
    change = compare_shares(Share(48 / 80, 1 / 80), Share(56 / 70, 1 / 70), 0.05)
    assert (change.low, change.high) == pytest.approx((0.0524, 0.3339), abs=5e-5)


def test_a_census_has_no_noise():
    change = compare_shares(Share(0.5, 0), Share(0.75, 0), 0.05)
    assert (change.low, change.value, change.high) == (0.25, 0.25, 0.25)
