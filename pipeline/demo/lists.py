"""Invented mailing lists whose true overlap is known, for the demonstration, the tests and the benchmarks."""

import csv
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations, repeat
from pathlib import Path
from typing import cast

import numpy as np
from numpy.typing import NDArray

from pipeline.common.roles import Role
from pipeline.demo.population import (
    DOMAINS,
    LEGAL_FORMS,
    NICKNAMES,
    SHORT_TRADES,
    TRADES,
    Country,
    Numbers,
    Texts,
    as_text,
)

__all__ = ["DemoLists", "make_lists"]

_CHUNK = 100_000
_REPEATS = 0.03
_PERSON_ONLY = ("given_name", "surname", "suffix", "full_name", "email", "birth_date")
_ROLES = """id given_name surname suffix full_name organisation address address2 city region postcode email
    phone birth_date"""
# Each list's header for each of _ROLES, or nothing where it has no such column.
_HEADERS = {
    "subscribers": "customer_no,First Name,Last Name,Suffix,,Company,Street,,City,State,ZIP,"
    "Email,Phone,Date of Birth",
    "prospects": "id,FNAME,LNAME,,,BUSINESS,ADDR1,ADDR2,CITY,ST,ZIPCODE,EMAIL,,DOB",
    "donors": "Donor ID,,,,Name,Name,Address,,Town,State,Postal Code,E-mail,Telephone,Born",
    "members": "member_id,given_name,surname,suffix,,organisation,address,unit,city,state,postcode,"
    "email,,birth_date",
    "attendees": "Ref,,,,Full Name,Firm,Mailing Address,,City,State,Zip Code,,Mobile,Birthday",
    "customers": "ContactId,FirstName,LastName,,,AccountName,MailingStreet,,MailingCity,MailingState,"
    "MailingPostalCode,Email,Phone,Birthdate",
    "volunteers": "ID,Forename,Family Name,,,Organization,Address Line 1,Address Line 2,Town,"
    ",Postcode,Email,,DOB",
    "alumni": "record_id,first,last,,,employer,street_address,,city,state,zip,email_address,phone,dob",
}
_IN_CAPITALS = ("prospects", "attendees")
_SURNAME_FIRST = ("attendees",)
_THROUGH_A_SPREADSHEET = ("prospects", "alumni")


@dataclass(frozen=True)
class DemoLists:
    paths: dict[str, Path]
    """By list name, which is also the file's stem."""
    truth: Path
    """A CSV file with the columns list, id, entity and household."""
    overlaps: dict[str, int]
    """The entities on every list of each group, keyed as in a report: names sorted and joined by &."""
    distinct: dict[str, int]
    ids: dict[str, str]
    """Each list's id column."""
    columns: dict[str, dict[Role, str]]


def make_lists(
    folder: Path,
    rows: int,
    *,
    lists: int = 2,
    overlap: float = 0.2,
    seed: int = 1,
    clean: bool = False,
    organisations: bool = False,
    birth_dates: bool = False,
) -> DemoLists:
    """Write `lists` CSV files of `rows` records, any two sharing about `overlap` of their entities.

    `clean` lists have no repeats, gaps, slips, nicknames, juniors or movers.
    """
    if not 2 <= lists <= len(_HEADERS) or rows < 1 or not 0 <= overlap <= 1:
        raise ValueError(f"Need 2 to {len(_HEADERS)} lists, at least one row, and an overlap from 0 to 1.")
    folder.mkdir(parents=True, exist_ok=True)
    rng, country = np.random.default_rng(seed), Country(seed)
    names = list(_HEADERS)[:lists]
    headers = {name: _header(name, organisations, birth_dates) for name in names}
    paths = {name: folder / f"{name}.csv" for name in names}
    distinct = rows if clean else rows - int(rows * _REPEATS)
    on_lists = np.zeros(distinct * (lists + 1), dtype=np.uint8)
    with (folder / "truth.csv").open("w", encoding="utf-8", newline="") as truth_file:
        truth = csv.writer(truth_file, lineterminator="\n")
        truth.writerow(["list", "id", "entity", "household"])
        for place, members in enumerate(_members(rng, lists, distinct, overlap)):
            name, header = names[place], headers[names[place]]
            on_lists[members] |= 1 << place
            entities = rng.permutation(np.append(members, rng.choice(members, rows - distinct)))
            scribe = RecordWriter(country, name, rng, clean)
            with paths[name].open("w", encoding="utf-8", newline="") as file:
                writer = csv.writer(file, lineterminator="\n")
                writer.writerow(header.values())
                for start in range(0, rows, _CHUNK):
                    chunk = entities[start : start + _CHUNK]
                    ids = [f"{name[:2].upper()}{row + 1:06}" for row in range(start, start + len(chunk))]
                    cells = (
                        scribe.organisations(chunk)
                        if organisations
                        else scribe.people(chunk, birth_dates=birth_dates)
                    )
                    writer.writerows(zip(ids, *_laid_out(cells, scribe, list(header)[1:]), strict=True))
                    homes = chunk if organisations else country.households(chunk)
                    truth.writerows(zip(repeat(name), ids, chunk.tolist(), homes.tolist()))
    return DemoLists(
        paths=paths,
        truth=folder / "truth.csv",
        overlaps=_overlaps(names, on_lists),
        distinct=dict.fromkeys(names, distinct),
        ids={name: header.pop("id") for name, header in headers.items()},
        columns=cast("dict[str, dict[Role, str]]", headers),
    )


def _header(name: str, organisations: bool, birth_dates: bool) -> dict[str, str]:
    unwanted = _PERSON_ONLY if organisations else ("organisation", "" if birth_dates else "birth_date")
    titles = zip(_ROLES.split(), _HEADERS[name].split(","), strict=True)
    return {role: title for role, title in titles if title and role not in unwanted}


def _members(rng: np.random.Generator, lists: int, size: int, overlap: float) -> Iterator[Numbers]:
    """Each list draws part of its members from a common pool, and has the rest to itself."""
    pooled = round(size * overlap**0.5)
    own = size - pooled
    # Shuffled, so that housemates fall on different lists as often as strangers do.
    everyone = rng.permutation(size + lists * own)
    for start in (size + place * own for place in range(lists)):
        yield np.append(everyone[rng.permutation(size)[:pooled]], everyone[start : start + own])


def _laid_out(cells: dict[str, Texts], scribe: "RecordWriter", roles: list[str]) -> list[Iterable[str]]:
    if "full_name" in roles:
        given, surname, suffix = cells["given_name"], cells["surname"], cells["suffix"]
        name = surname + ", " + given if scribe.name in _SURNAME_FIRST else given + " " + surname
        cells["full_name"] = _followed_by(name, suffix)
    if "address2" not in roles:
        cells["address"] = _followed_by(cells["address"], cells["address2"])
    columns: dict[str, Iterable[str]] = {role: cells[role].tolist() for role in roles}
    if scribe.name in _THROUGH_A_SPREADSHEET and not scribe.clean:
        columns["postcode"] = [code.lstrip("0") for code in columns["postcode"]]
    return [map(str.upper, column) if scribe.name in _IN_CAPITALS else column for column in columns.values()]


def _followed_by(texts: Texts, endings: Texts) -> Texts:
    present = endings != ""
    texts[present] += " " + endings[present]
    return texts


def _overlaps(names: list[str], on_lists: NDArray[np.uint8]) -> dict[str, int]:
    counts = np.bincount(on_lists[on_lists > 0], minlength=256)
    overlaps = {}
    for size in range(2, len(names) + 1):
        for group in combinations(range(len(names)), size):
            bits = sum(1 << place for place in group)
            key = "&".join(sorted(names[place] for place in group))
            overlaps[key] = int(counts[np.arange(256) & bits == bits].sum())
    return overlaps


@dataclass(frozen=True)
class RecordWriter:
    """Writes the records of one list."""

    country: Country
    name: str
    rng: np.random.Generator
    clean: bool

    def people(self, people: Numbers, *, birth_dates: bool) -> dict[str, Texts]:
        country = self.country
        homes = country.households(people)
        junior = (people != homes) & ~country.is_woman(homes) & self._lasting("junior", people, 0.03)
        own_surname = (people != homes) & ~junior & (country.chance("own surname", people) < 0.25)
        given = country.given_names(np.where(junior, homes, people))
        surname = country.surnames(np.where(own_surname, people, homes))
        mailbox = _each(str.lower, given + "." + surname) + as_text(country.below("mailbox", people, 1000))
        email = mailbox + "@" + DOMAINS[country.below("domain", people, len(DOMAINS))]

        married = country.is_woman(people) & ~junior & self._lasting(f"married on {self.name}", people, 0.015)
        surname[married] = country.surnames(people[married], "married name")
        self._alter(given, 0.15, lambda name: NICKNAMES.get(name, name))
        self._alter(given, 0.02, lambda name: name[0])
        cells = {
            "given_name": self._mistyped(given),
            "surname": self._mistyped(surname),
            "suffix": self._with_gaps(np.where(junior, "Jr", "").astype(object), 0.3),
            "email": self._with_gaps(email, 0.55),
            **self._address_and_phone(homes),
        }
        if birth_dates:
            cells["birth_date"] = self._with_gaps(country.birth_dates(people), 0.1)
        return cells

    def organisations(self, firms: Numbers) -> dict[str, Texts]:
        country = self.country
        founders = country.surnames(firms)
        two = country.chance("partners", firms) < 0.3
        founders[two] += " " + country.surnames(firms[two], "partner")
        trade = country.below("trade", firms, len(TRADES))
        name = founders + " " + np.where(self._some(firms, 0.3), SHORT_TRADES[trade], TRADES[trade])
        self._alter(name, 0.04, "The {}".format)
        form = LEGAL_FORMS[country.below("form", firms, len(LEGAL_FORMS))]
        # Some firms share a building, as people share a home.
        sites = np.where(country.chance("shared site", firms) < 0.2, country.households(firms), firms)
        cells = self._address_and_phone(sites)
        cells["address2"] = _each(lambda unit: unit.replace("Apt", "Suite"), cells["address2"])
        cells["phone"] = self._with_gaps(country.phones(firms), 0.3)
        return {**cells, "organisation": self._mistyped(name) + self._with_gaps(form, 0.5)}

    def _address_and_phone(self, homes: Numbers) -> dict[str, Texts]:
        moved = self._lasting(f"moved on {self.name}", homes, 0.03)
        # No household has a negative number, so these addresses are new.
        cells = self.country.addresses(np.where(moved, -1 - homes, homes), ~self._some(homes, 0.4))
        self._mistyped(cells["address"])
        self._mistyped(cells["city"])
        self._with_gaps(cells["address2"], 0.15)
        self._with_gaps(cells["postcode"], 0.015)
        return {**cells, "phone": self._with_gaps(self.country.phones(homes), 0.4)}

    def _some(self, rows: Numbers | Texts, share: float) -> NDArray[np.bool_]:
        return self.rng.random(len(rows)) < (0 if self.clean else share)

    def _lasting(self, topic: str, keys: Numbers, share: float) -> NDArray[np.bool_]:
        """Like `_some`, but the same on every record with this key."""
        return self.country.chance(topic, keys) < (0 if self.clean else share)

    def _alter(self, texts: Texts, share: float, change: Callable[[str], str]) -> Texts:
        chosen = self._some(texts, share)
        texts[chosen] = _each(change, texts[chosen])
        return texts

    def _with_gaps(self, texts: Texts, share: float) -> Texts:
        texts[self._some(texts, share)] = ""
        return texts

    def _mistyped(self, texts: Texts) -> Texts:
        return self._alter(texts, 0.025, self._slip)

    def _slip(self, text: str) -> str:
        if len(text) < 4:
            return text
        draw, place = divmod(int(self.rng.integers(2**30)), len(text) - 1)
        draw, kind = divmod(draw, 4)
        before, first, second, after = text[:place], text[place], text[place + 1], text[place + 2 :]
        wrong = "abcdeghilmnoprstu"[draw % 17]
        return before + (first, second + first, first + wrong, first + second + second)[kind] + after


def _each(function: Callable[[str], str], texts: Texts) -> Texts:
    return np.array(list(map(function, texts)), dtype=object)
