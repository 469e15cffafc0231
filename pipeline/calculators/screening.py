"""`estimate screening`."""

from collections.abc import Sequence
from pathlib import Path
from string import ascii_uppercase

import estimation
from estimation import validation as check
from estimation.screening import ESTIMATORS, MOST_CHARACTERS
from pipeline.calculators.answer import Answer, interval, percent, whole
from pipeline.calculators.screening_sheet import read_screening
from pipeline.common.errors import JobError

Order = tuple[int, ...]


def estimate_from_counts(
    arms: list[list[int]], letters: list[str] | None, population: int | None, confidence: float
) -> Answer:
    k = len(arms[0]) - 1
    if not 2 <= k <= MOST_CHARACTERS:
        raise JobError(f"--arm needs one more count than there are checks, 3 for two checks; got {k + 1}.")
    names = ascii_uppercase[:k]
    orders: Sequence[Order]
    if letters:
        check.length("orders", letters, len(arms), "one for each --arm")
        for text in letters:
            if sorted(text.upper()) != list(names):
                raise JobError(f"--order must hold the letters {names} once each; got {text!r}.")
        orders = [tuple(map(names.index, text.upper())) for text in letters]
    else:
        orders = _rotations(k) if len(arms) == k else estimation.screening_orders(k)
        if len(arms) != len(orders):
            raise JobError(
                f"--arm is needed {len(orders)} times for {k} checks, or with --order; got {len(arms)}."
            )
    return _estimate(names, orders, arms, population, confidence)


def estimate_from_sheet(path: Path, confidence: float) -> Answer:
    sheet = read_screening(path)
    answer = _estimate(sheet.checks, sheet.orders, sheet.arms, sheet.list_size, confidence)
    answer.figures |= {"unscreened": sheet.unscreened, "answers_ignored": sheet.answers_ignored}
    if sheet.unscreened:
        answer.warnings["unscreened"] = (
            f"Rows left out because they have no answer yet: {whole(sheet.unscreened)}. That is safe "
            "only if the sheet was worked from the top in its original order, with no row skipped."
        )
    if sheet.answers_ignored:
        answer.notes.append(
            f"Answers after a row's first yes, and so not used: {whole(sheet.answers_ignored)}."
        )
    return answer


def _estimate(
    names: Sequence[str],
    orders: Sequence[Order],
    arms: list[list[int]],
    population: int | None,
    confidence: float,
) -> Answer:
    k = len(names)
    check.level("confidence", confidence)
    rotated = sorted(orders) == _rotations(k)
    if rotated:
        arms, orders = [arms[orders.index(order)] for order in _rotations(k)], _rotations(k)
    answer = Answer(
        "", {"checks": list(names), "orders": [[names[c] for c in order] for order in orders], "arms": arms}
    )
    for order, arm in zip(orders, arms, strict=True):
        answer.rows.append((f"Checked {' > '.join(names[c] for c in order)}", f"{whole(sum(arm))} records"))
    if rotated and k > 3:
        return _bounds_only(answer, arms)

    if not rotated:
        share = estimation.many_character_estimate(orders, arms, population=population)
    elif k == 2:
        share = _two_checks(answer, names, arms, population)
    else:
        share = estimation.three_character_estimate(arms, population=population)
        answer.figures |= {f"P{cell}": value for cell, value in share.cells.items()}
    low, high = estimation.screening_interval(
        arms, confidence, orders=None if rotated else orders, population=population
    )
    answer.headline = (
        f"About {percent(share.clipped)} of records are on {'both' if k == 2 else f'all {k}'} "
        f"suppression lists ({interval(confidence, percent(low), percent(high))})."
    )
    answer.figures |= {
        "estimate": share.value,
        "estimate_clipped": share.clipped,
        "lower": low,
        "upper": high,
    }
    answer.figures |= {"confidence": confidence, "variance": share.variance, "se": share.se}
    answer.rows[:0] = [("Unbiased estimate", percent(share.value)), ("Standard error", percent(share.se))]
    if population is not None:
        count, fewest, most = (population * part for part in (share.clipped, low, high))
        answer.figures |= {
            "population": population,
            "count": count,
            "count_lower": fewest,
            "count_upper": most,
        }
        answer.rows.insert(
            2, (f"Of {whole(population)} records", f"{whole(count)} ({whole(fewest)} to {whole(most)})")
        )
    if share.value != share.clipped:
        answer.warnings["out_of_range"] = (
            f"The unbiased estimate is {percent(share.value)}, so it is clipped to {percent(share.clipped)}. "
            "It is a difference between arms, and chance can push it out of range. If it is out by several "
            "standard errors, check that records were put in arms at random."
        )
    return answer


def _two_checks(
    answer: Answer, names: Sequence[str], arms: list[list[int]], population: int | None
) -> estimation.Estimate:
    shares = {
        name: estimation.screening_estimate(arms[0], arms[1], name, population=population)
        for name in ESTIMATORS
    }
    likelihood = estimation.screening_likelihood(*arms)
    for name, share in shares.items():
        answer.figures |= {name: share.value, f"var_{name}": share.variance}
    answer.figures |= {
        "mle_eq18": likelihood.unconstrained,
        "mle_constrained": likelihood.cells,
        "mle_unique": likelihood.unique,
    }
    if likelihood.unique:
        # A 0 is a hit, so the cell 10 is clear of the first list and on the second.
        labels = ("both", f"{names[1]} only", f"{names[0]} only", "neither")
        answer.rows.append(("By maximum likelihood:", ""))
        answer.rows += [
            (f"  On {label}", percent(cell)) for label, cell in zip(labels, likelihood.cells, strict=True)
        ]
    return shares["G2"]


def _bounds_only(answer: Answer, arms: list[list[int]]) -> Answer:
    least, most = estimation.cyclic_bounds(arms)
    low, high = (percent(min(max(bound, 0), 1)) for bound in (least, most))
    answer.headline = f"Roughly {low} to {high} of records are on all {len(arms)} suppression lists."
    answer.figures |= {"estimate": None, "bound_lower": least, "bound_upper": most}
    answer.rows.insert(0, ("Bounds before clipping", f"{percent(least)} to {percent(most)}"))
    answer.warnings["not_identified"] = (
        "Arms in rotation give only bounds for four or more checks, and these bounds do not allow for "
        "sampling error. For an estimate, use the orders from `plan screening`."
    )
    return answer


def _rotations(k: int) -> list[Order]:
    return [tuple((start + step) % k for step in range(k)) for start in range(k)]
