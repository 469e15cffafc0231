"""A standalone Spark cluster on loopback: a master, and two workers of one core each.

Started by root, they run as `nobody`, who can read none of the driver's private files. Anyone else runs them
as themselves.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import time
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import psutil

ROOT = Path(__file__).parents[2]
LOOPBACK = "127.0.0.1"
QUICK_JAVA = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"
_PATIENCE = 300
"""Seconds for a daemon to start."""


@dataclass(frozen=True)
class Cluster:
    url: str
    python: Path
    """The executors' interpreter."""
    user: int
    shared: Path
    """A folder that the executors can reach."""
    daemons: list[subprocess.Popen]


@contextmanager
def standalone_cluster():
    import pwd

    nobody = pwd.getpwnam("nobody")
    user = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []} if os.geteuid() == 0 else {}
    with ExitStack() as stack:
        stack.callback(os.umask, os.umask(0o022))
        # Not pytest's own folder, which only its owner may enter.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="cluster-", dir="/tmp")))
        folder.chmod(0o755)
        home, shared = folder / "home", folder / "shared"
        for made in (home, shared):
            made.mkdir()
        os.chown(home, user.get("user", -1), user.get("group", -1))

        def reachable(path, *left_out):
            """The folder, or a copy of it if it lies where the executors' user may not go."""
            if not user or all(above.stat().st_mode & 0o001 for above in (path, *path.parents)):
                return path
            copy = folder / f"copy-{len(list(folder.iterdir()))}" / path.name
            ignore = shutil.ignore_patterns(*left_out)
            return shutil.copytree(
                path, copy, ignore=ignore, copy_function=_link, ignore_dangling_symlinks=True
            )

        packages = reachable(Path(sysconfig.get_path("purelib")).resolve())
        python = _write_launcher(
            folder / "python",
            reachable(Path(sys.base_prefix).resolve(), "site-packages", "test", "share", "*.a"),
            [reachable(ROOT, ".*"), packages],
        )
        spark_home = packages / Path(find_spec("pyspark").origin).parent.name
        environment = {
            "PATH": os.defpath,
            "HOME": home,
            "JAVA_HOME": reachable(Path(os.environ.get("JAVA_HOME") or _java_home())),
            "SPARK_HOME": spark_home,
            "SPARK_SCALA_VERSION": "2.13",
            "SPARK_LOCAL_IP": LOOPBACK,
            "SPARK_LOCAL_DIRS": home,
            "SPARK_DAEMON_JAVA_OPTS": f"{QUICK_JAVA} -Dspark.master.rest.enabled=false",
        }
        daemons = []

        def start(kind, *arguments):
            log = folder / f"{len(daemons)}.log"
            command = [spark_home / "bin/spark-class", f"org.apache.spark.deploy.{kind}"]
            command += ["--host", LOOPBACK, "--port", "0", "--webui-port", "0", *arguments]
            with log.open("w") as output:
                options = {"stdout": output, "stderr": output, "cwd": home, "env": environment, **user}
                daemons.append(subprocess.Popen(command, **options))
            stack.callback(_stop, daemons[-1])
            return daemons[-1], log

        url = _wait_for(r"Starting Spark master at (\S+)", *start("master.Master"))[1]
        workers = [
            start("worker.Worker", "--cores", "1", "--memory", "1g", "--work-dir", home / name, url)
            for name in ("first", "second")
        ]
        for worker in workers:
            _wait_for("Successfully registered with master", *worker)
        yield Cluster(url, python, user.get("user", os.geteuid()), shared, daemons)


def _link(source, target):
    """On one disk, a hard link is far quicker to make and to remove than a copy."""
    try:
        os.link(os.path.realpath(source), target)
    except OSError:
        shutil.copy2(source, target)


def _java_home():
    return Path(shutil.which("java")).resolve().parents[1]


def _write_launcher(path, prefix, import_folders):
    variables = {
        "PYTHONHOME": prefix,
        "LD_LIBRARY_PATH": prefix / "lib",
        "PYTHONPATH": os.pathsep.join(map(str, import_folders)),
        "OPENBLAS_NUM_THREADS": 1,
    }
    interpreter = prefix / "bin" / f"python{sysconfig.get_python_version()}"
    command = shlex.join(["env", *(f"{name}={value}" for name, value in variables.items()), str(interpreter)])
    path.write_text(f'#!/bin/sh\nexec {command} "$@"\n')
    path.chmod(0o755)
    return path


def _wait_for(pattern, daemon, log):
    deadline = time.monotonic() + _PATIENCE
    while not (found := re.search(pattern, log.read_text())):
        assert daemon.poll() is None and time.monotonic() < deadline, log.read_text()
        time.sleep(0.1)
    return found


def _stop(daemon):
    """With the executors that it started."""
    children = psutil.Process(daemon.pid).children(recursive=True) if daemon.poll() is None else []
    for process in [daemon, *children]:
        with suppress(psutil.NoSuchProcess):
            process.kill()
    daemon.wait()
