"""`estimate overlap` and `plan test`."""

import math

import estimation
from estimation import validation as check
from estimation.overlap.distribution import LAWS
from pipeline.calculators.answer import Answer, amount, interval, percent, whole

_FEW_MATCHES = 10
_POWER_AT = (0.1, 0.25, 0.5, 0.75, 1)


def estimate_overlap(
    list_sizes: list[list[int]], sample_sizes: list[list[int]], matches: list[int], confidence: float
) -> Answer:
    """Each argument has one entry per stratum."""
    for sizes in list_sizes:
        check.length("list_sizes", sizes, len(list_sizes[0]), "one for each list, in every stratum")
    shared = estimation.stratified_overlap_estimate(list_sizes, sample_sizes, matches)
    low, high = estimation.stratified_overlap_interval(list_sizes, sample_sizes, matches, confidence)
    totals = [sum(sizes) for sizes in zip(*list_sizes, strict=True)]
    figures: dict[str, object] = {
        "D_hat": shared.value,
        "D_hat_clipped": shared.clipped,
        "lower": low,
        "upper": high,
        "confidence": confidence,
        "var_D_hat": shared.variance,
        "var_D_hat_unbiased": shared.unbiased_variance,
        "se_D": shared.se,
        "se_D_case1": math.sqrt(shared.binomial_variance),
        "se_D_case2": math.sqrt(shared.poisson_variance),
        "proportions": [
            {"value": shared.value / size, "low": low / size, "high": high / size, "se": shared.se / size}
            for size in totals
        ],
    }
    if len(totals) <= 2:
        for letter, size in zip("pP", totals, strict=False):
            figures |= {f"{letter}_hat": shared.value / size, f"se_{letter}": shared.se / size}

    answer = Answer(
        f"The lists share about {whole(shared.clipped)} names "
        f"({interval(confidence, whole(low), whole(high))}).",
        figures,
        [("Unbiased estimate", amount(shared.value)), ("Standard error", amount(shared.se))],
    )
    for place, size in enumerate(totals, start=1):
        limits = f"{percent(low / size)} to {percent(high / size)}"
        answer.rows.append((f"Share of list {place}", f"{percent(shared.clipped / size)} ({limits})"))
    if shared.value > shared.clipped:
        answer.warnings["out_of_range"] = (
            f"The unbiased estimate, {whole(shared.value)}, is more than the lists can share, so it is "
            f"clipped to {whole(shared.clipped)}. Chance can do this; so can repeats, false matches, or "
            "samples that were not drawn independently. Use the raw figure when averaging several studies."
        )
    if low == high and shared.value > high:
        answer.headline = (
            f"There are more matches than even the largest possible overlap, {whole(high)}, explains."
        )
        answer.warnings["no_overlap_fits"] = (
            "The interval has shrunk to the end of the possible range. That shows a conflict between the "
            "counts and the assumptions, not certainty."
        )
    if sum(matches) < _FEW_MATCHES and low < high:
        answer.warnings["few_matches"] = (
            "With so few matches the standard error says little. Rely on the interval."
        )
    if shared.variance != shared.unbiased_variance:
        answer.warnings["variance_fallback"] = (
            "The unbiased variance estimate is negative or undefined here, so the standard error comes from "
            "the binomial one, which errs on the large side."
        )
    if len(matches) > 1:
        answer.notes.append(
            "The interval combines each stratum's exact one. A shared name that falls in different strata on "
            "different lists is not counted."
        )
    answer.notes.append("This allows for sampling error only: not for repeats, nor for matching error.")
    return answer


def plan_test(
    list_sizes: list[int],
    sample_sizes: list[int],
    null_overlap: int,
    alpha: float,
    overlaps: list[int] | None,
    matches: int | None,
) -> Answer:
    design = (list_sizes, sample_sizes, null_overlap, alpha)
    test = estimation.overlap_test(*design)
    overlaps = overlaps or sorted({round(part * null_overlap) for part in _POWER_AT})
    figures: dict[str, object] = {
        "d_star": test.critical_value,
        "size": test.size,
        "lambda": test.expected_matches,
        "d_star_sqrt_rule": test.hand_rule,
        "D_values": overlaps,
    }
    for law in LAWS:
        figures[f"d_star_strict_{law}"] = estimation.overlap_test(*design, law=law).critical_value
        figures[f"d_star_nearest_{law}"] = estimation.overlap_test(
            *design, law=law, rule="nearest"
        ).critical_value
        # The limits are judged on the same rule as the exact law, so that the three can be compared.
        figures[f"power_{law}"] = [
            estimation.match_distribution(list_sizes, sample_sizes, overlap, law=law).at_most(
                test.critical_value - 1
            )
            for overlap in overlaps
        ]

    limit = whole(null_overlap)
    answer = Answer(
        f"Conclude that the lists share fewer than {limit} names if the samples have at most "
        f"{whole(test.critical_value - 1)} in common.",
        figures,
        [
            (f"Matches expected if they share {limit}", amount(test.expected_matches)),
            ("Risk of concluding so wrongly", f"{percent(test.size)} (allowed: {percent(alpha)})"),
            *(
                (f"Chance of concluding so if they share {whole(overlap)}", f"{test.power(overlap):.1%}")
                for overlap in overlaps
            ),
        ],
    )
    if not test.critical_value:
        answer.headline = f"These samples cannot show that the lists share fewer than {limit} names."
        answer.warnings["samples_too_small"] = (
            f"Even with an overlap of {limit}, the chance of no matches at all is "
            f"{percent(test.p_value(0))}. Draw larger samples."
        )
    if matches is not None:
        rejected = matches < test.critical_value
        figures |= {"p_value": test.p_value(matches), "rejected": rejected}
        shown = f"= {test.p_value(matches):.3g}" if test.p_value(matches) > 1e-12 else "< 1e-12"
        verdict = f"fewer than {limit}" if rejected else f"{limit} is not ruled out"
        answer.rows.append((f"With {whole(matches)} found", f"{verdict} (p {shown})"))
    return answer
