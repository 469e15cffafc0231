"""Checks on the lists as they were delivered: how filled, consistent and fresh they are, and warnings."""

from collections.abc import Mapping, Sequence
from datetime import datetime

from estimation.monitoring import Share, compare_shares, judge_change, judge_limits, worst
from pipeline.config.checks import Check
from pipeline.config.schema import Job
from pipeline.reports.document import CheckResult, InputRecord, TrendPoint
from pipeline.reports.wording import joined
from pipeline.runs.checking import NO_BASELINE, passing_result, percent, shown
from pipeline.runs.id_holders import share_reassigned
from pipeline.runs.snapshot import Baseline, Snapshot, as_change, risk_of

_WORTH_WATCHING = 0.1
"""A check on every column passes over shares below this in both runs, which a few records can double."""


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
