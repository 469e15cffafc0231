"""`explain JOB LIST:ID`: why one row is mailed or dropped."""

from pathlib import Path

import pandas as pd
import pytest

import pipeline
from pipeline.explain.likeness import agreement, in_words, verdict
from tests.runs.harness import answer_queue, listoverlap

HOUSE = pd.DataFrame(
    [
        ["h1", "Ann", "Alder", "1 Oak St", "20001", "ann@mail.org", ""],
        ["h2", "Robert", "Alder", "1 Oak St", "20001", "", ""],
        ["h3", "Cora", "Birch", "5 Elm St", "30002", "cora@mail.org", ""],
        ["h4", "Dan", "Cedar", "9 Ash St", "40003", "", "Yes"],
    ],
    columns=["id", "first_name", "last_name", "address", "zip", "email", "Do Not Mail"],
)
RENTED = HOUSE.iloc[[0, 0, 2], :5].assign(id=["r1", "r2", "r3"])
LINKS = "list,id,other_list,other_id,score\n"


def explained(record, **keys):
    lists = {name: {"id": "id"} for name in ("house", "rented")}
    optout = {"optout": pd.DataFrame({"email": ["cora@mail.org"]})}
    given = {"house": HOUSE, "rented": RENTED}
    return pipeline.explain_row(record, given, suppress=optout, lists=lists, **keys)


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_dropped_row_has_the_chain_to_the_row_that_is_mailed():
    Path("links.csv").write_text(f"{LINKS}house,h1,rented,r1,0.9\nrented,r1,rented,r2,0.8\n")
    found = explained("rented:r2", matcher={"kind": "links", "path": "links.csv"})
    assert (found.fate, found.entity_size) == ("on_higher_list", 3)
    steps = [(link.record, link.other, round(link.score, 2)) for link in found.chain]
    assert steps == [("rented:r2", "rented:r1", 0.8), ("rented:r1", "house:h1", 0.9)]
    assert found.reasons == ["house:h1 is mailed in its place, by the rule: higher list."]


def test_a_suppressed_row_has_the_rule_and_the_row_that_met_it():
    found = explained("rented:r3")
    assert found.summary == (
        "Same email: it is dropped because house:h3, in its entity, matches optout:1, "
        "which must not be mailed."
    )
    assert found.reasons == ["It is kept out by optout. The rule is: same email address."]
    assert explained("optout:1").summary == "This row of a suppression list keeps out 2 rows."
    assert "its own list marks it" in explained("house:h4").summary


def test_a_kept_row_says_why_it_is_not_its_housemate():
    summary = explained("house:h2").summary
    assert summary.startswith("Same surname and address, different first names: probably housemates")
    with pytest.raises(pipeline.DataError, match="no row with the id h9"):
        explained("house:h9")


def test_a_name_far_away_is_a_namesake():
    near = {"given": "ANN", "surname": "ALDER", "house": "1", "street": "OAK"}
    found = agreement(near, near | {"house": "7"})
    assert in_words(found) == "Same name, different addresses"
    assert verdict(found, "person", linked=False, score=0.2) == "probably namesakes"


def test_a_reviewers_decision_is_the_headline_and_the_page_is_written(job):
    text = Path("a.csv").read_text().splitlines()
    Path("a.csv").write_text("\n".join([text[0], *(line.replace(",", "<b>,", 1) for line in text[151:156])]))
    Path("b.csv").write_text("\n".join(Path("b.csv").read_text().splitlines()[:6]))
    job(review={"size": 20})
    listoverlap("run", "job.yaml")
    answer_queue("job.yaml")
    pair = ["a:p150-150<b>", "b:p150-0"]
    for run, records in (("job.yaml", pair), ("job.yaml", pair[:1]), ("listoverlap-runs/job", pair[:1])):
        said = " ".join(listoverlap("explain", run, *records, "--html", "why.html").out.split())
        assert said.startswith("A reviewer decided that a:p150-150<b> and b:p150-0 are not the same person")
        page = Path("why.html").read_text()
        assert (page.startswith("<!doctype html>"), "p150-150&lt;b&gt;" in page) == (True, True)
