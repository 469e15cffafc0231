"""Judging a check, on a run's figures or on the lists as delivered, and saying what would settle it."""

import math
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from statistics import NormalDist
from typing import cast

from estimation.monitoring import (
    Share,
    compare_shares,
    enlargement_to_settle,
    judge_change,
    judge_limits,
    risk_at_a_look,
    worst,
)
from pipeline.common.notices import joined
from pipeline.config.checks import Check
from pipeline.config.schema import Job
from pipeline.reports.document import CheckResult, InputRecord, Remedy, TrendPoint
from pipeline.results.figures import Figures
from pipeline.results.findings import Findings
from pipeline.runs.inputs import share_reassigned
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
_WORTH_WATCHING = 0.1
"""A check on every column passes over shares below this in both runs, which a few records can double."""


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


def check_share_limits(check: Check, job: Job, shares: Mapping[str, Share]) -> CheckResult:
    risk = risk_of(check, job)
    if not shares:
        result = passing_result(check, job, 0.0, 0.0, 1.0)
        return result | {"outcome": "undecided", "message": "No matched records have a value to compare."}
    bounds = {role: share.bounds(risk) for role, share in shares.items()}
    outcomes = {role: judge_limits(*bounds[role], above=check.above, below=check.below) for role in shares}
    outcome = worst(list(outcomes.values())) or "pass"
    roles = sorted(
        (role for role in shares if outcomes[role] == outcome), key=lambda role: shares[role].value
    )
    result = passing_result(check, job, shares[roles[0]].value, *bounds[roles[0]])

    def found(role: str) -> str:
        text, (low, high) = shown(check, shares[role].value), bounds[role]
        if low < high:
            text = f"about {text} ({shown(check, low)} to {shown(check, high)}, at a risk of {percent(risk)})"
        return text if check.role else f"{text} for {role}"

    if outcome == "pass" and not check.role:
        return result | {"message": f"The lowest is {found(roles[0])}."}
    message = f"It is {joined(map(found, roles))}."
    if outcome == "undecided":
        message += " That is too near the limit to tell. Move the limit, or raise `sample.size`."
    return result | {"outcome": outcome, "message": message}


def check_share_change(
    check: Check, job: Job, shares: Mapping[str, Share], baseline: Baseline | None
) -> CheckResult:
    """An alarm: it fails on a clear move and otherwise passes, since one column or another is always near."""
    risk, before = risk_of(check, job), baseline.shares if baseline else {}
    if check.filled:  # A column that has gone is empty.
        shares = {**dict.fromkeys(before, Share(0.0, 0.0)), **shares}
    roles = [
        role
        for role in before
        if role in shares and (check.role or max(before[role].value, shares[role].value) >= _WORTH_WATCHING)
    ]
    if baseline is None or not roles:
        lowest = min(shares.values(), default=Share(0.0, 0.0))
        return passing_result(check, job, lowest.value, *lowest.bounds(risk)) | {"message": NO_BASELINE}
    # The risk is shared among the columns (Bonferroni).
    changes = {role: compare_shares(before[role], shares[role], risk / len(roles)) for role in roles}
    roles.sort(key=lambda role: -abs(changes[role].value))
    allowed = {role: check.allowed_move(before[role].value) for role in roles}
    failed = [role for role in roles if judge_change(changes[role], allowed[role]) == "fail"]
    lead = (failed or roles)[0]
    moves = [
        f"from {shown(check, before[role].value)} to {shown(check, shares[role].value)}"
        + ("" if check.role else f" for {role}")
        for role in failed or [lead]
    ]
    verb = "it went" if failed or check.role else "the largest move was"
    message = f"Since the run of {baseline.run}, {verb} {joined(moves)}."
    if failed and check.agreement and changes[lead].value < 0:
        message += " Check that no list has a column out of step with its rows."
    return passing_result(check, job, shares[lead].value, *shares[lead].bounds(risk)) | {
        "outcome": "fail" if failed else "pass",
        "message": message,
        "change": as_change(before[lead].value, changes[lead]),
        "compared_with": baseline.run,
    }


def check_ids(check: Check, job: Job, now: Snapshot, baseline: Baseline | None) -> CheckResult:
    (name,) = check.lists
    result = passing_result(check, job, 0.0, 0.0, 0.0)
    result["compared_with"] = baseline.run if baseline else None
    if now.metadata["lists"][name]["id"] is None:
        message = "It has no usable id column. Name one with `id`, or remove this check."
        return result | {"outcome": "undecided", "high": 1.0, "message": message}
    if baseline is None or baseline.id_holders is None:
        return result | {"message": NO_BASELINE, "compared_with": None}
    share = share_reassigned(baseline.id_holders, now.id_holders[name])
    if share is None:
        return result | {"message": f"It has none of the ids that it had in the run of {baseline.run}."}
    low, high = share.bounds(risk_of(check, job))
    outcome = judge_limits(low, high, above=check.above, below=check.below)
    message = f"Since the run of {baseline.run}, it is {'about ' * (low < high)}{shown(check, share.value)}."
    if outcome != "pass":
        message += " Check that the id column is in step with its rows, and that ids are not given out anew."
    return result | {"value": share.value, "low": low, "high": high, "outcome": outcome, "message": message}


def check_age(check: Check, job: Job, record: InputRecord, started: str) -> CheckResult:
    written = record["modified"] or started
    hours = max(
        0.0, (datetime.fromisoformat(started) - datetime.fromisoformat(written)).total_seconds() / 3600
    )
    return passing_result(check, job, hours, hours, hours) | {
        "outcome": judge_limits(hours, hours, above=check.above, below=check.below),
        "message": f"{record['file']} was last written {hours:,.1f} hours before the run, at {written}.",
    }


def check_changed(check: Check, job: Job, record: InputRecord, earlier: Sequence[TrendPoint]) -> CheckResult:
    """`earlier` has no run of which this is a retry. The figure is how many of them read the same."""
    (name,) = check.lists
    read = [(point, point["inputs"][name]) for point in earlier if name in point.get("inputs", {})]
    same = [
        point
        for point, then in read
        if then["sha256"] == record["sha256"] or (then["content"] and then["content"] == record["content"])
    ]
    result = passing_result(check, job, len(same), len(same), len(same))
    if not same:
        return result | {"message": "No earlier run read the same records." if read else NO_BASELINE}
    first = same[0].get("label") or same[0]["started"]
    message = (
        f"{record['file'] or 'It'} holds the same records as in the run of {first}. The feed has stalled, or "
        "an old export was delivered again. If this is a retry, give it the first run's `--label`."
    )
    return result | {"outcome": "fail", "message": message, "compared_with": first}


def check_warnings(check: Check, job: Job, now: Snapshot, baseline: Baseline | None) -> CheckResult:
    """The figure is how many warnings count."""
    # A history that cannot be read silences every check on change, so it must not silence this one.
    if check.has_baseline and baseline is None and "history_unreadable" not in now.warnings():
        return passing_result(check, job, 0, 0, 0) | {"message": NO_BASELINE}
    familiar = baseline.warnings if baseline else ()
    found = [
        f"`{notice['code']}`: {notice['message']}"
        for key, notice in now.warnings().items()
        if key not in familiar and notice["code"] not in (check.ignore or ())
    ]
    return passing_result(check, job, len(found), len(found), len(found)) | {
        "outcome": "fail" if found else "pass",
        "message": " ".join(found) or "There are none.",
        "compared_with": baseline.run if baseline else None,
    }
