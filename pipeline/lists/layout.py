"""Which column of a list means what."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from pipeline.cleaning import Conventions
from pipeline.errors import DataError
from pipeline.guessing import guess_columns
from pipeline.job.schema import ListSpec
from pipeline.reading import find_column, preview
from pipeline.roles import ROLES, Role

SURNAME_INITIAL = "surname_initial"


@dataclass(frozen=True)
class Layout:
    """Columns are given by their place in the header. In the store, column 3 is called c3."""

    index: int
    name: str
    header: list[str]
    id: int | None
    roles: dict[Role, int]
    extra: dict[str, int]
    stratum: int | str | None
    """A column, a role, or SURNAME_INITIAL."""
    guessed: bool
    conventions: Conventions = field(default_factory=Conventions)

    @property
    def fields(self) -> dict[str, int]:
        """Every column that is compared, by role or label."""
        return {**{str(role): place for role, place in self.roles.items()}, **self.extra}

    @property
    def places(self) -> list[int]:
        used = (self.id, self.stratum, *self.fields.values())
        return sorted({place for place in used if isinstance(place, int)})

    def to_data(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> Layout:
        return cls(**{**data, "conventions": Conventions(**data["conventions"])})


def lay_out(index: int, name: str, spec: ListSpec, stratify_by: str | None, frame: Any) -> Layout:
    seen = preview(name, spec, frame=frame)
    where = describe(name, spec)

    def place(column: str) -> int:
        return find_column(seen.header, column, where=where)

    id_place = None if spec.id is None else place(spec.id)
    extra = {label: place(column) for label, column in spec.extra.items()}
    columns = spec.columns
    if columns is None:
        free = [number for number in range(len(seen.header)) if number not in (id_place, *extra.values())]
        guess = guess_columns([seen.header[n] for n in free], [seen.columns[n] for n in free])
        columns = guess.columns
        if id_place is None and guess.id is not None:
            id_place = place(guess.id)
    roles = {role: place(columns[role]) for role in ROLES if role in columns}
    if not roles and not extra:
        raise DataError(
            f"No column of {where} looks like a name, an address, an email address or a phone number. "
            "Say which is which under `columns` in a job file (`listoverlap init` writes one)."
        )
    stratum: int | str | None = stratify_by
    if stratify_by == SURNAME_INITIAL and not roles.keys() & {"surname", "full_name"}:
        raise DataError(
            f"`stratify_by: {SURNAME_INITIAL}` needs a surname or full_name, and {where} has none."
        )
    if stratify_by is not None and stratify_by != SURNAME_INITIAL and stratify_by not in roles:
        stratum = extra[stratify_by] if stratify_by in extra else place(stratify_by)
    return Layout(index, name, seen.header, id_place, roles, extra, stratum, guessed=spec.columns is None)


def describe(name: str, spec: ListSpec) -> str:
    return f"list {name}" if spec.path is None else f"list {name} ({spec.path.name})"
