"""One matchback on one screen: load the mailing file and the responses, match them, credit, count."""

import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pipeline.common.notices import Progress, silent
from pipeline.common.scratch import workspace
from pipeline.config.loading import LoadedJob
from pipeline.engines.base import with_plain_values
from pipeline.mailing.account import list_notices
from pipeline.mailing.responses import MAILING, RESPONSES, MailedRows, Responses, credit_responses
from pipeline.mailing.table_files import as_arrow
from pipeline.results.matchback import Matchback
from pipeline.runs.lifecycle import plain_errors
from pipeline.runs.table_output import check_destinations, inputs_of, write_together
from pipeline.runs.workflow import open_lists
from pipeline.stages.contacts import settle_contacts
from pipeline.stages.linking import ListsToLink
from pipeline.stages.load import load


@dataclass(frozen=True)
class MatchbackRequest:
    loaded: LoadedJob
    """Its lists are `mailing` and `responses`."""
    amount: str | None = None
    key_code: str | None = None
    """Columns of the responses."""
    to: Path | None = None
    frames: Mapping[str, Any] = field(default_factory=dict)


def match_back(request: MatchbackRequest, progress: Progress = silent) -> tuple[Matchback, Any]:
    """The figures, and an Arrow table of the responses, each with its mailed row."""
    job, to = request.loaded.job, request.to
    check_destinations({"--to": to} if to else {}, inputs_of(job))
    parent = to.absolute().parent if to else Path(tempfile.gettempdir())
    with (
        plain_errors(parent, request.loaded.secrets),
        workspace(parent) as (work, _),
        open_lists(job, work, keep_all=True) as (db, raw, scratch),
    ):
        progress("Reading the lists")
        lists = load(
            raw, job.lists, request.frames, None, entity=job.entity, every_column=True, every_row=True
        )
        mailed = MailedRows.of(raw, lists[MAILING])
        responses = Responses.of(raw, lists[RESPONSES].layout, mailed, request.amount, request.key_code)
        lists = settle_contacts(db, raw, lists)
        to_link = ListsToLink(with_plain_values(raw, db), job, lists, scratch, progress)
        to_link.memory.apply(db)
        linker, matched = to_link.link_every_row()
        credit = credit_responses(
            linker, matched.matching, mailed, responses, may_try_homes=job.entity is None
        )
        table = credit.table()
        write_together({to: (table, "Responses")} if to else {}, progress)
    summary = credit.summary(job.confidence)
    summary["files"] = {"to": str(to)} if to else {}
    summary["warnings"] += [
        *(notice for source in lists for notice in list_notices(source)),
        *matched.notices,
    ]
    return summary, as_arrow(table)
