"""A calculator's answer, and its two forms: words for a person, JSON for a program."""

import json
import math
import sys
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass, field

from pipeline.common.console import show
from pipeline.common.notices import joined

FORMAT = 1
_WIDTH = 88


@dataclass
class Calculation:
    headline: str
    figures: dict[str, object]
    rows: list[tuple[str, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: dict[str, str] = field(default_factory=dict)
    """Code: message. Programs rely on the code."""

    def print(self, *, as_json: bool) -> None:
        warnings = [_paragraph(f"Warning: {message}") for message in self.warnings.values()]
        if as_json:
            listed = [{"code": code, "message": message} for code, message in self.warnings.items()]
            show(json.dumps(_strict({"format": FORMAT, **self.figures, "warnings": listed}), indent=1))
            for warning in warnings:
                show(warning, sys.stderr)
            return
        width = max((len(label) for label, _ in self.rows), default=0)
        table = "\n".join(f"  {label:<{width}}  {value}".rstrip() for label, value in self.rows)
        parts = [_paragraph(self.headline), table, *warnings, *map(_paragraph, self.notes)]
        show("\n\n".join(filter(None, parts)))


def amount(value: float | None) -> str:
    """Four significant figures, or every whole one."""
    if value is None or math.isnan(value):
        return "undefined"
    if math.isinf(value):
        return "no limit"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e18 else f"{value + 0.0:.4g}"


def whole(value: float) -> str:
    return f"{round(value):,}" if abs(value) < 1e18 else amount(value)


def percent(share: float | None) -> str:
    """Three significant figures, and more where those would round up to 100%."""
    if share is None:
        return "undefined"
    hundredths = 100 * share + 0.0
    if abs(hundredths) >= 100:
        return f"{whole(hundredths)}%"
    return f"{hundredths:.{6 if abs(hundredths) > 99.9 else 3}g}%"


def listing(values: Iterable[float]) -> str:
    return joined(map(whole, values))


def interval(confidence: float, low: str, high: str) -> str:
    return f"{100 * confidence:.10g}% interval {low} to {high}"


def _paragraph(text: str) -> str:
    return textwrap.fill(text, _WIDTH, break_long_words=False, break_on_hyphens=False)


def _strict(value: object) -> object:
    """JSON has no infinity: an unbounded figure is null."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
