"""How the estimates came about: the adjustment, what is still uncertain, and the trend."""

from collections.abc import Iterator, Sequence
from datetime import datetime

from pipeline.reports import selection, wording
from pipeline.reports.document import Report, TrendPoint
from pipeline.reports.page.blocks import Bar, Bars, Block, Columns, Dot, Label, Plot, Text, Tick, tags
from pipeline.reports.page.scales import scale_over
from pipeline.reports.rounding import count, level, roughly
from pipeline.results.figures import Estimate, Overlap

_MOST_ADJUSTMENTS = 5
_MOST_TRENDS = 4
_TREND_MARGIN = 4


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
        for each in selection.shown_overlaps(report)[:_MOST_ADJUSTMENTS]
    ]
    union = _before_and_after(report, Label("On any list"), report["matcher_only_union"], report["union"])
    yield Columns([*charts, union] if charts else [union._replace(title=Label("On the list"))])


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
        for overlap in selection.shown_overlaps(report) or [wording.main_overlap(report)]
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
