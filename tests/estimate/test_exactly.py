"""The figures against exact enumeration of tiny lists, and against the papers' own estimators."""

from itertools import combinations, product

import numpy as np
import pytest

import estimation
from benchmarks.coverage_worlds import draw, make_job, make_world, with_errors
from estimation.survey.audit import bounded, chances_of_first, random_numbers, unseen_errors
from estimation.survey.contributions import contributions
from estimation.survey.corrections import NO, YES, Cases, Corrections
from estimation.survey.design import Design, Outcomes
from estimation.survey.margins import Steps, skewed_margins
from estimation.survey.sampling import outcome_covariance, sampling_covariance
from estimation.survey.second_phase import Subsample
from pipeline.stages.estimate import compute_figures

# The entity of each row, by list and stratum. Entities 0 and 1 are repeated, and 2 changes stratum.
LISTS = [[[0, 0, 1, 2]], [[0, 1, 1], [2, 3, 4]], [[0, 2, 3, 3, 5, 6, 7]]]
COPIES = np.array([np.bincount(np.concatenate(strata), minlength=8) for strata in LISTS], dtype=np.int32).T
TRUTH = [0, 3, 5, 3, 6, 2, 3, 2]
STRATA = [(place, rows) for place, strata in enumerate(LISTS) for rows in strata]


def every_sample(sizes, independent):
    stratum = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
    lists, rows = np.array([place for place, _ in STRATA]), np.array([len(rows) for _, rows in STRATA])
    design = Design(stratum, lists, rows * 1.0, np.array(sizes) * 1.0, (False,) * 3, independent)
    choices = [combinations(rows, size) for (_, rows), size in zip(STRATA, sizes, strict=True)]
    for drawn in product(*choices):
        entity = np.concatenate(drawn)
        seen, weight = np.zeros_like(COPIES), np.zeros(COPIES.shape)
        np.add.at(seen, (entity, design.list_of), 1)
        np.add.at(weight, (entity, design.list_of), design.weight)
        copies = COPIES * (seen > 0) if independent else COPIES
        records = np.arange(len(entity), dtype=np.int32)
        yield design, Outcomes(records, np.ones(len(entity)), copies[entity], seen[entity], weight[entity])


@pytest.mark.parametrize("upward", [False, True])
def test_search_counts_and_their_covariance_are_unbiased(upward):
    tables = [
        contributions(*sample, upward=upward) for sample in every_sample([2, 2, 2, 6], independent=False)
    ]
    counts = np.array([table.counts for table in tables])
    assert counts.mean(axis=0) == pytest.approx(TRUTH)
    estimated = np.mean([sampling_covariance(table) for table in tables], axis=0)
    assert estimated == pytest.approx(np.cov(counts.T, bias=True), abs=1e-9)


def test_independent_counts_are_unbiased_though_an_entity_changes_stratum():
    counts = [contributions(*sample).counts for sample in every_sample([2, 2, 1, 5], independent=True)]
    assert np.mean(counts, axis=0) == pytest.approx(TRUTH)


def test_a_review_is_unbiased_however_wrong_the_matcher_and_however_deep_the_match():
    [(design, true)] = every_sample([4, 3, 3, 7], independent=False)
    wrong = np.where(design.list_of[:, None] == np.arange(3), 1, np.arange(17)[:, None] % 2).astype(np.int32)
    linked = Outcomes(true.record, true.probability, wrong)
    estimates = []
    bands = [
        combinations(np.flatnonzero(design.list_of == place), size) for place, size in enumerate([2, 5, 6])
    ]
    for chosen in product(*bands):
        record = np.concatenate(chosen)
        others = true.copies[record] - (design.list_of[record][:, None] == np.arange(3))
        case, list_index, rank = np.indices((len(record), 3, 2)).reshape(3, -1)
        answers = np.where(rank < others[case, list_index], YES, NO)
        nobody, ones = np.zeros(len(record), dtype=int), np.ones(len(case), dtype=int)
        depth, none, mean = (record[case] + rank) % 3, ones == 0, 0
        for opened, chance in enumerate([0.5, 0.3, 0.2]):
            cases = Cases(
                *(
                    design,
                    record,
                    nobody,
                    nobody * 0.0,
                    nobody + opened,
                    (0.5, 0.2),
                    case,
                    list_index,
                    rank + 1,
                ),
                *(
                    ones,
                    ones,
                    ones,
                    np.where(depth <= opened, depth, 3),
                    none,
                    none,
                    none,
                    0 * ones,
                    answers,
                    answers,
                ),
            )
            chances = (np.array([2, 5, 6]) / design.sampled)[design.list_of]
            subsample = Subsample(record, chances, design.list_of)
            mean += chance * Corrections(cases, subsample, linked, linked).vector.raw_counts
        estimates.append(mean)
    assert contributions(design, linked).counts != pytest.approx(TRUTH)
    assert np.mean(estimates, axis=0) == pytest.approx(TRUTH)


def test_the_outcomes_own_variance_is_that_of_independent_coins():
    design = Design(
        np.array([0, 0, 1, 1, 1]), np.arange(2), np.array([2.0, 3]), np.array([2.0, 3]), (False,) * 2, False
    )
    copies = np.array([[1, 1], [1, 0], [1, 1], [1, 0], [0, 1], [0, 1], [0, 1]])
    outcomes = Outcomes(np.array([0, 0, 1, 1, 2, 3, 4]), np.array([0.5, 0.5, 0.9, 0.1, 1, 1, 1]), copies)
    assert outcome_covariance(contributions(design, outcomes)).diagonal() == pytest.approx(
        [0, 0, 0, 0.25 + 0.09]
    )


@pytest.mark.parametrize(("count", "low", "high"), [(0, 0, 3.689), (4, 1.090, 10.242), (16, 9.145, 25.983)])
def test_margins_are_the_published_poisson_limits(count, low, high):
    seen = np.array([float(count)])
    margins = skewed_margins(seen, seen, Steps(np.zeros(1), np.ones(1)), 0.95)
    assert [count - margins.below[0], count + margins.above[0]] == pytest.approx([low, high], abs=0.03)


def figures_of(world, seed=1, sample_only=False, **sample):
    job = make_job(world, sample=sample)
    findings = draw(world, job, np.random.default_rng(seed), sample_only=sample_only)
    return findings, compute_figures(findings, job, None)


def test_a_simple_search_is_the_one_sample_estimator():
    world = make_world({"a": 700, "ab": 300, "b": 2000}, repeats=0.3)
    findings, figures = figures_of(world, size=200)
    copies = findings.linked.copies[findings.sample.list_index == 0]
    expected = estimation.counted_search_estimate(len(world.entity[0]), copies[:, 0], copies[:, 1] > 0)
    overlap = figures["overlaps"]["a&b"]["D"]
    assert (overlap["value"], overlap["se"]) == pytest.approx((expected.value, expected.se))


def test_independent_samples_without_repeats_get_the_exact_interval():
    _, figures = figures_of(make_world({"a": 3000, "ab": 1000, "b": 7000}), design="independent", size=700)
    overlap = figures["overlaps"]["a&b"]
    metadata = [4000, 8000], [700, 700], overlap["matches"]
    expected = estimation.overlap_estimate(*metadata)
    assert overlap["D"]["value"] == pytest.approx(expected.value)
    assert overlap["D"]["se"] == pytest.approx(expected.se)
    assert (overlap["D"]["low"], overlap["D"]["high"]) == estimation.overlap_interval(*metadata)
    assert overlap["proportions"]["a"]["value"] == pytest.approx(expected.value / 4000)


def test_files_that_are_only_samples_get_goodmans_weights():
    world = make_world({"a": 600, "ab": 400, "b": 900}, repeats=0.1)
    findings, figures = figures_of(world, design="independent", size=700, sample_only=True)
    seen = findings.linked.seen[findings.sample.list_index == 0]
    rows, times = np.unique(seen, axis=0, return_counts=True)
    names = {tuple(row.tolist()): int(count // row[0]) for row, count in zip(rows, times, strict=True)}
    expected = estimation.goodman_estimate([len(entity) for entity in world.entity], [700, 700], names)
    assert seen.max() > 1
    assert figures["overlaps"]["a&b"]["D"]["value"] == pytest.approx(expected.value)
    assert figures["overlaps"]["a&b"]["D"]["se"] == pytest.approx(expected.se, rel=0.5)
    assert "sample_only" in [warning["code"] for warning in figures["warnings"]]


def test_assumed_rates_are_biemers_correction():
    world = make_world({"a": 700, "ab": 300, "b": 2000})
    job = make_job(world, sample={"size": 400}, matching_error={"false_non_match": 0.2, "false_match": 0.05})
    rng = np.random.default_rng(2)
    overlap = compute_figures(with_errors(draw(world, job, rng), rng, 0.2, 0.05), job, None)["overlaps"][
        "a&b"
    ]
    expected = estimation.correct_match_rate(overlap["matches"] / 400, 0.2, 0.05)
    assert overlap["basis"] == "assumed"
    assert overlap["proportions"]["a"]["value"] == pytest.approx(expected.value)
    assert overlap["matcher_only"]["value"] == pytest.approx(overlap["matches"] * 2.5)


def test_the_population_of_whole_lists_is_the_classical_estimate():
    world = make_world({"a": 700, "ab": 300, "b": 2000})
    job = make_job(world, population=True)
    figures = compute_figures(draw(world, job, np.random.default_rng(1)), job, None)
    expected = estimation.dual_system_from_counts(2300, 1000, 300, classical=True)
    total, neither = figures["population"]["total"], figures["population"]["on_neither"]
    assert (total["value"], total["se"]) == pytest.approx((expected.value, expected.se))
    assert neither["value"] == pytest.approx(expected.value - 3000)
    assert "population_independence" in [warning["code"] for warning in figures["warnings"]]


def test_the_jackknife_removes_most_of_a_sampled_shares_bias():
    # A few entities hold most of the longer list's rows, so its distinct count is a noisy denominator.
    world = make_world({"ab": 10, "a": 5, "b": 60}, repeats=0.0)
    world.copies[-15:, 1] = 30
    world.entity[1] = np.repeat(np.arange(len(world.copies)), world.copies[:, 1])
    world.stratum[1] = np.zeros(len(world.entity[1]), dtype=int)
    plain, corrected = [], []
    for seed in range(300):
        _, figures = figures_of(world, seed, size=100)
        plain.append(10 / figures["lists"]["b"]["distinct"]["value"])
        corrected.append(figures["overlaps"]["a&b"]["proportions"]["b"]["value"])
    # The mean of the denominators is known, so its luck in these draws can be taken out.
    truth = 1 / np.mean(1 / np.array(plain))
    assert abs(np.mean(corrected) - truth) < 0.3 * (np.mean(plain) - truth)


def test_an_audit_by_priority_and_its_variance_are_unbiased_whatever_the_sizes():
    rng = np.random.default_rng(1)
    errors, size = rng.normal(1, 1, (12, 1)), np.exp(rng.normal(0, 0.7, 12))
    totals, variances = [], []
    for _ in range(6000):
        priority = random_numbers(rng.integers(1 << 63, size=12, dtype=np.uint64)) / size
        taken = np.argsort(priority)[:7]
        audit = Subsample(taken, chances_of_first(7, size, priority), np.zeros(12, dtype=int))
        totals.append((errors[taken, 0] * audit.expansion).sum())
        variances.append(audit.margins(errors[taken], Steps(*np.zeros((2, 1))), 0.95).variance[0])
    assert np.mean(totals) == pytest.approx(errors.sum(), abs=3 * np.std(totals) / 6000**0.5)
    assert np.mean(variances) == pytest.approx(np.var(totals), rel=0.1)


def test_the_limit_on_unsuspected_errors_is_the_posteriors():
    """Their number is exponential with a 97.5% limit of 60, and the audit meets each with chance 1 / 40."""
    rng = np.random.default_rng(1)
    errors = rng.exponential(60 / unseen_errors(0.95), 400_000)
    limit = np.quantile(errors[rng.poisson(errors / 40) == 0], 0.975)
    assert unseen_errors(0.95) * bounded(np.array(40.0), np.array(60.0), 0.95) == pytest.approx(
        limit, rel=0.02
    )
