"""What matching found out about each sampled record: all that the estimates need, and no names.

Lists are numbered in the order of the job. Sampled records are numbered in the order of (list, draw).
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from estimation.survey.design import Integers, ModelOutcomes, Outcomes
from estimation.survey.groups import Floats
from pipeline.common.roles import Entity

__all__ = ["Findings", "Floats", "Integers", "ModelOutcomes", "Outcomes", "Sample", "Stratum"]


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
