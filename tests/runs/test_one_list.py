"""A job with one list has a review, checks and a history like any other."""

from pathlib import Path

from tests.runs.harness import answer_queue, listoverlap


def test_one_list_goes_from_init_to_history(job, make_list):
    make_list("a.csv", [*range(200), *range(20)])
    assert "a holds about 200 different people" in listoverlap("run", "a.csv").out
    listoverlap("init", "a.csv", "--out", "one.yaml")
    checks = "[{repeat_rate: a, below: 0.3}, {repeat_rate: a, change_within: 0.5}]"
    Path("one.yaml").write_text(f"{Path('one.yaml').read_text()}review: {{size: 40}}\nchecks: {checks}\n")
    listoverlap("run", "one.yaml")
    answer_queue("one.yaml", lambda row: "yes" if same_person(row) else "no")
    report = listoverlap("report", "one.yaml", "--json").json
    assert (report["basis"], report["checks"][0]["outcome"]) == ("review", "pass")
    assert report["lists"]["a"]["distinct"]["low"] <= 200 <= report["lists"]["a"]["distinct"]["high"]
    assert "a holds about 200" in listoverlap("review", "status", "one.yaml").out

    make_list("a.csv", [*range(200), *range(100)])
    listoverlap("run", "one.yaml", status=3)
    history = listoverlap("history", "one.yaml").out
    assert "distinct" in history
    assert "300" in history
    assert "last 2 runs" in Path("listoverlap-runs/one/latest/report.html").read_text()


def same_person(row):
    return row["id"].split("-")[0] == row["candidate_id"].split("-")[0]
