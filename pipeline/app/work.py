"""Long work, in a process of its own. Each line that it prints is a stage, an error, or just a sign of life.

It stops as soon as nobody reads those lines. So closing the pipe cancels it on every system, and it never
outlives the app.
"""

import gc
import json
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from pipeline.app.project import Project
from pipeline.common.errors import ListOverlapError, machine_trouble
from pipeline.common.notices import Advance, Progress
from pipeline.common.stopping import received, stopping_on_signals
from pipeline.config.source import Source
from pipeline.ingest.readers import preview
from pipeline.runs.requests import job_for_paths

_PULSE_SECONDS = 0.3
_ROWS_SHOWN = 6


class Work:
    """The app's view of one piece of work. `kind` is a key of `_TASKS`."""

    def __init__(self, project: Project, kind: str, options: dict[str, str]) -> None:
        self.kind, self.began = kind, time.time()
        self.stage, self.share = "Starting", None
        self.error: str | None = None
        self.is_cancelled = False
        request = json.dumps([str(project.job.path), kind, options])
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, request], stdin=subprocess.DEVNULL, stdout=subprocess.PIPE
        )
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    @property
    def is_running(self) -> bool:
        return self._listener.is_alive()

    def cancel(self) -> None:
        self.is_cancelled = True

    def _listen(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as lines:
            for line in lines:
                if self.is_cancelled:
                    self.stage, self.share = "Stopping", None
                    break
                with suppress(ValueError):  # A library may print too.
                    told = json.loads(line)
                    self.stage, self.share = told.get("stage", (self.stage, self.share))
                    self.error = told.get("error", self.error)
        if self._process.wait() and not (self.error or self.is_cancelled):
            self.error = "The work was ended from outside, as happens when the computer runs out of memory."


def _count(project: Project, progress: Progress) -> None:
    from pipeline.runs.workflow import execute

    loaded, job_folder = job_for_paths([project.job.path])
    with project.making("count", loaded.job) as (_, note):
        note["run"] = execute(loaded, job_folder, progress=progress).folder.name


def _review(project: Project, progress: Progress, run: str, records: str) -> None:
    from pipeline.results.store import load_findings
    from pipeline.review.queue import Extension, extend_review
    from pipeline.runs.folders import in_use
    from pipeline.runs.reporting import confidence_of

    progress("Choosing records to review")
    with in_use(folder := Path(run)):
        extend_review(folder, load_findings(folder), Extension(int(records)), confidence_of(folder))


def _doubtful(project: Project, progress: Progress, run: str) -> None:
    from pipeline.review.doubtful import doubtful_queue
    from pipeline.review.storage import has_decisions
    from pipeline.runs.folders import in_use

    progress("Finding the doubtful pairs")
    with in_use(Path(run)):
        doubtful_queue(Path(run), list(filter(has_decisions, project.runs())))


def _mailing(project: Project, progress: Progress, ending: str) -> None:
    from pipeline.runs.merging import MergeRequest, merge_lists

    loaded, job_folder = job_for_paths([project.job.path])
    with project.making("mailing", loaded.job) as (folder, note):
        to, dropped = folder / f"mailing{ending}", folder / f"left-out{ending}"
        request = MergeRequest(loaded, [job_folder], to=to, dropped=dropped, account=folder / "account.xlsx")
        summary, _ = merge_lists(request, progress)
        first_rows = []
        if summary["kept"]:
            progress("Making the preview")
            seen = preview("mailing", Source(path=to, header_row=1), rows=_ROWS_SHOWN)
            first_rows = [dict(zip(seen.header, row, strict=True)) for row in zip(*seen.columns, strict=True)]
        note |= {"summary": summary, "first_rows": first_rows, "ending": ending, "made": time.time()}


def _lookup(project: Project, progress: Progress, name: str, row: str) -> None:
    from pipeline.runs.explaining import explain_in_merge
    from pipeline.runs.merging import MergeRequest

    loaded, job_folder = job_for_paths([project.job.path])
    with project.making("lookup", loaded.job) as (_, note):
        explanation = explain_in_merge(MergeRequest(loaded, [job_folder]), (name, row), progress)
        note["html"] = explanation._repr_html_()


def _responses(project: Project, progress: Progress, amount: str, key_code: str) -> None:
    from pipeline.runs.matchback import MatchbackRequest, match_back

    loaded, _ = job_for_paths([project.responses.path])
    with project.making("responses", loaded.job) as (folder, note):
        request = MatchbackRequest(loaded, amount or None, key_code or None, folder / "responses.xlsx")
        note |= {"summary": match_back(request, progress)[0], "amount": amount, "key_code": key_code}


_TASKS: dict[str, Callable[..., None]] = {
    "count": _count,
    "review": _review,
    "doubtful": _doubtful,
    "mailing": _mailing,
    "lookup": _lookup,
    "responses": _responses,
}


def _tell(**news: Any) -> bool:
    """Whether anyone still listens."""
    try:
        os.write(1, json.dumps(news).encode() + b"\n")
    except OSError:
        return False
    return True


def _show_stage(stage: str) -> None:
    _tell(stage=(stage.stage, stage.share) if isinstance(stage, Advance) else (stage, None))


def _stop_when_unheard() -> None:
    while _tell():
        time.sleep(_PULSE_SECONDS)
    signal.raise_signal(signal.SIGTERM)


def _main(request: str) -> int:
    job_file, kind, options = json.loads(request)
    gc.set_threshold(200_000, 50, 1000)  # As in the command.
    try:
        with stopping_on_signals(lambda: 1):
            threading.Thread(target=_stop_when_unheard, daemon=True).start()
            _TASKS[kind](Project(Path(job_file)), _show_stage, **options)
    except BaseException as error:
        if os.environ.get("LISTOVERLAP_DEBUG"):
            raise
        # A library's own words are left out, since they may quote a record.
        fault = f"listoverlap has a fault ({type(error).__name__}). Please report it."
        if not received:
            _tell(
                error=str(error) if isinstance(error, ListOverlapError) else machine_trouble(error) or fault
            )
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(_main(sys.argv[1]))
