"""What matching and reviewers found out about the sample: all that the estimates need, and no names.

Lists are numbered in the order of the job. Sampled records are numbered in the order of (list, draw).
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from estimation.survey.audit import Forethought
from estimation.survey.design import Design, Integers, ModelOutcomes, Outcomes
from estimation.survey.groups import Floats, members
from estimation.survey.solution import Figure
from pipeline.common.roles import Entity
from pipeline.results.figures import Estimate

__all__ = ["Floats", "Integers", "ModelOutcomes", "Outcomes"]  # Passed on, beside all that is defined here.


@dataclass(frozen=True)
class Stratum:
    """A simple sample has one stratum for each list, labelled ""."""

    list_index: int
    label: str
    rows: int
    """On the whole list, even where the file is only a sample of it."""
    sampled: int


@dataclass(frozen=True)
class Sample:
    """One entry for each sampled record."""

    list_index: Integers
    stratum: Integers
    """A place in `Findings.strata`."""
    draw: NDArray[np.uint64]
    """The record's permanent random number: the same in every run with this seed. Low draws are sampled."""
    completeness: Floats
    """The share of the compared fields that the record fills."""
    best_score: Floats
    """Records by lists: the log-odds of the best candidate there (on its own list, of a copy), or -inf.

    Matchers without probabilities give the log-odds of their score, so only its order has meaning.
    """
    kept_out: Integers | None = None
    """In bits, the lists on which those in `Findings.by_rule` leave the record's entity no row to mail."""


@dataclass(frozen=True)
class Taught:
    """The sample as the second stage sees it. The first three are as in `Findings` and `Sample`."""

    linked: Outcomes
    expected: Outcomes
    best_score: Floats
    answers: int
    """All that it has learnt from, on these lists or others."""
    answers_here: int
    """Those on rows of these lists."""
    confirmed: Floats
    """Lists by lists: the matches that reviewers confirmed while they taught it."""
    links_changed: int
    searched: bool
    """Whether it has judged the records' neighbours too."""


@dataclass(frozen=True)
class Findings:
    list_names: tuple[str, ...]
    entity: Entity
    design: Literal["search", "independent"]
    seed: int
    sample_only: tuple[bool, ...]
    """For each list, whether its file is only a sample. Copies are then counted within that sample."""
    strata: tuple[Stratum, ...]
    sample: Sample
    linked: Outcomes
    """From the links over the matcher's threshold: one row for each record."""
    model: ModelOutcomes | None
    by_rule: tuple[int, ...] = ()
    """The suppression lists whose rows do not stand for the job's entities, such as a list of addresses."""
    comparable: Floats | None = None
    """Lists by lists: the share of pairs of records that have an identifying field in common. None if all."""
    unused_rows: tuple[int, ...] = ()
    """For each list, the rows that were not selected or could not be read. Its price covers them too."""
    taught: Taught | None = None
    """Not stored, since every answer changes it. The rest is the first stage's."""


# What reviewers found out about the queued records: all that the estimates need, and no names.

Answer = Literal["yes", "no", "unsure"]
Rereading = Literal["none", "due", "upheld", "surprise upheld", "narrowly upheld", "overturned"]
"""What further readings made of a pair's first answer.

A "surprise upheld" is a pair that would not have been read again had the first answer been the opposite.
"Narrowly upheld" is a match by two readings to one.
"""
NEVER = 3
"""The depth of a candidate that nobody was asked about."""


@dataclass(frozen=True)
class ReviewPlan:
    band: Integers
    """For each sampled record, its place in `labels`."""
    labels: tuple[str, ...]
    size: Floats
    """For each sampled record: its chance of being read is in proportion to this, up to 1."""
    order: Integers
    """The sampled records to audit. Every prefix is a random sample with known chances."""


@dataclass(frozen=True)
class Candidate:
    list_index: int
    rank: int | None
    """Its place, from 1, among those offered on its list. None if a reviewer found it by searching."""
    weight: float = 0.0
    """Under `independent`: rows / sampled in its stratum, or 0 if it was not sampled."""
    copies: int = 1
    """Under `independent`: the matcher's count of its copies on its own list."""
    depth: int = 0
    """How far the record had to be opened at random for it to be shown: not at all, 1 or 2."""
    linked: bool | None = None
    """Whether the matcher links the pair, if the queue says."""
    faint: bool | None = None
    """Whether a match here would be one that the search only just caught. If None, the rank must tell."""
    rows: int = 1
    """The identical rows that it stands for."""
    rereading: Rereading = "none"


@dataclass(frozen=True)
class Reading:
    """One person's answers on every candidate of a record."""

    reviewer: str
    answers: tuple[Answer, ...]


@dataclass(frozen=True)
class Verdict:
    record: int
    candidates: tuple[Candidate, ...]
    first: Reading | None
    """None until the record has had its first showing. Where a pair was read again, the majority's answer."""
    in_rematch: bool = False
    """Drawn at random for a second, blind reading."""
    second: Reading | None = None
    adjudicated: Reading | None = None
    """The last word, where the two readings differ."""
    depth: int = 0
    """How far the record was opened at random."""
    carried: bool = False
    """Whether its first answers all come from earlier runs."""
    skipped: bool = False
    """Whether reviewers passed over it in an earlier run, and did not merely find it new."""


@dataclass(frozen=True)
class Workload:
    done: int
    """Decisions so far, in all rounds."""
    to_come: int
    """An estimate, which is 0 only when nothing is due."""
    records: int
    """The records that the review will probably have read by its end."""
    complete: bool
    """Whether every record is read, with its second and third readings. A rematch may be due."""
    extensions: int = 0
    """How often it was made longer after it had been finished."""


@dataclass(frozen=True)
class TeachingProgress:
    """Of the questions that teach the matcher, each of which is one pair."""

    queued: int = 0
    decided: int = 0
    unsure: int = 0
    reviewers: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Verdicts:
    """The audit. It has no bands and no queue until the teaching is over."""

    band: Integers
    labels: tuple[str, ...]
    queue: tuple[Verdict, ...]
    """Every queued record, decided or not, in the order of the plan."""
    chances: tuple[float, float] = (1.0, 1.0)
    """That a record is opened at random to depth 1, and to depth 2."""
    work: Workload | None = None
    size: Floats | None = None
    """As in `ReviewPlan`. None where each band was sampled at random, as in a queue of format 1 or 2."""
    teaching: TeachingProgress = TeachingProgress()


def design_of(findings: Findings) -> Design:
    return Design(
        findings.sample.stratum,
        np.array([stratum.list_index for stratum in findings.strata], dtype=np.intp),
        np.array([stratum.rows for stratum in findings.strata], dtype=np.float64),
        np.array([stratum.sampled for stratum in findings.strata], dtype=np.float64),
        findings.sample_only,
        findings.design == "independent",
    )


def best_outcomes(findings: Findings) -> Outcomes:
    """The most that the machine alone can say."""
    return findings.model.expected if findings.model else findings.linked


def links_now(findings: Findings) -> Outcomes:
    return findings.taught.linked if findings.taught else findings.linked


def forethought_of(findings: Findings, design: Design) -> Forethought:
    """Of the machine that an audit corrects: the second stage, or else the matcher."""
    if taught := findings.taught:
        return Forethought(
            design,
            taught.expected,
            taught.best_score,
            taught.answers_here,
            findings.sample.best_score,
            taught.searched,
        )
    return Forethought(design, best_outcomes(findings), findings.sample.best_score)


def names_in(findings: Findings, group: int) -> list[str]:
    return sorted(findings.list_names[place] for place in members(group))


def key_of(findings: Findings, group: int) -> str:
    return "&".join(names_in(findings, group))


def as_estimate(figure: Figure) -> Estimate:
    return {"value": figure.value, "low": figure.low, "high": figure.high, "se": figure.se}
