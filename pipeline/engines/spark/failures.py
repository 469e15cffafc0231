"""Plain messages for what goes wrong on Spark. Its own errors, and so its logs, could quote a record."""

import os
import re
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from subprocess import TimeoutExpired
from typing import NoReturn

from pipeline.common.errors import DataError, ListOverlapError, out_of_memory

_MARK = "listoverlap-says-"
_OUT_OF_MEMORY_STATUS = 3
"""Java's, under ExitOnOutOfMemoryError."""
_DETAILS = "To see Spark's log, which may quote your data, set LISTOVERLAP_DEBUG=1 and run again."
_NO_MEMORY = (
    "Spark ran out of memory. Lower `spark.listoverlap.partitionRows` or `sample.size`, "
    "or raise `spark.executor.memory`, `spark.executor.memoryOverhead` or `spark.driver.memory`."
)
_KNOWN = {
    r"OutOfMemory|MemoryError|OOMKilled|exceeding \w* ?memory limits|maxResultSize": _NO_MEMORY,
    r"No module named|Cannot run program|PYTHON_VERSION_MISMATCH": (
        "Spark's executors cannot run listoverlap. Install the same Python and listoverlap on each, "
        "and name that Python in `spark.pyspark.python`."
    ),
    r"No space left on device": "A disk that Spark uses is full. Free some space, or move `spark.local.dir`.",
    r"masters are unresponsive|Master removed our application|(was|been) shut ?down|stopped SparkContext": (
        "Spark's cluster cannot be reached, or has ended this job. Check `spark.master` and the cluster."
    ),
}


def debugging() -> bool:
    return bool(os.environ.get("LISTOVERLAP_DEBUG"))


def disguised(error: Exception) -> RuntimeError:
    """On an executor: an error that carries a safe message through Spark's layers of text."""
    if isinstance(error, ListOverlapError):
        message = str(error)
    elif out_of_memory(error):
        message = _NO_MEMORY
    elif isinstance(error, OSError) and error.strerror:
        message = f"On a Spark executor, {error.filename or 'a file'}: {error.strerror}."
    else:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        place = f"{'/'.join(Path(frame.filename).parts[-2:])}:{frame.lineno}"
        message = (
            f"listoverlap has a fault on a Spark executor ({type(error).__name__} at {place}). "
            f"Please report it. {_DETAILS}"
        )
    return RuntimeError(_MARK + message.encode(errors="replace").hex())


@contextmanager
def explained() -> Iterator[None]:
    """On the driver, around whatever makes Spark work."""
    from py4j.protocol import Py4JError
    from pyspark.errors import PySparkException

    try:
        yield
    except (Py4JError, PySparkException, ConnectionError) as error:
        text = "OutOfMemoryError" if _java_ran_out() else text_of(error)
        raise_alone(_plain(text, type(error).__name__), text)


def _java_ran_out() -> bool:
    from pyspark import SparkContext

    if java := SparkContext._gateway and SparkContext._gateway.proc:
        with suppress(TimeoutExpired):
            return bool(java.wait(0.5) == _OUT_OF_MEMORY_STATUS)
    return False


def text_of(error: Exception) -> str:
    """Even the text of an error has to be fetched from Java, which may be gone."""
    with suppress(Exception):
        return str(error)
    return ""


def raise_alone(error: ListOverlapError, details: str) -> NoReturn:
    """Cut off from Spark's own error, which would ask Java for its text whenever the chain is read."""
    try:
        raise error from (RuntimeError(details) if debugging() else None)
    finally:
        error.__context__ = None


def _plain(text: str, kind: str) -> ListOverlapError:
    if said := re.search(f"{_MARK}((?:[0-9a-f]{{2}})+)", text):
        return DataError(bytes.fromhex(said[1]).decode(errors="replace"))
    known = (message for pattern, message in _KNOWN.items() if re.search(pattern, text))
    return ListOverlapError(next(known, f"Spark failed or was stopped ({kind}). {_DETAILS}"))
