"""Saying what is wrong with a job: every mistake, with its line, its key and a remedy."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from difflib import get_close_matches

from pipeline.common.errors import JobError

Key = tuple[str | int, ...]
"""The way down to a value, such as ("checks", 0, "below")."""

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
