"""What to do next, most useful first."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from pipeline.figures.shapes import ReviewFigures
from pipeline.reports import wording
from pipeline.reports.rounding import roughly
from pipeline.reports.wording import counted, joined
from pipeline.runs.document import Report

# An interval within this share of the estimate, or within so few entities, is not worth more work.
_NARROW_ENOUGH = 0.03
_FEW_ENTITIES = 5
_WORTHWHILE_NARROWING = 0.8


@dataclass(frozen=True)
class Step:
    text: str
    commands: Sequence[str] = ()


def next_steps(report: Report, folder: str = "RUN") -> list[Step]:
    """`folder` is how a command should name the run folder."""
    steps = [*_inputs(report), *_review(report, folder), *_sample(report)]
    return steps or [Step("Nothing more is needed. Quote each figure with its interval.")]


def _inputs(report: Report) -> Iterator[Step]:
    if any(facts["guessed"] for facts in report["lists"].values()):
        yield Step(
            "Check the guessed columns. A job file can correct them; to write one:",
            ["listoverlap init FILE FILE ..."],
        )
    set_aside = {name: facts["rejected"] for name, facts in report["lists"].items() if facts["rejected"]}
    if set_aside:
        rows = joined(f"{counted(number, 'row')} of {name}" for name, number in set_aside.items())
        yield Step(f"Mend the {rows} that could not be read, and run again. The run folder lists them.")


def _review(report: Report, folder: str) -> Iterator[Step]:
    review, serve = report["review"], f"listoverlap review serve {folder}"
    if review is None:
        if report["basis"] != "assumed":
            draw = f"listoverlap review extend {folder}"
            yield Step("Before a costly decision, have a few hundred records checked by eye.", [draw, serve])
        return
    if not review["complete"]:
        left = counted(review["queued"] - review["decided"], "record")
        effect = (
            ""
            if review["sufficient"] or not review["decided"]
            else " Too few are decided yet to correct the figures."
        )
        verb = "Finish" if review["decided"] else "Start"
        yield Step(f"{verb} the review: {left} to go.{effect}", [serve])
        return
    if review["rematch"] and (waiting := review["rematch"]["awaiting_adjudication"]):
        yield Step(f"Settle the {counted(waiting, 'record')} on which two reviewers differ.", [serve])
    yield from _larger_review(report, review, folder)


def _larger_review(report: Report, review: ReviewFigures, folder: str) -> Iterator[Step]:
    estimate = report["overlaps"][review["main_overlap"]]["D"]
    now = wording.half_width(estimate)
    better = [plan for plan in review["more_reviews"] if plan["half_width"] < _WORTHWHILE_NARROWING * now]
    if not better or now <= max(_NARROW_ENOUGH * estimate["value"], _FEW_ENTITIES):
        return
    more = better[0]["size"] - review["queued"]
    yield Step(
        f"For a narrower interval, review {counted(more, 'more record')}. It would then reach about "
        f"{roughly(better[0]['half_width'])} to either side, not {roughly(now)}.",
        [f"listoverlap review extend {folder} --by {more}"],
    )


def _sample(report: Report) -> Iterator[Step]:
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
        yield Step(f"{reason} To find far more matches, run again with:", ["--set sample.design=search"])
    elif (size := 4 * anchor["sampled"]) < anchor["rows"]:
        yield Step(f"{reason} To halve it, run again with:", [f"--set sample.size={size}"])
    else:
        yield Step(f"{reason} To cut it, run again with:", [f"--set sample.size={anchor['rows']}"])
