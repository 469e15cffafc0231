"""The keys of a job that the page can change, each with its label. No control says where a file is."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pipeline.app.project import literal
from pipeline.common.errors import JobError

ABSENT: Any = ...
"""The value of a key that the job does not give. None is a key with nothing after it."""


class FormInput(NamedTuple):
    name: str
    label: str
    value: str
    options: Mapping[str, str] | None = None
    """Value: wording. A box to type in has none."""


@dataclass(frozen=True)
class FileContents:
    """What there is to choose from."""

    columns: Sequence[str] = ()
    sheets: Sequence[str] = ()


@dataclass(frozen=True)
class Control:
    """A box to type in."""

    key: str
    label: str
    hint: str = ""
    choices: Mapping[str, Any] = field(default_factory=dict)
    """Wording: value."""
    uses: Sequence[str] = ("mail", "suppress", "seed")
    consent: str = ""
    """The words of a button that takes the value which a message proposes."""

    def inputs(self, value: Any, contents: FileContents) -> list[FormInput]:
        return [FormInput(self.key, self.label, value if isinstance(value, str) else "")]

    def value(self, texts: Sequence[str], before: Any) -> Any:
        return literal(texts[0].strip()) or ABSENT


class Choice(Control):
    def inputs(self, value: Any, contents: FileContents) -> list[FormInput]:
        choices = {**self.choices, **{name: name for name in contents.sheets if self.key == "sheet"}}
        return [_menu(self.key, self.label, value, choices)]

    def value(self, texts: Sequence[str], before: Any) -> Any:
        return _chosen(texts[0])


class Switch(Choice):
    """Whether a section is there at all."""

    def inputs(self, value: Any, contents: FileContents) -> list[FormInput]:
        return super().inputs(ABSENT if value is ABSENT else {}, contents)

    def value(self, texts: Sequence[str], before: Any) -> Any:
        return (before if isinstance(before, dict) else {}) if texts[0] else ABSENT


class Numbers(Control):
    def inputs(self, value: Any, contents: FileContents) -> list[FormInput]:
        return super().inputs(", ".join(value) if isinstance(value, list) else "", contents)

    def value(self, texts: Sequence[str], before: Any) -> Any:
        return re.findall(r"\w+", texts[0]) or ABSENT


class CellRule(Control):
    """A column and its values. Further columns that the job gives stay as they are."""

    def inputs(self, value: Any, contents: FileContents) -> list[FormInput]:
        column, cells = next(iter(value.items())) if isinstance(value, dict) and value else (value, [])
        listed = ", ".join(cell or "" for cell in (cells if isinstance(cells, list) else [cells]))
        choices = {**self.choices, **{name: name for name in contents.columns}}
        return [_menu(self.key, self.label, column, choices), FormInput(f"{self.key}:", "has one of", listed)]

    def value(self, texts: Sequence[str], before: Any) -> Any:
        column, cells = _chosen(texts[0]), [literal(cell.strip()) for cell in texts[1].split(",")]
        if not isinstance(column, str):
            if any(cells) and not isinstance(before, dict):
                raise JobError(f"“{self.label}” needs a column in which to look for those values.")
            return column
        if not any(cells):
            raise JobError(f"“{self.label}” needs the values to look for, such as: Yes, Y")
        others = list(before.items())[1:] if isinstance(before, dict) else []
        return {column: list(filter(None, cells)), **dict(others)}


class Survivor(Control):
    """The first of the job's preferences."""

    def inputs(self, value: Any, contents: FileContents) -> list[FormInput]:
        test, column = next(iter(value[0].items())) if isinstance(value, list) and value else (ABSENT, ABSENT)
        columns = {"": ABSENT} | {name: name for name in contents.columns}
        return [
            _menu(self.key, self.label, test, self.choices),
            _menu(f"{self.key}:", "in the column", column, columns),
        ]

    def value(self, texts: Sequence[str], before: Any) -> Any:
        test, column = map(_chosen, texts)
        if test is ABSENT:
            return ABSENT
        if column is ABSENT:
            raise JobError(f"“{self.label}” needs a column to go by. Choose one beside it.")
        return [{test: column}, *(before[1:] if isinstance(before, list) else [])]


def _menu(name: str, label: str, value: Any, choices: Mapping[str, Any]) -> FormInput:
    def coded(own: Any) -> str:
        return "" if own is ABSENT or own is None else json.dumps(own)

    options = {coded(own): wording for wording, own in choices.items()}
    options.setdefault(coded(value), value if isinstance(value, str) else "As in the job file")
    return FormInput(name, label, coded(value), options)


def _chosen(text: str) -> Any:
    # Written out again, so that no escape in the JSON can hide a variable.
    return json.loads(literal(json.dumps(json.loads(text)))) if text else ABSENT


_AUTOMATIC = {"Work it out": ABSENT}
_FLAG = {**_AUTOMATIC, "No column": {}}
_MAILED = ("mail", "seed")

USE = Choice(
    "use",
    "This list is",
    choices={"To be mailed or compared": ABSENT, "People never to mail": "suppress", "Seeds": "seed"},
)
PRICE = Control(
    "price", "Price", "For the whole list, in any currency. Leave it blank for your own.", uses=["mail"]
)
ABOUT_A_LIST = [
    USE,
    PRICE,
    Choice(
        "suppresses",
        "Each row keeps out",
        choices={"Whoever gets one letter": ABSENT, "That person": "person", "The whole home": "household"},
        uses=["suppress"],
    ),
]
READING = [
    Choice("sheet", "Sheet", choices=_AUTOMATIC),
    Choice(
        "encoding",
        "Encoding",
        "Change this if accented letters look wrong.",
        {
            **_AUTOMATIC,
            "Unicode (UTF-8)": "utf-8",
            "Unicode (UTF-16)": "utf-16",
            "Western Windows (cp1252)": "cp1252",
            "Western Mac (mac-roman)": "mac-roman",
            "Western DOS (cp850)": "cp850",
            "A mixture (utf-8+cp1252)": "utf-8+cp1252",
            "Central European (cp1250)": "cp1250",
            "Cyrillic (cp1251)": "cp1251",
            "Greek (cp1253)": "cp1253",
            "Turkish (cp1254)": "cp1254",
            "Hebrew (cp1255)": "cp1255",
            "Arabic (cp1256)": "cp1256",
            "Baltic (cp1257)": "cp1257",
            "Japanese (cp932)": "cp932",
            "Simplified Chinese (gb18030)": "gb18030",
            "Traditional Chinese (cp950)": "cp950",
            "Korean (cp949)": "cp949",
        },
    ),
    Control("header_row", "Header line", "The line that names the columns, or 0 if none does."),
    Control("footer_rows", "Rows of totals at the end"),
    Choice(
        "separator",
        "Separator",
        choices=_AUTOMATIC | {name.title(): name for name in ("comma", "semicolon", "tab", "pipe", "none")},
    ),
    Choice("quote", "Quotes", choices={**_AUTOMATIC, "Ignore them": "none"}),
    Choice("line_breaks", "Cells of several lines", choices={**_AUTOMATIC, "Yes": "true", "No": "false"}),
    Choice(
        "short_rows",
        "Rows with too few cells",
        choices={**_AUTOMATIC, "Use them": "pad", "Set them aside": "set_aside"},
    ),
    Numbers("widths", "Widths of the columns", "In characters, such as: 20, 30, 5"),
    Control("member", "File in the zip"),
    Control("table", "Table"),
    Control("time_zone", "Time zone", "Such as Europe/London."),
    Choice(
        "date_order",
        "Order in dates",
        choices={**_AUTOMATIC, "Day first": "dmy", "Month first": "mdy", "Year first": "ymd"},
    ),
    Control("country", "Country of the phone numbers", "Such as US or GB."),
    Choice(
        "max_rejected",
        "Unreadable rows allowed",
        choices={"1%": ABSENT, "5%": "0.05", "25%": "0.25", "Any number": "1"},
        uses=_MAILED,
    ),
]
ROWS = [
    CellRule("suppress_when", "Never mail a row whose", choices=_FLAG, uses=_MAILED),
    CellRule("deceased_when", "Take as deceased a row whose", choices=_FLAG),
    Choice(
        "guess_other_flags",
        "Other such marks",
        "For example, a Do Not Mail column.",
        {"Obey them too": "true", "Ignore them": "false"},
        uses=(),
    ),
    CellRule("only", "Use only a row whose", choices={"No rule": ABSENT}, uses=_MAILED),
    CellRule("except", "Leave out a row whose", choices={"No rule": ABSENT}, uses=_MAILED),
    Control("key_code", "Key code", "Marks this list's letters. Blank means its name.", uses=_MAILED),
    Control(
        "net_floor", "Least share paid for", "On net terms, such as 0.85. Blank means all.", uses=["mail"]
    ),
    Control(
        "max_unusable",
        "Unusable rows accepted",
        "The people on such rows may be mailed.",
        uses=["suppress"],
        consent="Go on without those rows",
    ),
]
OF_A_LIST = [*ABOUT_A_LIST, *READING, *ROWS]

ENTITY = Choice(
    "entity",
    "Count and mail each",
    choices={
        "Person, or else firm": ABSENT,
        "Person": "person",
        "Home": "household",
        "Organisation": "organisation",
    },
)
COUNTING = [
    ENTITY,
    Choice(
        "sample.size",
        "Rows to look up",
        "More rows give a narrower interval, and take longer.",
        {"The usual number": ABSENT, "50,000 of each list": "50000", "Every row": "all"},
    ),
]
MAILING = [
    ENTITY,
    Choice(
        "mailing.split",
        "Test panels",
        "Each list is dealt at random, to try two letters.",
        {
            "None": ABSENT,
            "A and B, half each": {"A": "0.5", "B": "0.5"},
            "A 80% and B 20%": {"A": "0.8", "B": "0.2"},
            "A 90% and B 10%": {"A": "0.9", "B": "0.1"},
            "A, B and C, a third each": dict.fromkeys("ABC", "0.333"),
            "A to D, a quarter each": dict.fromkeys("ABCD", "0.25"),
        },
    ),
]
_FOR_A_PRINTER = "source_list source_id key_code split mail_addressee mail_salutation mail_organisation"
_ADDRESS = "mail_address mail_address2 mail_city mail_region mail_postcode"
MORE_MAILING = [
    Survivor(
        "mailing.prefer",
        "Of someone's rows, keep",
        choices={
            "The one on the highest list": ABSENT,
            "The latest date": "latest",
            "The earliest date": "earliest",
            "The largest number": "most",
            "The smallest number": "least",
        },
    ),
    Choice(
        "mailing.fill_blanks",
        "Blanks in the row that is kept",
        choices={"Leave them": ABSENT, "Fill them from the other rows": "true"},
    ),
    Switch(
        "mailing",
        "Labels",
        "Labels need an address. Choose none for a mailing by email.",
        {"Add addressee and greeting": {}, "None, and no panels": ABSENT},
    ),
    Choice(
        "mailing.columns",
        "Columns of the file",
        choices={"All": ABSENT, "Only what a printer needs": f"{_FOR_A_PRINTER} {_ADDRESS}".split()},
    ),
    Control("mailing.fallback_salutation", "Greeting where there is no name", "Blank means Dear Friend."),
    Control("mailing.fallback_addressee", "Addressee where there is none", "Blank means Current Resident."),
]
DOUBT = Choice(
    "matcher.possible",
    "Doubtful opt-outs",
    "People who only resemble someone never to be mailed.",
    {"Keep them out": ABSENT, "Keep out only the likelier": "0.2"},
)
"""It risks letters to those who opted out, so only a warning offers it."""
OF_THE_JOB = list({control.key: control for control in (*COUNTING, *MAILING, *MORE_MAILING, DOUBT)}.values())


def value_at(data: Any, key: str) -> Any:
    for part in key.split("."):
        data = data.get(part, ABSENT) if isinstance(data, dict) else ABSENT
    return data


def apply_form(controls: Iterable[Control], form: Mapping[str, str], data: dict[str, Any]) -> None:
    """Only what differs from what the page showed is written, so that the rest stays as it was spelt."""
    changed = []
    for control in controls:
        shown = control.inputs(value_at(data, control.key), FileContents())
        texts = [form.get(own.name, own.value) for own in shown]
        if texts != [own.value for own in shown]:
            changed.append((control, texts))
    # A section's own switch comes after its keys.
    for control, texts in sorted(changed, key=lambda change: "." not in change[0].key):
        value, holder = control.value(texts, value_at(data, control.key)), data
        *sections, key = control.key.split(".")
        for section in sections:
            holder[section] = holder.get(section) or {}
            holder = holder[section]
        if value is ABSENT:
            holder.pop(key, None)
        else:
            # Choosing one column must not undo the marks that were found in others.
            if key in ("suppress_when", "deceased_when") and value and key not in holder:
                holder["guess_other_flags"] = "true"
            holder[key] = value
