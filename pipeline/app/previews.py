"""Each list's first rows, what every column was taken to mean, and the keys that correct that."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple, get_args

from pipeline.app.controls import Control, FileContents
from pipeline.app.project import literal
from pipeline.common.errors import JobError, ListOverlapError
from pipeline.common.roles import ROLES, AlternativeRole
from pipeline.config.loading import LoadedJob
from pipeline.config.schema import ListSpec, column_names
from pipeline.config.variables import conceal
from pipeline.ingest.laying_out import LaidOut, lay_out_lists, require_roles
from pipeline.ingest.layout import in_capitals
from pipeline.ingest.readers.files import tell_format
from pipeline.ingest.readers.formats import FORMAT_KEYS, list_parts, open_readers, words_as_guessed
from pipeline.ingest.readers.workbooks import read_workbook, worksheet_names

_ROWS_SHOWN = 5
_ROLE_WORDS = {
    "given_name": "First name",
    "address": "Street address",
    "address2": "Address, second line",
    "city": "Town or city",
    "region": "State or county",
    "postcode": "ZIP or postcode",
    "birth_date": "Date of birth",
    "birth_year": "Year of birth",
    "suffix": "Suffix, such as Jr",
}
MEANINGS = {"": "Not compared", "id": "The row's id"}
MEANINGS |= {role: _ROLE_WORDS.get(role, role.replace("_", " ").capitalize()) for role in ROLES}
MEANINGS |= {
    f"{role}:{place}": f"{MEANINGS[role]} ({word})"
    for place, word in enumerate(("another", "a third"))
    for role in get_args(AlternativeRole)
}
MEANINGS["extra"] = "Something else to compare"


class SeenColumn(NamedTuple):
    header: str
    meaning: str
    """A key of MEANINGS."""
    note: str
    """What it is used for, if that is not matching."""
    cells: list[str]


@dataclass
class SeenList:
    columns: list[SeenColumn] = field(default_factory=list)
    keys: dict[str, Any] = field(default_factory=dict)
    """The job keys that would state the columns' meanings."""
    kind: str | None = None
    """The file's format."""
    sheets: list[str] = field(default_factory=list)
    accented_words: list[str] = field(default_factory=list)
    """As a guessed encoding reads them."""
    error: str | None = None
    doubts: list[str] = field(default_factory=list)

    @property
    def contents(self) -> FileContents:
        return FileContents([column.header for column in self.columns], self.sheets)

    def has_use_for(self, control: Control) -> bool:
        if self.kind is None or not any(control.key in keys for keys in FORMAT_KEYS.values()):
            return control.key != "member" or self.kind is None
        return control.key in FORMAT_KEYS[self.kind] or (control.key, self.kind) == ("widths", "csv")


def look_at_lists(loaded: LoadedJob) -> dict[str, SeenList]:
    """One list that cannot be read does not hide the others."""
    specs, seen = loaded.job.lists, {name: SeenList() for name in loaded.job.lists}
    try:
        laid_out = lay_out_lists(specs, {}, None, loaded.job.entity)
    except ListOverlapError:
        for name, spec in specs.items():
            try:
                lay_out_lists({name: spec}, {}, None)
            except ListOverlapError as error:
                seen[name].error = conceal(str(error), loaded.secrets)
        readable = {name: spec for name, spec in specs.items() if not seen[name].error}
        laid_out = lay_out_lists(readable, {}, None, loaded.job.entity)
    for laid in laid_out:
        _describe_columns(seen[laid.layout.name], laid, specs[laid.layout.name])
    for name, spec in specs.items():
        with suppress(ListOverlapError):  # Reading has met it already.
            _describe_file(seen[name], spec)
        seen[name].doubts = conceal(seen[name].doubts, loaded.secrets)
    return seen


def _describe_columns(seen: SeenList, laid: LaidOut, spec: ListSpec) -> None:
    layout = laid.main_table or laid.layout
    seen.keys = layout.job_keys()
    meanings = dict(reversed(list(_meanings(seen.keys))))
    notes = {flag.place: "Searched for opt-outs" for flag in layout.flags}
    for flag in layout.flags:
        if any(flag.marks(in_capitals(cell or "")) for cell in laid.seen.columns[flag.place]):
            notes[flag.place] = "Marks a death" if flag.is_death else "Marks: do not mail"
    notes |= {} if layout.title is None else {layout.title: "Title"}
    for place, (header, cells) in enumerate(zip(laid.seen.header, laid.seen.columns, strict=True)):
        meaning, first = meanings.get(header, ""), [cell or "" for cell in cells[:_ROWS_SHOWN]]
        seen.columns.append(SeenColumn(header, meaning, "" if meaning else notes.get(place, ""), first))
    seen.doubts = [notice["message"] for notice in laid.notices]
    try:
        require_roles(laid.layout, spec)
    except ListOverlapError as error:
        seen.error = str(error)


def _describe_file(seen: SeenList, spec: ListSpec) -> None:
    parts = list_parts(spec, None)
    seen.kind = spec.format or (tell_format(parts[0]) if parts else "postgresql")
    if seen.kind == "excel":
        with read_workbook(parts[0]) as (book, _):
            seen.sheets = worksheet_names(book, parts[0], None, hidden=True)
    seen.accented_words = words_as_guessed(spec)
    if spec.use != "suppress":  # Those are read whole, and have given their notices.
        reader, _ = next(open_readers(spec, None, parts))
        seen.doubts += [notice["message"] for notice in reader.notices]


def _meanings(keys: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Each column with its meaning. A few have two."""
    yield from ((column, "id") for column in column_names(keys.get("id", [])))
    for role, columns in keys.get("columns", {}).items():
        yield from ((column, role) for column in column_names(columns))
    for place, roles in enumerate(keys.get("alternatives", [])):
        for role, columns in roles.items():
            yield from ((column, f"{role}:{place}") for column in column_names(columns))
    yield from ((column, "extra") for column in keys.get("extra", {}).values())


def state_meanings(seen: SeenList, chosen: Mapping[int, str], spec: dict[str, Any]) -> None:
    """Write into a list's keys the meanings that were chosen, by the places of the columns."""
    changed = {
        column.header: chosen[place]
        for place, column in enumerate(seen.columns)
        if chosen.get(place, column.meaning) != column.meaning
    }
    if not changed:
        return
    by_meaning: dict[str, list[str]] = {}
    unchanged = [(column, meaning) for column, meaning in _meanings(seen.keys) if column not in changed]
    for column, meaning in (*unchanged, *changed.items()):
        by_meaning.setdefault(meaning, []).append(column)
    keys = _keys_for(by_meaning, seen)
    for key in ("id", "columns", "alternatives", "extra"):
        stated, before = spec.get(key), seen.keys.get(key)
        if key not in keys:
            spec.pop(key, None)
        elif isinstance(stated, dict) and before:  # What has not changed keeps its spelling.
            same = {name: own for name, own in stated.items() if before.get(name) == keys[key].get(name)}
            spec[key] = {name: same.get(name) or _as_literal(own) for name, own in keys[key].items()}
        elif not stated or keys[key] != before:
            spec[key] = _as_literal(keys[key])


def _keys_for(by_meaning: Mapping[str, list[str]], seen: SeenList) -> dict[str, Any]:
    def roles(ending: str) -> dict[str, Any]:
        found = {role: by_meaning[role + ending] for role in ROLES if role + ending in by_meaning}
        return {role: columns if len(columns) > 1 else columns[0] for role, columns in found.items()}

    if len(by_meaning.get("id", ())) > 1:
        raise JobError("Only one column can be the row's id.")
    if not roles(""):
        raise JobError(
            "Choose at least one column that holds a name, an address, an email or a phone number."
        )
    labels = {column: label for label, column in seen.keys.get("extra", {}).items()}
    keys = {
        "id": by_meaning.get("id", [None])[0],
        "columns": roles(""),
        "alternatives": list(filter(None, (roles(":0"), roles(":1")))),
        "extra": {labels.get(column, column.lower()): column for column in by_meaning.get("extra", ())},
    }
    return {key: value for key, value in keys.items() if value}


def _as_literal(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _as_literal(own) for name, own in value.items()}
    return literal(value) if isinstance(value, str) else list(map(_as_literal, value))
