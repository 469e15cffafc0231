"""The account for a list broker: what became of each list's rows, and what is owed. It has no names."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pipeline.config.schema import Job, ListSpec
from pipeline.mailing.fates import KEPT, ON_HIGHER_LIST, ON_LOWER_LIST, Fates, rows_by_cause
from pipeline.mailing.table_files import FormattedNumber, Worksheet, write_workbook
from pipeline.results.merge_summary import ListAccount, MergeSummary

_COUNT, _MONEY, _EACH, _SHARE = "#,##0", "#,##0.00", "#,##0.0000", "0.0%"
AccountLine = list[str | float | FormattedNumber | None]


def accounts_of(
    job: Job,
    summary: MergeSummary,
    names: Sequence[str],
    fates: Mapping[int, Fates],
    panels: Mapping[int, NDArray[np.int8]],
) -> dict[str, ListAccount]:
    """For each list to be mailed but the seeds. `names` are those of all the lists, by index."""
    accounts: dict[str, ListAccount] = {}
    for index, own in fates.items():
        if own.is_seed:
            continue
        spec, counts = job.lists[names[index]], summary["lists"][names[index]]
        split = (job.mailing and job.mailing.split) or {}
        dealt = np.bincount(panels[index][own.reason == KEPT], minlength=len(split)).tolist() if split else []
        lost = np.bincount(own.to_list[np.isin(own.reason, (ON_HIGHER_LIST, ON_LOWER_LIST))]).tolist()
        billable, due = _bill(spec, counts["rows"], counts["kept"])
        accounts[names[index]] = {
            "key_code": spec.key_code or names[index],
            "suppressed_by": dict(rows_by_cause(own)),
            "lost_to": {names[other]: count for other, count in enumerate(lost) if count},
            "splits": dict(zip(split, dealt, strict=True)),
            "billable": billable,
            "amount_due": due,
            "cost_per_mailed": due / counts["kept"] if due is not None and counts["kept"] else None,
        }
    return accounts


def _bill(spec: ListSpec, rows: int, mailed: int) -> tuple[int | None, float | None]:
    """The names paid for, and the amount. On net terms they are those mailed, or the floor if more."""
    if spec.net_floor is None:
        return None if spec.price is None else rows, spec.price
    billable = max(mailed, math.ceil(round(spec.net_floor * rows, 6)))
    return billable, None if spec.price is None else round(spec.price * billable / max(rows, 1), 2)


def write_account(job: Job, summary: MergeSummary, path: Path) -> None:
    headers = ["Line", *summary["account"], "Total"]
    lines = list(_lines(job, summary))
    widths = [max(len(str(line[0])) for line in lines) + 2, *(max(len(name) + 2, 12) for name in headers[1:])]
    write_workbook(path, [Worksheet("Account", headers, lines, widths, is_statement=True)])


def _lines(job: Job, summary: MergeSummary) -> Iterator[AccountLine]:
    accounts = list(summary["account"].values())
    lists = [summary["lists"][name] for name in summary["account"]]
    specs = [job.lists[name] for name in summary["account"]]

    def line(
        label: str, values: Sequence[float | None], style: str = _COUNT, total: float | None = None
    ) -> AccountLine:
        if total is None and style in (_COUNT, _MONEY):
            total = sum(filter(None, values))
        return [
            label,
            *(None if value is None else FormattedNumber(value, style) for value in (*values, total)),
        ]

    def dropped(*reasons: str) -> list[float | None]:
        return [sum(count for reason, count in own["dropped"].items() if reason in reasons) for own in lists]

    yield line("Rows received", [own["rows"] for own in lists])
    yield line("Not selected", dropped("not_selected"))
    yield line("Unusable", dropped("unreadable", "empty", "no_address"))
    files = [name for name, spec in job.lists.items() if spec.use == "suppress"]
    for source in dict.fromkeys([*files, *(name for own in accounts for name in own["suppressed_by"])]):
        yield line(f"Suppressed by {source}", [own["suppressed_by"].get(source, 0) for own in accounts])
    yield line("Repeats within the list", dropped("repeat"))
    has_prices = any(spec.price is not None for spec in specs)
    for rank, (name, spec) in enumerate(
        zip(summary["account"], specs, strict=True) if len(specs) > 1 else ()
    ):
        is_house = spec.price is None if has_prices else rank == 0
        label = f"Lost to the house file, {name}" if is_house else f"Lost to {name}"
        yield line(label, [own["lost_to"].get(name, 0) for own in accounts])
    yield line("Mailed", [own["kept"] for own in lists])

    yield [""]
    if job.mailing:
        yield ["Key code", *(own["key_code"] for own in accounts)]
    for panel in accounts[0]["splits"]:
        yield line(f"In panel {panel}", [own["splits"][panel] for own in accounts])
    if has_prices:
        yield line("Price of the whole list", [spec.price for spec in specs], _MONEY)
    if any(spec.net_floor is not None for spec in specs):
        yield line("Net floor", [spec.net_floor for spec in specs], _SHARE)
        yield line("Billable names", [own["billable"] for own in accounts])
    if has_prices:
        yield line("Amount due", [own["amount_due"] for own in accounts], _MONEY)
        yield line("Cost of a mailed name", [own["cost_per_mailed"] for own in accounts], _EACH)
