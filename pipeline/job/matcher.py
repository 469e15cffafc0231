"""The keys of a job that choose and adjust the matcher."""

from pathlib import Path
from typing import Literal

from pydantic import Field

from pipeline.job.section import Section


class Matcher(Section):
    kind: Literal["fellegi_sunter", "exact", "fuzzy", "recordlinkage", "links"] = "fellegi_sunter"
    """How records are compared."""
    model: Path | None = None
    """A `model.json` from an earlier run, used instead of training."""
    path: Path | None = None
    """For `links`: the file of id pairs."""
    threshold: float | None = Field(None, gt=0, le=1)
    """The score at which a pair is a link."""
