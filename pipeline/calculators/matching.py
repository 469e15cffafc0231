"""`estimate rematch` and `plan matching-error`."""

import math

import estimation
from estimation import validation as check
from pipeline.calculators.answer import Answer, amount, interval, percent, whole


def estimate_rematch(
    table: list[float], match_rate: float | None, cv: float, weighted: bool, confidence: float
) -> Answer:
    study = estimation.rematch_study(table, match_rate)
    check.number("cv", cv, 0)
    check.level("confidence", confidence)
    a, b, c, d = table
    rate_bias = study.relative_bias
    population_bias = (
        estimation.population_error(rate_bias, cv**2).relative_bias
        if rate_bias is not None and rate_bias > -1
        else None
    )
    counted = not weighted and all(cell.is_integer() for cell in table)
    missed = estimation.proportion_interval(c, a + c, confidence) if counted else None
    false = estimation.proportion_interval(b, b + d, confidence) if counted else None

    def with_limits(rate: float | None, limits: estimation.Interval | None) -> str:
        if rate is None or limits is None:
            return percent(rate)
        return f"{percent(rate)} ({interval(confidence, percent(limits.low), percent(limits.high))})"

    answer = Answer(
        f"The two passes disagree on {percent(study.gross_difference)} of {whole(sum(table))} cases.",
        {
            "p_hat": study.match_rate,
            "NDR": study.net_difference,
            "GDR": study.gross_difference,
            "theta": study.false_non_match,
            "phi": study.false_match,
            "theta_interval": missed,
            "phi_interval": false,
            "confidence": confidence,
            "SMV": study.matching_variance,
            "I_M": study.inconsistency,
            "SMV_case1": study.repeat_matching_variance,
            "I_M_case1": study.repeat_inconsistency,
            "relbias_p": rate_bias,
            "relbias_N": population_bias,
            "cv": cv,
        },
        [
            ("Original match rate", percent(study.match_rate)),
            ("If the rematch is right:", ""),
            ("  True matches missed (theta)", with_limits(study.false_non_match, missed)),
            ("  Non-matches matched (phi)", with_limits(study.false_match, false)),
            ("  Bias of the match rate", f"{percent(rate_bias)} of its true value"),
            ("  Bias of a population estimate", f"{percent(population_bias)} (with --cv {cv:g})"),
            ("  Variance due to matching", percent(study.inconsistency)),
            ("If both passes are alike:", ""),
            ("  Variance due to matching", percent(study.repeat_inconsistency)),
        ],
        [
            "If the rematch is better but not perfect, the last figure is too low. So is the size of the "
            "bias, provided that the rematch's own bias has the same sign and is no larger. The passes must "
            "err independently, which calls for different clerks."
        ],
    )
    if study.false_non_match is None or study.false_match is None:
        answer.warnings["rate_undefined"] = (
            "The rematch put every case in one class, so one of the two error rates cannot be estimated."
        )
    elif study.false_non_match + study.false_match >= 1:
        answer.warnings["no_better_than_chance"] = (
            "The error rates add up to 1 or more, so they cannot be used to correct a count. Check the order "
            "of --table: both times, originally only, on rematch only, neither time."
        )
    if max(study.inconsistency or 0, study.repeat_inconsistency or 0) > 1:
        answer.warnings["out_of_range"] = (
            "A share of the variance is estimated at over 100%. Read it as 100%: as far as this table shows, "
            "all the variance is due to matching."
        )
    return answer


def plan_matching_error(
    match_rate: float,
    false_non_match: float,
    false_match: float,
    *,
    sample_size: float | None,
    cv: float | None,
    clerks: int | None,
    clerk_covariance: float | None,
    design_effect: float,
) -> Answer:
    p = check.level("match_rate", match_rate)
    if sample_size is None:
        sample_size = check.positive("design_effect", design_effect) * (1 - p) / p
        sample_size /= check.positive("cv", cv or 0) ** 2
    budget = estimation.error_budget(
        p,
        false_non_match,
        false_match,
        sample_size,
        clerks=clerks,
        clerk_covariance=clerk_covariance,
        design_effect=design_effect,
    )
    rate, bias = budget.rate, budget.population.relative_bias
    answer = Answer(
        f"The population estimate would be {percent(abs(bias))} too {'high' if bias > 0 else 'low'}, and its "
        f"root mean square error {math.sqrt(1 + budget.added_mse):.3g} times that with perfect matching.",
        {
            "n": sample_size,
            "expected_p_hat": rate.expected,
            "bias_p": rate.bias,
            "relbias_p": rate.relative_bias,
            "cv_p": budget.rate_cv,
            "SV": rate.sampling_variance,
            "SMV": rate.matching_variance,
            "I_M": rate.inconsistency,
            "CC": budget.clerk_covariance,
            "rho": budget.clerk_correlation,
            "gamma_zero_bias": rate.neutral_ratio,
            "relbias_N": bias,
            "RM2": budget.added_mse,
            "RV2": budget.added_variance,
            "RB2": budget.squared_bias,
        },
        [
            ("Sample size", whole(sample_size)),
            ("Match rate observed", f"{percent(rate.expected)} (truly {percent(p)})"),
            ("Its coefficient of variation", percent(budget.rate_cv)),
            ("Variance due to matching", f"{percent(rate.inconsistency)}, apart from clerks"),
            ("Mean square error added", f"{amount(budget.added_mse)} times the error-free one"),
            ("  by bias", amount(budget.squared_bias)),
            ("  by variance", amount(budget.added_variance)),
            ("Errors cancel when theta / phi is", amount(rate.neutral_ratio)),
        ],
    )
    if clerks is not None:
        answer.rows.insert(4, ("Correlation within a clerk", amount(budget.clerk_correlation)))
    if clerks is not None and clerk_covariance is None:
        largest = budget.clerk_covariance
        from_false = estimation.largest_clerk_covariance(p, 0, false_match)
        answer.figures |= {
            "CC_max": largest,
            "rho_max": budget.clerk_correlation,
            "phi_share_of_CC": from_false / largest if largest else None,
        }
        answer.notes.append("Clerks are taken to differ as much as is plausible. See --clerk-covariance.")
    if budget.added_variance < 0:
        answer.notes.append(
            "The variance added is negative: false matches raise the match rate, which steadies the estimate "
            "as it biases it, and the error-free figure includes a small bias of its own."
        )
    return answer
