"""One run on one screen: load, sample, block, match, estimate, report."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from duckdb import DuckDBPyConnection

from pipeline.common.notices import Progress, silent
from pipeline.config.loading import LoadedJob
from pipeline.config.schema import Job
from pipeline.engines.base import Engine
from pipeline.engines.choice import open_engine
from pipeline.engines.hashed_values import with_plain_values
from pipeline.mailing.labels import Labeller
from pipeline.mailing.screening import screened
from pipeline.results.findings import Findings
from pipeline.results.store import create_store
from pipeline.review.outcome import load_verdicts
from pipeline.runs.lifecycle import FinishedRun, PendingRun, pending_run, publish_report
from pipeline.runs.reporting import estimator
from pipeline.stages.block import Plan, block
from pipeline.stages.contacts import settle_contacts
from pipeline.stages.load import KeyedList, LoadedList, key_lists, load
from pipeline.stages.match.dispatch import match
from pipeline.stages.match.outcomes import make_findings
from pipeline.stages.match.outside_links import OutsideLinks, read_links
from pipeline.stages.match.settings import MatchSettings, check_names, match_settings, plan_blocking
from pipeline.stages.sample import DrawnLists, sample
from pipeline.stages.save import save_results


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
    with pending_run(loaded, job_folder, out, frames or {}) as run:
        return run_stages(run.loaded.job, run, frames or {}, classifier, progress)


def run_stages(
    job: Job, run: PendingRun, frames: Mapping[str, Any], classifier: Any, progress: Progress
) -> FinishedRun:
    check_names(job.lists, job.matcher)
    with open_lists(job, run.work) as (db, engine, scratch):
        engine, loaded, run = _load(job, run, db, engine, frames, progress)
        for wide in (False, True):
            settings, plan, lists, links = prepare(
                engine, job, loaded, classifier, scratch, progress, wide=wide
            )
            progress("Sampling")
            samples = sample(
                engine, lists, job.sample, job.confidence, partial(_pilot, engine, job, settings, plan, links)
            )
            progress("Finding candidates")
            candidates = block(engine, samples, plan, job.threads)
            progress("Matching")
            matched = match(candidates, settings, links)
            if not plan.falls_short(matched.matching):
                break
        findings = make_findings(candidates, matched, settings, job.sample)
        findings = screened(findings, Labeller(db, engine, candidates, matched.matching, settings, links))
        progress("Saving")
        save_results(db, run.work, job, candidates, matched, findings, run.loaded.secrets)

    if job.review is not None:
        from pipeline.review.queue import start_review

        progress("Choosing records to review")
        start_review(run.work, job, findings, run.earlier)
    progress("Estimating")
    figures_at = estimator(findings, job, load_verdicts(run.work))
    return publish_report(run, findings, figures_at, progress)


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
    return with_plain_values(engine, db), loaded, run


def _pilot(
    engine: Engine,
    job: Job,
    settings: MatchSettings,
    plan: Plan,
    links: OutsideLinks | None,
    pilot: DrawnLists,
) -> Findings:
    found = block(engine, pilot, plan, job.threads)
    return make_findings(found, match(found, settings, links), settings, job.sample)


def prepare(
    engine: Engine,
    job: Job,
    loaded: Sequence[LoadedList],
    classifier: Any,
    scratch: Path,
    progress: Progress,
    *,
    wide: bool = False,
    merging: bool = False,
) -> tuple[MatchSettings, Plan, list[KeyedList], OutsideLinks | None]:
    """Settle how the lists are to be compared, and give their rows the keys for it."""
    settings = match_settings(job.matcher, job.entity, loaded, classifier)
    plan = plan_blocking(settings, loaded, wide=wide, merging=merging)
    progress("Cleaning")
    lists = key_lists(engine, loaded, plan.parts, job.sample.seed)
    if job.matcher.path is None:
        return settings, plan, lists, None
    progress("Reading the links")
    links = read_links(job.matcher.path, job.matcher.columns, engine, [one.layout for one in lists], scratch)
    return settings, replace(plan, also=links.rows_by_list()), lists, links


@contextmanager
def open_lists(
    job: Job, folder: Path, *, keep_all: bool = False
) -> Iterator[tuple[DuckDBPyConnection, Engine, Path]]:
    """The run's store, the engine that will hold its lists, and a scratch folder."""
    with TemporaryDirectory(prefix="scratch-", dir=folder) as temporary:
        scratch = Path(temporary)
        with (
            create_store(folder, scratch, job.memory_limit, job.threads) as db,
            open_engine(job, db, folder, scratch, keep_all=keep_all) as engine,
        ):
            yield db, engine, scratch
