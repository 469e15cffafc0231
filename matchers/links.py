"""Another tool's links as the matcher. They are taken at their word, chains included."""

from matchers.entities import connected
from matchers.records import Floats, Pairs, Records
from matchers.result import Matching

THRESHOLD = 0.5
POSSIBLE = 0.1


def match(
    records: Records, pairs: Pairs, score: Floats, *, threshold: float = THRESHOLD, possible: float = POSSIBLE
) -> Matching:
    linked = connected(records, pairs[score >= threshold])
    return Matching(pairs, score, len(pairs), threshold, possible, linked, lambda _: {})
