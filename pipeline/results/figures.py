"""The shapes of a report's figures. They hold no value of any record, and no stratum's label."""

from collections.abc import Mapping
from typing import Any, Literal

from typing_extensions import TypedDict

from pipeline.common.notices import Notice

Basis = Literal["unadjusted", "model", "assumed", "review"]
Finding = Literal["confirms", "overturns", "too small"]


class Estimate(TypedDict):
    """A figure and its interval, within what logic allows. The interval need not be symmetric."""

    value: float
    low: float
    high: float
    se: float


class Uncertainty(TypedDict):
    """What each source would leave on either side of D if it stood alone, in entities.

    The first four add in squares to about the interval's half-width. The other two add to that directly.
    """

    sampling: float
    """Shrinks with a larger sample, to 0 when the lists are taken whole."""
    matcher: float
    """The model's doubt, that of assumed rates, or under review the matches that were never shown."""
    review: float
    """Shrinks as more records are reviewed."""
    clerks: float
    unsure: float
    incomparable: float
    """Matches that nobody could find, as their records have no identifying field in common."""


class NewNames(TypedDict):
    """What a list brings to a mailing. Its rows are the sum of the first four estimates."""

    use: Literal["mail", "suppress"]
    price: float | None
    repeats: Estimate
    """Rows that repeat an entity of the same list."""
    suppressed: Estimate
    """Entities that a suppression list keeps out. On a suppression list, all of them."""
    on_higher_list: Estimate
    """Entities that are not suppressed, and are on a list that comes earlier in the job."""
    new: Estimate
    """Entities that are on no suppression list and on no higher list."""
    new_if_alone: Estimate
    """The new ones if it were the only list bought. Lists with no price, or else the first, are at hand."""
    new_if_last: Estimate
    """The new ones if it ranked below every other list."""
    cost_per_new: Estimate | None
    """Price / new. Null without a price, or without a new entity."""


class ListFigures(NewNames):
    distinct: Estimate
    repeat_rate: Estimate
    """The share of rows that repeat an entity: 1 - distinct / rows."""
    matcher_only: Estimate
    """The distinct count from the matcher's links alone."""
    unreviewed: Estimate
    """The distinct count as it stood before any review."""
    uncertainty: Uncertainty
    """Of the distinct count."""


class Overlap(TypedDict):
    lists: list[str]
    """Sorted."""
    D: Estimate
    matcher_only: Estimate
    unreviewed: Estimate
    """D as it stood before any review."""
    proportions: dict[str, Estimate]
    """List: D as a share of its distinct entities."""
    basis: Basis
    estimated_from: str
    """The shortest list in the group, whose sample carries the estimate (with any shorter list's)."""
    matches: int
    """Its sampled records that the matcher linked to every other list of the group."""
    uncertainty: Uncertainty
    comparable: bool
    """False if two of the lists have no identifying field in common. D then counts only those whom a
    further list ties together, and is no estimate of the overlap; its interval still bounds the overlap."""


class Cell(TypedDict):
    """The entities that are on these lists and on no other."""

    lists: list[str]
    count: Estimate


class Population(TypedDict):
    """A dual-system estimate from two lists, which assumes that being on one says nothing of the other."""

    lists: list[str]
    total: Estimate
    on_neither: Estimate


class Band(TypedDict):
    label: str
    records: int
    """Sampled records in the band."""
    queued: int
    decided: int
    """Decided in the order of the queue, and so used."""
    needed: int
    """Further decisions before the band has enough."""
    overturned: int
    """Of those decided, the records on which the review differs from the matcher's links."""


class ErrorRates(TypedDict):
    """The matcher against the review, for a record's search of another list. Null without cases."""

    label: str
    reviewed: int
    false_non_match: Estimate | None
    false_match: Estimate | None


class MatcherErrors(TypedDict):
    table: list[float]
    """Weighted to the lists: matched by both, by the matcher only, by the review only, by neither."""
    overall: ErrorRates
    by_completeness: list[ErrorRates]
    net_difference_rate: Estimate
    gross_difference_rate: Estimate
    inconsistency_index: float | None


class RematchFigures(TypedDict):
    drawn: int
    completed: int
    """Read twice and, where the readings differ, adjudicated."""
    disagreements: int
    awaiting_adjudication: int
    gross_difference_rate: float | None
    """Between the first and second readings."""
    inconsistency_index: float | None
    corrects_estimate: bool
    """If false, error that all reviewers share is unmeasured."""


class Projection(TypedDict):
    """The likely half-width of the main overlap's interval with this many records reviewed in all."""

    size: int
    half_width: float
    pairs: int
    """The decisions that so many records will probably take, in all rounds."""
    minutes: int
    """For those of them that are still to be made."""


class Slips(TypedDict):
    """How often a first answer proved to be a slip. Nearly every slip is a surprise, and so is read again."""

    answers: int
    read_again: int
    overturned: int
    rate: float


class ReviewFigures(TypedDict):
    complete: bool
    """Whether every queued record is decided, with any second and third readings."""
    sufficient: bool
    """Whether every band has enough decisions for basis `review`."""
    queued: int
    decided: int
    """Records that have had their first showing."""
    used: int
    """Decided records that earlier runs decided, or that have no undecided one before them in their band."""
    pairs: int
    """Decisions so far, in all rounds."""
    pairs_to_come: int
    """An estimate, as nobody knows which answers will need a second reading."""
    minutes_to_come: int
    extensions: int
    """How often the review was made longer after it had been finished."""
    to_top_up: int
    """Undecided records in a queue that earlier runs have mostly decided."""
    finding: Finding | None
    """What the review says of the main overlap's `unreviewed` figure. Null until it is sufficient."""
    slips: Slips | None
    unsure: int
    """Used records with an unsure answer."""
    found_by_search: int
    """Confirmed matches that were not among the candidates offered."""
    reviewers: int
    intra_clerk_correlation: float | None
    bands: list[Band]
    errors: MatcherErrors | None
    """Null until the review is sufficient."""
    rematch: RematchFigures | None
    main_overlap: str
    """The key of the overlap that `more_reviews` speaks of, or the name of the only list."""
    more_reviews: list[Projection]


class ScoreBin(TypedDict):
    """Sampled records whose best candidate on another list scores from `low` up to `high`, in log-odds."""

    low: float | None
    """Null for the first bin, which is open below."""
    high: float | None
    records: int
    linked: int
    confirmed: int
    """Reviewed and found on another list."""
    rejected: int
    unsure: int


class Scores(TypedDict):
    bins: list[ScoreBin]
    no_candidate: ScoreBin
    """Records with no candidate on any other list. Both its ends are null."""


class Figures(TypedDict):
    basis: Basis
    lists: dict[str, ListFigures]
    overlaps: dict[str, Overlap]
    """By the group's names, sorted and joined by "&". Pairs come first, then larger groups."""
    union: Estimate
    matcher_only_union: Estimate
    mailable: Estimate
    """The entities on any list to be mailed that are not suppressed: the sum of the lists' `new`."""
    cells: dict[str, Cell]
    """Keyed like `overlaps`, with single lists too."""
    population: Population | None
    review: ReviewFigures | None
    scores: Scores
    warnings: list[Notice]


def group_of(figures: Mapping[str, Any], key: str) -> Overlap:
    """An overlap in the figures or in a report. For one list's name, its distinct count in that shape."""
    if key in figures["overlaps"]:
        overlap: Overlap = figures["overlaps"][key]
        return overlap
    own: ListFigures = figures["lists"][key]
    return {
        "lists": [key],
        "D": own["distinct"],
        "matcher_only": own["matcher_only"],
        "unreviewed": own["unreviewed"],
        "proportions": {},
        "basis": figures["basis"],
        "estimated_from": key,
        "matches": 0,
        "uncertainty": own["uncertainty"],
        "comparable": True,
    }
