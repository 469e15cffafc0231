import math
from itertools import combinations, permutations
from statistics import NormalDist

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from estimation.monitoring import (
    Difference,
    compare_totals,
    enlargement_to_settle,
    judge_change,
    judge_limits,
    ratio_of,
    risk_at_a_look,
    sampled_total,
    worst,
)


def total(keys, scores, rows):
    n = len(keys)
    return sampled_total(
        np.array(keys, np.uint64), np.array(scores, float), np.full(n, n / rows), np.zeros(n, int)
    )


@pytest.mark.parametrize(
    ("low", "high", "above", "below", "outcome"),
    [
        (1, 4, None, 5, "pass"),
        (1, 5, None, 5, "undecided"),
        (5, 9, None, 5, "fail"),
        (5, 5, 5, None, "fail"),
        (6, 6, 5, None, "pass"),
        (3, 4, 2, 5, "pass"),
        (1, 4, 2, 5, "undecided"),
        (0, 1, 2, 5, "fail"),
    ],
)
def test_limits_are_strict(low, high, above, below, outcome):
    assert judge_limits(low, high, above=above, below=below) == outcome


@pytest.mark.parametrize(
    ("low", "high", "allowed", "outcome"),
    [
        (-9, 9, 0, "pass"),
        (1, 9, 0, "fail"),
        (1, 9, 10, "pass"),
        (1, 19, 10, "undecided"),
        (-19, -11, 10, "fail"),
    ],
)
def test_a_change_fails_only_when_clearly_beyond_what_is_allowed(low, high, allowed, outcome):
    assert judge_change(Difference((low + high) / 2, low, high, 1), allowed) == outcome


def test_a_failure_outranks_an_undecided_check():
    assert [worst(each) for each in ([], ["pass", "undecided"], ["undecided", "fail"])] == [
        None,
        "undecided",
        "fail",
    ]


def test_the_total_and_its_variance_are_unbiased_over_every_sample():
    scores = [1, 1, 0.5, 0.5, 0, 0, 0]
    totals = [total(keys, [scores[key] for key in keys], 7) for keys in combinations(range(7), 3)]
    values = np.array([each.value for each in totals])
    assert values.mean() == pytest.approx(3)
    assert np.mean([each.sampling_variance for each in totals]) == pytest.approx(values.var())


def test_the_variance_of_a_change_is_unbiased_when_the_same_records_change_their_scores():
    before, after = [1, 1, 1, 0, 0, 0], [1, 0, 1, 1, 1, 0]
    z, values, variances = 1.959963984540054, [], []
    for keys in permutations(range(6), 3):
        change = compare_totals(
            *(total(keys, [run[key] for key in keys], 6) for run in (before, after)), 0.05
        )
        values.append(change.value)
        pseudo_counts = z**2 / 2 * 2**2 * (1 - 3 / 6)
        variances.append(change.sampling_share * ((change.high - change.value) / z) ** 2 - pseudo_counts)
    assert np.mean(values) == pytest.approx(1)
    assert np.mean(variances) == pytest.approx(np.var(values))


def test_a_ratio_of_a_total_to_itself_has_no_noise():
    same = total([3, 1, 2], [1, 0.5, 0], 30)
    assert (ratio_of(same, same).value, ratio_of(same, same).sampling_variance) == (1, 0)


def test_whole_lists_that_have_not_changed_differ_by_exactly_nothing():
    whole = total([1, 2, 3], [1, 0.3, 0], 3)
    assert compare_totals(whole, whole, 0.05) == Difference(0, 0, 0, 0)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(*[st.dictionaries(st.integers(0, 12), st.floats(0, 1), min_size=1)] * 2)
def test_a_change_read_backwards_is_its_negative(first, second):
    one, other = (total(list(run), list(run.values()), 40) for run in (first, second))
    forward, backward = compare_totals(one, other, 0.05), compare_totals(other, one, 0.05)
    assert (forward.low, forward.high) == pytest.approx((-backward.high, -backward.low), abs=1e-6)


def test_enlargement_solves_the_variance_of_a_simple_random_sample():
    def margin(n):
        return math.sqrt(1 / n - 1 / 5000 + 0.0004)

    share = 1 - 0.0004 / margin(500) ** 2
    assert 500 * enlargement_to_settle(margin(1700), margin(500), share, 0.1) == pytest.approx(1700)
    assert enlargement_to_settle(0.019, margin(500), share, 0.1) is None


def test_a_check_keeps_its_risk_however_often_a_review_is_looked_at():
    looks, normal = 200, NormalDist()
    progress = np.arange(1, looks + 1) / looks
    z = np.random.default_rng(1).normal(size=(20_000, looks)).cumsum(axis=1) / np.sqrt(looks * progress)
    bounds = [-normal.inv_cdf(risk_at_a_look(0.025, share)) for share in progress]
    assert bounds[-1] == pytest.approx(1.96, abs=0.001)
    assert (z > 1.96).any(axis=1).mean() > 0.15
    assert (z > bounds).any(axis=1).mean() < 1.1 * (z[:, -1] > 1.96).mean()
