"""America's numbered roads, which every list shortens in its own way: County Road 5, CO RD 5, CR-5."""

import re

_ROAD = r"(?:ROAD|RD|ROUTE|RTE?|HIGHWAY|HWY|HY)"
_SYSTEMS = {
    "COUNTY": rf"(?:COUNTY|CNTY|CTY|CO|PARISH)(?: TRUNK)? {_ROAD}|C ?R|CTH|COUNTY",
    "TOWNSHIP": rf"(?:TOWNSHIP|TWP|TOWN) {_ROAD}|TR",
    "FARM": rf"(?:FARM|RANCH)(?: TO)?(?: MARKET| MKT)?(?: {_ROAD})?|F ?M(?: {_ROAD})?|RM",
    "PRIVATE": rf"(?:PRIVATE|PVT) {_ROAD}|PR",
    # People call one road State Route 9, US 9 and Highway 9, so these systems are not told apart.
    "": rf"(?:(?:STATE|ST|U ?S|INTERSTATE) )?{_ROAD}|S ?R|SH|STH|U ?S|INTERSTATE|IH?",
}
_NUMBERED = re.compile(
    "(?:" + "|".join(f"({spellings})" for spellings in _SYSTEMS.values()) + ")"
    r"(?:[ -]?(?:NO )?0*(\d{1,5}[A-Z]?)|(?<=[A-Z]{2}) ([A-Z]{1,2})$)(?= |$)"
)


def read_numbered_road(words: list[str]) -> tuple[str, str, list[str]] | None:
    """The road's name, its type and the words after it. The number leads the name, as it matters most."""
    text = " ".join(words)
    found = _NUMBERED.match(text)
    if not found:
        return None
    *systems, number, letters = found.groups()
    system = next(name for name, written in zip(_SYSTEMS, systems, strict=True) if written)
    # Wisconsin's county roads have letters. Elsewhere letters are a street's type, as in "Ranch Dr".
    if letters and (system != "COUNTY" or words[:-1] == ["COUNTY"]):
        return None
    return f"{number or letters} {system}".rstrip(), "RD" if system else "HWY", text[found.end() :].split()
