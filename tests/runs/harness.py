"""Runs the real command in its own process, forked from one that has done the slow imports and a run."""

import csv
import json
import multiprocessing
import os
import re
import signal
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[2]
KILL = getattr(signal, "SIGKILL", signal.SIGTERM)  # On Windows the second kills outright.
_PROCESSES = multiprocessing.get_context("spawn" if sys.platform == "win32" else "forkserver")
if sys.platform != "win32":
    _PROCESSES.set_forkserver_preload(
        [
            "pipeline.cli.app",
            "pipeline.api",
            "pipeline.cli.job_template",
            "pandas",
            "pytest",
            "tests.runs.warming",
            __name__,
        ]
    )


@dataclass
class Done:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


class Command:
    """`fault` is called in the new process just before the command."""

    def __init__(self, *arguments, fault=None):
        self._scratch = tempfile.TemporaryDirectory()
        self._streams = [Path(self._scratch.name, name) for name in ("out", "err")]
        setting = (list(map(str, arguments)), Path.cwd(), dict(os.environ), self._streams, fault)
        self._process = _PROCESSES.Process(target=_child, args=setting)
        self._process.start()

    def link(self):
        """The address of the page that the command serves, once it has printed it."""
        out = self._streams[0]
        while not (found := out.exists() and re.search(r"(http://\S+)\s", out.read_text(encoding="utf-8"))):
            assert self._process.is_alive(), self.wait()
            time.sleep(0.02)
        return found[1]

    def send_signal(self, number):
        os.kill(self._process.pid, number)

    def kill(self):
        self._process.kill()
        self._process.join()

    def wait(self):
        self._process.join(300)
        self._process.kill()
        texts = [path.read_text(encoding="utf-8") for path in self._streams]
        self._scratch.cleanup()
        assert "Traceback" not in texts[1], texts[1]
        assert "has a fault" not in texts[1], texts[1]
        return Done(self._process.exitcode, *texts)


def listoverlap(*arguments, status=0, fault=None):
    done = Command(*arguments, fault=fault).wait()
    assert status is None or done.status == status, done
    return done


def _child(arguments, folder, environment, streams, fault):
    from pipeline.cli import main

    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    for descriptor, path in enumerate(streams, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), descriptor)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A job in the background ignores it.
    if sys.platform != "win32":
        signal.signal(signal.SIGHUP, signal.SIG_DFL)  # So does one under nohup.
    if fault:
        fault()
    # Opened anew, since the old ones remember what kind of file they were.
    sys.stdout, sys.stderr = (os.fdopen(number, "w", encoding="utf-8", closefd=False) for number in (1, 2))
    main(arguments)


def signal_at_step(step, number=KILL):
    """Signal this process at its `step`th stage, rename, link or deletion, counted together from 0."""
    from pipeline.common.console import Stages

    steps = iter(range(step, -(10**6), -1))

    def reached(*_):
        if next(steps) == 0:
            os.kill(os.getpid(), number)

    Stages.__call__ = reached
    sys.addaudithook(lambda event, _: event in ("os.rename", "os.symlink", "shutil.rmtree") and reached())


def signal_in_a_long_query(number):
    """Signal this process while it waits for a thread whose query would take days."""
    import duckdb

    from pipeline.common.console import Stages

    def query():
        threading.Timer(0.2, os.kill, (os.getpid(), number)).start()
        duckdb.connect().sql("SELECT max(hash(range)) FROM range(100_000_000_000_000)").fetchall()

    def stage(_, words, *rest):
        if words == "Matching":
            with ThreadPoolExecutor(1) as pool:
                pool.submit(query).result()

    Stages.__call__ = stage


def is_private(path):
    """Windows has no such modes."""
    return sys.platform == "win32" or path.stat().st_mode & 0o077 == 0


def limit_file_size(size):
    import resource

    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


def send_to(path, descriptor=1):
    os.dup2(os.open(path, os.O_WRONLY | os.O_NOCTTY), descriptor)


def close_the_pipe():
    reading, writing = os.pipe()
    os.dup2(writing, 1)
    os.close(reading)


def figures(report):
    return {key: report[key] for key in ("overlaps", "union", "cells")}


def snapshot(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if not path.name.endswith(".lock")}


def same_person(row):
    return "yes" if row["id"].split("-")[0] == row["candidate_id"].split("-")[0] else "no"


def answer_queue(run, decide=lambda row: "no"):
    """Decide every pair through the sheet, as a person would."""
    listoverlap("review", "export", run, "queue.csv")
    with Path("queue.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    with Path("queue.csv").open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(row | {"decision": decide(row), "reviewer": "test"} for row in rows)
    listoverlap("review", "import", run, "queue.csv")
    Path("queue.csv").unlink()
