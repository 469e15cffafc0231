"""The job: which lists to compare, and how."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, PositiveInt, ValidationError, model_validator

from pipeline.common.roles import AlternativeRole, DateOrder, Entity, Role
from pipeline.config import Section
from pipeline.config.checks import Check
from pipeline.config.source import Source

Share = Annotated[float, Field(gt=0, le=1)]

_SEARCHING = ("fellegi_sunter", "fuzzy", "recordlinkage")
_KINDS_OF_KEY = {
    "comparisons": _SEARCHING,
    "blocking": _SEARCHING,
    "max_pairs": _SEARCHING,
    "levels": ("fellegi_sunter",),
    "weight": ("fuzzy",),
    "model": ("fellegi_sunter",),
    "fields": ("exact",),
    "path": ("links",),
    "columns": ("links",),
    "threshold": (*_SEARCHING, "links"),
    "possible": (*_SEARCHING, "links"),
}


class FieldComparison(Section):
    ignore: bool = False
    """Leave this field out."""
    levels: list[Share] | None = Field(None, max_length=8)
    """For `fellegi_sunter`: compare as plain text, with a level at each of these similarities. [] is exact."""  # noqa: E501
    weight: float | None = Field(None, gt=0, allow_inf_nan=False)
    """For `fuzzy`: how much this field counts."""


class LinkColumns(Section):
    left_id: str | None = None
    """The column with one record's id."""
    right_id: str | None = None
    """The column with the other's."""
    left_list: str | None = None
    """The column that names the first record's list."""
    right_list: str | None = None
    """The column that names the other's."""
    score: str | None = None
    """The column with the link's score, from 0 to 1."""


class Matcher(Section):
    kind: Literal["fellegi_sunter", "exact", "fuzzy", "recordlinkage", "links"] = "fellegi_sunter"
    """How records are compared."""
    threshold: Share | None = None
    """The score at which a pair is a link."""
    possible: Share | None = None
    """The score from which a pair is a possible match."""
    comparisons: dict[str, FieldComparison] = Field(default_factory=dict)
    """Changes to how a field or an `extra` column is compared."""
    blocking: list[Annotated[list[str], Field(min_length=1)]] | None = Field(None, min_length=1)
    """The blocking rules, each a list of parts, in place of the usual ones."""
    max_pairs: PositiveInt | None = None
    """The pairs that one blocking rule may make before its most common keys are cut."""
    model: Path | None = None
    """For `fellegi_sunter`: a `model.json` from an earlier run, used instead of training."""
    fields: list[str] | None = Field(None, min_length=1)
    """For `exact`: the fields that must agree."""
    path: Path | None = None
    """For `links`: the file of id pairs."""
    columns: LinkColumns | None = None
    """For `links`: which column of the file is which, where their names do not show it."""

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        faults = [*self._keys_of_other_kinds()]
        if "kind" not in self.model_fields_set and faults:
            # The fault is then in the kind, which is missing or was misspelt.
            raise ValueError(" ".join(f"`{'.'.join(key)}` {message}" for key, message in faults))
        if self.possible and self.threshold and self.possible > self.threshold:
            faults.append((("possible",), "is above `threshold`. Lower it."))
        if faults:
            raise ValidationError.from_exception_data(
                type(self).__name__,
                [
                    {"type": "value_error", "loc": key, "input": None, "ctx": {"error": ValueError(message)}}
                    for key, message in faults
                ],
            )
        if self.kind == "links" and self.path is None:
            raise ValueError("kind links needs `path`, the file of id pairs.")
        return self

    def _keys_of_other_kinds(self) -> Iterator[tuple[tuple[str, ...], str]]:
        sections: dict[tuple[str, ...], Section] = {(): self}
        sections |= {("comparisons", name): one for name, one in self.comparisons.items()}
        for above, section in sections.items():
            for key, value in section:
                kinds = _KINDS_OF_KEY.get(key, (self.kind,))
                if value not in (None, {}) and self.kind not in kinds:
                    yield (*above, key), f"is for kind {' or '.join(kinds)}. Remove it, or set `kind`."


SampleSize = PositiveInt | Literal["all"]
Columns = str | Annotated[list[str], Field(min_length=1)]


def column_names(columns: Columns) -> list[str]:
    return [columns] if isinstance(columns, str) else columns


class ListSpec(Source):
    id: str | None = None
    """The column that identifies a row. It is never matched on."""
    columns: dict[Role, Columns] | None = None
    """Role: column, or several columns in square brackets. Guessed when absent."""
    alternatives: list[dict[AlternativeRole, Columns]] = Field(default_factory=list, max_length=2)
    """Role: column, for a record's second and third address or surname. Any of them may make a match."""
    extra: dict[str, str] = Field(default_factory=dict)
    """Label: column, for further columns to compare."""
    date_order: DateOrder | None = None
    """How to read a date such as 01/02/1980, where the column itself does not show it."""
    full_size: PositiveInt | None = None
    """When the file is only a simple random sample: the number of rows on the whole list."""
    use: Literal["mail", "suppress"] = "mail"
    """`suppress` marks a list of those who must never be mailed."""
    suppresses: Literal["person", "household"] | None = None
    """Whom a row of a suppression list keeps out of the mailing. By default, the job's `entity`."""
    price: float | None = Field(default=None, ge=0, allow_inf_nan=False)
    """What the whole list costs, in any currency."""

    @property
    def named_columns(self) -> list[str]:
        """Every column that the job names."""
        given = [
            *(self.columns or {}).values(),
            *(one for roles in self.alternatives for one in roles.values()),
        ]
        named = [name for columns in given for name in column_names(columns)]
        return list(dict.fromkeys([*filter(None, [self.id]), *named, *self.extra.values()]))


class Sampling(Section):
    design: Literal["search", "independent"] = "search"
    """Look each sampled record up in the whole lists, or compare sample with sample."""
    size: SampleSize | dict[str, SampleSize] = 10_000
    """Records to draw from each list: a number, `all`, or one for each list."""
    seed: int = 1
    """The same seed draws the same records."""
    stratify_by: str | None = None
    """A role, a column, or `surname_initial`."""
    allocation: Literal["proportional", "optimum"] | dict[str, PositiveInt] = "proportional"
    """How the sample is shared among strata, or stratum: records to draw."""
    precision: float | None = Field(default=None, gt=0, lt=1)
    """Size the sample from a pilot, so that sampling adds at most this share of D to either side."""


class Review(Section):
    size: PositiveInt = 400
    """Records to review, in all."""
    pairs: PositiveInt | None = None
    """In place of `size`: the most decisions to ask for, in all rounds together."""
    margin: float | None = Field(default=None, gt=0, lt=1)
    """In place of `size`: review enough to leave about this share of the main figure on either side."""
    rematch: float = Field(default=0, ge=0, le=1)
    """The share of them that also goes, blind, to a second reviewer."""


class MatchingError(Section):
    false_non_match: float | None = Field(default=None, ge=0, lt=1)
    """The chance that a record's true match is missed."""
    false_match: float | None = Field(default=None, ge=0, lt=1)
    """The chance that a record with no match is given one."""
    table: tuple[float, float, float, float] | None = None
    """From a rematch study: matched both times, by the matcher only, on rematch only, neither time."""


class Output(Section):
    folder: Path | None = None
    """Where this job's run folders go."""
    keep: PositiveInt | None = None
    """How many runs to keep. Runs with review decisions are always kept."""
    pairs: Literal["csv", "parquet"] | None = None
    """Also write the sampled records, each with the lists that it is on, and their pairs, in this format."""


class Job(Section):
    lists: dict[str, ListSpec]
    """The lists by name, highest rank first."""
    entity: Entity | None = None
    """What is counted. Inferred from the roles when absent."""
    sample: Sampling = Field(default_factory=Sampling)
    matcher: Matcher = Field(default_factory=lambda: Matcher.model_validate({}))
    review: Review | None = None
    matching_error: MatchingError | None = None
    population: bool = False
    """Also estimate how many are on neither of two lists."""
    confidence: float = Field(default=0.95, ge=0.5, lt=1)
    checks: list[Check] = Field(default_factory=list)
    label: str | None = Field(default=None, min_length=1, max_length=80)
    """What to call this run in the history, such as its date. A run with the same label is a retry."""
    public_variables: list[str] = Field(default_factory=list)
    """The variables that are no secret, so that reports and errors may show their values."""
    output: Output = Field(default_factory=Output)
    memory_limit: str | None = None
    """Memory for DuckDB, such as `2GB`. Past it, work spills to the run folder."""
    threads: PositiveInt | None = None
    spark: dict[str, str] | None = None
    """Spark settings, such as `spark.master`. When given, Spark makes the passes over whole lists."""
