"""Explaining one row: the job's merge is decided again, and nothing is written."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from pipeline.common.errors import JobError
from pipeline.common.notices import Progress, joined
from pipeline.common.scratch import workspace
from pipeline.config.loading import is_job_file
from pipeline.config.variables import concealing_errors
from pipeline.config.yaml_text import Draft
from pipeline.explain.explanation import RecordId
from pipeline.explain.record import RecordExplainer, RecordExplanation
from pipeline.review.storage import has_decisions
from pipeline.runs.folders import MANIFEST, is_run, read_manifest, resolve_run
from pipeline.runs.inputs import Inputs
from pipeline.runs.merging import MergeRequest, choose_rows
from pipeline.runs.requests import add_suppression, draft_from_lists, job_for_file, job_for_merge
from pipeline.runs.workflow import open_lists
from pipeline.stages.match.settings import check_names


def explain_in_merge(request: MergeRequest, record: object, progress: Progress) -> RecordExplanation:
    inputs = Inputs.of(request.loaded.job, request.frames)
    named = RecordId.of(record, inputs.job.lists)
    if named.list not in inputs.job.lists:
        raise JobError(f"The job has no list {named.list}. Its lists are {joined(inputs.job.lists)}.")
    check_names(inputs.job.lists, inputs.job.matcher)
    with (
        concealing_errors(request.loaded.secrets),
        workspace() as (work, _),
        open_lists(inputs.job, work, keep_all=True) as (db, engine, scratch),
    ):
        progress("Reading the lists")
        chosen = choose_rows(request, inputs.job, db, engine, scratch, progress)
        layouts = [source.layout for source in chosen.lists]
        explainer = RecordExplainer(engine, layouts, chosen.purge.labeller, chosen.fates, inputs.job.mailing)
        return explainer.explain(named)


def explain_in_job(
    path: Path, record: str, suppress: Sequence[Path], overrides: Sequence[str], progress: Progress
) -> RecordExplanation:
    """`path` is a job file, or else a run, which stands for the job as it was run and for its review."""
    if path.is_file() and is_job_file(path) and not is_run(path.parent):
        return explain_in_merge(MergeRequest(*job_for_merge([path], suppress, overrides)), record, progress)
    run = resolve_run(path)
    draft = Draft(read_manifest(run)["facts"]["job"])
    add_suppression(draft, draft_from_lists([file.absolute() for file in suppress]).data["lists"])
    loaded, _ = job_for_file(run / MANIFEST, draft, overrides)
    explanation = explain_in_merge(
        MergeRequest(loaded, [run.parent], [run] * has_decisions(run)), record, progress
    )
    caution = "This is from the run's lists as they are now, which may have changed since the run."
    return replace(explanation, reasons=[*explanation.reasons, caution])
