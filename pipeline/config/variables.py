"""`${NAME}` in a job: filling it from the environment, and keeping its value out of reports."""

import os
import re
from collections.abc import Mapping
from typing import Any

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


def conceal(value: Any, variables: Mapping[str, str]) -> Any:
    """Put `${NAME}` back wherever a variable's value stands as whole words in the text of `value`."""
    if isinstance(value, dict):
        return {name: conceal(item, variables) for name, item in value.items()}
    if isinstance(value, list):
        return [conceal(item, variables) for item in value]
    if not isinstance(value, str) or not variables:
        return value
    # A path loses a first `./` or `~/` and its last slash when it is made absolute.
    names = {re.sub(r"^[.~]/|/+$", "", text) or text: name for name, text in variables.items()}
    pattern = "|".join(map(_whole, sorted(names, key=len, reverse=True)))
    return re.sub(pattern, lambda found: f"${{{names[found[0]]}}}", value)


def _whole(text: str) -> str:
    """A short value counts only between word breaks, or a `1` would be struck out of every digest."""
    return re.escape(text) if len(text) >= 6 else rf"(?<![A-Za-z0-9]){re.escape(text)}(?![A-Za-z0-9])"
