"""The sections behind the answer: adjustment, uncertainty, trend, the matcher's work and the lists."""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from pipeline.common.notices import counted
from pipeline.reports import review_wording, wording
from pipeline.reports.document import ListReport, Report, TrendPoint
from pipeline.reports.page.blocks import (
    Bar,
    Bars,
    Block,
    Box,
    Columns,
    Dot,
    Label,
    Plot,
    Row,
    Scale,
    Table,
    TableCell,
    Text,
    Tick,
    scale_over,
    tags,
)
from pipeline.reports.rounding import count, level, percent, roughly, share
from pipeline.reports.wording import left_out_of
from pipeline.results.figures import Estimate, Overlap, ReviewFigures, ScoreBin, Scores

_MOST_ADJUSTMENTS = 5
_MOST_TRENDS = 4
_TREND_MARGIN = 4
_MOST_TICKS = 7
_GAP = 0.12
_POORLY_FILLED = 0.7
_MOST_NAMED_COLUMNS = 2


def adjustments(report: Report) -> Iterator[Block]:
    sentence = wording.adjustment(report)
    if sentence is None:
        return
    yield Text(
        f"{sentence} Each line is a {level(report['confidence'])} interval. "
        "The matcher's own allows for sampling only, so it can be narrow and still wrong."
    )
    charts = [
        _before_and_after(
            report,
            Label(tags=tags(report, each["lists"])),
            each["matcher_only"],
            each["D"],
            each["unreviewed"],
        )
        for each in wording.shown_overlaps(report)[:_MOST_ADJUSTMENTS]
    ]
    union = _before_and_after(report, Label("On any list"), report["matcher_only_union"], report["union"])
    yield Columns([*charts, union] if report["overlaps"] else [union._replace(title=Label("On the list"))])


def uncertainty(report: Report) -> Iterator[Block]:
    overlap = wording.main_overlap(report)
    if not (sources := wording.sources(report, overlap)):
        return
    yield Text(
        f"How far each source alone would leave the number on {wording.place(report, overlap)} in doubt, "
        f"in {wording.plural(report)}."
        + (" They partly cancel, so the interval is narrower than their sum." if len(sources) > 1 else "")
    )
    bars = [
        Bar(Label(each.name), 0, 100 * each.size / sources[0].size, _margin(each.size), note=each.meaning)
        for each in sources
    ]
    yield Bars(Label(), bars)


def trend(report: Report) -> Iterator[Block]:
    points = report["trend"]
    tracked = [
        overlap
        for overlap in wording.ranked_overlaps(report) or [wording.main_overlap(report)]
        if sum(_key(overlap) in point["overlaps"] for point in points) > 1
    ]
    if not tracked:
        return
    subject = "overlap" if report["overlaps"] else f"number of different {wording.plural(report)}"
    change = _last_change(report, tracked[0])
    yield Text(f"The {subject} in the last {len(points)} runs of this job. {change}".strip())
    yield Columns([_trend_plot(report, overlap) for overlap in tracked[:_MOST_TRENDS]])


def _margin(size: float) -> str:
    return f"±{roughly(size)}" if size >= 0.95 else f"±{size:.1f}"


def _before_and_after(
    report: Report, title: Label, before: Estimate, after: Estimate, unreviewed: Estimate | None = None
) -> Bars:
    every = [before, after, unreviewed or after]
    scale = scale_over(min(each["low"] for each in every), max(each["high"] for each in every), 3)

    def bar(name: str, estimate: Estimate, tone: str) -> Bar:
        low, high, value = (scale.at(x) for x in (estimate["low"], estimate["high"], estimate["value"]))
        return Bar(Label(name), low, high, str(count(estimate)), tone, value)

    adjusted = "After review" if report["basis"] == "review" else "Adjusted"
    bars = [bar("Matcher alone", before, "weak"), bar(adjusted, after, "strong")]
    if unreviewed and report["basis"] == "review" and unreviewed != before:
        bars.insert(1, bar("Before review", unreviewed, "weak"))
    return Bars(title, bars, scale.ticks())


def _key(overlap: Overlap) -> str:
    return "&".join(overlap["lists"])


def _last_change(report: Report, overlap: Overlap) -> str:
    latest = report["trend"][-1]["overlaps"].get(_key(overlap))
    if not latest or not (change := latest["change"]):
        return ""
    subject = f"Since the run before, the number on {wording.place(report, overlap)}"
    if not change["beyond_noise"]:
        return f"{subject} has not moved beyond noise."
    direction = "risen" if change["value"] > 0 else "fallen"
    return f"{subject} has {direction} by about {roughly(abs(change['value']))}, which is beyond noise."


def _trend_plot(report: Report, overlap: Overlap) -> Plot:
    points = [point for point in report["trend"] if _key(overlap) in point["overlaps"]]
    entries = [point["overlaps"][_key(overlap)] for point in points]
    estimates = [entry["D"] for entry in entries]
    scale = scale_over(min(each["low"] for each in estimates), max(each["high"] for each in estimates))
    xs = [_TREND_MARGIN + (100 - 2 * _TREND_MARGIN) * run / (len(points) - 1) for run in range(len(points))]

    def path(values: Sequence[float]) -> list[str]:
        return [f"{x:.2f},{scale.from_top(value):.2f}" for x, value in zip(xs, values, strict=True)]

    moved = [bool(entry["change"] and entry["change"]["beyond_noise"]) for entry in entries]
    legend = [("strong", "Estimate"), ("faint", f"{level(report['confidence'])} interval")]
    dates = _dates(points)
    return Plot(
        Label(tags=tags(report, overlap["lists"])),
        f"From {count(estimates[0])} on {dates[0]} to {count(estimates[-1])} on {dates[-1]}.",
        across=[Tick(0, dates[0]), Tick(100, dates[-1])],
        down=scale.ticks_from_top(),
        legend=legend + [("alarm", "Moved beyond noise")] * any(moved),
        dots=[
            Dot(x, scale.from_top(estimate["value"]), "alarm" if alarm else "strong")
            for x, estimate, alarm in zip(xs, estimates, moved, strict=True)
        ],
        line=" ".join(path([each["value"] for each in estimates])),
        band=" ".join(
            path([each["high"] for each in estimates]) + path([each["low"] for each in estimates])[::-1]
        ),
    )


def _dates(points: Sequence[TrendPoint]) -> list[str]:
    first, last = (datetime.fromisoformat(point["started"]) for point in (points[0], points[-1]))
    pattern = "%b, %H:%M" if first.date() == last.date() else "%b %Y"
    return [f"{moment.day} {moment:{pattern}}" for moment in (first, last)]


class _Series(NamedTuple):
    name: str
    tone: str
    counts: Sequence[int]


def scores(report: Report) -> Iterator[Block]:
    bins, unmatched = report["scores"]["bins"], report["scores"]["no_candidate"]
    if any(each["records"] for each in bins):
        rest = f" The {counted(unmatched['records'], 'record')} with no candidate at all cannot be shown."
        yield Text(
            "Each sampled record is scored by its best candidate on another list: the further right, "
            "the likelier a match. The fewer in the middle, the clearer the matcher's choices."
            + (rest if unmatched["records"] else "")
        )
        yield Columns(list(_histograms(report["scores"])))
    if report["review"] and report["review"]["decided"]:
        yield from _review(report["review"], unmatched)


def weights(report: Report) -> Iterator[Block]:
    fields = [field for field in report["matcher"].get("fields", []) if field["levels"]]
    if not fields:
        return
    every = [level["weight"] for field in fields for level in field["levels"]]
    scale = Scale(math.floor(min(-1, *every)), math.ceil(max(1, *every)), 1)

    def bar(name: str, weight: float) -> Bar:
        start, end = sorted((scale.at(0), scale.at(weight)))
        figure = f"{weight:+.1f}".replace("-", "−")
        return Bar(Label(_field_in_words(name)), start, end, figure, "strong" if weight > 0 else "against")

    yield Text(
        "What the matcher learnt from these lists. A bar to the right speaks for a match and one to the left "
        "against; each point doubles or halves the odds. Agreeing on a rare value counts for more than "
        "is shown, and on a common one for less."
    )
    yield Columns(
        [
            Bars(
                Label(_field_in_words(field["field"]).capitalize()),
                [bar(level["level"], level["weight"]) for level in field["levels"]],
                layout="compact",
            )
            for field in fields
        ]
    )


def _field_in_words(key: str) -> str:
    return "given name" if key == "given" else key.replace("_", " ")


def _histograms(scores: Scores) -> Iterator[Plot]:
    bins = scores["bins"]
    yield _histogram(
        "Sampled records",
        bins,
        _Series("Linked", "strong", [each["linked"] for each in bins]),
        _Series("Not linked", "weak", [each["records"] - each["linked"] for each in bins]),
    )
    reviewed = (
        _Series("On another list", "strong", [each["confirmed"] for each in bins]),
        _Series("On no other", "against", [each["rejected"] for each in bins]),
        _Series("Unsure", "weak", [each["unsure"] for each in bins]),
    )
    if any(any(series.counts) for series in reviewed):
        yield _histogram("What the review found", bins, *reviewed)


def _histogram(title: str, bins: Sequence[ScoreBin], *stack: _Series) -> Plot:
    totals = [sum(counts) for counts in zip(*(series.counts for series in stack), strict=True)]
    scale, width = scale_over(0, max(totals)), 100 / len(bins)
    boxes = []
    for place in range(len(bins)):
        top = 100.0
        for series in stack:
            if series.counts[place]:
                # A handful of doubtful records is what the reader is looking for, so it must stay visible.
                height = max(0.8, scale.at(series.counts[place]))
                top -= height
                boxes.append(Box((place + _GAP / 2) * width, top, width * (1 - _GAP), height, series.tone))
    edges = [(place, low) for place, each in enumerate(bins) if (low := each["low"]) is not None]
    stride = len(edges) // _MOST_TICKS + 1
    zero = next((number for number, (_, low) in enumerate(edges) if low == 0), 0)
    ticks = [
        Tick(place * width, f"{low:g}".replace("-", "−")) for place, low in edges[zero % stride :: stride]
    ]
    summary = ", ".join(f"{series.name.lower()} {sum(series.counts):,}" for series in stack)
    legend = [
        (series.tone, f"{series.name} ({sum(series.counts):,})") for series in stack if any(series.counts)
    ]
    return Plot(Label(title), f"{title} by score: {summary}.", ticks, scale.ticks_from_top(), legend, boxes)


def _review(review: ReviewFigures, unmatched: ScoreBin) -> Iterator[Block]:
    yield Text(" ".join(_review_in_words(review, unmatched)))
    rows = [
        Row(
            Label(band["label"]),
            [TableCell(f"{n:,}") for n in (band["records"], band["decided"], band["overturned"])],
        )
        for band in review["bands"]
    ]
    if rows:
        yield Table("Where the audit looked", ["Band of scores", "Sampled", "Audited", "Overturned"], rows)
    if errors := review["errors"]:
        rows = [
            Row(Label(rates["label"]), [_rate(rates["false_non_match"]), _rate(rates["false_match"])])
            for rates in (errors["overall"], *errors["by_completeness"])
        ]
        header = ["Records, by the fields they fill", "True matches missed", "Non-matches linked"]
        yield Table("The matcher's mistakes", header, rows)


def _review_in_words(review: ReviewFigures, unmatched: ScoreBin) -> Iterator[str]:
    reviewers = f", by {counted(review['reviewers'], 'reviewer')}" if review["reviewers"] else ""
    yield f"The review has decided {review['decided']:,} of {counted(review['queued'], 'record')}{reviewers}."
    if review["unsure"]:
        yield f"An answer was unsure for {review['unsure']:,} of them."
    yield from review_wording.links(review)
    if unmatched["confirmed"]:
        yield f"It found a match for {counted(unmatched['confirmed'], 'record')} with no candidate."
    if (rematch := review["rematch"]) and rematch["completed"]:
        twice = counted(rematch["completed"], "record")
        yield f"Of {twice} read twice, the readings differed on {rematch['disagreements']:,}."


def _rate(estimate: Estimate | None) -> TableCell:
    return TableCell.of(share(estimate)) if estimate else TableCell("no cases", tone="aside")


def quality(report: Report) -> Iterator[Block]:
    every = tags(report)
    lists = report["lists"].values()
    set_aside = any(metadata["rejected"] for metadata in lists)
    header = ["List", "Rows", *["Set aside"] * set_aside, "Sampled"]
    rows = [Row(Label(tags=[tag]), _sizes(report["lists"][tag.name], set_aside)) for tag in every]
    yield Table("", [*header, f"Different {wording.plural(report)}", "Repeats"], rows)

    fields = dict.fromkeys(field for metadata in lists for field, part in metadata["filled"].items() if part)
    if fields:
        rows = [
            Row(Label(_field_in_words(field).capitalize()), [_filled(metadata, field) for metadata in lists])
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
    if rows := [Row(Label(tags=[tag]), [TableCell(remarks[tag.name])]) for tag in every if remarks[tag.name]]:
        yield Table("What was left out", ["List", "Columns and values"], rows, "prose")


def _sizes(metadata: ListReport, set_aside: bool) -> list[TableCell]:
    return [
        TableCell(f"{metadata['rows']:,}"),
        *[TableCell(f"{metadata['rejected']:,}", tone="poor" if metadata["rejected"] else "")] * set_aside,
        TableCell("all" if metadata["sampled"] == metadata["rows"] else f"{metadata['sampled']:,}"),
        TableCell.of(count(metadata["distinct"])),
        TableCell.of(wording.repeats(metadata)),
    ]


def _filled(metadata: ListReport, field: str) -> TableCell:
    part = metadata["filled"].get(field)
    return (
        TableCell(percent(part), tone="poor" if part < _POORLY_FILLED else "")
        if part
        else TableCell("none", tone="aside")
    )


def _columns(metadata: ListReport) -> TableCell:
    source = metadata["input"]
    notes = [str(source[key]) for key in ("format", "encoding") if source.get(key)]
    notes += _layout(source)
    if digest := source.get("sha256"):
        notes.append(f"SHA-256 {digest[:12]}…")
    return TableCell(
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
