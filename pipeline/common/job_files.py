"""Telling a job file from a list by its name."""

from pathlib import Path

JOB_SUFFIXES = (".yaml", ".yml", ".json")


def is_job_file(path: Path) -> bool:
    """Whether a path that is given alone names a job, not a list."""
    return path.suffix.lower() in (*JOB_SUFFIXES, "")
