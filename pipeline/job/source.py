"""The keys of a job that say where a list is and how to read it."""

from pathlib import Path

from pydantic import Field

from pipeline.job.section import Section


class Source(Section):
    path: Path | None = None
    """The file, or a glob of parts. Relative to the job file."""
    max_rejected: float = Field(0.01, ge=0, le=1)
    """The share of rows that may be set aside before the run fails."""
