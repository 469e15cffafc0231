"""Giving each role to the column of one list with the best claim, by header, values and position."""

from pipeline.common.roles import ROLES, Role
from pipeline.ingest.cleaning.streets import DIRECTIONS, LEADING_TYPES, STREET_TYPES, UNIT_WORDS
from pipeline.ingest.derived import holds_firm_and_person
from pipeline.ingest.guessing.table import NAMES, CandidateColumn, GuessingTable
from pipeline.ingest.guessing.values import ValueProfile

_SURE_SIGNS: list[tuple[Role, str, float]] = [
    ("email", "emails", 0.6),
    ("postcode", "unmistakable_postcodes", 0.6),
    ("address", "addresses", 0.4),
    ("address", "streets", 0.5),
    ("sex", "sexes", 0.9),
    ("suffix", "suffixes", 0.8),
    ("address2", "units", 0.5),
]
"""A role, the measure of a column that shows it whatever the header, and the least share that will do."""
_NO_TOWNS = {*STREET_TYPES, *LEADING_TYPES, *DIRECTIONS, *UNIT_WORDS}


def holds_organisations(values: ValueProfile) -> bool:
    if values.organisations >= max(0.15, 0.7 * values.full_names):
        return True
    return values.full_names < 0.25 and values.organisations > 0.05


def _holds_whole_names(values: ValueProfile) -> bool:
    return values.full_names > 0.6 and values.given_names < 0.3


def assign_by_header(table: GuessingTable) -> None:
    roles = table.roles
    for role in ROLES:
        table.give(role, next(iter(table.headed(role)), None))
    if "given_name" in roles and "surname" not in roles and not table.headed("name"):
        # France's registers have a name at birth, and often no other.
        table.give("surname", next(iter(table.headed("former_surname")), None))
    elif "surname" in roles and roles["surname"].values.filled < 0.6:
        fuller = [column for column in table.headed("former_surname") if column.values.filled > 0.9]
        if fuller:
            table.alternatives.append({"surname": [roles.pop("surname")]})
            table.give("surname", fuller[0])
    given, surname = roles.get("given_name"), roles.get("surname")
    if given and surname and not surname.values.texts and _holds_whole_names(given.values):
        del roles["surname"]
        surname = None
    if given and surname:
        is_swapped = surname.values.given_names > max(0.4, 3 * given.values.given_names)
        if is_swapped and given.values.surnames > surname.values.surnames and len(given.values.texts) >= 20:
            roles["given_name"], roles["surname"] = surname, given
    elif (
        (only := given or surname)
        and _holds_whole_names(only.values)
        and not table.headed("name")
        and "full_name" not in roles
    ):
        roles["full_name"] = roles.pop("given_name" if given else "surname")
    full_name = roles.get("full_name")
    if full_name and "organisation" not in roles and holds_organisations(full_name.values):
        roles["organisation"] = roles.pop("full_name")


def take_id(table: GuessingTable) -> None:
    headed = [column for column in table.headed("id") if column.values.single_words > 0.9]
    first = [
        column
        for column in table.unexplained()
        if column.place == 0
        and column.values.identifiers == 1
        and column.values.unmistakable_postcodes < 0.5
        and min(column.values.punctuated, max(column.values.phones, column.values.dates)) < 0.5
    ]
    # A vague header, such as "Invoice No", must also have values that look like ids.
    sure = [column for column in headed if column.hint.strength > 0.2 or column.values.identifiers > 0.9]
    street = table.roles.get("address")
    for column in sure + first:
        is_house = street and abs(column.place - street.place) == 1 and street.values.numbered < 0.4
        if column.values.is_unique and not (is_house and column.hint.strength <= 0.2):
            (table.id,) = table.take([column])
            return


def assign_names(table: GuessingTable) -> None:
    """Columns headed only "Name", which may hold any part of a person's name, or a firm's."""
    roles = table.roles
    for column in table.headed("name"):
        values = column.values
        has_given, has_surname = "given_name" in roles, "surname" in roles
        is_plain = column.hint.strength > 0.97
        if values.variety < 0.1 and not is_plain:
            continue
        # Beside "Apellidos", "Nombre" holds given names, though many are double.
        is_half = max(values.full_names / 4, values.organisations) < 0.15 or (
            has_surname and values.given_names > 0.3
        )
        if not table.is_named and has_given != has_surname and is_half:
            table.give("surname" if has_given else "given_name", column)
        elif holds_organisations(values):
            # Beside the sites' own names, a column such as "Agency" holds their parent bodies.
            rival = roles.get("organisation")
            if rival and is_plain and values.variety > 1.2 * rival.values.variety:
                table.release("organisation")
            table.give("organisation", column)
        elif table.is_named:
            continue
        elif values.single_words > 0.8 and values.given_names > 0.3:
            table.give("given_name", column)
        elif values.single_words > 0.8 and values.surnames > 0.05:
            table.give("surname", column)
        elif is_plain or values.full_names > 0.25 or _are_foreign_names(table, values):
            table.give("full_name", column)


def _are_foreign_names(table: GuessingTable, values: ValueProfile) -> bool:
    return "organisation" not in table.roles and values.name_shaped > 0.6 and values.variety > 0.5


def drop_sole_organisation(table: GuessingTable) -> None:
    """One firm beside every person, such as a shop's own name on its orders, identifies nobody."""
    firm = table.roles.get("organisation")
    if firm and table.is_named and firm.values.is_constant:
        table.release("organisation")


def split_firm_and_person(table: GuessingTable) -> None:
    """A column of "Acme Ltd, Ann Lee" has both roles."""
    if {"given_name", "surname"} <= table.roles.keys():
        return
    column = table.roles.get("full_name") or table.roles.get("organisation")
    if column and holds_firm_and_person(column.values.examined):
        table.roles["organisation"] = table.roles["full_name"] = column


def assign_by_sure_signs(table: GuessingTable) -> None:
    varied = [column for column in table.unexplained() if not column.values.is_constant]
    for role, measure, least in _SURE_SIGNS:
        columns = table.unexplained() if role in ("sex", "suffix") else varied
        _give_best(table, role, measure, least, columns)
    _give_best(table, "region", "regions", 0.9, varied)
    # One state all the way down is told from a code, such as IND for "individual", by the ZIP beside it.
    before_zips = {column.place - 1 for column in table.columns if column.values.zips > 0.9}
    _give_best(
        table, "region", "regions", 0.9, [one for one in table.unexplained() if one.place in before_zips]
    )
    _give_best(table, "birth_date", "births", 0.7, table.unlabelled(varied))
    phones = table.unlabelled(varied) + [
        one for one in varied + table.numbered() if one.values.punctuated > 0.5
    ]
    _give_best(
        table,
        "phone",
        "phones",
        0.7,
        [one for one in phones if one.values.zips < 0.9 or one.values.dialled > 0.9],
    )
    _give_best(table, "phone", "dialled", 0.85, varied + table.numbered())


def assign_names_by_values(table: GuessingTable) -> None:
    """Once the list has a name, other columns of names are other people's."""
    words = [
        column
        for column in table.unexplained()
        if column.values.wordy > 0.8 and column.values.variety > 0.05 and not column.values.is_constant
    ]
    if "organisation" in table.roles:
        words = table.unlabelled(words)
    if not table.is_named:
        _give_best(table, "given_name", "given_names", 0.3, words)
        _give_best(table, "surname", "surnames", 0.08, words)
    if table.roles.keys().isdisjoint(NAMES):
        people = [column for column in words if not holds_organisations(column.values)]
        _give_best(table, "full_name", "full_names", 0.4, people)
    if table.roles.keys().isdisjoint(NAMES):
        firms = [one for one in words if holds_organisations(one.values) and one.values.variety > 0.3]
        _give_best(table, "organisation", "organisations", 0.05, firms)


def _give_best(
    table: GuessingTable, role: Role, measure: str, least: float, columns: list[CandidateColumn]
) -> None:
    if role not in table.roles:
        free = [column for column in columns if column in table.free]
        best = max(free, key=lambda column: getattr(column.values, measure), default=None)
        table.give(role, best if best and getattr(best.values, measure) >= least else None)


def assign_by_position(table: GuessingTable) -> None:
    """Surnames, cities and ZIP codes have no look of their own, but always keep the same company."""
    roles, beside = table.roles, table.beside
    places = beside("region", 1) + beside("city", 1, -1) + beside("address", 1, 2, 3, 4)
    _give_best(table, "postcode", "zips", 0.9, places)
    varied = [column for column in table.unlabelled(table.unexplained()) if not column.values.is_constant]
    _give_best(table, "postcode", "zips", 0.9, varied)

    if "address" not in roles:
        _give_street_beside_its_type(table)
    if "full_name" not in roles:
        for column in beside("given_name", 1):
            if column.values.initials > 0.5 or column.values.given_names > 0.3:
                table.give("middle_name", column)
        table.give("surname", _first_of_words(beside("middle_name", 1) + beside("given_name", 1, -1), 0.2))
        table.give("given_name", _first_of_words(beside("surname", -1, 1), 0.1))
    places = beside("region", -1) + beside("postcode", -1, 1) + beside("address2", 1) + beside("address", 1)
    places = [column for column in places if column.values.made_of(_NO_TOWNS) < 0.5]
    table.give("city", _first_of_words(table.unlabelled(places), 0))
    if roles.keys().isdisjoint((*NAMES, "organisation")):
        # Names of a kind that we do not know: the first column of varied words.
        unexplained = table.unexplained()
        shaped = [column for column in unexplained if column.values.name_shaped > 0.8]
        names = _first_of_words(table.unlabelled(unexplained) + shaped, 0.5)
        if names and names.values.single_words > 0.8 and names.values.name_shaped < 0.5:
            table.give("surname", names)
            if after := _first_of_words(beside("surname", 1), 0.2):
                roles["given_name"] = roles.pop("surname")
                table.give("surname", after)
        else:
            table.give("full_name", names)


def _give_street_beside_its_type(table: GuessingTable) -> None:
    """A column of St, Ave and Rd follows the streets' names, and one of Rue or Calle comes before them."""
    by_place = {column.place: column for column in table.unexplained()}
    for column in list(table.free):
        for types, step in ((STREET_TYPES, -1), (LEADING_TYPES, 1)):
            if (
                column.values.made_of(types) > 0.6
                and column.values.initials < 0.5
                and column.place + step in by_place
            ):
                table.give("address", _first_of_words([by_place[column.place + step]], 0.1))


def _first_of_words(columns: list[CandidateColumn], variety: float) -> CandidateColumn | None:
    wordy = (
        column
        for column in columns
        if column.values.wordy > 0.8 and max(column.values.initials, column.values.particles) < 0.3
    )
    return next((column for column in wordy if column.values.variety > variety), None)
