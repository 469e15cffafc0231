"""How many to draw from each stratum and list, and which records to review."""

from dataclasses import replace

import numpy as np
import pytest

import estimation
from benchmarks.coverage_worlds import draw, make_job, make_world, with_model
from pipeline.common.errors import JobError
from pipeline.config.schema import Sampling
from pipeline.stages.estimate import allocate, compute_figures, needs_pilot, plan_review, sizes_for_precision

WORLD = make_world({"a": 16_000, "ab": 4000, "b": 30_000}, repeats=0.1)


def test_proportional_allocation_gives_every_stratum_enough_for_a_variance():
    [plan] = allocate([{"x": 6000, "y": 3000, "z": 10, "": 1}], [93], Sampling(stratify_by="city"), None)
    assert plan == {"x": 60, "y": 30, "z": 2, "": 1}


def test_more_strata_than_records_get_one_each():
    [plan] = allocate([{str(label): 5 for label in range(100)}], [30], Sampling(stratify_by="city"), None)
    assert set(plan.values()) == {1}


def test_a_given_allocation_leaves_no_stratum_out_and_refuses_a_misspelt_one():
    rows = [{"X": 100, "Y": 20, "Z": 300}]
    sampling = Sampling(stratify_by="city", allocation={"X": 10, "Y": 50})
    assert allocate(rows, [10], sampling, None) == [{"X": 10, "Y": 20, "Z": 75}]
    with pytest.raises(JobError, match="'W'"):
        allocate(rows, [10], Sampling(stratify_by="city", allocation={"W": 10}), None)


def test_the_optimum_for_independent_samples_is_deming_and_glassers():
    sampling = Sampling(design="independent", stratify_by="city", allocation="optimum")
    plans = allocate([{"x": 9000, "y": 1000}, {"x": 2000, "y": 8000}], [500, 700], sampling, None)
    expected = estimation.stratified_overlap_allocation([[9000, 2000], [1000, 8000]], [500, 700])
    assert tuple(tuple(plan[label] for plan in plans) for label in "xy") == expected
    assert not needs_pilot(sampling)


def test_the_optimum_for_a_search_favours_the_stratum_that_holds_the_overlap():
    world = make_world({"a": 9000, "ab": 500, "b": 20_000})
    for entity, stratum in zip(world.entity, world.stratum, strict=True):
        stratum[:] = (entity >= 8500) & (entity < 9500)
    rng, errors = np.random.default_rng(1), {}
    pilot = draw(world, make_job(world, sample={"size": 2000, "stratify_by": "city"}), rng)
    for allocation in ("proportional", "optimum"):
        job = make_job(world, sample={"size": 500, "stratify_by": "city", "allocation": allocation})
        assert needs_pilot(job.sample) == (allocation == "optimum")
        errors[allocation] = compute_figures(draw(world, job, rng, pilot=pilot), job)["overlaps"]["a&b"]["D"][
            "se"
        ]
    assert errors["optimum"] < 0.5 * errors["proportional"]


@pytest.mark.parametrize("design", ["search", "independent"])
def test_a_sample_sized_from_a_pilot_reaches_its_precision_without_much_waste(design):
    rng = np.random.default_rng(1)
    pilot = draw(WORLD, make_job(WORLD, sample={"size": 2000, "design": design}), rng)
    job = make_job(WORLD, sample={"size": max(sizes_for_precision(pilot, 0.05, 0.95)), "design": design})
    overlap = compute_figures(draw(WORLD, job, rng), job)["overlaps"]["a&b"]["D"]
    assert 0.03 < (overlap["high"] - overlap["low"]) / 2 / overlap["value"] <= 0.05


def test_a_pilot_with_no_match_asks_for_the_whole_of_the_shorter_list():
    world = make_world({"a": 3000, "b": 9000})
    pilot = draw(world, make_job(world, sample={"size": 500}), np.random.default_rng(1))
    assert sizes_for_precision(pilot, 0.05, 0.95)[0] == 3000


@pytest.fixture(scope="module")
def findings():
    rng = np.random.default_rng(1)
    return with_model(draw(WORLD, make_job(WORLD, sample={"size": 3000}), rng), rng, 5.0)


def test_a_longer_queue_begins_with_the_shorter(findings):
    short, long = plan_review(findings, 100), plan_review(findings, 100_000)
    assert short.labels == long.labels and (short.band == long.band).all()
    assert (long.order[:100] == short.order).all()
    assert sorted(long.order) == list(range(6000))


def test_doubt_gets_more_than_its_share(findings):
    plan = plan_review(findings, 400)
    rates = dict(zip(plan.labels, np.bincount(plan.band[plan.order]) / np.bincount(plan.band), strict=True))
    assert rates["a: doubtful matches"] > 2 * rates["a: no likely match"]
    assert 20 <= (findings.sample.list_index[plan.order] == 1).sum() <= 60


def test_the_review_does_not_favour_records_that_were_drawn_first(findings):
    ranked = replace(findings, sample=replace(findings.sample, draw=np.arange(6000, dtype=np.uint64)))
    order = plan_review(ranked, 400).order
    assert (order % 3000).mean() == pytest.approx(1500, abs=130)


def test_a_thinly_sampled_stratum_is_audited_as_much_as_its_rows_call_for():
    world = make_world({"a": 9000, "ab": 3000, "b": 20_000}, strata=2)
    job = make_job(world, sample={"stratify_by": "city", "allocation": {"0": 2000, "1": 100}})
    findings = draw(world, job, np.random.default_rng(1))
    audited = np.bincount(findings.sample.stratum[plan_review(findings, 100).order])[:2]
    assert audited[1] / audited.sum() == pytest.approx(findings.strata[1].rows / 12_000, abs=0.15)
