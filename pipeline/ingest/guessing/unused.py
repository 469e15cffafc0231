"""Columns with no role: those that a user would want to hear of, and those that two lists may have in common.

The first rows only nominate a pair of columns, such as a member's number or an occupation.
`pipeline.stages.shared_columns` tests it on the whole lists.
"""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from itertools import combinations, product

from rapidfuzz import fuzz

from pipeline.common.roles import Role
from pipeline.ingest.cleaning.dates import clean_date
from pipeline.ingest.cleaning.text import fold, word_set, words_of
from pipeline.ingest.guessing.table import NAMES, CandidateColumn, GuessingTable
from pipeline.ingest.layout import Layout

_KINDS = {
    "names": """given_name middle_name surname second_surname former_surname surname_prefix full_name
        organisation""",
    "addresses": "address address2 house_number house_suffix city postcode",
    "emails": "email",
    "phones": "phone",
    "dates of birth": "birth_date",
}
_KIND_OF_MEANING = {meaning: kind for kind, meanings in _KINDS.items() for meaning in meanings.split()}


def left_out(table: GuessingTable, used: Collection[str]) -> dict[str, str]:
    """Column: what it seems to hold. A copy of a column that is used loses nothing."""
    compared = [column for column in table.columns if column.name in used]
    kinds = {
        column.name: _kind(column)
        for column in table.columns
        if column.name not in used and not any(_says_the_same(column, one) for one in compared)
    }
    return {name: kind for name, kind in kinds.items() if kind}


def _says_the_same(column: CandidateColumn, used: CandidateColumn) -> bool:
    """A display name holds the given name, and a formatted address the street."""
    is_telling = used.hint.meaning in ("given_name", "full_name", "address")
    return column.values.cells == used.values.cells or (is_telling and column.repeats(used))


def _kind(column: CandidateColumn) -> str | None:
    values = column.values
    if not values.texts or values.is_constant:
        return None
    if column.hint.meaning in _KIND_OF_MEANING:
        return _KIND_OF_MEANING[column.hint.meaning]
    if values.emails > 0.3:
        return "emails"
    if (values.phones > 0.7 and values.punctuated > 0.5 and values.dates < 0.5) or values.dialled > 0.85:
        return "phones"
    if max(values.streets, values.unmistakable_postcodes) > 0.4:
        return "addresses"
    if column.hint.meaning in ("unknown", "blank") and values.births > 0.7:
        return "dates of birth"
    if values.wordy < 0.8:
        return None
    is_headed = column.hint.meaning == "name" and values.variety > 0.5
    is_known = values.full_names > 0.4 or values.given_names > 0.3 or values.surnames > 0.08
    return "names" if is_headed or (is_known and values.variety > 0.05) else None


Pair = dict[int, int]
"""For each of two lists, by its index, the place of its column."""

BY_CHANCE = 0.05
"""The most that a column may agree between two different people. Twenty even categories just pass."""
_MOST_PAIRS = 4
_IMPLYING: tuple[Role, ...] = (
    *NAMES,
    "organisation",
    "address",
    "city",
    "region",
    "postcode",
    "birth_date",
    "birth_year",
    "phone",
)
_DATE_OR_AMOUNT = word_set(
    """DATE DT TIME TIMESTAMP SINCE CREATED UPDATED MODIFIED JOINED DATUM FECHA AMOUNT AMT TOTAL GIFT DONATION
    GIVING BALANCE PRICE PAID BETRAG MONTANT IMPORTE VALOR"""
)
_REAL_DATE = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:[0-2]\d|3[01]|\?\?)")
_AMOUNT = re.compile(r"-?\d+[.,](?:\d*[1-9]\d*|00)|-?\d{1,3}(?:,\d{3})+(?:\.\d+)?|.*[$€£¥].*|[\d. ]+,\d\d")
_FEWEST_NEIGHBOURS = 8
_NEAR_NAME = 70
"""Of 100. Rows with names more alike than this may be one person's, and would agree on anything."""


def pair_columns(lists: Mapping[int, tuple[Layout, GuessingTable]]) -> list[Pair]:
    spare = {index: _spare(layout, table) for index, (layout, table) in lists.items()}
    pairs: list[Pair] = []
    for both in combinations(lists, 2):
        claims = [(_likeness(*columns), columns) for columns in product(*(spare[index] for index in both))]
        likely = (columns for likeness, columns in sorted(claims, key=lambda claim: -claim[0]) if likeness)
        found = 0
        for columns in likely:
            own = dict(zip(both, columns, strict=True))
            if found < _MOST_PAIRS and not any(_is_implied(own[index], lists[index][1]) for index in both):
                pairs.append({index: lists[index][0].header.index(own[index].name) for index in both})
                found += 1
    return pairs


def _spare(layout: Layout, table: GuessingTable) -> list[CandidateColumn]:
    """A column that was only guessed to be the id may be a number that both lists take from one register."""
    compared = {layout.header[source] for place in layout.fields.values() for source in layout.sources(place)}
    return [
        column
        for column in table.columns
        if column.name not in compared
        and layout.left_out.get(column.name, "names") == "names"
        and _could_identify(column)
    ]


def _could_identify(column: CandidateColumn) -> bool:
    texts = column.values.texts
    if len(texts) < 10 or column.values.filled < 0.2:
        return False
    chance = sum(count * (count - 1) for count in Counter(texts).values()) / (len(texts) * (len(texts) - 1))
    return (
        chance <= BY_CHANCE and not _is_date_or_amount(column) and not _counts_the_rows(column.values.cells)
    )


def _is_date_or_amount(column: CandidateColumn) -> bool:
    """Two exports of one system agree on a gift's date and size, but one person's two gifts do not."""
    texts = column.values.texts
    if not _DATE_OR_AMOUNT.isdisjoint(column.hint.words) and column.hint.meaning != "id":
        return column.values.with_digits > 0.5
    dates = sum(
        bool(_REAL_DATE.fullmatch(clean_date(text))) for text in texts if not text.isdigit() or len(text) > 7
    )
    amounts = sum(bool(_AMOUNT.fullmatch(cell)) for cell in column.values.examined)
    is_round = all(text.isdigit() and len(text) < 6 for text in texts) and sum(
        text[-1] in "05" for text in texts
    ) > 0.7 * len(texts)
    return dates > 0.8 * len(texts) or amounts > 0.3 * len(texts) or is_round


def _counts_the_rows(cells: list[str]) -> bool:
    """1, 2, 3 or A1, A2, A3."""
    numbers = [int(found[0]) for cell in cells if (found := re.search(r"\d{1,9}$", cell))]
    return (
        len(numbers) == len(cells)
        and numbers[0] <= 1
        and numbers == list(range(numbers[0], numbers[0] + len(cells)))
    )


def _likeness(one: CandidateColumn, other: CandidateColumn) -> float:
    """The share of values in common. The first rows of long lists may share no codes, but show their form."""
    own, theirs = ({cell.upper() for cell in column.values.cells if cell} for column in (one, other))
    if len(own & theirs) >= 5:
        return len(own & theirs) / min(len(own), len(theirs))
    is_partly_seen = one.values.may_fill_later or other.values.may_fill_later
    are_codes = all(min(column.values.identifiers, column.values.variety) > 0.8 for column in (one, other))
    return 1e-6 if is_partly_seen and are_codes and _form(one) == _form(other) else 0


def _form(column: CandidateColumn) -> str:
    """Such as M-999999."""
    forms = (
        re.sub(r"\d", "9", re.sub(r"(?<=\d)[A-Z]|(?<=[A-Z]{3})[A-Z]", "9", text))
        for text in column.values.texts
    )
    return Counter(forms).most_common(1)[0][0]


def _is_implied(column: CandidateColumn, table: GuessingTable) -> bool:
    """Whether it follows from what is compared, as a county does from a postcode, and would count twice."""
    cells = column.values.cells
    names = [
        table.roles[role].values.cells for role in (*NAMES, "organisation", "email") if role in table.roles
    ]
    who = [" ".join(row) for row in zip(*names, strict=True)] if names else list(map(str, range(len(cells))))
    rows = [
        (fold(cell), words_of(fold(name))) for cell, name in list(zip(cells, who, strict=True))[:300] if cell
    ]
    if sum(
        any(word[:4] in cell for word in name if len(word) > 2 and word.isalpha()) for cell, name in rows
    ) > 0.3 * len(rows):
        return True
    for role in _IMPLYING:
        if role in table.roles:
            last: dict[str, int] = {}
            agreements = []
            for row, key in enumerate(table.roles[role].values.cells):
                if key and cells[row]:
                    if key in last and fuzz.ratio(who[last[key]], who[row]) < _NEAR_NAME:
                        agreements.append(cells[last[key]] == cells[row])
                    last[key] = row
            if len(agreements) >= _FEWEST_NEIGHBOURS and sum(agreements) > 0.5 * len(agreements):
                return True
    return False
