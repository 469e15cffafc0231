"""The shapes of a report's figures and facts. They hold no value of any record, and no stratum's label."""

from collections.abc import Mapping
from typing import Any, Literal, NotRequired

from typing_extensions import TypedDict

from pipeline.common.notices import Notice
from pipeline.common.roles import Entity

Basis = Literal["unadjusted", "model", "assumed", "review"]
Finding = Literal["confirms", "overturns", "too small"]


class Estimate(TypedDict):
    """A figure and its interval, within what logic allows. The interval need not be symmetric."""

    value: float
    low: float
    high: float
    se: float


class Uncertainty(TypedDict):
    """What each source alone would leave on either side. `unsure` and `incomparable` add directly, and the
    others in squares."""

    sampling: float
    """Shrinks with a larger sample."""
    matcher: float
    """The model's doubt, that of assumed rates, or under review the matches that were never shown."""
    review: float
    """Shrinks with a larger review."""
    clerks: float
    unsure: float
    incomparable: float
    """From records with no identifying field in common."""


class NewNames(TypedDict):
    """What a list brings to a mailing. Its rows are the sum of the first four estimates."""

    use: Literal["mail", "suppress"]
    price: float | None
    repeats: Estimate
    """Rows that repeat an entity of the same list."""
    suppressed: Estimate
    """Entities that a suppression list keeps out. On a suppression list, all of them."""
    on_higher_list: Estimate
    """Other entities that are on an earlier list of the job."""
    new: Estimate
    """The remaining entities. These four estimates add up to the list's rows."""
    new_if_alone: Estimate
    """`new` if only this list were bought. The lists with no price, or else the first, count as owned."""
    new_if_last: Estimate
    """`new` if the list ranked last."""
    cost_per_new: Estimate | None
    """`price` / `new`, or null. If `new` may be 0, `high` is the whole price."""

    cost_if_alone: NotRequired[Estimate | None]
    """The cost of each of `new_if_alone`, allowing for any `net_floor`."""
    cost_if_last: NotRequired[Estimate | None]
    """The same for `new_if_last`."""


class ListFigures(NewNames):
    distinct: Estimate
    """Its different entities."""
    repeat_rate: Estimate
    """1 - `distinct` / `rows`."""
    matcher_only: Estimate
    """`distinct` from the matcher's links alone."""
    unreviewed: Estimate
    """`distinct` before any review."""
    uncertainty: Uncertainty


class Overlap(TypedDict):
    lists: list[str]
    D: Estimate
    """The entities on every list of the group."""
    matcher_only: Estimate
    """`D` from the matcher's links alone. Its interval is for sampling only."""
    unreviewed: Estimate
    """`D` before any review."""
    proportions: dict[str, Estimate]
    """`D` as a share of each list's different entities."""
    basis: Basis
    estimated_from: str
    """The group's shortest list, whose sample carries the estimate."""
    matches: int
    """Its sampled records that the matcher linked to every other list of the group."""
    uncertainty: Uncertainty
    comparable: bool
    """False if two of the lists have no identifying field in common. Only the interval of `D` then says
    anything of the overlap."""


class Cell(TypedDict):
    """The entities that are on a group's lists, or on a single list, and on no other."""

    lists: list[str]
    count: Estimate


class Population(TypedDict):
    """Null unless the job asks for it. It assumes that being on one list says nothing of being on the
    other."""

    lists: list[str]
    total: Estimate
    on_neither: Estimate


class Band(TypedDict):
    """A band of scores, and its sampled `records`."""

    label: str
    records: int
    queued: int
    decided: int
    needed: int
    """Further decisions before the band has enough."""
    overturned: int
    """Records on which the review differs from the matcher."""


class ErrorRates(TypedDict):
    label: str
    reviewed: int
    false_non_match: Estimate | None
    false_match: Estimate | None


class MatcherErrors(TypedDict):
    table: list[float]
    """Weighted to the lists: matched by both, by the matcher only, by the review only, by neither."""
    overall: ErrorRates
    by_completeness: list[ErrorRates]
    """For records with more and with fewer fields filled."""
    net_difference_rate: Estimate
    """The matcher's bias."""
    gross_difference_rate: Estimate
    """How often the two differ."""
    inconsistency_index: float | None
    """Biemer's index."""


class RematchFigures(TypedDict):
    """Records `drawn` for a second reviewer, and how the two readings compare."""

    drawn: int
    completed: int
    """Read twice and, where the readings differ, adjudicated."""
    disagreements: int
    awaiting_adjudication: int
    gross_difference_rate: float | None
    inconsistency_index: float | None
    corrects_estimate: bool
    """If false, error that all reviewers share is unmeasured."""


class Projection(TypedDict):
    """The likely `half_width` of the interval at each larger `size` of review, with the `pairs` that it would
    take in all and the `minutes` still needed."""

    size: int
    half_width: float
    pairs: int
    minutes: int


class Slips(TypedDict):
    """First `answers`, those `read_again`, those `overturned` by that, and their `rate`."""

    answers: int
    read_again: int
    overturned: int
    rate: float


class TeachingFigures(TypedDict):
    """The pairs `queued` to teach the matcher so far, and those `decided`."""

    queued: int
    decided: int
    links_changed: int
    """Links made or undone by what was taught, among the sampled records and their candidates."""


class LinkFigures(TypedDict):
    """The links between lists, with what was taught, but without the audit's own corrections."""

    wrong: float
    """About how many are false or missing: the matcher's own guess, until the review is sufficient."""
    precision: Estimate | None
    """The share of the links that are true matches. Null until the review is sufficient."""
    recall: Estimate | None
    """The share of the true matches that are linked. Null likewise."""


class ReviewFigures(TypedDict):
    complete: bool
    """Whether every queued record is decided, with any second and third readings."""
    sufficient: bool
    """Whether every band has enough decisions for basis `review`."""
    queued: int
    """Records to be read, with each teaching question as one."""
    decided: int
    """Records that have had their first showing."""
    used: int
    """Decided records that teach, are from earlier runs, or follow no undecided one in their band."""
    pairs: int
    """Decisions so far, in all rounds."""
    pairs_to_come: int
    """An estimate of those still to be made."""
    minutes_to_come: int
    extensions: int
    """How often the review was made longer after it had been finished."""
    to_top_up: int
    """Undecided records in a queue that earlier runs have mostly decided."""
    finding: Finding | None
    """Whether the review `confirms` or `overturns` the main overlap's `unreviewed` figure, or is `too small`
    to tell. Null until it is sufficient."""
    slips: Slips | None
    unsure: int
    """Used records with an unsure answer."""
    found_by_search: int
    """Confirmed matches that were not among the candidates offered."""
    reviewers: int
    intra_clerk_correlation: float | None
    """How alike one reviewer's errors are, or null if unmeasured."""
    teaching: TeachingFigures
    links: LinkFigures
    bands: list[Band]
    """Of the audit, so empty until the teaching is over."""
    errors: MatcherErrors | None
    """The links, with what was taught, against the audit. Null until the review is sufficient."""
    rematch: RematchFigures | None
    main_overlap: str
    """The group, or only list, that `more_reviews` speaks of."""
    more_reviews: list[Projection]


class ScoreBin(TypedDict):
    """Sampled `records` whose best candidate on another list scores from `low` to `high` in log-odds. An open
    end is null. The matcher `linked` some, and the review `confirmed` or `rejected` some, or was `unsure`."""

    low: float | None
    high: float | None
    records: int
    linked: int
    confirmed: int
    rejected: int
    unsure: int


class Scores(TypedDict):
    bins: list[ScoreBin]
    no_candidate: ScoreBin
    """Records with no candidate on any other list."""


class Figures(TypedDict):
    basis: Basis
    lists: dict[str, ListFigures]
    overlaps: dict[str, Overlap]
    """Every group of two or more lists. It is empty for a job with one list."""
    union: Estimate
    """The entities on any list."""
    matcher_only_union: Estimate
    """The same from the matcher's links alone."""
    mailable: Estimate
    """The sum of the lists' `new`."""
    best_buy: NotRequired[str | None]
    """The list with the lowest `cost_if_alone`, or null."""
    cells: dict[str, Cell]
    population: Population | None
    review: ReviewFigures | None
    """Null if the run has no review."""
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


# What the stages of a run record about themselves for the report. No names.


class Agreement(TypedDict):
    compared: int
    same: int


class ListMetadata(TypedDict):
    rows: int
    """Records used."""
    rejected: int
    """Rows set aside as unreadable, empty or line items."""
    sampled: int
    input: dict[str, Any]
    """How the list was read: its `sha256`, `format`, `encoding` and so on."""
    id: str | None
    columns: dict[str, str]
    """The column for each role."""
    guessed: bool
    """Whether the roles were guessed."""
    filled: dict[str, float]
    """For each cleaned field, the estimated share of records with a usable value."""
    agreement: NotRequired[dict[str, Agreement]]
    """For each cleaned field, the sampled records that could be `compared` with their match, and those that
    were the `same`."""
    left_out: NotRequired[dict[str, str]]
    """Unused columns that look like names, addresses, emails, phones or dates of birth, and which."""
    not_understood: NotRequired[dict[str, int]]
    """For each role, the sampled records whose value is neither usable, blank nor a placeholder."""


class LevelParameters(TypedDict):
    level: str
    m: float
    u: float
    weight: float
    """log2(m / u), before allowing for how common the value is."""


class ComparisonParameters(TypedDict):
    field: str
    levels: list[LevelParameters]


class BlockingRuleCounts(TypedDict):
    keys: list[str]
    pairs: int
    cut_pairs: int
    cut_keys: int


class MatcherMetadata(TypedDict):
    kind: str
    threshold: float
    compared: list[str]
    """The fields compared."""
    blocking: list[BlockingRuleCounts]
    """Each rule's `keys`, the `pairs` that it made, and the `cut_keys` too common to use, with their
    `cut_pairs`."""
    pairs: int
    """Distinct candidate pairs scored."""
    classes: dict[str, int]
    """Pairs that are a `match`, `possible` or `non_match`."""
    fields: NotRequired[list[ComparisonParameters]]
    """With a trained model, each field's levels of agreement."""
    converged: NotRequired[bool]
    """Whether training settled."""
    iterations: NotRequired[int]


class RunMetadata(TypedDict):
    job: dict[str, Any]
    """The job as run: guesses filled in, paths absolute, no secrets."""
    entity: Entity
    lists: dict[str, ListMetadata]
    matcher: MatcherMetadata
    files: list[str]
    """Further files written to the run folder, such as `model.json`."""
    warnings: list[Notice]
