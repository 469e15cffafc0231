"""What each list brings to a mailing, and at what cost."""

from collections.abc import Iterator

from pipeline.reports import new_names, wording
from pipeline.reports.document import ListReport, Report
from pipeline.reports.page.blocks import Block, Cell, Label, Row, Table, Text, tags
from pipeline.reports.rounding import Rounded, count


def tables(report: Report) -> Iterator[Block]:
    lists = new_names.mailed(report)
    if len(report["lists"]) == 1 and not new_names.is_campaign(report):
        return
    labels = [Label(tags=[tag]) for tag in tags(report, list(lists))]
    barring = [name for name in report["lists"] if name not in lists]
    yield Text(
        f"The lists rank in the job's order. New {wording.plural(report)} are on no higher list"
        + (f", and are not kept out by {wording.joined(barring)}." if barring else ".")
    )
    parts = [new_names.parts_of(one) for one in lists.values()]
    shown = [place for place, name in enumerate(new_names.PARTS) if name != "Suppressed" or barring]
    rows = [
        Row(label, [Cell(f"{wording.whole_rows(report, name):,}"), *(_cell(own[place]) for place in shown)])
        for label, name, own in zip(labels, lists, parts, strict=True)
    ]
    total = Row(Label("To be mailed"), [*[Cell("")] * len(shown), _cell(count(report["mailable"]))])
    header = ["List", "Rows", *(new_names.PARTS[place] for place in shown)]
    yield Table("", header, [*rows, total], "figures summed")

    priced = any(one["price"] is not None for one in lists.values())
    if priced or len(lists) > 2:
        header = ["List", *["Price", "Each new name"] * priced, "New if alone", "New if last"]
        rows = [Row(label, _worth(one, priced)) for label, one in zip(labels, lists.values(), strict=True)]
        yield Table("What each list is worth", header, rows)
        yield Text(new_names.alone_and_last(report), "aside")


def _worth(one: ListReport, priced: bool) -> list[Cell]:
    cost = _cell(new_names.money(one["cost_per_new"])) if one["cost_per_new"] else Cell("")
    added = [_cell(count(one["new_if_alone"])), _cell(count(one["new_if_last"]))]
    return [Cell(new_names.price_of(one)), cost, *added] if priced else added


def _cell(figure: Rounded) -> Cell:
    return Cell(figure.value, figure.interval)
