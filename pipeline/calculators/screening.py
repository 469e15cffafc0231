"""The calculators for screening against suppression lists: `estimate screening` and `plan screening`."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from string import ascii_uppercase
from typing import TYPE_CHECKING, Annotated

import typer

from pipeline.calculators.calculation import Calculation, interval, percent, whole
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
from pipeline.common import shell
from pipeline.common.errors import JobError

if TYPE_CHECKING:
    from estimation import Estimate

_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]*")

Order = tuple[int, ...]
Arms = Sequence[Sequence[int]]


@blaming(arm1="--arm", arm2="--arm", arms="--arm", orders="--order", characters="--arm")
def estimate_screening(
    sheet: Annotated[
        Path | None, typer.Argument(metavar="[SHEET]", help="A sheet from `plan screening`, filled in.")
    ] = None,
    arm: Annotated[
        list[CountList] | None,
        counts("One arm's records: cleared, stopped by its last check, ..., stopped by its first.", "COUNTS"),
    ] = None,
    order: Annotated[
        list[str] | None,
        typer.Option(metavar="LETTERS", help="One arm's order of checks, such as CADB. Repeat with --arm."),
    ] = None,
    population: Annotated[int | None, count("Records on the list that was sampled.")] = None,
    confidence: Confidence = 0.95,
    as_json: AsJson = False,
) -> None:
    """The share on every suppression list, when checks stop at a hit.

    With two lists, arm 1 checks A and then B, and arm 2 checks B and then A. With three, the arms check
    ABC, BCA and CAB.

    \b
    Examples:
      listoverlap estimate screening --arm 28,14,28 --arm 13,8,9
      listoverlap estimate screening screening.csv
    """
    if (sheet is None) == (not arm):
        raise JobError("Give either a filled-in sheet, or --arm once for each arm.")
    if sheet is not None and (order or population):
        raise JobError("--order and --population go with --arm. A sheet carries its own.")
    answer = (
        _from_sheet(sheet, confidence) if sheet else _from_counts(arm or [], order, population, confidence)
    )
    answer.print(as_json=as_json)


def _from_counts(
    arms: Arms, letters: list[str] | None, population: int | None, confidence: float
) -> Calculation:
    import estimation
    from estimation import validation as check
    from estimation.screening import MOST_CHARACTERS, rotations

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
        orders = rotations(k) if len(arms) == k else estimation.screening_orders(k)
        if len(arms) != len(orders):
            raise JobError(
                f"--arm is needed {len(orders)} times for {k} checks, or with --order; got {len(arms)}."
            )
    return _estimate(names, orders, arms, population, confidence)


def _from_sheet(path: Path, confidence: float) -> Calculation:
    from pipeline.calculators.screening_sheet import read_screening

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
    arms: Arms,
    population: int | None,
    confidence: float,
) -> Calculation:
    import estimation
    from estimation import validation as check
    from estimation.screening import rotations

    k = len(names)
    check.level("confidence", confidence)
    rotated = sorted(orders) == rotations(k)
    if rotated:
        arms, orders = [arms[orders.index(order)] for order in rotations(k)], rotations(k)
    answer = Calculation(
        "", {"checks": list(names), "orders": [[names[c] for c in order] for order in orders], "arms": arms}
    )
    for order, arm in zip(orders, arms, strict=True):
        answer.rows.append((f"Checked {' > '.join(names[c] for c in order)}", f"{whole(sum(arm))} records"))
    if rotated and k > 3:
        return _bounds_only(answer, *estimation.cyclic_bounds(arms), k)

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


def _two_checks(answer: Calculation, names: Sequence[str], arms: Arms, population: int | None) -> "Estimate":
    import estimation
    from estimation.screening import ESTIMATORS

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


def _bounds_only(answer: Calculation, least: float, most: float, checks: int) -> Calculation:
    low, high = (percent(min(max(bound, 0), 1)) for bound in (least, most))
    answer.headline = f"Roughly {low} to {high} of records are on all {checks} suppression lists."
    answer.figures |= {"estimate": None, "bound_lower": least, "bound_upper": most}
    answer.rows.insert(0, ("Bounds before clipping", f"{percent(least)} to {percent(most)}"))
    answer.warnings["not_identified"] = (
        "Arms in rotation give only bounds for four or more checks, and these bounds do not allow for "
        "sampling error. For an estimate, use the orders from `plan screening`."
    )
    return answer


@blaming(total="--size")
def plan_screening(
    file: Annotated[
        Path | None, typer.Argument(metavar="[LIST]", help="The list to draw the sample from.")
    ] = None,
    checks: Annotated[
        str | None, typer.Option(metavar="NAME,NAME,...", help="Names for the suppression lists; else A,B.")
    ] = None,
    size: Annotated[int | None, count("Records in all the arms together.")] = None,
    arm_sizes: Annotated[
        CountList | None, counts("Records in each arm, in place of --size.", "N1,N2,...")
    ] = None,
    events: Annotated[
        NumberList | None,
        numbers(
            "For each arm, a guess at the share that its second check stops. For 2 or 3 checks.", "E1,E2,..."
        ),
    ] = None,
    passes_all: Annotated[
        float | None, number("A guess at the share on no suppression list. With --events.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where to write LIST's sheet; else screening.csv.")
    ] = None,
    seed: Annotated[int, count("Chooses the sample of LIST.", "NUMBER")] = 1,
    as_json: AsJson = False,
) -> None:
    """Arms for screening, each with its order of checks.

    With LIST, draws the sample and writes a sheet to fill in and give to `estimate screening`.

    \b
    Examples:
      listoverlap plan screening --size 60 --events .05,.2,.4 --passes-all .2
      listoverlap plan screening prospects.csv --checks opted_out,deceased --size 600
    """
    import estimation
    from estimation import validation as check
    from pipeline.calculators.screening_sheet import check_destination, draw_sample, write_screening

    exactly_one(size=size, arm_sizes=arm_sizes)
    if file is None and out is not None:
        raise JobError("--out needs a list to draw from: listoverlap plan screening LIST --out FILE.")
    if passes_all is not None and events is None:
        raise JobError("--passes-all needs --events.")
    if events is not None and len(events) not in (2, 3):
        raise JobError(
            "--events needs 2 or 3 shares. With more checks, leave it out: the arms are then equal."
        )
    names = list(ascii_uppercase[: 3 if len(events or arm_sizes or ()) == 3 else 2])
    if checks is not None:
        names = [name.strip() for name in checks.split(",")]
    _check_names(names)
    orders = estimation.screening_orders(len(names))
    if events is not None:
        check.length("events", events, len(orders), "one for each arm")
        estimation.screening_allocation(events, 2 * len(orders))
    if arm_sizes is not None:
        check.length("arm_sizes", check.counts("arm_sizes", arm_sizes, 2), len(orders), "one for each arm")
        size = sum(arm_sizes)
    total = check.count("size", size or 0, 2 * len(orders))

    answer, sample = Calculation("", {}), None
    sheet = out or Path("screening.csv")
    if file is not None:
        check_destination(sheet)
        sample = draw_sample(file, total, seed, sheet.parent)
        answer.warnings |= {notice["code"]: notice["message"] for notice in sample.notices}
        if sample.list_size < (2 * len(orders) if arm_sizes is None else total):
            raise JobError(f"{file} has only {whole(sample.list_size)} records: too few for these arms.")
        if sample.list_size < total:
            total = sample.list_size
            answer.notes.append("The list is shorter than --size, so all of it is used.")
    sizes = arm_sizes or (
        estimation.neyman_allocation([1] * len(orders), total)
        if events is None
        else estimation.screening_allocation(events, total)
    )

    answer.headline = (
        f"Split {whole(total)} random records into {len(orders)} arms. Stop at a record's first hit."
    )
    named = [[names[c] for c in order] for order in orders]
    answer.figures |= {"checks": names, "orders": named, "allocation": sizes}
    for place, (order, arm_size) in enumerate(zip(named, sizes, strict=True), start=1):
        answer.rows.append((f"Arm {place}", f"{whole(arm_size)} records, checked {' > '.join(order)}"))
    if events is not None and passes_all is not None:
        _add_precision(answer, events, passes_all, sizes, sample.list_size if sample else None)
    if sample is not None:
        write_screening(sheet, names, orders, sizes, sample)
        answer.figures |= {"sheet": str(sheet), "population": sample.list_size, "seed": seed}
        answer.rows.append(("Sheet", f"{sheet} (drawn from {whole(sample.list_size)} records)"))
        answer.notes.append(
            "In each row, check the lists in the order shown. Put yes under a list that has the record, and "
            "stop; otherwise put no and go on. Delete no rows. Then run:"
        )
        answer.notes.append(f"  listoverlap estimate screening {shell.quote(str(sheet))}")
    answer.print(as_json=as_json)


def _check_names(names: list[str]) -> None:
    from estimation.screening import MOST_CHARACTERS

    if not 2 <= len(names) <= MOST_CHARACTERS:
        raise JobError(f"--checks needs 2 to {MOST_CHARACTERS} names, such as opted_out,deceased.")
    for name in names:
        if not _NAME.fullmatch(name):
            raise JobError(f"--checks: {name!r} must be a letter followed by letters, digits, _ or -.")
    if len({name.lower() for name in names}) < len(names):
        raise JobError("--checks names the same list twice.")


def _add_precision(
    answer: Calculation, events: list[float], passes_all: float, sizes: Sequence[int], population: int | None
) -> None:
    import estimation
    from estimation import validation as check
    from estimation.screening import ESTIMATORS

    on_all = 1 - math.fsum([*events, check.probability("passes_all", passes_all)])
    if on_all < -1e-9:
        raise JobError(
            "--events and --passes-all are shares of different records, but add up to more than 1."
        )
    on_all = max(round(on_all, 15), 0.0)
    if len(events) == 3:
        variance = estimation.three_character_variance(events, passes_all, sizes, population=population)
    else:
        cells = [on_all, *events, passes_all]
        variance = estimation.screening_variance(cells, sizes, population=population)
        for name in ESTIMATORS:
            answer.figures[name] = estimation.screening_variance(cells, sizes, name, population=population)
        answer.figures["ML"] = estimation.screening_variance(cells, sizes, "ML", population=population)
    answer.figures |= {"P" + "0" * len(events): on_all, "variance": variance, "se": math.sqrt(variance)}
    answer.rows.append(("On every list", f"{percent(on_all)}, if the guesses are right"))
    answer.rows.append(("Standard error", percent(math.sqrt(variance))))
