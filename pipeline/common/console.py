"""Where the command line's words go: results to standard output, all else to standard error."""

import json
import os
import re
import sys
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext, suppress
from datetime import UTC, datetime
from importlib import import_module
from typing import TextIO

from pipeline.common.notices import Advance, Notice, Progress, silent

_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def inert(text: str) -> str:
    """Spell out control codes, so that a file's or column's name cannot drive the terminal."""
    return _CONTROLS.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def show(text: str, stream: TextIO | None = None) -> None:
    """A reader that has gone away, as `head` does, changes nothing, not even the exit status."""
    stream = stream or sys.stdout
    try:
        stream.write(inert(text).rstrip("\n") + "\n")
        stream.flush()
    except BrokenPipeError:
        abandon(stream)


def abandon(stream: TextIO) -> None:
    """Point a broken stream at nothing, or Python would try it again on the way out and complain."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


class Log:
    """Standard error: progress and warnings for a person watching, or JSON lines for a program."""

    def __init__(self, *, as_json: bool = False, quiet: bool = False) -> None:
        self.as_json = as_json
        self.watched = sys.stderr.isatty() and not quiet and not as_json

    def event(self, level: str, event: str, message: str, **details: object) -> None:
        """An error is always shown; a warning only where someone is watching."""
        if self.as_json:
            now = datetime.now(UTC).isoformat(timespec="milliseconds")
            line = {"time": now, "level": level, "event": event, "message": message, **details}
            show(json.dumps(line), sys.stderr)
        elif level == "error" or (level == "warning" and self.watched):
            show(message, sys.stderr)

    def warnings(self, notices: Iterable[Notice]) -> None:
        for notice in notices:
            self.event("warning", "warning", notice["message"], code=notice["code"])

    def progress(self) -> "Stages":
        return Stages(self, _draw_in_terminal if self.watched else None)


class Stages:
    """A `Progress` that logs each stage, and shows the one in hand on a line that is wiped at the end."""

    def __init__(self, log: Log, draw: Callable[[str], None] | None) -> None:
        self._log, self._draw = log, draw
        self._stage, self._began = "", time.monotonic()
        self._done = threading.Event()
        self._clock = threading.Thread(target=self._tick, daemon=True)

    def __enter__(self) -> "Stages":
        if self._draw:
            self._clock.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._draw:
            self._done.set()
            self._clock.join()
            self._draw("")

    def __call__(self, stage: str) -> None:
        seconds = round(time.monotonic() - self._began, 3)
        if isinstance(stage, Advance):
            details = {"share": round(stage.share, 3), "seconds_left": round(stage.seconds_left, 1)}
            self._log.event("info", "progress", stage.stage, seconds=seconds, **details)
        else:
            self._log.event("info", "stage", stage, seconds=seconds)
            stage += "..."
        self._stage = stage
        self._redraw()

    def _tick(self) -> None:
        """One stage can take minutes, so a thread keeps the clock moving."""
        while not self._done.wait(1):
            self._redraw()

    def _redraw(self) -> None:
        if self._draw and self._stage:
            self._draw(inert(f"[{time.monotonic() - self._began:3.0f} s] {self._stage}"))


def _draw_in_terminal(line: str) -> None:
    with suppress(OSError):  # The terminal may have been closed.
        room = (os.get_terminal_size(sys.stderr.fileno()).columns or 80) - 1
        sys.stderr.write(f"\r{line[:room].ljust(room)}\r")
        sys.stderr.flush()


def in_a_notebook(stage: str) -> None:
    """The default for `progress`: a line under the cell in a notebook, and nothing anywhere else."""


def showing(progress: Progress | None) -> AbstractContextManager[Progress]:
    # A kernel has imported IPython already, so nobody else pays for the import.
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if progress is not in_a_notebook or not hasattr(shell, "kernel"):
        return nullcontext(progress or silent)
    handle = import_module("IPython.display").display({"text/plain": ""}, raw=True, display_id=True)

    def draw(line: str) -> None:
        handle.update({"text/plain": line} if line else {"text/plain": "", "text/html": ""}, raw=True)

    return Stages(Log(quiet=True), draw if handle else None)
