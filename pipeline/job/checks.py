"""The keys of a job that set limits on its results."""

from pipeline.job.section import Section


class Check(Section):
    overlap: list[str] | None = None
    """The lists whose overlap is checked."""
    share_of: str | None = None
    """Check the overlap as a share of this list."""
    below: float | None = None
    above: float | None = None
