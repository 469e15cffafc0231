"""Portions of the lists, where some suppression lists act by a rule and not by matching entity with entity.

One address can keep out three people, and one person's refusal need not keep out a household. Such a list is
left out of the portion's own estimate. What it takes away is a further Horvitz-Thompson total, over the
sampled records that it touches.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimation.survey.contributions import own_shares, presence
from estimation.survey.design import Design, Integers, Outcomes, add_up
from estimation.survey.groups import Floats, Portion, members
from estimation.survey.margins import Steps, skewed_margins
from estimation.survey.solution import Figure


@dataclass(frozen=True)
class SuppressionRules:
    design: Design
    outcomes: Outcomes
    lists: int
    """The mask of the suppression lists that act by a rule. It may have one bit beyond the design's lists."""
    kept_out: Integers
    """For each sampled record: the mask of the lists on which the rules leave its entity no row."""

    def values(self, portion: Portion) -> Floats:
        """Each sampled record's unweighted part in a portion of one list."""
        return self._parts(portion.holds(self._after)) * (portion.on >> self.design.list_of & 1)

    def changes(self, portion: Portion) -> Floats:
        """How much of that part is due to the rules."""
        change = portion.holds(self._after) - portion.holds(self._before)
        return self._parts(change) * (portion.on >> self.design.list_of & 1)

    def applied(self, figure: Figure, changes: Floats, doubt: float, confidence: float) -> Figure:
        """`figure` plus the total of the records' `changes`. `doubt` is the matcher's margin on that total.

        The errors of the two estimates partly cancel, so adding margins in squares is on the safe side.
        """
        design = self.design
        means = add_up(design.stratum, changes, len(design.stratum_rows)) / design.stratum_sampled.clip(min=1)
        spread = design.weight * (design.weight - 1) * (changes - means[design.stratum]) ** 2
        step = np.array([design.weight[changes != 0].max(initial=1) - 1])
        margins = skewed_margins(spread.sum(keepdims=True), np.zeros(1), Steps(step, step), confidence)
        value = max(figure.value + float((design.weight * changes).sum()), 0.0)
        below = math.hypot(figure.value - figure.low, margins.below[0], doubt)
        above = math.hypot(figure.high - figure.value, margins.above[0], doubt)
        se = math.hypot(figure.se, math.sqrt(spread.sum()))
        if not below + above:
            return Figure(value, value, value, se)
        return Figure(value, float(max(math.floor(value - below), 0)), float(math.ceil(value + above)), se)

    def _parts(self, values: Floats) -> Floats:
        outcomes = self.outcomes
        parts = outcomes.probability * own_shares(self.design, outcomes) * values
        return add_up(outcomes.record, parts, len(self.design.stratum))

    @cached_property
    def _own(self) -> np.ndarray:
        return np.asarray(self.design.list_of[self.outcomes.record, None] == np.arange(self.design.lists + 1))

    @cached_property
    def _before(self) -> Floats:
        """Outcomes by lists: where the entity is, with the rules' lists left out."""
        design, outcomes = self.design, self.outcomes
        found = (
            presence(design, outcomes) if design.independent else (outcomes.copies > 0) * design.file_weight
        )
        found = np.pad(found, ((0, 0), (0, 1)))
        found[:, members(self.lists)] = 0
        return np.where(self._own, 1.0, found)

    @cached_property
    def _after(self) -> Floats:
        lost = np.pad(self.design.member[self.kept_out[self.outcomes.record]], ((0, 0), (0, 1)))
        after = np.where(lost & ~self._own, 0.0, self._before)
        after[:, members(self.lists)] = (lost & self._own).any(axis=1, keepdims=True)
        return after
