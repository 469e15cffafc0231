"""Judging a check on one of a run's figures, and saying what would settle it if it is undecided."""

import math
from collections.abc import Callable
from statistics import NormalDist
from typing import cast

from estimation.monitoring import enlargement_to_settle, judge_change, judge_limits, risk_at_a_look
from pipeline.config.checks import Check
from pipeline.config.schema import Job
from pipeline.reports.document import CheckResult, Remedy
from pipeline.reports.wording import joined
from pipeline.results.figures import Figures
from pipeline.results.findings import Findings
from pipeline.runs.snapshot import (
    Baseline,
    Snapshot,
    as_change,
    checked_total,
    estimate_for,
    measure_change,
    risk_of,
    rows_of,
    sampled_of,
    uncertainties_for,
)

NO_BASELINE = "There is no earlier run of the same kind to compare with."
FiguresAt = Callable[[float], Figures]
"""The run's figures with intervals at a given confidence."""
_AIM = 0.7
"""A margin of this share of the gap settles the check about four times in five: 1.96 / (1.96 + 0.84)."""
_REVIEW_SIZES = (200, 400, 600, 1000, 1500, 2000, 3000, 5000)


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
        "tolerance": check.tolerance,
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
        if check.tolerance:
            further = f"{100 * check.tolerance:g} points" if check.is_share else f"{check.tolerance:,.15g}"
            within += f", give or take {further}"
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
    if check.reassigned_ids:
        return f"The share of ids on {check.reassigned_ids} that now belong to someone else"
    role = check.role or "each column"
    if check.filled:
        return f"The fill rate of {role} on {check.filled}"
    if check.agreement:
        return f"The agreement of {check.agreement} with its matches on {role}"
    figure = {"rows": "number of rows", "repeat_rate": "repeat rate", "hours_old": "age"}
    return f"The {figure.get(check.subject, check.subject)} of {joined(check.lists)}"


def is_judged_once(check: Check) -> bool:
    """Whether it is judged as the run finishes. The rest are judged again as a review moves the figures."""
    return check.has_baseline or check.subject not in ("overlap", "new", "repeat_rate", "rows")


def check_limits(check: Check, job: Job, findings: Findings, figures_at: FiguresAt) -> CheckResult:
    """The bounds come from the report's own method, so they carry the matcher's doubt and any skew."""
    risk = risk_of(check, job)
    strict, reason = (risk, "") if check.rows else _risk_during_review(risk, figures_at(job.confidence))
    figures = figures_at(1 - 2 * strict if reason or (check.risk and not check.rows) else job.confidence)
    estimate = estimate_for(check, findings, figures)
    value, low, high = estimate["value"], estimate["low"], estimate["high"]
    result = passing_result(check, job, value, low, high)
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
    estimate = estimate_for(check, now.findings, now.figures)
    result = passing_result(check, job, estimate["value"], estimate["low"], estimate["high"])
    change = measure_change(baseline, now.baseline(check, baseline), risk_of(check, job))
    if baseline is None or change is None:
        return result | {"message": NO_BASELINE}
    allowed = check.allowed_move(baseline.value)
    result["change"], result["compared_with"] = as_change(baseline.value, change), baseline.run
    result["outcome"] = judge_change(change, allowed)
    if result["outcome"] == "undecided" and not check.change_within:  # An alarm, whatever its tolerance.
        result["outcome"] = "pass"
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


def remedy_for_limit(
    check: Check, findings: Findings, figures: Figures, *, gap: float, margin: float, risk: float
) -> Remedy:
    """`gap` is from the estimate to the limit, and `margin` from the estimate to its bound on that side."""
    sampling, reviewable = _shares(check, findings, figures)
    aim = min(1.0, _AIM * gap / margin) ** 2

    def review(left: float) -> int | None:
        """The review that leaves `left` of the present variance in place of the reviewable share."""
        if left <= 0 or not reviewable:
            return None
        if (done := figures["review"]) and figures["basis"] == "review":
            records = len(findings.sample.draw)
            factor = enlargement_to_settle(math.sqrt(left), math.sqrt(reviewable), 1, done["used"] / records)
            size = _rounded_up(done["used"] * factor) if factor else None
            return min(size, records) if size and size <= _REVIEW_SIZES[-1] else None
        doubt = margin * math.sqrt(reviewable)
        return _first_review(check, findings, figures, doubt, margin * math.sqrt(left), risk)

    if size := larger_sample(check, findings, gap=gap, margin=margin, share=sampling):
        return {"sample_size": size, "review_size": None}
    if size := review(aim - (1 - reviewable)):
        return {"sample_size": None, "review_size": size}
    each = (aim - (1 - sampling - reviewable)) / 2
    if each > 0 and sampling and (reviews := review(each)):
        gap, margin = math.sqrt(each) / _AIM, math.sqrt(sampling)
        if size := larger_sample(check, findings, gap=gap, margin=margin, share=1):
            return {"sample_size": size, "review_size": reviews}
    return {"sample_size": None, "review_size": None}


def larger_sample(check: Check, findings: Findings, *, gap: float, margin: float, share: float) -> int | None:
    """The `sample.size` that would do, where `share` of the variance comes from sampling."""
    names = check.lists
    if findings.design == "search":
        if any(findings.sample_only[findings.list_names.index(name)] for name in names):
            return None
        names = [min(names, key=lambda name: rows_of(findings, name))]
    sizes = [(sampled_of(findings, name), rows_of(findings, name)) for name in names]
    factor = enlargement_to_settle(_AIM * gap, margin, share, math.prod(n / rows for n, rows in sizes))
    if factor is None or all(n == rows for n, rows in sizes):
        return None
    wanted, longest = factor * math.prod(n for n, _ in sizes), max(rows for _, rows in sizes)
    size = min(n for n, _ in sizes)
    while size < longest and math.prod(min(size, rows) for _, rows in sizes) < wanted:
        size = _rounded_up(size + 1)
    return min(size, longest)


def in_words(remedy: Remedy, figures: Figures) -> str:
    if figures["basis"] == "review" and figures["review"] and not figures["review"]["complete"]:
        return "Finish the review, and report again."
    steps = []
    if remedy["sample_size"]:
        steps.append(f"samples of about {remedy['sample_size']:,} records (`sample.size`)")
    if remedy["review_size"]:
        steps.append(f"a review of about {remedy['review_size']:,} records in all (`review.size`)")
    if steps:
        return f"If the estimate holds, it would probably be settled by {' and '.join(steps)}."
    if any(warning["code"] == "sample_only" for warning in figures["warnings"]):
        return "A larger sample of the list that is only a sample, or the whole of it, might settle it."
    if figures["review"] and not figures["review"]["complete"]:
        return "The figure is close to the limit. Finish the review, and report again."
    return "The figure is too near the limit for any practical sample or review to settle. Move the limit."


def _shares(check: Check, findings: Findings, figures: Figures) -> tuple[float, float]:
    """The shares of the variance that a larger sample, and that review, would reduce."""
    if check.overlap or check.new:
        sources = cast("list[dict[str, float]]", uncertainties_for(check, figures))
        parts = {name: math.hypot(*(one[name] for one in sources)) for name in sources[0]}
        total = sum(part**2 for part in parts.values())
        reviewable = parts["review"] if figures["basis"] == "review" else parts["matcher"]
        return (parts["sampling"] ** 2 / total, reviewable**2 / total) if total else (1.0, 0.0)
    if figures["basis"] == "unadjusted":
        return 1.0, 0.0
    rate = checked_total(findings, check)
    # One record's worth more, since a sample with no repeats in it is still a sample.
    sampling = rate.sampling_variance + rate.step**2 * (1 - float(rate.inclusion.min()))
    whole = figures["lists"][check.repeat_rate or ""]["repeat_rate"]["se"] ** 2
    share = sampling / max(sampling, whole) if sampling else 0.0
    return share, 1 - share


def _first_review(
    check: Check, findings: Findings, figures: Figures, doubt: float, wanted: float, risk: float
) -> int | None:
    """A rough guess: reviewers overturn as many records as the matcher doubts, and one more."""
    anchor = min(check.lists, key=lambda name: rows_of(findings, name))
    counted = check.share_of or check.repeat_rate
    unit = figures["lists"][counted]["distinct"]["value"] if counted else 1.0
    span, z = rows_of(findings, anchor) / unit, NormalDist().inv_cdf(1 - risk)
    records = len(findings.sample.draw)
    for size in _REVIEW_SIZES:
        if size >= records:
            return records
        own = size / len(findings.list_names)
        if span * z * math.sqrt((doubt / span * own + 1) * (1 - size / records)) / own <= wanted:
            return size
    return None


def _rounded_up(number: float) -> int:
    """To two significant figures."""
    unit: int = 10 ** max(0, len(str(int(number))) - 2)
    return math.ceil(number / unit) * unit
