"""Judging a job's checks, and saying what was found."""

from collections.abc import Callable

from estimation.monitoring import judge_change, judge_limits
from pipeline.config.checks import Check
from pipeline.config.schema import Job
from pipeline.reports.document import CheckResult, Remedy
from pipeline.results.figures import Estimate, Figures
from pipeline.results.findings import Findings
from pipeline.runs.change import Comparison, as_change, lists_of, risk_of
from pipeline.runs.remedies import in_words, larger_sample, remedy_for_limit
from pipeline.runs.totals import rows_of

FiguresAt = Callable[[float], Figures]
"""The run's figures with intervals at a given confidence."""


def check_limits(check: Check, job: Job, findings: Findings, figures_at: FiguresAt) -> CheckResult:
    """The bounds come from the report's own method, so they carry the matcher's doubt and any skew."""
    risk = risk_of(check, job)
    figures = figures_at(1 - 2 * risk if check.risk and not check.rows else job.confidence)
    result = _result(check, job, _estimate(check, findings, figures))
    value, low, high = result["value"], result["low"], result["high"]
    result["outcome"] = judge_limits(low, high, above=check.above, below=check.below)
    result["message"] = f"It is {_shown(check, value)}."
    if low < high:
        bounds = f"{_shown(check, low)} to {_shown(check, high)}"
        result["message"] = f"It is about {_shown(check, value)} ({bounds}, at a risk of {_percent(risk)})."
    if result["outcome"] == "undecided":
        limits = [limit for limit in (check.above, check.below) if limit is not None and low <= limit <= high]
        limit = min(limits, key=lambda limit: abs(limit - value))
        margin = high - value if limit > value else value - low
        remedy: Remedy = {"sample_size": None, "review_size": None}
        if limit != value:
            remedy = remedy_for_limit(
                check, findings, figures, gap=abs(limit - value), margin=margin, risk=risk
            )
        result["remedy"] = remedy
        result["message"] += f" {in_words(remedy, figures)}"
    return result


def check_change(check: Check, comparison: Comparison) -> CheckResult:
    result = _result(check, comparison.job, _estimate(check, comparison.findings, comparison.unreviewed))
    if (measured := comparison.measure(check)) is None:
        result["message"] = "There is no earlier run of the same kind to compare with."
        return result
    previous, change = measured
    allowed = (check.change_within or 0) * abs(previous)
    result["change"] = as_change(previous, change)
    result["outcome"] = judge_change(change, allowed)
    moved = f"went from {_shown(check, previous)} to {_shown(check, previous + change.value)}"
    result["message"] = f"It {moved}" if check.rows else f"Before any review, it {moved}"
    margin = change.high - change.value
    if margin:
        verdict = "beyond" if change.beyond_noise else "within"
        result["message"] += f", which is {verdict} the noise of {_shown(check, margin)} either way"
    result["message"] += "."
    if result["outcome"] == "undecided":
        gap = abs(allowed - abs(change.value))
        size = larger_sample(check, comparison.findings, gap=gap, margin=margin, share=change.sampling_share)
        result["remedy"] = {"sample_size": size, "review_size": None}
        result["message"] += (
            f" Samples of about {size:,} records (`sample.size`) in both runs would probably settle it."
            if size
            else " That is too near the limit for any sample to settle."
        )
    return result


def _estimate(check: Check, findings: Findings, figures: Figures) -> Estimate:
    if check.rows:
        rows = rows_of(findings, check.rows)
        return {"value": rows, "low": rows, "high": rows, "se": 0.0}
    if check.repeat_rate:
        return figures["lists"][check.repeat_rate]["repeat_rate"]
    overlap = figures["overlaps"]["&".join(lists_of(check))]
    return overlap["proportions"][check.share_of] if check.share_of else overlap["D"]


def _result(check: Check, job: Job, estimate: Estimate) -> CheckResult:
    return {
        "name": check.name or _name(check),
        "kind": "rows"
        if check.rows
        else "repeat_rate"
        if check.repeat_rate
        else "share"
        if check.share_of
        else "overlap",
        "lists": lists_of(check),
        "share_of": check.share_of,
        "above": check.above,
        "below": check.below,
        "change_within": check.change_within,
        "risk": risk_of(check, job),
        "value": estimate["value"],
        "low": estimate["low"],
        "high": estimate["high"],
        "change": None,
        "outcome": "pass",
        "message": "",
        "remedy": None,
    }


def _name(check: Check) -> str:
    if check.share_of:
        others = [name for name in lists_of(check) if name != check.share_of]
        subject = f"The share of {check.share_of} also on {_listed(others)}"
    elif check.overlap:
        subject = f"The overlap of {_listed(lists_of(check))}"
    else:
        subject = f"The {'number of rows' if check.rows else 'repeat rate'} of {lists_of(check)[0]}"
    if check.change_within is not None:
        within = (
            f"moves by at most {_percent(check.change_within)}" if check.change_within else "stays steady"
        )
        return f"{subject} {within}"
    written = _percent if _is_share(check) else "{:,.15g}".format
    limits = [
        (word, limit) for word, limit in (("above", check.above), ("below", check.below)) if limit is not None
    ]
    return f"{subject} is {' and '.join(f'{word} {written(limit)}' for word, limit in limits)}"


def _is_share(check: Check) -> bool:
    return bool(check.share_of or check.repeat_rate)


def _shown(check: Check, figure: float) -> str:
    if not _is_share(check):
        return f"{figure:,.0f}"
    return f"{figure:.2%}" if abs(figure) < 0.01 else f"{figure:.1%}"


def _percent(share: float) -> str:
    return f"{100 * share:g}%"


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
