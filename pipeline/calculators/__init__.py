"""The `estimate` and `plan` commands, for people who have counts or are planning a study.

The two modules of commands only declare flags. The sums are imported when a command runs.
"""

from pipeline.calculators.estimate_commands import estimate_app
from pipeline.calculators.plan_commands import plan_app

__all__ = ["estimate_app", "plan_app"]
