"""The lists as they were read: their size, their repeats and how well their fields are filled."""

from collections.abc import Iterator, Mapping
from typing import Any

from pipeline.reports import wording
from pipeline.reports.document import ListReport, Report
from pipeline.reports.left_out import left_out_of
from pipeline.reports.page.blocks import Block, Cell, Label, Row, Table, Text, tags
from pipeline.reports.page.matching import in_words
from pipeline.reports.rounding import count, percent

_POORLY_FILLED = 0.7
_MOST_NAMED_COLUMNS = 2


def quality(report: Report) -> Iterator[Block]:
    every = tags(report, list(report["lists"]))
    lists = report["lists"].values()
    set_aside = any(metadata["rejected"] for metadata in lists)
    header = ["List", "Rows", *["Set aside"] * set_aside, "Sampled"]
    rows = [Row(Label(tags=[tag]), _sizes(report["lists"][tag.name], set_aside)) for tag in every]
    yield Table("", [*header, f"Different {wording.plural(report)}", "Repeats"], rows)

    fields = dict.fromkeys(field for metadata in lists for field, part in metadata["filled"].items() if part)
    if fields:
        rows = [
            Row(Label(in_words(field).capitalize()), [_filled(metadata, field) for metadata in lists])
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
    remarks = {tag.name: " ".join(left_out_of(report["lists"][tag.name])) for tag in every}
    if rows := [Row(Label(tags=[tag]), [Cell(remarks[tag.name])]) for tag in every if remarks[tag.name]]:
        yield Table("What was left out", ["List", "Columns and values"], rows, "prose")


def _sizes(metadata: ListReport, set_aside: bool) -> list[Cell]:
    distinct, repeats = count(metadata["distinct"]), wording.repeats(metadata)
    return [
        Cell(f"{metadata['rows']:,}"),
        *[Cell(f"{metadata['rejected']:,}", tone="poor" if metadata["rejected"] else "")] * set_aside,
        Cell("all" if metadata["sampled"] == metadata["rows"] else f"{metadata['sampled']:,}"),
        Cell(distinct.value, distinct.interval),
        Cell(repeats.value, repeats.interval),
    ]


def _filled(metadata: ListReport, field: str) -> Cell:
    part = metadata["filled"].get(field)
    return (
        Cell(percent(part), tone="poor" if part < _POORLY_FILLED else "")
        if part
        else Cell("none", tone="aside")
    )


def _columns(metadata: ListReport) -> Cell:
    source = metadata["input"]
    notes = [str(source[key]) for key in ("format", "encoding") if source.get(key)]
    notes += _layout(source)
    if digest := source.get("sha256"):
        notes.append(f"SHA-256 {digest[:12]}…")
    return Cell(
        f"{'Guessed: ' if metadata['guessed'] else ''}{wording.columns_used(metadata)}", " · ".join(notes)
    )


def _layout(source: Mapping[str, Any]) -> Iterator[str]:
    if parts := source.get("parts"):
        yield f"{parts:,} parts"
    if separator := source.get("separator"):
        yield "one column" if separator == "none" else f"separator: {separator}"
    if sheet := source.get("sheet"):
        yield f"sheet: {sheet}"
    if (row := source.get("header_row")) is not None:
        yield f"header on row {row}" if row else "no header"
