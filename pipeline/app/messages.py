"""Errors and warnings in the terms of the page.

They are written for the command line, and name job keys in backticks. Here a key becomes the label of its
control, which is then shown beside the message. Advice that the page cannot follow is left out.
"""

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial

from pipeline.app import controls
from pipeline.app.controls import Control
from pipeline.app.previews import MEANINGS
from pipeline.config.loading import LoadedJob
from pipeline.config.schema import Job, ListSpec

_CONTROLS = {control.key: control for control in (*controls.OF_A_LIST, *controls.OF_THE_JOB)}
_COLUMN_KEYS = ("columns", "alternatives", "extra", "id")
_KEYS = {*Job.model_fields, *ListSpec.model_fields, *_CONTROLS, "stratify_by", "design", "ignore", "kind"}
_KEY = re.compile(r"`((\w+)[\w.]*)(?:: ([^`]+))?`")
_KEY_PATH = re.compile(
    rf"(?m)^ *(?:line \d+, )?(?=(?:{'|'.join(Job.model_fields)})[.:])"
    r"(lists\.[^:]*\.(?=[a-z]))?([^:]*?)(?:\.\d+)?: "
)
_UPLOAD = r"[0-9a-f]{12}(?:\.[a-z0-9]+)?"
_COMMAND = re.compile(r"(?<!\S)--[a-z]|`listoverlap |: listoverlap |`pip |\bthe key\b|\(`review")
_REPHRASED = {
    r"(?: under th(?:e|is) list)?(?: in a job\sfile)(?: \(`listoverlap init` writes one\))?": "",
    r" under this list": "",
    r" or `extra`": "",
    r"`merge`": "listoverlap",
    r" Give the mailing file first, and then the responses\.": "",
    r" Exact matching and outside links leave none.*": "",
    r"remove `id` from the job": "use no column as the row's id under `columns`",
    r"as the job says": "as you chose",
    r", or to \{\} if no column does": "",
    r"End the name in \.csv or \.parquet": "Choose CSV as the kind of file",
    r"(?<=[Rr]un )(?:the|that) job again": "the count again",
}


@dataclass
class PageMessage:
    text: str = ""
    list_name: str | None = None
    controls: list[Control] = field(default_factory=list)
    """Those that mend it."""
    proposed: dict[str, str] = field(default_factory=dict)
    """Key: the value that the message proposes."""
    is_about_columns: bool = False


def for_the_page(message: str, loaded: LoadedJob, list_name: str | None = None) -> PageMessage:
    lists = loaded.job.lists
    page = PageMessage(list_name=list_name or _list_in(message, lists))
    # An added file is stored under a name that the user has never seen.
    for name, spec in lists.items():
        if spec.path and re.fullmatch(_UPLOAD, spec.path.name) and spec.path.name in message:
            page.list_name = page.list_name or name
            message = message.replace(str(spec.path), spec.path.name)
    message = re.sub(rf"\b{_UPLOAD}\b", "the file", re.sub(rf" \({_UPLOAD}\)", "", message))
    for pattern, words in _REPHRASED.items():
        message = re.sub(pattern, words, message)
    lines = (" ".join(_sentences(line.strip(), page)) for line in _without_key_paths(message).splitlines())
    page.text = "\n".join(filter(None, lines))
    if page.list_name is None:
        page.controls = [control for control in page.controls if control in controls.OF_THE_JOB]
    return page


def _list_in(message: str, names: Collection[str]) -> str | None:
    longest_first = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    found = re.search(rf"\b[Ll]ist(?: |s\.)({longest_first})(?!\w)", message)
    return found[1] if found and names else None


def _without_key_paths(message: str) -> str:
    """The job's checker writes `line 3, lists.a.price: must be a number`."""

    def labelled(found: re.Match[str]) -> str:
        control = _CONTROLS.get(found[2])
        return f"“{control.label}” " if control else f"In the job file, {found[0].strip()} "

    message = re.sub(r"\A.* has (a mistake|\d+ mistakes):\n", "", message)
    message = re.sub(r"(?m)^ *(?:line \d+, )?lists: has (\d+)\.", r"That would make \1 lists.", message)
    return _KEY_PATH.sub(labelled, message)


def _sentences(line: str, page: PageMessage) -> Iterator[str]:
    for number, sentence in enumerate(re.split(r"(?<=\.) (?=[A-Z`]|the file)", line)):
        # What is wrong comes first, where a plain word in backticks is a column, even one called id.
        is_remedy = number > 0 or bool(re.match(r"Set |.*\((if|now) ", sentence))
        for aside in re.findall(r" \([^()]*\)|,? (?:or|and also|and any) [^,;]*?(?=[,;]|\.?$)", sentence):
            if _is_beyond_the_page(aside, is_remedy):
                sentence = sentence.replace(aside, "")
        if number and _is_beyond_the_page(sentence, is_remedy):
            continue
        sentence = _KEY.sub(partial(_labelled, is_remedy=is_remedy, page=page), sentence)
        if number and any(control.consent and control.label in sentence for control in page.controls):
            continue  # The button says it.
        sentence = re.sub(r"`([^`]*)`", r"“\1”", _with_choices_worded(sentence, page.controls))
        yield sentence if sentence.startswith("listoverlap") else sentence[:1].upper() + sentence[1:]


def _with_choices_worded(sentence: str, named: Iterable[Control]) -> str:
    for control in named:
        for words, value in control.choices.items():
            if isinstance(value, str) and f"“{control.label}” to " in sentence:
                sentence = re.sub(rf"(?<= to | or )`?{re.escape(value)}`?(?![\w+])", f"“{words}”", sentence)
    return sentence


def _is_key(found: re.Match[str], is_remedy: bool) -> bool:
    return found[2] in _KEYS and (is_remedy or not found[0].strip("`").isalpha())


def _is_beyond_the_page(text: str, is_remedy: bool) -> bool:
    keys = {found[1] for found in _KEY.finditer(text) if _is_key(found, is_remedy)}
    return bool(_COMMAND.search(text) or keys - {*_CONTROLS, *_COLUMN_KEYS})


def _labelled(found: re.Match[str], is_remedy: bool, page: PageMessage) -> str:
    key, value = found[1], found[3]
    if not _is_key(found, is_remedy):
        return f"“{MEANINGS[key]}”" if key in MEANINGS and "_" in key else found[0]
    if key in _COLUMN_KEYS:
        page.is_about_columns = True
        return "“Columns”"
    if not (control := _CONTROLS.get(key)):
        return key.replace("_", " ").replace(".", " ")
    if control not in page.controls:
        page.controls.append(control)
    if value is None:
        return f"“{control.label}”"
    page.proposed[key] = value
    wording = next((words for words, own in control.choices.items() if own == value), value)
    return f"“{control.label}: {wording}”"
