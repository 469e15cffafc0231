"""What matching found out about each sampled record: all that the estimates need, and no names.

Lists are numbered in the order of the job. Sampled records are numbered in the order of (list, draw).
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from pipeline.roles import Entity

Integers = NDArray[np.int32]
Floats = NDArray[np.float64]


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
    """The record's fixed random number: the same in every run with this seed. Low draws are sampled."""
    completeness: Floats
    """The share of the compared fields that the record fills."""
    best_score: Floats
    """Records by lists: the log-odds of the best candidate there (on its own list, of a copy), or -inf.

    Matchers without probabilities give the log-odds of their score, so only its order has meaning.
    """


@dataclass(frozen=True)
class Outcomes:
    """What each sampled record may turn out to be: one or more rows whose probabilities add to 1.

    Rows are in the order of `record`. The tables are outcomes by lists.
    """

    record: Integers
    probability: Floats
    copies: Integers
    """The entity's records in each list's file. At least 1 on the record's own list.

    Under `independent` it is 0 for another list unless the entity turned up in that list's sample.
    """
    seen: Integers | None = None
    """Under `independent`: how many of those copies are in the samples."""
    weight: Floats | None = None
    """Under `independent`: the sum, over the copies seen, of rows / sampled in each copy's own stratum."""


@dataclass(frozen=True)
class Model:
    """What a matcher with probabilities adds to its links."""

    expected: Outcomes
    fewer: Outcomes
    """The outcomes if the model is too ready to match, at the edge of what is plausible (about 95%)."""
    more: Outcomes
    """The same, if it is too reluctant."""
    missed: Floats
    """Lists by lists: entities that the two share and no search found, for each one found. 0 on the diagonal.

    It is an extrapolation: anything from none to twice as many is plausible.
    """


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
    model: Model | None
