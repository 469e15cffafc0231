"""What holds of every report's figures, whatever the design and basis."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import TypeAdapter

from benchmarks.coverage_worlds import draw, make_job, make_world, review, with_errors, with_model
from pipeline.common.errors import JobError
from pipeline.results.figures import Figures
from pipeline.stages.estimate import compute_figures, record_values

TWO = make_world({"a": 1500, "ab": 500, "b": 3000})
THREE = make_world(
    {"a": 300, "b": 500, "c": 700, "ab": 200, "ac": 150, "bc": 250, "abc": 100}, repeats=0.2, strata=3
)


def run(world, matcher=None, **keys):
    job, rng = make_job(world, **keys), np.random.default_rng(1)
    findings = draw(world, job, rng)
    return compute_figures(matcher(findings, rng) if matcher else findings, job, None)


def codes(figures):
    return [warning["code"] for warning in figures["warnings"]]


def estimates(part):
    if isinstance(part, dict) and "se" in part:
        yield part
    elif isinstance(part, dict | list):
        for inner in part.values() if isinstance(part, dict) else part:
            yield from estimates(inner)


@pytest.mark.parametrize("design", ["search", "independent"])
def test_whole_lists_and_a_perfect_matcher_give_the_truth_with_no_width(design):
    figures = run(THREE, sample={"size": "all", "design": design})
    assert list(figures["overlaps"]) == ["a&b", "a&c", "b&c", "a&b&c"]
    assert {key: cell["count"]["value"] for key, cell in figures["cells"].items()} == {
        key: THREE.on_exactly(key) for key in figures["cells"]
    }
    assert figures["overlaps"]["a&b"]["proportions"]["a"]["value"] == 300 / 750
    assert figures["lists"]["a"]["repeat_rate"]["value"] == 1 - 750 / len(THREE.entity[0])
    assert all(each["low"] == each["value"] == each["high"] and not each["se"] for each in estimates(figures))
    assert codes(figures) == ["unadjusted"]


@pytest.mark.parametrize("matcher", [None, lambda findings, rng: with_model(findings, rng, lost=0.05)])
def test_overlaps_distinct_counts_and_the_union_are_sums_of_the_cells(matcher):
    figures = run(THREE, matcher, sample={"size": 300})

    def on_all(names):
        cells = figures["cells"].values()
        return pytest.approx(
            sum(cell["count"]["value"] for cell in cells if set(names) <= set(cell["lists"]))
        )

    assert figures["union"]["value"] == on_all([])
    assert all(each["distinct"]["value"] == on_all([name]) for name, each in figures["lists"].items())
    assert all(each["D"]["value"] == on_all(each["lists"]) for each in figures["overlaps"].values())


@pytest.mark.parametrize(("design", "high"), [("search", (11, 16)), ("independent", (80, 130))])
def test_no_matches_give_an_upper_bound(design, high):
    figures = run(make_world({"a": 2000, "b": 3000}), sample={"size": 450, "design": design}, population=True)
    overlap = figures["overlaps"]["a&b"]["D"]
    assert overlap["value"] == overlap["low"] == 0
    assert high[0] <= overlap["high"] <= high[1]
    assert figures["union"]["low"] < figures["union"]["value"] == figures["union"]["high"] == 5000
    assert figures["population"] is None
    assert "population_unbounded" in codes(figures)
    assert ("few_matches" in codes(figures)) == (design == "independent")


def test_the_model_has_width_on_whole_lists_and_allows_for_matches_not_found():
    figures = run(TWO, lambda findings, rng: with_model(findings, rng, 8.0, lost=0.1), sample={"size": "all"})
    overlap = figures["overlaps"]["a&b"]
    assert overlap["basis"] == "model"
    assert overlap["D"]["value"] == pytest.approx(overlap["matcher_only"]["value"] / 0.9, rel=0.01)
    assert overlap["D"]["low"] <= overlap["matcher_only"]["value"] + 1
    assert overlap["uncertainty"]["sampling"] == 0 < overlap["uncertainty"]["matcher"]
    assert codes(figures) == ["unreviewed"]


def test_a_small_rematch_table_widens_the_interval_more_than_a_large_one():
    def doubt(**matching_error):
        return run(TWO, matching_error=matching_error)["overlaps"]["a&b"]["uncertainty"]["matcher"]

    known = doubt(false_non_match=0.1, false_match=0.01)
    assert known < doubt(table=[900, 10, 100, 990]) < doubt(table=[90, 1, 10, 99])


@pytest.mark.parametrize("table", [(10, 90, 90, 10), (0, 5, 0, 5)])
def test_a_useless_rematch_table_is_refused_by_name(table):
    job = make_job(TWO, matching_error={"table": [90, 1, 10, 99]})
    job = job.model_copy(update={"matching_error": job.matching_error.model_copy(update={"table": table})})
    with pytest.raises(JobError, match="matching_error"):
        compute_figures(draw(TWO, job, np.random.default_rng(1)), job, None)


def test_rates_that_explain_away_more_than_every_match_are_clipped_with_a_warning():
    figures = run(TWO, matching_error={"false_non_match": 0.0, "false_match": 0.4})
    assert figures["overlaps"]["a&b"]["D"]["value"] == 0 < figures["overlaps"]["a&b"]["D"]["high"]
    assert "clipped" in codes(figures)


def test_strata_labels_stay_out_of_the_figures():
    world = make_world({"a": 1500, "ab": 500, "b": 3000}, strata=900)
    job = make_job(world, sample={"size": 300, "stratify_by": "city", "design": "independent"})
    rng = np.random.default_rng(1)
    findings = draw(world, job, rng)
    findings = replace(findings, strata=tuple(replace(each, label="Hushville") for each in findings.strata))
    figures = compute_figures(findings, job, review(findings, findings, rng, 60))
    assert "Hushville" not in json.dumps(figures)
    assert {"small_strata", "strata_changes"} <= set(codes(figures))


def test_record_values_add_up_to_the_estimate():
    job = make_job(THREE, sample={"size": 300})
    findings = draw(THREE, job, np.random.default_rng(1))
    figures = compute_figures(findings, job, None)
    anchor, values = record_values(findings, [2, 0])
    assert (anchor, len(values)) == (0, 300)
    assert values.sum() == pytest.approx(figures["overlaps"]["a&c"]["D"]["value"])
    assert record_values(findings, [1])[1].sum() == pytest.approx(figures["lists"]["b"]["distinct"]["value"])


def test_eight_lists_have_247_overlaps():
    world = make_world({"abcdefgh": 40, "abc": 60, "gh": 30} | dict.fromkeys("abcdefgh", 100))
    overlaps = run(world)["overlaps"]
    assert len(overlaps) == 247
    assert all(each["D"]["value"] == world.on_all(key) for key, each in overlaps.items())


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    cells=st.fixed_dictionaries(
        {key: st.sampled_from([1, 2, 60]) for key in "abc"}
        | {key: st.sampled_from([0, 1, 80]) for key in ("ab", "bc", "abc")}
    ),
    strata=st.sampled_from([1, 3, 50]),
    size=st.sampled_from([1, 2, 30, "all"]),
    design=st.sampled_from(["search", "independent", "samples only"]),
    basis=st.sampled_from(["unadjusted", "model", "assumed", "review"]),
    seed=st.integers(0, 99),
)
def test_every_figure_is_possible_and_intervals_nest(cells, strata, size, design, basis, seed):
    world, rng = make_world(cells, repeats=0.3, strata=strata, seed=seed), np.random.default_rng(seed)
    keys = {"matching_error": {"table": [20, 1, 3, 30]}} if basis == "assumed" else {}
    job = make_job(
        world, sample={"size": size, "design": design.replace("samples only", "independent")}, **keys
    )
    job = job.model_copy(update={"population": True})
    true = draw(world, job, rng, sample_only=design == "samples only")
    findings = with_model(true, rng) if basis == "model" else with_errors(true, rng, 0.2, 0.1)
    clerks = [(0.1, 0.1)] * (1 + seed % 3)
    verdicts = (
        review(true, findings, rng, 40, clerks=clerks, rematch=seed % 2 / 2) if basis == "review" else None
    )
    figures = compute_figures(findings, job, verdicts)

    assert figures["basis"] == basis
    assert TypeAdapter(Figures).validate_json(json.dumps(figures, allow_nan=False), strict=True) == figures
    assert all(
        each["low"] <= each["value"] <= each["high"] and each["se"] >= 0 for each in estimates(figures)
    )
    for overlap in figures["overlaps"].values():
        assert overlap["D"]["low"] >= 0
        assert all(0 <= share["low"] <= share["high"] <= 1 for share in overlap["proportions"].values())
        for name, end in ((name, end) for name in overlap["lists"] for end in ("value", "high")):
            distinct = figures["lists"][name]["distinct"][end]
            assert overlap["D"][end] <= distinct <= len(world.entity["abc".index(name)])
    wider = compute_figures(findings, job.model_copy(update={"confidence": 0.99}), verdicts)
    for narrow, wide in zip(estimates(figures["overlaps"]), estimates(wider["overlaps"]), strict=True):
        assert wide["low"] <= narrow["low"] + 1e-9 and narrow["high"] <= wide["high"] + 1e-9
