"""How a list writes down the people of the invented country, slips and all."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pipeline.demo import words
from pipeline.demo.population import Country, Numbers, as_text
from pipeline.demo.words import Texts


@dataclass(frozen=True)
class Clerk:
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
        email = mailbox + "@" + words.DOMAINS[country.below("domain", people, len(words.DOMAINS))]

        married = country.is_woman(people) & ~junior & self._lasting(f"married on {self.name}", people, 0.015)
        surname[married] = country.surnames(people[married], "married name")
        self._alter(given, 0.15, lambda name: words.NICKNAMES.get(name, name))
        self._alter(given, 0.02, lambda name: name[0])
        cells = {
            "given_name": self._mistyped(given),
            "surname": self._mistyped(surname),
            "suffix": self._with_gaps(np.where(junior, "Jr", "").astype(object), 0.3),
            "email": self._with_gaps(email, 0.55),
            **self._whereabouts(homes),
        }
        if birth_dates:
            cells["birth_date"] = self._with_gaps(country.birth_dates(people), 0.1)
        return cells

    def organisations(self, firms: Numbers) -> dict[str, Texts]:
        country = self.country
        founders = country.surnames(firms)
        two = country.chance("partners", firms) < 0.3
        founders[two] += " " + country.surnames(firms[two], "partner")
        trade = country.below("trade", firms, len(words.TRADES))
        name = (
            founders + " " + np.where(self._some(firms, 0.3), words.SHORT_TRADES[trade], words.TRADES[trade])
        )
        self._alter(name, 0.04, "The {}".format)
        form = words.LEGAL_FORMS[country.below("form", firms, len(words.LEGAL_FORMS))]
        # Some firms share a building, as people share a home.
        sites = np.where(country.chance("shared site", firms) < 0.2, country.households(firms), firms)
        cells = self._whereabouts(sites)
        cells["address2"] = _each(lambda unit: unit.replace("Apt", "Suite"), cells["address2"])
        cells["phone"] = self._with_gaps(country.phones(firms), 0.3)
        return {**cells, "organisation": self._mistyped(name) + self._with_gaps(form, 0.5)}

    def _whereabouts(self, homes: Numbers) -> dict[str, Texts]:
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
