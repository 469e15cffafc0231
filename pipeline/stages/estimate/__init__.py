"""The figures of a report, and the plans for drawing and reviewing samples."""

from pipeline.stages.estimate.compute import compute_figures, record_values
from pipeline.stages.estimate.plans import allocate, needs_pilot, plan_review, sizes_for_precision

__all__ = [
    "allocate",
    "compute_figures",
    "needs_pilot",
    "plan_review",
    "record_values",
    "sizes_for_precision",
]
