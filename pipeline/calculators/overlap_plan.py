"""`plan overlap`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import estimation
from estimation import validation as check
from estimation.results import critical_point
from pipeline.calculators.answer import Answer, amount, listing, percent, whole
from pipeline.common.errors import JobError

_FEW_MATCHES = 20


@dataclass(frozen=True)
class Aim:
    """Only one of the first four is set."""

    precision: float | None
    cv: float | None
    budget: float | None
    sample_sizes: list[int] | None
    confidence: float


def plan_overlap(
    strata: list[list[int]],
    overlaps: list[float] | None,
    share: float | None,
    aim: Aim,
    costs: list[float] | None,
    pair_cost: float,
    *,
    search: bool,
) -> Answer:
    """`strata` has one row of list sizes per stratum."""
    estimation.stratum_weights(strata, overlaps)
    lists = [sum(sizes) for sizes in zip(*strata, strict=True)]
    if overlaps is None:
        room = [min(row) for row in strata]
        guess = check.number("overlap", check.probability("share", share or 0) * lists[0], 0, sum(room))
        overlaps = [min(guess * most / sum(room), most) for most in room]
    overlap = check.positive("overlap", math.fsum(overlaps))
    costs = costs or [1.0] * len(lists)
    check.length("costs", costs, len(lists), "one for each list (the cost of a pair is --pair-cost)")
    z = critical_point(aim.confidence)
    cv = aim.cv if aim.precision is None else check.positive("precision", aim.precision) / z

    shortest = lists.index(min(lists))
    if search:
        if pair_cost:
            raise JobError("--pair-cost is for --design independent. Put the cost of a search in --costs.")
        strata, lists, costs = [[row[shortest]] for row in strata], [lists[shortest]], [costs[shortest]]
    if aim.sample_sizes is not None:
        check.length("sample_sizes", aim.sample_sizes, len(lists), "one for each list that is sampled")
        sizes: Sequence[int] = aim.sample_sizes
        unrounded: Sequence[float] = sizes
    else:
        plan = (
            estimation.search_plan(lists[0], overlap, cv=cv, budget=aim.budget, cost=costs[0])
            if search
            else estimation.overlap_plan(
                lists, overlap, cv=cv, budget=aim.budget, costs=costs, pair_cost=pair_cost
            )
        )
        unrounded, sizes = plan.unrounded_sizes, _with_room_for_strata(plan.sample_sizes, strata, aim)

    variance = estimation.overlap_variance(lists, sizes, overlap)
    cost = estimation.overlap_cost(sizes, costs, pair_cost)
    answer = Answer(
        f"Draw {whole(sizes[0])} records from list {shortest + 1} and look each up in the whole of "
        "the others."
        if search
        else f"Draw {listing(sizes)} records, and match sample against sample.",
        {
            "design": "search" if search else "independent",
            "sampled_lists": [shortest + 1] if search else list(range(1, len(lists) + 1)),
            "sample_sizes": sizes,
            "planned_cost": cost,
            "cost": estimation.overlap_cost(unrounded, costs, pair_cost),
            **{
                f"cost_list{place + 1}": unrounded[place] * price
                for place, price in enumerate(costs)
                if not search
            },
        },
    )
    if len(lists) == 2:
        answer.figures |= {"m": unrounded[0], "n": unrounded[1], "mn": math.prod(unrounded)}
    if len(strata) > 1:
        variance = _share_among_strata(answer, strata, sizes, overlaps, variance, search=search)

    reached = math.sqrt(variance) / overlap
    expected = estimation.match_moments(lists, sizes, round(overlap)).mean
    answer.figures |= {"cv": reached, "precision": z * reached, "expected_matches": expected}
    answer.rows[:0] = [
        ("Overlap guessed", amount(overlap)),
        ("Matches expected", amount(expected)),
        ("Standard error", f"{amount(math.sqrt(variance))} ({percent(reached)} of the overlap)"),
        (f"{percent(aim.confidence)} interval", f"about {percent(z * reached)} either way"),
        ("Cost", amount(cost)),
    ]
    if expected < _FEW_MATCHES and variance:
        answer.warnings["few_matches"] = (
            "With so few matches expected, the interval will be lopsided, and wider above than this suggests."
        )
    if not search and len(lists) > 1 and reached:
        searched = estimation.search_plan(lists[shortest], overlap, cv=reached).sample_sizes[0]
        answer.notes.append(
            f"If the whole lists can be searched, {whole(searched)} records from list {shortest + 1} are as "
            "precise: see --design search."
        )
    return answer


def _with_room_for_strata(sizes: Sequence[int], strata: list[list[int]], aim: Aim) -> list[int]:
    fewest = [sum(min(2, size) for size in column) for column in zip(*strata, strict=True)]
    raised = [max(pair) for pair in zip(sizes, fewest, strict=True)]
    if aim.budget is not None and raised != list(sizes):
        raise JobError(
            "--budget is too small to draw 2 records from each stratum. Raise it, or merge strata."
        )
    return raised


def _share_among_strata(
    answer: Answer,
    strata: list[list[int]],
    sizes: Sequence[int],
    overlaps: list[float],
    unstratified: float,
    *,
    search: bool,
) -> float:
    """Add the allocation to the answer, and return its variance."""
    rows: Sequence[Sequence[int]]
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
