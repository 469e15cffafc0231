"""From the job's keys and the first rows of its lists to their layouts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from matchers.columns import Column
from pipeline.common.errors import DataError
from pipeline.common.notices import Notice
from pipeline.common.roles import ROLES, Entity, Role
from pipeline.config.schema import Columns, ListSpec, column_names
from pipeline.ingest.cleaning import Conventions, clean
from pipeline.ingest.derived import Derived, holds_firm_and_person, side_of_firm
from pipeline.ingest.flags import guess_flags, remark_flag, stated_flag, unused_notice
from pipeline.ingest.guessing import Guess, GuessingTable, guess_lists, known_table
from pipeline.ingest.guessing.headers import read_header
from pipeline.ingest.guessing.table import NAMES
from pipeline.ingest.guessing.unused import left_out
from pipeline.ingest.hashes import guess_hashed
from pipeline.ingest.layout import SURNAME_INITIAL, Flag, Layout, RowFilter, derive, describe, in_capitals
from pipeline.ingest.people import is_title
from pipeline.ingest.readers import PREVIEW_ROWS, Preview, find_column, preview
from pipeline.ingest.readers.every_table import AllTables, FoundTable, read_every_table
from pipeline.ingest.suppression_list import Gathered, gather, without_prose

_MAY_HOLD_A_PLACE: tuple[Role, ...] = ("address", "address2", "city")
_OFTEN = 0.3
_EXAMINED = 400
_TITLE_HEADERS = {"TITLE", "PREFIX", "SALUTATION", "HONORIFIC", "ANREDE", "TITEL", "CIVILITE", "AANHEF"}
_OF_PARTNERS = {"SPOUSE", "SPOUSES", "PARTNER", "PARTNERS", "SECONDARY", "JOB", "2"}


@dataclass(frozen=True)
class LaidOut:
    layout: Layout
    seen: Preview
    table: GuessingTable
    """The columns that were open to guessing, or all of them where the job gives the roles."""
    notices: list[Notice]
    gathered: Gathered | None = None
    """For a suppression list, which is read whole: the table that `layout` describes."""
    main_table: Layout | None = None
    """For a suppression list: the layout of the table in `seen`."""


def lay_out_lists(
    specs: Mapping[str, ListSpec],
    frames: Mapping[str, Any],
    stratify_by: str | None,
    entity: Entity | None = None,
    *,
    thorough: bool = False,
) -> list[LaidOut]:
    """Roles that the job does not give are guessed, with the help of the other lists.

    If `thorough`, flags are looked for in every column. That takes time, which only a merge is worth.
    """
    lists: dict[str, list[_List]] = {}
    whole: dict[str, AllTables] = {}
    for name, spec in specs.items():
        if spec.use == "suppress":
            whole[name] = read_every_table(name, spec, frames.get(name))
            lists[name] = _tables_of(name, spec, whole[name])
        else:
            lists[name] = [_List(name, spec, preview(name, spec, frame=frames.get(name)))]
    every = [one for tables in lists.values() for one in tables]
    unknown = [one for one in every if one.spec.columns is None]
    known = [one.table for one in every if one not in unknown]
    guesses = dict(zip(unknown, guess_lists([one.table for one in unknown], known, entity), strict=True))
    by_post = any("address" in one.table.roles for one in every if one.spec.use != "suppress")
    laid_out = []
    for index, (name, tables) in enumerate(lists.items()):
        found = [one.laid_out(index, guesses.get(one), by_post, thorough) for one in tables]
        main, own = _gathered(whole[name], tables, found) if name in whole else (tables[0], found[0])
        stratum = main.stratum(stratify_by, own.layout.roles, own.layout.extra)
        laid_out.append(replace(own, layout=replace(own.layout, stratum=stratum)))
    return laid_out


def _tables_of(name: str, spec: ListSpec, whole: AllTables) -> list["_List"]:
    """The columns that the job names are those of the tables that have them all. The others' are guessed."""

    def as_list(table: FoundTable, own: ListSpec) -> _List:
        first = table[np.arange(min(len(table), PREVIEW_ROWS))].columns
        columns = [[cell or None for cell in column.texts().to_pylist()] for column in first]
        return _List(name, own, Preview(table.header, columns, {}))

    unstated = ListSpec(use="suppress", path=spec.path)
    lists, faults = [], []
    for table in whole.tables:
        try:
            lists.append(as_list(table, spec))
        except DataError as fault:
            lists.append(as_list(table, unstated))
            faults.append((len(table), fault))
    if len(faults) == len(lists):
        raise max(faults, key=lambda fault: fault[0])[1]
    return lists


def _gathered(
    whole: AllTables, lists: Sequence["_List"], found: Sequence[LaidOut]
) -> tuple["_List", LaidOut]:
    """The main table is one that the job describes, or else the largest with any column to match by."""
    tables = [without_prose(table, own.layout) for table, own in zip(whole.tables, found, strict=True)]
    tables = tables if len(tables) > 1 and any(map(len, tables)) else whole.tables
    main, *others = sorted(
        (n for n, table in enumerate(tables) if len(table)),
        key=lambda n: (not lists[n].spec.named_columns, not found[n].layout.roles, -len(tables[n])),
    )
    order = [main, *sorted(others)]
    layout, gathered = gather(whole, [tables[n] for n in order], [found[n].layout for n in order])
    notices = [*whole.notices, *found[main].notices]
    own = replace(found[main], main_table=found[main].layout)
    return lists[main], replace(own, layout=layout, notices=notices, gathered=gathered)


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

    def laid_out(self, index: int, guess: Guess | None, by_post: bool, thorough: bool) -> LaidOut:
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
            None,
            guessed=guess is not None,
            alternatives=list(map(self._roles, further)),
            derived=self._derived,
            filters=[
                RowFilter(self._place(column), values, keeps)
                for keeps, rules in ((True, spec.only), (False, spec.except_))
                for column, values in rules.items()
            ],
        )
        layout = replace(layout, title=self._title(layout))
        flags, unused = self._flags(layout, by_post, thorough and spec.use != "suppress")
        layout = replace(layout, flags=flags)
        used = {seen.header[place] for place in layout.places}
        layout = replace(layout, inside=self._places_inside(layout), left_out=left_out(self.table, used))
        remedy = "Check it, and give the roles under `columns` in a job file if that is wrong."
        notices: list[Notice] = [
            {"code": "column_doubtful", "message": f"In {self._where}, {doubt}. {remedy}"}
            for doubt in (guess.doubts if guess else ())
        ]
        if unused:
            notices.append(unused_notice([seen.header[place] for place in unused], self._where))
        return LaidOut(layout, seen, self.table, notices)

    def _title(self, layout: Layout) -> int | None:
        """The column of Mr, Mrs and Dr. Its values decide, since "Title" may also head the names of jobs."""
        found: list[tuple[bool, int]] = []
        for place in sorted(set(range(len(layout.header))).difference(layout.places)):
            words, cells = (
                read_header(layout.header[place]).words,
                list(filter(None, self.seen.columns[place])),
            )
            is_headed = not _TITLE_HEADERS.isdisjoint(words)
            titles = {text for text in set(cells[:_EXAMINED]) if len(text) < 40 and is_title(text)}
            share = sum(text in titles for text in cells) / len(cells) if cells else float(is_headed)
            # Without a header to say so, a column of MS or DR alone may be a state or a code.
            if _OF_PARTNERS.isdisjoint(words) and (
                share >= 0.5 if is_headed else share >= 0.9 and len(titles) > 1
            ):
                found.append((not (is_headed and cells), place))
        return min(found)[1] if found else None

    def _flags(self, layout: Layout, by_post: bool, thorough: bool) -> tuple[list[Flag], list[int]]:
        """Also the columns that only look like flags. On a suppression list only a death needs one."""
        spec, columns = self.spec, self.seen.columns
        stated = {False: {} if spec.use == "suppress" else spec.suppress_when, True: spec.deceased_when}
        flags = [
            stated_flag(self._place(column), values, is_death=is_death)
            for is_death, marks in stated.items()
            for column, values in (marks or {}).items()
        ]
        guesses = {
            kind: marks is None or (marks and spec.guess_other_flags) for kind, marks in stated.items()
        }
        named = {flag.place for flag in flags}
        taken = {*replace(layout, filters=[]).places, *(() if spec.guess_other_flags else named)}
        free = {place: cells for place, cells in enumerate(columns) if place not in taken}
        guessed, unused = guess_flags(layout.header, free, by_post=by_post, thorough=thorough)
        for flag in guessed:
            if guesses[flag.is_death]:
                flags.append(flag)
            elif any(flag.marks(in_capitals(cell or "")) for cell in free[flag.place]):
                unused.append(flag.place)
        roles = (*NAMES, "middle_name", "suffix", *(("address", "address2") if thorough else ()))
        places = [layout.title, *(layout.roles[role] for role in roles if role in layout.roles)]
        for place in dict.fromkeys(n for own in places if own is not None for n in layout.sources(own)):
            kinds = (True, False) if thorough else (True,)
            flags += [remark_flag(place, is_death=is_death) for is_death in kinds if guesses[is_death]]
        return flags, [] if spec.use == "suppress" else sorted(set(unused) - named)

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

    def stratum(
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
