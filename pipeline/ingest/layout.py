"""Which column of a list means what."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from matchers.columns import Column
from pipeline.common.errors import DataError
from pipeline.common.roles import ROLES, Role
from pipeline.config.schema import ListSpec
from pipeline.ingest.cleaning import Conventions, clean
from pipeline.ingest.guessing import guess_columns
from pipeline.ingest.readers import find_column, preview

SURNAME_INITIAL = "surname_initial"
_MAY_HOLD_A_PLACE: tuple[Role, ...] = ("address", "address2", "city")
_OFTEN = 0.3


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
    inside: dict[str, Role] = field(default_factory=dict)
    """Parts of a place with no column of their own, and the role whose cells hold them."""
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
        return find_column(seen.header, column, where=f"In {where}")

    faults = []
    for column in filter(None, (spec.id, *(spec.columns or {}).values(), *spec.extra.values())):
        try:
            place(column)
        except DataError as error:
            faults.append(str(error))
    if faults:
        raise DataError("\n".join(faults))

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
    inside = _places_inside({role: seen.columns[place] for role, place in roles.items()})
    return Layout(index, name, seen.header, id_place, roles, extra, stratum, spec.columns is None, inside)


def _places_inside(cells: Mapping[Role, Sequence[str | None]]) -> dict[str, Role]:
    inside: dict[str, Role] = {}
    lacking = [name for name in ("postcode", "city", "region") if name not in cells]
    for role in _MAY_HOLD_A_PLACE:
        if role in cells and lacking:
            fields = clean({role: Column.of(cells[role])}, Conventions())
            inside |= {
                name: role for name in lacking if fields[name].present.sum() > _OFTEN * len(cells[role])
            }
    return inside


def describe(name: str, spec: ListSpec) -> str:
    return f"list {name}" if spec.path is None else f"list {name} ({spec.path.name})"
