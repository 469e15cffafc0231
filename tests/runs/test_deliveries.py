"""Which file a run reads, what the history says of it, and trying a job without running it."""

import re
import shutil
import signal
from functools import partial
from pathlib import Path

import pytest

import pipeline
from pipeline.reports.terminal import trend_table
from pipeline.runs.folders import resolve_run
from pipeline.runs.history import read_history
from tests.runs import harness
from tests.runs.harness import listoverlap

RUNS = Path("listoverlap-runs/job")


def test_history_shows_the_files_read_and_the_nights_that_could_not_run(job, make_list, monkeypatch):
    job(lists={"a": {"path": "a.csv"}, "b": {"path": "b-${DS}.csv"}}, label="${DS}")
    make_list("b-0301.csv", range(150, 300))
    monkeypatch.setenv("DS", "0301")
    pipeline.run("job.yaml")
    monkeypatch.setenv("DS", "0302")
    assert "b-0302.csv" in listoverlap("run", "job.yaml", status=1).err
    monkeypatch.setenv("DS", "0301")
    listoverlap("run", "job.yaml", status=-signal.SIGKILL, fault=partial(harness.signal_at_step, 4))
    monkeypatch.delenv("DS")
    listoverlap("run", "job.yaml", "--label", "0304", status=2)

    history = listoverlap("history", "job.yaml", "--json").json
    assert [(run["label"], run["inputs"]["b"]["file"]) for run in history["runs"]] == [("0301", "b-0301.csv")]
    assert [failure["label"] for failure in history["failures"]] == ["0302", "0301", "0304"]
    text = listoverlap("history", "job.yaml").out
    for line in (
        "0301 .*a.csv, b-0301.csv",
        "0302 +could not run .*no file",
        "killed",
        "0304 .* DS is unset",
    ):
        assert re.search(line, text)


def test_a_variable_is_shown_only_when_the_job_says_so(job, monkeypatch):
    job(lists={"a": {"path": "a.csv"}, "b": {"path": "b-${DS}.csv"}})
    monkeypatch.setenv("DS", "0302")
    with pytest.raises(pipeline.DataError, match=r"(?s)b-\$\{DS\}\.csv.*public_variables: \[DS\]"):
        pipeline.run("job.yaml")
    assert "0302" not in "".join(failure["error"][-200:] for failure in failures())
    with pytest.raises(pipeline.DataError, match=r"b-0302\.csv"):
        pipeline.run("job.yaml", public_variables=["DS"])


def failures():
    return listoverlap("history", "job.yaml", "--json").json["failures"]


def test_the_newest_file_is_chosen_once(job, make_list):
    job(lists={"a": {"path": "a.csv"}, "b": {"path": "b-*.csv", "newest": "name"}})
    make_list("b-1.csv", range(190, 300))
    make_list("b-2.csv", range(180, 300))
    report = pipeline.run("job.yaml", progress=lambda stage: make_list("b-3.csv", range(300))).report
    assert (report["overlaps"]["a&b"]["D"]["value"], report["trend"][0]["inputs"]["b"]["file"]) == (
        20,
        "b-2.csv",
    )
    assert report["job"]["lists"]["b"]["path"].endswith("b-2.csv")


@pytest.mark.parametrize("written", ["b.csv", "b2.csv"])
def test_a_list_that_grows_after_it_was_read_is_refused(job, make_list, written):
    job(lists={"a": {"path": "a.csv"}, "b": {"path": "b*.csv"}})
    with pytest.raises(pipeline.DataError, match=r"List b: .* changed during the run"):
        pipeline.run("job.yaml", progress=lambda stage: stage == "Matching" and make_list(written, range(9)))
    assert read_history(RUNS) == []


def test_a_change_is_the_difference_of_the_figures_shown(job, make_list):
    job(
        matching_error={"false_non_match": 0.2, "false_match": 0},
        checks=[{"overlap": ["a", "b"], "change_within": 0}],
    )
    pipeline.run("job.yaml")
    make_list("b.csv", range(110, 300))
    report = pipeline.run("job.yaml").report
    before, after = (point["overlaps"]["a&b"] for point in report["trend"])
    assert (before["D"]["value"], after["D"]["value"]) == pytest.approx((62.5, 112.5))
    assert after["change"] == report["checks"][0]["change"]
    assert (after["change"]["previous"], after["change"]["value"]) == pytest.approx((62.5, 50))
    assert re.search(r" 62 .*\n.* 112 .* \+50\*", trend_table(report["trend"]))


@pytest.mark.parametrize("worked_in", [False, True])
def test_latest_moves_on_after_a_copy_made_it_a_folder(job, worked_in):
    pipeline.run("job.yaml")
    shutil.copytree(RUNS, "copy")
    if worked_in:
        Path("copy/latest/notes.txt").write_text("mine")
    run = pipeline.run("job.yaml", output={"folder": "copy"}).folder
    assert Path("copy/latest").resolve() == resolve_run(Path("copy/latest")) == run
    assert [path.read_text() for path in Path("copy").glob("*/notes.txt")] == ["mine"] * worked_in
    assert len(list(Path("copy").glob("latest*"))) == 1 + worked_in


def test_a_job_is_validated_without_a_run(job):
    assert "given_name, surname" in listoverlap("validate", "job.yaml").out
    wrong = ("--set", "lists.a.path=gone.csv", "--set", "lists.b.id=key")
    done = listoverlap("validate", "job.yaml", *wrong, status=1)
    assert "gone.csv" in done.err
    assert "key" in done.err
    listoverlap("validate", "job.yaml", *wrong, "--no-lists")
    assert (
        "postcode"
        in listoverlap(
            "validate", "job.yaml", "--set", "checks.0={filled: a, role: zip, above: 0.5}", status=2
        ).err
    )
    assert not RUNS.parent.exists()


def test_a_change_is_seen_as_well_when_another_list_becomes_the_shortest(job, make_list):
    pipeline.run("job.yaml")
    make_list("b.csv", range(150, 400))
    change = pipeline.run("job.yaml").report["trend"][-1]["overlaps"]["a&b"]["change"]
    assert (change["low"], change["high"]) == pytest.approx((0, 0))
