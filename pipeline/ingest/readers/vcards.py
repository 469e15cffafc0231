"""Reading vCard files, versions 2.1 to 4.0. Each card is a record."""

import re
from collections.abc import Iterator
from typing import Any

from pipeline.config.source import Source
from pipeline.ingest.readers.encodings import Encoding, open_text, read_lines
from pipeline.ingest.readers.files import Part
from pipeline.ingest.readers.headers import label_key
from pipeline.ingest.readers.reader import Ledger, Reader

_NAME = {"Given Name": "given", "Middle Name": "additional", "Surname": "family", "Suffix": "suffix"}
_ADDRESS = {
    "Street": "street",
    "Extended Address": "extended",
    "City": "city",
    "Region": "region",
    "Postcode": "code",
}
_PLAIN = {
    "Full Name": "fn",
    "Birthday": "bday",
    "Gender": "gender",
    "Title": "title",
    "Note": "note",
    "UID": "uid",
}
_MOST_ADDRESSES = 3
HEADER = [
    *_NAME,
    "Organisation",
    "Email",
    "Phone",
    *(f"Address {number + 1} - {part}" for number in range(_MOST_ADDRESSES) for part in _ADDRESS),
    *_PLAIN,
]
# Pictures are most of a file's bytes, and programs disagree on how to fold them.
_MEDIA = re.compile(r"^(?:\w+\.)?(?:PHOTO|LOGO|SOUND|KEY)[;:].*\n(?:[ \t].*\n|[\w+/=]*\r?\n)*", re.I | re.M)
_AGENT = re.compile(r"(\w+\.)?AGENT(;[^:]*)?:\s*", re.I)
_LABEL_BREAK = re.compile(r"[\r\n]|[\\^]n")
_NO_YEAR = ("--", "1604")
"""How a birthday with no year begins: in the standard, and in Apple's files."""


class VCardReader(Reader):
    def __init__(self, part: Part, source: Source) -> None:
        self._part, self._encoding = part, Encoding(part, source)
        self._encoding.settle()
        super().__init__(part, list(HEADER), {"format": "vcard", "encoding": self._encoding.name})
        self.notices += self._encoding.notices()

    def records(self, ledger: Ledger) -> Iterator[list[str]]:
        import vobject

        for line, text in self._cards():
            if not (text.upper().startswith("BEGIN:VCARD") and text.rstrip().upper().endswith("END:VCARD")):
                ledger.set_aside(self._part.name, line, "a card lacks its BEGIN or END line", text)
                continue
            try:
                is_quoted = "QUOTED-PRINTABLE" in text.upper()
                cells = _cells(vobject.readOne(text, allowQP=is_quoted).contents)
            except (vobject.base.VObjectError, ValueError, LookupError, AttributeError, TypeError):
                ledger.set_aside(self._part.name, line, "a card has a line that cannot be read", text)
            else:
                yield cells

    def _cards(self) -> Iterator[tuple[int, str]]:
        """Each card's first line and text. Taken one at a time, a broken card costs only itself."""
        start, lines = 0, list[str]()
        with open_text(self._part, self._encoding.name) as text:
            for number, line, mark in _without_agents(read_lines(text, self._part)):
                if mark == "BEGIN:VCARD" and lines:
                    yield start, _MEDIA.sub("", "".join(lines))
                    lines = []
                if lines or mark:
                    start = start if lines else number
                    lines.append(line)
                if mark == "END:VCARD":
                    yield start, _MEDIA.sub("", "".join(lines))
                    lines = []
        if lines:
            yield start, _MEDIA.sub("", "".join(lines))


def _without_agents(lines: Iterator[tuple[int, str]]) -> Iterator[tuple[int, str, str]]:
    """Each line's number, text and start. A card may hold its agent's card, which is left out."""
    depth, follows_agent = 0, False
    for number, line in lines:
        line = line.lstrip("\ufeff").rstrip("\r\n") + "\n"
        mark = line[:20].rstrip().upper()
        if mark == "BEGIN:VCARD":
            depth = depth + 1 if follows_agent else 0
        follows_agent = _AGENT.fullmatch(line) is not None if mark else follows_agent
        if not depth:
            yield number, line, mark
        elif mark == "END:VCARD":
            depth -= 1


def _cells(card: dict[str, list[Any]]) -> list[str]:
    def first(name: str) -> Any:
        return card[name][0].value if name in card else ""

    emails = [_text(line.value) for line in card.get("email", ())]
    phones = [_text(line.value).removeprefix("tel:") for line in card.get("tel", ()) if _takes_calls(line)]
    places = _addresses(card, _text(first("fn")))[:_MOST_ADDRESSES]
    places += [[""] * len(_ADDRESS)] * (_MOST_ADDRESSES - len(places))
    plain = {title: _text(first(name)) for title, name in _PLAIN.items()}
    if plain["Birthday"].startswith(_NO_YEAR):
        plain["Birthday"] = ""
    return [
        *(_text(getattr(first("n"), part, "")) for part in _NAME.values()),
        _text(first("org")[:1] if isinstance(first("org"), list) else first("org")),
        "; ".join(filter(None, emails)),
        "; ".join(filter(None, phones)),
        *(cell for place in places for cell in place),
        *plain.values(),
    ]


def _takes_calls(line: Any) -> bool:
    types = _types(line)
    return "FAX" not in types or "VOICE" in types or "CELL" in types


def _addresses(card: dict[str, list[Any]], name: str) -> list[list[str]]:
    """The home first. One that the card has only as a printed label goes whole in the street's cell."""
    found = [(line, cells) for line in card.get("adr", ()) if any(cells := _address(line.value))]
    labels = [(line, _text(line.value)) for line in card.get("label", ())]
    labels += [(line, ",".join(line.params.get("LABEL", ()))) for line in card.get("adr", ())]
    streets = [label_key(cells[0]) for _, cells in found if cells[0]]
    for line, label in labels:
        pieces = [piece.strip() for piece in _LABEL_BREAK.split(label)]
        whole = ", ".join(piece for piece in pieces if piece not in ("", name))
        if whole and not any(street in label_key(whole) for street in streets):
            found.append((line, [whole, *[""] * (len(_ADDRESS) - 1)]))
    return [cells for line, cells in sorted(found, key=lambda address: "HOME" not in _types(address[0]))]


def _address(value: Any) -> list[str]:
    street, *rest = (_text(getattr(value, part)) for part in _ADDRESS.values())
    box = _text(value.box)
    return [street or (f"PO Box {box}" if box.isdigit() else box), *rest]


def _types(line: Any) -> str:
    return " ".join([*line.params.get("TYPE", ()), *line.singletonparams]).upper()


def _text(value: Any) -> str:
    return (" ".join(map(_text, value)) if isinstance(value, list) else str(value)).strip()
