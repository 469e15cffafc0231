"""`estimate ratio`."""

import estimation
from pipeline.calculators.answer import Answer, amount, interval

_FEW_SUBSAMPLES = 5


def estimate_ratio(x: list[float], y: list[float], confidence: float) -> Answer:
    ratio = estimation.jackknife_ratio(x, y)
    low, high = ratio.interval(confidence)
    # Totals that are never negative cannot have a negative ratio.
    floor = 0.0 if min(*x, *y) >= 0 else min(low, ratio.value)
    low, high, clipped = (max(value, floor) for value in (low, high, ratio.value))
    answer = Answer(
        f"The ratio is about {amount(clipped)} ({interval(confidence, amount(low), amount(high))}).",
        {
            "f_tilde": ratio.value,
            "f_tilde_clipped": clipped,
            "lower": low,
            "upper": high,
            "confidence": confidence,
            "f": ratio.plain,
            "bias": ratio.bias,
            "variance": ratio.variance,
            "se": ratio.se,
            "degrees_of_freedom": ratio.degrees_of_freedom,
            "f_dot": ratio.leave_out_mean,
            "leave_out": ratio.leave_outs,
            "pseudo_values": ratio.pseudo_values,
        },
        [
            ("Sum x / sum y", amount(ratio.plain)),
            ("Its estimated bias", amount(ratio.bias)),
            ("With that removed", amount(ratio.value)),
            ("Standard error", f"{amount(ratio.se)}, from {len(x):,} subsamples"),
        ],
        [
            "The subsamples must be independent and of the same design. There is no "
            "finite-population correction."
        ],
    )
    if ratio.value < clipped:
        answer.warnings["out_of_range"] = (
            f"Removing the bias gives {amount(ratio.value)}, which these totals cannot have as their "
            "ratio, so it is clipped to 0. The subsamples differ too much for the correction to be reliable."
        )
    if sum(total != 0 for total in y) < _FEW_SUBSAMPLES:
        answer.warnings["few_subsamples"] = (
            "So few subsamples hold the item that the standard error is itself very uncertain. Ten are usual."
        )
    return answer
