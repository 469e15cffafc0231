"""What each release left on disk still opens, and work goes on from it with nothing lost."""

import pytest

import pipeline
from pipeline.demo.lists import make_lists
from tests.release.driving import (
    FIRST,
    HERE,
    LATER,
    RELEASES,
    answered,
    command,
    decisions,
    document,
    pair_of,
    read_json,
    read_sheet,
    runs_of,
    served,
    unpacked,
    write_sheet,
)
from tests.release.surface import paths_in

BOTH = "prospects&subscribers"
since_the_first = pytest.mark.parametrize("release", LATER)


@pytest.fixture(params=RELEASES)
def release(request):
    return request.param


@pytest.fixture
def folder(release, tmp_path, monkeypatch):
    folder = unpacked(release, tmp_path)
    monkeypatch.chdir(folder)
    return folder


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


def test_a_gated_merge_extends_the_history(folder, expected):
    summary = document("merge", "weekly.yaml", "--checks", "--crosswalk", "ids.csv")

    assert summary["checks"][1]["change"] is not None
    *earlier, last = document("history", "weekly.yaml")["runs"]
    assert [run["run"] for run in earlier] == [run["run"] for run in expected["history"]["runs"]]
    assert last["merge"]["written"]
    assert not any("merge" in run for run in earlier)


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
    old = expected["decisions"][latest.name]["first"]
    assert decisions(latest, folder) == given | old
    # A pair that was decided already is on the sheet for a further reading.
    further = [decisions(latest, folder, round) for round in ("second", "third", "rematch", "adjudication")]
    for pair in given.keys() & old.keys():
        assert given[pair] in [each.get(pair) for each in further]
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


def test_the_page_serves_an_old_review(release, folder, latest, expected):
    routes = read_json(HERE / release / "surface.json")["routes"]
    with served(latest) as page:
        for route in routes["GET"]:
            assert page.get(route)
        replies = {"/next": page.post("/next", reviewer="Eve")}
        task = replies["/next"]["task"]
        answers = [pick(each, "list_index", "id") | {"answer": "no"} for each in task["candidates"]]
        replies["/search"] = page.post("/search", record=task["record"], text="Smith")
        replies["/decide"] = page.post("/decide", reviewer="Eve", record=task["record"], answers=answers)
        replies["/undo"] = page.post("/undo", reviewer="Eve")
        replies["/standing"] = page.post("/standing")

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
def test_an_old_model_is_used_and_what_was_regraded_is_named(release, folder, expected, job):
    def m_values(report):
        return {
            field["field"]: {(level["level"], round(level["m"], 6)) for level in field["levels"]}
            for field in report["matcher"]["fields"]
        }

    run = runs_of(folder, job)[-1]
    assert read_json(run / "model.json")["format"] == (1 if release == FIRST else 3)
    # Another sample, so that training afresh could not give the same weights.
    changes = [f"matcher.model={run / 'model.json'}", "sample.size=250", "sample.seed=2", "review=null"]

    report = document("run", f"{job}.yaml", "--out", "scored", *(f"--set={each}" for each in changes))

    assert_sensible(report, expected)
    old, new = m_values(read_json(run / "report.json")), m_values(report)
    said = "".join(each["message"] for each in report["warnings"] if each["code"] == "model_migrated")
    afresh = {field for field in old if not old[field] <= new[field]}
    if release == FIRST:
        assert afresh == {field for field in old if field in said}
        assert {"given name"} <= afresh <= {"given name", "surname"}
    else:
        assert not said
        # The report averages these over those who moved and the rest, whose shares vary with the sample.
        assert afresh <= {"address", "email"}
        for field in afresh:
            assert dict(new[field]) == pytest.approx(dict(old[field]), rel=0.05)
    assert "address" in old


@since_the_first
def test_doubtful_decisions_stand_and_their_outstanding_sheet_imports(folder, expected):
    (run,) = runs_of(folder, "mailing")
    assert decisions(run, folder, "first", "--doubtful") == expected["doubtful"]
    sheet = folder / "doubtful.csv"
    rows = answered(read_sheet(sheet), folder / "truth.csv", "Eve")
    write_sheet(sheet, rows)

    command("review", "import", run, sheet)

    given = {pair_of(row): [row["decision"], row["reviewer"]] for row in rows}
    assert decisions(run, folder, "first", "--doubtful") == expected["doubtful"] | given


@since_the_first
def test_a_merge_obeys_old_decisions_and_keeps_its_keys_and_columns(folder, expected):
    old = expected["merge"]

    new = document("merge", "mailing.yaml", "--to", "new-mail.csv", "--dropped", "new-dropped.csv")

    assert paths_in(old | {"warnings": []}) <= paths_in(new)
    assert pick(new, "entity", "decisions") == pick(old, "entity", "decisions")
    assert new["kept"] + new["dropped"] == old["kept"] + old["dropped"]
    assert new["kept"] == pytest.approx(old["kept"], rel=0.02)
    for name in ("mail.csv", "dropped.csv"):
        assert read_sheet(folder / name)[0].keys() <= read_sheet(folder / f"new-{name}")[0].keys()
    mailed = {row["source_id"] for row in read_sheet(folder / "new-mail.csv")}
    assert mailed.isdisjoint(row["id"] for row in read_sheet(folder / "opted_out.csv"))
    same = [set(pair.split()[1::2]) for pair, (answer, _) in expected["doubtful"].items() if answer == "yes"]
    assert same
    assert not any(pair <= mailed for pair in same)


@since_the_first
def test_an_old_run_explains_a_pair_as_it_did(folder, expected):
    old = expected["explanation"]
    ends = [f"{old[end]['list']}:{old[end]['id']}" for end in ("record", "other")]

    new = document("explain", "mailing.yaml", *ends)

    assert paths_in(old) <= paths_in(new)
    facts = ("record", "other", "matcher", "threshold", "linked", "compared")
    assert pick(new, *facts) == pick(old, *facts)
    assert new["probability"] == pytest.approx(old["probability"])
    weights = [{each["field"]: each["weight"] for each in one["fields"]} for one in (old, new)]
    assert weights[1] == pytest.approx(weights[0])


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
