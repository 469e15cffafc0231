import json
import os
import pty
import re
import shlex
import subprocess
import sys
from functools import partial
from pathlib import Path

import pandas as pd
import pytest

import pipeline
from pipeline.cli import main
from tests.runs import harness
from tests.runs.harness import figures, listoverlap


def test_help_and_version_import_nothing_heavy():
    script = (
        "import atexit, sys; from pipeline.cli import main;"
        "atexit.register(lambda: print(*sys.modules, file=sys.stderr)); main()"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, "--help"], capture_output=True, text=True, check=True
    )
    assert "listoverlap run subscribers.csv prospects.xlsx" in done.stdout
    assert not {"numpy", "duckdb", "pydantic", "scipy", "rich", "yaml"} & set(done.stderr.split())
    assert re.fullmatch(r"listoverlap \d+\.\d+\S*\n", listoverlap("--version").out)


def test_lists_alone_are_enough_and_nothing_goes_to_a_stderr_that_nobody_watches(job):
    done = listoverlap("run", "a.csv", "b.csv")
    assert "50 people" in done.out
    assert "last_name" in done.out
    assert Path(done.out.split("Report: ")[1].strip()).is_file()
    assert done.err == ""
    assert listoverlap("run", "a.csv", "b.csv", "--quiet") == harness.Done(0, "", "")


def test_the_advice_after_a_run_can_be_pasted(job):
    Path("b.csv").rename("their list.csv")
    text = listoverlap("run", "a.csv", "their list.csv").out
    (command,) = (line for line in text.splitlines() if "listoverlap init" in line)
    listoverlap(*shlex.split(command)[1:], "--force")
    assert "their list.csv" in Path("job.yaml").read_text()
    assert "Nobody has checked" not in text


def test_lists_that_seem_mixed_up_get_a_warning(job):
    def codes(*arguments):
        report = listoverlap("run", *arguments, "--set", "matcher.kind=exact", "--json").json
        return {warning["code"] for warning in report["warnings"]} & {"same_input", "entity_guessed"}

    Path("copy.csv").write_text(Path("a.csv").read_text())
    Path("firms.csv").write_text("company,address,zip\nAcme Ltd,1 Oak St,97301\nBolt Inc,2 Elm St,97302\n")
    assert codes("a.csv", "b.csv") == set()
    assert codes("a.csv", "copy.csv") == {"same_input"}
    assert codes("a.csv", "firms.csv") == {"entity_guessed"}
    assert codes("a.csv", "firms.csv", "--set", "entity=organisation") == set()


def test_a_size_in_percent_is_not_told_to_become_a_fraction(job):
    assert "Give a count" in listoverlap("run", "job.yaml", "--set", "sample.size=10%", status=2).err


def test_quiet_speaks_up_when_a_check_fails(job):
    job(checks=[{"rows": "a", "below": 5, "name": "Short"}])
    assert "Short" in listoverlap("run", "job.yaml", "-q", status=3).out


def test_a_terminal_sees_progress(job):
    screen, terminal = pty.openpty()
    done = listoverlap("run", "job.yaml", "--json", fault=partial(harness.send_to, os.ttyname(terminal), 2))
    assert "Estimating..." in os.read(screen, 10_000).decode()
    assert done.json["format"] == 1
    os.close(screen)
    os.close(terminal)


def test_json_logs_are_json_to_the_last_line(job):
    lines = [json.loads(line) for line in listoverlap("run", "job.yaml", "--log-json").err.splitlines()]
    assert {"stage", "warning", "finished"} <= {line["event"] for line in lines}
    assert lines[-1]["exit_status"] == 0
    Path("a.csv").unlink()
    last = json.loads(listoverlap("run", "job.yaml", "--log-json", status=1).err.splitlines()[-1])
    assert (last["level"], last["exit_status"], "a.csv" in last["message"]) == ("error", 1, True)


@pytest.mark.parametrize(
    ("arguments", "status", "expected"),
    [
        ("run job.yaml a.csv", 2, "either one job file"),
        ("run nothing.yaml", 2, "Cannot read the job file"),
        ("run job.yaml --set sample.sise=1", 2, "Did you mean `size`?"),
        ("run job.yaml --jsn", 2, "--json"),
        ("run a.csv nothing.csv", 1, "nothing.csv"),
        ("run job.yaml --out a.csv/run", 1, "a.csv"),
        ("report nothing", 1, "does not exist"),
        ("report .", 1, "not a run folder"),
        ("report job.yaml", 1, "no runs yet"),
        ("init a.csv b.csv", 2, "--force"),
        ("init a.csv b.csv -o a.csv --force", 2, "ends in .yaml"),
        ("demo --folder .", 2, "holds other files"),
        ("schema list", 2, "report"),
    ],
)
def test_a_users_mistake_gets_a_message_and_the_right_status(job, arguments, status, expected):
    done = listoverlap(*arguments.split(), status=status)
    assert (expected in done.err, done.out) == (True, "")


def test_a_name_cannot_drive_the_terminal(job):
    assert "\x1b" not in listoverlap("run", "job.yaml", "--set", "\x1b[2J=1", status=2).err


def test_a_fault_shows_neither_a_traceback_nor_a_record(job, monkeypatch, capsys):
    def fault(*_, **__):
        raise ValueError("cannot parse 'Jane Doe'")

    monkeypatch.setattr("pipeline.runs.workflow.run_stages", fault)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.delenv("LISTOVERLAP_DEBUG", raising=False)
    with pytest.raises(SystemExit, match="1"):
        main(["run", "job.yaml"])
    message = capsys.readouterr().err
    assert ("ValueError" in message, "Jane" in message) == (True, False)


def test_init_writes_a_job_that_gives_the_same_figures(job):
    Path("old").mkdir()
    awkward = Path("b.csv").read_text().replace(",", ";").replace("first_name", "Prénom #1: ${X}")
    Path("old/no.csv").write_text(awkward, encoding="utf-16")
    Path("a.csv").rename("no.csv")
    direct = listoverlap("run", "no.csv", "old/no.csv", "--json").json
    listoverlap("init", "no.csv", "old/no.csv", "--out", "jobs/new.yaml")
    assert "path: ../old/no.csv" in Path("jobs/new.yaml").read_text()
    assert figures(listoverlap("run", "jobs/new.yaml", "--json").json) == figures(direct)

    text = Path("jobs/new.yaml").read_text()
    Path("jobs/new.yaml").write_text(re.sub(r"^# (review:|checks:|output:|  )", r"\1", text, flags=re.M))
    assert len(listoverlap("run", "jobs/new.yaml", "--json").json["checks"]) > 10


def test_the_demo_prints_the_truth_beside_estimates_that_come_close(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    out = listoverlap("demo").out
    truth, before, after = (
        int(re.search(rf"{label}\s+([\d,]+)", out)[1].replace(",", ""))
        for label in ("True overlap", "Before review", "After review")
    )
    assert (before, after) == pytest.approx((truth, truth), rel=0.1)
    assert "simulated" in out
    assert Path(out.split("Report:")[1].split()[0]).is_file()


def test_python_gives_the_same_figures_from_a_job_paths_or_frames(job):
    expected = figures(listoverlap("run", "job.yaml", "--set", "sample.size=70", "--json").json)
    keys = {"sample": {"size": 70}, "matcher": {"kind": "exact"}, "lists": {n: {"id": "id"} for n in "ab"}}
    frame = pd.read_csv("a.csv", dtype=str)
    for sources in (["job.yaml"], [Path("a.csv"), "b.csv"], [{"a": frame, "b": "b.csv"}]):
        result = pipeline.run(*sources, **keys)
        assert figures(result.report) == expected
    assert pipeline.report(result.folder) == result
    assert "on both lists" in str(result)
    assert list(pipeline.run(frame, frame, matcher={"kind": "exact"}).report["overlaps"]) == ["list1&list2"]


@pytest.mark.parametrize(
    ("sources", "keys", "expected"),
    [
        ((), {}, "from 1 to 12"),
        (("a.csv", 7), {}, "Give a path or a pandas DataFrame"),
        (("job.yaml",), {"sampel": {}}, "Did you mean `sample`"),
        (("job.yaml",), {"classifier": object()}, "go together"),
    ],
)
def test_python_raises_the_same_plain_errors(job, sources, keys, expected):
    with pytest.raises(pipeline.JobError, match=expected):
        pipeline.run(*sources, **keys)
