"""The words and tables for what each list brings to a mailing, which the terminal and the page share."""

from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_UP, Decimal

from pipeline.reports import wording
from pipeline.reports.document import ListReport, Report
from pipeline.reports.rounding import Rounded, count, level
from pipeline.results.figures import Estimate

PARTS = ("Repeats", "Suppressed", "On a higher list", "New")
_MONEY_DIGITS = 3


def is_campaign(report: Report) -> bool:
    """Whether the job has prices or suppression, so that new names are what its reader is after."""
    return any(one["use"] == "suppress" or one["price"] is not None for one in report["lists"].values())


def mailed(report: Report) -> dict[str, ListReport]:
    return {name: one for name, one in report["lists"].items() if one["use"] == "mail"}


def parts_of(one: ListReport) -> list[Rounded]:
    """In the order of PARTS."""
    return [count(part) for part in (one["repeats"], one["suppressed"], one["on_higher_list"], one["new"])]


def answers(report: Report) -> list[str]:
    """The opening sentences. Where just one list has a price, the question is whether to buy that one."""
    priced = {name: one for name, one in mailed(report).items() if one["price"] is not None}
    everyone = f"{_amount(report, report['mailable'], '', first=len(priced) != 1)} can be mailed"
    if len(priced) == 1:
        ((name, only),) = priced.items()
        return [f"The list {name} {_brings(report, only, first=True)}.", f"In all, {everyone}."]
    sentences = [f"{everyone[0].upper()}{everyone[1:]}."]
    costs = {name: cost for name, one in priced.items() if (cost := one["cost_per_new"])}
    if len(costs) > 1:
        best, second, *_ = sorted(costs, key=lambda name: costs[name]["value"])
        rival = "" if costs[best]["high"] < costs[second]["low"] else f", though {second} may be as cheap"
        sentences.append(f"In this order of rank, new names cost least from {best}{rival}.")
        sentences.append(f"The list {best} {_brings(report, priced[best], first=False)}.")
    return sentences


def alone_and_last(report: Report) -> str:
    """What the two columns mean."""
    lists = mailed(report)
    free = [name for name, one in lists.items() if one["price"] is None]
    owned = free if len(free) < len(lists) else free[:1]
    beside = f" besides {wording.joined(owned)}" if owned else ""
    return f'"If alone" is with no other list{beside}. "If last" is after every other list.'


def money(estimate: Estimate) -> Rounded:
    """To three significant digits, or to the hundredth if that is finer."""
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
    cost = f", at {money(one['cost_per_new'])} each" if one["cost_per_new"] else ""
    return f"brings {_amount(report, one['new'], 'new ', first=first)}{cost}"
