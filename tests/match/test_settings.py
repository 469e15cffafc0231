"""The keys that adjust a matcher, and the saved model."""

import json

import pytest

from pipeline.common.errors import DataError, JobError
from pipeline.common.spreadsheet import safe_cell
from tests.match.worlds import NAME_AND_ADDRESS, people, two_lists


@pytest.mark.parametrize(
    ("matcher", "messages"),
    [
        (
            {"kind": "fuzzy", "path": "m.csv", "fields": ["surname"], "threshold": 0.5, "possible": 0.6},
            ["matcher.path: is for kind", "matcher.fields: is for kind exact", "matcher.possible: is above"],
        ),
        ({"kind": "exact", "max_pairs": 5}, ["matcher.max_pairs: is for kind"]),
        (
            {"kind": "fuzzy", "comparisons": {"surname": {"levels": []}}},
            ["matcher.comparisons.surname.levels: "],
        ),
        ({"path": "links.csv"}, ["`path` is for kind links"]),
        ({"kind": "links"}, ["needs `path`"]),
        (
            {"comparisons": {"last_name": {"ignore": True}}, "blocking": [["zip"]]},
            ["`surname`?", "`postcode`?"],
        ),
        ({"blocking": [["email"]]}, ["no two lists both have email"]),
    ],
)
def test_each_mistake_is_named_by_its_key(run, matcher, messages):
    with pytest.raises(JobError) as caught:
        run(two_lists(5, 2), matcher=matcher)
    assert [message for message in messages if message not in str(caught.value)] == []


def test_a_misspelt_kind_is_one_mistake(run):
    with pytest.raises(JobError, match="has a mistake"):
        run(two_lists(5, 2), matcher={"kind": "link", "path": "links.csv"})


def test_comparisons_drop_a_field_or_set_its_levels(run):
    comparisons = {
        "given_name": {"ignore": True},
        "surname": {"levels": [0.7, 0.9]},
        "address": {"levels": []},
    }
    result = run(two_lists(), matcher={"comparisons": comparisons})
    levels = [[level["level"] for level in one["levels"]] for one in result.report["matcher"]["fields"]]
    assert levels == [["same", "similarity 0.9", "similarity 0.7", "different"], ["same", "different"]]
    assert result.report["matcher"]["compared"] == ["surname", "address"]
    assert result.linked == 60


def test_blocking_replaces_the_usual_passes(run):
    given = two_lists()
    for row in given["b"][:10]:
        row["postcode"] = ""
    result = run(given, matcher={"blocking": [["postcode", "initial"]]})
    assert [one["keys"] for one in result.report["matcher"]["blocking"]] == [["postcode", "initial"]]
    assert result.linked == 50


def test_a_key_on_half_the_rows_is_cut_and_reported(run):
    given = two_lists(400, 400, (*NAME_AND_ADDRESS, "phone"))
    for row in given["a"][::2] + given["b"][::2]:
        row["phone"] = "312-744-5000"
    result = run(given)
    by_phone = next(one for one in result.report["matcher"]["blocking"] if one["keys"] == ["phone"])
    assert by_phone == {"keys": ["phone"], "pairs": 200, "cut_pairs": 400 * 399 // 2, "cut_keys": 1}
    assert result.linked == 400

    alone = run(given, matcher={"blocking": [["phone"]]})
    assert alone.warnings["blocks_cut"].startswith("For 50% ")
    generous = run(given, matcher={"blocking": [["phone"]], "max_pairs": 200_000})
    assert generous.report["matcher"]["blocking"][0]["cut_keys"] == 0
    assert generous.linked == 400


@pytest.mark.parametrize("kind", ["fellegi_sunter", "exact", "fuzzy", "recordlinkage"])
def test_an_extra_column_tells_namesakes_apart(run, kind):
    given, label = two_lists(roles=("given_name", "surname")), 'member "no"; --'
    for row in given["a"] + given["b"]:
        row["Card"] = str(int(row["id"][1:]) * 7919 + 104_729)
    for rows, card in zip(given.values(), ("ZZ-QRX", "KW-MMB"), strict=True):
        rows += [
            {"id": f"n{n}", "given_name": "John", "surname": "Smith", "Card": card[n:] + card[:n]}
            for n in range(4)
        ]
    matcher = {
        "exact": {"fields": ["surname", label]},
        "fuzzy": {"comparisons": {label: {"weight": 3}}},
    }.get(kind, {})
    result = run(
        given, matcher={"kind": kind, **matcher}, lists={n: {"extra": {label: "Card"}} for n in "ab"}
    )
    assert label in result.report["matcher"]["compared"]
    assert safe_cell(f"weight_{label}") in result.pairs[0]
    assert all(result.same(f"p{number}") for number in range(140, 200))
    assert kind == "recordlinkage" or result.linked == 60


def test_an_extra_column_on_one_list_is_said_to_be_unused_and_labels_cannot_clash(run):
    given = two_lists(20, 5, (*NAME_AND_ADDRESS, "email"))
    columns = {role: role for role in NAME_AND_ADDRESS}
    result = run(given, lists={"a": {"columns": columns, "extra": {"login": "email"}}})
    assert result.warnings["field_dropped"].endswith(": login.")
    with pytest.raises(JobError, match=r"lists\.a\.extra\.Entity: that name is taken"):
        run(given, lists={"a": {"columns": columns, "extra": {"Entity": "email"}}})


@pytest.fixture(scope="module")
def trained(run):
    return run(two_lists())


def test_a_saved_model_is_used_as_it_is_on_other_lists(run, trained):
    path = trained.folder / "model.json"
    other = run({"x": people(range(500, 530)), "y": people(range(525, 560))}, matcher={"model": str(path)})
    assert other.linked == 5
    assert json.loads((other.folder / "model.json").read_text()) == json.loads(path.read_text())
    assert "few_matches_to_train" not in other.warnings


def test_a_model_of_format_2_keeps_the_weight_of_every_initial(run, trained, tmp_path):
    old = json.loads((trained.folder / "model.json").read_text()) | {"format": 2}
    before = old["scales"]["given initial"]
    del before["another form"]
    (tmp_path / "model.json").write_text(json.dumps(old))

    again = run(two_lists(), matcher={"model": str(tmp_path / "model.json")})

    after = json.loads((again.folder / "model.json").read_text())["scales"]["given initial"]
    assert after == before | {"another form": before["different"]}
    assert "model_migrated" not in again.warnings


def test_a_saved_model_gives_its_own_lists_the_same_count(run, trained):
    again = run(two_lists(), matcher={"model": str(trained.folder / "model.json")})
    assert again.overlap["D"]["value"] == pytest.approx(trained.overlap["D"]["value"], rel=0.002)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda model: "{", "it is not JSON"),
        (lambda model: "[]", "not a whole listoverlap model"),
        (lambda model: json.dumps(model | {"format": 99}), "it has format 99"),
        (lambda model: json.dumps(model | {"entity": "organisation"}), "trained for entity"),
        (lambda model: json.dumps(model | {"scales": {}}), "no weights for given name"),
        (lambda model: json.dumps(model).replace('"m": 0.', '"m": 7.'), "at most 1"),
    ],
)
def test_a_model_that_cannot_be_used_is_refused(run, trained, tmp_path, spoil, message):
    path = tmp_path / "model.json"
    path.write_text(spoil(json.loads((trained.folder / "model.json").read_text())))
    with pytest.raises(DataError, match=message):
        run(two_lists(10, 5), matcher={"model": str(path)})
