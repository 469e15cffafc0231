"""The job: which lists to compare, and how."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeInt,
    PositiveInt,
    ValidationError,
    field_validator,
    model_validator,
)

from pipeline.common.roles import AlternativeRole, DateOrder, Entity, Role
from pipeline.config import Section
from pipeline.config.checks import Check
from pipeline.config.source import Source

Preference = Literal["latest", "earliest", "most", "least"]
Share = Annotated[float, Field(gt=0, le=1)]

_SEARCHING = ("fellegi_sunter", "fuzzy", "recordlinkage")
_KINDS_OF_KEY = {
    "comparisons": _SEARCHING,
    "blocking": _SEARCHING,
    "max_pairs": _SEARCHING,
    "levels": ("fellegi_sunter",),
    "weight": ("fuzzy",),
    "fields": ("exact",),
    "path": ("links",),
    "columns": ("links",),
    "threshold": (*_SEARCHING, "links"),
    "possible": (*_SEARCHING, "links"),
}


def _as_text(value: Any) -> Any:
    """YAML reads 2026 as a number and `true` as a truth value, but every cell is text."""
    return "" if value is None else str(value) if isinstance(value, int | float) else value


def _as_list(values: Any) -> Any:
    return values if isinstance(values, list | tuple | set) else [values]


CellText = Annotated[str, BeforeValidator(_as_text)]
CellsByColumn = dict[CellText, Annotated[list[CellText], Field(min_length=1), BeforeValidator(_as_list)]]


class Mailing(Section):
    prefer: list[Annotated[dict[Preference, CellText], Field(min_length=1)]] = Field(default_factory=list)
    """Which row survives, before rank and fullness: the `latest` or `earliest` date in a column, or the
    `most` or `least` of a number, as in `[{latest: Last Gift}, {most: Total}]`."""
    fill_blanks: bool = False
    """Fill blank `mail_` cells from the entity's other rows."""
    split: dict[CellText, Annotated[float, Field(gt=0, le=1)]] | None = None
    """Test panel: its share of each list, as in `{A: 0.9, B: 0.1}`. `sample.seed` decides the deal."""
    columns: Annotated[list[CellText], Field(min_length=1)] | None = None
    """The columns of the mailing file, in order. By default, all of them."""
    fallback_salutation: str = "Dear Friend"
    """For a row whose name gives nothing to greet by."""
    fallback_addressee: str = "Current Resident"
    """For a row that names nobody."""

    @field_validator("split")
    @classmethod
    def _shares_make_one(cls, shares: dict[str, float] | None) -> dict[str, float] | None:
        if shares is None:
            return None
        # Thirds may be written as 0.333.
        if not math.isclose(total := sum(shares.values()), 1, abs_tol=0.002):
            raise ValueError(f"has shares that add up to {total:g}. Make them add up to 1")
        if not all(map(str.strip, shares)):
            raise ValueError("has a panel with no name. Give it one")
        return shares


class FieldComparison(Section):
    ignore: bool = False
    """Leave this field out."""
    levels: list[Share] | None = Field(None, max_length=8)
    """For `fellegi_sunter`: compare as plain text, with a level at each of these similarities."""
    weight: float | None = Field(None, gt=0, allow_inf_nan=False)
    """For `fuzzy`: how much this field counts."""


class LinkColumns(Section):
    left_id: str | None = None
    """One record's id."""
    right_id: str | None = None
    """The other's."""
    left_list: str | None = None
    """The name of the first record's list."""
    right_list: str | None = None
    """The name of the other's."""
    score: str | None = None
    """The link's score, from 0 to 1."""


class Matcher(Section):
    kind: Literal["fellegi_sunter", "exact", "fuzzy", "recordlinkage", "links"] = "fellegi_sunter"
    """How records are compared."""
    threshold: Share | None = None
    """The score at which a pair is a link."""
    possible: Share | None = None
    """The score from which a pair is a possible match. In a merge, it is also the limit for suppression."""
    comparisons: dict[str, FieldComparison] = Field(default_factory=dict)
    """Changes to how a field or an `extra` column is compared."""
    blocking: list[Annotated[list[str], Field(min_length=1)]] | None = Field(None, min_length=1)
    """Rules that replace the usual ones. Records are compared if they agree on every part of a rule."""
    max_pairs: PositiveInt | None = None
    """The pairs that one blocking rule may make before its most common keys are cut."""
    model: Path | None = None
    """A `model.json` from an earlier run. Its weights are used, with what a review taught it."""
    fields: list[str] | None = Field(None, min_length=1)
    """For `exact`: the fields that must agree."""
    path: Path | None = None
    """For `links`: the file of id pairs."""
    columns: LinkColumns | None = None
    """For `links`: which column is which, where the header does not show it."""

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


def _known_country(code: object) -> str:
    from phonenumbers import SUPPORTED_REGIONS

    # YAML reads Norway's code as false.
    country = "NO" if code is False else str(code).upper().replace("UK", "GB")
    if country not in SUPPORTED_REGIONS:
        raise ValueError("must be a country's two-letter code, such as US, GB or BR")
    return country


class ListSpec(Source):
    """Whatever is not stated about a file and its columns is worked out from the file."""

    id: str | None = None
    """The column that identifies a row. It is never matched on."""
    columns: dict[Role, Columns] | None = None
    """`role: column` or `role: [column, column]`. Several columns are joined in order, except for `email` and
    `phone`, where any of a record's first three values may make a match."""
    alternatives: list[dict[AlternativeRole, Columns]] = Field(default_factory=list, max_length=2)
    """Up to two further sets of `role: column`, for other addresses and former surnames."""
    extra: dict[str, str] = Field(default_factory=dict)
    """`label: column`, for further columns to compare."""
    date_order: DateOrder | None = None
    """`dmy`, `mdy` or `ymd`, where a column does not show how to read 01/02/1980."""
    country: Annotated[str, BeforeValidator(_known_country)] | None = None
    """Where its phone numbers are dialled from, as a code such as BR. By default, the calling codes found
    on the lists are tried."""
    full_size: PositiveInt | None = None
    """The rows of the whole list, if the file is only a simple random sample of it."""
    use: Literal["mail", "suppress", "seed"] = "mail"
    """`suppress` marks a list of those who must never be mailed.
    A `seed` list goes whole into every panel, uncounted."""
    suppresses: Literal["person", "household"] | None = None
    """Whether a row of a suppression list keeps out one `person` or the whole `household`. By default, the
    job's `entity`."""
    max_unusable: NonNegativeInt = 0
    """On a suppression list, how many rows may give nothing to match by before a merge stops."""
    suppress_when: CellsByColumn | None = None
    """`column: [values]` that mark a row as never to be mailed. Guessed when absent, and `{}` for none."""
    deceased_when: CellsByColumn | None = None
    """The same for a death, which keeps out the person and never the home."""
    guess_other_flags: bool = False
    """Whether flags are guessed as well as those that these two keys state. `{}` still means none."""
    price: float | None = Field(default=None, ge=0, allow_inf_nan=False)
    """What the whole list costs, in any currency."""
    net_floor: float | None = Field(default=None, ge=0, le=1)
    """On net terms only the mailed rows are paid for, but at least this share of all the rows."""
    key_code: CellText | None = None
    """What the list's rows have in the column `key_code`. By default, the list's name."""
    only: CellsByColumn = Field(default_factory=dict)
    """Column: values. A row is used only if it has one of the values in each column."""
    except_: CellsByColumn = Field(default_factory=dict, alias="except")
    """Column: values. A row with any of them is left out."""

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
    """`search` looks each sampled record up in the whole lists. `independent` compares sample with sample."""
    size: SampleSize | Literal["auto"] | dict[str, SampleSize] = "auto"
    """Records to draw from each list: a number, `all`, or `list: size` for every list. `auto` is `all` for up
    to 250,000 rows in all, and otherwise 10,000."""
    seed: int = 1
    """The same seed draws the same records."""
    stratify_by: str | None = None
    """A role, a column, or `surname_initial`."""
    allocation: Literal["proportional", "optimum"] | dict[str, PositiveInt] = "proportional"
    """How strata share the sample: `proportional`, `optimum`, or `stratum: records`."""
    precision: float | None = Field(default=None, gt=0, lt=1)
    """Size the sample from a pilot, so that sampling adds at most this share of the overlap to either
    side."""


class Review(Section):
    size: PositiveInt = 400
    """Records to review, in all."""
    pairs: PositiveInt | None = None
    """In place of `size`: the most decisions to ask for, in all rounds together."""
    margin: float | None = Field(default=None, gt=0, lt=1)
    """In place of `size`: review enough to leave about this share of the largest overlap on either side. An
    overlap under 5% of its shortest list is taken as that much."""
    rematch: float = Field(default=0, ge=0, le=1)
    """The share of the records that also goes, blind, to a second reviewer."""


class MatchingError(Section):
    false_non_match: float | None = Field(default=None, ge=0, lt=1)
    """The chance that a record's true match is missed."""
    false_match: float | None = Field(default=None, ge=0, lt=1)
    """The chance that a record with no match is given one."""
    table: tuple[float, float, float, float] | None = None
    """From a rematch study: matched both times, by the matcher only, on rematch only, neither time."""


class Output(Section):
    folder: Path | None = None
    """Where this job's run folders go, if not in `listoverlap-runs/JOB`."""
    keep: PositiveInt | None = None
    """How many runs to keep. Runs with review decisions are always kept."""
    pairs: Literal["csv", "parquet"] | None = None
    """Also write the sampled records and their matched pairs, as `csv` or `parquet`."""
    file_mode: str = "600"
    """Who may read a merge's files, as `chmod` takes it: 640 adds your group, and 644 everyone."""


class Job(Section):
    lists: dict[str, ListSpec]
    """From 1 to 12 lists, by name, the highest rank first."""
    entity: Entity | None = None
    """What is counted: `person`, `household` or `organisation`. By default it follows from the roles."""
    sample: Sampling = Field(default_factory=Sampling)
    matcher: Matcher = Field(default_factory=lambda: Matcher.model_validate({}))
    review: Review | None = None
    """Have people check some records. `review: {}` takes the defaults."""
    matching_error: MatchingError | None = None
    """Correct for known error rates, in place of a `review`. Give both rates, or the table. The rates are per
    record, for a search of the whole other list."""
    mailing: Mailing | None = None
    """With this section, even an empty one, a merge writes a file for a printer."""
    population: bool = False
    """Also estimate how many are on neither of two lists."""
    confidence: float = Field(default=0.95, ge=0.5, lt=1)
    """The level of every interval."""
    checks: list[Check] = Field(default_factory=list)
    label: str | None = Field(default=None, min_length=1, max_length=80)
    """What to call this run in the history, such as its date. A run with the same label is a retry."""
    public_variables: list[str] = Field(default_factory=list)
    """The variables that are no secret, so that reports and errors may show their values."""
    output: Output = Field(default_factory=Output)
    memory_limit: str | None = None
    """The memory for listoverlap and its workers together, such as `2GB`. By default, 80% of what the machine
    or container allows. Work is [planned to fit](../guides/installing.md#containers), and uses the disk."""
    threads: PositiveInt | None = None
    """How many cores to use. By default, all that the process is allowed. It does not change the figures."""
    spark: dict[str, str] | None = None
    """Spark settings, such as `spark.master`. When given, Spark makes the passes over whole lists."""

    def without_seeds(self) -> Self:
        """Seeds are no part of the audience."""
        lists = {name: spec for name, spec in self.lists.items() if spec.use != "seed"}
        return self.model_copy(update={"lists": lists})
