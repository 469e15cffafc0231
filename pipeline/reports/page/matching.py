"""How well the matcher did: its scores, what the review made of them, and the weight of each field."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pipeline.reports.document import Report
from pipeline.reports.page.blocks import (
    Bar,
    Bars,
    Block,
    Box,
    Cell,
    Columns,
    Label,
    Plot,
    Row,
    Table,
    Text,
    Tick,
)
from pipeline.reports.page.scales import Scale, scale_over
from pipeline.reports.rounding import share
from pipeline.reports.wording import counted
from pipeline.results.figures import Estimate, ReviewFigures, ScoreBin, Scores

_MOST_TICKS = 7
_GAP = 0.12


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
        return Bar(Label(in_words(name)), start, end, figure, "strong" if weight > 0 else "against")

    yield Text(
        "What the matcher learnt from these lists. A bar to the right speaks for a match and one to the left "
        "against; each point doubles or halves the odds. Agreeing on a rare value counts for more than "
        "is shown, and on a common one for less."
    )
    yield Columns(
        [
            Bars(
                Label(in_words(field["field"]).capitalize()),
                [bar(level["level"], level["weight"]) for level in field["levels"]],
                layout="compact",
            )
            for field in fields
        ]
    )


def in_words(key: str) -> str:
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
            [Cell(f"{n:,}") for n in (band["records"], band["decided"], band["overturned"])],
        )
        for band in review["bands"]
    ]
    yield Table("Where the review looked", ["Band of scores", "Sampled", "Reviewed", "Overturned"], rows)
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
    if unmatched["confirmed"]:
        yield f"It found a match for {counted(unmatched['confirmed'], 'record')} with no candidate."
    if (rematch := review["rematch"]) and rematch["completed"]:
        twice = counted(rematch["completed"], "record")
        yield f"Of {twice} read twice, the readings differed on {rematch['disagreements']:,}."


def _rate(estimate: Estimate | None) -> Cell:
    if estimate is None:
        return Cell("no cases", tone="aside")
    rate = share(estimate)
    return Cell(rate.value, rate.interval)
