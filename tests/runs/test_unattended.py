"""Kill a run, fill its disk, start two at once: nothing may be lost, and running again must just work."""

import hashlib
import json
import shutil
import signal
import stat
import subprocess
from functools import partial
from itertools import count
from pathlib import Path

import pytest

import pipeline
from pipeline.common import atomic
from pipeline.common.scratch import workspace
from pipeline.runs.folders import in_use, runs_in
from pipeline.runs.history import read_failures, read_history
from pipeline.runs.table_output import write_together
from tests.runs import harness
from tests.runs.harness import Command, answer_queue, figures, listoverlap, same_person, snapshot

RUNS = Path("listoverlap-runs/job")


def overlap_in(run):
    assert (run / "report.html").read_text(encoding="utf-8").rstrip().endswith("</html>")
    return json.loads((run / "report.json").read_text())["overlaps"]["a&b"]["D"]["value"]


def leftovers(folder):
    return list(folder.glob(".listoverlap-*"))


def test_a_run_killed_at_any_step_loses_nothing(job):
    job(review={"size": 20}, output={"keep": 1})
    listoverlap("run", "job.yaml")
    answer_queue(RUNS, same_person)
    reviewed = runs_in(RUNS)[0]
    job(output={"keep": 1})
    listoverlap("run", "job.yaml")
    kept, trend = snapshot(reviewed), read_history(RUNS)

    for step in count():
        done = listoverlap("run", "job.yaml", status=None, fault=partial(harness.signal_at_step, step))
        assert snapshot(reviewed) == kept
        assert {overlap_in(run) for run in [*runs_in(RUNS)[1:], RUNS / "latest"]} == {50}
        assert read_history(RUNS)[: len(trend)] == trend
        trend = read_history(RUNS)
        if done.status != -signal.SIGKILL:
            break
    assert (done.status, leftovers(RUNS), len(runs_in(RUNS))) == (0, [], 2)
    assert step >= 12


def test_a_killed_run_leaves_out_wholly_old_or_wholly_new(job, make_list):
    listoverlap("run", "job.yaml", "--out", "out")
    old, seen = snapshot(Path("out")), set()
    make_list("b.csv", range(140, 300))
    for step in count(9, 2):
        fault = partial(harness.signal_at_step, step)
        done = listoverlap("run", "job.yaml", "--out", "out", status=None, fault=fault)
        seen.add(overlap_in(Path("out")))
        assert snapshot(Path("out")) == old or overlap_in(Path("out")) == 60
        if done.status != -signal.SIGKILL:
            break
    assert (done.status, seen, leftovers(Path())) == (0, {50, 60}, [])


@pytest.mark.parametrize(
    ("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGHUP, 129)]
)
def test_an_interrupted_run_says_so_and_tidies_up(job, number, status):
    done = listoverlap("run", "job.yaml", status=status, fault=partial(harness.signal_at_step, 3, number))
    assert (done.out, done.err.split(".")[0], list(RUNS.iterdir())) == ("", "Stopped", [RUNS / "failures"])
    assert [failure["error"] for failure in read_failures(RUNS)] == ["It was stopped."]


def test_a_long_query_does_not_hold_up_a_stop(job):
    fault = partial(harness.signal_in_a_long_query, signal.SIGTERM)
    done = listoverlap("run", "job.yaml", "--out", "out", status=143, fault=fault)
    assert (done.err.split(".")[0], leftovers(Path())) == ("Stopped", [])


def test_only_abandoned_scratch_folders_are_swept(tmp_path):
    with workspace(tmp_path) as (live, _):
        (bare := tmp_path / ".listoverlap-killed.unfinished").mkdir()
        (bare / ".lock").touch()
        with workspace(tmp_path) as (other, _):
            assert set(leftovers(tmp_path)) == {live, other}


def test_errors_name_the_users_file_and_not_the_scratch_folder(job):
    def write(draft):
        draft.write_text("a list of names")
        Path("mail.csv").mkdir()

    with pytest.raises(IsADirectoryError) as refused:
        write_together({Path("mail.csv"): write})
    with pytest.raises(FileNotFoundError) as missing:
        write_together({Path("gone/mail.csv"): write})
    assert (str(refused.value.filename), missing.value.filename) == ("mail.csv", "gone/mail.csv")


@pytest.mark.parametrize("room", [1_000, 20_000])
def test_a_run_that_cannot_write_leaves_the_old_one(job, room):
    listoverlap("run", "job.yaml", "--out", "out")
    old = snapshot(Path("out"))
    done = listoverlap(
        "run", "job.yaml", "--out", "out", status=1, fault=partial(harness.limit_file_size, room)
    )
    assert "Free some space" in done.err
    assert (snapshot(Path("out")), leftovers(Path())) == (old, [])


def test_a_report_that_cannot_be_written_leaves_the_old_one(job):
    listoverlap("run", "job.yaml", "--out", "out")
    old = snapshot(Path("out"))
    done = listoverlap("report", "out", status=1, fault=partial(harness.limit_file_size, 2_000))
    assert "Free some space" in done.err
    assert snapshot(Path("out")) == old


@pytest.fixture
def small_disk(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=24m", "tmpfs", disk]
    if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("mounting a small disk needs privileges")
    yield disk
    subprocess.run(["umount", disk], check=True)


def test_a_disk_that_really_fills_damages_nothing(job, small_disk):
    job(output={"folder": str(small_disk)})
    listoverlap("run", "job.yaml")
    first = runs_in(small_disk)[0]
    old, filler = snapshot(first), small_disk / "filler"
    needed = sum(map(len, old.values()))
    for room in (0, needed // 2, needed - 10_000):
        filler.unlink(missing_ok=True)
        filler.write_bytes(bytes(shutil.disk_usage(small_disk).free - room))
        assert "The disk is full" in listoverlap("run", "job.yaml", status=1).err
        assert (runs_in(small_disk), snapshot(first), leftovers(small_disk)) == ([first], old, [])
    filler.unlink()
    assert len(listoverlap("run", "job.yaml", "--json").json["trend"]) == 2


def test_runs_at_the_same_time_each_follow_one_other(job):
    reports = [command.wait().json for command in [Command("run", "job.yaml", "--json") for _ in range(3)]]
    assert sorted(len(report["trend"]) for report in reports) == [1, 2, 3]
    assert [overlap_in(run) for run in runs_in(RUNS)] == [50, 50, 50]
    assert (RUNS / "latest").resolve() == runs_in(RUNS)[-1].resolve()


def test_runs_into_one_folder_at_the_same_time_leave_one_whole_run(job):
    commands = [Command("run", "job.yaml", "--out", "out", "--set", f"sample.size={n}") for n in (60, 70, 80)]
    assert [command.wait().status for command in commands] == [0, 0, 0]
    written = json.loads(Path("out/report.json").read_text())
    assert figures(listoverlap("report", "out", "--json").json) == figures(written)
    assert leftovers(Path()) == []


def test_out_never_replaces_decisions_or_the_users_files(job):
    job(review={"size": 20})
    Path("mine").mkdir()
    Path("mine/report.json").write_text("mine")
    assert "holds other files" in listoverlap("run", "job.yaml", "--out", "mine", status=2).err
    assert "is a file" in listoverlap("run", "job.yaml", "--out", "a.csv", status=2).err
    assert snapshot(Path("mine")) == {"report.json": b"mine"}

    Path("out").mkdir()
    listoverlap("run", "job.yaml", "--out", "out")
    listoverlap("review", "export", "out", "out/half-done.csv")
    assert "half-done.csv" in listoverlap("run", "job.yaml", "--out", "out", status=1).err
    Path("out/half-done.csv").unlink()
    listoverlap("run", "job.yaml", "--out", "out")

    answer_queue("out")
    before = snapshot(Path("out"))
    assert "review decisions" in listoverlap("run", "job.yaml", "--out", "out", status=1).err
    assert snapshot(Path("out")) == before


def test_a_run_in_use_is_not_pruned_until_it_is_free(job):
    job(output={"keep": 1})
    listoverlap("run", "job.yaml")
    first = runs_in(RUNS)[0]
    with in_use(first):
        listoverlap("run", "job.yaml")
    assert first.exists()
    listoverlap("run", "job.yaml")
    assert (len(runs_in(RUNS)), len(read_history(RUNS))) == (1, 3)


def test_a_run_in_use_is_not_replaced(job, monkeypatch):
    monkeypatch.setattr("pipeline.runs.publishing._PATIENCE", 0)
    old = snapshot(pipeline.run("job.yaml", out="out").folder)
    with in_use(Path("out")), pytest.raises(pipeline.DataError, match="being reviewed"):
        pipeline.run("job.yaml", out="out")
    assert (snapshot(Path("out")), leftovers(Path())) == (old, [])


def test_folders_swap_where_the_system_cannot_do_it_in_one_step(tmp_path, monkeypatch):
    monkeypatch.setattr(atomic, "_swap", lambda *_: False)
    for name in ("new", "old"):
        (tmp_path / name / name).mkdir(parents=True)
    atomic.exchange(tmp_path / "new", tmp_path / "old")
    assert sorted(str(path.relative_to(tmp_path)) for path in tmp_path.glob("*/*")) == ["new/old", "old/new"]


def test_a_run_is_private_and_records_how_to_repeat_it(job):
    report = listoverlap("run", "job.yaml", "--set", "sample={size: 90, seed: 5}", "--json").json
    run = runs_in(RUNS)[0]
    assert {stat.S_IMODE(path.stat().st_mode) & 0o077 for path in [RUNS, run, *run.iterdir()]} == {0}
    assert hashlib.sha256(Path("a.csv").read_bytes()).hexdigest() in json.dumps(report["lists"]["a"]["input"])
    assert (report["run"]["seed"], "duckdb" in report["run"]["versions"]) == (5, True)
    Path("again.json").write_text(json.dumps(report["job"]))
    assert figures(listoverlap("run", "again.json", "--json").json) == figures(report)


def test_the_value_of_a_variable_reaches_no_report_or_log(job, monkeypatch):
    Path("a.csv").rename("hunter2.csv")
    monkeypatch.setenv("TOKEN", "hunter2")
    done = listoverlap("run", "job.yaml", "--set", "lists.a.path=${TOKEN}.csv", "--out", "out", "--log-json")
    missing = listoverlap("run", "job.yaml", "--set", "lists.a.path=${TOKEN}.txt", status=1)
    assert "${TOKEN}.txt" in missing.err
    monkeypatch.delenv("TOKEN")
    again = listoverlap("report", "out", "--json")
    assert again.json["job"]["lists"]["a"]["path"].endswith("${TOKEN}.csv")
    written = [Path("out", name).read_text() for name in ("report.json", "report.html", "run.json")]
    assert not [text for text in [done.out, done.err, missing.err, again.out, *written] if "hunter2" in text]


def test_a_closed_pipe_keeps_the_exit_status(job):
    job(checks=[{"rows": "a", "below": 5}])
    assert listoverlap("run", "job.yaml", status=3, fault=harness.close_the_pipe).err == ""


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_output_to_a_full_disk_is_an_error(job):
    done = listoverlap("run", "job.yaml", "--json", status=1, fault=partial(harness.send_to, "/dev/full"))
    assert done.err.startswith("Error: The disk is full")
