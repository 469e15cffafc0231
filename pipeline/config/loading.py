"""From a job file, or a few paths, to a checked job."""

import copy
import os
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from pipeline.common.errors import JobError
from pipeline.common.passwords import ADVICE, holds_secret
from pipeline.config.error_messages import Key, Mistake, job_error, schema_mistakes
from pipeline.config.rules import broken_rules
from pipeline.config.schema import Job
from pipeline.config.variables import conceal, expand_variables
from pipeline.config.yaml_text import Draft, apply_overrides, read_draft

JOB_SUFFIXES = (".yaml", ".yml", ".json")
_SECTIONS = ("sample", "matcher", "output", "checks")
_PACKED = (".gz", ".bz2", ".xz", ".zst", ".zip")


def is_job_file(path: Path) -> bool:
    """Whether a path that is given alone names a job, not a list."""
    return path.suffix.lower() in (*JOB_SUFFIXES, "")


@dataclass(frozen=True)
class LoadedJob:
    job: Job
    secrets: dict[str, str] = field(default_factory=dict, repr=False)
    """The variables that filled in where the data is or how to reach it. Reports show only their names."""
    added_lists: Sequence[str] = ()
    """The suppression lists that a merge was given besides the job's own."""


def draft_from_files(paths: Sequence[Path]) -> Draft:
    if any(holds_secret(str(path)) for path in paths):
        raise JobError(f"A list's path is an address that holds a password. {ADVICE}")
    names = name_lists(paths)
    escaped = [str(path).replace("${", "$${") for path in paths]
    return Draft({"lists": {name: {"path": path} for name, path in zip(names, escaped, strict=True)}})


def check_draft(
    draft: Draft, overrides: Iterable[str] = (), *, base: Path, source: str, frames: Collection[str] = ()
) -> LoadedJob:
    """Check a draft, and make its paths absolute by taking them from `base`."""
    apply_overrides(draft, overrides)
    used = expand_variables(draft)
    if (key := _key_with_password(draft.data)) is not None:
        # Alone, since other mistakes may quote it.
        raise job_error(source, [Mistake(key, f"must not hold a password. {ADVICE}")], draft.lines)
    unfilled = {mistake.key for mistake in draft.mistakes}
    job, wrong = _validate(_without_empty_sections(draft.data))
    mistakes = draft.mistakes + [mistake for mistake in wrong if mistake.key not in unfilled]
    if job:
        mistakes += [rule for rule in broken_rules(job, frames) if not _follows_from(rule, wrong)]
    if mistakes or job is None:
        shown = [Mistake(each.key, conceal(each.message, used.get(each.key, {}))) for each in mistakes]
        raise job_error(source, shown, draft.lines)
    secrets = {name: value for key in used if _may_be_secret(key) for name, value in used[key].items()}
    public = {*job.public_variables, *used.get(("label",), ())}
    return LoadedJob(_anchored(job, base.absolute()), {n: v for n, v in secrets.items() if n not in public})


def read_output_folder(path: Path, overrides: Iterable[str] = ()) -> Path | None:
    """A job's `output.folder` alone, so that looking at past runs needs no passwords to be set."""
    draft = read_draft(path)
    apply_overrides(draft, overrides)
    draft.data = {"lists": {}, "output": draft.data.get("output") or {}}
    expand_variables(draft)
    job, wrong = _validate(draft.data)
    if draft.mistakes or wrong or job is None:
        raise job_error(str(path), draft.mistakes + wrong, draft.lines)
    folder: Path | None = _anchored(job.output.folder, path.parent.absolute())
    return folder


def name_lists(paths: Sequence[Path]) -> list[str]:
    """Name each list by its file's stem. Where stems clash add the folder, the extension or a number."""
    stems = [_stem(path) for path in paths]
    names = list(stems)
    for clash in dict.fromkeys(stem.casefold() for stem in stems):
        places = [place for place, stem in enumerate(stems) if stem.casefold() == clash]
        by_folder = [f"{_tidy(paths[place].absolute().parent.name)}_{stems[place]}" for place in places]
        by_extension = [f"{stems[place]}_{_tidy(paths[place].suffix[1:])}" for place in places]
        for option in ([stems[place] for place in places], by_folder, by_extension):
            if len({name.casefold() for name in option}) == len(places):
                for place, name in zip(places, option, strict=True):
                    names[place] = name
                break
    unique: list[str] = []
    for name in names:
        options = [name, *(f"{name}_{number}" for number in range(2, len(names) + 2))]
        unique.append(next(new for new in options if new.casefold() not in map(str.casefold, unique)))
    return unique


def _stem(path: Path) -> str:
    unpacked = path.with_suffix("") if path.suffix.lower() in _PACKED else path
    return _tidy(unpacked.stem) or _tidy(path.absolute().parent.name) or "list"


def _tidy(text: str) -> str:
    kept = "".join(letter for letter in text if letter.isprintable() and letter not in "*?")
    return kept.replace("&", "+").strip()


def _without_empty_sections(data: dict[str, Any]) -> dict[str, Any]:
    """A section whose lines are all commented out means its defaults. `$schema` is for editors."""
    return {
        key: {} if key == "mailing" and value is None else value
        for key, value in data.items()
        if key != "$schema" and not (value is None and key in _SECTIONS)
    }


def _validate(data: dict[str, Any]) -> tuple[Job | None, list[Mistake]]:
    """The job without its wrong keys, so that the rules can still be tried on the rest, and those keys."""
    data = copy.deepcopy(data)
    mistakes: list[Mistake] = []
    while True:
        try:
            return Job.model_validate(data), mistakes
        except ValidationError as error:
            found = schema_mistakes(error, data)
        # Unknown keys first: a misspelt key explains why the right one is missing.
        for mistake in sorted(found, key=lambda mistake: "Did you mean" not in mistake.message):
            if not _follows_from(mistake, mistakes):
                mistakes.append(mistake)
        if not [mistake for mistake in found if _drop(data, mistake.key)]:
            return None, mistakes


def _drop(data: Any, key: Key) -> bool:
    """Take a wrong value out. A list or a check is emptied instead, to keep its name or its number."""
    if len(key) == 2 and key[0] in ("lists", "checks"):
        changed = bool(data[key[0]][key[1]] != {})
        data[key[0]][key[1]] = {}
        return changed
    while key and isinstance(key[-1], int):
        key = key[:-1]
    try:
        for part in key[:-1]:
            data = data[part]
        del data[key[-1]]
    except LookupError:
        return False
    return True


def _follows_from(mistake: Mistake, earlier: Iterable[Mistake]) -> bool:
    """Whether it may only be the echo of a wrong key that was taken out."""
    for other in earlier:
        if not mistake.key or not other.key:
            continue
        depth = min(len(mistake.key), len(other.key))
        if mistake.key[:depth] == other.key[:depth] and (
            mistake.key != ("lists",) or depth == len(other.key)
        ):
            return True
        if mistake.key[:-1] == other.key[:-1] and f"mean `{mistake.key[-1]}`" in other.message:
            return True
    return False


def _key_with_password(value: Any, key: Key = ()) -> Key | None:
    """Queries and Spark's settings may need one, and are concealed where they are stored."""
    if key == ("spark",) or key[2:] == ("query",):
        return None
    if not isinstance(value, dict | list):
        return key if isinstance(value, str | os.PathLike) and holds_secret(str(value)) else None
    for name, item in value.items() if isinstance(value, dict) else enumerate(value):
        found = key if holds_secret(str(name)) else _key_with_password(item, (*key, name))
        if found is not None:
            return found
    return None


def _may_be_secret(key: Key) -> bool:
    return key[0] in ("lists", "spark") or key[-1] in ("path", "model", "folder")


def _anchored(value: Any, base: Path) -> Any:
    """Every key whose type is a path, wherever it stands, is relative to `base`."""
    if isinstance(value, Path):
        return base / os.path.expanduser(value)  # noqa: PTH111 (Path.expanduser raises on "~$lock.xlsx")
    if isinstance(value, BaseModel):
        given = {name: _anchored(getattr(value, name), base) for name in value.model_fields_set}
        return value.model_copy(update=given)
    if isinstance(value, dict):
        return {name: _anchored(item, base) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(_anchored(item, base) for item in value)
    return value
