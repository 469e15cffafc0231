"""`${NAME}` in a job: filling it from the environment, and keeping its value out of reports."""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from pipeline.common.errors import JobError, ListOverlapError
from pipeline.config.error_messages import Key, Mistake
from pipeline.config.yaml_text import Draft

_VARIABLE = re.compile(r"\$(\$?)\{(?:([A-Za-z_]\w*)(?::-([^}]*))?\})?")


def expand_variables(draft: Draft) -> dict[Key, dict[str, str]]:
    """Fill in the draft's variables. Returns, for each key that used some, their names and values."""
    used: dict[Key, dict[str, str]] = {}

    def fill(found: re.Match[str], key: Key) -> str:
        escaped, name, default = found.groups()
        if escaped:
            return found[0][1:]
        if not name:
            problem = "write a variable as ${NAME} or ${NAME:-default}, or $${ for a plain ${."
        elif value := os.environ.get(name):
            used.setdefault(key, {})[name] = value
            return value
        elif default is not None:
            return str(default)
        else:
            problem = f"the variable {name} is unset or empty. Set it, or write ${{{name}:-default}}."
        draft.mistakes.append(Mistake(key, problem))
        return found[0]

    def walk(value: Any, key: Key) -> Any:
        if isinstance(value, dict):
            return {name: walk(item, (*key, name)) for name, item in value.items()}
        if isinstance(value, list):
            return [walk(item, (*key, place)) for place, item in enumerate(value)]
        return _VARIABLE.sub(lambda found: fill(found, key), value) if isinstance(value, str) else value

    draft.data = walk(draft.data, ())
    return used


def conceal(value: Any, variables: Mapping[str, str], *, in_words: bool = False) -> Any:
    """Put `${NAME}` back wherever a variable's value stands in the text of `value`.

    A short value counts only between word breaks, or a `1` would be struck out of every digest, unless
    `in_words` is set.
    """
    if isinstance(value, dict):
        return {name: conceal(item, variables, in_words=in_words) for name, item in value.items()}
    if isinstance(value, list):
        return [conceal(item, variables, in_words=in_words) for item in value]
    if not isinstance(value, str):
        return value
    names = {_bare(text): name for name, text in variables.items()}
    forms = [re.escape(text) if in_words else _whole(text) for text in sorted(names, key=len, reverse=True)]
    # What is concealed already stays as it is.
    pattern = "|".join([r"\$\{\w+\}", *forms])
    return re.sub(pattern, lambda found: f"${{{names[found[0]]}}}" if found[0] in names else found[0], value)


def conceal_connections(job: Mapping[str, Any], variables: Mapping[str, str]) -> dict[str, Any]:
    """A job's keys as the store keeps them. Paths stay, since a large file is found again by its path."""
    return _with_connections(job, lambda text: conceal(text, variables, in_words=True))


def reveal_connections(job: Mapping[str, Any]) -> dict[str, Any]:
    """Undo `conceal_connections` from the environment."""

    def value_of(found: re.Match[str]) -> str:
        if not (value := os.environ.get(found[1])):
            raise JobError(
                f"The run's lists must be read again, which needs the variable {found[1]}. Set it."
            )
        return _bare(value)

    return _with_connections(job, lambda text: re.sub(r"\$\{([A-Za-z_]\w*)\}", value_of, text))


@contextmanager
def concealing_errors(variables: Mapping[str, str]) -> Iterator[None]:
    """Keep the values of variables out of messages, which end up in logs."""
    try:
        yield
    except ListOverlapError as error:
        message = conceal(str(error), variables)
        if hidden := [name for name in variables if f"${{{name}}}" in message]:
            remedy = f"add `public_variables: [{', '.join(hidden)}]` to the job"
            message += f"\nA variable may be a secret, so its value is not shown. If it is not one, {remedy}."
        error.args = (message,)
        raise


def _with_connections(job: Mapping[str, Any], change: Callable[[str], str]) -> dict[str, Any]:
    lists = {
        name: spec | ({"query": change(spec["query"])} if "query" in spec else {})
        for name, spec in job["lists"].items()
    }
    spark = {"spark": {key: change(text) for key, text in job["spark"].items()}} if "spark" in job else {}
    return {**job, "lists": lists, **spark}


def _bare(text: str) -> str:
    """A path loses a first `./` or `~/` and its last slash when it is made absolute."""
    return re.sub(r"^[.~]/|/+$", "", text) or text


def _whole(text: str) -> str:
    return re.escape(text) if len(text) >= 6 else rf"(?<![A-Za-z0-9]){re.escape(text)}(?![A-Za-z0-9])"
