"""`plan double-sampling`."""

import math

import estimation
from pipeline.calculators.answer import Answer, amount, listing, percent, whole


def plan_double_sampling(
    shares: list[float],
    means: list[float],
    sds: list[float],
    costs: list[float],
    budget: float,
    minimum: int,
    population: int | None,
) -> Answer:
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
    answer = Answer(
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
    return answer
