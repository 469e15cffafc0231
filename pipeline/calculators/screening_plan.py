"""`plan screening`."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from string import ascii_uppercase

import estimation
from estimation import validation as check
from estimation.screening import ESTIMATORS, MOST_CHARACTERS
from pipeline.calculators.answer import Answer, percent, whole
from pipeline.calculators.screening_sheet import check_destination, write_screening
from pipeline.common import shell
from pipeline.common.errors import JobError

_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]*")


@dataclass(frozen=True)
class Draw:
    source: Path
    sheet: Path
    seed: int


def plan_screening(
    names: list[str] | None,
    size: int | None,
    arm_sizes: Sequence[int] | None,
    events: list[float] | None,
    passes_all: float | None,
    draw: Draw | None,
) -> Answer:
    if events is not None and len(events) not in (2, 3):
        raise JobError(
            "--events needs 2 or 3 shares. With more checks, leave it out: the arms are then equal."
        )
    names = names or list(ascii_uppercase[: 3 if len(events or arm_sizes or ()) == 3 else 2])
    _check_names(names)
    orders = estimation.screening_orders(len(names))
    if events is not None:
        check.length("events", events, len(orders), "one for each arm")
        estimation.screening_allocation(events, 2 * len(orders))
    if arm_sizes is not None:
        check.length("arm_sizes", check.counts("arm_sizes", arm_sizes, 2), len(orders), "one for each arm")
        size = sum(arm_sizes)
    total = check.count("size", size or 0, 2 * len(orders))

    answer, sample = Answer("", {}), None
    if draw is not None:
        from pipeline.calculators.screening_sample import draw_sample

        check_destination(draw.sheet)
        sample = draw_sample(draw.source, total, draw.seed, draw.sheet.parent)
        answer.warnings |= {notice["code"]: notice["message"] for notice in sample.notices}
        if sample.list_size < (2 * len(orders) if arm_sizes is None else total):
            raise JobError(
                f"{draw.source} has only {whole(sample.list_size)} records: too few for these arms."
            )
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
    if draw is not None and sample is not None:
        write_screening(draw.sheet, names, orders, sizes, sample)
        answer.figures |= {"sheet": str(draw.sheet), "population": sample.list_size, "seed": draw.seed}
        answer.rows.append(("Sheet", f"{draw.sheet} (drawn from {whole(sample.list_size)} records)"))
        answer.notes.append(
            "In each row, check the lists in the order shown. Put yes under a list that has the record, and "
            "stop; otherwise put no and go on. Delete no rows. Then run:"
        )
        answer.notes.append(f"  listoverlap estimate screening {shell.quote(str(draw.sheet))}")
    return answer


def _check_names(names: list[str]) -> None:
    if not 2 <= len(names) <= MOST_CHARACTERS:
        raise JobError(f"--checks needs 2 to {MOST_CHARACTERS} names, such as opted_out,deceased.")
    for name in names:
        if not _NAME.fullmatch(name):
            raise JobError(f"--checks: {name!r} must be a letter followed by letters, digits, _ or -.")
    if len({name.lower() for name in names}) < len(names):
        raise JobError("--checks names the same list twice.")


def _add_precision(
    answer: Answer, events: list[float], passes_all: float, sizes: Sequence[int], population: int | None
) -> None:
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
