"""The gate before a merge: a run of the job, whose checks must not fail.

It is an ordinary run in the job's history, with a note of what came of the merge. So runs and merges give the
same verdicts and share their baselines, and `accept`, `history` and pruning treat them alike.
"""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pipeline.common.atomic import to_json, write_files
from pipeline.common.errors import CheckError, DataError, JobError
from pipeline.common.notices import Notice, Progress
from pipeline.config.loading import LoadedJob
from pipeline.config.schema import Job
from pipeline.reports.document import MergeNote, overall
from pipeline.results.merge_summary import MergeSummary
from pipeline.runs.folders import MERGE, in_use
from pipeline.runs.history import FORMAT, noting_failure
from pipeline.runs.lifecycle import FinishedRun, plain_errors
from pipeline.runs.workflow import execute
from pipeline.stages.load import KeyedList, LoadedList

_MOST_LOST = 0.01
"""The share of its rows, judged, that a live database may lose between the checks and the merge."""


@dataclass(frozen=True)
class PassedGate:
    run: FinishedRun

    def check_same_rows(self, lists: Sequence[LoadedList | KeyedList]) -> None:
        """The merge reads the lists again. A file that has changed is noticed anyway, but a table is not."""
        judged = {name: listed["rows"] for name, listed in self.run.report["lists"].items()}
        for source in lists:
            name, rows = source.layout.name, source.loaded.rows
            if rows < (1 - _MOST_LOST) * judged.get(name, 0):
                raise DataError(
                    f"List {name} had {judged[name]:,} rows when it was checked, and now has {rows:,}. "
                    "Merge again once it has finished loading."
                )

    def record(self, summary: MergeSummary) -> None:
        """Call once the files are written."""
        summary["checks"] = [dict(check) for check in self.run.report["checks"]]
        summary["run"] = str(self.run.folder)
        note: MergeNote = {"format": FORMAT, "written": True, "kept": summary["kept"]}
        write_files({self.run.folder / MERGE: to_json(note | {"crosswalk": summary.get("crosswalk")})})


@contextmanager
def passed_gate(
    loaded: LoadedJob, job_folder: Path, frames: Mapping[str, Any], progress: Progress
) -> Iterator[PassedGate]:
    """Raises CheckError if a check fails. A merge that then cannot finish is noted in the history."""
    job = loaded.job
    if not job.checks:
        raise JobError("The job has no checks to judge. `listoverlap init --checks` drafts some.")
    # As `run` would see the job, so that neither command is surprised by the other's lists.
    unchecked = set(loaded.added_lists).difference(*(check.lists for check in job.checks))
    lists = {name: spec for name, spec in job.lists.items() if name not in unchecked}
    own = replace(loaded, job=job.model_copy(update={"lists": lists}))
    run = execute(own, job_folder, frames=frames, progress=progress)
    with in_use(run.folder):
        write_files({run.folder / MERGE: to_json({"format": FORMAT, "written": False})})
        if overall(run.report["checks"]) == "fail":
            raise _refusal(run)
        with noting_failure(job_folder, time.time(), job.label), plain_errors(job_folder, loaded.secrets):
            yield PassedGate(run)


def unjudged_checks(job: Job) -> Iterator[Notice]:
    if job.checks:
        message = "The job's checks were not judged. To write nothing when one fails, merge with --checks."
        yield {"code": "checks_not_judged", "message": message}


def _refusal(run: FinishedRun) -> CheckError:
    failed = [check for check in run.report["checks"] if overall([check]) == "fail"]
    reasons = " ".join(f"{check['name']}: {check['message']}" for check in failed)
    error = CheckError(f"Nothing was written, because a check failed. {reasons}")
    error.checks, error.folder = run.report["checks"], run.folder
    return error
