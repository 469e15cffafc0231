"""A list's columns while their roles are being given out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from pipeline.common.roles import Role
from pipeline.ingest.cleaning.streets import LEADING_TYPES, STREET_TYPES
from pipeline.ingest.guessing.headers import Hint, Meaning, read_header
from pipeline.ingest.guessing.values import ValueProfile

NAMES: tuple[Role, ...] = ("given_name", "surname", "full_name")
_WORDY = (*NAMES, "name", "organisation", "city")
_PERSONAL = ("name", "full_name", "email", "phone")
_ADDRESS_PARTS = ("address2", "house_number", "city", "region", "postcode")
_IDENTIFYING = (*_PERSONAL, "given_name", "address", "birth_date")
_TYPES = STREET_TYPES | LEADING_TYPES


@dataclass(frozen=True, eq=False)
class CandidateColumn:
    place: int
    name: str
    headed: Hint
    """What the header says."""
    hint: Hint
    """The same, unless the values contradict it."""
    values: ValueProfile

    def repeats(self, other: "CandidateColumn") -> bool:
        """Whether this column says nothing that the other does not."""
        pairs = [pair for pair in zip(self.values.cells, other.values.cells, strict=True) if pair[0]]
        return bool(pairs) and all(own in theirs or (theirs and theirs in own) for own, theirs in pairs)


class GuessingTable:
    """The columns that are still free, and the roles given so far."""

    def __init__(self, header: Sequence[str], columns: Sequence[Sequence[str | None]]) -> None:
        hints, profiles = map(read_header, header), map(ValueProfile, columns)
        self.columns = [
            CandidateColumn(place, name, hint, _checked(hint, values), values)
            for place, (name, hint, values) in enumerate(zip(header, hints, profiles, strict=True))
        ]
        self.columns = _with_second_address(self.columns)
        self.free = list(self.columns)
        self.id: CandidateColumn | None = None
        self.roles: dict[Role, CandidateColumn] = {}
        """Each role's main column."""
        self.several: dict[Role, list[CandidateColumn]] = {}
        """All the columns of a role that has more than one, in order."""
        self.alternatives: list[dict[Role, list[CandidateColumn]]] = []
        # Without a word that we know for a name or an address, the header is in a language that we do not.
        meanings = {column.hint.meaning for column in self.columns}
        self.is_headless = meanings.isdisjoint((*NAMES, "name", "organisation", "address"))

    @property
    def is_named(self) -> bool:
        return "full_name" in self.roles or {"given_name", "surname"} <= self.roles.keys()

    def give(self, role: Role, column: CandidateColumn | None) -> None:
        if column and role not in self.roles:
            self.roles[role] = column
            self.free.remove(column)

    def release(self, role: Role) -> None:
        self.free = sorted([*self.free, self.roles.pop(role)], key=lambda column: column.place)

    def take(self, columns: Sequence[CandidateColumn]) -> list[CandidateColumn]:
        self.free = [column for column in self.free if column not in columns]
        return list(columns)

    def headed(self, meaning: Meaning) -> list[CandidateColumn]:
        """Best first: a plain header counts for much, and a column that is nearly empty for little."""
        address = self.roles.get("address") if meaning in _ADDRESS_PARTS else None

        def claim(column: CandidateColumn) -> float:
            # A few names or numbers down a whole column are those of the staff who own the records.
            is_staff = meaning in _PERSONAL and column.values.variety < 0.1
            belongs = 0.0
            if address:
                belongs = 0.02 * _nearness(column, address) - 0.5 * (self.street_of(column) is not address)
                belongs += 0.4 * bool(column.hint.qualifiers & address.hint.qualifiers)
            return column.hint.strength + 0.5 * round(column.values.filled, 1) + belongs - 0.6 * is_staff

        return sorted(
            (column for column in self.free if column.hint.meaning == meaning), key=claim, reverse=True
        )

    def street_of(self, part: CandidateColumn) -> CandidateColumn | None:
        """The street that a city or the like goes with: by the words of their headers, then by place."""
        main = self.roles.get("address")
        others = [
            column
            for column in self.columns
            if column.hint.meaning == "address"
            and not (
                main and column.hint.qualifiers == main.hint.qualifiers and abs(column.place - main.place) < 3
            )
        ]
        streets = [main, *others] if main else others
        telling = frozenset[str]().union(*(street.hint.qualifiers for street in streets))

        def kinship(street: CandidateColumn) -> tuple[int, int]:
            return -len((part.hint.words & telling) ^ street.hint.qualifiers), _nearness(part, street)

        return max(streets, key=kinship, default=None)

    def unexplained(self) -> list[CandidateColumn]:
        return [
            column
            for column in self.free
            if column.hint.meaning in ("blank", "unknown") and column.values.texts
        ]

    def numbered(self) -> list[CandidateColumn]:
        """Those headed as a number or a code of some kind, such as "Mobilnummer"."""
        return [column for column in self.free if column.hint.meaning == "id" and column.hint.strength == 0.2]

    def unlabelled(self, columns: Sequence[CandidateColumn]) -> list[CandidateColumn]:
        """Those whose header says nothing, not even that they are something else."""
        silent = ("blank", "unknown") if self.is_headless else ("blank",)
        return [column for column in columns if column.hint.meaning in silent]

    def beside(self, role: Role, *steps: int) -> list[CandidateColumn]:
        if role not in self.roles:
            return []
        free = {column.place: column for column in self.unexplained()}
        return [free[place] for step in steps if (place := self.roles[role].place + step) in free]


def _with_second_address(columns: list[CandidateColumn]) -> list[CandidateColumn]:
    """Beside "City 2", an "Address 2" that holds streets is another address, and not a second line."""
    if not any(one.hint.meaning in ("city", "postcode") and "2" in one.hint.words for one in columns):
        return columns
    return [
        replace(one, hint=Hint("address", 0.7, one.hint.words, one.hint.qualifiers | {"2"}))
        if one.hint.meaning == "address2" and one.values.addresses > 0.5
        else one
        for one in columns
    ]


def _nearness(part: CandidateColumn, street: CandidateColumn) -> int:
    """The parts of an address mostly stand just after its street."""
    steps = part.place - street.place
    return -min(steps if steps >= 0 else 3 - steps, 10)


def _checked(hint: Hint, values: ValueProfile) -> Hint:
    """The header's word, unless the values plainly contradict it."""
    if values.is_constant and hint.meaning in _IDENTIFYING and len(set(values.texts)) < 20:
        return replace(hint, meaning="other")
    if hint.meaning == "address" and values.units > 0.7 and values.addresses < 0.3:
        return replace(hint, meaning="address2")
    if hint.meaning in ("address", "address2") and values.emails > 0.6 and "MAIL" in hint.words:
        return replace(hint, meaning="email")
    if not values.texts or _fits(hint.meaning, values):
        return hint
    if hint.strength == 1 and hint.meaning in _WORDY and values.lettered > 0.5 and values.addresses < 0.5:
        return hint
    if hint.meaning == "birth_date" and values.years > 0.8:
        return replace(hint, meaning="birth_year")
    if hint.meaning in ("address", "house_suffix") and values.house_numbers > 0.7:
        return replace(hint, meaning="house_number")
    if hint.meaning == "house_number" and values.addresses > 0.5:
        return replace(hint, meaning="address")
    is_id = values.is_unique and values.identifiers > 0.9
    return replace(hint, meaning="id" if is_id else "unknown", strength=0.1 * is_id)


def _fits(meaning: Meaning, values: ValueProfile) -> bool:
    match meaning:
        case "organisation":
            return values.wordy > 0.5 and values.addresses < 0.5 and values.variety > 0.05
        case "given_name" | "surname" | "second_surname" | "former_surname" | "full_name" | "name" | "city":
            return values.wordy > 0.5 and values.addresses < 0.5
        case "middle_name" | "suffix" | "region":
            return values.emails < 0.5 and (values.with_digits < 0.5 or values.variety < 0.5)
        case "address":
            is_type = values.made_of(_TYPES) > 0.8
            return (
                max(values.emails, values.identifiers, values.dates, values.house_numbers) < 0.5
                and not is_type
            )
        case "address2":
            return max(values.emails, values.dates) < 0.5
        case "house_number":
            return values.with_digits > 0.7 and max(values.single_words, values.house_numbers) > 0.7
        case "house_suffix":
            return values.filled < 0.7 or values.house_numbers < 0.7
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
            is_short = values.zips >= 0.9 and values.dialled < 0.5 and max(map(len, values.texts)) < 9
            return (
                values.with_digits > 0.5
                and max(values.wordy, values.emails, values.house_numbers) < 0.5
                and not is_short
            )
        case _:
            return True
