"""`estimate population`."""

import math

import estimation
from pipeline.calculators.answer import Answer, amount, interval, percent, whole

_FEW_MATCHES = 50


def estimate_population(
    census: int,
    clerks: list[list[int]],
    *,
    checked: int,
    erroneous: int,
    false_non_match: float,
    false_match: float,
    confidence: float,
) -> Answer:
    """`clerks` holds each one's cases and matches; a single row stands for the whole sample."""
    workloads, matches = zip(*clerks, strict=True)
    analysis = estimation.clerk_analysis(workloads, matches) if len(clerks) > 1 else None
    size = estimation.dual_system_from_counts(
        census,
        sum(workloads),
        sum(matches),
        checked=checked,
        erroneous=erroneous,
        false_non_match=false_non_match,
        false_match=false_match,
        design_effect=analysis.design_effect if analysis else 1.0,
        degrees_of_freedom=analysis.degrees_of_freedom if analysis else math.inf,
    )
    low, high = size.interval(confidence)
    answer = Answer(
        f"The population is about {whole(size.clipped)} ({interval(confidence, whole(low), whole(high))}).",
        {
            "N_hat": size.value,
            "N_hat_clipped": size.clipped,
            "lower": low,
            "upper": high,
            "confidence": confidence,
            "variance": size.variance,
            "se": size.se,
            "bias": size.bias,
            "missed": size.clipped - size.bounds.low,
            "p_hat": size.match_rate.value,
            "var_p_hat": size.match_rate.variance,
            "EE": size.erroneous.value,
            "var_EE": size.erroneous.variance,
        },
        [
            ("Standard error", amount(size.se)),
            ("Share that the first list covers", percent(size.match_rate.clipped)),
            ("Missing from the first list", whole(size.clipped - size.bounds.low)),
        ],
        [
            "This assumes that being on one list makes nobody more or less likely to be on the other. Where "
            "the same people tend to be missed by both, the population is larger than the interval suggests."
        ],
    )
    if checked:
        answer.rows.append(("Erroneous records on it", whole(size.erroneous.value)))
    if analysis:
        answer.figures |= {
            "MSB": analysis.between_mean_square,
            "MSW": analysis.within_mean_square,
            "m0": analysis.effective_workload,
            "CC": analysis.covariance,
            "rho": analysis.correlation,
            "design_effect": analysis.design_effect,
        }
        answer.rows.append(("Correlation within a clerk", amount(analysis.correlation)))
        answer.rows.append(("Clerks multiply the rate's variance by", amount(analysis.design_effect)))
        answer.notes.append("Cases must have been dealt to the clerks at random.")
    if size.value < size.clipped:
        answer.warnings["out_of_range"] = (
            f"Corrected for matching error, the match rate is {percent(size.match_rate.value)}, which gives "
            f"{whole(size.value)}: fewer than the first list holds. It is clipped to {whole(size.clipped)}. "
            "The rate of missed matches may be overstated."
        )
    if sum(matches) < _FEW_MATCHES:
        answer.warnings["few_matches"] = (
            f"With so few matches the estimate runs high, by about {percent(size.bias / size.value)}, "
            "and the standard error says little. Rely on the interval."
        )
    return answer
