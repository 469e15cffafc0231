"""Cleaning many rows. Python runs one thread at a time, so a second list goes to a process of its own.

`multiprocessing` would import the caller's script again, which breaks any script with no `__main__` guard.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from matchers.columns import Column
from pipeline.common.arrays import coded
from pipeline.common.roles import Role
from pipeline.ingest.cleaning import Conventions, clean

WORTH_A_PROCESS = 25_000
"""Rows. Fewer are cleaned in about the time that Python takes to start."""

_cleaning_here = threading.Lock()


def clean_columns(columns: Mapping[Role, Any], conventions: Conventions) -> dict[str, Column]:
    """`clean`, for Arrow columns."""
    if _cleaning_here.acquire(blocking=False):
        try:
            return _clean(columns, conventions)
        finally:
            _cleaning_here.release()
    if any(len(column) >= WORTH_A_PROCESS for column in columns.values()):
        # Where no process can be had, the result is the same but slower.
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
            return _clean_apart(columns, conventions)
    return _clean(columns, conventions)


def _clean(columns: Mapping[Role, Any], conventions: Conventions) -> dict[str, Column]:
    return clean({role: coded(column) for role, column in columns.items()}, conventions)


def _clean_apart(columns: Mapping[Role, Any], conventions: Conventions) -> dict[str, Column]:
    command = [sys.executable, "-P", "-m", __name__]
    ours = str(Path(__file__).parents[2])  # First, so that a user's own pipeline.py is not found instead.
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, [ours, *sys.path]))}
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=environment
    ) as process:
        assert process.stdin and process.stdout
        # In one write: `communicate` would wait for Python's lock after every few kilobytes.
        process.stdin.write(pickle.dumps((columns, conventions), protocol=5))
        process.stdin.close()
        answer = process.stdout.read()
    fields: dict[str, Column] = pickle.loads(answer)
    return fields


if __name__ == "__main__":
    import gc

    gc.disable()
    sys.stdout.buffer.write(pickle.dumps(_clean(*pickle.load(sys.stdin.buffer)), protocol=5))
    sys.stdout.buffer.flush()
    os._exit(0)  # Freeing millions of texts one by one would keep the caller waiting.
