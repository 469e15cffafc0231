"""How far a review has come."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

from pipeline.results.verdicts import Workload
from pipeline.review.cases import Case
from pipeline.review.queue_file import Queue
from pipeline.review.schedule import workload


@dataclass(frozen=True)
class Tally:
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


def tally(queue: Queue, every_case: Collection[Case]) -> Tally:
    cases = [case for case in every_case if case.queued]
    decided, drawn = [case for case in cases if case.decided], [case for case in cases if case.in_rematch]
    disputes = [case for case in drawn if case.disputed()]
    spellings: dict[str, str] = {}
    names = Counter(
        name
        for case in cases
        for name in {spellings.setdefault(d.reviewer.casefold(), d.reviewer) for d in case.decisions}
    )
    return Tally(
        work=workload(queue, every_case),
        sampled=queue.sampled,
        queued=len(cases),
        decided=len(decided),
        carried=sum(case.all_carried for case in decided),
        unsure=sum(any(decision.answer == "unsure" for decision in case.decisions) for case in decided),
        rematches=len(drawn),
        rematched=sum(not case.awaits("rematch") for case in drawn),
        disputes=len(disputes),
        adjudicated=sum(not case.awaits("adjudication") for case in disputes),
        reviewers=dict(names),
    )
