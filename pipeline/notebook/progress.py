"""Showing the stage in hand under a notebook's cell, with no widgets."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from pipeline.common.notices import Progress, silent

_TICK = 1.0
"""Seconds between updates of the clock."""


def in_a_notebook(stage: str) -> None:
    """The default for `progress`: a line under the cell in a notebook, and nothing anywhere else."""


@contextmanager
def showing(progress: Progress | None) -> Iterator[Progress]:
    # A kernel has imported IPython already, so nobody else pays for the import.
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if progress is not in_a_notebook or not hasattr(shell, "kernel"):
        yield progress or silent
        return
    line = _Line(import_module("IPython.display").display({"text/plain": ""}, raw=True, display_id=True))
    try:
        yield line.show
    finally:
        line.wipe()


class _Line:
    """One stage can take minutes, so a thread keeps the clock moving."""

    def __init__(self, handle: Any) -> None:
        self._handle, self._stage, self._began = handle, "Starting", time.monotonic()
        self._done = threading.Event()
        self._clock = threading.Thread(target=self._tick, daemon=True)
        self._clock.start()

    def show(self, stage: str) -> None:
        self._stage = stage
        self._draw()

    def wipe(self) -> None:
        self._done.set()
        self._clock.join()
        if self._handle:
            self._handle.update({"text/plain": "", "text/html": ""}, raw=True)

    def _tick(self) -> None:
        while not self._done.wait(_TICK):
            self._draw()

    def _draw(self) -> None:
        if self._handle:
            line = f"[{time.monotonic() - self._began:3.0f} s] {self._stage}..."
            self._handle.update({"text/plain": line}, raw=True)
