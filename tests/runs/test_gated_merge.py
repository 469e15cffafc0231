"""`merge --checks`: nothing is written from a broken feed, and the history stays straight."""

from pathlib import Path

import pytest

import pipeline
from pipeline.runs.folders import runs_in
from tests.runs.harness import listoverlap

RUNS = Path("listoverlap-runs/job")
GATED = ("merge", "job.yaml", "--checks", "--to", "mail.csv", "--crosswalk", "ids.csv")
STEADY = [{"rows": "b", "change_within": 0.2}, {"changed": "a"}]


def outputs():
    return {path.name: path.read_bytes() for path in (*Path().glob("ids.csv*"), Path("mail.csv"))}


def test_a_broken_feed_is_not_published_until_it_is_mended(job, make_list):
    job(checks=STEADY, output={"keep": 1})
    assert listoverlap(*GATED, "--quiet", "--label", "first").out == ""
    published = outputs()

    make_list("a.csv", range(201))
    make_list("b.csv", range(150, 220))
    said = listoverlap(*GATED, "--quiet", status=3).out
    assert said.startswith("FAIL  The number of rows of b")
    assert "Nothing was written" in said
    # Another half file is no better for being like the last.
    make_list("b.csv", range(150, 221))
    refused = listoverlap(*GATED, "--json", status=3).json
    assert [check["outcome"] for check in refused["checks"]] == ["fail", "pass"]
    assert (refused["files"], outputs()) == ({}, published)

    make_list("b.csv", range(150, 301))
    summary = listoverlap(*GATED, "--json").json
    assert (summary["checks"][0]["compared_with"], summary["crosswalk"]["new"]) == ("first", 1)
    points = listoverlap("history", "job.yaml", "--json").json["runs"]
    assert [point["merge"]["written"] for point in points] == [True, False, False, True]
    assert (listoverlap("history", "job.yaml").out.count("not written"), len(runs_in(RUNS))) == (2, 1)


def test_runs_and_merges_share_baselines_and_accept(job, make_list):
    job(checks=[*STEADY, {"no_warnings": "new"}])
    make_list("optout.csv", range(5))
    pipeline.run("job.yaml")
    assert len(pipeline.merge("job.yaml", suppress="optout.csv", checks=True)) == 295

    make_list("a.csv", range(1, 201))
    make_list("b.csv", range(150, 220))
    with pytest.raises(pipeline.CheckError, match="number of rows of b") as refused:
        pipeline.merge("job.yaml", judge_checks=True, to="mail.csv")
    assert (refused.value.folder, Path("mail.csv").exists()) == (runs_in(RUNS)[-1].absolute(), False)
    assert pipeline.run("job.yaml").report["checks"] == refused.value.checks
    listoverlap("accept", "job.yaml")
    assert len(pipeline.merge("job.yaml", judge_checks=True)) == 219


def test_an_undecided_check_gives_status_4_and_the_files(job):
    job(checks=[{"overlap": ["a", "b"], "below": 50}], sample={"size": 40})
    assert "UNDECIDED" in listoverlap(*GATED, status=4).out
    assert outputs().keys() == {"mail.csv", "ids.csv", "ids.csv.memory"}


def test_checks_are_never_passed_over_in_silence(job):
    assert "no checks" in listoverlap(*GATED, status=2).err
    job(checks=[{"rows": "a", "above": 1000}])
    assert "checks were not judged" in listoverlap("merge", "job.yaml", "--to", "mail.csv").out
    assert not RUNS.exists()
