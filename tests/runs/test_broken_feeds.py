"""Nights of a scheduled job with the checks that `init` offers."""

import csv
import os
import random
import shutil
import time
from contextlib import chdir
from copy import copy
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest

import pipeline
from pipeline.cli.job_template import job_text
from pipeline.demo.lists import make_lists
from pipeline.reports.document import overall
from pipeline.runs.inputs import share_reassigned
from pipeline.runs.past import accept
from pipeline.runs.requests import draft_from_lists, job_for_lists
from tests.runs.harness import listoverlap

RUNS = Path("listoverlap-runs/job")


@pytest.fixture(scope="module")
def everyone(tmp_path_factory):
    lists = make_lists(tmp_path_factory.mktemp("lists"), 700)
    return {name: list(csv.DictReader(path.open(encoding="utf-8"))) for name, path in lists.paths.items()}


class Feed:
    """Each night's files hold a different 97% of the people."""

    def __init__(self, everyone):
        self.everyone, self.night = everyone, 0
        self.deliver()
        loaded, _ = job_for_lists(draft_from_lists([Path(f"{name}.csv") for name in everyone]))
        Path("job.yaml").write_text(job_text(loaded.job, Path("job.yaml"), checks=True))
        self.columns = pipeline.run("job.yaml").report["lists"]["prospects"]["columns"]

    def deliver(self, change=lambda rows: rows, only=None):
        self.night += 1
        for name in only or self.everyone:
            rng = random.Random(f"{name} {self.night}")
            rows = [dict(row) for row in self.everyone[name] if rng.random() < 0.97]
            with Path(f"{name}.csv").open("w", encoding="utf-8", newline="") as file:
                writer = csv.DictWriter(file, rows[0])
                writer.writeheader()
                writer.writerows(change(rows) if name == "prospects" else rows)

    def blank(self, rows):
        return [row | {self.columns["postcode"]: "", self.columns["email"]: ""} for row in rows]

    def shift(self, rows):
        column = self.columns.get("surname") or self.columns["full_name"]
        return [row | {column: rows[place - 1][column]} for place, row in enumerate(rows)]


@pytest.fixture(scope="module")
def first_night(everyone, tmp_path_factory):
    folder = tmp_path_factory.mktemp("feed")
    with chdir(folder):
        return folder, Feed(everyone)


@pytest.fixture
def feed(first_night, tmp_path, monkeypatch):
    folder, feed = first_night
    monkeypatch.chdir(shutil.copytree(folder, tmp_path / "feed", symlinks=True))
    return copy(feed)


def failed(*, job="job.yaml", **keys):
    checks = pipeline.run(job, **keys).report["checks"]
    return {check["kind"] for check in checks if check["outcome"] != "pass"}


def test_sound_nights_pass_and_each_broken_feed_fails(feed):
    feed.deliver()
    assert failed() == set()

    shutil.copy2("prospects.csv", "again.csv")
    feed.deliver()
    shutil.move("again.csv", "prospects.csv")
    assert failed() == {"changed"}

    feed.deliver(feed.blank)
    assert "filled" in failed()

    feed.deliver()
    assert failed() == set()

    # Whether the matcher drops these matches or keeps them, and whether or not it warns.
    feed.deliver(feed.shift)
    assert failed() & {"overlap", "agreement"}

    feed.deliver()
    assert failed() == set()


def test_new_repeats_and_a_slipped_id_column_fail(feed):
    key = pipeline.report("job.yaml").report["lists"]["prospects"]["id"]
    feed.deliver(lambda rows: rows + [row | {key: f"X{row[key]}"} for row in rows[::17]])
    assert failed() == {"repeat_rate"}
    feed.deliver(lambda rows: [row | {key: rows[place - 1][key]} for place, row in enumerate(rows)])
    assert failed() == {"reassigned_ids"}
    feed.deliver()
    assert failed() == set()


def test_an_id_is_reassigned_only_if_a_name_and_most_fields_differ():
    # id, given, surname, organisation, street, birth date, email, phone
    before = np.array([[number, 1, 1, 0, 1, 0, 1, 1] for number in range(5)], dtype=np.uint64)
    moved, married, other = [0, 1, 1, 0, 2, 0, 2, 2], [1, 1, 2, 0, 1, 0, 2, 1], [2, 2, 1, 0, 2, 0, 2, 0]
    after = np.array([moved, married, other, before[3], [9, 2, 2, 0, 2, 0, 2, 2]], dtype=np.uint64)
    assert share_reassigned(before, after) == (0.25, 0.0)


def test_a_slipped_column_is_caught_by_agreement_when_the_overlap_holds(feed):
    keys = {"matcher": {"kind": "exact", "fields": ["email"]}, "out": "out"}
    assert failed(**keys) == set()
    feed.deliver(feed.shift)
    assert failed(**keys) == {"agreement"}


def test_a_quiet_failure_leads_with_the_check_in_a_few_lines(feed):
    feed.deliver(lambda rows: [row | {feed.columns["city"]: ""} for row in rows])
    lines = listoverlap("run", "job.yaml", "-q", "--label", "Tuesday", status=3).out.splitlines()
    assert lines[0].startswith("FAIL  The fill rate of each column on prospects")
    assert "0.0% for city" in " ".join(" ".join(lines).split())
    assert "Tuesday" in lines[-3]
    assert len(lines) <= 9


BOTH = {"overlap": ["a", "b"]}


@pytest.mark.parametrize("place", [{}, {"out": "out"}])
def test_a_retry_gets_the_same_verdict(job, make_list, place):
    job(checks=[{**BOTH, "change_within": 0.1}, {"rows": "b", "change_within": 0.1}], output={"keep": 1})
    pipeline.run("job.yaml", **place)
    make_list("b.csv", range(180, 300))
    first, *retries = (pipeline.run("job.yaml", **place).report["checks"] for _ in range(3))
    assert [check["outcome"] for check in first] == ["fail", "fail"]
    assert retries == [first, first]
    # By default a lasting change is flagged only until the lists are renewed.
    make_list("b.csv", range(180, 301))
    assert failed(**place) == set()


def test_a_mended_file_under_the_same_label_is_compared_with_the_night_before(job, make_list):
    job(checks=[{"rows": "b", "change_within": 0.1}])
    pipeline.run("job.yaml", label="Monday")
    make_list("b.csv", range(150, 200))
    assert failed(label="Tuesday") == {"rows"}
    make_list("b.csv", range(150, 301))
    assert failed(label="Tuesday") == set()


def test_a_check_holds_to_the_last_pass_until_the_new_level_is_accepted(job, make_list):
    job(checks=[{**BOTH, "change_within": 0.2, "since": "last_pass"}], output={"keep": 1})
    pipeline.run("job.yaml", label="Monday")
    for end in (300, 301, 302):
        make_list("b.csv", range(180, end))
        (check,) = pipeline.run("job.yaml").report["checks"]
        assert (check["outcome"], check["compared_with"], check["change"]["previous"]) == (
            "fail",
            "Monday",
            50,
        )
    assert "The overlap of a and b" in listoverlap("accept", "job.yaml").out
    assert failed() == set()
    assert len(list(RUNS.glob("2*"))) == 1


def test_only_the_latest_run_can_be_accepted(job):
    first, _ = (pipeline.run("job.yaml").folder for _ in range(2))
    with pytest.raises(pipeline.DataError, match="latest run"):
        accept(first)


def test_unchanged_input_is_told_from_a_retry(job, monkeypatch):
    job(checks=[{"changed": "b"}])
    assert (failed(), failed()) == (set(), set())
    with monkeypatch.context() as next_night:
        next_night.setattr("pipeline.runs.past.RETRY_WINDOW", timedelta(0))
        assert failed() == {"changed"}

    header, *rows = Path("b.csv").read_text().splitlines()
    Path("b.csv").write_text("\n".join([f"{header},exported", *(f"{row},today" for row in reversed(rows))]))
    assert failed() == {"changed"}


def test_labels_say_what_is_a_retry(job):
    job(checks=[{"changed": "b"}])
    pipeline.run("job.yaml", label="Monday")
    Path("b.csv").write_bytes(Path("b.csv").read_bytes())
    assert (failed(label="Monday"), failed(label="Tuesday")) == (set(), {"changed"})


def test_an_old_file_fails_on_its_age(job):
    job(checks=[{"hours_old": name, "below": 26} for name in "ab"])
    os.utime("b.csv", (time.time() - 30 * 3600,) * 2)
    fresh, stale = pipeline.run("job.yaml").report["checks"]
    assert (fresh["outcome"], stale["outcome"], round(stale["value"])) == ("pass", "fail", 30)


def test_a_new_warning_fails_until_it_is_accepted(job):
    new, every = {"no_warnings": "new", "since": "last_pass"}, {"no_warnings": "any"}
    job(checks=[new, every, every | {"ignore": ["rows_set_aside"]}])

    def outcomes_after_spoiling(name):
        with Path(name).open("a") as file:
            file.write("1,2,3,4,5,6,7,8\n")
        return [check["outcome"] for check in pipeline.run("job.yaml").report["checks"]]

    assert failed() == set()
    assert outcomes_after_spoiling("a.csv") == outcomes_after_spoiling("a.csv") == ["fail", "fail", "pass"]
    listoverlap("accept", "job.yaml")
    assert failed(checks=[new]) == set()
    assert outcomes_after_spoiling("b.csv")[0] == "fail"


def test_fill_rates_allow_for_sampling_and_its_weights(job):
    header, *rows = Path("a.csv").read_text().splitlines()
    rows = [f"{row.rpartition(',')[0]},,old" if n < 20 else f"{row},new" for n, row in enumerate(rows)]
    Path("a.csv").write_text("\n".join([f"{header},kind", *rows]))
    Path("b.csv").write_text(Path("a.csv").read_text() + "\n" + rows[30].replace("p", "q", 1))
    limits = [{"filled": "a", "role": "postcode", "above": low} for low in (0.5, 0.89, 0.91)]
    job(checks=[*limits, {"filled": "a", "role": "email", "above": 0}, {"filled": "a", "above": 0.95}])
    whole = pipeline.run("job.yaml").report["checks"]
    assert [check["outcome"] for check in whole] == ["pass", "pass", "fail", "fail", "fail"]
    assert whole[-1]["message"] == "It is 90.0% for postcode."

    sample = {"stratify_by": "kind", "allocation": {"old": 15, "new": 15}}
    sampled = pipeline.run("job.yaml", sample=sample).report["checks"][:3]
    assert [check["outcome"] for check in sampled] == ["pass", "undecided", "undecided"]
    assert sampled[0]["value"] == pytest.approx(0.9)


def test_a_check_that_only_warns_leaves_the_exit_status_alone(job):
    job(checks=[{"rows": "a", "below": 5, "warn_only": True}, {"rows": "a", "above": 5}])
    assert listoverlap("run", "job.yaml", "-q").out.startswith("WARN  The number of rows of a is below 5")
    report = pipeline.report("job.yaml").report
    assert (report["checks"][0]["outcome"], overall(report["checks"])) == ("fail", "pass")
    assert " warn " in listoverlap("history", "job.yaml").out


def test_a_history_that_cannot_be_read_does_not_pass_in_silence(job):
    job(checks=[{"rows": "a", "change_within": 0}, {"no_warnings": "new"}])
    pipeline.run("job.yaml")
    (pipeline.run("job.yaml").folder / "baselines.npz").write_text("damaged")
    assert (failed(), failed()) == ({"no_warnings"}, set())
