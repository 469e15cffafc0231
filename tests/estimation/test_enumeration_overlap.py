"""Every possible sample of tiny lists: what is called unbiased is so, and exact laws are exact."""

from collections import Counter
from itertools import combinations, permutations, product
from statistics import fmean, pvariance

import numpy as np
import pytest
from pytest import approx

import estimation as e


def lists_sharing(sizes, overlap):
    return [
        [*range(overlap), *((place, i) for i in range(size - overlap))] for place, size in enumerate(sizes)
    ]


def every_sample(lists, drawn):
    return product(*(combinations(names, n) for names, n in zip(lists, drawn, strict=True)))


def every_match_count(sizes, drawn, overlap):
    return [
        len(set(range(overlap)).intersection(*s)) for s in every_sample(lists_sharing(sizes, overlap), drawn)
    ]


def assert_unbiased(estimates, truth):
    values = [estimate.value for estimate in estimates]
    assert fmean(values) == approx(truth)
    assert fmean(estimate.variance for estimate in estimates) == approx(pvariance(values))


DESIGNS = [
    ([7, 6], [3, 4], 4),
    ([7, 6], [2, 2], 6),
    ([6, 5], [3, 5], 3),
    ([5, 4, 4], [3, 2, 3], 3),
    ([5, 1], [2, 1], 1),
    ([8], [3], 5),
    ([5, 5], [4, 4], 0),
]


@pytest.mark.parametrize(("sizes", "drawn", "overlap"), DESIGNS)
def test_overlap_estimate_and_variances(sizes, drawn, overlap):
    estimates = [e.overlap_estimate(sizes, drawn, d) for d in every_match_count(sizes, drawn, overlap)]
    true = pvariance([estimate.value for estimate in estimates])
    assert fmean(estimate.value for estimate in estimates) == approx(overlap)
    assert e.overlap_variance(sizes, drawn, overlap) == approx(true)
    assert fmean(estimate.unbiased_variance for estimate in estimates) == approx(true)
    binomial = fmean(estimate.binomial_variance for estimate in estimates)
    assert binomial == approx(e.overlap_variance(sizes, drawn, overlap, law="binomial"))
    assert binomial >= true - 1e-9


@pytest.mark.parametrize(("sizes", "drawn", "overlap"), [*DESIGNS, ([6, 4], [1, 3], 3)])
def test_distribution_and_moments(sizes, drawn, overlap):
    matches = np.array(every_match_count(sizes, drawn, overlap))
    law = e.match_distribution(sizes, drawn, overlap)
    for d in range(-1, 9):
        assert law.pmf(d) == approx((matches == d).mean())
        assert (law.at_most(d), law.at_least(d)) == approx(((matches <= d).mean(), (matches >= d).mean()))
    central = [((matches - matches.mean()) ** power).mean() for power in (2, 3, 4)]
    assert e.match_moments(sizes, drawn, overlap) == approx([matches.mean(), *central])


def test_stratified_estimate():
    sizes, drawn, overlaps = [[4, 5], [4, 3]], [[2, 3], [3, 2]], [3, 2]
    outcomes = product(*map(every_match_count, sizes, drawn, overlaps))
    estimates = [e.stratified_overlap_estimate(sizes, drawn, matches) for matches in outcomes]
    true = pvariance([estimate.value for estimate in estimates])
    assert fmean(estimate.value for estimate in estimates) == approx(5)
    assert fmean(estimate.unbiased_variance for estimate in estimates) == approx(true)
    assert e.stratified_overlap_variance(sizes, drawn, overlaps) == approx(true)


def copies_seen(samples):
    tallies = list(map(Counter, samples))
    return {name: [tally[name] for tally in tallies] for name in set.intersection(*map(set, samples))}


@pytest.mark.parametrize(
    ("lists", "drawn"),
    [
        (["aaabbcde"], [5]),
        (["aabbcde", "aabcfg"], [4, 4]),
        (["aaabcd", "abbcce"], [4, 4]),
        (["aabc", "abbd", "abcc"], [3, 3, 3]),
    ],
)
def test_goodman(lists, drawn):
    sizes = list(map(len, lists))
    estimates = [
        e.goodman_estimate(sizes, drawn, copies_seen(s).values()) for s in every_sample(lists, drawn)
    ]
    assert_unbiased(estimates, len(set.intersection(*map(set, lists))))


def test_goodman_with_pairs_is_the_papers_eq_71_with_its_last_sign_changed():
    A, B, f = 99 / 9, 79 / 19, 10 / 100 * 20 / 80
    names = {(1, 1): 3, (1, 2): 1, (2, 1): 2, (2, 2): 1, (0, 2): 4}
    expected = (3 - (B - 2) - 2 * (A - 2) + (A * B - 2 * A - 2 * B + 4)) / f
    assert e.goodman_estimate([100, 80], [10, 20], names).value == approx(expected)


@pytest.mark.parametrize(
    ("lists", "drawn"),
    [
        (["aaaabbc", "aabbbd"], [2, 3]),
        (["aaabcd", "abbc"], [3, 4]),
        (["aaab", "abbd", "abbb"], [2, 3, 2]),
        (["aaaabbc"], [3]),
    ],
)
def test_counted_copies_in_independent_samples(lists, drawn):
    estimates = []
    for samples in every_sample(lists, drawn):
        seen = copies_seen(samples)
        held = [[names.count(name) for names in lists] for name in seen]
        estimates.append(e.counted_overlap_estimate(map(len, lists), drawn, seen.values(), held))
    assert_unbiased(estimates, len(set.intersection(*map(set, lists))))


@pytest.mark.parametrize("drawn", [2, 5, 9])
def test_counted_copies_with_a_search(drawn):
    names, other = "aaaabbcde", "abbe"
    samples = [([names.count(n) for n in s], [n in other for n in s]) for s in combinations(names, drawn)]
    assert_unbiased([e.counted_search_estimate(9, copies) for copies, _ in samples], 5)
    assert_unbiased([e.counted_search_estimate(9, copies, found) for copies, found in samples], 3)


@pytest.mark.parametrize("cut", [1, 2])
def test_jackknife_of_an_overlap(cut):
    # Samples of 3 in three groups of one record.
    sizes, drawn = [5, 4], [3, 3]
    estimates = []
    for first, second in product(*(permutations(names, 3) for names in lists_sharing(sizes, 3))):
        shared = set(first) & set(second)
        left = [len(shared - {first[i], *([second[i]] * (cut - 1))}) for i in range(3)]
        estimates.append(e.jackknife_overlap(sizes, drawn, len(shared), left, samples_cut=cut))
    assert fmean(estimate.value for estimate in estimates) == approx(3)
    mean_variance = fmean(estimate.variance for estimate in estimates)
    assert mean_variance == approx(e.expected_jackknife_variance(sizes, drawn, 3, 3, samples_cut=cut))
    if cut == 1:
        assert all(estimate.value == approx(estimate.plain) for estimate in estimates)
        list_one_whole = e.overlap_variance(sizes, [5, 3], 3)
        assert mean_variance == approx((e.overlap_variance(sizes, drawn, 3) - list_one_whole) / (1 - 3 / 5))


@pytest.mark.parametrize(
    ("sizes", "drawn"), [([30, 25], [12, 10]), ([40, 30, 20], [30, 20, 15]), ([50], [9])]
)
@pytest.mark.parametrize("confidence", [0.8, 0.95])
def test_the_exact_interval_covers_every_overlap(sizes, drawn, confidence):
    intervals = [e.overlap_interval(sizes, drawn, d, confidence) for d in range(min(drawn) + 1)]
    for overlap in range(min(sizes) + 1):
        law = e.match_distribution(sizes, drawn, overlap)
        covered = sum(law.pmf(d) for d, (low, high) in enumerate(intervals) if low <= overlap <= high)
        assert covered >= confidence
