"""Lists at the edge of what can be matched."""

import pytest

from pipeline.common.errors import DataError
from tests.match.worlds import NAME_AND_ADDRESS, people, person, two_lists

KINDS = ["fellegi_sunter", "exact", "fuzzy", "recordlinkage"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("other", "shared"), [(1, 1), (2, 0)])
def test_lists_of_one_row(run, kind, other, shared):
    result = run({"a": people([1]), "b": people([other])}, matcher={"kind": kind})
    assert result.linked == len(result.pairs) == shared
    assert result.overlap["D"]["low"] <= shared <= result.overlap["D"]["high"] <= 1


@pytest.mark.parametrize("blocking", [None, [["surname", "postcode"]]])
def test_no_matches_or_no_candidates_is_a_result_with_an_upper_bound(run, blocking):
    result = run(two_lists(300, 0), sample={"size": 100}, matcher={"blocking": blocking})
    assert (result.report["matcher"]["pairs"] == 0) == bool(blocking)
    assert result.linked == result.overlap["D"]["low"] == 0
    assert result.overlap["D"]["value"] < 1 < result.overlap["D"]["high"] < 20
    assert "few_matches_to_train" in result.warnings


@pytest.mark.parametrize(
    ("kind", "roles"),
    [(KINDS[0], (role,)) for role in ("full_name", "email", "phone", "address", "organisation")]
    + [(kind, (role,)) for kind in KINDS[1:] for role in ("full_name", "address")],
)
def test_lists_of_one_column(run, kind, roles):
    result = run(two_lists(100, 30, roles), matcher={"kind": kind})
    assert result.linked == pytest.approx(30, abs=1)
    if kind == "fellegi_sunter":
        assert result.overlap["D"]["low"] <= 30 <= result.overlap["D"]["high"]
        assert ("names_only" in result.warnings) == (roles[0] in ("full_name", "organisation"))


@pytest.mark.parametrize("kind", KINDS)
def test_constant_and_blank_columns_change_nothing(run, kind):
    given = two_lists(100, 30)
    for row in given["a"] + given["b"]:
        row |= {"sex": "F", "region": "IL", "city": "Chicago", "email": "", "phone": "n/a"}
    result = run(given, matcher={"kind": kind})
    assert result.linked == 30
    assert kind == "exact" or any(w["message"].endswith("email, phone.") for w in result.report["warnings"])


@pytest.mark.parametrize("kind", KINDS)
def test_blanks_and_placeholders_never_agree(run, kind):
    given = two_lists(100, 30, (*NAME_AND_ADDRESS, "email"))
    for rows in given.values():
        for number, filler in enumerate(["", "N/A", "unknown", "NULL", "-"] * 2):
            rows.append(dict.fromkeys(rows[0], filler) | {"id": f"blank{number}"})
    result = run(given, matcher={"kind": kind})
    assert result.linked == 30
    assert "records_too_empty" in result.warnings


def test_a_list_against_itself(run):
    result = run(two_lists(200, 200))
    assert result.overlap["D"]["value"] == pytest.approx(200, abs=0.5)
    assert not result.warnings.keys() & {"em_degenerate", "em_not_converged"}


@pytest.mark.parametrize("kind", KINDS)
def test_one_person_repeated_past_any_budget_is_one_entity(run, kind):
    given = two_lists(100, 30)
    for rows in given.values():
        rows += [person(5000) | {"id": f"copy{number}"} for number in range(400)]
    result = run(given, matcher={"kind": kind})
    assert result.linked == pytest.approx(31)
    assert result.report["lists"]["a"]["matcher_only"]["value"] == pytest.approx(101)


def test_lists_with_nothing_in_common_are_refused(run):
    with pytest.raises(DataError, match="no role in common"):
        run({"a": people(range(5), ("email",)), "b": people(range(5), ("phone",))})
    blank = [row | {"email": "none"} for row in people(range(5), ("email", "phone"))]
    with pytest.raises(DataError, match="nothing to compare"):
        run({"a": people(range(5), ("email",)), "b": blank})


@pytest.mark.parametrize(("own", "message"), [("p0", "repeated ids.*data rows 1 and 4"), (" ", "is blank")])
def test_ids_must_be_sound(run, own, message):
    given = two_lists(5, 2)
    given["a"][3]["id"] = own
    with pytest.raises(DataError, match=message):
        run(given)


def test_odd_names_of_lists_and_columns_stay_text_and_in_their_order(run):
    names = ["z'); DROP TABLE about; SELECT ('", 'Müller "2024" {0} %s', "0", "select"]
    given = {name: people(range(10 * n, 10 * n + 25 + n)) for n, name in enumerate(names)}
    for rows in given.values():
        for row in rows:
            row |= {'c0 "x" $1': row.pop("surname"), "row": "it's"}
    columns = {role: role for role in NAME_AND_ADDRESS} | {"surname": 'c0 "x" $1'}
    result = run(given, lists={n: {"columns": columns} for n in names}, sample={"stratify_by": "row"})
    assert [result.report["lists"][name]["rows"] for name in names] == [25, 26, 27, 28]
    assert result.report["overlaps"]["&".join(sorted(names[:2]))]["matcher_only"]["value"] == 15
    assert [result.records[names[0], "p24"][f"on_{name}"] for name in names] == ["true"] * 3 + ["false"]
