"""The shapes of `report.json` and of a job's history. Neither holds any value of a record."""

from typing import Any, Literal, NotRequired

from typing_extensions import TypedDict

from pipeline.common.notices import Notice
from pipeline.common.roles import Entity
from pipeline.results.figures import (
    Basis,
    Cell,
    Estimate,
    ListFigures,
    Overlap,
    Population,
    ReviewFigures,
    Scores,
)
from pipeline.results.metadata import ListMetadata, MatcherMetadata

FORMAT = 1

Outcome = Literal["pass", "fail", "undecided"]


class RunInfo(TypedDict):
    name: str
    """The run folder's name."""
    started: str
    """In UTC, as 2026-01-31T02:00:00Z."""
    label: NotRequired[str | None]
    """The job's `label` for this run."""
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
    """The job's name for the check, or else its limit in words."""
    kind: Literal[
        "overlap",
        "share",
        "new",
        "repeat_rate",
        "rows",
        "filled",
        "agreement",
        "hours_old",
        "changed",
        "no_warnings",
    ]
    lists: list[str]
    share_of: str | None
    role: NotRequired[str | None]
    above: float | None
    below: float | None
    change_within: float | None
    risk: float
    warn_only: NotRequired[bool]
    """Whether the outcome is kept out of the exit status."""
    value: float
    low: float
    """With `high`, the one-sided bounds at this risk."""
    high: float
    change: Change | None
    """For `change_within`, when there is a run to compare with."""
    compared_with: NotRequired[str | None]
    """That run's label, or else when it started."""
    outcome: Outcome
    message: str
    """Whole sentences: what was found and, if undecided, what would settle it."""
    remedy: Remedy | None


class TrendOverlap(TypedDict):
    D: Estimate
    basis: Basis
    change: Change | None


class InputRecord(TypedDict):
    """What a run read for one list. The first three are null for a frame or a database server."""

    file: str | None
    modified: str | None
    """When it, or the newest of its parts, was last written."""
    delivery: str | None
    """Changes whenever a file is written or replaced, even with the same bytes."""
    sha256: str
    content: str | None
    """For a list with a `changed` check: a digest of the cells used, in any order of rows."""


class TrendPoint(TypedDict):
    run: str
    started: str
    label: NotRequired[str | None]
    inputs: NotRequired[dict[str, InputRecord]]
    rows: dict[str, int]
    repeat_rates: dict[str, Estimate]
    overlaps: dict[str, TrendOverlap]
    """Every pair of lists, all the lists together, and any group that a check names.

    A job with one list has that list's distinct count here, under its name.
    """
    outcome: Outcome | None
    """The worst of the run's checks, counting those that only warn as passed."""
    warned: NotRequired[int]
    """How many checks that only warn did not pass."""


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


class Report(TypedDict):
    format: int
    run: RunInfo
    job: dict[str, Any]
    """The job as run, with guesses filled in. What a variable gave to a path or a login is `${NAME}`."""
    entity: Entity
    confidence: float
    basis: Basis
    lists: dict[str, ListReport]
    overlaps: dict[str, Overlap]
    """By the group's names, sorted and joined by "&". Pairs come first, then larger groups."""
    union: Estimate
    matcher_only_union: Estimate
    mailable: Estimate
    """The entities on any list to be mailed that are not suppressed: the sum of the lists' `new`."""
    cells: dict[str, Cell]
    population: Population | None
    review: ReviewFigures | None
    scores: Scores
    matcher: MatcherMetadata
    files: list[str]
    """Further files in the run folder, such as `model.json`."""
    warnings: list[Notice]
    checks: list[CheckResult]
    trend: list[TrendPoint]
    """The job's recent runs, oldest first. The last is this one."""
