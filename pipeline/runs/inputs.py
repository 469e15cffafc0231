"""Which files a run reads: choosing them once, seeing that they hold still, and noting them for history."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from estimation.monitoring import Share
from pipeline.common.arrays import numbers, taken
from pipeline.common.digests import Digests, digest_texts
from pipeline.common.errors import DataError
from pipeline.common.notices import Notice, joined
from pipeline.config.checks import Check
from pipeline.config.schema import Job
from pipeline.engines.base import Engine
from pipeline.engines.fetching import select_table, select_tuples
from pipeline.ingest.blocking_keys import id_sql
from pipeline.ingest.cleaned_fields import cleaned_texts
from pipeline.ingest.layout import Layout
from pipeline.ingest.readers.files import FileState, changed_error, find_files, is_database, newest_match
from pipeline.reports.document import InputRecord
from pipeline.results.figures import RunMetadata
from pipeline.runs.history import timestamp
from pipeline.stages.load import LoadedList

_WATCHED_IDS = 5000
"""Enough to know a share near 5% to within 0.6 points: 1.96 sqrt(0.05 x 0.95 / 5000)."""
_NAME_FIELDS = ("given", "surname", "organisation")
_HOLDER_FIELDS = (*_NAME_FIELDS, "street", "birth_date", "email", "phone")
"""Their order is part of the stored format."""


@dataclass(frozen=True)
class Inputs:
    job: Job
    """With each `newest` settled, so that a file which arrives later cannot be read in its place."""
    files: Mapping[str, list[FileState]]
    """By list, as they were before anything was read. Frames and servers have none."""
    contents: Mapping[str, str] = field(default_factory=dict)
    """For the lists that must have `changed`: a digest of the cells used, in any order of rows."""
    id_holders: Mapping[str, Digests] = field(default_factory=dict)
    """For the lists with a check on `reassigned_ids`."""

    @classmethod
    def of(cls, job: Job, frames: Mapping[str, object]) -> "Inputs":
        lists, files = dict(job.lists), {}
        for name, spec in job.lists.items():
            if spec.path is not None and name not in frames:
                with suppress(DataError):  # Reading meets it again, and names the list.
                    path = newest_match(spec.path, spec.newest) if spec.newest else spec.path
                    lists[name] = spec.model_copy(update={"path": path, "newest": None})
                    files[name] = list(map(FileState.of, find_files(path)))
        return cls(job.model_copy(update={"lists": lists}), files)

    def check_unchanged(self) -> None:
        """A file that is still growing after it was read was read in part."""
        for name, states in self.files.items():
            path = self.job.lists[name].path
            try:
                for state in states:
                    if not (state.path.exists() and is_database(state.path)):
                        state.check()
                if path and find_files(path) != [state.path for state in states]:
                    raise changed_error(path)
            except DataError as error:
                raise DataError(f"List {name}: {error}") from None

    def with_contents(self, engine: Engine, lists: Sequence[LoadedList], checks: Sequence[Check]) -> "Inputs":
        """An export of unchanged records can differ in its bytes: by their order, or by a date stamp."""
        contents = {
            one.layout.name: _digest_of_cells(engine, one.layout)
            for one in lists
            if any(check.changed == one.layout.name for check in checks)
        }
        watched = {check.reassigned_ids for check in checks}
        layouts = [source.layout for source in lists if source.layout.id is not None]
        holders = {layout.name: _id_holders(engine, layout) for layout in layouts if layout.name in watched}
        return replace(self, contents=contents, id_holders=holders)

    def record(self, name: str, sha256: str) -> InputRecord:
        states, path = self.files.get(name), self.job.lists[name].path
        record: InputRecord = {
            "file": None,
            "modified": None,
            "delivery": None,
            "sha256": sha256,
            "content": self.contents.get(name),
        }
        if states and path:
            record["file"] = states[0].path.name if len(states) == 1 else f"{path.name} ({len(states)} parts)"
            record["modified"] = timestamp(max(state.modified_ns for state in states) / 1e9)
            record["delivery"] = hashlib.sha256(repr([each[1:] for each in states]).encode()).hexdigest()[:16]
        return record


def _digest_of_cells(engine: Engine, layout: Layout) -> str:
    query = "SELECT sum(md5_number_lower(t::VARCHAR)) FROM (SELECT * EXCLUDE (row) FROM batch) AS t"
    return f"{sum(total or 0 for (total,) in select_tuples(engine, layout, query)):x}"


def mix_ups(job: Job, metadata: RunMetadata) -> Iterator[Notice]:
    """Signs that a run was given other lists than were meant."""
    lists = metadata["lists"]
    # One file can hold several lists: in its sheets, its members or its columns.
    origins = {name: (each["input"], each["columns"], job.lists[name].member) for name, each in lists.items()}
    for name, origin in origins.items():
        same = [other for other in origins if origins[other] == origin]
        if len(same) > 1 and name == same[0]:
            yield {
                "code": "same_input",
                "message": f"Lists {joined(same)} have exactly the same content. Check that one was not "
                "given twice, or saved over the other.",
            }
    unnamed = [name for name, each in lists.items() if "organisation" not in each["columns"]]
    if unnamed and metadata["entity"] == "organisation" and job.entity is None:
        yield {
            "code": "entity_guessed",
            "message": f"Organisations were counted, but no column of {joined(unnamed)} was taken for an "
            "organisation's name. Say which it is under `columns`, or set `entity` to what is to be counted.",
        }


def _id_holders(engine: Engine, layout: Layout) -> Digests:
    """Who holds a list's ids, so that a later run can tell whether they have gone to other people.

    There is a row for each id among those of lowest digest: that digest, then each field's, or 0 for a blank.
    """
    query = f"SELECT *, md5_number_lower({id_sql(layout)}) AS id_digest FROM batch ORDER BY id_digest, row"
    table = select_table(engine, layout, f"{query} LIMIT {_WATCHED_IDS}")
    table = taken(table, np.argsort(numbers(table["id_digest"], np.uint64))[:_WATCHED_IDS])
    fields = cleaned_texts(layout, table)
    holders = np.zeros((len(table), 1 + len(_HOLDER_FIELDS)), dtype=np.uint64)
    holders[:, 0] = numbers(table["id_digest"], np.uint64)
    for column, name in enumerate(_HOLDER_FIELDS, start=1):
        if name in fields:
            holders[:, column] = digest_texts(fields[name].texts()) * fields[name].present
    return holders


def share_reassigned(before: Digests, after: Digests) -> Share | None:
    """Of the ids in both, those where a name differs and so do most fields. None if there are no such ids.

    So a move with a new email and phone is the same person, and so is a new surname at the old address.
    """
    _, then, now = np.intersect1d(before[:, 0], after[:, 0], return_indices=True)
    if not len(now):
        return None
    old, new = before[then, 1:], after[now, 1:]
    compared = (old > 0) & (new > 0)
    differs = compared & (old != new)
    same_name = compared[:, : len(_NAME_FIELDS)].any(axis=1) & ~differs[:, : len(_NAME_FIELDS)].any(axis=1)
    reassigned = ~same_name & (2 * differs.sum(axis=1) > compared.sum(axis=1))
    is_census = max(len(before), len(after)) < _WATCHED_IDS
    return Share(float(reassigned.mean()), 0.0 if is_census else 1 / len(now))
