"""Properties that hold for any input, and agreement with slower independent methods."""

import math
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import estimation as e

quick = settings(derandomize=True, deadline=None, max_examples=40, database=None)


@st.composite
def designs(draw, largest):
    sizes = draw(st.lists(st.integers(1, largest), min_size=1, max_size=4))
    drawn = [draw(st.integers(1, size)) for size in sizes]
    return sizes, drawn, draw(st.integers(0, min(sizes))), draw(st.integers(0, min(drawn)))


arms = st.lists(st.integers(0, 40), min_size=3, max_size=3).filter(lambda arm: sum(arm) >= 2)


@quick
@given(designs(10**7), st.sampled_from(["exact", "binomial", "poisson"]))
def test_the_distribution_sums_to_one_and_has_its_closed_form_moments(design, law):
    sizes, drawn, overlap, _ = design
    distribution = e.match_distribution(sizes, drawn, overlap, law=law)
    chances = distribution.probabilities
    assert chances.min() >= 0
    assert chances.sum() == approx(1, abs=1e-12)
    mean, *central = e.match_moments(sizes, drawn, overlap, law=law)
    deviations = distribution.first + np.arange(len(chances)) - mean
    for power, moment in enumerate([0, *central], start=1):
        assert chances @ deviations**power == approx(moment, abs=1e-8 * (1 + central[0]) ** (power / 2))


@pytest.mark.parametrize("drawn", [[6000, 5000], [11_000, 300], [6000, 9000, 4000]])
def test_skipping_states_agrees_with_the_full_chain(drawn):
    states, chances = np.array([5000]), np.ones(1)
    for n in drawn:
        centre = int(chances @ states * n / 12_000)
        after = np.arange(max(centre - 260, 0), centre + 260)
        states, chances = after, np.exp(stats.hypergeom.logpmf(after[:, None], 12_000, states, n)) @ chances
    law = e.match_distribution([12_000] * len(drawn), drawn, 5000)
    assert [law.pmf(d) for d in states] == approx(chances, rel=1e-8, abs=1e-17)


@quick
@given(designs(10**5))
def test_intervals_nest_and_the_order_of_lists_does_not_matter(design):
    sizes, drawn, _, matches = design
    narrow, wide = (e.overlap_interval(sizes, drawn, matches, level) for level in (0.8, 0.99))
    assert matches <= wide.low <= narrow.low <= narrow.high <= wide.high <= min(sizes)
    assert e.overlap_interval(sizes[::-1], drawn[::-1], matches, 0.8) == narrow
    assert e.overlap_estimate(sizes[::-1], drawn[::-1], matches) == e.overlap_estimate(sizes, drawn, matches)
    assert e.stratified_overlap_interval([sizes], [drawn], [matches], 0.8) == narrow


def test_the_limits_for_huge_lists_are_where_the_tails_cross():
    design = ([10**8] * 2, [5 * 10**6] * 2)
    low, high = e.overlap_interval(*design, 50_000)
    lower = [e.match_distribution(*design, overlap).at_least(50_000) for overlap in (low - 1, low)]
    upper = [e.match_distribution(*design, overlap).at_most(50_000) for overlap in (high + 1, high)]
    assert lower[0] <= 0.025 < lower[1] and upper[0] <= 0.025 < upper[1]
    assert (low, high) == approx(e.overlap_estimate(*design, 50_000).interval(), rel=1e-4)


@quick
@given(designs(3000), st.sampled_from([0.013, 0.07]))
def test_the_critical_value_is_the_largest_that_keeps_the_size(design, alpha):
    sizes, drawn, overlap, _ = design
    test = e.overlap_test(sizes, drawn, overlap, alpha)
    assert test.size <= alpha < test.p_value(test.critical_value)
    assert test.power(overlap // 2) >= test.size - 1e-12


@quick
@given(designs(10**7), st.floats(0.01, 1), st.lists(st.floats(0.1, 10), min_size=4, max_size=4))
def test_plans_reach_their_precision_and_keep_their_budget(design, cv, costs):
    sizes, _, overlap, _ = design
    overlap, costs = max(overlap, 1), costs[: len(sizes)]
    plan = e.overlap_plan(sizes, overlap, cv=cv, costs=costs, pair_cost=0.01)
    assert plan.cv <= cv
    assert (
        e.overlap_plan(sizes, overlap, budget=1.5 * plan.cost, costs=costs, pair_cost=0.01).cost
        <= 1.5 * plan.cost
    )
    [size] = e.search_plan(min(sizes), overlap, cv=cv).sample_sizes
    assert e.overlap_variance([min(sizes)], [size], overlap) <= (cv * overlap) ** 2 * (1 + 1e-6)
    assert size <= 2 or e.overlap_variance([min(sizes)], [size - 1], overlap) > (cv * overlap) ** 2


@settings(quick, max_examples=150)
@given(
    st.lists(
        st.tuples(st.sampled_from([0, 1e-9, 0.3, 1, 2.5, 40]), st.integers(1, 14)), min_size=1, max_size=3
    ),
    st.data(),
)
def test_no_allocation_beats_neymans(strata, data):
    weights, limits = zip(*strata, strict=True)
    total = data.draw(st.integers(len(strata), sum(limits)))
    sizes = e.neyman_allocation(weights, total, limits=limits)
    options = [m for m in product(*(range(1, limit + 1) for limit in limits)) if sum(m) == total]
    assert sizes in options
    assert np.sum(np.square(weights) / sizes) == approx((np.square(weights) / options).sum(axis=1).min())


def test_allocation_of_billions():
    assert e.neyman_allocation([1, 3, 1e-9], 4 * 10**9 + 2, limits=[10**9, 3 * 10**9, 9]) == (
        10**9,
        3 * 10**9,
        2,
    )


@pytest.mark.parametrize("budget", [60_000, 10**10])
def test_a_large_double_sampling_plan_reaches_the_papers_approximation(budget):
    plan = e.two_phase_plan([0.25, 0.5, 0.25], [1, 6, 11], [1, 2, 4], [4, 1], budget)
    assert plan.cost <= budget
    assert plan.variance == approx(plan.approximate_variance, rel=2e-4)


def test_double_sampling_plans_at_the_edges():
    alike = e.two_phase_plan([0.5, 0.5], [3, 3], [1, 1], [4, 1], 500)
    assert alike.first_phase == sum(alike.second_phase) == 100 and alike.variance_ratio > 1
    assert e.two_phase_plan([0.5, 0.5], [1, 3], [0, 0], [4, 1], 500, minimum=2).second_phase == (2, 2)
    assert e.two_phase_plan([0.5, 0.5], [1, 3], [1, 1], [4, 0], 400, population=9000).first_phase == 9000


@quick
@given(st.lists(st.tuples(st.integers(0, 999), st.integers(1, 50)), min_size=2, max_size=12))
def test_the_two_forms_of_the_jackknife_agree(pairs):
    ratio = e.jackknife_ratio(*zip(*pairs, strict=True))
    assert ratio.value == approx(np.mean(ratio.pseudo_values))
    assert ratio.variance == approx(np.var(ratio.pseudo_values, ddof=1) / len(pairs))
    assert ratio.interval().high == approx(ratio.value + stats.t.ppf(0.975, len(pairs) - 1) * ratio.se)
    assert e.jackknife_ratio(*zip(*pairs[::-1], strict=True)).value == ratio.value


@quick
@given(arms, arms)
def test_screening_is_symmetric_and_its_forms_agree(first, second):
    share = e.screening_estimate(first, second)
    assert e.screening_estimate(second, first).value == approx(share.value)
    general, g1 = (
        e.many_character_estimate([[0, 1], [1, 0]], [first, second]),
        e.screening_estimate(first, second, "G1"),
    )
    assert (general.value, general.variance) == approx((g1.value, g1.variance))
    low, high = e.screening_interval([first, second])
    assert 0 <= low <= share.clipped + 1e-12 <= high + 2e-12 and low < high <= 1


@quick
@given(arms, arms)
def test_nothing_is_likelier_than_the_maximum(first, second):
    def likelihood(p00, p10, p01, p11):
        chances = [p11, p10, p00 + p01, p11, p01, p00 + p10]
        return math.prod(chance**times for chance, times in zip(chances, first + second, strict=True))

    best = e.screening_likelihood(first, second)
    assert min(best.cells) >= 0 and sum(best.cells) == approx(1)
    if best.unique:
        rivals = 0.98 * np.array(best.cells) + 0.02 * np.random.default_rng(1).dirichlet([0.3] * 4, 300)
        assert likelihood(*rivals.T).max() <= likelihood(*best.cells) * (1 + 1e-9)


def test_the_likelihoods_covariances_invert_its_information():
    p00, p10, p01, p11 = cells = [0.2, 0.1, 0.3, 0.4]
    # Each outcome's chance, its gradient in (P10, P01, P11), and the size of its arm.
    outcomes = [(p11, [0, 0, 1], 100), (p10, [1, 0, 0], 70), (p01, [0, 1, 0], 30)]
    outcomes += [(p00 + p01, [-1, 0, -1], 70), (p00 + p10, [0, -1, -1], 30)]
    information = sum(n * np.outer(slope, slope) / chance for chance, slope, n in outcomes)
    covariances = np.array(e.screening_likelihood_covariances(cells, [70, 30]))
    assert covariances[1:, 1:] == approx(np.linalg.inv(information))
    assert covariances[0, 0] == approx(e.screening_variance(cells, [70, 30], "ML"))


def test_scores_of_0_and_1_give_the_same_clerk_analysis_as_counts():
    scores = e.clerk_score_analysis([[1, 1, 0], [], [0, 0, 0, 1], [1, 1]])
    counts = e.clerk_analysis([3, 0, 4, 2], [2, 0, 1, 2])
    assert (scores.variance, scores.covariance) == approx((counts.variance, counts.covariance))


@pytest.mark.parametrize("successes", [0, 3, 20])
def test_the_interval_for_a_share_is_clopper_and_pearsons(successes):
    assert e.proportion_interval(successes, 20) == approx(
        tuple(stats.binomtest(successes, 20).proportion_ci())
    )


def test_numpy_integers_do_not_overflow():
    sizes, drawn = np.full(4, 10**8, dtype=np.int32), np.full(4, 10**7, dtype=np.int32)
    assert e.overlap_estimate(sizes, drawn, np.int32(50)).value == 500_000


def test_an_unusable_variance_estimate_falls_back_on_the_binomial_one():
    negative, undefined = e.overlap_estimate([100, 100], [2, 2], 2), e.overlap_estimate([9, 9], [1, 4], 1)
    assert negative.unbiased_variance < 0 < negative.variance == negative.binomial_variance
    assert undefined.unbiased_variance is None and undefined.variance == undefined.binomial_variance


@pytest.mark.parametrize(
    ("argument", "call"),
    [
        ("matches", lambda: e.overlap_estimate([10, 10], [3, 4], 4)),
        ("matches", lambda: e.overlap_estimate([10, 10], [3, 4], 1.5)),
        ("sample_sizes", lambda: e.overlap_estimate([10, 10], [11, 4], 1)),
        ("sample_sizes", lambda: e.overlap_estimate([10, 10], [0, 4], 0)),
        ("sample_sizes", lambda: e.overlap_interval([10**15] * 2, [10**14] * 2, 10**12)),
        ("list_sizes", lambda: e.overlap_estimate([10, math.nan], [3, 4], 1)),
        ("list_sizes", lambda: e.overlap_estimate([10, "10"], [3, 4], 1)),
        ("confidence", lambda: e.overlap_interval([10, 10], [3, 4], 1, 95)),
        ("law", lambda: e.match_distribution([10], [3], 4, law="normal")),
        ("copies", lambda: e.goodman_estimate([10], [3], [[2], [2]])),
        ("copies", lambda: e.goodman_estimate([10**8], [400], [[200]])),
        ("sample_copies", lambda: e.counted_overlap_estimate([9, 9], [4, 4], [[2, 1]], [[1, 1]])),
        ("y", lambda: e.jackknife_ratio([5, 0, 0], [2, 0, 0])),
        ("y", lambda: e.jackknife_ratio([5, 1, 1], [2, 1, -1])),
        ("values", lambda: e.two_phase_estimate([5, 5], [[1, 2], [3]])),
        ("shares", lambda: e.two_phase_plan([0.5, 0.6], [1, 2], [1, 1], [4, 1], 500)),
        ("budget", lambda: e.two_phase_plan([0.5, 0.5], [1, 2], [1, 1], [4, 1], 9)),
        ("false_non_match", lambda: e.correct_match_rate(0.5, 0.6, 0.4)),
        ("matched", lambda: e.dual_system_from_counts(100, 10, 0)),
        ("workloads", lambda: e.clerk_analysis([5, 0], [2, 0])),
    ],
)
def test_impossible_input_is_refused_by_name(argument, call):
    with pytest.raises(e.InputError, match=f"^{argument} ") as refusal:
        call()
    assert refusal.value.argument == argument
