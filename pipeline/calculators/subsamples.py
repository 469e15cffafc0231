"""The calculators for subsamples: `estimate ratio` (Deming 1963) and `plan double-sampling` (Neyman 1938)."""

import math
from typing import Annotated

from pipeline.calculators.calculation import Calculation, amount, interval, listing, percent, whole
from pipeline.calculators.flags import (
    AsJson,
    Confidence,
    NumberList,
    blaming,
    count,
    number,
    numbers,
)

_FEW_SUBSAMPLES = 5


@blaming()
def estimate_ratio(
    x: Annotated[NumberList, numbers("The numerator's total in each subsample.", "X1,X2,...", "--x")],
    y: Annotated[NumberList, numbers("The denominator's total in each subsample.", "Y1,Y2,...", "--y")],
    confidence: Confidence = 0.95,
    as_json: AsJson = False,
) -> None:
    """Sum x / sum y from replicated samples, by the jackknife.

    Keep subsamples in which the item never occurs, as 0 in both flags.

    \b
    Example:
      listoverlap estimate ratio --x 800,425,550 --y 8,3,13
    """
    import estimation

    ratio = estimation.jackknife_ratio(x, y)
    low, high = ratio.interval(confidence)
    # Totals that are never negative cannot have a negative ratio.
    floor = 0.0 if min(*x, *y) >= 0 else min(low, ratio.value)
    low, high, clipped = (max(value, floor) for value in (low, high, ratio.value))
    answer = Calculation(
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
    answer.print(as_json=as_json)


@blaming(weights="--sds")
def plan_double_sampling(
    shares: Annotated[NumberList, numbers("Each stratum's share of the population.", "P1,P2,...")],
    means: Annotated[NumberList, numbers("A guess at the costly variable's mean in each.", "X1,X2,...")],
    sds: Annotated[NumberList, numbers("A guess at its standard deviation in each.", "S1,S2,...")],
    costs: Annotated[
        NumberList, numbers("The cost of measuring a unit (phase 2), then of sorting one.", "A,B")
    ],
    budget: Annotated[float, number("The most to spend.", "AMOUNT")],
    minimum: Annotated[int, count("The fewest to measure in a stratum; 2 for a variance.")] = 1,
    population: Annotated[int | None, count("The most units there are to draw.")] = None,
    as_json: AsJson = False,
) -> None:
    """How many to sort and to measure, and whether it pays.

    \b
    Example:
      listoverlap plan double-sampling --shares .25,.5,.25 --means 1,3,6 --sds 1,2,4 \\
        --costs 4,1 --budget 500
    """
    import estimation

    plan = estimation.two_phase_plan(
        shares, means, sds, costs, budget, minimum=minimum, population=population
    )
    parts = estimation.two_phase_variance(shares, means, sds, plan.first_phase, plan.second_phase)
    pays = plan.variance_ratio < 1
    verdict = (
        f"Double sampling pays: its variance is {percent(1 - plan.variance_ratio)} below that of"
        if pays
        else f"Double sampling does not pay: its variance is {percent(plan.variance_ratio - 1)} above that of"
    )
    answer = Calculation(
        f"{verdict} one simple random sample for the same money.",
        {
            "N": plan.first_phase,
            "m0": sum(plan.second_phase),
            "m": plan.second_phase,
            "cost": plan.cost,
            "V1": plan.variance,
            "V0": plan.single_phase_variance,
            "V1_over_V0": plan.variance_ratio,
            "pays": pays,
            "a": plan.within,
            "b": plan.between,
            "b2": plan.between**2,
            "N_eq52": plan.approximate_first_phase,
            "m0_eq53": plan.approximate_second_phase,
            "m0_second_pass": plan.refined_second_phase,
            "terms": parts.weights,
            "a1": math.fsum(parts.weights),
            "V1_eq42": parts.best_split_variance,
            "middle_term": parts.split_loss,
        },
        [
            ("Phase 1: sort", whole(plan.first_phase)),
            (
                "Phase 2: measure",
                f"{whole(sum(plan.second_phase))} (by stratum, {listing(plan.second_phase)})",
            ),
            ("Cost", amount(plan.cost)),
            ("Standard error of the mean", amount(math.sqrt(plan.variance))),
            ("With one sample instead", amount(math.sqrt(plan.single_phase_variance))),
        ],
    )
    sizes = zip(plan.second_phase, shares, strict=True)
    short = [place for place, (size, share) in enumerate(sizes, start=1) if size > plan.first_phase * share]
    if short:
        answer.warnings["stratum_may_run_short"] = (
            f"Phase 1 may put fewer units in {'strata' if short[1:] else 'stratum'} {listing(short)} "
            "than the plan measures. If so, measure them all."
        )
    if min(plan.second_phase) < 2:
        answer.warnings["no_variance_estimate"] = (
            "With one unit measured in a stratum, the variance cannot be estimated. Use --minimum 2."
        )
    answer.print(as_json=as_json)
