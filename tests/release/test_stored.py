"""What the first release left on disk still opens, and work goes on from it with nothing lost."""

import tarfile

import pytest

import pipeline
from pipeline.demo.lists import make_lists
from tests.release.driving import (
    HERE,
    answered,
    command,
    decisions,
    document,
    pair_of,
    read_json,
    read_sheet,
    runs_of,
    served,
    write_sheet,
)
from tests.release.surface import paths_in

BOTH = "prospects&subscribers"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A fresh copy of the released job history, away from where it was made."""
    with tarfile.open(HERE / "history.tar.xz") as archive:
        archive.extractall(tmp_path, **({"filter": "data"} if hasattr(tarfile, "data_filter") else {}))
    monkeypatch.chdir(tmp_path / "example")
    return tmp_path / "example"


@pytest.fixture
def expected(folder):
    """What the release itself said about that history, and the true overlap."""
    return read_json(folder / "expected.json")


@pytest.fixture
def latest(folder):
    """The run with a half-answered review and a sheet that is still out."""
    return runs_of(folder, "weekly")[-1]


def assert_sensible(report, expected):
    overlap = report["overlaps"][BOTH]["D"]
    assert overlap["low"] <= overlap["value"] <= overlap["high"]
    assert overlap["value"] == pytest.approx(expected["overlap"], rel=0.25)


def pick(mapping, *keys):
    return {key: mapping[key] for key in keys}


@pytest.mark.parametrize(("job", "place"), [("weekly", 0), ("weekly", 1), ("tuned", 0)])
def test_an_old_run_reports_without_its_lists(folder, job, place):
    run = runs_of(folder, job)[place]
    old = read_json(run / "report.json")
    for path in (folder / "subscribers.csv", folder / "prospects.csv", run / "report.html"):
        path.unlink()

    new = document("report", run)

    assert paths_in(old) <= paths_in(new)
    assert pick(new, "entity", "confidence", "basis") == pick(old, "entity", "confidence", "basis")
    assert pick(new["run"], "name", "started", "seed") == pick(old["run"], "name", "started", "seed")
    for name, was in old["lists"].items():
        facts = ("rows", "rejected", "sampled", "id", "columns")
        assert pick(new["lists"][name], *facts) == pick(was, *facts)
    was, now = old["overlaps"][BOTH], new["overlaps"][BOTH]
    # The links are stored, so their count stands. A better estimator may move D, but not far.
    assert now["matcher_only"]["value"] == pytest.approx(was["matcher_only"]["value"], rel=0.05)
    assert now["D"]["value"] == pytest.approx(was["D"]["value"], rel=0.1)
    assert now["D"]["low"] <= was["D"]["value"] <= now["D"]["high"]
    assert [check["outcome"] for check in new["checks"]] == [check["outcome"] for check in old["checks"]]
    if old["review"]:
        counts = ("queued", "decided", "reviewers", "complete")
        assert pick(new["review"], *counts) == pick(old["review"], *counts)
    assert "subscribers" in (run / "report.html").read_text(encoding="utf-8")


def test_python_opens_an_old_run(latest, expected):
    result = pipeline.report(latest.parent / "latest")
    assert result.folder == latest.resolve()
    assert "subscribers" in str(result)
    assert_sensible(result.report, expected)


def test_the_history_reads_and_a_new_run_extends_it(folder, expected):
    def figures(runs):
        return [(run["run"], run["rows"], run["overlaps"][BOTH]["D"]) for run in runs]

    old, reviewed = expected["history"], runs_of(folder, "weekly")
    read = document("history", "weekly.yaml")
    assert paths_in(old) <= paths_in(read)
    assert figures(read["runs"]) == figures(old["runs"])

    report = document("run", "weekly.yaml")

    assert_sensible(report, expected)
    assert report["checks"][1]["change"] is not None
    assert "history_unreadable" not in [warning["code"] for warning in report["warnings"]]
    *earlier, last = document("history", "weekly.yaml")["runs"]
    assert figures(earlier) == figures(old["runs"])
    assert last["run"] == report["run"]["name"]
    # The job keeps two runs, but one that holds decisions is never pruned.
    assert set(reviewed) < set(runs_of(folder, "weekly"))


@pytest.mark.parametrize("round", ["first", "rematch"])
def test_every_old_decision_is_still_there(folder, expected, round):
    for run in runs_of(folder, "weekly"):
        assert decisions(run, folder, round) == expected["decisions"][run.name][round]


def test_the_outstanding_sheet_imports_and_completes_the_review(folder, latest, expected):
    sheet = folder / "outstanding.csv"
    rows = answered(read_sheet(sheet), folder / "truth.csv", "Eve")
    write_sheet(sheet, rows)

    command("review", "import", latest, sheet)

    given = {pair_of(row): [row["decision"], row["reviewer"]] for row in rows}
    assert decisions(latest, folder) == expected["decisions"][latest.name]["first"] | given
    report = document("report", latest)
    assert report["review"]["complete"]
    assert report["basis"] == "review"
    assert_sensible(report, expected)


def test_the_review_extends_while_the_sheet_is_out(folder, latest, expected):
    before = read_json(latest / "report.json")["review"]

    command("review", "extend", latest, "--by", 30)

    after = document("report", latest)["review"]
    assert after["queued"] == before["queued"] + 30
    assert after["decided"] >= before["decided"]
    assert expected["decisions"][latest.name]["first"].items() <= decisions(latest, folder).items()
    sheet = folder / "outstanding.csv"
    write_sheet(sheet, answered(read_sheet(sheet), folder / "truth.csv", "Eve"))
    command("review", "import", latest, sheet)
    assert document("report", latest)["review"]["decided"] >= before["queued"]
    assert command("review", "status", latest)


def test_an_old_run_with_no_review_can_be_given_one(folder, expected):
    sheet = folder / "new.csv"
    command("review", "extend", "tuned.yaml", "--by", 100)
    command("review", "export", "tuned.yaml", sheet)
    write_sheet(sheet, answered(read_sheet(sheet), folder / "truth.csv", "Eve"))
    command("review", "import", "tuned.yaml", sheet)

    report = document("report", "tuned.yaml")
    assert report["review"]["decided"] == 100
    assert_sensible(report, expected)


def test_decisions_carry_over_to_a_new_run(folder, latest, expected):
    """The whole sample is queued, so this holds for any queue if the same seed draws the same records."""
    command("run", "weekly.yaml", "--set", "review.size=600")
    run, old = runs_of(folder, "weekly")[-1], expected["decisions"][latest.name]["first"]
    assert run != latest

    new = decisions(run, folder)

    offered = {pair_of(row) for row in read_sheet(folder / "everything.csv")}
    # A rejected candidate need not be offered again. A confirmed match must be.
    due = {pair: given for pair, given in old.items() if given[0] == "yes" or pair in offered}
    assert {pair: new.get(pair) for pair in due} == due


def test_the_page_serves_an_old_review(folder, latest, expected):
    routes = read_json(HERE / "surface.json")["routes"]
    with served(latest) as page:
        for route in routes["GET"]:
            assert page.get(route)
        replies = {"/next": page.post("/next", reviewer="Eve")}
        task = replies["/next"]["task"]
        answers = [pick(each, "list_index", "id") | {"answer": "no"} for each in task["candidates"]]
        replies["/search"] = page.post("/search", record=task["record"], text="Smith")
        replies["/decide"] = page.post("/decide", reviewer="Eve", record=task["record"], answers=answers)
        replies["/undo"] = page.post("/undo", reviewer="Eve")

    for route in routes["POST"]:
        assert set(expected["replies"][route]) <= paths_in(replies[route]), route
    assert replies["/decide"]["done"] == replies["/next"]["done"] + 1 == replies["/undo"]["done"] + 1
    assert decisions(latest, folder) == expected["decisions"][latest.name]["first"]


def test_a_job_with_comparisons_and_blocking_still_runs_by_them(folder, expected):
    old = read_json(runs_of(folder, "tuned")[0] / "report.json")["matcher"]
    report = document("run", "tuned.yaml")
    assert_sensible(report, expected)
    assert "email" not in report["matcher"]["compared"]
    assert [each["keys"] for each in report["matcher"]["blocking"]] == [
        each["keys"] for each in old["blocking"]
    ]


@pytest.mark.parametrize("job", ["weekly", "tuned"])
def test_an_old_model_is_used_and_what_was_regraded_is_named(folder, expected, job):
    def m_values(report):
        return {
            field["field"]: {(level["level"], round(level["m"], 6)) for level in field["levels"]}
            for field in report["matcher"]["fields"]
        }

    run = runs_of(folder, job)[-1]
    assert read_json(run / "model.json")["format"] == 1
    # Another sample, so that training afresh could not give the same weights.
    changes = [f"matcher.model={run / 'model.json'}", "sample.size=250", "sample.seed=2", "review=null"]

    report = document("run", f"{job}.yaml", "--out", "scored", *(f"--set={each}" for each in changes))

    assert_sensible(report, expected)
    old, new = m_values(read_json(run / "report.json")), m_values(report)
    (said,) = (each["message"] for each in report["warnings"] if each["code"] == "model_migrated")
    afresh = {field for field in old if not old[field] <= new[field]}
    assert afresh == {field for field in old if field in said}
    assert "given name" in afresh
    assert afresh <= {"given name", "surname"}
    assert "address" in old


def test_the_screening_sheet_reads(expected):
    old, new = expected["screening"], document("estimate", "screening", "screening.csv")
    assert paths_in(old) <= paths_in(new)
    assert pick(new, "checks", "orders", "arms", "unscreened") == pick(
        old, "checks", "orders", "arms", "unscreened"
    )
    assert new["estimate"] == pytest.approx(old["estimate"])
    assert "unscreened" in [warning["code"] for warning in new["warnings"]]


def test_make_lists_writes_lists_and_their_truth(tmp_path):
    lists = make_lists(tmp_path, 50)
    assert {name: len(read_sheet(path)) for name, path in lists.paths.items()} == {
        "subscribers": 50,
        "prospects": 50,
    }
    truth = read_sheet(lists.truth)
    one, other = ({row["entity"] for row in truth if row["list"] == name} for name in lists.paths)
    assert lists.overlaps == {BOTH: len(one & other)}
