"""What an explanation says, from Python and from the command line."""

import pandas as pd
import pytest

import listoverlap
from matchers.comparators import frequency
from pipeline.notebook.run import stored_result
from pipeline.review.outcome import decided_pairs
from tests.match.worlds import NAME_AND_ADDRESS, people, person, run_lists, two_lists
from tests.release.driving import FIRST, runs_of, unpacked
from tests.runs.harness import listoverlap as command


def run(folder, lists, **keys):
    return stored_result(run_lists(folder, lists, **keys).folder)


def test_the_command_gives_the_pairs_score_in_a_later_process(result):
    row = result.pairs.iloc[0]
    ends = f"{row['list']}:{row['id']}", f"{row['other_list']}:{row['other_id']}"
    document = command("explain", result.folder, *ends, "--json").json
    assert document["probability"] == row["score"] == pytest.approx(document["steps"][-1]["probability"])
    assert document == result.explain(*ends).to_dict()
    text = command("explain", result.folder, *ends).out
    assert all(words in text for words in (ends[0], "prior", "surname", "housemates"))


@pytest.mark.parametrize(
    ("record", "expected"),
    [
        ("subscriber:SU000001", "Did you mean `subscribers`"),
        ("subscribers:nobody", "known by the column `customer_no`"),
        ("SU000001", "as in subscribers:17"),
        ("prospects:PR000001", "one record twice"),
    ],
)
def test_a_record_that_is_not_there_is_a_plain_error(result, record, expected):
    assert expected in command("explain", result.folder, record, "prospects:PR000001", status=2).err


def test_a_pair_that_shares_no_key_or_only_a_common_one_says_so(tmp_path):
    lists = two_lists()
    lists["a"] += [row | {"postcode": "60601"} for row in people(range(1000, 1040))]
    result = run(tmp_path, lists, matcher={"blocking": [["surname"], ["postcode"]], "max_pairs": 500})
    assert result.explain("a:p1", "b:p300").not_compared == "no_shared_key"
    cut = result.explain("a:p1000", "a:p1001")
    assert cut.not_compared == "key_too_common"
    assert "postcode" in cut.reasons[0]


def test_a_pair_that_was_compared_and_dropped_is_not_called_uncompared(tmp_path):
    lists = two_lists()
    lists["b"][-1]["postcode"] = lists["a"][0]["postcode"]
    explanation = run(tmp_path, lists).explain("a:p0", f"b:{lists['b'][-1]['id']}")
    assert explanation.compared and explanation.probability < 1e-4


def test_a_better_partner_is_named(tmp_path):
    """A father and son are both on b. The row on a has no birth date, and the father's email address."""
    roles = (*NAME_AND_ADDRESS, "birth_date", "email")
    lists = two_lists(400, 200, roles)
    lists["a"][300]["birth_date"] = ""
    lists["b"].append(person(300, roles) | {"id": "son", "birth_date": "2019-12-30", "email": ""})
    explanation = run(tmp_path, lists).explain("a:p300", "b:son")
    assert explanation.probability > 0.5 and not explanation.linked
    assert "a:p300 has a better partner, b:p300" in explanation.reasons[0]
    assert explanation.entity_steps["probability"].iloc[-1] < 0.5


def test_other_matchers_show_what_they_have(tmp_path):
    lists = two_lists()
    lists["b"][0]["surname"] = "Other"
    exact = run(tmp_path, lists, matcher={"kind": "exact"})
    assert exact.explain("a:p141", "b:p141").linked
    apart = exact.explain("a:p140", "b:p140")
    assert (apart.linked, apart.score, apart.probability) == (False, 0, None)
    assert apart.fields.set_index("field")["level"].to_dict() == {
        "given_name": "same",
        "surname": "surname different",
        "address": "same",
    }
    (tmp_path / "links.csv").write_text("a_id,b_id,score\np141,p141,0.8\n")
    linked = run(tmp_path, lists, matcher={"kind": "links", "path": str(tmp_path / "links.csv")})
    assert linked.explain("a:p141", "b:p141").score == 0.8
    assert "another tool" in str(linked.explain("a:p141", "b:p141"))
    assert linked.explain("a:p142", "b:p142").not_compared == "not_in_links"


def test_values_stay_text_in_a_notebook_and_a_terminal(tmp_path):
    lists = two_lists()
    lists["a"][0] |= {"id": "<i>:1", "surname": "<b>Lee</b>\x1b[31m"}
    explanation = run(tmp_path, lists).explain("a:<i>:1", ("b", "p150"))
    page = explanation._repr_html_()
    assert "&lt;b&gt;Lee" in page and "<b>Lee" not in page and "<i>:1" not in page
    assert "\x1b" not in str(explanation)


def test_weights_that_no_longer_come_to_the_runs_score_are_not_shown(result, monkeypatch):
    monkeypatch.setattr(frequency, "UNSEEN", 50)
    row = result.pairs.sort_values("score").iloc[0]
    explanation = stored_result(result.folder).explain(tuple(row.iloc[:2]), tuple(row.iloc[2:4]))
    assert explanation.probability == row["score"] and explanation.steps.empty
    assert "Run the job again" in str(explanation).replace("\n", " ")


def test_a_run_of_the_first_release_shows_values_links_and_decisions(tmp_path):
    folder = runs_of(unpacked(FIRST, tmp_path), "weekly")[-1]
    decided = next(one for one in decided_pairs(folder) if one.same)
    result = listoverlap.report(folder)
    explanation = result.explain(decided.one[:2], decided.other[:2])
    assert explanation.linked is not None and explanation.steps.empty and len(explanation.fields) > 2
    assert "earlier version" in explanation.reasons[0] and "judged to be the same" in explanation.reasons[-1]
    assert isinstance(result.overlaps, pd.DataFrame) and "<svg" in result._repr_html_()
    assert (
        "earlier version" in command("explain", folder, str(explanation.record), str(explanation.other)).out
    )
