"""A finished run, as Python callers hold it. See docs/reference/python.md."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipeline.common import shell
from pipeline.common.atomic import read_versioned
from pipeline.common.errors import DataError
from pipeline.common.scratch import workspace
from pipeline.reports.document import FORMAT, Report
from pipeline.reports.terminal import summary
from pipeline.runs.folders import in_use, is_run
from pipeline.runs.lifecycle import FinishedRun

# The rest is imported when it is asked for, so that a run from the command line does not load pandas.
if TYPE_CHECKING:
    from pandas import DataFrame, MultiIndex

    from pipeline.explain.explanation import Explanation
    from pipeline.explain.stored_run import Replay, StoredRun
    from pipeline.notebook.arguments import LinkColumnKeys, ListSource
    from pipeline.notebook.comparison import Comparison

RecordName = tuple[str, str | int] | str
"""A list and an id: `("donors", "D17")` or `"donors:D17"`."""


@dataclass(frozen=True, repr=False)
class Run:
    """A finished run. Printing it gives the summary, and a notebook shows its headline, diagram and table."""

    folder: Path
    report: Report
    _files: Mapping[Path, bytes] | None = field(default=None, compare=False)
    """The folder's contents, for a run that is kept in memory alone."""

    @cached_property
    def overlaps(self) -> "DataFrame":
        """A row for each group of lists, with the entities on all of them: `D`, `low` and `high`."""
        from pipeline.notebook import tables

        return tables.overlaps(self.report)

    @cached_property
    def lists(self) -> "DataFrame":
        """A row for each list, with its rows, its distinct entities and its new ones."""
        from pipeline.notebook import tables

        return tables.lists(self.report)

    @cached_property
    def pairs(self) -> "DataFrame":
        """The sampled records' links and possible matches, each with its two ids and its score."""
        return self._evidence("pairs")

    @cached_property
    def records(self) -> "DataFrame":
        """The sampled records, each with its entity, the lists that it is on, and its cells."""
        return self._evidence("records")

    def explain(self, record: RecordName, other: RecordName) -> "Explanation":
        """Why any two records were or were not linked, with weights that add up to their probability.

        result.explain(("customers", "17"), ("prospects", "P0931"))
        """
        from pipeline.explain.explanation import RecordId
        from pipeline.explain.pair import explain_pair
        from pipeline.runs.past import decisions_for

        named = [RecordId.of(one, self.report["lists"]) for one in (record, other)]
        with self._opened() as run:
            decisions = decisions_for(run.folder).get(self.report["entity"], [])
            return explain_pair(run, named, self._replay, decisions)

    def compare(
        self,
        links: "ListSource | MultiIndex",
        *,
        threshold: float = 0.5,
        columns: "LinkColumnKeys | None" = None,
    ) -> "Comparison":
        """Set another tool's links beside the run's: both counts, and the pairs on which they differ.

        `links` is a file or a table of pairs of ids, or of ids and their clusters. Pairs that score under
        `threshold` are no links. `columns` says which column is which, where their names do not show it.
        """
        from pipeline.notebook.comparing import compare_links

        with self._opened() as run:
            return compare_links(run, self.report, links, threshold, columns or {})

    def score(
        self,
        labels: "ListSource | MultiIndex",
        *,
        complete: bool = False,
        columns: "LinkColumnKeys | None" = None,
    ) -> "Comparison":
        """The precision and recall of the run's links, against pairs or entities that you have labelled.

        `labels` is as the `links` of `compare`, with a `label` column of 1 or 0. Only the labelled pairs
        count, unless `complete` says that every other pair is a non-match.
        """
        from pipeline.notebook.comparing import score_labels

        with self._opened() as run:
            return score_labels(run, self.report, labels, complete, columns or {})

    def __repr__(self) -> str:
        return summary(self.report, shell.quote(str(self.folder)) if self._files is None else None)

    def _repr_html_(self) -> str:
        from pipeline.reports.html import render_overview

        return render_overview(self.report, self.folder if self._files is None else None)

    def __reduce__(self) -> tuple[Any, ...]:
        """Without what is cached."""
        return Run, (self.folder, self.report, self._files)

    @cached_property
    def _replay(self) -> "Replay":
        from pipeline.explain.stored_run import Replay

        return Replay()

    def _evidence(self, which: str) -> "DataFrame":
        from pipeline.notebook import tables

        with self._opened() as run:
            return tables.evidence(run, which)

    @contextmanager
    def _opened(self) -> Iterator["StoredRun"]:
        from pipeline.explain.stored_run import open_run

        if self._files is not None:
            with _unpacked(self._files) as folder, open_run(folder) as run:
                yield run
            return
        gone = DataError(
            f"The run in {self.folder} has since been deleted or replaced by another, so this result has "
            "only its figures. Run the job again, with an `out` of its own."
        )
        if not is_run(self.folder):
            raise gone
        with in_use(self.folder):
            if _identity(stored_result(self.folder).report) != _identity(self.report):
                raise gone
            with open_run(self.folder) as run:
                yield run


def stored_result(folder: Path) -> Run:
    """A run as its folder has it, with no new estimate."""
    return Run(folder, read_versioned(folder / "report.json", FORMAT))


def taken_into_memory(run: FinishedRun) -> Run:
    """The same run, which outlives its folder."""
    paths = (path for path in run.folder.rglob("*") if path.is_file())
    return Run(run.folder, run.report, {path.relative_to(run.folder): path.read_bytes() for path in paths})


def _identity(report: Report) -> tuple[Any, ...]:
    """What no review changes. Two quick runs can have one time, but then differ in their job or lists."""
    return report["run"], report["job"], [entry["input"] for entry in report["lists"].values()]


@contextmanager
def _unpacked(files: Mapping[Path, bytes]) -> Iterator[Path]:
    with workspace() as (temporary, _):
        folder = temporary / "run"  # The workspace's own lock is held, and a reader of the run would wait.
        for name, content in files.items():
            (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        yield folder
