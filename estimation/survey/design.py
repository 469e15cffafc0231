"""The estimators' inputs: how the records were drawn, and what each of them turned out to be."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from estimation.survey.groups import Floats, Places, Portion, membership

Integers = NDArray[np.int32]
ErrorWeights = Mapping[str, tuple[float, float]]
"""For each sign of error in `model_error.py`: the weights of its moves towards fewer and more matches."""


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

    def rows(self, chosen: NDArray[np.bool_] | NDArray[np.intp] | slice) -> "Outcomes":
        return Outcomes(
            self.record[chosen],
            self.probability[chosen],
            self.copies[chosen],
            None if self.seen is None else self.seen[chosen],
            None if self.weight is None else self.weight[chosen],
        )


@dataclass(frozen=True)
class ModelOutcomes:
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
    fewer_copies: Outcomes | None = None
    more_copies: Outcomes | None = None
    """The same edges for each list's own repeats.

    Where these are absent, `fewer` and `more` allow for both.
    """
    too_weak: Floats | None = None
    """Lists by lists: further matches, for each one counted, that may lie below what the model can see."""
    needing_name: Floats | None = None
    """Lists by lists: the share of their shared organisations that would be missed under another name."""
    unlinked: Floats | None = None
    """Lists by lists: the shared entities that a search without the model shows it to have missed."""
    weights: ErrorWeights = field(default_factory=lambda: {"links": (1, 1), "copies": (1, 1)})
    """By default the edges are taken at their word, and nothing else is feared."""


@dataclass(frozen=True)
class Design:
    """Stratified simple random samples of several lists. Within a stratum, records are in random order."""

    stratum: Integers
    """For each sampled record, its place in the next three arrays."""
    stratum_list: Places
    stratum_rows: Floats
    stratum_sampled: Floats
    sample_only: tuple[bool, ...]
    """For each list, whether copies could be counted only within its sample."""
    sample_to_sample: bool
    """Whether records were compared with the other samples rather than with the whole lists."""
    portions: tuple[Portion, ...] = ()
    """Those to be estimated, besides the counts, the cells and the shares."""

    @property
    def lists(self) -> int:
        return len(self.sample_only)

    @property
    def masks(self) -> int:
        return 1 << self.lists

    @cached_property
    def list_of(self) -> Places:
        return self.stratum_list[self.stratum]

    @cached_property
    def stratum_weight(self) -> Floats:
        return self.stratum_rows / np.maximum(self.stratum_sampled, 1)

    @cached_property
    def weight(self) -> Floats:
        """The rows that each sampled record stands for."""
        return self.stratum_weight[self.stratum]

    @cached_property
    def rows(self) -> Floats:
        return add_up(self.stratum_list, self.stratum_rows, self.lists)

    @cached_property
    def sampled(self) -> Floats:
        return add_up(self.stratum_list, self.stratum_sampled, self.lists)

    @cached_property
    def heaviest(self) -> Floats:
        """The largest weight on each list."""
        weights = np.ones(self.lists)
        np.maximum.at(weights, self.stratum_list, self.stratum_weight)
        return weights

    @property
    def whole(self) -> bool:
        return bool(np.all(self.heaviest == 1))

    @property
    def independent(self) -> bool:
        """Whether a match can be lost because its other record was not drawn."""
        return self.sample_to_sample and not self.whole

    @cached_property
    def looked_up_samples(self) -> NDArray[np.bool_]:
        """The lists that are only at hand as samples, where records were looked up in whole files."""
        return np.asarray(np.array(self.sample_only) & (not self.sample_to_sample))

    @cached_property
    def file_weight(self) -> Floats:
        """For each list, the matches on it that each one found in its file stands for."""
        return np.where(self.looked_up_samples, self.rows / self.sampled.clip(min=1), 1.0)

    @property
    def upward(self) -> bool:
        """Whether a record cannot see all the lists that it is on, so that each group rests on its anchor."""
        return self.independent or bool(self.looked_up_samples.any())

    @cached_property
    def rank(self) -> Places:
        """Each list's place from the shortest to the longest. One that is only a sample counts as short."""
        return np.argsort(np.lexsort((self.rows, ~self.looked_up_samples)))

    @cached_property
    def portion_coefficients(self) -> Floats:
        """Portions by masks."""
        return np.reshape([portion.coefficients(self.lists) for portion in self.portions], (-1, self.masks))

    @cached_property
    def member(self) -> NDArray[np.bool_]:
        return membership(self.lists)

    @cached_property
    def group_size(self) -> Places:
        return np.asarray(self.member.sum(axis=1))

    @cached_property
    def anchor(self) -> Places:
        """The shortest list in each group."""
        return np.asarray(np.where(self.member, self.rank, self.lists).argmin(axis=1))

    @cached_property
    def searched(self) -> NDArray[np.bool_]:
        """Masks by lists: the group's lists other than its anchor."""
        return np.asarray(self.member & (self.anchor[:, None] != np.arange(self.lists)))

    @cached_property
    def single(self) -> Places:
        """Each list's own mask."""
        return 1 << np.arange(self.lists)

    @cached_property
    def longer(self) -> Places:
        """For each list, the mask of the lists that are longer."""
        return np.asarray(((self.rank[None, :] > self.rank[:, None]) * self.single).sum(axis=1))

    def over_searched(self, factors: Floats) -> Floats:
        """For each group, the product of its searched lists' `factors`."""
        return np.asarray(np.where(self.searched, factors, 1.0).prod(axis=1))


def add_up(places: Places | Integers, values: Floats, size: int) -> Floats:
    """The sum of the values at each place, always added in the same order."""
    return np.bincount(places, values, size).astype(np.float64, copy=False)
