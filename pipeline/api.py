"""Running a job from Python. See docs/reference/python.md."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipeline.common.console import in_a_notebook, showing
from pipeline.common.errors import JobError
from pipeline.common.notices import Progress
from pipeline.common.roles import Entity
from pipeline.common.scratch import workspace
from pipeline.config.loading import LoadedJob, is_job_file
from pipeline.config.yaml_text import Draft, read_draft
from pipeline.explain.explanation import Explanation
from pipeline.notebook.arguments import (
    AS_IN_THE_JOB,
    ListKeys,
    ListSource,
    MailingKeys,
    MatcherKeys,
    ReviewKeys,
    SampleKeys,
    check_source,
    given,
    in_memory,
    is_path,
)
from pipeline.notebook.comparison import Comparison
from pipeline.notebook.run import Run, taken_into_memory
from pipeline.runs.folders import resolve_run
from pipeline.runs.reporting import refresh_report
from pipeline.runs.requests import (
    add_suppression,
    draft_from_lists,
    folders_for_lists,
    job_for_file,
    job_for_lists,
)
from pipeline.runs.workflow import execute

if TYPE_CHECKING:
    from pandas import DataFrame

    from pipeline.explain.record import RecordExplanation

__all__ = ["Comparison", "Explanation", "Run", "explain_row", "matchback", "merge", "report", "run"]

PathLike = str | os.PathLike[str]
Sources = ListSource | Mapping[str, ListSource] | Sequence[ListSource]


def run(
    *sources: Sources,
    out: PathLike | None = None,
    keep: bool = True,
    lists: Mapping[str, ListKeys | Mapping[str, Any]] = AS_IN_THE_JOB,
    entity: Entity | None = AS_IN_THE_JOB,
    sample: SampleKeys = AS_IN_THE_JOB,
    matcher: MatcherKeys = AS_IN_THE_JOB,
    review: ReviewKeys | None = AS_IN_THE_JOB,
    confidence: float = AS_IN_THE_JOB,
    checks: Sequence[Mapping[str, Any]] = AS_IN_THE_JOB,
    compare: Any = None,
    classifier: Any = None,
    progress: Progress | None = in_a_notebook,
    **keys: Any,
) -> Run:
    """Estimate how many entities some lists share, as `listoverlap run` does.

    `sources` is a job file; or one or more lists; or one mapping from each list's name to the list. A list
    is a path, a pandas or polars DataFrame, an Arrow table or a DuckDB relation. `lists` to `checks`, and
    any further keywords, are keys of the job, laid over those it has:

        run({"ours": frame, "theirs": "prospects.csv"}, sample={"size": "all"})

    A list with no id has its rows numbered from 1. A named pandas index counts as a column, and
    `lists={"ours": {"id": "index"}}` makes any index the id.

    The run's folder, `out`, holds a copy of the lists. With `keep=False` nothing is left on the disk and the
    result holds that copy in memory, so the run has no history and no review. `progress` is called with a few
    words as the work advances. `compare` and `classifier` are a recordlinkage Compare and a classifier fitted
    to its features. A failed check raises nothing: it is in `report["checks"]`.
    """
    keys |= given(lists=lists, entity=entity, sample=sample, matcher=matcher)
    keys |= given(review=review, confidence=confidence, checks=checks)
    if (compare is None) != (classifier is None):
        raise JobError("`compare` and `classifier` go together: give the Compare and its fitted classifier.")
    if classifier is not None:
        keys = _merged({"matcher": {"kind": "recordlinkage"}}, keys)
    loaded, job_folders, frames = _job(sources, keys, {})
    if classifier is not None and loaded.job.matcher.kind != "recordlinkage":
        raise JobError("`classifier` needs the matcher's kind to be `recordlinkage`. Leave `kind` out.")
    if not keep and (out is not None or loaded.job.review is not None):
        raise JobError(
            "`keep=False` leaves no folder, which `out` and a `review` need. Give one or the other."
        )
    own = None if classifier is None else (compare, classifier)
    with showing(progress) as show:
        start = partial(execute, loaded, job_folders[0], frames=frames or None, classifier=own, progress=show)
        if keep:
            finished = start(out=None if out is None else Path(out))
            return Run(finished.folder, finished.report)
        with workspace() as (temporary, _):
            return taken_into_memory(start(out=temporary / "run"))


def merge(
    *sources: Sources,
    suppress: Sources = (),
    to: PathLike | None = None,
    dropped: PathLike | None = None,
    account: PathLike | None = None,
    crosswalk: PathLike | None = None,
    judge_checks: bool = False,
    decisions: Sequence[Run | PathLike] = (),
    entity: Entity | None = None,
    lists: Mapping[str, ListKeys | Mapping[str, Any]] = AS_IN_THE_JOB,
    matcher: MatcherKeys = AS_IN_THE_JOB,
    mailing: MailingKeys = AS_IN_THE_JOB,
    progress: Progress | None = in_a_notebook,
    **keys: Any,
) -> "DataFrame":
    """The mailing file, as `listoverlap merge` makes it: a row for each entity, with its cells as text.

    `sources` are as for `run`, the highest rank first. `suppress` is a path or a table, several of
    them, or a mapping from their names. `to`, `dropped`, `account` and `crosswalk` write those files;
    without them nothing is left on the disk. `decisions` are runs whose review is obeyed, besides those in
    the job's history. Further keywords are keys of the job. The frame's `attrs["summary"]` has the counts
    and the warnings, as `--json` prints them.

    `judge_checks=True`, or `checks=True` for short, is the flag `--checks`: a failed check raises CheckError.

        merge({"house": frame, "rented": "rented.csv"}, suppress="optout.csv", entity="household")
    """
    from pipeline.runs.merging import MergeRequest, merge_lists

    keys |= given(entity=entity or AS_IN_THE_JOB, lists=lists, matcher=matcher, mailing=mailing)
    if isinstance(keys.get("checks"), bool):
        judge_checks = keys.pop("checks")
    loaded, job_folders, frames = _job(sources, keys, _named((suppress,), "suppress"))
    request = MergeRequest(
        loaded,
        job_folders,
        [one.folder if isinstance(one, Run) else Path(one) for one in decisions],
        None if to is None else Path(to),
        None if dropped is None else Path(dropped),
        frames,
        as_table=True,
        account=None if account is None else Path(account),
        crosswalk=None if crosswalk is None else Path(crosswalk),
        judge_checks=judge_checks,
    )
    with showing(progress) as show:
        summary, table = merge_lists(request, show)
    frame = table.to_pandas()
    frame.attrs["summary"] = summary
    return frame


def matchback(
    mailing: ListSource,
    responses: ListSource,
    *,
    amount: str | None = None,
    key_code: str | None = None,
    to: PathLike | None = None,
    progress: Progress | None = in_a_notebook,
    **keys: Any,
) -> "DataFrame":
    """Each response with its mailed row, as `listoverlap matchback` finds it.

    `amount` and `key_code` name columns of the responses. The frame's `attrs["summary"]` has the rates, as
    `--json` prints them. Further keywords are keys of a job whose lists are `mailing` and `responses`.
    """
    from pipeline.runs.matchback import MatchbackRequest, match_back

    loaded, _, frames = _job(({"mailing": mailing, "responses": responses},), keys, {})
    request = MatchbackRequest(loaded, amount, key_code, None if to is None else Path(to), frames)
    with showing(progress) as show:
        summary, table = match_back(request, show)
    frame = table.to_pandas()
    frame.attrs["summary"] = summary
    return frame


def explain_row(
    record: tuple[str, str | int] | str,
    *sources: Sources,
    suppress: Sources = (),
    decisions: Sequence[Run | PathLike] = (),
    progress: Progress | None = in_a_notebook,
    **keys: Any,
) -> "RecordExplanation":
    """Why `merge`, given the same arguments, mails or drops one record. Print it, or take its `to_dict()`.

    `record` is a list's name and an id:

        explain_row("rented:P0931", {"house": frame, "rented": "rented.csv"}, suppress="optout.csv")
    """
    from pipeline.runs.explaining import explain_in_merge
    from pipeline.runs.merging import MergeRequest

    loaded, job_folders, frames = _job(sources, keys, _named((suppress,), "suppress"))
    reviewed = [run.folder if isinstance(run, Run) else Path(run) for run in decisions]
    with showing(progress) as show:
        return explain_in_merge(MergeRequest(loaded, job_folders, reviewed, frames=frames), record, show)


def report(folder: PathLike) -> Run:
    """Estimate again from the review decisions so far, as `listoverlap report` does."""
    found = resolve_run(Path(folder))
    return Run(found, refresh_report(found))


def _job(
    sources: tuple[Any, ...], keys: Mapping[str, Any], suppress: Mapping[str, Any]
) -> tuple[LoadedJob, list[Path], dict[str, Any]]:
    """The job, the folders of its runs, and those of its lists that are frames."""
    is_job = len(sources) == 1 and is_path(sources[0]) and is_job_file(Path(sources[0]))
    named = {} if is_job else _named(sources)
    lists = {name: {"path": os.fspath(one)} if is_path(one) else {} for name, one in named.items()}
    draft = read_draft(Path(sources[0])) if is_job else Draft({"lists": lists})
    further = {
        name: {"path": str(Path(one).absolute())} if is_path(one) else {} for name, one in suppress.items()
    }
    added = add_suppression(draft, further)
    draft.data = _merged(draft.data, keys)
    named |= dict(zip(added, suppress.values(), strict=False))
    frames = {name: source for name, source in named.items() if not is_path(source)}
    if is_job:
        loaded, folder = job_for_file(Path(sources[0]), draft, frames=frames)
        folders = [folder]
    else:
        loaded, _ = job_for_lists(draft, frames=frames)
        folders = folders_for_lists(loaded, added)
    loaded, specs = replace(loaded, added_lists=added), loaded.job.lists
    return loaded, folders, {n: in_memory(f"The list `{n}`", one, specs[n].id) for n, one in frames.items()}


def _named(sources: tuple[Any, ...], stem: str = "list") -> dict[str, Any]:
    if len(sources) == 1 and isinstance(sources[0], Mapping):
        named = {str(name): source for name, source in sources[0].items()}
    elif len(sources) == 1 and isinstance(sources[0], list | tuple):
        return _named(tuple(sources[0]), stem)
    elif sources:
        paths = [Path(source if is_path(source) else f"{stem}{n}") for n, source in enumerate(sources, 1)]
        named = dict(zip(draft_from_lists(paths).data["lists"], sources, strict=True))
    else:
        named = {}
    for name, source in named.items():
        check_source(f"The list `{name}`", source)
    return named


def _merged(under: Any, over: Any) -> Any:
    if not (isinstance(under, Mapping) and isinstance(over, Mapping)):
        return over
    return {**under, **{key: _merged(under.get(key), value) for key, value in over.items()}}
