"""Checking a job's `spark` settings before anything is started or stored."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from pipeline.common.errors import JobError

_PARTITION_ROWS = "spark.listoverlap.partitionRows"
_USUAL_ROWS = 500_000
_LOCAL = re.compile(r"local(\[(\*|[1-9]\d*)(\s*,\s*\d+)?\])?|local-cluster\[\s*\d+\s*,\s*\d+\s*,\s*\d+\s*\]")
_REMOTE = re.compile(r"yarn|(spark|k8s)://\S+")
_SECRET_WORDS = r"secret|passw(or)?d|pwd|passphrase|token|credential|(access|account|api|private)[._-]?key"
_SECRET_NAME = re.compile(rf"{_SECRET_WORDS}|[._]key$|[._]sas[._]", re.IGNORECASE)
_NAMES_A_PLACE = re.compile(r"(file|path|provider|enabled)$", re.IGNORECASE)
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
        if (_SECRET_NAME.search(name) and not _NAMES_A_PLACE.search(name)) or _SECRET_VALUE.search(value):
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
