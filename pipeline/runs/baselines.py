"""`baselines.npz`: what each of a run's checks compared it with.

The next run takes these over when it must not compare with this one. So a baseline outlives the run that it
came from, which may be pruned or replaced.
"""

import json
import zipfile
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from estimation.monitoring import Total
from estimation.shares import Share
from pipeline.common.errors import DataError
from pipeline.config.checks import Check

FORMAT = 1
BASELINES = "baselines.npz"
_ARRAYS = ("keys", "scores", "residuals", "inclusion")


@dataclass(frozen=True)
class Baseline:
    """As much of an earlier run as one check needs."""

    run: str
    counted: tuple[str, ...] = ()
    """The entity and the design, where the figure depends on them."""
    value: float = 0.0
    """The figure as that run reported it, before any review."""
    total: Total | None = None
    shares: Mapping[str, Share] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    counted_from: str | None = None
    """The list over whose sample the total of an overlap is summed."""


def check_keys(checks: Sequence[Check]) -> list[str]:
    """A name for each check that stays the same when its limit is edited or other checks are added."""
    seen: Counter[str] = Counter()
    keys = []
    for check in checks:
        subject = json.dumps([check.subject, check.lists, check.share_of, check.role, check.has_baseline])
        seen[subject] += 1
        keys.append(f"{subject} {seen[subject]}")
    return keys


def write_baselines(folder: Path, baselines: Mapping[str, Baseline]) -> None:
    notes: dict[str, Any] = {}
    arrays: dict[str, Any] = {}
    for place, (key, baseline) in enumerate(baselines.items()):
        total = vars(baseline.total).copy() if baseline.total else None
        arrays |= {f"{name}_{place}": total.pop(name) for name in _ARRAYS} if total else {}
        notes[key] = vars(baseline) | {"total": total}
    np.savez(folder / BASELINES, about=json.dumps({"format": FORMAT, "checks": notes}), **arrays)


def read_baselines(folder: Path) -> dict[str, Baseline]:
    path = folder / BASELINES
    if not path.exists():
        return {}
    try:
        with np.load(path, allow_pickle=False) as stored:
            about = json.loads(stored["about"].item())
            if about["format"] > FORMAT:
                raise DataError(f"{path} was written by a later listoverlap. Upgrade to read it.")
            return {
                key: _baseline(note, stored, at) for at, (key, note) in enumerate(about["checks"].items())
            }
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
        raise DataError(f"{path} is damaged. Restore it from a backup, or move it away.") from None


def _baseline(note: Mapping[str, Any], stored: Any, place: int) -> Baseline:
    total = note["total"] and Total(**note["total"], **{name: stored[f"{name}_{place}"] for name in _ARRAYS})
    shares = {role: Share(*share) for role, share in note["shares"].items()}
    return Baseline(**{**note, "counted": tuple(note["counted"]), "total": total, "shares": shares})
