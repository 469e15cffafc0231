"""The lists as they were read: their size, their repeats and how well their fields are filled."""

from collections.abc import Iterator, Mapping
from typing import Any

from pipeline.reports import wording
from pipeline.reports.page.blocks import Block, Cell, Label, Row, Table, Text, tags
from pipeline.reports.page.matching import in_words
from pipeline.reports.rounding import count, percent
from pipeline.runs.document import ListReport, Report

_POORLY_FILLED = 0.7
_MOST_NAMED_COLUMNS = 2


def quality(report: Report) -> Iterator[Block]:
    every = tags(report, list(report["lists"]))
    lists = report["lists"].values()
    set_aside = any(facts["rejected"] for facts in lists)
    header = ["List", "Rows", *["Set aside"] * set_aside, "Sampled"]
    rows = [Row(Label(tags=[tag]), _sizes(report["lists"][tag.name], set_aside)) for tag in every]
    yield Table("", [*header, f"Different {wording.plural(report)}", "Repeats"], rows)

    fields = dict.fromkeys(field for facts in lists for field, part in facts["filled"].items() if part)
    if fields:
        rows = [
            Row(Label(in_words(field).capitalize()), [_filled(facts, field) for facts in lists])
            for field in fields
        ]
        layout = "matrix" if len(every) > _MOST_NAMED_COLUMNS else "figures"
        yield Table("Sampled records with a usable value", ["Field", *every], rows, layout)
        yield Text(
            "Blanks and placeholders are not usable. The emptier a field, the harder matches are to tell.",
            "aside",
        )
    rows = [Row(Label(tags=[tag]), [_columns(report["lists"][tag.name])]) for tag in every]
    yield Table("How each list was read", ["List", "Columns used"], rows, "prose")


def _sizes(facts: ListReport, set_aside: bool) -> list[Cell]:
    distinct, repeats = count(facts["distinct"]), wording.repeats(facts)
    return [
        Cell(f"{facts['rows']:,}"),
        *[Cell(f"{facts['rejected']:,}", tone="poor" if facts["rejected"] else "")] * set_aside,
        Cell("all" if facts["sampled"] == facts["rows"] else f"{facts['sampled']:,}"),
        Cell(distinct.value, distinct.interval),
        Cell(repeats.value, repeats.interval),
    ]


def _filled(facts: ListReport, field: str) -> Cell:
    part = facts["filled"].get(field)
    return (
        Cell(percent(part), tone="poor" if part < _POORLY_FILLED else "")
        if part
        else Cell("none", tone="aside")
    )


def _columns(facts: ListReport) -> Cell:
    source = facts["input"]
    notes = [str(source[key]) for key in ("format", "encoding") if source.get(key)]
    notes += _layout(source)
    if digest := source.get("sha256"):
        notes.append(f"SHA-256 {digest[:12]}…")
    return Cell(f"{'Guessed: ' if facts['guessed'] else ''}{wording.columns_used(facts)}", " · ".join(notes))


def _layout(source: Mapping[str, Any]) -> Iterator[str]:
    if parts := source.get("parts"):
        yield f"{parts:,} parts"
    if separator := source.get("separator"):
        yield "one column" if separator == "none" else f"separator: {separator}"
    if sheet := source.get("sheet"):
        yield f"sheet: {sheet}"
    if (row := source.get("header_row")) is not None:
        yield f"header on row {row}" if row else "no header"
