"""From the job's keys and the first rows of its lists to their layouts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from matchers.columns import Column
from pipeline.common.errors import DataError
from pipeline.common.notices import Notice
from pipeline.common.roles import ROLES, Entity, Role
from pipeline.config.schema import Columns, ListSpec, column_names
from pipeline.ingest.cleaning import Conventions, clean
from pipeline.ingest.derived import Derived, holds_firm_and_person, side_of_firm
from pipeline.ingest.guessing import Guess, GuessingTable, guess_lists, known_table
from pipeline.ingest.guessing.unused import left_out
from pipeline.ingest.hashes import guess_hashed
from pipeline.ingest.layout import SURNAME_INITIAL, Layout, derive, describe
from pipeline.ingest.readers import Preview, find_column, preview
from pipeline.ingest.row_filters import RowFilter

_MAY_HOLD_A_PLACE: tuple[Role, ...] = ("address", "address2", "city")
_OFTEN = 0.3
_EXAMINED = 400


@dataclass(frozen=True)
class LaidOut:
    layout: Layout
    seen: Preview
    table: GuessingTable
    """The columns that were open to guessing, or all of them where the job gives the roles."""
    notices: list[Notice]


def lay_out_lists(
    specs: Mapping[str, ListSpec],
    frames: Mapping[str, Any],
    stratify_by: str | None,
    entity: Entity | None = None,
) -> list[LaidOut]:
    """Roles that the job does not give are guessed, with the help of the other lists."""
    lists = [_List(name, spec, preview(name, spec, frame=frames.get(name))) for name, spec in specs.items()]
    unknown = [one for one in lists if one.spec.columns is None]
    known = [one.table for one in lists if one not in unknown]
    guesses = dict(zip(unknown, guess_lists([one.table for one in unknown], known, entity), strict=True))
    return [one.laid_out(index, guesses.get(one), stratify_by) for index, one in enumerate(lists)]


def require_roles(layout: Layout, spec: ListSpec) -> None:
    if not layout.roles and not layout.extra:
        raise DataError(
            f"No column of {describe(layout.name, spec)} looks like a name, an address, an email address "
            "or a phone number. Say which is which under `columns` in a job file "
            "(`listoverlap init` writes one)."
        )


class _List:
    def __init__(self, name: str, spec: ListSpec, seen: Preview) -> None:
        self.name, self.spec, self.seen = name, spec, seen
        self._where = describe(name, spec)
        self._derived: list[Derived] = []
        self._check_names()
        if spec.columns is None:
            named = {seen.header[self._place(column)] for column in spec.named_columns}
            free = {
                name: cells
                for name, cells in zip(seen.header, seen.columns, strict=True)
                if name not in named
            }
            self._hashed = guess_hashed(list(free), list(free.values()))
            free = {
                name: free[name] for name in free if not any(name in own for own in self._hashed.values())
            }
            self.table = GuessingTable(list(free), list(free.values()))
        else:
            roles = {
                role: [seen.header[place] for place in self._places(own)]
                for role, own in spec.columns.items()
            }
            self.table = known_table(seen.header, seen.columns, roles)

    def _place(self, column: str) -> int:
        return find_column(self.seen.header, column, where=f"In {self._where}")

    def _places(self, columns: Columns) -> list[int]:
        return list(map(self._place, column_names(columns)))

    def _check_names(self) -> None:
        faults = []
        for column in self.spec.named_columns:
            try:
                self._place(column)
            except DataError as error:
                faults.append(str(error))
        if faults:
            raise DataError("\n".join(faults))

    def laid_out(self, index: int, guess: Guess | None, stratify_by: str | None) -> LaidOut:
        spec, seen = self.spec, self.seen
        roles = self._roles({**self._hashed, **guess.columns} if guess else spec.columns or {})
        further: Sequence[Mapping[Any, Columns]] = spec.alternatives or (guess.alternatives if guess else [])
        identifier = spec.id or (guess.id if guess else None)
        extra = {label: self._place(column) for label, column in spec.extra.items()}
        layout = Layout(
            index,
            self.name,
            seen.header,
            None if identifier is None else self._place(identifier),
            roles,
            extra,
            self._stratum(stratify_by, roles, extra),
            guessed=guess is not None,
            alternatives=list(map(self._roles, further)),
            derived=self._derived,
            filters=[
                RowFilter(self._place(column), values, keeps)
                for keeps, rules in ((True, spec.only), (False, spec.except_))
                for column, values in rules.items()
            ],
        )
        used = {seen.header[place] for place in layout.places}
        layout = replace(layout, inside=self._places_inside(layout), left_out=left_out(self.table, used))
        remedy = "Check it, and give the roles under `columns` in a job file if that is wrong."
        notices: list[Notice] = [
            {"code": "column_doubtful", "message": f"In {self._where}, {doubt}. {remedy}"}
            for doubt in (guess.doubts if guess else ())
        ]
        return LaidOut(layout, seen, self.table, notices)

    def _roles(self, given: Mapping[Any, Columns]) -> dict[Role, int]:
        found = {role: self._places(given[role]) for role in ROLES if role in given}
        made = {role: Derived(role, places) for role, places in found.items() if len(places) > 1}
        both = found.get("organisation", [])
        if (
            len(both) == 1
            and both == found.get("full_name")
            and holds_firm_and_person(self.seen.columns[both[0]])
        ):
            side = side_of_firm(self.seen.columns[both[0]])
            made["organisation"] = Derived("organisation", both, side=side)
            made["full_name"] = Derived("full_name", both, side=3 - side)
        return {
            role: derive(made[role], self._derived, self.seen.header) if role in made else places[0]
            for role, places in found.items()
        }

    def _stratum(
        self, by: str | None, roles: Mapping[Role, int], extra: Mapping[str, int]
    ) -> int | str | None:
        if by == SURNAME_INITIAL and not roles.keys() & {"surname", "full_name"}:
            raise DataError(f"`stratify_by: {by}` needs a surname or full_name, and {self._where} has none.")
        if by is None or by == SURNAME_INITIAL or by in roles:
            return by
        return extra[by] if by in extra else self._place(by)

    def _places_inside(self, layout: Layout) -> dict[str, Role]:
        inside: dict[str, Role] = {}
        lacking = [name for name in ("postcode", "city", "region") if name not in layout.roles]
        for role in _MAY_HOLD_A_PLACE:
            if role in layout.roles and lacking:
                step = len(self.seen.columns[0]) // _EXAMINED + 1
                parts = [self.seen.columns[place][::step] for place in layout.sources(layout.roles[role])]
                cells = [", ".join(filter(None, row)) for row in zip(*parts, strict=True)]
                fields = clean({role: Column.of(cells)}, Conventions())
                inside |= {name: role for name in lacking if fields[name].present.sum() > _OFTEN * len(cells)}
        return inside
