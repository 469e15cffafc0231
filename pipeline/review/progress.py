"""How far a review has come."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

from pipeline.review.cases import Case


@dataclass(frozen=True)
class Tally:
    """Every figure counts records."""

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
    """Name: first and second readings given."""


def tally(cases: Collection[Case]) -> Tally:
    firsts = [(case, reading) for case in cases if (reading := case.reading("first"))]
    seconds = [reading for case in cases if (reading := case.reading("rematch"))]
    disputes = [case for case in cases if case.disputed()]
    spellings: dict[str, str] = {}
    names = [reading.reviewer for reading in (*(reading for _, reading in firsts), *seconds)]
    return Tally(
        queued=len(cases),
        decided=len(firsts),
        carried=sum(_all_carried(case) for case, _ in firsts),
        unsure=sum("unsure" in reading.answers for _, reading in firsts),
        rematches=sum(case.in_rematch for case in cases),
        rematched=len(seconds),
        disputes=len(disputes),
        adjudicated=sum(not case.awaits("adjudication") for case in disputes),
        reviewers=dict(Counter(spellings.setdefault(name.casefold(), name) for name in names)),
    )


def _all_carried(case: Case) -> bool:
    return all(decision in case.item.carried for decision in case.decisions["first"].values())
