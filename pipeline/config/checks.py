"""The keys of a job that set limits on its results."""

from pydantic import Field, FiniteFloat

from pipeline.config.section import Section


class Check(Section):
    name: str | None = None
    """What to call the check in reports."""
    overlap: list[str] | None = None
    """The lists whose overlap is checked."""
    share_of: str | None = None
    """Check the overlap as a share of this list."""
    repeat_rate: str | None = None
    """The list whose share of repeated rows is checked."""
    rows: str | None = None
    """The list whose number of rows is checked."""
    below: FiniteFloat | None = Field(default=None, gt=0)
    """The figure must be less than this."""
    above: FiniteFloat | None = Field(default=None, ge=0)
    """The figure must be more than this."""
    change_within: FiniteFloat | None = Field(default=None, ge=0)
    """The figure may move by this share of its value in the last run. 0 fails on any change beyond noise."""
    risk: float | None = Field(default=None, ge=0.0001, le=0.25)
    """The chance of a wrong pass or a wrong fail at the limit. By default, half of 1 - confidence."""
