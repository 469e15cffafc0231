"""What `Run.explain` gives. See docs/guides/explaining.md."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from pipeline.explain.parts import FieldRow, NotCompared, Partner, RecordId, Rival, WeightStep, chance
from pipeline.explain.rendering import Sections, as_html, as_text

if TYPE_CHECKING:
    from pandas import DataFrame

FORMAT = 1
_WITH_PROBABILITIES = ("fellegi_sunter", "recordlinkage")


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
    """Whether they ended in one entity, before any review."""
    reasons: Sequence[str] = ()
    field_rows: Sequence[FieldRow] = ()
    step_rows: Sequence[WeightStep] = ()
    entity_step_rows: Sequence[WeightStep] = ()
    rival_rows: Sequence[Rival] = ()
    partner_rows: Sequence[Partner] = ()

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
            "reasons": list(self.reasons),
            **{f"{name}s": [row._asdict() for row in getattr(self, f"{name}_rows")] for name in tables},
        }

    def __repr__(self) -> str:
        return as_text(self._sections())

    def _repr_html_(self) -> str:
        return as_html(self._sections())

    def _sections(self) -> Sections:
        return Sections(
            self._headline(),
            self.reasons,
            (str(self.record), str(self.other)),
            self.threshold,
            self.field_rows,
            self.step_rows,
            self.entity_step_rows,
            self.rival_rows,
            self.partner_rows,
        )

    def _headline(self) -> str:
        both = f"{self.record} and {self.other}"
        verdict = {True: "are linked", False: "are not linked", None: "may or may not be linked"}[self.linked]
        sentences = [f"{both} {verdict}.", *["The run never compared them."] * (self.compared is False)]
        if self.score is not None and self.matcher != "exact":
            measure = "score" if self.probability is None else "probability"
            sentences.append(
                f"The pair's {measure} {'is' if self.compared else 'would be'} {chance(self.score)}, "
                f"and the threshold is {self.threshold:g}."
            )
        return " ".join(sentences)


def _frame(rows: Sequence[tuple[Any, ...]], columns: Sequence[str]) -> "DataFrame":
    import pandas as pd

    return pd.DataFrame(list(rows), columns=list(columns))
