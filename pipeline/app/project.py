"""What the app keeps in its folder: the job, the files that were added, and the results with their stamps."""

import copy
import hashlib
import json
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import IO, Any, Literal

from pipeline.app.yaml_edits import rewritten
from pipeline.common.atomic import LOCK, exchange, locked, read_versioned, to_json, write_files
from pipeline.common.errors import DataError, JobError
from pipeline.common.scratch import workspace
from pipeline.config.loading import JOB_SUFFIXES, LoadedJob
from pipeline.config.schema import Job
from pipeline.config.yaml_text import Draft, parse_draft, read_job_text
from pipeline.review.outcome import decided_pairs
from pipeline.review.storage import DOUBTFUL, LOG, has_decisions
from pipeline.runs.folders import job_folder_of, read_manifest, runs_in
from pipeline.runs.inputs import Inputs
from pipeline.runs.publishing import discard, point_latest
from pipeline.runs.requests import job_for_file

FORMAT = 1
ResultKind = Literal["count", "mailing", "lookup", "responses"]
_NOTE = "result.json"
_NEW_JOB = """\
# `listoverlap app` keeps its settings here. You may edit them, or use the job in any command.
lists: {}
mailing: {}
"""
_STAND_IN = "(no list to be mailed)"


def digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, default=str).encode()).hexdigest()[:16]


def literal(text: str) -> str:
    """What is typed on the page must never be read as a variable."""
    return text.replace("${", "$${")


@dataclass(frozen=True)
class JobFile:
    """It is read afresh each time, since it may also be edited by hand."""

    path: Path
    when_new: str = "lists: {}\n"

    def text(self) -> str:
        return read_job_text(self.path) if self.path.exists() else self.when_new

    def data(self) -> dict[str, Any]:
        """As written: every value is text, and variables are not filled in."""
        return parse_draft(self.text(), self.path).data

    def loaded(self) -> LoadedJob:
        """Unlike a command, the app takes a job that has no list to be mailed yet."""
        return self._checked(parse_draft(self.text(), self.path))

    @contextmanager
    def changing(self) -> Iterator[dict[str, Any]]:
        """Change the data in place. It is saved only if the job is still valid."""
        text = self.text()
        old = parse_draft(text, self.path).data
        new = copy.deepcopy(old)
        yield new
        changed = rewritten(text.replace("\r\n", "\n"), old, new)
        try:
            draft = parse_draft(changed, self.path)
        except JobError:
            draft = Draft()
        if draft.data != new:
            raise DataError(
                f"Nothing was changed, since {self.path.name} shares that setting with another place. "
                "Change it in a text editor."
            )
        self._checked(draft)
        mode = self.path.stat().st_mode if self.path.exists() else 0o644
        write_files({self.path.resolve(): changed.replace("\n", "\r\n") if "\r\n" in text else changed}, mode)

    def _checked(self, draft: Draft) -> LoadedJob:
        lists = draft.data.get("lists")
        if isinstance(lists, dict) and all(
            isinstance(spec, dict) and spec.get("use") in ("suppress", "seed") for spec in lists.values()
        ):
            lists[_STAND_IN] = {"path": "none"}
        loaded, _ = job_for_file(self.path, draft)
        real = {name: spec for name, spec in loaded.job.lists.items() if name != _STAND_IN}
        return replace(loaded, job=loaded.job.model_copy(update={"lists": real}))


def job_file_in(place: Path) -> Path:
    """`place` itself if it is a job file, or else the folder's job.yaml, or else its only job."""
    place = place.absolute()
    if place.suffix.lower() in JOB_SUFFIXES and not place.is_dir():
        return place
    if place.is_file():
        raise JobError(f"{place} is not a folder. Give a folder, and add the lists on the page.")
    jobs = [path for path in place.glob("*.y*ml") if re.search(rb"(?m)^lists:", path.read_bytes())]
    if len(jobs) > 1 and place / "job.yaml" not in jobs:
        raise JobError(f"{place} holds several jobs. Name one, such as {min(jobs)}.")
    return jobs[0] if len(jobs) == 1 and not (place / "job.yaml").exists() else place / "job.yaml"


class Project:
    def __init__(self, job_file: Path) -> None:
        self.home = job_file.parent / "listoverlap-app" / job_file.stem
        self.uploads = self.home / "lists"
        self.job = JobFile(job_file, _NEW_JOB)
        self.responses = JobFile(self.home / "responses.yaml")
        """A job of its own, whose lists are `mailing` and `responses`."""

    def runs(self) -> list[Path]:
        return runs_in(job_folder_of(self.job.path)) if self.job.path.exists() else []

    def last_run(self) -> Path | None:
        return next(reversed(self.runs()), None)

    def runs_holding(self, name: str) -> list[Path]:
        return [run for run in self.runs() if name in read_manifest(run)["facts"]["lists"]]

    def removed_lists(self) -> list[str]:
        """Those that have left the job, but have copies in its runs."""
        counted = {name for run in self.runs() for name in read_manifest(run)["facts"]["lists"]}
        return sorted(counted - self.job.data()["lists"].keys())

    def stamp(self, kind: ResultKind, job: Job) -> str:
        """Of all that a result depends on. It is outdated once this differs."""
        ignored: dict[str, Any] = dict.fromkeys(("review", "output", "label"), True)
        if kind == "count":
            job = job.without_seeds()
            ignored |= {"mailing": True, "lists": {"__all__": {"key_code", "max_unusable"}}}
        reviewed = self.runs() if kind in ("mailing", "lookup") else []
        logs = [log for run in reviewed for log in (run / LOG, run / DOUBTFUL / LOG) if log.exists()]
        # A log only grows, even by an undo.
        decisions = [(log, log.stat().st_size) for log in logs if log.stat().st_size]
        settings = job.model_dump(mode="json", exclude=ignored, exclude_unset=True)
        matcher_files = [path for path in (job.matcher.path, job.matcher.model) if path and path.exists()]
        files = [Inputs.of(job, {}).files, [path.stat().st_mtime_ns for path in matcher_files]]
        return digest([version("listoverlap"), settings, files, decisions])

    def result(self, kind: ResultKind) -> dict[str, Any] | None:
        """The note that `making` kept, with `is_current`."""
        try:
            note: dict[str, Any] = read_versioned(self.home / kind / _NOTE, FORMAT)
        except FileNotFoundError:
            return None
        job = (self.responses if kind == "responses" else self.job).loaded().job
        return note | {"is_current": note["stamp"] == self.stamp(kind, job)}

    @contextmanager
    def making(self, kind: ResultKind, job: Job) -> Iterator[tuple[Path, dict[str, Any]]]:
        """A folder and a note to fill. They replace the last result together, or not at all."""
        note = {"format": FORMAT, "stamp": self.stamp(kind, job)}
        with workspace(self.home) as (work, _):
            (folder := work / kind).mkdir(mode=0o700)
            yield folder, note
            write_files({folder / _NOTE: to_json(note)})
            (self.home / kind).mkdir(exist_ok=True)
            exchange(folder, self.home / kind)

    @contextmanager
    def stored(self, content: IO[bytes], name: str) -> Iterator[Path]:
        """A new file among the uploads, kept if the block succeeds. Of `name` it has only a plain ending."""
        ending = re.search(r"\.[a-z0-9]{1,10}\Z", name.lower())
        path = self.uploads / f"{secrets.token_hex(6)}{ending[0] if ending else ''}"
        self.uploads.mkdir(mode=0o700, exist_ok=True)
        try:
            with path.open("xb") as file:
                shutil.copyfileobj(content, file, 1 << 20)
            yield path
        except BaseException:
            path.unlink(missing_ok=True)
            raise

    def is_upload(self, path: Path | None) -> bool:
        return path is not None and path.parent == self.uploads

    def discard_upload(self, path: Path | None) -> None:
        """Unless a job still reads it. No other file of a list is ever deleted."""
        used = [spec.path for own in (self.job, self.responses) for spec in own.loaded().job.lists.values()]
        if path and self.is_upload(path) and path not in used:
            path.unlink(missing_ok=True)

    def delete_list(self, job: JobFile, name: str, *, keep_reviewed: bool) -> None:
        """With its copies: the results made from it, and the runs that hold it."""
        is_main = job == self.job
        runs = self.runs_holding(name) if is_main else []
        runs = [run for run in runs if not (keep_reviewed and has_decisions(run))]
        spec = job.loaded().job.lists.get(name)
        with ExitStack() as held:
            locks = [held.enter_context(locked(run / LOCK, patience=2)) for run in runs]
            if not all(locks):
                raise DataError("Nothing was deleted, since another program is using one of the counts.")
            with job.changing() as data:
                data["lists"].pop(name, None)
            for run, lock in zip(runs, locks, strict=True):
                lock.allow_move()
                discard(run)
        if runs and (last := self.last_run()):
            point_latest(last)
        self.discard_upload(spec.path if spec else None)
        for kind in ("mailing", "lookup", "responses") if is_main else ("responses",):
            with suppress(FileNotFoundError):
                shutil.rmtree(self.home / kind)
        # Opening a workspace removes those that killed work left behind, which hold copies too.
        for parent in {self.home, *(run.parent for run in runs)}:
            with workspace(parent):
                pass


def count_decisions(runs: list[Path]) -> int:
    """The pairs of rows that people have decided in these runs."""
    return len({(pair.one, pair.other) for run in filter(has_decisions, runs) for pair in decided_pairs(run)})
