"""Checking a job's `spark` settings, and starting Spark quietly.

Starting takes many seconds, so one session lasts until the process ends.
"""

import atexit
import logging
import os
import re
import shutil
import signal
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import IO, Any

from pipeline.common.errors import JobError, ListOverlapError, how_to_install
from pipeline.engines.spark.failures import debugging, raise_alone, text_of

_PARTITION_ROWS = "spark.listoverlap.partitionRows"
_USUAL_ROWS = 500_000
_LOCAL = re.compile(r"local(\[(\*|[1-9]\d*)(\s*,\s*\d+)?\])?|local-cluster\[\s*\d+\s*,\s*\d+\s*,\s*\d+\s*\]")
_REMOTE = re.compile(r"yarn|(spark|k8s)://\S+")
_SECRET_WORDS = r"secret|passw(or)?d|pwd|passphrase|token|credential|(access|account|api|private)[._-]?key"
_SECRET_NAME = re.compile(rf"{_SECRET_WORDS}|[._]key$|[._]sas[._]", re.IGNORECASE)
_ABOUT_A_SECRET = re.compile(
    r"(?i:file|path|provider|enabled)$"
    # The last word tells what the value is.
    r"|([._-](?i:name|type|dir|class|endpoint)|Name|Type|Dir|Class|Endpoint|Length|Ratio)$"
    # Kubernetes keeps the secrets, and these give their names.
    r"|^spark\.kubernetes\.(.+\.pullSecrets$|(driver|executor)\.(secrets|secretKeyRef)\.|.+Secret\.itemKey$)"
    r"|^spark\.kerberos\.renewal\.credentials$"
)
_SECRET_VALUE = re.compile(rf"://[^/@\s]*:[^/@\s]*@|({_SECRET_WORDS}|\bsig)\w*\s*=", re.IGNORECASE)

_DEFAULTS = {
    "spark.app.name": "listoverlap",
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
    # What comes back is bounded by the sample and the candidate budget, which the job sets.
    "spark.driver.maxResultSize": "0",
    # Partitions are packed and compressed already, in rows of some megabytes.
    "spark.sql.inMemoryColumnarStorage.compressed": "false",
    "spark.sql.inMemoryColumnarStorage.batchSize": "4",
}
LOOPBACK = "127.0.0.1"
# Java only moves bytes here. Its optimising compiler would take cores from the work, and gain little.
_LIGHT_JAVA = "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=128m"
_LOCAL_DEFAULTS = {
    "spark.driver.host": LOOPBACK,
    "spark.driver.bindAddress": LOOPBACK,
    "spark.driver.defaultJavaOptions": _LIGHT_JAVA,
    "spark.executor.defaultJavaOptions": _LIGHT_JAVA,
}


@dataclass(frozen=True)
class Settings:
    conf: dict[str, str]
    """All that Spark is told."""
    partition_rows: int

    @property
    def master(self) -> str:
        return self.conf["spark.master"]

    @property
    def is_local(self) -> bool:
        return bool(_LOCAL.fullmatch(self.master))


def check_settings(given: Mapping[str, str]) -> Settings:
    """No message here quotes a value, which might be a secret."""
    for name, value in given.items():
        if not re.fullmatch(r"spark\.[^\s=]+", name):
            raise JobError(
                f"spark: {name.split('=')[0]!r} is not a Spark setting. "
                "Write each name in full, as in `spark.master: local[4]`."
            )
        if (_SECRET_NAME.search(name) and not _ABOUT_A_SECRET.search(name)) or _SECRET_VALUE.search(value):
            raise JobError(
                f"spark: `{name}` looks like a secret, and a job is kept with its run and its report. "
                "Move it to spark-defaults.conf, in the folder that SPARK_CONF_DIR names."
            )
    conf = dict(given)
    master = conf.get("spark.master", "")
    if "spark.remote" in conf or master.startswith("sc://"):
        raise JobError("spark: Spark Connect is not supported. Name the cluster in `spark.master`.")
    if not (_LOCAL.fullmatch(master) or _REMOTE.fullmatch(master)):
        raise JobError(
            "spark: `spark.master` must say where Spark runs: local[4], spark://HOST:7077, yarn or k8s://URL."
        )
    rows = conf.pop(_PARTITION_ROWS, str(_USUAL_ROWS))
    if not re.fullmatch(r"[1-9][0-9]{0,8}", rows):
        raise JobError(f"spark: `{_PARTITION_ROWS}` must be a number of rows, such as {_USUAL_ROWS}.")
    if _LOCAL.fullmatch(master):
        conf = _LOCAL_DEFAULTS | conf
    return Settings(_DEFAULTS | conf, int(rows))


_INSTEAD = "or remove `spark` from the job to run on this machine alone."
_ours: list[tuple[dict[str, str], Any]] = []
"""The settings and the session, once one has been started here."""


def check_installed() -> None:
    if find_spec("pyspark") is None:
        raise ListOverlapError(
            f"The job uses Spark, but pyspark is not installed. "
            f"{how_to_install('spark', 'pyspark>=4.0')}, {_INSTEAD}"
        )
    home = os.environ.get("JAVA_HOME")
    if not shutil.which("java", path=Path(home, "bin") if home else None):
        where = "in the folder that JAVA_HOME names" if home else "on the PATH"
        raise ListOverlapError(
            f"The job uses Spark, but there is no Java {where}. Install Java 17 or later, {_INSTEAD}"
        )


def get_session(settings: Settings) -> Any:
    """A session that the calling program started is used as it is, and left running."""
    from pyspark import SparkContext
    from pyspark.sql import SparkSession

    if _ours:
        conf, session = _ours[0]
        if conf == settings.conf and session.sparkContext is SparkContext._active_spark_context:
            return session
        stop_session()
    if (context := SparkContext._active_spark_context) is not None:
        if context.master != settings.master:
            raise JobError(
                "spark: this program already runs Spark with another master than `spark.master`. "
                "Make them the same, or stop that session first."
            )
        return SparkSession.builder.getOrCreate()
    _ours.append((settings.conf, _start(settings)))
    return _ours[0][1]


@atexit.register
def stop_session() -> None:
    if _ours:
        # Stopping fails if Java has died, and then there is nothing left to stop.
        with suppress(Exception):
            _ours.pop()[1].stop()
        _stop_java()


def _start(settings: Settings) -> Any:
    from pyspark import SparkConf, SparkContext
    from pyspark.java_gateway import launch_gateway
    from pyspark.sql import SparkSession

    if not debugging():
        _hush_py4j()
    conf = SparkConf(loadDefaults=False).setAll(list(settings.conf.items()))
    with _environment(_variables(settings)), _own_interrupts(), tempfile.TemporaryFile() as log:
        output = 2 if debugging() else log
        try:
            gateway = SparkContext._gateway or launch_gateway(conf, {"stdout": output, "stderr": output})
            return SparkSession(SparkContext(conf=conf, gateway=gateway))
        except Exception as error:
            text = text_of(error)
            _stop_java()
            message = (
                f"Spark did not start: {_reason(text, log)} Check the job's `spark` settings, "
                "or set LISTOVERLAP_DEBUG=1 to see Spark's log."
            )
            raise_alone(JobError(message), text)


def _hush_py4j() -> None:
    """It logs a traceback when Java dies or the user interrupts, some of them to the root logger."""
    logging.getLogger("py4j").setLevel(logging.CRITICAL)
    logging.getLogger().addFilter(_is_not_from_py4j)


def _is_not_from_py4j(record: logging.LogRecord) -> bool:
    return Path(record.pathname).parent.name != "py4j"


def _stop_java() -> None:
    """Some settings, such as the driver's memory, are read only when Java starts."""
    from pyspark import SparkContext

    gateway, SparkContext._gateway, SparkContext._jvm = SparkContext._gateway, None, None
    SparkContext._active_spark_context = None
    if gateway is not None and gateway.proc is not None:
        gateway.shutdown()
        gateway.proc.stdin.close()  # Java leaves when this closes.
        gateway.proc.wait()


def _variables(settings: Settings) -> dict[str, str]:
    # Left to go on without memory, Java loses a thread and the job waits for ever.
    variables = {
        "SPARK_SUBMIT_OPTS": f"-XX:+ExitOnOutOfMemoryError {os.environ.get('SPARK_SUBMIT_OPTS', '')}"
    }
    if settings.is_local:
        variables |= {"SPARK_LOCAL_IP": LOOPBACK, "PYSPARK_PYTHON": sys.executable}
    if python := settings.conf.get("spark.pyspark.python"):
        variables["PYSPARK_PYTHON"] = python
    return variables


@contextmanager
def _environment(variables: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ[name] for name in variables if name in os.environ}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in variables:
            del os.environ[name]
        os.environ.update(before)


@contextmanager
def _own_interrupts() -> Iterator[None]:
    """pyspark replaces the handler of Ctrl-C, which the command line needs for its exit status."""
    handler = signal.getsignal(signal.SIGINT)
    try:
        yield
    finally:
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, handler)


def _reason(error: str, log: IO[bytes]) -> str:
    """Spark's own words. No list has been read yet, so they cannot quote one."""
    log.seek(0)
    text = f"{error}\n{log.read().decode(errors='replace')}"
    if "UnsupportedClassVersionError" in text:
        return "it needs Java 17 or later."
    said = re.search(r"(?m)(?:\w(?:Exception|Error)|^Error): (.+)|^((?:Invalid|Unrecognized) .+)", text)
    return f"{(said[1] or said[2])[:300].rstrip('. ')}." if said else "Java stopped without a reason."
