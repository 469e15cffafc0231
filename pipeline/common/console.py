"""Where the command line's words go: results to standard output, all else to standard error."""

import json
import os
import re
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import TextIO

from pipeline.common.notices import Advance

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

    @contextmanager
    def progress(self) -> Iterator["Stages"]:
        stages = Stages(self)
        try:
            yield stages
        finally:
            stages.clear()


class Stages:
    """Shows the stage in hand on one line of the terminal, which is wiped at the end."""

    def __init__(self, log: Log) -> None:
        self._log = log
        self._began = time.monotonic()
        self._width = 0

    def __call__(self, stage: str) -> None:
        seconds = time.monotonic() - self._began
        if isinstance(stage, Advance):
            details = {"share": round(stage.share, 3), "seconds_left": round(stage.seconds_left, 1)}
            self._log.event("info", "progress", stage.stage, seconds=round(seconds, 3), **details)
        else:
            self._log.event("info", "stage", stage, seconds=round(seconds, 3))
            stage += "..."
        if self._log.watched:
            columns = os.get_terminal_size(sys.stderr.fileno()).columns or 80
            self._draw(inert(f"[{seconds:3.0f} s] {stage}")[: columns - 1])

    def clear(self) -> None:
        if self._width:
            self._draw("")

    def _draw(self, line: str) -> None:
        sys.stderr.write(f"\r{' ' * self._width}\r{line}")
        sys.stderr.flush()
        self._width = len(line)
