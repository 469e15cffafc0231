"""What each list brings to a mailing, and at what cost."""

from collections.abc import Iterator

from pipeline.common.notices import joined
from pipeline.reports import new_names, wording
from pipeline.reports.document import Report
from pipeline.reports.page.blocks import Block, Label, Row, Table, TableCell, Text, tags
from pipeline.reports.rounding import Rounded, count


def tables(report: Report) -> Iterator[Block]:
    lists = new_names.mailed(report)
    if len(report["lists"]) == 1 and not new_names.is_campaign(report):
        return
    yield from _worth(report)
    labels = [Label(tags=[tag]) for tag in tags(report, list(lists))]
    barring = [name for name in report["lists"] if name not in lists]
    yield Text(
        f"The lists rank in the job's order. New {wording.plural(report)} are on no higher list"
        + (f", and are not kept out by {joined(barring)}." if barring else ".")
    )
    parts = [new_names.parts_of(one) for one in lists.values()]
    # New names come first, where a phone shows them without scrolling.
    shown = [3, 2, 1, 0] if barring else [3, 2, 0]
    rows = [
        Row(
            label,
            [*(_cell(own[place]) for place in shown), TableCell(f"{wording.whole_rows(report, name):,}")],
        )
        for label, name, own in zip(labels, lists, parts, strict=True)
    ]
    total = Row(Label("To be mailed"), [_cell(count(report["mailable"])), *[TableCell("")] * len(shown)])
    header = ["List", *(new_names.PARTS[place] for place in shown), "Rows"]
    yield Table("", header, [*rows, total], "figures summed")


def _worth(report: Report) -> Iterator[Block]:
    if not (worth := new_names.worth(report)):
        return
    shown = [
        place for place in range(len(new_names.WORTH)) if any(own[place].value for own in worth.values())
    ]
    rows = [
        Row(Label(tags=tags(report, [name])), [_cell(own[place]) for place in shown])
        for name, own in worth.items()
    ]
    yield Table("What each list is worth", ["List", *(new_names.WORTH[place] for place in shown)], rows)
    yield Text(new_names.alone_and_last(report), "aside")


def _cell(figure: Rounded) -> TableCell:
    return TableCell(figure.value, figure.interval)
