"""A job file's text as plain data.

YAML guesses types from spelling: `no` is false, `007` is 7 and `2024` is a number. Names of lists and
columns must survive, so every value stays text here and the schema says which ones are numbers.
"""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from pipeline.common.decoding import UNICODE, guess_encoding
from pipeline.common.errors import JobError
from pipeline.common.passwords import ADVICE, holds_secret
from pipeline.config.error_messages import Key, Mistake

_NULL = "tag:yaml.org,2002:null"
_MERGE = "tag:yaml.org,2002:merge"
_DEEPEST = 12
_MOST_VALUES = 20_000


@dataclass
class Draft:
    """A job before it is checked."""

    data: dict[str, Any] = field(default_factory=dict)
    lines: dict[Key, int] = field(default_factory=dict)
    mistakes: list[Mistake] = field(default_factory=list)
    values: int = 0
    """How many have been read, counting an alias each time that it is used."""


def read_draft(path: Path) -> Draft:
    return parse_draft(read_job_text(path), path)


def parse_draft(text: str, path: Path) -> Draft:
    draft = Draft()
    try:
        node = yaml.compose(_untab_json(text), Loader=yaml.SafeLoader)
    except (yaml.YAMLError, RecursionError) as error:
        raise JobError(_syntax_message(path, text, error)) from None
    if not isinstance(node, yaml.MappingNode):
        raise JobError(
            f"{path} is not a job: it needs the key `lists`. Write one with: listoverlap init A.csv B.csv"
        )
    draft.data = _plain(node, (), draft)
    return draft


def apply_overrides(draft: Draft, overrides: Iterable[str]) -> None:
    """Apply `--set key=value`. A number in the key picks an item of a list, from 0."""
    for override in overrides:
        name, equals, text = override.partition("=")
        if not equals or not name.strip():
            message = "each --set needs a key, `=` and a value, as in --set sample.size=5000."
            draft.mistakes.append(Mistake((), message))
        else:
            _set(draft, name.strip().split("."), text)


def _set(draft: Draft, parts: list[str], text: str) -> None:
    holder: Any = draft.data
    key: Key = ()
    while True:
        part: Any = parts.pop(0)
        if isinstance(holder, list):
            if not part.isdecimal() or int(part) > len(holder):
                draft.mistakes.append(Mistake(key, f"--set needs a number from 0 to {len(holder)} here."))
                return
            part = int(part)
            holder.extend([None] * (part + 1 - len(holder)))
        else:
            holder.setdefault(part, None)
        key += (part,)
        if not parts:
            break
        if not isinstance(holder[part], dict | list):
            holder[part] = [] if key == ("checks",) else {}
        holder = holder[part]
    holder[part] = _override_value(text, key, draft)
    draft.lines = {other: line for other, line in draft.lines.items() if other[: len(key)] != key} | {key: 0}


def _override_value(text: str, key: Key, draft: Draft) -> Any:
    """Only brackets and quotes make it YAML, so that a path may hold `#` or `: `."""
    if not text.lstrip().startswith(("[", "{", '"', "'")):
        return None if text in ("", "null", "~") else text
    try:
        node = yaml.compose(text, Loader=yaml.SafeLoader)
        return node and _plain(node, key, draft)
    except (yaml.YAMLError, RecursionError):
        draft.mistakes.append(Mistake(key, "the value is not valid YAML. Close its brackets and quotes."))
        return None


def read_job_text(path: Path) -> str:
    if holds_secret(str(path)):
        raise JobError(f"The job's path is an address that holds a password. {ADVICE}")
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise JobError(f"Cannot read the job file {path}: {error.strerror}. Check its path.") from None
    try:
        # A code page guessed from an accent or two could silently change a value that decides who is mailed.
        return raw.decode(guess_encoding(raw, UNICODE)).removeprefix("\ufeff")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise JobError(f"{path}, line {line}: this is not UTF-8 text. Save the job file as UTF-8.") from None


def _untab_json(text: str) -> str:
    """JSON is YAML, except for tabs between its values and its way of escaping the rarest characters."""
    try:
        json.loads(text)
    except ValueError:
        return text
    pair = r"\\ud[89ab][0-9a-f]{2}\\ud[c-f][0-9a-f]{2}"
    return re.sub(pair, lambda found: json.loads(f'"{found[0]}"'), text.replace("\t", " "), flags=re.I)


def _plain(node: yaml.Node, key: Key, draft: Draft) -> Any:
    draft.values += 1
    if len(key) > _DEEPEST:
        raise JobError("The job nests too deeply. Check that no YAML alias refers to itself.")
    if draft.values > _MOST_VALUES:
        raise JobError(f"The job has over {_MOST_VALUES:,} values. Check for YAML aliases of other aliases.")
    if isinstance(node, yaml.ScalarNode):
        return None if node.tag == _NULL else node.value
    if isinstance(node, yaml.SequenceNode):
        draft.lines |= {(*key, place): item.start_mark.line + 1 for place, item in enumerate(node.value)}
        return [_plain(item, (*key, place), draft) for place, item in enumerate(node.value)]
    merged: dict[str, Any] = {}
    own: dict[str, Any] = {}
    for name, value in node.value:
        line = name.start_mark.line + 1
        draft.values += 1
        if name.tag == _MERGE:
            for source in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                shared = _plain(source, (*key, "<<"), draft)
                if isinstance(shared, dict):
                    merged = shared | merged
                else:
                    draft.mistakes.append(Mistake(key, "`<<` needs an alias of keys, as in `<<: *common`."))
        elif not isinstance(name, yaml.ScalarNode):
            draft.mistakes.append(Mistake(key, f"the key on line {line} must be plain text. Quote it."))
        elif name.value in own:
            message = f"is given again on line {line}. Keep one of the two, or rename it."
            draft.mistakes.append(Mistake((*key, name.value), message))
        else:
            draft.lines[*key, name.value] = line
            own[name.value] = _plain(value, (*key, name.value), draft)
    return merged | own


def _syntax_message(path: Path, text: str, error: Exception) -> str:
    """The line is never quoted: it may hold a password."""
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        return f"{path} is not YAML text. Save the job file as plain text in UTF-8."
    number = error.problem_mark.line + 1
    line = "".join(text.splitlines()[number - 1 : number])
    if "\t" in line:
        return f"{path}, line {number}: YAML does not allow a tab here. Use spaces."
    if "\N{NO-BREAK SPACE}" in text:
        remedy = "The file has no-break spaces, as text pasted from a web page does. Retype them as spaces."
    elif "\\" in line and "double-quoted" in (error.context or ""):
        remedy = "Put a path with backslashes in single quotes, or use forward slashes."
    elif "${" in line:
        remedy = 'Inside { } or [ ], put a variable in quotes: "${NAME}".'
    else:
        remedy = "Check the indentation and brackets here and just above, and quote any text that holds `: `."
    return f"{path}, line {number}: this is not valid YAML ({error.problem}). {remedy}"
