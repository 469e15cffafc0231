"""`exact`, `fuzzy` and `recordlinkage`, and a review on top of any matcher."""

import logging
import random

import pandas as pd
import pytest
import recordlinkage

import pipeline
from pipeline.common.errors import JobError
from pipeline.demo.demonstration import answer_from_truth
from tests.match.worlds import NAME_AND_ADDRESS, mistyped, people, person, two_lists, write_csv

WITH_BIRTHS = (*NAME_AND_ADDRESS, "birth_date")


def with_slips(roles=NAME_AND_ADDRESS):
    """60 people are shared, and 20 of them have a slip in the surname."""
    given, rng = two_lists(roles=roles), random.Random(1)
    for row in given["b"][:20]:
        row["surname"] = mistyped(row["surname"], rng)
    return given


def test_exact_joins_cleaned_values_and_nothing_else(run):
    given = with_slips()
    given["b"][30] |= {role: f" {given['b'][30][role].upper()} " for role in NAME_AND_ADDRESS}
    given["a"][-1]["given_name"] = given["b"][59]["given_name"] = ""
    result = run(given, matcher={"kind": "exact"})
    assert result.linked == 39
    assert result.report["matcher"]["compared"] == ["given_name", "surname", "address", "postcode"]
    assert run(given, matcher={"kind": "exact", "fields": ["address", "postcode"]}).linked == 60


def test_exact_takes_no_part_of_a_date_for_the_whole_and_says_what_it_could_not_use(run):
    given = two_lists(40, 40, WITH_BIRTHS)
    for row in given["a"][:10] + given["b"][:10]:
        row["birth_date"] = row["birth_date"][:4]
    result = run(given, matcher={"kind": "exact"})
    assert result.linked == 30
    assert result.warnings["records_too_empty"].startswith("25% ")
    assert run(given, matcher={"kind": "exact", "fields": ["surname", "birth_year"]}).linked == 40


def test_exact_on_a_suffix_lets_two_blanks_agree(run):
    given = two_lists(10, 10)
    given["a"][0]["suffix"], given["b"][0]["suffix"] = "Jr", "Sr"
    assert run(given, matcher={"kind": "exact", "fields": ["surname", "suffix"]}).linked == 9


def test_exact_refuses_a_field_that_a_list_lacks(run):
    with pytest.raises(JobError, match="list a has no email"):
        run(two_lists(5, 2), matcher={"kind": "exact", "fields": ["surname", "email"]})


def test_fuzzy_forgives_slips_and_nicknames_but_not_housemates(run):
    given = with_slips()
    for own, one, other in [
        ("nickname", {"given_name": "William"}, {"given_name": "Bill"}),
        ("spouse", {"given_name": "John"}, {"given_name": "Jane"}),
        ("son", {"suffix": "Sr"}, {"suffix": "Jr"}),
    ]:
        given["a"].append(person(own) | one | {"id": own})
        given["b"].append(person(own) | other | {"id": own})
    result = run(given, matcher={"kind": "fuzzy"})
    assert [result.same(own) for own in ("nickname", "spouse", "son")] == [True, False, False]
    assert result.linked == 61
    for pair in result.pairs:
        parts = [float(value) for name, value in pair.items() if name.startswith("weight_")]
        assert sum(parts) == pytest.approx(float(pair["score"]))
    assert run(given, matcher={"kind": "fuzzy", "threshold": 1}).linked == 40
    slight = {"given_name": {"weight": 0.1}, "suffix": {"ignore": True}}
    assert run(given, matcher={"kind": "fuzzy", "comparisons": slight}).linked == 63


@pytest.mark.parametrize("kind", ["fellegi_sunter", "exact", "fuzzy", "recordlinkage"])
def test_every_matcher_counts_households(run, kind):
    given = two_lists()
    for row in given["b"][:30]:
        row["given_name"] = "Zenobia"
    for row in given["a"][:5] + given["b"][-5:]:
        row |= {"address": "", "postcode": "60614"}
    assert run(given, entity="household", matcher={"kind": kind}).linked == pytest.approx(60, abs=1)


def test_recordlinkage_learns_from_the_candidates_and_leaves_logging_alone(run):
    handlers = list(logging.getLogger().handlers)
    given = with_slips(WITH_BIRTHS)
    for row in given["a"] + given["b"]:
        row["sex"] = "F"
    result = run(given, matcher={"kind": "recordlinkage"})
    assert result.linked == 60
    assert result.warnings["field_dropped"].endswith(": sex.")
    assert "em_degenerate" not in result.warnings
    assert logging.getLogger().handlers == handlers


def test_recordlinkage_says_when_it_has_learnt_households(run):
    given = two_lists(150, 0, (*NAME_AND_ADDRESS, "phone"))
    given["b"] += [row | {"given_name": person(row["id"])["given_name"]} for row in given["a"][:100]]
    assert "given_name" in run(given, matcher={"kind": "recordlinkage"}).warnings["em_degenerate"]


def own_classifier(kind, fields=("given_name", "address")):
    compare = recordlinkage.Compare()
    for field in fields:
        compare.exact(field, field, label=field)
    index = pd.MultiIndex.from_tuples([(n, n) for n in range(200)])
    features = pd.DataFrame([(0, 0), (0, 1), (1, 0), (1, 1)] * 50, index=index, columns=list(fields))
    classifier = kind()
    classifier.fit(features, index[features.sum(axis=1) == 2])
    return {"compare": compare, "classifier": classifier}


@pytest.mark.parametrize("kind", [recordlinkage.LogisticRegressionClassifier, recordlinkage.SVMClassifier])
def test_a_users_own_classifier_decides(run, kind):
    given = with_slips()
    given["b"][0]["given_name"] = given["b"][0]["given_name"] + "x"
    result = run(given, **own_classifier(kind))
    assert result.linked == 59
    assert [name for name in result.pairs[0] if "weight" in name] == ["weight_given_name", "weight_address"]


def test_a_compare_on_unknown_columns_is_told_which_there_are(run):
    own = own_classifier(recordlinkage.LogisticRegressionClassifier, ("First", "Last"))
    with pytest.raises(JobError, match="may use these columns: given, "):
        run(two_lists(10, 5), **own)


@pytest.mark.parametrize("kind", ["exact", "fuzzy", "recordlinkage", "links"])
def test_a_full_review_mends_any_matcher(run, tmp_path, kind):
    given, matcher = two_lists(40, 20), {"kind": kind}
    for row in given["b"][:8]:
        row |= {"address": person(row["id"])["address"], "postcode": person(row["id"])["postcode"]}
    if kind == "links":
        (tmp_path / "links.csv").write_text("x,y\np20,p20\np21,p21\np0,p59\n")
        matcher["path"] = str(tmp_path / "links.csv")
    result = run(given, matcher=matcher, review={"size": 80})
    truth = [{"list": name, "id": row["id"], "entity": row["id"]} for name in given for row in given[name]]
    answer_from_truth(result.folder, write_csv(tmp_path / "truth.csv", truth))
    overlap = pipeline.report(result.folder).report["overlaps"]["a&b"]
    assert (overlap["basis"], overlap["D"]["value"]) == ("review", pytest.approx(20))
    assert overlap["matcher_only"]["value"] == result.linked


@pytest.mark.parametrize("kind", ["fellegi_sunter", "exact", "fuzzy", "recordlinkage"])
def test_a_sample_of_long_lists_finds_what_the_whole_lists_hold(run, kind):
    given = {"a": people(range(300)), "b": people(range(200, 10_500))}
    blocking = {} if kind == "exact" else {"blocking": [["surname"], ["house", "postcode"]]}
    result = run(given, matcher={"kind": kind, **blocking}, sample={"size": 300})
    assert all(result.same(own) for name, own in result.records if name == "b" and int(own[1:]) < 300)
    assert result.linked == pytest.approx(100, abs=1)
