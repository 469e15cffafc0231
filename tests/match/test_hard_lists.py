"""Kinds of lists on which a matcher can be confidently wrong."""

import math
import random
from dataclasses import replace

import numpy as np
import pytest

from estimation.survey.contributions import contributions
from estimation.survey.unreviewed import solve_model
from matchers.fellegi_sunter.uncertainty import chao
from pipeline.reports.wording import headline
from pipeline.results.findings import design_of
from pipeline.results.store import load_findings
from tests.match.worlds import NAME_AND_ADDRESS, mistyped, people, person, two_lists, word

CONTACT = ("address", "postcode", "phone", "email")
EVERYTHING = ("given_name", "surname", *CONTACT)


def holds(figure, truth):
    return figure["low"] <= truth <= figure["high"]


def test_a_move_is_one_event_so_further_contact_columns_do_no_harm(run):
    given = two_lists(600, 300, EVERYTHING)
    for row in given["b"][:300:3]:
        row |= {role: person(row["id"], EVERYTHING)[role] for role in CONTACT}
    result = run(given)
    assert result.overlap["D"]["value"] == pytest.approx(300, rel=0.02)
    assert result.linked >= 295


@pytest.mark.parametrize(
    ("shuffled", "named"), [(("address", "postcode"), "`address`"), (("surname",), "`surname`")]
)
def test_a_column_sorted_apart_from_its_rows_is_set_aside_and_named(run, shuffled, named):
    given = two_lists(400, 200)
    cells = [{role: row[role] for role in shuffled} for row in given["b"]]
    for row, moved in zip(given["b"], cells[1:] + cells[:1], strict=True):
        row |= moved
    result = run(given)
    assert named in result.warnings["column_contradicts"]
    assert result.overlap["D"]["value"] == pytest.approx(200, rel=0.05)


def test_lists_that_share_nobody_reach_down_to_none_and_give_no_population(run):
    given = two_lists(600, 0)
    given["b"] += [row | {"id": f"son of {row['id']}"} for row in given["a"][:1]]
    result = run(given, population=True)
    assert result.overlap["D"]["low"] == 0
    assert result.report["population"] is None
    assert "column_contradicts" not in result.warnings


def test_weak_matches_are_learnt(run):
    """A slip in half of the surnames, and birth years up to five years out."""
    rng, given = random.Random(1), two_lists(900, 400, ("given_name", "surname"))
    for name, rows in given.items():
        for row in rows:
            own = random.Random(row["id"])
            row |= {"birth_year": own.randrange(1920, 1960), "city": word(random.Random(own.randrange(12)))}
            if name == "b":
                row["birth_year"] += rng.randint(-5, 5)
                row["surname"] = mistyped(row["surname"], rng) if rng.random() < 0.5 else row["surname"]
    overlap = run(given).overlap["D"]
    assert overlap["value"] == pytest.approx(400, rel=0.04)
    assert holds(overlap, 400)


def test_identical_long_names_are_found_though_their_first_and_last_words_are_common(run):
    def names(numbers):
        return [{"id": f"p{n}", "full_name": f"Maria {word(random.Random(n), 4)} Silva"} for n in numbers]

    assert run({"a": names(range(700)), "b": names(range(500, 1200))}).linked == pytest.approx(200, abs=4)


def test_a_list_run_against_itself_still_shows_its_repeats(run):
    rng, rows = random.Random(2), people(range(500))
    rows += [
        row | {"id": f"again {row['id']}", "surname": mistyped(row["surname"], rng), "address": ""}
        for row in rows[:60]
    ]
    report = run({"a": rows, "b": rows}).report
    assert report["lists"]["a"]["distinct"]["value"] == pytest.approx(500, abs=6)
    assert holds(report["lists"]["a"]["distinct"], 500)


def test_where_every_name_is_common_the_interval_is_wide_and_the_first_sentence_says_so(run):
    rng = random.Random(3)
    firsts, lasts = ([word(rng, 4) for _ in range(count)] for count in (15, 40))
    everyone = [
        {"id": f"p{n}", "given_name": rng.choice(firsts), "surname": rng.choice(lasts)} for n in range(1500)
    ]
    result = run({"a": everyone[:900], "b": everyone[600:]})
    assert holds(result.overlap["D"], 300)
    assert headline(result.report).startswith(
        "The columns cannot settle the count, and a review, or an address"
    )


def test_any_of_several_values_may_make_the_match(run):
    given = two_lists(150, 50, ("email",))
    for row in given["a"]:
        row["email"] = f"{person(row['id'], ('email',))['email']}; {row['email']}"
    assert run(given).linked == 50


@pytest.mark.parametrize("on_both", [True, False])
def test_rows_with_one_email_and_nothing_against_them_are_one_person(run, on_both):
    given = two_lists(150, 50, (*NAME_AND_ADDRESS, "email"))
    given["b"] = given["b"] if on_both else two_lists(150, 50)["b"]
    given["a"] += [{"id": f"bare {row['id']}", "email": row["email"]} for row in given["a"][:3]]
    given["a"].append(given["a"][5] | {"id": "spouse", "given_name": "Zenobia"})
    result = run(given)
    assert all(result.same(f"p{n}", f"bare p{n}", lists="aa") for n in range(3))
    assert not result.same("p5", "spouse", lists="aa")


def test_two_blocking_rules_give_the_lincoln_petersen_count_of_what_both_missed():
    assert chao(np.array([200.0, 90.0]), 299) == pytest.approx(200 * 90 / 300)
    assert chao(np.array([500.0, 0.0]), 0) == 0


@pytest.mark.parametrize("damaged", [False, True])
def test_loose_blocking_rules_are_run_only_when_they_would_add_matches(run, monkeypatch, damaged):
    monkeypatch.setattr("matchers.blocking.SMALL_JOB_ROWS", 0)
    monkeypatch.setattr("pipeline.stages.sample.TRAINING_ROWS", 599)
    rng, given = random.Random(4), two_lists(600, 400)
    for row in given["b"] if damaged else ():
        row["surname"] = mistyped(row["surname"], rng) if rng.random() < 0.4 else row["surname"]
        row |= person(row["id"], ("address", "postcode")) if rng.random() < 0.3 else {}
    result = run(given, sample={"size": 599})
    assert (["name_word"] in [rule["keys"] for rule in result.report["matcher"]["blocking"]]) == damaged
    assert result.overlap["D"]["value"] == pytest.approx(400, rel=0.04)


def test_an_office_email_on_many_rows_does_not_make_one_person_of_them(run):
    given = two_lists(200, 30, ("given_name", "surname", "email"))
    for row in given["a"] + given["b"]:
        office = f"office@firm{int(row['id'][1:]) % 10}.example"
        row["email"] = f"{row['email']}; {office}" if row["id"][-2] < "5" else office
    result = run(given)
    assert result.report["lists"]["a"]["distinct"]["value"] == pytest.approx(200, abs=3)
    assert holds(result.overlap["D"], 30)


def test_sons_of_their_fathers_name_are_inside_the_interval(run):
    roles = (*NAME_AND_ADDRESS, "birth_date")
    given = two_lists(300, 120, roles)
    for row in given["b"][:20]:
        row["birth_date"] = f"{int(row['birth_date'][:4]) - 28}{person(row['id'], roles)['birth_date'][4:]}"
    assert holds(run(given).overlap["D"], 100)


def test_with_no_given_names_people_are_not_confidently_counted_as_their_households(run):
    given = two_lists(200, 100, ("surname", "address", "postcode"))
    assert run(given, entity="person").overlap["D"]["low"] < 30


def test_given_names_sorted_apart_are_named_though_they_could_be_spouses(run):
    given = two_lists(300, 150)
    for row, other in zip(given["b"], people(range(5000, 5300)), strict=True):
        row["given_name"] = other["given_name"]
    assert "such as spouses" in run(given).warnings["column_contradicts"]


def test_a_few_blanks_in_the_only_common_column_are_allowed_for(run):
    given = two_lists(400, 300, ("email",))
    for row in given["b"][::11]:
        row |= {"email": "", "phone": person(row["id"], ("phone",))["phone"]}
    assert holds(run(given).overlap["D"], 300)


def test_the_cells_of_three_lists_allow_for_one_list_losing_links(run):
    given = {name: people(range(300)) for name in "abc"}
    given["c"][:4] = people(range(900, 904))
    cells = run(given).report["cells"]
    assert cells["a&b"]["count"]["low"] == 0


def test_very_high_odds_are_shared_out_like_any_others(run):
    rows = people(range(50), ("full_name", "organisation", "address", "postcode", "phone"))
    result = run({"a": rows, "b": [row | {"full_name": ""} for row in rows]}, entity="person")
    assert result.overlap["D"]["value"] == pytest.approx(50, abs=1)


@pytest.mark.parametrize("design", ["search", "independent"])
def test_the_sign_of_doubt_is_how_far_the_overlap_moves_with_the_log_odds(run, design):
    rng = random.Random(0)
    given, surnames = [word(rng, 2) for _ in range(40)], [word(rng) for _ in range(150)]
    rows = [{"full_name": f"{rng.choice(given)} {rng.choice(surnames)}"} for _ in range(1200)]
    findings = load_findings(
        run({"a": rows[:800], "b": rows[400:]}, sample={"size": 200, "design": design}).folder
    )
    drawn, outcomes = design_of(findings), findings.model.expected
    is_shared = (outcomes.copies > 0).all(axis=1)
    tilted = outcomes.probability * np.exp(0.01 * is_shared)
    tilted = replace(outcomes, probability=tilted / np.bincount(outcomes.record, tilted)[outcomes.record])
    slope = (contributions(drawn, tilted).counts - contributions(drawn, outcomes).counts)[0b11] / 0.01

    def margin(weight):
        model = replace(findings.model, weights={"doubtful links": (0, weight)})
        return solve_model(drawn, model, 0.95).sources["matcher"].above[0b11]

    assert math.sqrt(margin(1) ** 2 - margin(0) ** 2) == pytest.approx(slope, rel=0.25)
