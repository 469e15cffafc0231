"""What a running app holds in memory, and all its tabs share. None of it outlasts a restart or needs to."""

import threading
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from pipeline.app.previews import SeenList, look_at_lists
from pipeline.app.project import JobFile, Project, ResultKind, digest
from pipeline.app.work import Work
from pipeline.common.errors import DataError, ListOverlapError
from pipeline.config.loading import LoadedJob
from pipeline.review.assignment import Assignments
from pipeline.review.stored_lists import search_list
from pipeline.runs.inputs import Inputs

_PATIENCE = 2.0
"""Seconds for which a page waits for the lists to be read, before it is shown without them. Judged."""
_NOT_FOR_READING = {"price", "net_floor", "key_code", "max_unusable", "suppresses"}


class Session:
    def __init__(self, project: Project) -> None:
        self.project = project
        self.turn = threading.Lock()
        """Held for each change."""
        self.work: Work | None = None
        self._began_at_version = ""
        self._options: dict[str, dict[str, str]] = {}
        self._previews: dict[JobFile, tuple[str, Future[dict[str, SeenList]]]] = {}
        self._desks: dict[Path, Assignments] = {}
        self._opening = threading.Lock()

    def version(self) -> str:
        """Of the settings. A form that was drawn from others is refused."""
        return digest([self.project.job.text(), self.project.responses.text()])

    def state(self) -> str:
        """A page is drawn again when this changes."""
        seen: list[object] = []
        with suppress(ListOverlapError, OSError):
            seen.append(self.version())
            seen.append([self.project.stamp("mailing", self.project.job.loaded().job), self.project.runs()])
        return digest([seen, self.work and self.work.began, self.is_busy])

    @property
    def is_busy(self) -> bool:
        return self.work is not None and self.work.is_running

    @property
    def is_reading(self) -> bool:
        return not all(future.done() for _, future in list(self._previews.values()))

    def require_idle(self) -> None:
        if self.is_busy:
            raise DataError("Other work is under way. Wait for it, or cancel it at the top of the page.")

    def start(self, kind: str, **options: str) -> None:
        self.require_idle()
        self.work, self._began_at_version = Work(self.project, kind, options), self.version()
        self._options[kind] = options

    def last_options(self, kind: ResultKind) -> dict[str, Any]:
        """What that work was last given, even if it failed."""
        return self._options.get(kind) or self.project.result(kind) or {}

    def failure(self, *kinds: str) -> str | None:
        """Why the last work failed, if it was of these kinds and no setting has changed since."""
        is_recent = self._began_at_version == self.version()
        return self.work.error if self.work and self.work.kind in kinds and is_recent else None

    def previews(self, job: JobFile, patience: float | None = _PATIENCE) -> dict[str, SeenList]:
        """Empty while long lists are still being read."""
        loaded = job.loaded()
        specs = {name: spec.model_dump(exclude=_NOT_FOR_READING) for name, spec in loaded.job.lists.items()}
        key = digest([specs, loaded.job.entity, Inputs.of(loaded.job, {}).files])
        with self._opening:
            if job not in self._previews or self._previews[job][0] != key:
                self._previews[job] = key, Future()
                threading.Thread(target=_look, args=(loaded, self._previews[job][1]), daemon=True).start()
            future = self._previews[job][1]
        return future.result() if wait([future], patience).done else {}

    def desk(self, run: Path, queue: Path) -> Assignments:
        with self._opening:
            if queue not in self._desks:
                self._desks[queue] = Assignments(queue, partial(search_list, run))
            return self._desks[queue]

    def forget_lists(self) -> None:
        self._desks.clear()
        self._previews.clear()


def _look(loaded: LoadedJob, future: Future[dict[str, SeenList]]) -> None:
    try:
        future.set_result(look_at_lists(loaded))
    except Exception as error:  # The page must stay, since it is where the list can be deleted.
        message = f"The lists could not be read ({type(error).__name__}). Delete the one that was added last."
        future.set_result({name: SeenList(error=message) for name in loaded.job.lists})
