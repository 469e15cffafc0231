"""How far a review has come, in figures and in words, and what to do next."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from pipeline.common import shell
from pipeline.common.notices import counted
from pipeline.results.findings import Workload
from pipeline.review.cases import Case
from pipeline.review.importing import Imported
from pipeline.review.schedule import workload
from pipeline.review.storage import Queue


@dataclass(frozen=True)
class ReviewProgress:
    """Every figure but `work` counts records."""

    work: Workload
    sampled: bool
    """False for the doubtful pairs."""
    queued: int
    decided: int
    carried: int
    """Decided wholly in earlier runs."""
    unsure: int
    rematches: int
    rematched: int
    disputes: int
    adjudicated: int
    reviewers: dict[str, int]
    """Name: the records on which they gave any answer."""


def progress_of(queue: Queue, every_case: Collection[Case]) -> ReviewProgress:
    cases = [case for case in every_case if case.queued]
    decided, drawn = [case for case in cases if case.decided], [case for case in cases if case.in_rematch]
    disputes = [case for case in drawn if case.disputed()]
    spellings: dict[str, str] = {}
    names = Counter(
        name
        for case in cases
        for name in {spellings.setdefault(d.reviewer.casefold(), d.reviewer) for d in case.decisions}
    )
    return ReviewProgress(
        work=workload(queue, every_case),
        sampled=queue.sampled,
        queued=queue.size if queue.awaits_audit else len(cases),
        decided=len(decided),
        carried=sum(case.all_carried for case in decided),
        unsure=sum(any(decision.answer == "unsure" for decision in case.decisions) for case in decided),
        rematches=len(drawn),
        rematched=sum(not case.awaits("rematch") for case in drawn),
        disputes=len(disputes),
        adjudicated=sum(not case.awaits("adjudication") for case in disputes),
        reviewers=dict(names),
    )


def progress_lines(counts: ReviewProgress) -> Iterator[str]:
    notes = [f"{counts.carried:,} in earlier runs"] if counts.carried else []
    notes += [f"{counts.unsure:,} with an unsure answer"] if counts.unsure else []
    aside = f" ({', '.join(notes)})" if notes else ""
    noun = "record" if counts.sampled else "doubtful pair"
    yield f"Decided: {counts.decided:,} of {counted(counts.queued, noun)}{aside}."
    if counts.sampled and counts.work.to_come:
        kinds = "further records, " * (counts.work.records > counts.queued)
        yield (
            f"About {counted(counts.work.to_come, 'decision')} to come, with {kinds}further candidates and "
            "second readings."
        )
    if counts.rematches:
        yield (
            f"Rematch: {counts.rematched:,} of {counts.rematches:,} read by a second person; "
            f"{counted(counts.disputes, 'disagreement')}, {counts.adjudicated:,} settled."
        )


def next_steps(counts: ReviewProgress, run: str) -> Iterator[str]:
    """`run` is the run as the user named it."""
    named = shell.join([run] if counts.sampled else [run, "--doubtful"])
    if counts.work.to_come:
        yield f"To go on: listoverlap review serve {named}"
        yield f"Or on a new sheet: listoverlap review export {named} next.csv"
    elif counts.sampled:
        yield "Nothing more is due."
    if counts.decided and counts.sampled:
        yield f"For the estimate: listoverlap report {named}"
    elif counts.decided:
        yield "`listoverlap merge` obeys these answers. What they teach the matcher may move the estimates."


def reviewer_lines(counts: ReviewProgress) -> Iterator[str]:
    if counts.reviewers:
        yield f"Reviewers: {', '.join(f'{name} ({n:,})' for name, n in sorted(counts.reviewers.items()))}."


def import_lines(took: Imported, file: str) -> Iterator[str]:
    notes = {"changed": took.changed, "already imported": took.known, "left blank": took.blank}
    aside = "".join(f"; {number:,} {note}" for note, number in notes.items() if number)
    yield f"Imported {counted(took.new + took.disputed, 'new decision')} from {file}{aside}."
    if took.disputed:
        yield f"Different from someone else's answer, and so to be read again: {took.disputed:,}."
    if took.overtaken:
        yield (
            f"Corrected since they were first imported: {took.overtaken:,}. The corrections stand. "
            "To change one, use a sheet from `review export --all`."
        )
    if took.lapsed:
        yield (
            f"Not imported, because the sheet is from another run and the pair has changed or is not in "
            f"this run's queue: {took.lapsed:,}."
        )
