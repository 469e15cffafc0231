"""One run on one screen: load, link a sample, estimate, report."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from duckdb import DuckDBPyConnection

from matchers.threads import meanwhile
from pipeline.common.machine import giving_back_memory
from pipeline.common.notices import Progress, silent
from pipeline.config.loading import LoadedJob
from pipeline.config.schema import Job, Review
from pipeline.engines.base import Engine, with_plain_values
from pipeline.engines.choice import open_engine
from pipeline.mailing.for_estimates import screened
from pipeline.mailing.labels import Labeller
from pipeline.results.findings import Findings
from pipeline.results.store import create_store
from pipeline.review.outcome import load_verdicts
from pipeline.runs.checking import FiguresAt
from pipeline.runs.folders import runs_in
from pipeline.runs.lifecycle import FinishedRun, PendingRun, pending_run, publish_report
from pipeline.runs.reporting import estimator, taught_findings
from pipeline.runs.teaching import second_stage_for, taught_links
from pipeline.stages.contacts import settle_contacts
from pipeline.stages.linking import ListsToLink
from pipeline.stages.load import LoadedList, load
from pipeline.stages.match.dispatch import Matched
from pipeline.stages.match.neighbour_check import with_neighbour_check
from pipeline.stages.match.outcomes import make_findings
from pipeline.stages.match.settings import check_names
from pipeline.stages.partitioned.sizes import MemoryPlan, limit_reading
from pipeline.stages.save import save_results
from pipeline.stages.suppression_lists import settle_suppression


def execute(
    loaded: LoadedJob,
    job_folder: Path,
    *,
    out: Path | None = None,
    frames: Mapping[str, Any] | None = None,
    classifier: Any = None,
    progress: Progress = silent,
) -> FinishedRun:
    """Run a job into `out`, or else into a new folder in `job_folder`, as part of the job's history."""
    loaded = replace(loaded, job=loaded.job.without_seeds())
    with pending_run(loaded, job_folder, out, frames or {}) as run:
        return run_stages(run.loaded.job, run, frames or {}, classifier, progress)


def run_stages(
    job: Job, run: PendingRun, frames: Mapping[str, Any], classifier: Any, progress: Progress
) -> FinishedRun:
    check_names(job.lists, job.matcher)
    progress = giving_back_memory(progress)
    # The engine holds on to the lists for a review, also for one that only earlier runs ask for.
    reviewed = job.model_copy(update={"review": job.review or Review()}) if run.earlier else job
    run, findings, unreviewed = _find_and_save(job, reviewed, run, frames, classifier, progress)
    if reviewed.review is not None:
        from pipeline.review.queue import start_review

        progress("Choosing records to review")
        start_review(run.work, job, findings, run.earlier)
    progress("Estimating")
    findings, verdicts = taught_findings(run.work, findings), load_verdicts(run.work)
    figures_at = estimator(findings, job, verdicts) if verdicts or findings.taught else unreviewed
    return publish_report(run, findings, figures_at, unreviewed(job.confidence), progress)


def _find_and_save(
    job: Job, reviewed: Job, run: PendingRun, frames: Mapping[str, Any], classifier: Any, progress: Progress
) -> tuple[PendingRun, Findings, FiguresAt]:
    """It also gives the figures before any review.

    The records and their edges end with it, which leaves room to compare with an earlier run.
    """
    with open_lists(reviewed, run.work) as (db, engine, scratch):
        engine, loaded, run = _load(job, run, db, engine, frames, progress)
        to_link = ListsToLink(engine, job, loaded, scratch, progress, classifier)
        history = [] if run.out else runs_in(run.job_folder)
        stage, of_teaching = second_stage_for(to_link.settings, history)
        memory = MemoryPlan.of_run(job, loaded, is_taught=stage is not None)
        memory.apply(db)
        linker, matched = to_link.link_sample()
        matched = replace(matched, notices=[*matched.notices, *memory.notices(), *of_teaching])
        findings = make_findings(linker.candidates, matched, linker.settings, job.sample)
        findings = with_neighbour_check(findings, engine, linker.candidates, matched)
        matched = _without_scenarios(matched)
        labeller = Labeller(db, engine, linker, matched.matching)
        findings = screened(findings, labeller)
        taught = taught_links(labeller, matched, stage, history) if stage and job.output.pairs else None
        progress("Saving")
        unreviewed = estimator(findings, job, None)
        with meanwhile(partial(unreviewed, job.confidence)):  # Each of the two keeps one core busy.
            save_results(db, engine, run.work, job, linker, matched, findings, run.loaded.secrets, taught)
    if stage:
        from pipeline.review.teaching import save_prior

        save_prior(run.work, stage)
    return run, findings, unreviewed


def _without_scenarios(matched: Matched) -> Matched:
    """The findings now hold what they showed."""
    doubt = matched.matching.uncertainty and replace(matched.matching.uncertainty, scenarios=None)
    return replace(matched, matching=replace(matched.matching, uncertainty=doubt))


def _load(
    job: Job,
    run: PendingRun,
    db: DuckDBPyConnection,
    engine: Engine,
    frames: Mapping[str, Any],
    progress: Progress,
) -> tuple[Engine, list[LoadedList], PendingRun]:
    """The lists in the engine, with hashed values made comparable, and the run with a note of what it
    read.
    """
    progress("Reading the lists")
    # An outside link may name a row that has nothing but an id.
    is_linked = job.matcher.kind == "links"
    loaded = load(engine, job.lists, frames, job.sample.stratify_by, entity=job.entity, every_row=is_linked)
    run = replace(run, inputs=run.inputs.with_contents(engine, loaded, job.checks))
    loaded = settle_contacts(db, engine, loaded)
    return with_plain_values(engine, db), settle_suppression(db, engine, job, loaded), run


@contextmanager
def open_lists(
    job: Job, folder: Path, *, keep_all: bool = False
) -> Iterator[tuple[DuckDBPyConnection, Engine, Path]]:
    """The run's store, the engine that will hold its lists, and a scratch folder."""
    with TemporaryDirectory(prefix="scratch-", dir=folder) as temporary:
        scratch = Path(temporary)
        with (
            create_store(folder, scratch) as db,
            open_engine(job, db, folder, scratch, keep_all=keep_all) as engine,
        ):
            limit_reading(db, job)
            yield db, engine, scratch
