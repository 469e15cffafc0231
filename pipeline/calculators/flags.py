"""Reading numbers from flags, and blaming the right flag for impossible ones."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from pipeline.common.errors import JobError

_ARGUMENT = re.compile(r"[a-z]+(_[a-z]+)+")
_AFTER_THOUSANDS_COMMA = re.compile(r"0\d\d")


class NumberList(list[float]):
    """The value of one flag. typer takes a plain `list` to mean that the flag is repeated."""


class CountList(list[int]):
    """The same, of whole numbers."""


def number(help: str, metavar: str = "SHARE") -> Any:
    return _option(_one_number, help, metavar)


def count(help: str, metavar: str = "COUNT") -> Any:
    return _option(lambda flag, text: _whole(flag, _one_number(flag, text)), help, metavar)


def numbers(help: str, metavar: str, *names: str) -> Any:
    return _option(_numbers, help, metavar, *names)


def counts(help: str, metavar: str) -> Any:
    return _option(lambda flag, text: [_whole(flag, value) for value in _numbers(flag, text)], help, metavar)


def _option(parse: Callable[[str, str], object], help: str, metavar: str, *names: str) -> Any:
    """A flag whose text is parsed here, so that every mistake gets the same kind of message."""

    def read(param: typer.CallbackParam, value: Any) -> object:
        if value is None:
            return None
        flag = param.opts[0]
        return [parse(flag, text) for text in value] if param.multiple else parse(flag, value)

    return typer.Option(*names, metavar=metavar, help=help, parser=str, callback=read)


def _numbers(flag: str, text: str) -> list[float]:
    """Numbers separated by commas. `5%` is 0.05."""
    parts = [part.strip() for part in text.split(",")]
    if any(map(_AFTER_THOUSANDS_COMMA.fullmatch, parts[1:])):
        raise JobError(f"{flag}: commas separate values, so write 40000 and not 40,000; got {text!r}.")
    values = []
    for part in parts:
        try:
            value = float(part[:-1] + "e-2" if part.endswith("%") else part)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise JobError(f"{flag}: {part!r} is not a number. Write numbers such as 1200, 0.05 or 5%.")
        values.append(value)
    return values


def _one_number(flag: str, text: str) -> float:
    if "," in text:
        raise JobError(f"{flag} takes one number, with no commas, such as 40000 or 0.05; got {text!r}.")
    return _numbers(flag, text)[0]


AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
Confidence = Annotated[float, number("The confidence level of the interval.")]


def exactly_one(**given: object) -> None:
    """Refuse unless just one of these flags was given."""
    if sum(value is not None for value in given.values()) != 1:
        *others, last = map(_flag, given)
        raise JobError(f"Give exactly one of {', '.join(others)} or {last}.")


@contextmanager
def blaming(**flags: str) -> Iterator[None]:
    """Turn the library's refusal into one that names a flag: the argument's own name, unless in `flags`."""
    from estimation import InputError

    try:
        yield
    except InputError as error:
        problem = _ARGUMENT.sub(lambda name: _flag(name[0]), error.problem)
        raise JobError(f"{flags.get(error.argument, _flag(error.argument))} {problem}.") from None
    except (OverflowError, ZeroDivisionError):
        raise JobError("These numbers are too large or too small to work with. Check their units.") from None


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _whole(flag: str, value: float) -> int:
    if not value.is_integer():
        raise JobError(f"{flag} takes whole numbers; got {value:g}.")
    return int(value)
