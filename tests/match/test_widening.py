"""For a sample of lists of middling length, the loose rules are run only where they would add matches."""

import random

import pytest

from matchers import blocking
from tests.match.worlds import mistyped, person, two_lists

NEARLY_ALL = {"size": 599}


@pytest.fixture(autouse=True)
def middling(monkeypatch):
    monkeypatch.setattr(blocking, "SMALL_JOB_ROWS", 0)
    monkeypatch.setattr("pipeline.stages.sample.TRAINING_ROWS", NEARLY_ALL["size"])


def is_widened(result):
    return ["name_sound", "name_sound"] in [rule["keys"] for rule in result.report["matcher"]["blocking"]]


def test_lists_whose_matches_the_tight_rules_find_are_searched_once(run):
    assert not is_widened(run(two_lists(600, 300), sample=NEARLY_ALL))


def test_whole_lists_get_the_loose_rules_as_a_merge_does(run):
    assert is_widened(run(two_lists(60, 30)))


def test_movers_with_rare_and_mistyped_names_bring_in_the_loose_rules(run):
    lists, rng = two_lists(600, 300), random.Random(1)
    for number, row in enumerate(lists["b"]):
        if rng.random() < 0.4:
            row["surname"] = mistyped(row["surname"], rng)
        if rng.random() < 0.4:
            row |= {role: person(9000 + number)[role] for role in ("address", "postcode")}
    result = run(lists, sample=NEARLY_ALL)
    assert is_widened(result)
    assert result.report["overlaps"]["a&b"]["matcher_only"]["value"] >= 290
