"""Further values for a role: other emails, phones and addresses, and former surnames."""

from pipeline.common.roles import Role
from pipeline.ingest.cleaning.text import fold, words_of
from pipeline.ingest.guessing.header_words import AT_WORK, SOMEONE_ELSES
from pipeline.ingest.guessing.parts import address_columns
from pipeline.ingest.guessing.table import NAMES, Candidate, Table

_PLACES: tuple[Role, ...] = ("city", "region", "postcode")
_MOST_ALTERNATIVES = 2


def add_contacts(table: Table, *, at_work: bool) -> None:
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
        areas = {one.place + 1: one for one in table.free if role == "phone" and _is_area_code(one)}
        table.several[role] = table.take(
            [part for one in own for part in (areas.get(one.place), one) if part]
        )


def _is_written_like(column: Candidate, phone: Candidate) -> bool:
    """Under a header that we do not know, numbers are phones if they start and run as the known ones do."""

    def form(text: str) -> tuple[str, int]:
        return text[:2], len(text)

    known, texts = set(map(form, phone.values.texts)), column.values.texts
    return (
        column.values.phones > 0.8
        and sum(form(text) in known for text in texts) > 0.8 * len(texts)
        and (column.values.punctuated > 0.5 or column.values.dialled > 0.85)
    )


def _is_area_code(column: Candidate) -> bool:
    is_headed = not {"AREA", "AREACODE", "DDD", "VORWAHL", "NETNUMMER", "PREFISSO"}.isdisjoint(
        column.hint.words
    )
    return is_headed and column.values.whole_numbers(1, 99_999) > 0.9


def _is_own(column: Candidate, main: Candidate, at_work: bool) -> bool:
    further = column.hint.qualifiers - main.hint.qualifiers
    is_staffs = len(column.values.texts) >= 20 and column.values.variety < 0.3
    is_foreign = not SOMEONE_ELSES.isdisjoint(further) or (not at_work and not AT_WORK.isdisjoint(further))
    return not is_staffs and not is_foreign and column.values.may_be_filled


def _has_own_mailboxes(table: Table, column: Candidate) -> bool:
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


def add_addresses(table: Table) -> None:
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
    for street, columns in found:
        if len(streets) <= _MOST_ALTERNATIVES and not any(map(street.repeats, streets)):
            _add(table, len(streets) - 1, {role: table.take(own) for role, own in columns.items()})
            streets.append(street)


def _with_its_parts(table: Table, street: Candidate) -> tuple[Candidate, dict[Role, list[Candidate]]]:
    columns = address_columns(table, street, None)
    for role in _PLACES:
        if own := [one for one in table.headed(role) if table.street_of(one) is street]:
            columns[role] = own[:1]
    return street, columns


def add_surnames(table: Table) -> None:
    if table.roles.keys().isdisjoint(("surname", "full_name")):
        return
    taken = sum("surname" in roles for roles in table.alternatives)
    former = [column for column in table.headed("former_surname") if column.values.texts]
    for number, column in enumerate(former[: _MOST_ALTERNATIVES - taken], start=taken):
        _add(table, number, {"surname": table.take([column])})


def _add(table: Table, number: int, roles: dict[Role, list[Candidate]]) -> None:
    if number == len(table.alternatives):
        table.alternatives.append({})
    table.alternatives[number] |= roles
