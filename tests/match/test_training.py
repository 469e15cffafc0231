"""Training that can be trusted, or that says when it cannot."""

import json
import random

import pytest

from matchers.fellegi_sunter import training
from tests.match.worlds import NAME_AND_ADDRESS, couples, mistyped, person, two_lists

ROLES = (*NAME_AND_ADDRESS, "birth_date", "phone")


def spoilt(rows, shared, *, slips=0.0, **replaced):
    """Among the shared people, a share of the surnames get a slip and a share of some fields a new value."""
    given, rng = two_lists(rows, shared, ROLES), random.Random(5)
    for row in rng.sample(given["b"][:shared], round(slips * shared)):
        row["surname"] = mistyped(row["surname"], rng)
    for role, share in replaced.items():
        for row in rng.sample(given["b"][:shared], round(share * shared)):
            row[role] = person(row["id"], ROLES)[role]
    return given


@pytest.fixture(scope="module")
def planted(run):
    return run(spoilt(1500, 800, slips=0.2, phone=0.4, birth_date=0.08))


@pytest.mark.parametrize(
    ("field", "level", "share"),
    [("surname", "one slip", 0.2), ("phone", "different", 0.4), ("birth date", "same", 0.92)],
)
def test_planted_error_rates_are_recovered(planted, field, level, share):
    m = {
        (one["field"], own["level"]): own["m"]
        for one in planted.report["matcher"]["fields"]
        for own in one["levels"]
    }
    assert m[field, level] == pytest.approx(share, abs=0.03)


def test_no_probability_is_zero_even_for_levels_never_seen(planted):
    for scale in json.loads((planted.folder / "model.json").read_text())["scales"].values():
        assert all(0 < level[name] <= 1 for level in scale.values() for name in ("m", "u"))
        assert sum(level["m"] for level in scale.values()) == pytest.approx(1)


def test_whole_lists_still_get_an_interval_that_holds_the_truth(planted):
    overlap = planted.overlap
    assert (overlap["basis"], planted.report["matcher"]["converged"]) == ("model", True)
    # The low end allows for the 64 with another birth date being children of the same name.
    assert 715 < overlap["D"]["low"] <= 800 <= overlap["D"]["high"] < 840
    assert overlap["D"]["low"] < overlap["D"]["high"]


@pytest.mark.parametrize("shared", [3, 20, 48])
def test_lists_of_fifty_rows(run, shared):
    overlap = run(spoilt(50, shared, slips=0.2, phone=0.3)).overlap["D"]
    assert overlap["value"] == pytest.approx(shared, abs=1)


def test_what_blocking_missed_is_allowed_for(run):
    given = spoilt(1000, 600, slips=0.25, phone=0.4)
    result = run(given, matcher={"blocking": [["surname"], ["phone"]]})
    assert result.linked < 560
    assert result.overlap["D"]["value"] == pytest.approx(600, rel=0.05)  # Two standard errors of a recapture.
    assert result.overlap["D"]["low"] <= 600 <= result.overlap["D"]["high"]


def test_stopping_early_is_reported(run, monkeypatch):
    monkeypatch.setattr(training, "MOST_ITERATIONS", 1)
    result = run(spoilt(100, 50))
    assert not result.report["matcher"]["converged"]
    assert "em_not_converged" in result.warnings


def test_a_column_that_means_something_else_on_one_list_is_reported(run):
    result = run(spoilt(300, 200, birth_date=1))
    assert "`birth_date` on b" in result.warnings["column_contradicts"]
    assert result.linked == 200


@pytest.mark.parametrize("seed", [1, 4])
def test_couples_who_moved_are_counted_though_each_makes_the_surname_look_common(run, seed):
    overlap = run(couples(seed)).report["overlaps"]["a&b"]["D"]
    assert overlap["low"] <= 720 <= overlap["high"]
    assert overlap["value"] > 660
