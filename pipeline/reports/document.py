"""The shapes of `report.json` and of a job's history. Neither holds any value of a record."""

from collections.abc import Sequence
from typing import Any, Literal, NotRequired

from typing_extensions import TypedDict

from estimation.monitoring import worst
from pipeline.common.roles import Entity
from pipeline.config.checks import ListSubject
from pipeline.results.figures import Basis, Estimate, Figures, ListFigures, ListMetadata, MatcherMetadata
from pipeline.results.merge_summary import EntityChanges

FORMAT = 1

Outcome = Literal["pass", "fail", "undecided"]


class RunInfo(TypedDict):
    name: str
    """The run folder's name."""
    started: str
    """In UTC, as 2026-01-31T02:00:00Z."""
    label: NotRequired[str | None]
    seconds: float
    seed: int
    versions: dict[str, str]
    """Of listoverlap, Python and the libraries that bear on the figures."""


class Change(TypedDict):
    """This run's figure less an earlier run's, both before any review. The bounds hold the noise."""

    previous: float
    value: float
    low: float
    high: float
    beyond_noise: bool


class Remedy(TypedDict):
    """What would probably settle an undecided check. Both are null if the figure is too near the limit."""

    sample_size: int | None
    review_size: int | None


class CheckResult(TypedDict):
    name: str
    kind: Literal["overlap", "share", ListSubject, "no_warnings"]
    lists: list[str]
    share_of: str | None
    role: NotRequired[str | None]
    above: float | None
    below: float | None
    change_within: float | None
    tolerance: NotRequired[float | None]
    risk: float
    warn_only: NotRequired[bool]
    """Whether the outcome is kept out of the exit status."""
    value: float
    """The figure. For `changed` it counts the earlier runs that read the same, and for `no_warnings` the
    warnings."""
    low: float
    """With `high`, the figure's one-sided bounds at the check's `risk`."""
    high: float
    change: Change | None
    """For `change_within`: the `previous` figure and the difference from it, both before any review."""
    compared_with: NotRequired[str | None]
    """The earlier run's label, or else when it started."""
    outcome: Outcome
    message: str
    """What was found and, if undecided, what would settle it."""
    remedy: Remedy | None


class TrendOverlap(TypedDict):
    D: Estimate
    basis: Basis
    change: Change | None


class InputRecord(TypedDict):
    """What the run read. `file`, `modified` and `delivery` are null for a frame or a database server."""

    file: str | None
    modified: str | None
    delivery: str | None
    """Changes whenever the file is written, even with the same bytes."""
    sha256: str
    content: str | None
    """For a list with a `changed` check: a digest of the cells used, in any order of rows."""


class MergeNote(TypedDict):
    """What came of the merge for which a run judged the checks."""

    format: int
    written: bool
    """False if a check failed or the merge could not finish."""
    kept: NotRequired[int]
    crosswalk: NotRequired[EntityChanges | None]


class TrendPoint(TypedDict):
    run: str
    started: str
    label: NotRequired[str | None]
    inputs: NotRequired[dict[str, InputRecord]]
    rows: dict[str, int]
    repeat_rates: dict[str, Estimate]
    overlaps: dict[str, TrendOverlap]
    """Every pair of lists, all the lists together, and any group that a check names. A job with one list has
    its distinct count here."""
    outcome: Outcome | None
    """The worst of the run's checks. One that only warns counts as passed."""
    warned: NotRequired[int]
    """How many checks that only warn did not pass."""
    merge: NotRequired[MergeNote]


class Failure(TypedDict):
    """A run that could not finish."""

    started: str
    label: str | None
    error: str


class History(TypedDict):
    format: int
    runs: list[TrendPoint]
    """Oldest first."""
    failures: NotRequired[list[Failure]]


class ListReport(ListMetadata, ListFigures):
    """What was read, and how many distinct entities it holds."""


class Report(Figures):
    format: int
    run: RunInfo
    job: dict[str, Any]
    """The job as run, with guesses filled in and no secrets."""
    entity: Entity
    confidence: float
    lists: dict[str, ListReport]  # type: ignore[misc]  # A list's figures, with what was read of it.
    matcher: MatcherMetadata
    files: list[str]
    """Further files in the run folder, such as `model.json`."""
    checks: list[CheckResult]
    trend: list[TrendPoint]
    """The job's recent runs, oldest first. The last is this one."""


def overall(checks: Sequence[CheckResult]) -> Outcome | None:
    """The worst outcome, where a check that only warns counts as passed. None if there are no checks."""
    return worst(["pass" if check.get("warn_only") else check["outcome"] for check in checks])


def status_of(check: CheckResult) -> str:
    """pass, fail or undecided; or warn, for a check that only warns and did not pass."""
    return "warn" if check.get("warn_only") and check["outcome"] != "pass" else check["outcome"]


def can_be_accepted(report: Report) -> bool:
    """Whether a check did not pass because the run differs from an earlier one."""
    return any(
        check["outcome"] != "pass" and check.get("compared_with") and check["kind"] != "changed"
        for check in report["checks"]
    )
