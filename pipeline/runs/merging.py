"""One merge on one screen: judge the checks, load, link, label each row, choose, give ids, write."""

import tempfile
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from duckdb import DuckDBPyConnection

from pipeline.common.machine import giving_back_memory
from pipeline.common.notices import Notice, Progress, silent
from pipeline.common.scratch import workspace
from pipeline.config.loading import LoadedJob
from pipeline.config.schema import Job
from pipeline.config.variables import conceal
from pipeline.engines.base import Engine, with_plain_values
from pipeline.mailing.account import account
from pipeline.mailing.broker_account import accounts_of, write_account
from pipeline.mailing.claims import claims_of
from pipeline.mailing.crosswalk import Crosswalk, sole_writer
from pipeline.mailing.fates import Fates, choose
from pipeline.mailing.labels import Labeller, locate
from pipeline.mailing.purging import Purge
from pipeline.mailing.selection import Selection, kept_headers, link_chances
from pipeline.mailing.table_files import as_arrow
from pipeline.results.merge_summary import MergeSummary
from pipeline.review.storage import has_decisions
from pipeline.runs.folders import resolve_run, run_order, runs_in
from pipeline.runs.gate import passed_gate, unjudged_checks
from pipeline.runs.inputs import Inputs
from pipeline.runs.lifecycle import plain_errors
from pipeline.runs.past import decisions_by_entity
from pipeline.runs.table_output import FileContent, check_destinations, inputs_of, write_together
from pipeline.runs.teaching import second_stage_for
from pipeline.runs.workflow import open_lists
from pipeline.stages.contacts import settle_contacts
from pipeline.stages.linking import ListsToLink
from pipeline.stages.load import KeyedList, LoadedList, is_nameless, load
from pipeline.stages.match.settings import check_names
from pipeline.stages.suppression_lists import refuse_unusable, settle_suppression

_OUTPUTS = ("to", "dropped", "account", "crosswalk")


@dataclass(frozen=True)
class MergeRequest:
    loaded: LoadedJob
    job_folders: Sequence[Path]
    """The decisions of the runs in these are obeyed, and then those of `reviewed`."""
    reviewed: Sequence[Path] = ()
    to: Path | None = None
    dropped: Path | None = None
    frames: Mapping[str, Any] = field(default_factory=dict)
    as_table: bool = False
    """Whether to give the kept rows back in memory."""
    account: Path | None = None
    crosswalk: Path | None = None
    judge_checks: bool = False


@dataclass(frozen=True)
class ChosenRows:
    """All that a merge decides, before anything is written."""

    lists: Sequence[LoadedList | KeyedList]
    """Every list, by index."""
    purge: Purge
    fates: Mapping[int, Fates]
    """By the index of each list to be mailed, the highest first."""
    notices: Sequence[Notice]


def merge_lists(request: MergeRequest, progress: Progress = silent) -> tuple[MergeSummary, Any]:
    """The summary, and the kept rows as an Arrow table if they were asked for."""
    inputs, progress = Inputs.of(request.loaded.job, request.frames), giving_back_memory(progress)
    job, secrets = _with_seeds_as_mail(inputs.job), request.loaded.secrets
    paths = {name: path for name in _OUTPUTS if (path := getattr(request, name))}
    check_names(job.lists, job.matcher)
    check_destinations({f"--{name}": path for name, path in paths.items()}, inputs_of(request.loaded.job))
    beside = request.to or request.crosswalk
    parent = beside.absolute().parent if beside else Path(tempfile.gettempdir())
    gating = passed_gate(
        replace(request.loaded, job=inputs.job), request.job_folders[0], request.frames, progress
    )
    with (
        plain_errors(parent, secrets),
        workspace(parent, beside) as (work, _),
        sole_writer(request.crosswalk) if request.crosswalk else nullcontext() as crosswalk_file,
        gating if request.judge_checks else nullcontext() as gate,
        # DuckDB compresses the temporary tables that it spills, which is far slower than using its file.
        open_lists(job, work, keep_all=True) as (db, raw, scratch),
    ):
        progress("Reading the lists")
        mailed = [name for name, spec in inputs.job.lists.items() if spec.use == "mail"]
        crosswalk = Crosswalk(crosswalk_file, mailed, request.job_folders[0]) if crosswalk_file else None
        chosen = choose_rows(request, inputs.job, db, raw, scratch, progress)
        summary = account(inputs.job, chosen.lists, chosen.purge, chosen.fates, chosen.notices)
        inputs.check_unchanged()
        if gate:
            gate.check_same_rows(chosen.lists)
        layouts = [source.layout for source in chosen.lists]
        is_to_homes, linker = summary["entity"] == "household", chosen.purge.labeller.linker
        selection = Selection(db, raw, layouts, chosen.fates, job, is_to_homes, linker)
        files: dict[Path, FileContent] = {}
        if crosswalk:
            progress("Giving the entities their ids")
            selection = _with_entity_ids(selection, crosswalk, summary)
            files |= crosswalk.files()
        kept = selection.kept()
        summary["seeds"] = kept.rows - summary["kept"]
        names = [layout.name for layout in layouts]
        summary["account"] = accounts_of(job, summary, names, chosen.fates, selection.panels)
        dropped = selection.dropped(_set_aside(chosen, work), partial(link_chances, chosen.purge.labeller))
        contents: dict[str, FileContent] = {
            "account": partial(write_account, job, summary),
            "dropped": (dropped, "Dropped"),
            "to": (kept, "Mailing"),
        }
        files |= {paths[name]: content for name, content in contents.items() if name in paths}
        table = as_arrow(kept) if request.as_table else None
        if guarded := write_together(files, progress, mode=int(job.output.file_mode, 8)):
            summary["warnings"].append(_guarded_notice(guarded))
        if gate:
            gate.record(summary)
        else:
            summary["warnings"] += unjudged_checks(job)
    summary["files"] = {name: str(path) for name, path in paths.items()}
    summary["warnings"] = [
        {**one, "message": conceal(one["message"], secrets)} for one in summary["warnings"]
    ]
    return summary, table


def choose_rows(
    request: MergeRequest,
    as_written: Job,
    db: DuckDBPyConnection,
    raw: Engine,
    scratch: Path,
    progress: Progress,
) -> ChosenRows:
    """`as_written` is the request's job with its files settled."""
    job = _with_seeds_as_mail(as_written)
    runs = _reviewed_runs(request)
    decided = decisions_by_entity(runs)
    db.execute("PRAGMA disable_checkpoint_on_shutdown; SET fsync_mode = 'none'")  # The store is thrown away.
    loaded = load(
        raw,
        job.lists,
        request.frames,
        None,
        entity=job.entity,
        every_column=True,
        every_row=True,
        nameless_last=True,
    )
    loaded = settle_suppression(db, raw, job, settle_contacts(db, raw, loaded))
    engine, layouts = with_plain_values(raw, db), [one.layout for one in loaded]
    refuse_unusable(loaded)
    mailed = [one for one in loaded if one.spec.use == "mail"]
    kept_headers([one.layout for one in mailed], job.mailing, ["entity"] if request.crosswalk else [])
    claims, of_claims = claims_of(raw, mailed, as_written)
    # Lists without names act by rule alone, so they stay out of the matcher and cannot sway it.
    named = max(one.layout.index for one in loaded if not is_nameless(one.spec, one.layout))
    to_link = ListsToLink(engine, job, loaded[: named + 1], scratch, progress)
    stage, of_teaching = second_stage_for(to_link.settings, runs)
    to_link = replace(to_link, keeps_edges=stage is not None)
    to_link.memory.apply(db)
    linker, matched = to_link.link_every_row()
    lists, layouts[: named + 1] = linker.candidates.lists, linker.candidates.layouts

    progress("Labelling the rows")
    decisions = {entity: locate(engine, layouts, pairs) for entity, pairs in decided.items()}
    labeller = Labeller(db, engine, linker, matched.matching, decisions)
    if stage:
        labeller = labeller.taught(matched, stage)
    purge = Purge(labeller, loaded, writes_labels=job.mailing is not None)

    progress("Choosing the rows to mail")
    labels = [purge.labels(one.layout.index) for one in mailed]
    fates = choose(raw, [one.layout for one in mailed], labels, claims, needs_address=bool(job.mailing))
    return ChosenRows(
        [*lists, *loaded[named + 1 :]], purge, fates, [*of_claims, *matched.notices, *of_teaching]
    )


def _with_entity_ids(selection: Selection, crosswalk: Crosswalk, summary: MergeSummary) -> Selection:
    layouts = [layout for layout in selection.layouts if layout.name in crosswalk.list_names]
    clusters = [selection.fates[layout.index].entity for layout in layouts]
    summary["crosswalk"] = crosswalk.assign(
        selection.db, selection.engine, layouts, clusters, summary["entity"]
    )
    summary["warnings"] += crosswalk.notices
    ids = {layout.index: crosswalk.ids_of(layout.name) for layout in layouts}
    return replace(selection, further={"entity": ids})


def _set_aside(chosen: ChosenRows, work: Path) -> dict[int, tuple[Path, int]]:
    read = {index: chosen.lists[index].loaded for index in chosen.fates}
    return {
        index: (work / loaded.input["set_aside_file"], loaded.rejected)
        for index, loaded in read.items()
        if loaded.rejected
    }


def _guarded_notice(cells: int) -> Notice:
    message = (
        f"A spreadsheet could have run {cells:,} of the cells as a formula, so the CSV has an apostrophe "
        "before the sign. A workbook or a Parquet file keeps such cells exactly as they are."
    )
    return {"code": "formulas_escaped", "message": message}


def _with_seeds_as_mail(job: Job) -> Job:
    """Seeds are matched like the lowest of the lists to be mailed, so that suppression reaches them."""
    seeds = {
        name: spec.model_copy(update={"use": "mail"})
        for name, spec in job.lists.items()
        if spec.use == "seed"
    }
    return job.model_copy(update={"lists": job.without_seeds().lists | seeds})


def _reviewed_runs(request: MergeRequest) -> list[Path]:
    """The oldest first."""
    runs = sorted(
        (run for folder in request.job_folders for run in runs_in(folder)),
        key=lambda run: run_order(run.name),
    )
    return [*filter(has_decisions, runs), *map(resolve_run, request.reviewed)]
