"""Roles that take several columns: the parts of one value, and further values such as a second email."""

import re
from collections.abc import Callable, Iterable
from itertools import groupby

from pipeline.common.roles import Role
from pipeline.ingest.cleaning.dates import MONTHS
from pipeline.ingest.cleaning.fields import AMERICAN_PHONE
from pipeline.ingest.cleaning.phones import COUNTRY_OF_CODE, dialled, is_valid
from pipeline.ingest.cleaning.streets import DIRECTIONS, LEADING_TYPES, STREET_TYPES, UNIT_WORDS
from pipeline.ingest.cleaning.text import fold, word_set, words_of
from pipeline.ingest.guessing.columns import holds_organisations
from pipeline.ingest.guessing.headers import AT_WORK, EARLIER, NUMBER_WORDS, SOMEONE_ELSES
from pipeline.ingest.guessing.table import NAMES, CandidateColumn, GuessingTable

_REACH = 8
"""Columns to either side of a street in which its other parts are looked for."""
_AFTER = {"POST", "POSTDIR", "SUFFIX", "SUF", "SUFF"}
_BEFORE = {"PRE", "PREDIR", "PREFIX"}


def join_surname(table: GuessingTable) -> None:
    """A prefix such as "van der", and a second surname."""
    surname = table.roles.get("surname")
    if surname is None:
        return
    middle = table.roles.get("middle_name")
    if middle and middle.values.particles > 0.8 and middle.values.initials < 0.5:
        table.release("middle_name")
    prefixes = table.headed("surname_prefix") or [
        column
        for column in table.free
        if abs(column.place - surname.place) <= 2
        and column.values.particles > 0.8
        and column.values.initials < 0.5
    ]
    seconds = [column for column in table.headed("second_surname") if column.values.filled > 0.5] or [
        column for column in table.beside("surname", 1) if _is_second_surname(column, surname)
    ]
    table.several["surname"] = table.take([*prefixes[:1], surname, *seconds[:1]])


def _is_second_surname(column: CandidateColumn, surname: CandidateColumn) -> bool:
    """The same names as in the first, which a town's would not be."""
    known = set(surname.values.texts)
    return (
        column.values.filled > 0.5
        and column.values.made_of(known) > 0.4
        and column.values.cells != surname.values.cells
    )


def join_birth_date(table: GuessingTable) -> None:
    """A day and a month beside the year of birth."""
    if "birth_date" in table.roles:
        return
    old = [column for column in table.free if column.values.whole_numbers(1850, 2005) > 0.7]
    for year in [table.roles["birth_year"]] if "birth_year" in table.roles else old:
        near = [column for column in table.free if 0 < abs(column.place - year.place) <= 2]
        months = [
            one for one in near if max(one.values.whole_numbers(1, 12), one.values.made_of(MONTHS)) > 0.9
        ]
        days = [one for one in near if one not in months and one.values.whole_numbers(1, 31) > 0.9]
        if months and days:
            table.roles.pop("birth_year", None)
            table.roles["birth_date"] = year
            table.several["birth_date"] = table.take([year, months[0], days[0]])
            return


def assign_label_lines(table: GuessingTable) -> None:
    """A label in numbered lines, such as "Bill to 1" to "Bill to 5", has its street on any of them.

    The lines after the name are read as one text. A second label is a further address.
    """
    labels = [lines for lines in _numbered_runs(table.free) if _is_label(lines)]
    labels.sort(key=lambda lines: -round(max(line.values.filled for line in lines), 1))
    for number, lines in enumerate(labels[: 1 + _MOST_ALTERNATIVES]):
        first = lines[0].values
        if first.addresses < 0.05 and max(first.name_shaped, first.organisations) > 0.5:
            name = table.take([lines.pop(0)])[0]
            if not number and not (table.headed("name") or any(map(table.headed, NAMES))):
                table.roles["organisation" if holds_organisations(first) else "full_name"] = name
        street, *others = table.take(lines)
        if number:
            _add(table, number - 1, {"address": [street], "address2": others})
        else:
            table.roles |= {"address": street, "address2": others[0]}
            table.several |= {"address": [street], "address2": others}


def _numbered_runs(columns: list[CandidateColumn]) -> list[list[CandidateColumn]]:
    """Three or more columns in a row whose headers differ only in their numbers."""
    headed = [column for column in columns if column.hint.meaning != "blank"]
    runs = groupby(headed, key=lambda column: re.sub(r"\d+", "", column.name))
    return [own for _, run in runs if len(own := list(run)) >= 3]


def _is_label(lines: list[CandidateColumn]) -> bool:
    """Most rows have one street, and these are not the usual lines that begin with it."""
    streets = [sum(row) for row in zip(*(line.values.rows_with_address for line in lines), strict=True)]
    filled = sum(map(bool, lines[0].values.cells[: len(streets)]))
    is_usual = lines[0].hint.meaning == "address" and lines[0].values.streets > 0.3
    return not is_usual and streets.count(1) > 0.6 * filled > 0


def address_columns(
    table: GuessingTable, street: CandidateColumn, unit: CandidateColumn | None
) -> dict[Role, list[CandidateColumn]]:
    """The street's line in the order of writing, and the columns that follow it, such as the unit."""
    near = [
        column
        for column in table.free
        if abs(column.place - street.place) <= _REACH
        and column is not street
        and table.street_of(column) is street
    ]
    near.sort(key=lambda column: abs(column.place - street.place))

    def take(test: Callable[[CandidateColumn], bool], most: int = 1) -> list[CandidateColumn]:
        return table.take([column for column in near if column in table.free and test(column)][:most])

    line = [street]
    suffixes: list[CandidateColumn] = []
    if street.values.numbered < 0.4 or (street.values.numbered < 0.9 and table.headed("house_number")):
        number = take(lambda column: column.hint.meaning == "house_number") or take(
            lambda column: _is_house_number(column, street)
        )
        directions = take(_is_direction, 2)
        leading = take(lambda column: column.place < street.place and _is_type(column, LEADING_TYPES))
        trailing = take(lambda column: _is_type(column, {}))
        suffixes = take(
            lambda column: column.hint.meaning == "house_suffix" and column.values.may_be_filled, 2
        )
        before = [column for column in directions if _comes_before(column, street)]
        line = [*before, *leading, street, *trailing, *(one for one in directions if one not in before)]
        is_number_last = number and number[0].place > street.place and not directions and not trailing
        is_english = street.values.streets > 0.3 and street.values.ending_in(STREET_TYPES) > 0.3
        line = [*line, *number] if is_number_last and not is_english else [*number, *line]
    kinds = take(lambda column: bool(column.values.texts) and column.values.made_of(UNIT_WORDS) > 0.8)
    units = [*filter(None, [unit]), *take(lambda column: column.hint.meaning == "address2", 4)]
    units += table.take(_further_lines(table, street))
    beside = {column.place + 1 for column in (*line, *suffixes, *kinds)}
    units = units or take(lambda column: column.place in beside and _is_flat_number(column, bool(kinds)))
    units = [one for one in units if one.values.may_be_filled or one is unit]
    units.sort(key=lambda column: column.place)
    found: dict[Role, list[CandidateColumn]] = {
        "address": line,
        "address2": [*suffixes, *kinds * bool(units), *units],
    }
    return {role: columns for role, columns in found.items() if columns}


def _further_lines(table: GuessingTable, street: CandidateColumn) -> list[CandidateColumn]:
    """Such as "Supplemental Address 1": between the street and its town, and no second street beside it."""
    towns = [table.roles[role].place for role in ("city", "postcode") if role in table.roles]

    def is_line(column: CandidateColumn) -> bool:
        rows = [row for row in zip(street.values.cells, column.values.cells, strict=True) if row[1]]
        two_streets = sum(not first or (first[0].isdigit() and second[0].isdigit()) for first, second in rows)
        return two_streets <= len(rows) / 2 and (EARLIER | AT_WORK).isdisjoint(column.hint.words)

    between = range(street.place + 1, min(towns, default=0))
    return [column for column in table.headed("address") if column.place in between and is_line(column)]


def _is_house_number(column: CandidateColumn, street: CandidateColumn) -> bool:
    steps = abs(column.place - street.place)
    is_numbered = not NUMBER_WORDS.isdisjoint(column.hint.words) or column.hint.words == {"N"}
    may_be = column.hint.meaning in ("unknown", "blank") or column.hint.strength == 0.2
    is_near = steps <= (4 if is_numbered else 1) or (column.place < street.place and steps <= 3)
    return may_be and is_near and column.values.house_numbers > 0.8 and column.values.filled > 0.5


def _is_flat_number(column: CandidateColumn, has_kind: bool) -> bool:
    """Short labels under a header that we do not know. Only some homes have one, or it is called a number."""
    values = column.values
    is_open = column.hint.meaning in ("unknown", "blank") or column.hint.strength == 0.2
    is_numbered = not NUMBER_WORDS.isdisjoint(column.hint.words) and all(
        len(text) < 4 for text in values.texts
    )
    are_labels = values.labels > 0.9 and len(set(values.texts)) > 3
    return is_open and are_labels and (has_kind or values.filled < 0.9 or is_numbered)


def _is_direction(column: CandidateColumn) -> bool:
    is_headed = any("DIR" in word for word in column.hint.words)
    return column.values.made_of(DIRECTIONS) > 0.9 and (is_headed or len(set(column.values.texts)) > 2)


def _is_type(column: CandidateColumn, further: Iterable[str]) -> bool:
    """Lists have rarer types than we know, so a majority will do."""
    return column.values.made_of({*STREET_TYPES, *further}) > 0.6


def _comes_before(direction: CandidateColumn, street: CandidateColumn) -> bool:
    words = direction.hint.words
    return _AFTER.isdisjoint(words) and (direction.place < street.place or not _BEFORE.isdisjoint(words))


_PLACES: tuple[Role, ...] = ("city", "region", "postcode")
_MOST_ALTERNATIVES = 2
_DIALLING_WORDS = word_set(
    "AREA AREACODE NPA STD DIAL DIALING DIALLING CALLING DDD DDI VORWAHL NETNUMMER PREFISSO INDICATIF LADA"
)
_DIALLING_CODE = r"\(?\+?\d{1,5}\)?(?:\.0)?"
_LOCAL_NUMBER = r"(?:\d[ .-]?){5,9}\d(?:\.0)?"


def add_contacts(table: GuessingTable, *, at_work: bool) -> None:
    """`at_work` says whether a workplace's email or phone may stand for the record."""
    for role in ("email", "phone"):
        main = table.roles.get(role)
        if main is None:
            continue
        others = table.headed(role)
        if role == "email":
            others += [column for column in table.unexplained() if _has_own_mailboxes(table, column)]
        else:
            others += [column for column in table.unexplained() if _is_written_like(column, main)]
        own = [main]
        for column in others:
            if _is_own(column, main, at_work) and not any(column.repeats(one) for one in own):
                own.append(column)
        whole = [_with_dialling_codes(table, column) if role == "phone" else [column] for column in own]
        table.several[role] = table.take([part for parts in whole for part in parts])


def _with_dialling_codes(table: GuessingTable, number: CandidateColumn) -> list[CandidateColumn]:
    """After the calling code and the area code, where those have columns beside it."""
    free = {column.place: column for column in (*table.free, table.id) if column}
    codes: list[CandidateColumn] = []
    while (before := free.get(number.place - len(codes) - 1)) and len(codes) < 2:
        if not _is_dialling_code(table, before, number, may_be_unheaded=not codes):
            break
        codes.insert(0, before)
    after = free.get(number.place + 1)
    if not codes and after and _share_matching(number, _LOCAL_NUMBER) > 0.8:
        # One that follows may belong to the next number.
        is_taken = any(one.place == after.place + 1 and one.hint.meaning == "phone" for one in table.columns)
        codes = [after] if not is_taken and _is_dialling_code(table, after, number) else []
    if table.id in codes:
        table.id = None
    return [*codes, number]


def assign_number_beside_its_area_code(table: GuessingTable) -> None:
    """Without its area code, a column of local numbers may not have passed for phones."""
    for column in [*table.unexplained(), *table.headed("id"), *filter(None, [table.id])]:
        if "phone" not in table.roles and _share_matching(column, _LOCAL_NUMBER) > 0.8:
            beside = (one for one in table.columns if one.place == column.place - 1)
            if any(_is_dialling_code(table, one, column, may_be_unheaded=True) for one in beside):
                table.id = None if table.id is column else table.id
                (table.roles["phone"],) = table.take([column])


def _is_dialling_code(
    table: GuessingTable, column: CandidateColumn, number: CandidateColumn, *, may_be_unheaded: bool = False
) -> bool:
    """By its header; or, under one that says nothing, by making whole numbers of local ones."""
    cells = [row for row in zip(column.values.cells, number.values.cells, strict=True) if all(row)][:20]
    rows = [(code.removesuffix(".0").strip("(+)"), dialled(own)) for code, own in cells]
    is_repeated = sum(own.lstrip("+0").startswith(code.lstrip("0")) for code, own in rows) > 0.8 * len(rows)
    if _share_matching(column, _DIALLING_CODE) < 0.9 or is_repeated:
        return False
    words = column.hint.words
    if not _DIALLING_WORDS.isdisjoint(words) or {"PHONE", "PREFIX"} <= words or {"COUNTRY", "CODE"} <= words:
        return True
    if not may_be_unheaded or column.headed.meaning not in ("blank", "unknown"):
        return False
    local = [(code + own, own) for code, own in rows if len(own) < 10 and len(code) < 5]
    # Almost any digits are valid somewhere, so other countries are tried only where the list has little else.
    has_little_else = table.is_headless and len(table.columns) <= 3
    if has_little_else or number.hint.meaning == "phone":
        american = sum(len(own) == 7 and bool(re.fullmatch(AMERICAN_PHONE, whole)) for whole, own in local)
        if american > 0.7 * len(rows):
            return True
    return len({code for code, _ in rows}) < len(rows) and any(
        sum(is_valid(whole, country) and not is_valid(own, country) for whole, own in local) > 0.7 * len(rows)
        for country in (COUNTRY_OF_CODE.values() if has_little_else else ["US"])
    )


def _share_matching(column: CandidateColumn, pattern: str) -> float:
    texts = column.values.texts
    return sum(bool(re.fullmatch(pattern, text)) for text in texts) / max(1, len(texts))


def _is_written_like(column: CandidateColumn, phone: CandidateColumn) -> bool:
    """Under a header that we do not know, numbers are phones if they start and run as the known ones do."""

    def form(text: str) -> tuple[str, int]:
        return text[:2], len(text)

    known, texts = set(map(form, phone.values.texts)), column.values.texts
    return (
        column.values.phones > 0.8
        and sum(form(text) in known for text in texts) > 0.8 * len(texts)
        and (column.values.punctuated > 0.5 or column.values.dialled > 0.85)
    )


def _is_own(column: CandidateColumn, main: CandidateColumn, at_work: bool) -> bool:
    further = column.hint.qualifiers - main.hint.qualifiers
    is_staffs = len(column.values.texts) >= 20 and column.values.variety < 0.3
    is_foreign = not SOMEONE_ELSES.isdisjoint(further) or (not at_work and not AT_WORK.isdisjoint(further))
    return not is_staffs and not is_foreign and column.values.may_be_filled


def _has_own_mailboxes(table: GuessingTable, column: CandidateColumn) -> bool:
    """Under a header that we do not know, addresses are the record's own if they often spell its name."""
    if column.values.emails < 0.6:
        return False
    names = [table.roles[role].values.cells for role in NAMES if role in table.roles]
    rows = [row for row in zip(column.values.cells, *names, strict=True) if row[0]][:200]
    spelt = sum(
        any(len(word) > 2 and word in email.upper() for word in words_of(fold(" ".join(name))))
        for email, *name in rows
    )
    return not names or spelt > 0.3 * len(rows)


def add_addresses(table: GuessingTable) -> None:
    main = table.roles.get("address")
    if main is None:
        return
    found = [
        _with_its_parts(table, street)
        for street in table.headed("address")
        if table.street_of(street) is street and _is_own(street, main, at_work=True)
    ]
    # Where one address is given both whole and in parts, the parts are the surer.
    found.sort(key=lambda own: (-round(own[0].values.filled, 1), -len(own[1])))
    streets = [main]
    labels = sum("address" in roles for roles in table.alternatives)
    for street, columns in found:
        if labels + len(streets) <= _MOST_ALTERNATIVES and not any(map(street.repeats, streets)):
            _add(table, labels + len(streets) - 1, {role: table.take(own) for role, own in columns.items()})
            streets.append(street)


def _with_its_parts(
    table: GuessingTable, street: CandidateColumn
) -> tuple[CandidateColumn, dict[Role, list[CandidateColumn]]]:
    columns = address_columns(table, street, None)
    for role in _PLACES:
        if own := [one for one in table.headed(role) if table.street_of(one) is street]:
            columns[role] = own[:1]
    return street, columns


def add_surnames(table: GuessingTable) -> None:
    if table.roles.keys().isdisjoint(("surname", "full_name")):
        return
    taken = sum("surname" in roles for roles in table.alternatives)
    former = [column for column in table.headed("former_surname") if column.values.texts]
    for number, column in enumerate(former[: _MOST_ALTERNATIVES - taken], start=taken):
        _add(table, number, {"surname": table.take([column])})


def _add(table: GuessingTable, number: int, roles: dict[Role, list[CandidateColumn]]) -> None:
    if number == len(table.alternatives):
        table.alternatives.append({})
    table.alternatives[number] |= roles
