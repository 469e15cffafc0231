"""What no single cell can tell, settled once for a column from the evidence of its values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from pipeline.common.errors import DataError
from pipeline.common.notices import Notice
from pipeline.common.roles import DateOrder, Role
from pipeline.ingest.cleaning.contacts import sex_code
from pipeline.ingest.cleaning.dates import is_serial, numeric_pieces
from pipeline.ingest.cleaning.name_words import FAMILY_FIRST_SURNAMES, SUFFIXES, TITLES, known_given_names
from pipeline.ingest.cleaning.text import fold, words_of

NEEDS_EVIDENCE: tuple[Role, ...] = ("birth_date", "full_name", "sex", "postcode")

_ORDER_IN_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_SLIPS = 0.05
"""The share of dates that may contradict the rest and be put down to typing."""


@dataclass(frozen=True)
class Conventions:
    date_order: DateOrder = "mdy"
    serial_dates: bool = False
    """Dates are Excel's counts of days."""
    surname_first: bool = False
    """Full names without a comma read "SMITH JOHN"."""
    female_code: str = ""
    """The sex column's own code for women: 2 beside 1, or M (mujer) beside H (hombre)."""
    brazilian_postcodes: bool = False
    """Postcodes of eight digits are CEPs, and not ZIP+4 codes that have lost a leading zero."""
    phone_countries: list[str] = field(default_factory=list)
    """Where a number without a plus sign may be dialled from, the likeliest first."""
    real_fillers: list[str] = field(default_factory=list)
    """Cleaned addresses such as NO@ACME.NO that look like filler, but that somebody has opted out with."""


def settle(
    values: Mapping[Role, Sequence[str]], *, date_order: DateOrder | None, where: str
) -> tuple[Conventions, list[Notice]]:
    """`values` are distinct raw cells of each role in NEEDS_EVIDENCE, and `where` names the list."""
    notices: list[Notice] = []
    dates = values.get("birth_date", ())
    serial_dates = 2 * sum(map(is_serial, dates)) > len(dates)
    conventions = Conventions(
        date_order=_date_order(dates, date_order, where, notices),
        serial_dates=serial_dates,
        surname_first=_is_surname_first(values.get("full_name", ())),
        female_code=_female_code(values.get("sex", ())),
        brazilian_postcodes=_are_brazilian(values.get("postcode", ())),
    )
    if conventions.surname_first:
        message = f"In {where}, full names without a comma were read with the surname first."
        notices.append({"code": "surname_first", "message": message})
    return conventions, notices


def _date_order(
    dates: Sequence[str], given: DateOrder | None, where: str, notices: list[Notice]
) -> DateOrder:
    votes: dict[DateOrder, int] = {"mdy": 0, "dmy": 0, "ymd": 0}
    open_dates = dotted = 0
    for text in dates:
        if pieces := numeric_pieces(text):
            first, second, third = map(int, pieces)
            is_short = len(pieces[2]) <= 2
            if is_short and first > 31 and third <= 31:
                votes["ymd"] += 1
            elif 12 < first <= 31 and second <= 12:
                votes["dmy"] += 1
            elif 12 < second <= 31 and first <= 12:
                votes["mdy"] += 1
            elif first != second and 0 < min(first, second) <= max(first, second) <= 12:
                open_dates += 1
                dotted += text.count(".") == 2
    if votes["ymd"] > _SLIPS * sum(votes.values()):
        # Years 13 to 31 look like days.
        votes["ymd"] += votes["dmy"]
        votes["dmy"] = 0
    order = given or max(votes, key=votes.__getitem__)
    against = sum(votes.values()) - votes[order]
    if not given and open_dates and votes[order] == against:
        if dotted == open_dates:
            return "dmy"
        raise DataError(
            f"In {where}, the dates of birth could be day first or month first, and the column does not "
            "show which. Set `date_order: dmy` or `date_order: mdy` under this list in a job file "
            "(`listoverlap init` writes one)."
        )
    if open_dates and against > _SLIPS * sum(votes.values()):
        message = (
            f"In {where}, dates of birth were read {_ORDER_IN_WORDS[order]} where either order was possible, "
            f"but {against / sum(votes.values()):.0%} of those that show their order have another. "
            "Check the column, and `date_order` under this list."
        )
        notices.append({"code": "mixed_date_order", "message": message})
    return order


def _is_surname_first(names: Sequence[str]) -> bool:
    """Given names and initials gather at one end of a name, and East Asian surnames at the other."""
    first = last = 0
    unpunctuated = [name for name in names if "," not in name]
    known = known_given_names() if unpunctuated else frozenset()
    for name in unpunctuated:
        words = [word for word in words_of(fold(name)) if word not in TITLES and word not in SUFFIXES]
        if len(words) > 1:
            first += len(words[0]) == 1 or words[0] in known or words[-1] in FAMILY_FIRST_SURNAMES
            last += len(words[-1]) == 1 or words[-1] in known or words[0] in FAMILY_FIRST_SURNAMES
    return last >= 2 * first + 3 and 10 * last >= len(unpunctuated)


def _are_brazilian(postcodes: Sequence[str]) -> bool:
    """Most CEPs end in 0, and about one ZIP+4 code in ten does."""
    bare = [code for code in postcodes if len(code) in (7, 8) and code.isdigit()]
    return sum(code[-1] == "0" for code in bare) > 0.4 * len(bare)


def _female_code(sexes: Sequence[str]) -> str:
    codes = set(map(sex_code, sexes))
    if {"1", "2"} <= codes:
        return "2"
    return "M" if {"H", "M"} <= codes and "F" not in codes else ""
