"""Windows' rules for files, which on Linux are imitated."""

import errno
import os
import shutil
import subprocess
import sys
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path

import mslex
import pytest

import pipeline
from pipeline.common import atomic, shell
from pipeline.common.errors import DataError
from pipeline.runs.folders import in_use, resolve_run, runs_in
from pipeline.runs.history import read_history

pytestmark = pytest.mark.skipif(sys.platform == "darwin", reason="finds open files through /proc")
RUNS = Path("listoverlap-runs/job")


def refuse_if_open(folder):
    for descriptor in Path("/proc/self/fd").iterdir():
        with suppress(FileNotFoundError):
            if descriptor.readlink().is_relative_to(Path(folder).absolute()):
                raise PermissionError(errno.EACCES, "The file is in use", str(folder))


@pytest.fixture(autouse=True)
def windows(monkeypatch):
    """An open file pins its folder, a rename replaces nothing, and there are no symbolic links."""
    if sys.platform == "win32":
        return
    rename, replace, rmtree = os.rename, os.replace, shutil.rmtree

    def strict_rename(source, target):
        if os.path.lexists(target):
            raise FileExistsError(errno.EEXIST, "It exists", str(target))
        refuse_if_open(source)
        rename(source, target)

    def strict_replace(source, target):
        refuse_if_open(target)
        replace(source, target)

    def strict_rmtree(folder, **options):
        refuse_if_open(folder)
        rmtree(folder, **options)

    def no_links(*_):
        raise OSError(errno.EPERM, "A privilege is not held")

    monkeypatch.setattr(atomic, "OPEN_FILES_PIN_FOLDERS", True)
    monkeypatch.setattr(atomic, "_swap", lambda *_: False)
    monkeypatch.setattr(os, "rename", strict_rename)
    monkeypatch.setattr(os, "replace", strict_replace)
    monkeypatch.setattr(shutil, "rmtree", strict_rmtree)
    monkeypatch.setattr(os, "symlink", no_links)


def test_runs_are_published_replaced_and_pruned(job):
    job(output={"keep": 1})
    for _ in range(2):
        run = pipeline.run("job.yaml").folder
        pipeline.run("job.yaml", out="out")
    assert ([each.resolve() for each in runs_in(RUNS)], resolve_run(RUNS / "latest")) == ([run], run)
    assert len(read_history(run.parent)) == len(pipeline.report("out").report["trend"]) == 2
    assert list(Path().rglob("*.unfinished")) == []


@pytest.mark.skipif(sys.platform == "win32", reason="Wine, unlike Windows, moves a folder that is in use")
def test_a_run_that_cannot_be_pruned_yet_fails_nothing(job):
    job(output={"keep": 1})
    first = pipeline.run("job.yaml").folder
    with (first / "report.html").open():
        pipeline.run("job.yaml")
    with in_use(first):
        pipeline.run("job.yaml")
    assert first.exists()
    pipeline.run("job.yaml")
    assert (len(runs_in(RUNS)), len(read_history(RUNS))) == (1, 4)


def test_a_killed_runs_folder_is_swept_and_a_live_one_is_not(job):
    killed, live = (RUNS / f".listoverlap-{name}.unfinished" for name in ("killed", "live"))
    for folder in (killed, live):
        folder.mkdir(parents=True)
        (folder / "store.duckdb").touch()
    with atomic.locked(live / atomic.LOCK):
        pipeline.run("job.yaml")
    assert (killed.exists(), live.exists()) == (False, True)


@pytest.mark.parametrize("opened_at", [None, "Choosing the rows to mail"])
@pytest.mark.parametrize("name", ["mail.xlsx", "ids.csv.memory"])
def test_a_file_that_is_open_in_excel_stops_a_merge_with_no_file_changed(job, make_list, name, opened_at):
    merge = partial(pipeline.merge, "job.yaml", to="mail.xlsx", dropped="dropped.csv", crosswalk="ids.csv")
    merge()
    make_list("b.csv", range(100, 400))
    before = {path: path.read_bytes() for path in Path().iterdir() if path.is_file()}
    with ExitStack() as excel:

        def progress(stage):
            if stage == opened_at:
                excel.enter_context(Path(name).open("r+b"))

        progress(None)
        with pytest.raises(DataError, match=f"{name} was not replaced. If it is open in another program"):
            merge(progress=progress)
    assert {path: path.read_bytes() for path in Path().iterdir() if path.is_file()} == before


def test_a_file_that_is_held_for_a_moment_is_replaced(tmp_path, monkeypatch):
    (path := tmp_path / "report.html").write_text("old")
    with path.open() as scanner:
        monkeypatch.setattr(atomic.time, "sleep", lambda _: scanner.close())
        atomic.write_files({path: "new"})
    assert path.read_text() == "new"


@pytest.mark.skipif(sys.platform != "win32", reason="elsewhere the locale sets the encoding")
def test_output_to_a_pipe_keeps_every_letter(job):
    Path("a.csv").rename("Zoë 名簿.csv")
    command = [sys.executable, "-m", "listoverlap", "run", "Zoë 名簿.csv", "b.csv"]
    assert "Zoë 名簿" in subprocess.run(command, capture_output=True, check=True).stdout.decode()


@pytest.mark.parametrize("word", [r"C:\My lists\runs", r"runs\job", "Tom & Jerry.csv", "O'Brien.csv"])
def test_a_printed_command_is_read_back_by_cmd(monkeypatch, word):
    with monkeypatch.context() as patched:
        patched.setattr(sys, "platform", "win32")
        command = shell.join(["listoverlap", "run", word])
    assert mslex.split(command) == ["listoverlap", "run", word]
