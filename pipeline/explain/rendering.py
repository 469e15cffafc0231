"""An explanation for people to read: plain text for a terminal, and a waterfall chart for a notebook."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from pipeline.explain.parts import FieldRow, Partner, RecordId, Rival, WeightStep, chance
from pipeline.reports.plain_text import INDENT, table, wrapped

_TEMPLATE = Path(__file__).with_name("explanation.html.jinja")
_IN_BITS = "Weights are in bits: each bit doubles the odds, and a total of 0 is a probability of 0.5."
_IN_SCORE = "Each field's weight is its part of the score."


class Sections(NamedTuple):
    headline: str
    reasons: Sequence[str]
    names: tuple[str, str]
    threshold: float
    fields: Sequence[FieldRow]
    steps: Sequence[WeightStep]
    entity_steps: Sequence[WeightStep]
    rivals: Sequence[Rival]
    partners: Sequence[Partner]

    @property
    def in_bits(self) -> bool:
        return bool(self.steps) and self.steps[0].probability is not None

    def weight(self, value: float | None) -> str:
        return (
            "" if value is None else f"{round(value, 2 if self.in_bits else 3) + 0.0:+.{3 - self.in_bits}f}"
        )

    def partner_lines(self) -> list[list[str]]:
        return [
            [
                str(RecordId(*one[:2])),
                str(RecordId(*one[2:4])),
                "" if one.score is None else chance(one.score),
                "linked" if one.linked else "not linked",
            ]
            for one in self.partners
        ]


class WaterfallBar(NamedTuple):
    """In percent of the chart's width. A sum runs from 0, and a step from the total before it."""

    label: str
    note: str
    start: float
    width: float
    tone: str
    weight: str
    probability: str


def as_text(it: Sections) -> str:
    sections = [
        [line for text in (it.headline, *it.reasons) for line in wrapped(text)],
        list(_values(it)),
        _steps(it, "WeightStep", it.steps) + wrapped(_IN_BITS if it.in_bits else _IN_SCORE)
        if it.steps
        else [],
        _steps(it, "From pair to entity", it.entity_steps),
    ]
    if it.rivals:
        rows = [[one.explanation, chance(one.probability)] for one in it.rivals]
        sections.append(list(table(["What they may be", "Probability"], rows, "<>")))
    if it.partners:
        sections.append(list(table(["Record", "Other partner", "Score", ""], it.partner_lines(), "<<><")))
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def as_html(it: Sections) -> str:
    from pipeline.reports.html import fragment

    bars, limit = _waterfall(it) if it.steps else ([], 0)
    scale = _IN_BITS if it.in_bits else _IN_SCORE
    return fragment(_TEMPLATE, it=it, bars=bars, limit=limit, scale=scale, chance=chance)


def _values(it: Sections) -> Iterator[str]:
    """One under the other, since two addresses do not fit side by side."""
    for row in it.fields:
        yield from wrapped(f"{row.field}: {row.level}" if row.level else row.field)
        for value, cleaned in ((row.value, row.cleaned), (row.other_value, row.other_cleaned)):
            read = value or "(blank)"
            parts = [read] if value == cleaned else [read, f"-> {cleaned or '(nothing usable)'}"]
            if len(lines := wrapped("  ".join(parts), INDENT)) > 1:
                lines = [line for n, text in enumerate(parts, 1) for line in wrapped(text, INDENT * n)]
            yield from lines


def _steps(it: Sections, title: str, steps: Sequence[WeightStep]) -> list[str]:
    rows = [
        [
            one.step,
            it.weight(one.weight),
            it.weight(one.total),
            "" if one.probability is None else chance(one.probability),
            one.note,
        ]
        for one in steps
    ]
    return list(table([title, "Weight", "Total", "Chance", "Why"], rows, "<>>><")) if rows else []


def _waterfall(it: Sections) -> tuple[list[WaterfallBar], float]:
    """The bars, and the place of the threshold."""
    share = min(max(it.threshold, 1e-9), 1 - 1e-9)
    limit = math.log2(share / (1 - share)) if it.in_bits else it.threshold
    totals = [0, limit, *(one.total for one in (*it.steps, *it.entity_steps))]
    margin = 0.02 * (max(totals) - min(totals)) or 1
    low, high = min(totals) - margin, max(totals) + margin

    def at(value: float) -> float:
        return 100 * (value - low) / (high - low)

    def bar(one: WeightStep, tone: str) -> WaterfallBar:
        start, end = sorted((at(one.total - one.weight), at(one.total)))
        shown = "" if one.probability is None else chance(one.probability)
        return WaterfallBar(one.step, one.note, start, end - start, tone, it.weight(one.weight), shown)

    bars = []
    for title, steps in (("The pair", it.steps), ("Joining their entities", it.entity_steps)):
        bars += [bar(one, "strong" if one.weight >= 0 else "against") for one in steps]
        bars += [bar(one._replace(step=title, weight=one.total, note=""), "sum") for one in steps[-1:]]
    return bars, at(limit)
