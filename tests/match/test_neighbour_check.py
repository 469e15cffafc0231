"""A matcher that finds nothing must not say so with confidence."""

from dataclasses import replace

import numpy as np
import pytest

import listoverlap
from estimation.survey.model_error import fitted_weights
from estimation.survey.unreviewed import solve_model
from pipeline.reports.wording import headline
from pipeline.results.findings import design_of
from pipeline.results.store import load_findings
from pipeline.stages.match.neighbour_check import excess_of_clear_neighbours
from tests.match.worlds import NAME_AND_ADDRESS, people, two_lists

BY_PHONE = {"blocking": [["phone"]]}


def with_new_phones(rows):
    return [row | {"phone": f"503-555-{number:04}"} for number, row in enumerate(rows, start=2000)]


@pytest.fixture(scope="module")
def blind(run):
    """The lists share 90 people, whom a search by phone cannot find."""
    given = two_lists(300, 90, (*NAME_AND_ADDRESS, "phone"))
    return run(given | {"b": with_new_phones(given["b"])}, matcher=BY_PHONE)


def test_the_interval_reaches_the_matches_that_the_matcher_cannot_see(blind):
    overlap = blind.overlap["D"]
    assert overlap["value"] < 5
    assert 90 <= overlap["high"] < 300


@pytest.mark.parametrize(("same_phones", "is_checked"), [(0, True), (10, False)])
def test_long_lists_are_checked_if_hardly_anything_is_linked(run, monkeypatch, same_phones, is_checked):
    monkeypatch.setattr("pipeline.stages.match.neighbour_check._MOST_ROWS", 100)
    given = two_lists(300, 90, (*NAME_AND_ADDRESS, "phone"))
    given["b"][same_phones:] = with_new_phones(given["b"][same_phones:])
    assert ("unlinked_neighbours" in run(given, matcher=BY_PHONE).warnings) == is_checked


def test_the_first_sentence_says_so(blind):
    assert "a with b" in blind.warnings["unlinked_neighbours"]
    assert headline(blind.report).startswith("Many records closely resemble one on another list")


def test_a_stored_run_keeps_the_check_and_its_weights(blind):
    assert listoverlap.report(blind.folder).report["overlaps"] == blind.report["overlaps"]
    assert load_findings(blind.folder).model.weights == fitted_weights("person", names_only=False)


def test_each_weight_scales_its_own_sign(blind):
    findings = load_findings(blind.folder)
    model = replace(findings.model, weights={"neighbours": (0, 2)})
    above = solve_model(design_of(findings), model, 0.95).sources["matcher"].above
    assert above[0b11] == pytest.approx(2 * model.unlinked[0, 1], rel=0.01)


def test_of_three_lists_only_the_pairs_at_fault_are_named(run):
    given = two_lists(300, 90, (*NAME_AND_ADDRESS, "phone"))
    given["c"] = with_new_phones([*given["a"][:80], *people(range(1000, 1100))])
    result = run(given, matcher=BY_PHONE)
    warning = result.warnings["unlinked_neighbours"]
    assert [pair for pair in ("a with b", "a with c", "b with c") if pair in warning] == ["a with c"]
    assert result.report["overlaps"]["a&c"]["D"]["high"] >= 80


@pytest.mark.parametrize("shared", [0, 60])
def test_the_check_is_silent_where_the_matcher_is_right(run, shared):
    result = run(two_lists(shared=shared))
    assert not load_findings(result.folder).model.unlinked.any()


def test_lists_of_spouses_raise_no_alarm(run):
    husbands = people(range(200))
    wives = [row | {"given_name": "Wilhelmina"} for row in husbands[:120]] + people(range(500, 600))
    assert "unlinked_neighbours" not in run({"a": husbands, "b": wives}).warnings


def test_rows_that_are_not_selected_are_nobodys_neighbours(run):
    given = two_lists(300, 150)
    given["b"] = [row | {"kept": "no" if place < 150 else "yes"} for place, row in enumerate(given["b"])]
    result = run(given, lists={"b": {"only": {"kept": ["yes"]}}})
    assert result.overlap["D"]["high"] < 15


@pytest.mark.parametrize("times_longer", [1, 8])
def test_chance_neighbours_seldom_make_an_excess(times_longer):
    random = np.random.default_rng(0)

    def best_two(rows):
        return -np.sort(-random.exponential(4, (300, rows)), axis=1)[:, :2]

    excesses = [
        excess_of_clear_neighbours(best_two(10 * times_longer), best_two(10), np.ones(300), times_longer)
        for _ in range(200)
    ]
    assert np.count_nonzero(excesses) <= 10
