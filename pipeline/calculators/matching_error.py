"""The calculators of Biemer (1988): `estimate rematch`, `estimate population` and `plan matching-error`."""

import math
from typing import Annotated

import typer

from pipeline.calculators.calculation import Calculation, amount, interval, percent, whole
from pipeline.calculators.flags import (
    AsJson,
    Confidence,
    CountList,
    NumberList,
    blaming,
    count,
    counts,
    exactly_one,
    number,
    numbers,
)
from pipeline.common.errors import JobError

_FEW_MATCHES = 50


@blaming()
def estimate_rematch(
    table: Annotated[
        NumberList,
        numbers("Cases matched both times, originally only, on rematch only, and neither time.", "A,B,C,D"),
    ],
    match_rate: Annotated[
        float | None, number("The whole survey's match rate, if not that of the table.")
    ] = None,
    cv: Annotated[
        float, number("The match rate's coefficient of variation, for the bias of a population estimate.")
    ] = 0.01,
    weighted: Annotated[
        bool, typer.Option("--weighted", help="The counts are weighted: no intervals.")
    ] = False,
    confidence: Confidence = 0.95,
    as_json: AsJson = False,
) -> None:
    """Matching error, from cases that were matched twice.

    \b
    Example:
      listoverlap estimate rematch --table 2232,9,21,403
    """
    import estimation
    from estimation import validation as check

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

    answer = Calculation(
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
    answer.print(as_json=as_json)


@blaming(workloads="--clerk", matches="--clerk")
def estimate_population(
    census: Annotated[int, count("Records on the first list.")],
    sample_size: Annotated[int | None, count("People in an independent sample or second list.")] = None,
    matched: Annotated[int | None, count("How many of them were found on the first list.")] = None,
    clerk: Annotated[
        list[CountList] | None, counts("The same two counts for one clerk. Repeat for each.", "CASES,MATCHED")
    ] = None,
    checked: Annotated[int, count("Records of the first list checked for being erroneous.")] = 0,
    erroneous: Annotated[int, count("How many of those should not be on it.")] = 0,
    false_non_match: Annotated[float, number("The known rate of missed matches (theta).")] = 0,
    false_match: Annotated[float, number("The known rate of false matches (phi).")] = 0,
    confidence: Confidence = 0.95,
    as_json: AsJson = False,
) -> None:
    """A population's size, from two independent lists of it.

    \b
    Example:
      listoverlap estimate population --census 100000 --sample-size 2500 --matched 2250
    """
    import estimation

    if clerk and sample_size is None and matched is None:
        if len(clerk) < 2 or any(len(cases) != 2 for cases in clerk):
            raise JobError("--clerk takes CASES,MATCHED, and is needed once for each of 2 or more clerks.")
        workloads, matches = zip(*clerk, strict=True)
        analysis = estimation.clerk_analysis(workloads, matches)
        sample_size, matched = sum(workloads), sum(matches)
    elif not clerk and sample_size is not None and matched is not None:
        analysis = None
    else:
        raise JobError("Give either --sample-size and --matched, or --clerk once for each clerk.")
    with blaming(matched="The total matched by --clerk" if clerk else "--matched"):
        size = estimation.dual_system_from_counts(
            census,
            sample_size,
            matched,
            checked=checked,
            erroneous=erroneous,
            false_non_match=false_non_match,
            false_match=false_match,
            design_effect=analysis.design_effect if analysis else 1.0,
            degrees_of_freedom=analysis.degrees_of_freedom if analysis else math.inf,
        )
    low, high = size.interval(confidence)
    answer = Calculation(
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
    if matched < _FEW_MATCHES:
        answer.warnings["few_matches"] = (
            f"With so few matches the estimate runs high, by about {percent(size.bias / size.value)}, "
            "and the standard error says little. Rely on the interval."
        )
    answer.print(as_json=as_json)


@blaming()
def plan_matching_error(
    match_rate: Annotated[float, number("The true share of the sample that is on the other list.")],
    false_non_match: Annotated[float, number("The chance that a true match is missed (theta).")],
    false_match: Annotated[float, number("The chance that a record with none is matched (phi).")],
    sample_size: Annotated[int | None, count("Records to be matched.")] = None,
    cv: Annotated[
        float | None, number("In place of --sample-size: the coefficient of variation with no errors.")
    ] = None,
    clerks: Annotated[int | None, count("Clerks who share the work equally.")] = None,
    clerk_covariance: Annotated[
        float | None, number("CC from an earlier study; else the largest that is plausible.", "NUMBER")
    ] = None,
    design_effect: Annotated[float, number("The sample's design effect.", "NUMBER")] = 1,
    as_json: AsJson = False,
) -> None:
    """What matching error would do to a population estimate.

    \b
    Example:
      listoverlap plan matching-error --match-rate .85 --false-non-match .05 --false-match .05 \\
        --cv .01 --clerks 10
    """
    import estimation
    from estimation import validation as check

    exactly_one(sample_size=sample_size, cv=cv)
    p = check.level("match_rate", match_rate)
    size: float = sample_size or 0
    if cv is not None:
        size = check.positive("design_effect", design_effect) * (1 - p) / p / check.positive("cv", cv) ** 2
    with blaming(sample_size="--sample-size" if cv is None else "The sample size that --cv implies"):
        budget = estimation.error_budget(
            p,
            false_non_match,
            false_match,
            size,
            clerks=clerks,
            clerk_covariance=clerk_covariance,
            design_effect=design_effect,
        )
    rate, bias = budget.rate, budget.population.relative_bias
    answer = Calculation(
        f"The population estimate would be {percent(abs(bias))} too {'high' if bias > 0 else 'low'}, and its "
        f"root mean square error {math.sqrt(1 + budget.added_mse):.3g} times that with perfect matching.",
        {
            "n": size,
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
            ("Sample size", whole(size)),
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
    answer.print(as_json=as_json)
