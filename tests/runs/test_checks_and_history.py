import json
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

from benchmarks import alarms
from pipeline.config.checks import Check
from pipeline.runs.checking import check_limits
from pipeline.runs.folders import next_run, resolve_run, runs_in
from pipeline.runs.reporting import estimator
from tests.runs.harness import answer_queue, listoverlap, same_person

RUNS = Path("listoverlap-runs/job")
BOTH = {"overlap": ["a", "b"]}


def test_each_kind_of_limit_is_judged(job, make_list):
    make_list("a.csv", [*range(200), *range(50)])
    job(
        checks=[
            {**BOTH, "above": 49, "below": 51},
            {**BOTH, "share_of": "b", "below": 0.3, "name": "Fresh enough"},
            {"repeat_rate": "a", "below": 0.25},
            {"rows": "a", "above": 250},
        ]
    )
    done = listoverlap("run", "job.yaml", "--json", status=3)
    checks = done.json["checks"]
    assert [check["outcome"] for check in checks] == ["pass", "fail", "pass", "fail"]
    assert [check["value"] for check in checks] == pytest.approx([50, 1 / 3, 0.2, 250])
    assert done.err.splitlines() == [
        "FAIL: Fresh enough. It is 33.3%.",
        "FAIL: The number of rows of a is above 250. It is 250.",
    ]
    assert listoverlap("report", "job.yaml", "--json", status=3).json == done.json


def test_an_undecided_check_names_a_sample_that_settles_it(job):
    job(sample={"size": 20}, checks=[{**BOTH, "below": 62}])
    (check,) = listoverlap("run", "job.yaml", "--json", status=4).json["checks"]
    size = check["remedy"]["sample_size"]
    assert 20 < size <= 150
    assert f"about {size} records" in check["message"]
    listoverlap("run", "job.yaml", "--set", "sample.size=150", status=0)


def judged(setting, check, seed):
    findings = alarms.find(alarms.invent(setting, np.random.default_rng(seed)), setting)
    return check_limits(check, alarms.JOB, findings, estimator(findings, alarms.JOB, None))


@pytest.mark.parametrize(("design", "gap"), [("search", 0.08), ("independent", 0.3)])
def test_the_sample_named_usually_settles_the_check_if_the_estimate_was_right(design, gap):
    setting = alarms.Setting(design=design)
    value = judged(setting, Check(**BOTH, below=1), 1)["value"]
    check = Check(**BOTH, below=value * (1 + gap))
    larger = replace(setting, shared=round(value), size=judged(setting, check, 1)["remedy"]["sample_size"])
    assert 24 <= sum(judged(larger, check, seed)["outcome"] == "pass" for seed in range(40)) <= 39


def test_the_matchers_doubt_keeps_a_check_on_whole_lists_undecided_and_asks_for_review():
    result = judged(replace(alarms.WHOLE, doubtful=200), Check(**BOTH, below=508), 1)
    assert (result["outcome"], result["remedy"]["sample_size"]) == ("undecided", None)
    assert result["remedy"]["review_size"]


def test_a_smaller_risk_needs_more_evidence():
    bold, wary = (
        judged(alarms.Setting(), Check(**BOTH, below=4600, risk=risk), 1) for risk in (0.25, 0.0001)
    )
    assert wary["low"] < bold["low"] < bold["high"] < wary["high"]


@pytest.mark.slow
@pytest.mark.parametrize("case", ["Overlap of 20%", "Overlap of 0.3%"])
def test_a_check_errs_no_more_often_than_its_risk(case):
    # 5% of 200 is 10, and 18 is exceeded by chance once in 170 times.
    assert max(alarms.check_errors(*alarms.CHECKS[case], 200)) <= 18 / 200


@pytest.mark.slow
@pytest.mark.parametrize("case", alarms.CHANGES)
def test_turnover_alone_raises_the_alarm_no_more_often_than_its_risk(case):
    assert alarms.change_alarms(*alarms.CHANGES[case], 0.3, 200) <= 18 / 200


@pytest.mark.slow
def test_a_stray_missed_match_on_whole_lists_is_no_alarm():
    assert alarms.change_alarms(*alarms.CHANGES["Whole lists, 20% of matches missed"], 0.002, 200) <= 10 / 200


@pytest.mark.slow
def test_shared_records_reveal_a_change_that_fresh_samples_would_hide():
    steady, fresh = (
        alarms.change_alarms(alarms.Setting(), BOTH, share, 100, lost=0.1) for share in (0.01, 1)
    )
    assert steady > 0.85
    assert fresh < 0.4


def test_history_flags_only_real_change_and_outlives_retention(job, make_list):
    job(output={"keep": 1}, checks=[{**BOTH, "change_within": 0}, {"rows": "b", "change_within": 0.1}])
    assert "no runs yet" in listoverlap("history", "job.yaml").out
    listoverlap("run", "job.yaml")
    make_list("b.csv", range(149, 299))
    listoverlap("run", "job.yaml")
    make_list("b.csv", range(180, 300))
    report = listoverlap("run", "job.yaml", "--json", status=3).json
    assert [check["outcome"] for check in report["checks"]] == ["fail", "fail"]

    points = listoverlap("history", "job.yaml", "--json").json["runs"]
    assert points == report["trend"]
    changes = [point["overlaps"]["a&b"]["change"] for point in points]
    assert [change and (round(change["value"]), change["beyond_noise"]) for change in changes] == [
        None,
        (1, False),
        (-31, True),
    ]
    assert "-31*" in listoverlap("history", RUNS).out
    assert len(runs_in(RUNS)) == 1
    assert {resolve_run(path) for path in (RUNS, RUNS / "latest", Path("job.yaml"))} == {
        runs_in(RUNS)[0].resolve()
    }


def test_decisions_outlive_retention_carry_over_and_are_no_change(job):
    job(review={"size": 120}, output={"keep": 1}, checks=[{**BOTH, "change_within": 0}])
    listoverlap("run", "job.yaml")
    for _ in range(4):  # Three sheets teach, and the fourth is the audit.
        answer_queue("job.yaml", same_person)
    reviewed = listoverlap("report", "job.yaml", "--json").json
    listoverlap("run", "job.yaml")
    later = listoverlap("run", "job.yaml", "--json").json
    assert (later["basis"], later["overlaps"]) == ("review", reviewed["overlaps"])
    assert later["checks"][0]["change"]["value"] == 0
    assert [run.name for run in runs_in(RUNS)] == [reviewed["run"]["name"], later["run"]["name"]]
    assert [point["overlaps"]["a&b"]["basis"] for point in later["trend"]] == ["review"] * 3


def test_a_damaged_history_is_reported_and_left_alone(job):
    job(output={"keep": 1})
    listoverlap("run", "job.yaml")
    (RUNS / "history.json").write_text("{")
    report = listoverlap("run", "job.yaml", "--json").json
    assert "history_unreadable" in [warning["code"] for warning in report["warnings"]]
    assert ((RUNS / "history.json").read_text(), len(runs_in(RUNS))) == ("{", 2)
    (RUNS / "history.json").write_text(json.dumps({"format": 99}))
    assert "later listoverlap" in listoverlap("history", "job.yaml", status=1).err


def test_a_new_run_sorts_last_even_if_the_clock_went_back(tmp_path):
    for name in ("20300101T000000Z", "20300101T000000Z-9", "20300101T000000Z-10"):
        (tmp_path / name).mkdir()
    assert next_run(tmp_path, datetime(2029, 1, 1)).name == "20300101T000000Z-11"
    assert next_run(tmp_path, datetime(2031, 1, 1)).name == "20310101T000000Z"
