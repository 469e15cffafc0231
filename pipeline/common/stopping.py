"""Stopping within seconds on a signal, and leaving no scratch files behind.

A signal becomes a KeyboardInterrupt, which unwinds the command. But Python raises that only between two of
its own steps, and then waits for other threads, so one long query could hold it up for minutes. A watchdog
thread therefore hears the signal too, and ends the process itself if the command has not.
"""

import os
import shutil
import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from types import FrameType

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
_GRACE, _GRACE_AT_REST = 2.0, 8.0
"""Seconds, judged. A command with no scratch files, such as a review that prints its result, gets both."""

received: list[int] = []
"""The signals so far. DuckDB turns the interruption into an error of its own, so that cannot tell."""
_leftovers: set[Path] = set()
_finishing = threading.Lock()


@contextmanager
def stopping_on_signals(last_words: Callable[[], int]) -> Iterator[None]:
    """`last_words` tells the user, if the watchdog must end the process, and gives the exit status."""

    def interrupt(number: int, frame: FrameType | None) -> None:
        received.append(number)
        if len(received) == 1 and not _finishing.locked():  # A second would break off the cleaning up.
            raise KeyboardInterrupt

    # loky's helper process tidies up after a forced end, and would add a Python warning to the log.
    os.environ.setdefault("PYTHONWARNINGS", "ignore:resource_tracker")
    received.clear()
    heeded = [number for number in _SIGNALS if signal.getsignal(number) != signal.SIG_IGN]
    for number in heeded:
        signal.signal(number, interrupt)
    ear, mouth = socket.socketpair()
    mouth.setblocking(False)
    earlier, ended = signal.set_wakeup_fd(mouth.fileno(), warn_on_full_buffer=False), threading.Event()
    threading.Thread(target=_watch, args=(ear, heeded, ended, last_words), daemon=True).start()
    try:
        yield
    finally:
        ended.set()
        signal.set_wakeup_fd(earlier)
        mouth.close()


@contextmanager
def uninterrupted() -> Iterator[None]:
    """A signal waits for the end of this, so that files which belong together are replaced together."""
    signals_before = len(received)
    with _finishing:
        yield
    if len(received) > signals_before:
        raise KeyboardInterrupt


@contextmanager
def removed_afterwards(path: Path) -> Iterator[None]:
    """Remove a file or a folder at the end, or when the watchdog ends the process."""
    _leftovers.add(path)
    try:
        yield
    finally:
        try:
            _remove(path)
        except KeyboardInterrupt:  # It comes only once.
            _remove(path)
            raise
        finally:
            _leftovers.discard(path)


def _remove(path: Path) -> None:
    shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        path.unlink()


def _watch(
    ear: socket.socket, heeded: list[int], ended: threading.Event, last_words: Callable[[], int]
) -> None:
    with ear:
        number = next((byte[0] for byte in iter(partial(ear.recv, 1), b"") if byte[0] in heeded), None)
    if number is None or ended.wait(_GRACE) or (not _leftovers and ended.wait(_GRACE_AT_REST)):
        return
    _finishing.acquire()
    received.append(number)
    status = 1
    try:
        from multiprocessing import active_children

        for worker in active_children():
            worker.terminate()
        for path in 2 * list(_leftovers):  # Twice, since other threads are still writing there.
            _remove(path)
        status = last_words()
    finally:
        os._exit(status)
