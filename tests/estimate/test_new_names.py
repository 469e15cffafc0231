"""New names, a vendor's sample and lists that cannot be compared, against counts made entity by entity."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.coverage_new_names import CAMPAIGN, coverage, job_for, study, true_figures
from benchmarks.coverage_worlds import draw, make_job, make_world, with_model
from estimation.survey.contributions import contributions
from estimation.survey.design import Design, Outcomes
from pipeline.stages.estimate import compute_figures

GROUPS = ["".join(group) for size in range(1, 5) for group in combinations("abcd", size)]
PARTS = ("repeats", "suppressed", "on_higher_list", "new")


def ends(estimate):
    return estimate["low"], estimate["value"], estimate["high"]


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.integers(1, 9), min_size=15, max_size=15), st.sampled_from(["", "d", "bd"]))
def test_whole_lists_give_the_true_figures(sizes, suppress):
    world = make_world(dict(zip(GROUPS, sizes, strict=True)), repeats=0.3)
    job = job_for(world, "all", suppress)
    figures = compute_figures(draw(world, job, np.random.default_rng(0)), job)
    truth = true_figures(world, job)
    for (name, key), count in truth.items():
        assert ends(figures["lists"][name][key]) == pytest.approx([count] * 3), (name, key)
    assert figures["mailable"]["value"] == pytest.approx(sum(n for (_, k), n in truth.items() if k == "new"))


def test_a_lists_rows_are_all_accounted_for_and_its_cost_follows_its_new_names():
    world, rng = make_world(CAMPAIGN, repeats=0.05), np.random.default_rng(1)
    lists = {"a": {}, "b": {"price": 700}, "c": {"price": 0}, "d": {"use": "suppress"}}
    job = make_job(world, lists=lists, sample={"size": 1500})
    figures = compute_figures(with_model(draw(world, job, rng), rng), job)["lists"]
    for own, rows in zip(figures.values(), world.entity, strict=True):
        assert sum(own[part]["value"] for part in PARTS) == pytest.approx(len(rows))
    assert ends(figures["b"]["cost_per_new"]) == pytest.approx(
        [700 / n for n in ends(figures["b"]["new"])[::-1]]
    )
    assert figures["a"]["cost_per_new"] is None
    assert figures["c"]["cost_per_new"]["high"] == 0


def test_the_intervals_hold_in_samples():
    results = study(make_world({k: n // 4 for k, n in CAMPAIGN.items()}, repeats=0.05), 400, 60, "d")
    assert np.mean([coverage(*each) for each in results.values()]) >= 0.93
    truth, new = results["b", "new"]
    assert new[:, 0].mean() == pytest.approx(truth, rel=0.01)
    assert np.median(new[:, 2] - new[:, 1]) < 0.2 * truth


def test_a_vendors_sample_allows_for_the_repeats_that_it_cannot_show():
    world = make_world({"a": 7000, "b": 7000, "ab": 2500}, repeats=0.2)
    truth, new = study(world, 800, 60, samples="b")["b", "new"]
    assert new[:, 0].mean() == pytest.approx(truth, rel=0.03)
    assert coverage(truth, new) >= 0.9


def test_two_samples_and_a_whole_list_give_unbiased_overlaps():
    """By enumeration. The whole list is the shortest, so only its being whole keeps it from the front."""
    members = [[0, 1, 2], [0, 1, 3, 4], [0, 2, 3, 5, 6]]
    stratum = np.repeat(np.arange(3, dtype=np.int32), [3, 2, 2])
    design = Design(
        stratum, np.arange(3), np.array([3.0, 4, 5]), np.array([3.0, 2, 2]), (False, True, True), False
    )
    counts = []
    for files in product([members[0]], combinations(members[1], 2), combinations(members[2], 2)):
        copies = np.array([[entity in file for file in files] for entity in np.concatenate(files)], np.int32)
        counts.append(
            contributions(design, Outcomes(np.arange(7, dtype=np.int32), np.ones(7), copies)).counts
        )
    assert np.mean(counts, axis=0) == pytest.approx([0, 3, 4, 2, 5, 2, 2, 1])


def test_lists_that_cannot_be_compared_are_bounded_and_the_rest_are_not_disturbed():
    world = make_world({"a": 500, "b": 80, "c": 300, "ab": 100, "ac": 60, "abc": 10})
    job = job_for(world, "all")
    comparable = np.array([[1, 1, 1], [1, 1, 0], [1, 0, 1.0]])
    figures = compute_figures(replace(draw(world, job, np.random.default_rng(0)), comparable=comparable), job)
    assert ends(figures["overlaps"]["b&c"]["D"]) == (10, 10, 90)
    assert ends(figures["overlaps"]["a&b"]["D"]) == (110, 110, 110)
    assert [one["comparable"] for one in figures["overlaps"].values()] == [True, True, False, False]
    assert ends(figures["union"]) == (970, 1050, 1050)
    assert ends(figures["lists"]["c"]["new"]) == (220, 300, 300)
    assert "lists_incomparable" in [warning["code"] for warning in figures["warnings"]]
