"""Saying what is wrong with a job: every mistake, with its line, its key and a remedy."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from pipeline.common.errors import JobError
from pipeline.config.schema import Job

Key = tuple[str | int, ...]
"""The way down to a value, such as ("checks", 0, "below")."""

_BOUNDS = {"gt": "more than", "ge": "at least", "lt": "less than", "le": "at most"}
_WORDS = {int: "a whole number", float: "a number", bool: "true or false", str: "text"}
_OTHER_WORDS = {
    "file": "path",
    "filename": "path",
    "first_name": "given_name",
    "firstname": "given_name",
    "forename": "given_name",
    "last_name": "surname",
    "lastname": "surname",
    "family_name": "surname",
    "name": "full_name",
    "company": "organisation",
    "street": "address",
    "town": "city",
    "state": "region",
    "zip": "postcode",
    "zip_code": "postcode",
    "zipcode": "postcode",
    "dob": "birth_date",
    "date_of_birth": "birth_date",
    "gender": "sex",
    "type": "kind",
    "max": "below",
    "min": "above",
    "people": "person",
}


@dataclass(frozen=True)
class Mistake:
    key: Key
    message: str


def dotted(key: Key) -> str:
    """The key as `--set` takes it."""
    return ".".join(map(str, key))


def suggest(word: object, choices: Iterable[str], noun: str = "choices") -> str:
    """A sentence offering the nearest choice, or else all of them."""
    by_lower = {choice.lower(): choice for choice in choices}
    plain = re.sub(r"[\s-]+", "_", str(word).strip().lower())
    known = [name for name in (plain, _OTHER_WORDS.get(plain)) if name in by_lower]
    if near := known or get_close_matches(plain, by_lower, n=1):
        return f"Did you mean `{by_lower[str(near[0])]}`?"
    return f"The {noun} are: {', '.join(by_lower.values())}."


def unknown_list(key: Key, name: str | None, lists: Collection[str]) -> Iterator[Mistake]:
    if name is not None and name not in lists:
        yield Mistake(key, f"there is no list called `{name}`. {suggest(name, lists, 'lists')}")


def job_error(source: str, mistakes: Iterable[Mistake], lines: Mapping[Key, int]) -> JobError:
    """One error for all the mistakes, in the order of the file. Line 0 stands for `--set`."""

    def line_of(key: Key) -> int | None:
        return next((lines[key[:end]] for end in range(len(key), 0, -1) if key[:end] in lines), None)

    def describe(mistake: Mistake) -> str:
        line = line_of(mistake.key)
        place = "" if line is None else f"line {line}, " if line else "--set "
        return f"  {place}{dotted(mistake.key)}: {mistake.message}" if mistake.key else f"  {mistake.message}"

    ordered = sorted(dict.fromkeys(mistakes), key=lambda mistake: line_of(mistake.key) or 0)
    count = "a mistake" if len(ordered) == 1 else f"{len(ordered)} mistakes"
    return JobError("\n".join([f"{source} has {count}:", *map(describe, ordered)]))


def schema_mistakes(error: ValidationError, data: dict[str, Any]) -> list[Mistake]:
    """One mistake for each wrong key. A value that may take several forms draws a complaint from each."""
    complaints: dict[Key, list[ErrorDetails]] = {}
    for complaint in error.errors():
        complaints.setdefault(_key_of(complaint, data), []).append(complaint)
    parents = {key[:end] for key in complaints for end in range(len(key))}
    return [
        Mistake(key, _message(key, found, data)) for key, found in complaints.items() if key not in parents
    ]


def _key_of(complaint: ErrorDetails, data: Any) -> Key:
    """The complaint's place, without the names that pydantic gives to the arms of a union."""
    key: Key = ()
    for part in complaint["loc"]:
        in_list = isinstance(data, list) and isinstance(part, int) and part < len(data)
        if in_list or (isinstance(data, dict) and part in data):
            key, data = (*key, part), data[part]
    absent = complaint["type"] == "missing" and isinstance(complaint["loc"][-1], str)
    return (*key, complaint["loc"][-1]) if absent else key


def _message(key: Key, complaints: list[ErrorDetails], data: dict[str, Any]) -> str:
    forms = _forms_at(key)
    for complaint in complaints:
        kind, context, given = complaint["type"], complaint.get("ctx", {}), complaint["input"]
        if kind == "extra_forbidden":
            return _unknown_key(key)
        if complaint["loc"][-1:] == ("[key]",):
            return _unknown_role(key, data)
        if kind == "missing" and isinstance(complaint["loc"][-1], str):
            return "is required. Add it."
        if kind == "value_error":
            return f"{str(context['error']).rstrip('.')}."
        if kind in ("too_short", "too_long") and context["field_type"] == "List":
            limit = (
                f"at least {context['min_length']}"
                if kind == "too_short"
                else f"at most {context['max_length']}"
            )
            return f"has {len(given)} values, and needs {limit}."
        if bound := next((name for name in _BOUNDS if name in context), None):
            share = (
                " Write a share as a fraction: 0.05 for 5%."
                if bound[0] == "l" and context[bound] <= 1
                else ""
            )
            return f"must be {_BOUNDS[bound]} {context[bound]:g}, not {given}.{share}"
    wanted = " or ".join(dict.fromkeys(map(_describe, forms)))
    if not isinstance(given, str):
        return f"must be {wanted}." if given is not None else f"is empty. Give {wanted}, or remove the key."
    if str in forms:
        return f"{complaint['msg']}."
    return f"must be {wanted}, not `{given}`.{_hint(given, forms)}"


def _hint(given: str, forms: list[Any]) -> str:
    if given.endswith("%"):
        return (
            " Write a share as a fraction: 0.05 for 5%." if float in forms else " Give a count, not a share."
        )
    if "," in given and given.replace(",", "").replace(".", "").isdigit():
        return " Write numbers without commas: 10000 or 0.95."
    choices = [str(choice) for form in forms if get_origin(form) is Literal for choice in get_args(form)]
    suggestion = suggest(given, choices)
    return f" {suggestion}" if suggestion.endswith("?") else ""


def _unknown_key(key: Key) -> str:
    here = [name for form in _forms_at(key[:-1]) if _is_section(form) for name in _fields(form)]
    suggestion = suggest(key[-1], here, "keys here")
    if not suggestion.endswith("?"):
        elsewhere = [dotted(other) for other in job_keys() if other[-1] == key[-1]]
        suggestion = f"Did you mean `{elsewhere[0]}`? Check the indentation." if elsewhere else suggestion
    return f"is not a known key. {suggestion}"


def _unknown_role(key: Key, data: Any) -> str:
    names = [get_args(form)[0] for form in _forms_at(key[:-1]) if get_origin(form) is dict]
    choices = [choice for name in names for choice in get_args(name)]
    for part in key:
        data = data[part]
    if data in choices:
        return f"is the wrong way round. Write `{data}: {key[-1]}`."
    return f"is not a known name. {suggest(key[-1], choices)}"


def job_keys(section: type[BaseModel] = Job, above: Key = ()) -> Iterator[Key]:
    """Every key that a job may have. NAME stands for a list's name and N for a check's number."""
    for name, field in _fields(section).items():
        key = (*above, name)
        yield key
        for form in _forms(field.annotation):
            step = {dict: ("NAME",), list: ("N",)}.get(get_origin(form), ())
            for inner in _forms(get_args(form)[-1]) if step else [form]:
                if _is_section(inner):
                    yield from job_keys(inner, (*key, *step))


def _fields(section: type[BaseModel]) -> dict[str, Any]:
    """By their keys in a job. `except` cannot be the name of a field in Python."""
    return {field.alias or name: field for name, field in section.model_fields.items()}


def _forms_at(key: Key) -> list[Any]:
    """The types that the schema allows at `key`."""
    forms: list[Any] = [Job]
    for part in key:
        inner = []
        for form in forms:
            if _is_section(form) and part in _fields(form):
                inner += _forms(_fields(form)[part].annotation)
            elif get_origin(form) in (dict, list, tuple):
                inner += _forms(get_args(form)[get_origin(form) is dict])
        forms = inner
    return forms


def _forms(annotation: Any) -> list[Any]:
    if get_origin(annotation) is Annotated:
        return _forms(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [form for arm in get_args(annotation) for form in _forms(arm)]
    return [] if annotation is NoneType else [annotation]


def _is_section(form: Any) -> bool:
    return isinstance(form, type) and issubclass(form, BaseModel)


def _describe(form: Any) -> str:
    origin = get_origin(form)
    if origin is Literal:
        return " or ".join(f"`{choice}`" for choice in get_args(form))
    if _is_section(form):
        return f"keys with values, such as {{{next(iter(form.model_fields))}: ...}}"
    if origin is dict:
        return "`name: value` pairs"
    if origin is tuple and Ellipsis not in get_args(form):
        return f"{len(get_args(form))} values in square brackets"
    if origin in (list, tuple):
        return "a list, in square brackets or with `- ` before each item"
    return _WORDS.get(form, "text")
