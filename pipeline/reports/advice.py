"""What to do next, most useful first."""

from collections.abc import Iterator
from dataclasses import dataclass

from pipeline.figures.shapes import ReviewFigures
from pipeline.reports import wording
from pipeline.reports.rounding import roughly
from pipeline.reports.wording import counted, joined
from pipeline.runs.document import Report

# An interval that reaches no further than this share of the estimate is not worth more work.
_NARROW_ENOUGH = 0.03
_WORTHWHILE_NARROWING = 0.85


@dataclass(frozen=True)
class Step:
    text: str
    command: str | None = None


def next_steps(report: Report, folder: str = "RUN") -> list[Step]:
    """`folder` is how a command should name the run folder."""
    steps = [*_inputs(report), *_review(report, folder), *_sample(report)]
    return steps or [Step("Nothing more is needed. Quote each figure with its interval.")]


def _inputs(report: Report) -> Iterator[Step]:
    if any(facts["guessed"] for facts in report["lists"].values()):
        yield Step(
            "Check the guessed columns. If one is wrong, write a job file and correct it there.",
            "listoverlap init FILE FILE ...",
        )
    set_aside = {name: facts["rejected"] for name, facts in report["lists"].items() if facts["rejected"]}
    if set_aside:
        rows = joined(f"{counted(number, 'row')} of {name}" for name, number in set_aside.items())
        yield Step(f"Mend the {rows} that could not be read, and run again. The run folder lists them.")


def _review(report: Report, folder: str) -> Iterator[Step]:
    review, serve = report["review"], f"listoverlap review serve {folder}"
    if review is None:
        if report["basis"] != "assumed":
            yield Step("Before a costly decision, have a few hundred records checked by eye.", serve)
        return
    if not review["complete"]:
        left = counted(review["queued"] - review["decided"], "record")
        effect = "" if review["sufficient"] else " Too few are decided yet to correct the figures."
        verb = "Finish" if review["decided"] else "Start"
        yield Step(f"{verb} the review: {left} to go.{effect}", serve)
        return
    if review["rematch"] and (waiting := review["rematch"]["awaiting_adjudication"]):
        yield Step(f"Settle the {counted(waiting, 'record')} on which two reviewers differ.", serve)
    yield from _larger_review(report, review)


def _larger_review(report: Report, review: ReviewFigures) -> Iterator[Step]:
    estimate = report["overlaps"][review["main_overlap"]]["D"]
    now = wording.half_width(estimate)
    better = [plan for plan in review["more_reviews"] if plan["half_width"] < _WORTHWHILE_NARROWING * now]
    if (
        better
        and now > _NARROW_ENOUGH * estimate["value"]
        and roughly(better[0]["half_width"]) != roughly(now)
    ):
        yield Step(
            f"For a narrower interval, review more. With {better[0]['size']:,} records in all (review.size "
            f"in the job) it would reach about {roughly(better[0]['half_width'])} to either side, "
            f"not {roughly(now)}."
        )


def _sample(report: Report) -> Iterator[Step]:
    overlap = wording.main_overlap(report)
    largest = wording.sources(report, overlap)[:1]
    if not largest or largest[0].key != "sampling" or wording.taken_whole(report):
        return
    if wording.half_width(overlap["D"]) <= _NARROW_ENOUGH * overlap["D"]["value"]:
        return
    reason = "Sampling is the largest source of uncertainty."
    if wording.only_samples_at_hand(report):
        yield Step(f"{reason} For a narrower interval, get larger samples or the whole lists.")
    elif wording.is_independent(report):
        yield Step(
            f"{reason} Searching the whole lists finds far more matches.", "--set sample.design=search"
        )
    else:
        size = 4 * report["lists"][overlap["estimated_from"]]["sampled"]
        if size >= report["lists"][overlap["estimated_from"]]["rows"]:
            yield Step(f"{reason} To remove it, run again on the whole lists.", "--set sample.size=all")
        else:
            yield Step(f"{reason} To halve it, run again with a larger sample.", f"--set sample.size={size}")
