"""What `Run.explain` gives, as data, as text and as a chart. See docs/guides/explaining.md."""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from pipeline.common.errors import JobError
from pipeline.ingest.readers.values import as_text
from pipeline.reports.plain_text import INDENT, table, wrapped

if TYPE_CHECKING:
    from pandas import DataFrame

FORMAT = 1
_WITH_PROBABILITIES = ("fellegi_sunter", "recordlinkage")

NotCompared = Literal["not_sampled", "no_shared_key", "key_too_common", "not_in_links"]


class RecordId(NamedTuple):
    list: str
    id: str

    def __str__(self) -> str:
        return f"{self.list}:{self.id}"

    @classmethod
    def of(cls, record: object, list_names: Collection[str]) -> "RecordId":
        """From `"donors:D17"` or `("donors", "D17")`."""
        if isinstance(record, str) and ":" in record:
            # A list's name may hold a colon, and so may an id.
            fitting = [name for name in list_names if record.startswith(f"{name}:")]
            name = max(fitting, key=len, default=record.partition(":")[0])
            return cls(name, record[len(name) + 1 :].strip(" "))
        if isinstance(record, Sequence) and not isinstance(record, str) and len(record) == 2:
            return cls(str(record[0]), as_text(record[1]).strip(" "))
        raise JobError(f"Name each record by its list and its id, as in {next(iter(list_names))}:17.")


class FieldRow(NamedTuple):
    field: str
    value: str
    other_value: str
    cleaned: str
    other_cleaned: str
    level: str | None
    weight: float | None


class WeightStep(NamedTuple):
    step: str
    weight: float
    total: float
    """The sum of the weights so far."""
    probability: float | None
    """What that sum comes to, where the weights are in bits."""
    note: str


class Rival(NamedTuple):
    explanation: str
    is_match: bool
    probability: float


class Partner(NamedTuple):
    """Another record that the run paired with one of the two."""

    list: str
    id: str
    other_list: str
    other_id: str
    score: float | None
    linked: bool


class Grade(NamedTuple):
    level: str | None
    weight: float | None


@dataclass(frozen=True)
class Scoring:
    """What a matcher makes of a pair. The keys of `grades` are topics."""

    score: float | None = None
    grades: dict[str, Grade] = field(default_factory=dict)
    steps: list[WeightStep] = field(default_factory=list)
    rivals: list[Rival] = field(default_factory=list)
    limits: list[str] = field(default_factory=list)
    """What cannot be shown, and why."""


def in_bits(terms: Iterable[tuple[str, float, str]], start: float = 0) -> Iterator[WeightStep]:
    """Steps from each one's name, weight and note."""
    total = start
    for name, weight, note in terms:
        total += weight
        yield WeightStep(name, weight, total, probability_of(total), note)


def probability_of(bits: float) -> float:
    odds: float = 2.0 ** min(bits, 1000)
    return odds / (1 + odds)


def chance(probability: float) -> str:
    """A probability or a score for people to read."""
    if 0 < probability < 0.001:
        return "<0.001"
    return ">0.999" if probability > 0.999 else f"{probability:.3f}"


@dataclass(frozen=True, repr=False)
class Explanation:
    """Why two records were or were not linked. It holds their values, so it is personal data."""

    record: RecordId
    other: RecordId
    matcher: str
    threshold: float
    score: float | None = None
    """The run's score for the pair, or the one that it would have given. None if neither can be known."""
    compared: bool | None = None
    not_compared: NotCompared | None = None
    """Why the run did not compare them."""
    linked: bool | None = None
    """Whether they ended in one entity, with what reviewers taught but before the audit's answers."""
    reasons: Sequence[str] = ()
    field_rows: Sequence[FieldRow] = ()
    step_rows: Sequence[WeightStep] = ()
    entity_step_rows: Sequence[WeightStep] = ()
    rival_rows: Sequence[Rival] = ()
    partner_rows: Sequence[Partner] = ()
    summary: str = ""
    """One plain sentence: a reviewer's decision, or else how the two compare and what they were taken for."""

    @property
    def probability(self) -> float | None:
        """The score, where the matcher's scores are probabilities."""
        return self.score if self.matcher in _WITH_PROBABILITIES else None

    @property
    def fields(self) -> "DataFrame":
        """Each field's two values, their cleaned forms, the level of agreement and its weight."""
        return _frame(self.field_rows, FieldRow._fields)

    @property
    def steps(self) -> "DataFrame":
        """The weights that add up to the score. In bits, their sum w is the probability 1 / (1 + 2**-w)."""
        return _frame(self.step_rows, WeightStep._fields)

    @property
    def entity_steps(self) -> "DataFrame":
        """The further weights that lead from the pair's probability to that of joining the two entities."""
        return _frame(self.entity_step_rows, WeightStep._fields)

    @property
    def rivals(self) -> "DataFrame":
        """What else the two records might be, such as housemates. The probabilities add up to 1."""
        return _frame(self.rival_rows, Rival._fields)

    @property
    def partners(self) -> "DataFrame":
        """The other records that either is linked to, or might have been."""
        return _frame(self.partner_rows, Partner._fields)

    def to_dict(self) -> dict[str, Any]:
        """As `listoverlap explain --json` prints it."""
        plain = ("matcher", "threshold", "score", "probability", "compared", "not_compared", "linked")
        tables = ("field", "step", "entity_step", "rival", "partner")
        return {
            "format": FORMAT,
            "record": self.record._asdict(),
            "other": self.other._asdict(),
            **{name: getattr(self, name) for name in plain},
            "summary": self.summary,
            "reasons": list(self.reasons),
            **{f"{name}s": [row._asdict() for row in getattr(self, f"{name}_rows")] for name in tables},
        }

    def __repr__(self) -> str:
        return _as_text(self)

    def _repr_html_(self) -> str:
        return _as_html(self)


def _frame(rows: Sequence[tuple[Any, ...]], columns: Sequence[str]) -> "DataFrame":
    import pandas as pd

    return pd.DataFrame(list(rows), columns=list(columns))


# An explanation for people to read: plain text for a terminal, and a waterfall chart for a notebook.

_TEMPLATE = Path(__file__).with_name("explanation.html.jinja")
_IN_BITS = "Weights are in bits: each bit doubles the odds, and a total of 0 is a probability of 0.5."
_IN_SCORE = "Each field's weight is its part of the score."


class WaterfallBar(NamedTuple):
    """In percent of the chart's width. A sum runs from 0, and a step from the total before explanation."""

    label: str
    note: str
    start: float
    width: float
    tone: str
    weight: str
    probability: str


def _as_text(explanation: Explanation) -> str:
    sections = [
        [
            line
            for text in (explanation.summary, _headline(explanation), *explanation.reasons)
            for line in wrapped(text)
        ],
        list(_values(explanation)),
        _steps(explanation, "Step", explanation.step_rows)
        + wrapped(_IN_BITS if _is_in_bits(explanation) else _IN_SCORE)
        if explanation.step_rows
        else [],
        _steps(explanation, "From pair to entity", explanation.entity_step_rows),
    ]
    if explanation.rival_rows:
        rows = [[one.explanation, chance(one.probability)] for one in explanation.rival_rows]
        sections.append(list(table(["What they may be", "Probability"], rows, "<>")))
    if explanation.partner_rows:
        sections.append(
            list(table(["Record", "Other partner", "Score", ""], _partner_lines(explanation), "<<><"))
        )
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def _as_html(explanation: Explanation) -> str:
    from pipeline.reports.html import fragment

    bars, limit = _waterfall(explanation) if explanation.step_rows else ([], 0)
    scale = _IN_BITS if _is_in_bits(explanation) else _IN_SCORE
    chart = {"bars": bars, "limit": limit, "scale": scale, "in_bits": _is_in_bits(explanation)}
    texts = {"headline": _headline(explanation), "partner_lines": _partner_lines(explanation)}
    return fragment(
        _TEMPLATE, it=explanation, chance=chance, weight=partial(_weight, explanation), **chart, **texts
    )


def as_page(fragment: str) -> str:
    """A whole page round what a notebook would show. It loads and runs nothing."""
    return (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; style-src 'unsafe-inline'\">\n"
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n<title>Explanation</title>\n'
        "<style>:root { color-scheme: light dark } body { max-width: 60rem; margin: 1rem auto }</style>\n"
        f"{fragment}\n</html>\n"
    )


def _headline(explanation: Explanation) -> str:
    both = f"{explanation.record} and {explanation.other}"
    verdict = {True: "are linked", False: "are not linked", None: "may or may not be linked"}[
        explanation.linked
    ]
    sentences = [f"{both} {verdict}.", *["The run never compared them."] * (explanation.compared is False)]
    if explanation.score is not None and explanation.matcher != "exact":
        measure = "score" if explanation.probability is None else "probability"
        verb = "is" if explanation.compared else "would be"
        sentences.append(
            f"The pair's {measure} {verb} {chance(explanation.score)}, "
            f"and the threshold is {explanation.threshold:g}."
        )
    return " ".join(sentences)


def _is_in_bits(explanation: Explanation) -> bool:
    return bool(explanation.step_rows) and explanation.step_rows[0].probability is not None


def _weight(explanation: Explanation, value: float | None) -> str:
    digits = 2 if _is_in_bits(explanation) else 3
    return "" if value is None else f"{round(value, digits) + 0.0:+.{digits}f}"


def _partner_lines(explanation: Explanation) -> list[list[str]]:
    return [
        [
            str(RecordId(partner.list, partner.id)),
            str(RecordId(partner.other_list, partner.other_id)),
            "" if partner.score is None else chance(partner.score),
            "linked" if partner.linked else "not linked",
        ]
        for partner in explanation.partner_rows
    ]


def _values(explanation: Explanation) -> Iterator[str]:
    """One under the other, since two addresses do not fit side by side."""
    for row in explanation.field_rows:
        yield from wrapped(f"{row.field}: {row.level}" if row.level else row.field)
        for value, cleaned in ((row.value, row.cleaned), (row.other_value, row.other_cleaned)):
            read = value or "(blank)"
            parts = [read] if value == cleaned else [read, f"-> {cleaned or '(nothing usable)'}"]
            if len(lines := wrapped("  ".join(parts), INDENT)) > 1:
                lines = [line for n, text in enumerate(parts, 1) for line in wrapped(text, INDENT * n)]
            yield from lines


def _steps(explanation: Explanation, title: str, steps: Sequence[WeightStep]) -> list[str]:
    rows = [
        [
            one.step,
            _weight(explanation, one.weight),
            _weight(explanation, one.total),
            "" if one.probability is None else chance(one.probability),
            one.note,
        ]
        for one in steps
    ]
    return list(table([title, "Weight", "Total", "Chance", "Why"], rows, "<>>><")) if rows else []


def _waterfall(explanation: Explanation) -> tuple[list[WaterfallBar], float]:
    """The bars, and the place of the threshold."""
    share = min(max(explanation.threshold, 1e-9), 1 - 1e-9)
    limit = math.log2(share / (1 - share)) if _is_in_bits(explanation) else explanation.threshold
    totals = [0, limit, *(one.total for one in (*explanation.step_rows, *explanation.entity_step_rows))]
    margin = 0.02 * (max(totals) - min(totals)) or 1
    low, high = min(totals) - margin, max(totals) + margin

    def at(value: float) -> float:
        return 100 * (value - low) / (high - low)

    def bar(one: WeightStep, tone: str) -> WaterfallBar:
        start, end = sorted((at(one.total - one.weight), at(one.total)))
        shown = "" if one.probability is None else chance(one.probability)
        return WaterfallBar(
            one.step, one.note, start, end - start, tone, _weight(explanation, one.weight), shown
        )

    bars = []
    for title, steps in (
        ("The pair", explanation.step_rows),
        ("Joining their entities", explanation.entity_step_rows),
    ):
        bars += [bar(one, "strong" if one.weight >= 0 else "against") for one in steps]
        bars += [bar(one._replace(step=title, weight=one.total, note=""), "sum") for one in steps[-1:]]
    return bars, at(limit)
