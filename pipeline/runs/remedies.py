"""What sample or review would probably settle an undecided check."""

import math
from statistics import NormalDist
from typing import cast

from estimation.monitoring import enlargement_to_settle
from pipeline.config.checks import Check
from pipeline.reports.document import Remedy
from pipeline.results.figures import Figures
from pipeline.results.findings import Findings
from pipeline.runs.totals import checked_total, rows_of, sampled_of, uncertainties_for

_AIM = 0.7
"""A margin of this share of the gap settles the check about four times in five: 1.96 / (1.96 + 0.84)."""
_REVIEW_SIZES = (200, 400, 600, 1000, 1500, 2000, 3000, 5000)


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
