"""A check's entry in the report, and the words for its limit and its figures."""

from pipeline.config.checks import Check
from pipeline.config.schema import Job
from pipeline.reports.document import CheckResult
from pipeline.reports.wording import joined
from pipeline.runs.change import risk_of

NO_BASELINE = "There is no earlier run of the same kind to compare with."


def passing_result(check: Check, job: Job, value: float, low: float, high: float) -> CheckResult:
    """The entry for a check on this figure, with its outcome and message still to be filled in."""
    return {
        "name": check.name or _name(check),
        "kind": "share" if check.share_of else check.subject,  # type: ignore[typeddict-item]
        "lists": check.lists,
        "share_of": check.share_of,
        "role": check.role,
        "above": check.above,
        "below": check.below,
        "change_within": check.change_within,
        "risk": risk_of(check, job),
        "warn_only": check.warn_only,
        "value": value,
        "low": low,
        "high": high,
        "change": None,
        "compared_with": None,
        "outcome": "pass",
        "message": "",
        "remedy": None,
    }


def shown(check: Check, figure: float) -> str:
    if not check.is_share:
        return f"{figure:,.0f}"
    return f"{figure:.2%}" if 0 < abs(figure) < 0.01 else f"{figure:.1%}"


def percent(share: float) -> str:
    return f"{100 * share:g}%"


def _name(check: Check) -> str:
    if check.changed:
        return f"The content of {check.changed} is new"
    if check.no_warnings:
        return f"There are no {'new ' if check.no_warnings == 'new' else ''}warnings"
    if check.change_within is not None:
        within = f"moves by at most {percent(check.change_within)}" if check.change_within else "stays steady"
        return f"{_subject(check)} {within}"
    written = percent if check.is_share else "{:,.15g}".format
    limits = [(word, getattr(check, word)) for word in ("above", "below") if getattr(check, word) is not None]
    words = " and ".join(f"{word} {written(limit)}" for word, limit in limits)
    return f"{_subject(check)} is {words}{' hours' if check.hours_old else ''}"


def _subject(check: Check) -> str:
    if check.share_of:
        others = [name for name in check.lists if name != check.share_of]
        return f"The share of {check.share_of} also on {joined(others)}"
    if check.new:
        return f"The number of new names on {check.new}"
    role = check.role or "each column"
    if check.filled:
        return f"The fill rate of {role} on {check.filled}"
    if check.agreement:
        return f"The agreement of {check.agreement} with its matches on {role}"
    figure = {"rows": "number of rows", "repeat_rate": "repeat rate", "hours_old": "age"}
    return f"The {figure.get(check.subject, check.subject)} of {joined(check.lists)}"
