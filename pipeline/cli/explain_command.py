"""The command that explains one pair of records."""

from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.run_commands import AsJson
from pipeline.common.console import Log, show


def explain(
    folder: Annotated[
        Path, typer.Argument(metavar="RUN", help="A run folder, or a job file for its latest run.")
    ],
    record: Annotated[str, typer.Argument(metavar="LIST:ID", help="A record: its list, a colon and its id.")],
    other: Annotated[str, typer.Argument(metavar="LIST:ID", help="The other record.")],
    as_json: AsJson = False,
) -> None:
    """Show why any two records were or were not linked.

    It prints both records' values, each field's weight, what else they might be, and the probability that
    these add up to. For a pair that the run never compared, it says why. A list with no id has its data rows
    numbered from 1.

    \b
    Examples:
      listoverlap explain job.yaml subscribers:SU000017 prospects:PR000931
      listoverlap explain result donors:12 donors:340 --json
    """
    with Log().progress() as progress:
        progress("Reading the run")
        from pipeline.common.atomic import to_json
        from pipeline.runs.folders import resolve_run
        from pipeline.runs.result import stored_result

        explanation = stored_result(resolve_run(folder)).explain(record, other)
    show(to_json(explanation.to_dict()) if as_json else str(explanation))
