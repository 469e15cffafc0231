"""What each list brings to a mailing: its new names, their cost, and where its other rows go."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimation.survey.groups import Portion, members
from estimation.survey.solution import Figure, Solution
from estimation.survey.suppression import SuppressionRules
from estimation.survey.unseen import most_hidden
from pipeline.config.schema import Job, ListSpec
from pipeline.results.figures import Estimate, NewNames
from pipeline.results.findings import Findings, Floats, as_estimate, best_outcomes, design_of

_NONE = Figure(0.0, 0.0, 0.0, 0.0)


@dataclass(frozen=True)
class Campaign:
    """The job's lists in their ranks. Sets of lists are bit masks."""

    findings: Findings
    job: Job

    @cached_property
    def portions(self) -> tuple[Portion, ...]:
        """Those that a solution must hold for the methods below."""
        wanted = [one for place in members(self._mailed) for one in self._portions_of(place).values()]
        return tuple(dict.fromkeys(one.ignoring(self._by_rule) for one in (*wanted, self._mailable)))

    def new_names(self, solution: Solution, place: int) -> NewNames:
        spec, distinct = self._specs[place], solution.count(1 << place)
        figures = {"suppressed": distinct}
        if spec.use == "mail":
            figures = {
                key: self._figure(solution, portion, [portion], rises=key == "suppressed")
                for key, portion in self._portions_of(place).items()
            }
        rows = float(solution.vector.design.rows[place])
        repeats = Figure(rows - distinct.value, rows - distinct.high, rows - distinct.low, distinct.se)
        received = rows + (self.findings.unused_rows[place] if self.findings.unused_rows else 0)
        new, alone, last = (
            as_estimate(figures.get(key, _NONE)) for key in ("new", "new_if_alone", "new_if_last")
        )
        return {
            "use": "mail" if spec.use == "mail" else "suppress",
            "price": spec.price,
            "repeats": as_estimate(repeats),
            "suppressed": as_estimate(figures["suppressed"]),
            "on_higher_list": as_estimate(figures.get("on_higher_list", _NONE)),
            "new": new,
            "new_if_alone": alone,
            "new_if_last": last,
            "cost_per_new": cost_of_each(spec.price, new),
            "cost_if_alone": cost_of_each(spec.price, alone, spec.net_floor, received),
            "cost_if_last": cost_of_each(spec.price, last, spec.net_floor, received),
        }

    def mailable(self, solution: Solution) -> Estimate:
        parts = [self._portions_of(place)["new"] for place in members(self._mailed)]
        return as_estimate(self._figure(solution, self._mailable, parts, rises=False))

    def new_by_record(self, place: int) -> Floats:
        """Each sampled record's unweighted part in a list's new names, before any review."""
        return self._rules.values(self._portions_of(place)["new"])

    @cached_property
    def _specs(self) -> list[ListSpec]:
        return [self.job.lists[name] for name in self.findings.list_names]

    @cached_property
    def _mailed(self) -> int:
        return sum(1 << place for place, spec in enumerate(self._specs) if spec.use == "mail")

    @property
    def _suppressing(self) -> int:
        return (1 << len(self._specs)) - 1 - self._mailed | self._by_rule

    @property
    def _by_rule(self) -> int:
        """The lists' own flags act as one more such list, after the last."""
        flags = 0 if self.findings.sample.kept_out is None else 1 << len(self._specs)
        return sum(1 << place for place in self.findings.by_rule) | flags

    @property
    def _owned(self) -> int:
        """The lists that need not be bought: those with no price or, if none has a price, the first."""
        free = sum(1 << place for place in members(self._mailed) if self._specs[place].price is None)
        return free if free != self._mailed else 1 << members(self._mailed)[0]

    @property
    def _mailable(self) -> Portion:
        return Portion(self._mailed, off=self._suppressing)

    def _portions_of(self, place: int) -> dict[str, Portion]:
        own, barred = 1 << place, self._suppressing
        higher = self._mailed & own - 1
        return {
            "suppressed": Portion(own, also=barred),
            "on_higher_list": Portion(own, off=barred, also=higher),
            "new": Portion(own, off=barred | higher),
            "new_if_alone": Portion(own, off=barred | self._owned & ~own),
            "new_if_last": Portion(own, off=barred | self._mailed & ~own),
        }

    @cached_property
    def _rules(self) -> SuppressionRules:
        sample = self.findings.sample
        kept_out = np.zeros_like(sample.list_index) if sample.kept_out is None else sample.kept_out
        return SuppressionRules(
            design_of(self.findings), best_outcomes(self.findings), self._by_rule, kept_out
        )

    def _figure(self, solution: Solution, portion: Portion, parts: list[Portion], *, rises: bool) -> Figure:
        """`parts` are single lists' portions that add up to it. It `rises` with suppression, or falls."""
        figure = solution.portion(portion.ignoring(self._by_rule))
        if not self._by_rule or portion.also == 0:
            return figure
        places = members(portion.on)
        pairs = [1 << place | 1 << other for place in places for other in self.findings.by_rule]
        doubt = math.hypot(*(solution.half_width("matcher", pair) for pair in pairs))
        changes = np.sum([self._rules.changes(part) for part in parts], axis=0)
        figure = self._rules.applied(figure, changes, doubt, self.job.confidence)
        hidden = math.ceil(sum(self._most_unchecked(solution, place) for place in places))
        ceiling = max(sum(solution.count(1 << place).high for place in places), figure.value)
        low = figure.low if rises else max(figure.low - hidden, 0.0)
        return figure._replace(low=low, high=min(figure.high + hidden * rises, ceiling))

    def _most_unchecked(self, solution: Solution, place: int) -> float:
        """The list's entities that the rules would keep out, had their records the field to be checked on."""
        if (comparable := self.findings.comparable) is None:
            return 0.0
        touched = self._rules.changes(self._portions_of(place)["suppressed"])
        found = float((self._rules.design.weight * touched).sum())
        return sum(
            most_hidden(found, comparable[place, other], solution.count(1 << other).high)
            for other in self.findings.by_rule
        )


def best_buy(lists: Mapping[str, NewNames]) -> str | None:
    """The list whose new names would cost least if it alone were bought. Rank has no say, even in a tie."""
    costs = [(cost["value"], name) for name, one in lists.items() if (cost := one.get("cost_if_alone"))]
    return min(costs)[1] if costs else None


def cost_of_each(
    price: float | None, names: Estimate, net_floor: float | None = None, rows: float = 1
) -> Estimate | None:
    """If there may be no names at all, the interval ends at the whole amount due.

    With a `net_floor`, only the names that are used are paid for, but at least that share of the `rows`.
    """
    if price is None or names["value"] < 0.5:
        return None
    value, low, high = (
        price * (1 if net_floor is None else max(net_floor, min(count / rows, 1))) / max(count, 1.0)
        for count in (names["value"], names["high"], names["low"])
    )
    se = value * names["se"] / max(names["value"], 1.0)
    return {"value": value, "low": min(low, value), "high": max(high, value), "se": se}
