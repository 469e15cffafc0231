"""The calculators for an overlap: `estimate overlap`, `plan test` and `plan overlap`."""

import math
from collections.abc import Sequence
from enum import StrEnum
from typing import Annotated

import typer

from pipeline.calculators.calculation import Calculation, amount, interval, listing, percent, whole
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

_FEW_FOUND, _FEW_EXPECTED = 10, 20
"""Below so many matches, an answer warns that the normal approximation is poor."""
_POWER_AT = (0.1, 0.25, 0.5, 0.75, 1)

Strata = Sequence[Sequence[int]]
"""A row for each stratum, with a number of records for each list."""


class DesignName(StrEnum):
    independent = "independent"
    search = "search"


@blaming()
def estimate_overlap(
    list_sizes: Annotated[
        list[CountList], counts("Records on each list. Repeat for each stratum.", "M,N,...")
    ],
    sample_sizes: Annotated[list[CountList], counts("Records drawn from each. Repeat likewise.", "m,n,...")],
    matches: Annotated[list[int], count("Names found in every sample. Repeat likewise.")],
    confidence: Confidence = 0.95,
    as_json: AsJson = False,
) -> None:
    """The names on every list, from matches between samples.

    The samples must be independent, and the lists free of repeats. If one sample was looked up in the
    whole of the other lists, give only its list.

    \b
    Example:
      listoverlap estimate overlap --list-sizes 40000,20000 --sample-sizes 900,1800 --matches 16
    """
    import estimation
    from estimation import validation as check

    if not len(list_sizes) == len(sample_sizes) == len(matches):
        raise JobError("Give --list-sizes, --sample-sizes and --matches once each, or once for each stratum.")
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

    answer = Calculation(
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
    if sum(matches) < _FEW_FOUND and low < high:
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
    answer.print(as_json=as_json)


@blaming(overlap="--overlaps")
def plan_test(
    list_sizes: Annotated[CountList, counts("Records on each list.", "M,N,...")],
    sample_sizes: Annotated[CountList, counts("Records to draw from each.", "m,n,...")],
    null_overlap: Annotated[int, count("The overlap to be ruled out in favour of a smaller one.")],
    alpha: Annotated[float, number("The most risk of ruling it out wrongly.")] = 0.05,
    overlaps: Annotated[
        CountList | None, counts("True overlaps at which to give the power.", "COUNT,...")
    ] = None,
    matches: Annotated[int | None, count("Matches found, if the samples are in, for a p-value.")] = None,
    as_json: AsJson = False,
) -> None:
    """A test that the overlap is below a limit, and its power.

    \b
    Example:
      listoverlap plan test --list-sizes 40000,10000 --sample-sizes 2000,2000 --null-overlap 1000
    """
    import estimation
    from estimation.overlap.distribution import LAWS

    design = (list_sizes, sample_sizes, null_overlap, alpha)
    test = estimation.overlap_test(*design)
    overlaps = overlaps or CountList(sorted({round(part * null_overlap) for part in _POWER_AT}))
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
    answer = Calculation(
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
    answer.print(as_json=as_json)


@blaming(cost="--costs", sample_size="--sample-sizes")
def plan_overlap(
    list_sizes: Annotated[
        list[CountList], counts("Records on each list. Repeat for each stratum.", "M,N,...")
    ],
    overlap: Annotated[
        NumberList | None, numbers("A guess at the overlap, one for each stratum.", "COUNT,...")
    ] = None,
    share: Annotated[float | None, number("The same guess as a share of the first list.")] = None,
    precision: Annotated[float | None, number("The interval's half-width over the overlap.")] = None,
    cv: Annotated[float | None, number("The standard error over the overlap.")] = None,
    budget: Annotated[float | None, number("The most to spend.", "AMOUNT")] = None,
    sample_sizes: Annotated[
        CountList | None, counts("Sizes already chosen, to be judged.", "m,n,...")
    ] = None,
    costs: Annotated[
        NumberList | None, numbers("The cost of a record from each list; else 1.", "C1,C2,...")
    ] = None,
    pair_cost: Annotated[float, number("The cost of comparing one pair of sampled records.", "AMOUNT")] = 0,
    design: Annotated[
        DesignName, typer.Option(help="Match sample against sample, or search whole lists for one sample.")
    ] = DesignName.independent,
    confidence: Annotated[float, number("The confidence level of --precision.")] = 0.95,
    as_json: AsJson = False,
) -> None:
    """Sample sizes for a precision or a budget.

    Give one guess (--overlap or --share) and one aim (--precision, --cv, --budget or --sample-sizes).

    \b
    Example:
      listoverlap plan overlap --list-sizes 40000,20000 --share 5% --cv 0.5 --costs 0.5,0.25
    """
    import estimation
    from estimation import validation as check
    from estimation.results import critical_point

    exactly_one(overlap=overlap, share=share)
    exactly_one(precision=precision, cv=cv, budget=budget, sample_sizes=sample_sizes)
    strata: Strata = list_sizes
    lists, overlaps = _lists_and_overlaps(strata, overlap, share)
    guess, search = math.fsum(overlaps), design is DesignName.search
    prices = list(costs or [1.0] * len(lists))
    check.length("costs", prices, len(lists), "one for each list (the cost of a pair is --pair-cost)")
    z = critical_point(confidence)
    cv = cv if precision is None else check.positive("precision", precision) / z

    shortest = lists.index(min(lists))
    if search:
        if pair_cost:
            raise JobError("--pair-cost is for --design independent. Put the cost of a search in --costs.")
        strata, lists, prices = [[row[shortest]] for row in strata], [lists[shortest]], [prices[shortest]]
    if sample_sizes is not None:
        check.length("sample_sizes", sample_sizes, len(lists), "one for each list that is sampled")
        sizes: Sequence[int] = sample_sizes
        unrounded: Sequence[float] = sizes
    else:
        plan = (
            estimation.search_plan(lists[0], guess, cv=cv, budget=budget, cost=prices[0])
            if search
            else estimation.overlap_plan(
                lists, guess, cv=cv, budget=budget, costs=prices, pair_cost=pair_cost
            )
        )
        unrounded, sizes = plan.unrounded_sizes, _with_room_for_strata(plan.sample_sizes, strata, budget)

    variance = estimation.overlap_variance(lists, sizes, guess)
    cost = estimation.overlap_cost(sizes, prices, pair_cost)
    answer = Calculation(
        f"Draw {whole(sizes[0])} records from list {shortest + 1} and look each up in the whole of "
        "the others."
        if search
        else f"Draw {listing(sizes)} records, and match sample against sample.",
        {
            "design": "search" if search else "independent",
            "sampled_lists": [shortest + 1] if search else list(range(1, len(lists) + 1)),
            "sample_sizes": sizes,
            "planned_cost": cost,
            "cost": estimation.overlap_cost(unrounded, prices, pair_cost),
            **{
                f"cost_list{place + 1}": unrounded[place] * price
                for place, price in enumerate(prices)
                if not search
            },
        },
    )
    if len(lists) == 2:
        answer.figures |= {"m": unrounded[0], "n": unrounded[1], "mn": math.prod(unrounded)}
    if len(strata) > 1:
        variance = _share_among_strata(answer, strata, sizes, overlaps, variance, search=search)

    reached = math.sqrt(variance) / guess
    expected = estimation.match_moments(lists, sizes, round(guess)).mean
    answer.figures |= {"cv": reached, "precision": z * reached, "expected_matches": expected}
    answer.rows[:0] = [
        ("Overlap guessed", amount(guess)),
        ("Matches expected", amount(expected)),
        ("Standard error", f"{amount(math.sqrt(variance))} ({percent(reached)} of the overlap)"),
        (f"{percent(confidence)} interval", f"about {percent(z * reached)} either way"),
        ("Cost", amount(cost)),
    ]
    if expected < _FEW_EXPECTED and variance:
        answer.warnings["few_matches"] = (
            "With so few matches expected, the interval will be lopsided, and wider above than this suggests."
        )
    if not search and len(lists) > 1 and reached:
        searched = estimation.search_plan(lists[shortest], guess, cv=reached).sample_sizes[0]
        answer.notes.append(
            f"If the whole lists can be searched, {whole(searched)} records from list {shortest + 1} are as "
            "precise: see --design search."
        )
    answer.print(as_json=as_json)


def _lists_and_overlaps(
    strata: Strata, overlaps: list[float] | None, share: float | None
) -> tuple[list[int], list[float]]:
    """The size of each list, and the guessed overlap in each stratum."""
    import estimation
    from estimation import validation as check

    flag = "--overlap" if share is None else "The overlap that --share implies"
    with blaming(overlap=flag, overlaps=flag):
        estimation.stratum_weights(strata, overlaps)
        lists = [sum(sizes) for sizes in zip(*strata, strict=True)]
        if overlaps is None:
            room = [min(row) for row in strata]
            guess = check.number("overlap", check.probability("share", share or 0) * lists[0], 0, sum(room))
            overlaps = [min(guess * most / sum(room), most) for most in room]
        check.positive("overlap", math.fsum(overlaps))
    return lists, overlaps


def _with_room_for_strata(sizes: Sequence[int], strata: Strata, budget: float | None) -> list[int]:
    fewest = [sum(min(2, size) for size in column) for column in zip(*strata, strict=True)]
    raised = [max(pair) for pair in zip(sizes, fewest, strict=True)]
    if budget is not None and raised != list(sizes):
        raise JobError(
            "--budget is too small to draw 2 records from each stratum. Raise it, or merge strata."
        )
    return raised


def _share_among_strata(
    answer: Calculation,
    strata: Strata,
    sizes: Sequence[int],
    overlaps: list[float],
    unstratified: float,
    *,
    search: bool,
) -> float:
    """Add the allocation to the answer, and return its variance."""
    import estimation

    rows: Strata
    if search:
        column = estimation.stratified_search_allocation([row[0] for row in strata], sizes[0], overlaps)
        rows = [[size] for size in column]
    else:
        rows = estimation.stratified_overlap_allocation(strata, sizes, overlaps)
        answer.figures["cube_roots"] = estimation.stratum_weights(strata, overlaps)
        answer.notes.append("Strata are safe only if a shared name falls in the same one on every list.")
    variance = estimation.stratified_overlap_variance(strata, rows, overlaps)
    ratio = variance / unstratified if unstratified else None
    answer.figures |= {
        "allocation": [row[0] for row in rows],
        "stratum_sample_sizes": rows,
        "var_stratified": variance,
        "var_unstratified": unstratified,
        "ratio": ratio,
    }
    answer.rows += [(f"From stratum {place}", listing(row)) for place, row in enumerate(rows, start=1)]
    answer.rows.append(("Variance with strata", f"{percent(ratio)} of that without" if ratio else "0"))
    return variance
