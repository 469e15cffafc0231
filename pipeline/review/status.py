"""A review's progress in words, and what to do next."""

from collections.abc import Iterator

from pipeline.common import shell
from pipeline.results.figures import Overlap, ReviewFigures
from pipeline.review.progress import Tally


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def progress_lines(counts: Tally) -> Iterator[str]:
    notes = [f"{counts.carried:,} in earlier runs"] if counts.carried else []
    notes += [f"{counts.unsure:,} with an unsure answer"] if counts.unsure else []
    aside = f" ({', '.join(notes)})" if notes else ""
    yield f"Decided: {counts.decided:,} of {counted(counts.queued, 'record')}{aside}."
    if counts.rematches:
        yield (
            f"Rematch: {counts.rematched:,} of {counts.rematches:,} read a second time; "
            f"{counted(counts.disputes, 'disagreement')}, {counts.adjudicated:,} settled."
        )


def next_steps(counts: Tally, run: str) -> Iterator[str]:
    """`run` is the run as the user named it."""
    run = shell.quote(run)
    export = f"listoverlap review export {run}"
    if counts.decided < counts.queued:
        yield f"To review the rest: listoverlap review serve {run}"
    elif counts.rematched < counts.rematches:
        yield f"For the second reviewer: {export} rematch.csv --round rematch"
    elif counts.adjudicated < counts.disputes:
        yield f"For the adjudicator: {export} disputes.csv --round adjudication"
    if counts.decided:
        yield f"For the estimate: listoverlap report {run}"


def reviewer_lines(counts: Tally) -> Iterator[str]:
    if counts.reviewers:
        yield f"Reviewers: {', '.join(f'{name} ({n:,})' for name, n in sorted(counts.reviewers.items()))}."


def prospect_lines(review: ReviewFigures, overlap: Overlap, run: str) -> Iterator[str]:
    """Where the main estimate stands, and what more reviews would buy."""
    estimate, when = overlap["D"], "after" if overlap["basis"] == "review" else "before"
    verb = "share" if len(overlap["lists"]) > 1 else "holds"
    yield (
        f"{' & '.join(overlap['lists'])} {verb} {estimate['value']:,.0f} "
        f"({estimate['low']:,.0f} to {estimate['high']:,.0f}), {when} review."
    )
    if not review["sufficient"]:
        needed = sum(band["needed"] for band in review["bands"])
        yield f"The estimate will rest on the review after at least {counted(needed, 'more record')}."
    if (waiting := review["decided"] - review["used"]) > 0:
        yield f"Not used until those before them in the queue are decided: {counted(waiting, 'record')}."
    if review["more_reviews"]:
        yield ""
        yield "  records reviewed   likely margin"
        for projection in review["more_reviews"]:
            yield f"  {projection['size']:>16,}   {'±' + format(projection['half_width'], ',.0f'):>13}"
        yield ""
    longer = [p["size"] - review["queued"] for p in review["more_reviews"] if p["size"] > review["queued"]]
    if longer and (review["complete"] or review["sufficient"]):
        yield f"To queue more: listoverlap review extend {shell.quote(run)} --by {min(longer)}"
