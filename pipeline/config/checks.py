"""The keys of a job that set limits on its inputs and its results."""

from typing import Literal, get_args

from pydantic import Field, FiniteFloat

from pipeline.config import Section

ListSubject = Literal[
    "new",
    "repeat_rate",
    "rows",
    "filled",
    "agreement",
    "hours_old",
    "changed",
    "reassigned_ids",
]
"""The keys that name the one list that a check is about."""
LIST_SUBJECTS: tuple[str, ...] = get_args(ListSubject)
SUBJECTS = ("overlap", *LIST_SUBJECTS, "no_warnings")
"""A check has exactly one of these keys, which says what is checked."""


class Check(Section):
    """A check has one key that says what is checked. A check on a figure also has a limit: `below`, `above`
    or both, or else `change_within`."""

    name: str | None = None
    """What to call the check in reports."""
    overlap: list[str] | None = None
    """Two or more lists, whose overlap is checked."""
    share_of: str | None = None
    """Check the overlap as a share of this list."""
    new: str | None = None
    """The list whose number of new names is checked."""
    repeat_rate: str | None = None
    """The list whose share of repeated rows is checked."""
    rows: str | None = None
    """The list whose number of rows is checked."""
    filled: str | None = None
    """The list whose share of records with a usable value is checked."""
    agreement: str | None = None
    """The list whose share of matched records that agree with their match is checked."""
    role: str | None = None
    """For `filled` and `agreement`: one role or `extra` label, in place of every one."""
    hours_old: str | None = None
    """The list whose file's age in hours is checked."""
    changed: str | None = None
    """The list whose content must differ from what earlier runs read."""
    reassigned_ids: str | None = None
    """The list whose share of ids that belong to someone else than in the earlier run is checked."""
    no_warnings: Literal["any", "new"] | None = None
    """Fail on `any` warning, or on a `new` one that the earlier run did not give."""
    ignore: list[str] | None = None
    """For `no_warnings`: the codes of warnings that do not count."""
    below: FiniteFloat | None = Field(default=None, gt=0)
    """The figure must be less than this."""
    above: FiniteFloat | None = Field(default=None, ge=0)
    """The figure must be more than this."""
    change_within: FiniteFloat | None = Field(default=None, ge=0)
    """The figure may move by this share of its earlier value. 0 fails on any change beyond noise."""
    tolerance: FiniteFloat | None = Field(default=None, gt=0)
    """For `change_within`: a further move that is allowed, in the figure's units. 0.02 is two points."""
    since: Literal["last_run", "last_pass"] | None = None
    """The earlier run: `last_run` (the default), or `last_pass`, the last in which this check passed or was
    accepted."""
    risk: float | None = Field(default=None, ge=0.0001, le=0.25)
    """The chance of a wrong pass, or of a wrong fail, at the limit. By default, (1 - `confidence`) / 2."""
    warn_only: bool = False
    """Report the outcome, but leave the exit status alone."""

    @property
    def subject(self) -> str:
        """The key that says what is checked."""
        return next((key for key in SUBJECTS if getattr(self, key) is not None), "")

    @property
    def lists(self) -> list[str]:
        """The lists that it is about, sorted."""
        return [getattr(self, self.subject)] if self.subject in LIST_SUBJECTS else sorted(self.overlap or ())

    @property
    def is_share(self) -> bool:
        return bool(self.share_of or self.repeat_rate or self.filled or self.agreement or self.reassigned_ids)

    @property
    def has_baseline(self) -> bool:
        """Whether it compares the run with one earlier run."""
        return self.change_within is not None or self.no_warnings == "new" or bool(self.reassigned_ids)

    def allowed_move(self, earlier: float) -> float:
        return (self.change_within or 0) * abs(earlier) + (self.tolerance or 0)
