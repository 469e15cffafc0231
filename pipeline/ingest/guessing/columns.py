"""Giving each role to the column with the best claim, by header and values together."""

from collections.abc import Sequence
from dataclasses import dataclass

from pipeline.common.roles import ROLES, Role
from pipeline.ingest.guessing.headers import Hint, Meaning, read_header
from pipeline.ingest.guessing.values import Profile

_NAMES: tuple[Role, ...] = ("given_name", "surname", "full_name")
_WORDY = (*_NAMES, "name", "organisation", "city")
_PERSONAL = ("name", "full_name", "email", "phone")
_ADDRESS_PARTS = ("address2", "house_number", "city", "region", "postcode")


@dataclass(frozen=True)
class Guess:
    columns: dict[Role, str]
    id: str | None


@dataclass(frozen=True)
class _Candidate:
    place: int
    hint: Hint
    values: Profile


def guess_columns(header: Sequence[str], columns: Sequence[Sequence[str | None]]) -> Guess:
    """`columns` holds the first rows of the list, by column."""
    candidates = [
        _Candidate(place, _checked(read_header(name), profile), profile)
        for place, (name, profile) in enumerate(zip(header, map(Profile, columns), strict=True))
    ]
    table = _Table(candidates)
    table.assign_by_header()
    identifier = table.take_id()
    table.assign_names()
    table.assign_by_values()
    table.assign_by_position()
    table.assign_house_number()
    roles = {role: header[table.roles[role].place] for role in ROLES if role in table.roles}
    return Guess(roles, header[identifier.place] if identifier else None)


def _checked(hint: Hint, values: Profile) -> Hint:
    """The header's word, unless the values plainly contradict it."""
    if not values.texts or _fits(hint.meaning, values):
        return hint
    if hint.strength == 1 and hint.meaning in _WORDY and values.lettered > 0.5 and values.addresses < 0.5:
        return hint
    if hint.meaning == "birth_date" and values.years > 0.8:
        return Hint("birth_year", hint.strength)
    return Hint("id", 0.1) if values.is_unique and values.identifiers > 0.9 else Hint("unknown")


def _fits(meaning: Meaning, values: Profile) -> bool:
    match meaning:
        case "organisation":
            return values.wordy > 0.5 and values.addresses < 0.5 and values.variety > 0.05
        case "given_name" | "surname" | "full_name" | "name" | "city":
            return values.wordy > 0.5 and values.addresses < 0.5
        case "middle_name" | "suffix" | "region":
            return values.emails < 0.5 and (values.with_digits < 0.5 or values.variety < 0.5)
        case "address":
            return values.emails < 0.5 and values.identifiers < 0.5 and values.dates < 0.5
        case "house_number":
            return values.with_digits > 0.7 and values.single_words > 0.7
        case "postcode":
            return values.with_digits > 0.5 and max(values.emails, values.addresses, values.phones) < 0.5
        case "birth_date":
            return values.years <= 0.8 and (values.dates > 0.3 or values.zips > 0.5)
        case "birth_year":
            return values.with_digits > 0.5
        case "sex":
            return len(set(values.texts)) <= 8
        case "email":
            return values.emails > 0.2
        case "phone":
            return (
                values.with_digits > 0.5 and values.wordy < 0.5 and values.emails < 0.5 and values.zips < 0.9
            )
        case _:
            return True


def _holds_whole_names(values: Profile) -> bool:
    return values.full_names > 0.6 and values.given_names < 0.3


def _holds_organisations(values: Profile) -> bool:
    if values.organisations >= max(0.15, 0.7 * values.full_names):
        return True
    return values.full_names < 0.25 and values.organisations > 0.05


class _Table:
    """The columns that are still free, and the roles given so far."""

    def __init__(self, candidates: list[_Candidate]) -> None:
        self.free = candidates
        self.roles: dict[Role, _Candidate] = {}
        # Without a word that we know for a name or an address, the header is in a language that we do not.
        meanings = {column.hint.meaning for column in candidates}
        self.is_headless = meanings.isdisjoint((*_NAMES, "name", "organisation", "address"))

    def _give(self, role: Role, column: _Candidate | None) -> None:
        if column and role not in self.roles:
            self.roles[role] = column
            self.free.remove(column)

    def _headed(self, meaning: Meaning) -> list[_Candidate]:
        """Best first: a plain header counts for much, and a column that is nearly empty for little."""
        address = self.roles.get("address") if meaning in _ADDRESS_PARTS else None

        def claim(column: _Candidate) -> float:
            # Of several cities, the one that goes with the chosen address stands just after it.
            steps = column.place - address.place if address else 0
            distance = min(steps if steps >= 0 else 3 - steps, 10)
            # A few names or numbers down a whole column are those of the staff who own the records.
            is_staff = meaning in _PERSONAL and column.values.variety < 0.1
            filled = round(column.values.filled, 1)
            return column.hint.strength + 0.5 * filled - 0.02 * distance - 0.6 * is_staff

        return sorted(
            (column for column in self.free if column.hint.meaning == meaning), key=claim, reverse=True
        )

    def _is_unlabelled(self, column: _Candidate) -> bool:
        return column.hint.meaning == "blank" or (self.is_headless and column.hint.meaning == "unknown")

    def _unexplained(self) -> list[_Candidate]:
        return [
            column
            for column in self.free
            if column.hint.meaning in ("blank", "unknown") and column.values.texts
        ]

    def assign_by_header(self) -> None:
        for role in ROLES:
            self._give(role, next(iter(self._headed(role)), None))
        given, surname = self.roles.get("given_name"), self.roles.get("surname")
        if given and surname and not surname.values.texts and _holds_whole_names(given.values):
            del self.roles["surname"]
            surname = None
        if given and surname:
            is_swapped = surname.values.given_names > max(0.4, 3 * given.values.given_names)
            if (
                is_swapped
                and given.values.surnames > surname.values.surnames
                and len(given.values.texts) >= 20
            ):
                self.roles["given_name"], self.roles["surname"] = surname, given
        elif (only := given or surname) and "full_name" not in self.roles:
            is_only_name = not self._headed("name")
            if is_only_name and _holds_whole_names(only.values):
                self.roles["full_name"] = self.roles.pop("given_name" if given else "surname")
        full_name = self.roles.get("full_name")
        if full_name and "organisation" not in self.roles and _holds_organisations(full_name.values):
            self.roles["organisation"] = self.roles.pop("full_name")

    def take_id(self) -> _Candidate | None:
        headed = [column for column in self._headed("id") if column.values.single_words > 0.9]
        first = [
            column
            for column in self._unexplained()
            if column.place == 0
            and column.values.identifiers == 1
            and column.values.unmistakable_postcodes < 0.5
            and min(column.values.punctuated, max(column.values.phones, column.values.dates)) < 0.5
        ]
        # A vague header, such as "Invoice No", must also have values that look like ids.
        sure = [column for column in headed if column.hint.strength > 0.2 or column.values.identifiers > 0.9]
        chosen = next((column for column in sure + first if column.values.is_unique), None)
        if chosen:
            self.free.remove(chosen)
        return chosen

    def assign_names(self) -> None:
        """Columns headed only "Name", which may hold any part of a person's name, or a firm's."""
        for column in self._headed("name"):
            values = column.values
            has_given, has_surname = "given_name" in self.roles, "surname" in self.roles
            is_plain = column.hint.strength > 0.97
            is_named = "full_name" in self.roles or (has_given and has_surname)
            if values.variety < 0.1 and not is_plain:
                continue
            if (
                not is_named
                and has_given != has_surname
                and max(values.full_names / 4, values.organisations) < 0.15
            ):
                self._give("surname" if has_given else "given_name", column)
            elif _holds_organisations(values):
                # Beside the sites' own names, a column such as "Agency" holds their parent bodies.
                rival = self.roles.get("organisation")
                if rival and is_plain and values.variety > 1.2 * rival.values.variety:
                    del self.roles["organisation"]
                self._give("organisation", column)
            elif is_named:
                continue
            elif values.single_words > 0.8 and values.given_names > 0.3:
                self._give("given_name", column)
            elif values.single_words > 0.8 and values.surnames > 0.05:
                self._give("surname", column)
            elif is_plain or values.full_names > 0.25:
                self._give("full_name", column)

    def assign_by_values(self) -> None:
        evidence: list[tuple[Role, str, float]] = [
            ("email", "emails", 0.6),
            ("postcode", "unmistakable_postcodes", 0.6),
            ("address", "addresses", 0.4),
            ("sex", "sexes", 0.9),
            ("region", "regions", 0.9),
            ("suffix", "suffixes", 0.8),
            ("address2", "units", 0.5),
        ]
        for role, measure, least in evidence:
            self._give_best(role, measure, least, self._unexplained())
        self._give_best("birth_date", "births", 0.7, list(filter(self._is_unlabelled, self._unexplained())))
        phones = [
            column
            for column in self._unexplained()
            if self._is_unlabelled(column) or column.values.punctuated > 0.5
        ]
        self._give_best("phone", "phones", 0.7, phones)

        # Once the list has a name, other columns of names are other people's.
        is_named = "full_name" in self.roles or {"given_name", "surname"} <= self.roles.keys()
        words = [
            column
            for column in self._unexplained()
            if column.values.wordy > 0.8 and column.values.variety > 0.05
        ]
        if "organisation" in self.roles:
            words = list(filter(self._is_unlabelled, words))
        if not is_named:
            self._give_best("given_name", "given_names", 0.3, words)
            self._give_best("surname", "surnames", 0.08, words)
        if self.roles.keys().isdisjoint(_NAMES):
            people = [column for column in words if not _holds_organisations(column.values)]
            self._give_best("full_name", "full_names", 0.4, people)
        if self.roles.keys().isdisjoint(_NAMES):
            firms = [
                column
                for column in words
                if _holds_organisations(column.values) and column.values.variety > 0.3
            ]
            self._give_best("organisation", "organisations", 0.05, firms)

    def _give_best(self, role: Role, measure: str, least: float, columns: list[_Candidate]) -> None:
        if role not in self.roles:
            free = [column for column in columns if column in self.free]
            best = max(free, key=lambda column: getattr(column.values, measure), default=None)
            self._give(role, best if best and getattr(best.values, measure) >= least else None)

    def _beside(self, role: Role, *steps: int) -> list[_Candidate]:
        if role not in self.roles:
            return []
        free = {column.place: column for column in self._unexplained()}
        return [free[place] for step in steps if (place := self.roles[role].place + step) in free]

    def assign_by_position(self) -> None:
        """Surnames, cities and ZIP codes have no look of their own, but always keep the same company."""
        places = self._beside("region", 1) + self._beside("city", 1, -1) + self._beside("address", 1, 2, 3, 4)
        self._give_best("postcode", "zips", 0.9, places)
        self._give_best("postcode", "zips", 0.9, list(filter(self._is_unlabelled, self._unexplained())))

        def first_of_words(columns: list[_Candidate], variety: float) -> _Candidate | None:
            wordy = (
                column for column in columns if column.values.wordy > 0.8 and column.values.initials < 0.3
            )
            return next((column for column in wordy if column.values.variety > variety), None)

        if "full_name" not in self.roles:
            for column in self._beside("given_name", 1):
                if column.values.initials > 0.5 or column.values.given_names > 0.3:
                    self._give("middle_name", column)
            beside = self._beside("middle_name", 1) + self._beside("given_name", 1, -1)
            self._give("surname", first_of_words(beside, 0.2))
            self._give("given_name", first_of_words(self._beside("surname", -1, 1), 0.1))
        places = self._beside("address2", 1) + self._beside("address", 1) + self._beside("region", -1)
        places += self._beside("postcode", -1, 1)
        self._give("city", first_of_words(list(filter(self._is_unlabelled, places)), 0))
        if self.roles.keys().isdisjoint((*_NAMES, "organisation")):
            # Names of a kind that we do not know: the first column of varied words.
            names = first_of_words(list(filter(self._is_unlabelled, self._unexplained())), 0.5)
            if names and names.values.single_words > 0.8:
                self._give("surname", names)
                if after := first_of_words(self._beside("surname", 1), 0.2):
                    self.roles["given_name"] = self.roles.pop("surname")
                    self._give("surname", after)
            else:
                self._give("full_name", names)

    def assign_house_number(self) -> None:
        """A house number in a column of its own says more than a unit does, and is read from address2."""
        address, numbers = self.roles.get("address"), self._headed("house_number")
        if address and numbers and address.values.addresses < 0.4:
            self.roles["address2"] = numbers[0]
