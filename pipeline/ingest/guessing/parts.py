"""Names, addresses and dates that are spread over several columns."""

from collections.abc import Callable, Iterable

from pipeline.common.roles import Role
from pipeline.ingest.cleaning.dates import MONTHS
from pipeline.ingest.cleaning.street_words import DIRECTIONS, LEADING_TYPES, STREET_TYPES, UNIT_WORDS
from pipeline.ingest.guessing.header_words import NUMBER_WORDS
from pipeline.ingest.guessing.table import Candidate, Table

_REACH = 8
"""Columns to either side of a street in which its other parts are looked for."""
_AFTER = {"POST", "POSTDIR", "SUFFIX", "SUF", "SUFF"}
_BEFORE = {"PRE", "PREDIR", "PREFIX"}


def join_surname(table: Table) -> None:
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


def _is_second_surname(column: Candidate, surname: Candidate) -> bool:
    """The same names as in the first, which a town's would not be."""
    known = set(surname.values.texts)
    return (
        column.values.filled > 0.5
        and column.values.made_of(known) > 0.4
        and column.values.cells != surname.values.cells
    )


def join_birth_date(table: Table) -> None:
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


def address_columns(table: Table, street: Candidate, unit: Candidate | None) -> dict[Role, list[Candidate]]:
    """The street's line in the order of writing, and the columns that follow it, such as the unit."""
    near = [
        column
        for column in table.free
        if abs(column.place - street.place) <= _REACH
        and column is not street
        and table.street_of(column) is street
    ]
    near.sort(key=lambda column: abs(column.place - street.place))

    def take(test: Callable[[Candidate], bool], most: int = 1) -> list[Candidate]:
        return table.take([column for column in near if column in table.free and test(column)][:most])

    line = [street]
    suffixes: list[Candidate] = []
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
    beside = {column.place + 1 for column in (*line, *suffixes, *kinds)}
    units = units or take(lambda column: column.place in beside and _is_flat_number(column, bool(kinds)))
    units = [one for one in units if one.values.may_be_filled or one is unit]
    units.sort(key=lambda column: column.place)
    found: dict[Role, list[Candidate]] = {
        "address": line,
        "address2": [*suffixes, *kinds * bool(units), *units],
    }
    return {role: columns for role, columns in found.items() if columns}


def _is_house_number(column: Candidate, street: Candidate) -> bool:
    steps = abs(column.place - street.place)
    is_numbered = not NUMBER_WORDS.isdisjoint(column.hint.words) or column.hint.words == {"N"}
    may_be = column.hint.meaning in ("unknown", "blank") or column.hint.strength == 0.2
    is_near = steps <= (4 if is_numbered else 1) or (column.place < street.place and steps <= 3)
    return may_be and is_near and column.values.house_numbers > 0.8 and column.values.filled > 0.5


def _is_flat_number(column: Candidate, has_kind: bool) -> bool:
    """Short labels under a header that we do not know. Only some homes have one, or it is called a number."""
    values = column.values
    is_open = column.hint.meaning in ("unknown", "blank") or column.hint.strength == 0.2
    is_numbered = not NUMBER_WORDS.isdisjoint(column.hint.words) and all(
        len(text) < 4 for text in values.texts
    )
    are_labels = values.labels > 0.9 and len(set(values.texts)) > 3
    return is_open and are_labels and (has_kind or values.filled < 0.9 or is_numbered)


def _is_direction(column: Candidate) -> bool:
    is_headed = any("DIR" in word for word in column.hint.words)
    return column.values.made_of(DIRECTIONS) > 0.9 and (is_headed or len(set(column.values.texts)) > 2)


def _is_type(column: Candidate, further: Iterable[str]) -> bool:
    """Lists have rarer types than we know, so a majority will do."""
    return column.values.made_of({*STREET_TYPES, *further}) > 0.6


def _comes_before(direction: Candidate, street: Candidate) -> bool:
    words = direction.hint.words
    return _AFTER.isdisjoint(words) and (direction.place < street.place or not _BEFORE.isdisjoint(words))
