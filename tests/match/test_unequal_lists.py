"""One list alone, and lists that have few roles in common."""

import re

import pytest

from pipeline.reports.terminal import summary
from tests.match.worlds import NAME_AND_ADDRESS, people

EVERYTHING = (*NAME_AND_ADDRESS, "email")


def with_repeats(rows, repeated):
    return rows + [row | {"id": f"again-{row['id']}", "email": ""} for row in rows[:repeated]]


@pytest.mark.parametrize("kind", ["fellegi_sunter", "exact", "fuzzy"])
def test_one_list_has_its_repeats_counted(run, kind):
    report = run({"a": with_repeats(people(range(300), EVERYTHING), 30)}, matcher={"kind": kind}).report
    assert report["overlaps"] == {}
    assert report["lists"]["a"]["distinct"]["value"] == pytest.approx(300, abs=2)
    assert report["lists"]["a"]["repeat_rate"]["value"] == pytest.approx(30 / 330, abs=0.01)
    assert report["union"]["value"] == report["lists"]["a"]["distinct"]["value"]


@pytest.mark.parametrize("kind", ["fellegi_sunter", "exact"])
@pytest.mark.parametrize("roles", [("email",), ("address", "postcode")])
def test_a_suppression_list_without_names_does_not_change_what_is_counted(run, roles, kind):
    given = {"a": with_repeats(people(range(300), EVERYTHING), 30), "out": people(range(250, 350), roles)}
    report = run(given, lists={"out": {"use": "suppress"}}, matcher={"kind": kind}).report
    assert report["entity"] == "person"
    assert report["lists"]["a"]["distinct"]["value"] == pytest.approx(300, abs=2)


def test_a_list_of_emails_beside_a_postal_one_does_not_stop_the_job(run):
    given = {
        "both": people(range(300), EVERYTHING),
        "emails": people(range(200, 400), ("email",)),
        "postal": people([*range(60), *range(1000, 1140)]),
    }
    report = run(given).report
    overlaps = report["overlaps"]
    assert re.search(r"^emails \+ postal +unknown +0 to \d+$", summary(report), flags=re.M)
    assert overlaps["both&emails"]["D"]["value"] == pytest.approx(100, rel=0.1)
    assert overlaps["both&postal"]["D"]["value"] == pytest.approx(60, rel=0.05)


@pytest.mark.parametrize("role", ["email", "phone"])
def test_a_list_of_one_identifier_is_matched_against_a_list_of_names(run, role):
    result = run({"a": people(range(100), (*EVERYTHING, "phone")), "b": people(range(70, 140), [role])})
    assert result.linked == 30
    assert result.overlap["D"]["low"] <= 30 <= result.overlap["D"]["high"] < 40


def test_lists_that_share_only_a_postcode_say_that_nothing_can_be_estimated(run):
    given = {"a": people(range(50), ("email", "postcode")), "b": people(range(30), ("phone", "postcode"))}
    assert summary(run(given).report).startswith("What the lists share cannot be estimated")
