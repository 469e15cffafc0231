"""The words and tables for what each list brings to a mailing, which the terminal and the page share."""

import math
from collections.abc import Iterator, Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_UP, Decimal

from pipeline.common.notices import joined
from pipeline.reports import wording
from pipeline.reports.document import ListReport, Report
from pipeline.reports.rounding import Rounded, count, level
from pipeline.results.figures import Estimate

PARTS = ("Repeats", "Suppressed", "On a higher list", "New")
WORTH = ("Price", "New if alone", "Cost of each", "New if last", "Cost of each")
_MONEY_DIGITS = 3
_LARGELY = 0.5
"""An offer largely repeats the others if they have this share of its new names. Judged."""


def is_campaign(report: Report) -> bool:
    """Whether the job has prices or suppression, so that new names are what its reader is after."""
    return any(one["use"] == "suppress" or one["price"] is not None for one in report["lists"].values())


def mailed(report: Report) -> dict[str, ListReport]:
    return {name: one for name, one in report["lists"].items() if one["use"] == "mail"}


def parts_of(one: ListReport) -> list[Rounded]:
    """In the order of PARTS."""
    return [count(part) for part in (one["repeats"], one["suppressed"], one["on_higher_list"], one["new"])]


def offers(report: Report) -> dict[str, ListReport]:
    """The lists that have a price, the best buy first."""

    def cost(name: str) -> tuple[float, str]:
        alone = report["lists"][name].get("cost_if_alone")
        return alone["value"] if alone else math.inf, name

    priced = (name for name, one in mailed(report).items() if one["price"] is not None)
    return {name: report["lists"][name] for name in sorted(priced, key=cost)}


def answers(report: Report) -> list[str]:
    """The opening sentences: what to buy, and how many can be mailed."""
    priced = offers(report)
    everyone = f"{_amount(report, report['mailable'], '', first=not priced)} can be mailed"
    if not priced:
        return [f"{everyone[0].upper()}{everyone[1:]}."]
    best, *others = priced
    brings = _brings(report, priced[best], first=True)
    if others and priced[best].get("cost_if_alone"):
        sentences = [*_better_buy(priced, brings), *_repeated_offers(priced)]
    else:
        sentences = [f"The list {best} {brings}."]
    return [*sentences, f"In all, {everyone}."]


def worth(report: Report) -> dict[str, list[Rounded]]:
    """By list, the figures under WORTH. Without prices, they are news only with three lists or more."""
    lists = offers(report) or (mailed(report) if len(mailed(report)) > 2 else {})
    return {
        name: [
            Rounded(*[price_of(one)] * 3),
            count(one["new_if_alone"]),
            money(one.get("cost_if_alone")),
            count(one["new_if_last"]),
            money(one.get("cost_if_last")),
        ]
        for name, one in lists.items()
    }


def _better_buy(priced: Mapping[str, ListReport], brings: str) -> Iterator[str]:
    costs = {name: cost for name, one in priced.items() if (cost := one.get("cost_if_alone"))}
    best, *others = costs
    if rivals := [name for name in others if costs[name]["low"] <= costs[best]["high"]]:
        yield f"The intervals cannot tell which of {joined([best, *rivals])} is the better buy."
        yield f"Bought alone, {best} {brings}."
    else:
        yield f"The {'better' if len(priced) == 2 else 'best'} buy is {best}: bought alone, it {brings}."
    for name in list(priced)[1:]:
        if name in costs:
            yield f"From {name} alone they cost {money(costs[name])} each."
        else:
            yield f"The list {name} brings no new names."


def _repeated_offers(priced: Mapping[str, ListReport]) -> Iterator[str]:
    for name, one in priced.items():
        alone, last = one["new_if_alone"]["value"], one["new_if_last"]["value"]
        if alone >= 1 and last <= alone * (1 - _LARGELY):
            others = joined(other for other in priced if other != name)
            adds = count(one["new_if_last"])
            yield f"The list {name} largely repeats {others}, and adds only {adds} if bought last."


def alone_and_last(report: Report) -> str:
    """What the two columns mean."""
    lists = mailed(report)
    free = [name for name, one in lists.items() if one["price"] is None]
    owned = free if len(free) < len(lists) else free[:1]
    beside = f" besides {joined(owned)}" if owned else ""
    return f'"If alone" is with no other list{beside}. "If last" is after every other list.'


def money(estimate: Estimate | None) -> Rounded:
    """To three significant digits, or to the hundredth if that is finer."""
    if estimate is None:
        return Rounded("", "", "")
    value = Decimal(f"{estimate['value']:.10g}")
    step = Decimal(1).scaleb(min(value.adjusted() + 1 - _MONEY_DIGITS, -2) if value else -2)

    def shown(number: float, direction: str) -> str:
        return f"{Decimal(f'{number:.10g}').quantize(step, direction):,f}"

    middle = shown(estimate["value"], ROUND_HALF_UP)
    if estimate["low"] == estimate["high"]:
        return Rounded(middle, middle, middle)
    return Rounded(middle, shown(estimate["low"], ROUND_FLOOR), shown(estimate["high"], ROUND_CEILING))


def price_of(one: ListReport) -> str:
    return "" if one["price"] is None else f"{one['price']:,.2f}".removesuffix(".00")


def _amount(report: Report, estimate: Estimate, adjective: str, *, first: bool) -> str:
    figure = count(estimate)
    words = f"{figure.value} {adjective}{report['entity'] if figure.value == '1' else wording.plural(report)}"
    confidence = f"{level(report['confidence'])}: " if first else ""
    return words if figure.exact else f"about {words} ({confidence}{figure.interval})"


def _brings(report: Report, one: ListReport, *, first: bool) -> str:
    cost = money(one.get("cost_if_alone"))
    return f"brings {_amount(report, one['new_if_alone'], 'new ', first=first)}" + (
        f", at {cost} each" if cost.value else ""
    )
