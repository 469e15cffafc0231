"""Judging a job's checks, and saying what was found."""

from collections.abc import Callable

from estimation.monitoring import judge_change, judge_limits, risk_at_a_look
from pipeline.config.checks import Check
from pipeline.config.schema import Job
from pipeline.reports.document import CheckResult, Remedy
from pipeline.results.figures import Estimate, Figures
from pipeline.results.findings import Findings
from pipeline.runs.baselines import Baseline
from pipeline.runs.change import as_change, measure_change, risk_of
from pipeline.runs.check_results import NO_BASELINE, passing_result, percent, shown
from pipeline.runs.remedies import in_words, larger_sample, remedy_for_limit
from pipeline.runs.snapshot import Snapshot, estimate_for

FiguresAt = Callable[[float], Figures]
"""The run's figures with intervals at a given confidence."""


def is_judged_once(check: Check) -> bool:
    """Whether it is judged as the run finishes. The rest are judged again as a review moves the figures."""
    return check.has_baseline or check.subject in (
        "filled",
        "agreement",
        "hours_old",
        "changed",
        "no_warnings",
    )


def check_limits(check: Check, job: Job, findings: Findings, figures_at: FiguresAt) -> CheckResult:
    """The bounds come from the report's own method, so they carry the matcher's doubt and any skew."""
    risk = risk_of(check, job)
    strict, reason = (risk, "") if check.rows else _risk_during_review(risk, figures_at(job.confidence))
    figures = figures_at(1 - 2 * strict if reason or (check.risk and not check.rows) else job.confidence)
    result = _result(check, job, estimate_for(check, findings, figures))
    value, low, high = result["value"], result["low"], result["high"]
    result["outcome"] = judge_limits(low, high, above=check.above, below=check.below)
    result["message"] = f"It is {shown(check, value)}."
    if low < high:
        bounds = f"{shown(check, low)} to {shown(check, high)}"
        result["message"] = (
            f"It is about {shown(check, value)} ({bounds}, at a risk of {percent(risk)}).{reason}"
        )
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


def _risk_during_review(risk: float, figures: Figures) -> tuple[float, str]:
    """People stop reviewing once a check settles, so it must be safe to look at any time. With the reason."""
    review = figures["review"]
    if not review or figures["basis"] != "review" or (review["complete"] and not review["extensions"]):
        return risk, ""
    progress = (
        review["pairs"] / (review["pairs"] + review["pairs_to_come"]) * review["used"] / review["decided"]
    )
    why = "was extended after its result was seen" if review["complete"] else "is not finished"
    reason = f" The bounds are wider than the report's, as the review {why}."
    return risk_at_a_look(risk, progress, review["extensions"]), reason


def check_change(check: Check, job: Job, now: Snapshot, baseline: Baseline | None) -> CheckResult:
    result = _result(check, job, estimate_for(check, now.findings, now.figures))
    change = measure_change(baseline, now.baseline(check, baseline), risk_of(check, job))
    if baseline is None or change is None:
        return result | {"message": NO_BASELINE}
    allowed = (check.change_within or 0) * abs(baseline.value)
    result["change"], result["compared_with"] = as_change(baseline.value, change), baseline.run
    result["outcome"] = judge_change(change, allowed)
    result["message"] = (
        f"Since the run of {baseline.run}, it went from {shown(check, baseline.value)} to "
        f"{shown(check, result['value'])}{' before any review' if job.review and not check.rows else ''}"
    )
    margin = change.high - change.value
    if margin:
        verdict = "beyond" if change.beyond_noise else "within"
        result["message"] += f", which is {verdict} the noise of {shown(check, margin)} either way"
    result["message"] += "."
    if result["outcome"] == "undecided":
        gap = abs(allowed - abs(change.value))
        size = larger_sample(check, now.findings, gap=gap, margin=margin, share=change.sampling_share)
        result["remedy"] = {"sample_size": size, "review_size": None}
        result["message"] += (
            f" Samples of about {size:,} records (`sample.size`) in both runs would probably settle it."
            if size
            else " That is too near the limit for any sample to settle."
        )
    return result


def _result(check: Check, job: Job, estimate: Estimate) -> CheckResult:
    return passing_result(check, job, estimate["value"], estimate["low"], estimate["high"])
