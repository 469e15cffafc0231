"""The `estimate` and `plan` commands, for people who have counts or are planning a study.

Each command imports `estimation` only when it runs, so that `listoverlap --help` does not load numpy.
"""

import typer

from pipeline.calculators import matching_error, overlap, screening, subsamples

__all__ = ["estimate_app", "plan_app"]

estimate_app = typer.Typer(
    help="Estimate from counts that you already have.", no_args_is_help=True, rich_markup_mode=None
)
estimate_app.command("overlap")(overlap.estimate_overlap)
estimate_app.command("ratio")(subsamples.estimate_ratio)
estimate_app.command("screening")(screening.estimate_screening)
estimate_app.command("rematch")(matching_error.estimate_rematch)
estimate_app.command("population")(matching_error.estimate_population)

plan_app = typer.Typer(help="Plan a study before paying for it.", no_args_is_help=True, rich_markup_mode=None)
plan_app.command("overlap")(overlap.plan_overlap)
plan_app.command("test")(overlap.plan_test)
plan_app.command("double-sampling")(subsamples.plan_double_sampling)
plan_app.command("screening")(screening.plan_screening)
plan_app.command("matching-error")(matching_error.plan_matching_error)
