"""What to do next, most useful first."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from pipeline.common import shell
from pipeline.common.notices import counted, joined
from pipeline.config.loading import is_job_file
from pipeline.reports import review_wording, wording
from pipeline.reports.document import Report, can_be_accepted, status_of
from pipeline.reports.new_names import is_campaign
from pipeline.reports.rounding import roughly
from pipeline.results.figures import ReviewFigures, group_of

# An interval within this share of the estimate, or within so few entities, is not worth more work.
_NARROW_ENOUGH = 0.03
_FEW_ENTITIES = 5
_WORTHWHILE_NARROWING = 0.8

_NOBODY = ("empty_rows", "line_item_rows")
"""Rows that were set aside although nothing is wrong with them."""


@dataclass(frozen=True)
class Step:
    text: str
    commands: Sequence[str] = ()


@dataclass(frozen=True)
class Invocation:
    """What `listoverlap run` was given, so that advice can be a command to paste."""

    files: Sequence[str]
    """One job file, or the lists."""
    overrides: Sequence[str] = ()

    @property
    def of_lists(self) -> bool:
        return len(self.files) > 1 or not is_job_file(Path(self.files[0]))


def next_steps(report: Report, folder: str = "RUN", invocation: Invocation | None = None) -> list[Step]:
    """`folder` is how a command should name the run folder."""
    steps = [
        *_checks(report, folder),
        *_inputs(report, invocation),
        *_review(report, folder),
        *_sample(report, invocation),
        *_mailing(report, invocation),
    ]
    return steps or [Step("Nothing more is needed. Quote each figure with its interval.")]


def _checks(report: Report, folder: str) -> Iterator[Step]:
    outcomes = list(map(status_of, report["checks"]))
    if failed := outcomes.count("fail"):
        yield Step(f"Look into the {counted(failed, 'failed check')} above.")
    if undecided := outcomes.count("undecided"):
        yield Step(f"Settle the {counted(undecided, 'undecided check')}, as described above.")
    if can_be_accepted(report):
        yield Step("If a change is real, make it the new level:", [f"listoverlap accept {folder}"])


def _inputs(report: Report, invocation: Invocation | None) -> Iterator[Step]:
    if any(metadata["guessed"] for metadata in report["lists"].values()):
        files = invocation.files if invocation else ()
        if invocation and invocation.of_lists:
            yield Step(
                "Check the guessed columns. A job file can correct them; to write one:",
                [shell.join(["listoverlap", "init", *files])],
            )
        else:
            job = files[0] if files else "the job"
            yield Step(f"Check the guessed columns. To correct them, give the list's `columns` in {job}.")
    set_aside = {
        name: unread
        for name, metadata in report["lists"].items()
        if (unread := metadata["rejected"] - sum(metadata["input"].get(kind, 0) for kind in _NOBODY))
    }
    if set_aside:
        rows = joined(f"{counted(number, 'row')} of {name}" for name, number in set_aside.items())
        yield Step(f"Mend the {rows} that could not be read, and run again. The run folder lists them.")


def _review(report: Report, folder: str) -> Iterator[Step]:
    review, serve = report["review"], f"listoverlap review serve {folder}"
    if review is None:
        if report["basis"] != "assumed":
            plan, draw = (f"listoverlap review {verb} {folder}" for verb in ("plan", "extend"))
            text = "Before a costly decision, have some records checked by eye. The plan says how many."
            yield Step(text, [plan, draw, serve])
        return
    if review["pairs_to_come"]:
        waiting = review["rematch"]["awaiting_adjudication"] if review["rematch"] else 0
        disputes = f" Two reviewers differ on {counted(waiting, 'record')}." if waiting else ""
        early = review["decided"] and not review["sufficient"]
        effect = " Too few records are decided yet to correct the figures." if early else ""
        verb = "Finish" if review["decided"] else "Start"
        yield Step(f"{verb} the review. {review_wording.outlook(report, review)}{effect}{disputes}", [serve])
        return
    yield from _larger_review(report, review, folder)


def _larger_review(report: Report, review: ReviewFigures, folder: str) -> Iterator[Step]:
    estimate = group_of(report, review["main_overlap"])["D"]
    now = wording.half_width(estimate)
    better = [plan for plan in review["more_reviews"] if plan["half_width"] < _WORTHWHILE_NARROWING * now]
    if not better or now <= max(_NARROW_ENOUGH * estimate["value"], _FEW_ENTITIES):
        return
    more = better[0]["size"] - review["queued"]
    yield Step(
        f"For a narrower interval, review {counted(more, 'more record')}, which takes some "
        f"{review_wording.duration(better[0]['minutes'])}. It would then reach about "
        f"{roughly(better[0]['half_width'])} to either side, not {roughly(now)}.",
        [f"listoverlap review extend {folder} --by {more}"],
    )


def _sample(report: Report, invocation: Invocation | None) -> Iterator[Step]:
    overlap = wording.main_overlap(report)
    largest = wording.sources(report, overlap)[:1]
    if not largest or largest[0].key != "sampling" or wording.taken_whole(report):
        return
    if wording.half_width(overlap["D"]) <= _NARROW_ENOUGH * overlap["D"]["value"]:
        return
    reason = "Sampling is the largest source of uncertainty."
    anchor = report["lists"][overlap["estimated_from"]]
    if wording.only_samples_at_hand(report):
        yield Step(f"{reason} For a narrower interval, get larger samples or the whole lists.")
    elif wording.is_independent(report):
        yield _rerun(f"{reason} To find far more matches", "sample.design", "search", invocation)
    elif (size := 4 * anchor["sampled"]) < anchor["rows"]:
        yield _rerun(f"{reason} To halve it", "sample.size", size, invocation)
    else:
        yield _rerun(f"{reason} To cut it", "sample.size", anchor["rows"], invocation)


def _mailing(report: Report, invocation: Invocation | None) -> Iterator[Step]:
    if is_campaign(report) and not wording.only_samples_at_hand(report):
        given = invocation or Invocation(["JOB"])
        options = [word for override in given.overrides for word in ("--set", override)]
        command = ["listoverlap", "merge", *given.files, *options, "--to", "mail.csv"]
        yield Step("To write the mailing file:", [shell.join(command)])


def _rerun(purpose: str, key: str, value: object, invocation: Invocation | None) -> Step:
    if invocation is None:
        return Step(f"{purpose}, run again with:", [f"--set {key}={value}"])
    kept = [override for override in invocation.overrides if not override.startswith(f"{key}=")]
    options = [word for override in (*kept, f"{key}={value}") for word in ("--set", override)]
    return Step(f"{purpose}:", [shell.join(["listoverlap", "run", *invocation.files, *options])])
