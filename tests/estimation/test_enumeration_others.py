"""Exact expectations for the jackknife, double sampling, screening and matching error."""

import math
from collections import Counter
from itertools import combinations, product
from statistics import fmean, stdev

import numpy as np
import pytest
from pytest import approx

import estimation as e


def moments(outcomes):
    """The mean and variance of (weight, value) pairs."""
    weights, values = np.array(list(outcomes), dtype=float).T
    mean = np.average(values, weights=weights)
    return mean, np.average((values - mean) ** 2, weights=weights)


def assert_unbiased(outcomes, truth):
    """Of (weight, estimate) pairs. Returns the true variance."""
    mean, variance = moments((weight, estimate.value) for weight, estimate in outcomes)
    assert mean == approx(truth)
    assert moments((weight, estimate.variance) for weight, estimate in outcomes)[0] == approx(variance)
    return variance


def test_jackknife_is_unbiased_for_a_total_and_removes_the_bias_of_its_square():
    draws = list(product([1, 2, 7], repeat=3))
    assert_unbiased([(1, e.jackknife(lambda x: x, draw)) for draw in draws], 10)
    squares = [e.jackknife(lambda x: x**2, draw) for draw in draws]
    assert fmean(square.value for square in squares) == approx(100)
    assert fmean(square.plain for square in squares) > 120


def test_jackknife_removes_the_first_order_bias_of_a_ratio():
    def biases(k):
        outcomes = [
            (math.comb(k, i), e.jackknife_ratio([1] * k, [2] * i + [3] * (k - i))) for i in range(k + 1)
        ]
        return [moments((w, getattr(r, name)) for w, r in outcomes)[0] - 0.4 for name in ("plain", "value")]

    assert np.divide(biases(20), biases(40)) == approx([2, 4], rel=0.05)


STRATA = [[1, 2, 6, 3], [10, 14, 9], [30]]
UNITS = [(stratum, value) for stratum, values in enumerate(STRATA) for value in values]


@pytest.mark.parametrize("first", [2, 5, 8])
def test_two_phase_estimate_in_a_finite_population(first):
    outcomes = []
    for drawn in combinations(UNITS, first):
        groups = [[value for stratum, value in drawn if stratum == s] for s in range(3)]
        choices = list(product(*(combinations(group, min(2, len(group))) for group in groups)))
        outcomes += [(1 / len(choices), e.two_phase_estimate(map(len, groups), c, 8)) for c in choices]
    assert_unbiased(outcomes, fmean(value for _, value in UNITS))


def test_two_phase_estimate_in_an_infinite_population():
    units, outcomes = [(0, 1), (0, 4), (1, 9), (1, 20)], []
    for drawn in product(units, repeat=4):
        groups = [[value for stratum, value in drawn if stratum == s] for s in range(2)]
        outcomes.append((1, e.two_phase_estimate(map(len, groups), [group[:2] for group in groups])))
    assert_unbiased(outcomes, 8.5)


def test_neymans_variance_for_fixed_second_phase_sizes():
    values, shares = [[1, 3], [4, 10]], [0.25, 0.75]
    outcomes = [
        (math.comb(3, i) * 0.25**i * 0.75 ** (3 - i), i / 3 * low + (3 - i) / 3 * fmean(high))
        for i, low, high in product(range(4), values[0], product(values[1], repeat=2))
    ]
    variance = e.two_phase_variance(shares, [2, 7], [1, 3], 3, [1, 2]).variance
    assert moments(outcomes) == approx((5.75, variance))


def test_raos_true_variance_in_its_two_exact_cases():
    strata = [[1, 2, 6, 3], [10, 14]]
    described = ([4, 2], list(map(fmean, strata)), list(map(stdev, strata)))
    simple = moments((1, fmean(drawn)) for drawn in combinations(strata[0] + strata[1], 3))[1]
    assert e.subsampling_variance(*described, 3, [1, 1]) == approx(simple)
    halves = product(combinations(strata[0], 2), strata[1])
    stratified = moments((1, (4 * fmean(low) + 2 * high) / 6) for low, high in halves)[1]
    assert e.subsampling_variance(*described, 6, [0.5, 0.5]) == approx(stratified)


def screened(units, order):
    counts = [0] * (len(order) + 1)
    for unit in units:
        passed = next((place for place, c in enumerate(order) if unit[c] == "0"), len(order))
        counts[len(order) - passed] += 1
    return tuple(counts)


def with_replacement(units, orders, sizes):
    """The arms' counts, and how many samples give them."""
    arms = [
        Counter(screened(drawn, order) for drawn in product(units, repeat=size)).items()
        for order, size in zip(orders, sizes, strict=True)
    ]
    return [(math.prod(ways for _, ways in each), [counts for counts, _ in each]) for each in product(*arms)]


def disjoint(units, orders, sizes):
    def splits(left, sizes):
        if not sizes:
            yield ()
            return
        for arm in combinations(left, sizes[0]):
            yield from ((arm, *rest) for rest in splits([i for i in left if i not in arm], sizes[1:]))

    outcomes = Counter(
        tuple(screened([units[i] for i in arm], order) for arm, order in zip(split, orders, strict=True))
        for split in splits(range(len(units)), sizes)
    )
    return [(ways, arms) for arms, ways in outcomes.items()]


PAIRS = ["00", "00", "10", "01", "01", "01", "11", "11"]
CELLS = [2 / 8, 1 / 8, 3 / 8, 2 / 8]
TRIPLES = ["000", "000", "100", "010", "011", "110", "101", "111"]
SAMPLINGS = [(with_replacement, None), (disjoint, 8)]


@pytest.mark.parametrize(("sampling", "population"), SAMPLINGS)
@pytest.mark.parametrize("estimator", ["D1", "D2", "G1", "G2", 0.3])
def test_two_characters(sampling, population, estimator):
    samples = sampling(PAIRS, e.screening_orders(2), [3, 2])
    outcomes = [
        (ways, e.screening_estimate(*arms, estimator, population=population)) for ways, arms in samples
    ]
    variance = assert_unbiased(outcomes, 0.25)
    assert e.screening_variance(CELLS, [3, 2], estimator, population=population) == approx(variance)


@pytest.mark.parametrize(("sampling", "population"), SAMPLINGS)
def test_covariances_of_the_observed_shares(sampling, population):
    samples = sampling(PAIRS, e.screening_orders(2), [3, 2])
    shares = [[first[1] / 3, second[1] / 2, (first[0] + second[0]) / 5] for _, (first, second) in samples]
    true = np.cov(np.transpose(shares), fweights=[ways for ways, _ in samples], ddof=0)
    assert np.array(e.screening_covariances(CELLS, [3, 2], population=population)) == approx(true)


@pytest.mark.parametrize(("sampling", "population"), SAMPLINGS)
def test_three_characters(sampling, population):
    samples = sampling(TRIPLES, e.screening_orders(3), [2, 3, 2])
    outcomes = [(ways, e.three_character_estimate(arms, population=population)) for ways, arms in samples]
    variance = assert_unbiased(outcomes, 0.25)
    true = e.three_character_variance([2 / 8, 2 / 8, 1 / 8], 1 / 8, [2, 3, 2], population=population)
    assert true == approx(variance)
    for cell in map("".join, product("01", repeat=3)):
        assert moments((ways, share.cells[cell]) for ways, share in outcomes)[0] == approx(
            TRIPLES.count(cell) / 8
        )


def test_four_characters():
    orders = e.screening_orders(4)
    samples = with_replacement(["0000", "1010", "1110"], orders, [2] * 6)
    assert_unbiased([(ways, e.many_character_estimate(orders, arms)) for ways, arms in samples], 1 / 3)


def test_the_many_character_estimate_in_a_finite_population():
    orders = e.screening_orders(3)
    samples = disjoint(TRIPLES, orders, [2, 3, 2])
    assert_unbiased(
        [(ways, e.many_character_estimate(orders, arms, population=8)) for ways, arms in samples], 0.25
    )


@pytest.mark.parametrize("k", [2, 3, 4, 5, 6])
def test_the_orders_are_fewest_and_identify_every_kind_of_unit(k):
    orders = e.screening_orders(k)
    assert len(orders) == math.comb(k, k // 2)
    for unit in map("".join, product("01", repeat=k)):
        arms = [screened([unit] * (2 + place % 3), order) for place, order in enumerate(orders)]
        assert e.many_character_estimate(orders, arms).value == approx(float(unit == "0" * k))


@pytest.mark.parametrize("k", [2, 3, 4, 5])
def test_rotations_bound_every_kind_of_unit(k):
    rotations = [[(start + step) % k for step in range(k)] for start in range(k)]
    for unit in map("".join, product("01", repeat=k)):
        low, high = e.cyclic_bounds([screened([unit] * 2, order) for order in rotations])
        assert low <= (unit == "0" * k) <= high
        assert k > 3 or low == high


def test_rotations_cannot_tell_two_populations_of_four_characters_apart():
    rotations = [[(start + step) % 4 for step in range(4)] for start in range(4)]
    arms = [screened(["1010", "0000"], order) for order in rotations]
    assert arms == [screened(["1000", "0010"], order) for order in rotations]
    with pytest.raises(e.InputError, match="no estimate exists"):
        e.many_character_estimate(rotations, arms)


def classified(p, theta, phi):
    """The chance that a case is classed as matched, summed over its true state."""
    return sum(chance * matched for chance, matched in ((p, 1 - theta), (1 - p, phi)))


def binomial(n, p):
    return [(math.comb(n, x) * p**x * (1 - p) ** (n - x), x) for x in range(n + 1)]


def test_independent_errors_and_their_correction():
    error, counts = e.match_rate_error(0.7, 0.2, 0.1), binomial(4, classified(0.7, 0.2, 0.1))
    assert moments((chance, x / 4) for chance, x in counts) == approx((error.expected, error.variance(4)))
    corrected = [
        (chance, e.correct_match_rate(x / 4, 0.2, 0.1, variance=x / 4 * (1 - x / 4) / 3))
        for chance, x in counts
    ]
    assert_unbiased(corrected, 0.7)


def test_clerks():
    p, loads, kinds = 0.7, [3, 2, 1], [(0.1, 0.3), (0.3, 0.1), (0.2, 0.0)]
    spread = np.cov(np.transpose(kinds), ddof=0)
    shared = e.clerk_covariance(p, spread[0, 0], spread[1, 1], spread[0, 1])
    error = e.match_rate_error(p, *np.mean(kinds, axis=0))
    clerks = [
        [outcome for kind in kinds for outcome in binomial(load, classified(p, *kind))] for load in loads
    ]
    outcomes = [
        (math.prod(chance for chance, _ in each), e.clerk_analysis(loads, [x for _, x in each]))
        for each in product(*clerks)
    ]
    variance = assert_unbiased(outcomes, error.expected)
    assert error.variance(6, clerk_covariance=shared, workloads=loads) == approx(variance)
    assert moments((chance, result.covariance) for chance, result in outcomes)[0] == approx(shared)
    total = moments((chance, result.covariance + result.within_mean_square) for chance, result in outcomes)[0]
    assert total == approx(error.sampling_variance + error.matching_variance)


def test_post_strata_with_one_clerk_whose_rates_vary_independently_between_them():
    shares, rates, thetas = [0.4, 0.6], [0.9, 0.5], [(0.0, 0.2), (0.1, 0.5)]
    outcomes = [
        (chance, x / 3)
        for drawn in product(*thetas)
        for chance, x in binomial(3, np.dot(shares, classified(np.array(rates), np.array(drawn), 0.1)))
    ]
    error = e.post_stratified_error(shares, rates, [0.1, 0.3], [0.1, 0.1])
    each = [e.clerk_covariance(p, np.var(pair), 0) for p, pair in zip(rates, thetas, strict=True)]
    shared = e.post_stratified_clerk_covariance(shares, each)
    assert moments(outcomes) == approx(
        (error.expected, error.variance(3, clerk_covariance=shared, workloads=[3]))
    )
    assert error.bias == approx(error.expected - np.dot(shares, rates))


def rematches(p, original, second):
    """Every study of three cases, with its chance, built from the errors themselves."""
    cells = [
        sum(
            chance * (a if first else 1 - a) * (b if again else 1 - b)
            for chance, a, b in ((p, 1 - original[0], 1 - second[0]), (1 - p, original[1], second[1]))
        )
        for first, again in product([True, False], repeat=2)
    ]
    assert e.expected_rematch_table(p, original, second) == approx(cells)
    return [
        (math.prod(cells[cell] for cell in cases), e.rematch_study(np.bincount(cases, minlength=4)))
        for cases in product(range(4), repeat=3)
    ]


def test_rematch_cases_one_and_two():
    error = e.match_rate_error(0.8, 0.1, 0.05)
    repeated = rematches(0.8, (0.1, 0.05), (0.1, 0.05))
    assert moments((chance, r.repeat_matching_variance) for chance, r in repeated)[0] == approx(
        error.matching_variance
    )
    perfect = rematches(0.8, (0.1, 0.05), (0, 0))
    assert moments((chance, r.net_difference) for chance, r in perfect)[0] == approx(error.bias)


def test_rematch_case_three_understates_the_variance_but_may_overstate_the_bias():
    study = e.rematch_study(e.expected_rematch_table(0.85, (0.02, 0.11), (0.015, 0.01)))
    original = e.match_rate_error(0.85, 0.02, 0.11)
    assert study.repeat_matching_variance < original.matching_variance
    assert (original.bias, study.net_difference) == approx((-0.0005, 0.01075))


def test_the_dual_system_moments_are_right_to_first_order():
    outcomes = [(chance, 8000 / (x / 900)) for chance, x in binomial(900, 0.76) if x]
    mean, variance = moments(outcomes)
    rate_variance = 0.76 * 0.24 / 900
    predicted = e.population_error(0.76 / 0.8 - 1, rate_variance / 0.76**2)
    assert (mean / 10_000 - 1, variance / 10_000**2) == approx(predicted, rel=0.01)
    size = e.dual_system(8000, 0.76, rate_variance)
    assert (mean - size.value, variance) == approx((size.bias, size.variance), rel=0.01)


def test_the_variance_of_erroneous_records_is_unbiased():
    samples = combinations([1, 1, 0, 0, 0, 0, 0], 4)
    sizes = [e.dual_system_from_counts(7, 4, 2, checked=4, erroneous=sum(drawn)) for drawn in samples]
    assert_unbiased([(1, size.erroneous) for size in sizes], 2)


def test_the_classical_dual_system_variance():
    size = e.dual_system_from_counts(500, 200, 80, classical=True)
    assert size.variance == approx(500 * 200 * (500 - 80) * (200 - 80) / 80**3)
