"""`import listoverlap`, and a user's own modules that share a name with ours."""

import os
import subprocess
import sys

import listoverlap
import pipeline
from tests.runs.harness import ROOT


def python(folder, *arguments):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), str(ROOT)])}
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def test_both_packages_give_the_same_names():
    assert listoverlap.__all__ == pipeline.__all__
    assert all(getattr(listoverlap, name) is getattr(pipeline, name) for name in pipeline.__all__)


def test_a_users_own_modules_do_not_stop_the_command(tmp_path):
    for name in ("pipeline", "matchers", "estimation"):
        (tmp_path / f"{name}.py").write_text(f"raise SystemExit('my {name}')")
    done = python(tmp_path, "-m", "listoverlap", "run", ROOT / "configs/minimal.yaml", "--out", "run")
    assert done.returncode == 0, done.stderr


def test_a_script_is_told_which_file_hides_ours(tmp_path):
    (tmp_path / "pipeline.py").write_text("")
    done = python(tmp_path, "-c", "import listoverlap; listoverlap.run")
    assert f"{tmp_path / 'pipeline.py'} hides listoverlap's own package" in done.stderr


def test_an_ordinary_run_does_not_import_pandas(tmp_path):
    """The import takes about half a second, and pyarrow makes it whenever it is handed a numpy array."""
    job = ROOT / "configs/minimal.yaml"
    done = python(tmp_path, "-X", "importtime", "-m", "listoverlap", "run", job, "--out", "run")
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0 and "pyarrow" in imported and "pandas" not in imported
