"""An invented country. All that is true of a person follows from their number, so none need be stored."""

import zlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pipeline.demo import words
from pipeline.demo.words import Texts

Numbers = NDArray[np.int64]
Skew = tuple[tuple[int, float], ...]
"""Points on a frequency curve: the commonest n values cover this share of people."""

_SURNAMES: Skew = (
    (1, 0.008),
    (10, 0.05),
    (100, 0.165),
    (1000, 0.4),
    (10**4, 0.68),
    (160_000, 0.9),
    (6 * 10**6, 1),
)
_GIVEN_NAMES: Skew = ((4, 0.11), (12, 0.23), (88, 0.58), (1000, 0.9), (30_000, 1))
_POSTCODES: Skew = ((100, 0.025), (1000, 0.19), (5000, 0.61), (10_000, 0.85), (20_000, 0.98), (33_000, 1))
_STREETS: Skew = ((1, 0.012), (10, 0.06), (60, 0.17), (2000, 0.55), (140_000, 1))
_STREET_TYPES: Skew = ((1, 0.27), (2, 0.46), (3, 0.62), (4, 0.79), (10, 1))
_HOUSES: Skew = ((9, 0.03), (99, 0.14), (999, 0.5), (9999, 0.9), (29_999, 1))
# People come in fours. Each row splits a four into households, by the place of each household's head.
_SPLITS = np.array(
    [[0, 1, 2, 3], [0, 0, 2, 3], [0, 0, 2, 3], [0, 0, 2, 2], [0, 0, 0, 3], [0, 0, 2, 2], [0, 0, 0, 0]]
)
_PRIME = 2_147_483_647


def as_text(numbers: Numbers, width: int = 0) -> Texts:
    distinct, places = np.unique(numbers, return_inverse=True)
    return np.array([str(number).zfill(width) for number in distinct.tolist()], dtype=object)[places]


def _invented(ranks: Numbers, *parts: Texts) -> Texts:
    """A word for each rank, with neighbouring ranks far apart in spelling."""
    distinct, places = np.unique(ranks, return_inverse=True)
    code = distinct * _PRIME
    made = np.full(len(distinct), "", dtype=object)
    for part in parts:
        code, digit = np.divmod(code, len(part))
        made += part[digit]
    return made[places]


def _named(ranks: Numbers, common: Texts, endings: Texts) -> Texts:
    """Real names for the first ranks, then invented ones, longer as they grow rare."""
    names = common[np.minimum(ranks, len(common) - 1)]
    start = (words.ONSETS, words.VOWELS, words.CODAS)
    short, long = (ranks >= len(common)) & (ranks < 50_000), ranks >= 50_000
    names[short] = _invented(ranks[short], *start, endings)
    names[long] = _invented(ranks[long], *start, words.LINKS, endings)
    return names


@dataclass(frozen=True)
class Country:
    seed: int

    def chance(self, topic: str, keys: Numbers) -> NDArray[np.float64]:
        """A uniform number that is always the same for this topic and key (SplitMix64's mixing steps)."""
        salt = zlib.crc32(f"{self.seed} {topic}".encode()) << 32
        bits = (keys.astype(np.uint64) + np.uint64(salt)) * np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
            bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
        return (bits >> np.uint64(11)).astype(np.float64) / 2.0**53

    def below(self, topic: str, keys: Numbers, limit: int) -> Numbers:
        return (self.chance(topic, keys) * limit).astype(np.int64)

    def _rank(self, topic: str, keys: Numbers, skew: Skew) -> Numbers:
        counts, shares = np.array([(0, 0), *skew]).T
        ranks = np.expm1(np.interp(self.chance(topic, keys), shares, np.log1p(counts)))
        return np.asarray(ranks, dtype=np.int64)

    def households(self, people: Numbers) -> Numbers:
        """Each household is numbered by its head."""
        four, place = np.divmod(people, 4)
        return np.asarray(4 * four + _SPLITS[self.below("split", four, len(_SPLITS)), place], dtype=np.int64)

    def is_woman(self, people: Numbers) -> NDArray[np.bool_]:
        return self.chance("sex", people) < 0.51

    def given_names(self, people: Numbers) -> Texts:
        # Housemates take different places in a run of four ranks, and so never share a name by chance.
        place = (people + self.below("turn", people // 4, 4)) % 4
        ranks = self._rank("given", people, _GIVEN_NAMES) // 4 * 4 + place
        women = self.is_woman(people)
        names = np.empty(len(people), dtype=object)
        names[women] = _named(ranks[women], words.WOMEN, words.WOMAN_ENDINGS)
        names[~women] = _named(ranks[~women], words.MEN, words.MAN_ENDINGS)
        return names

    def surnames(self, keys: Numbers, topic: str = "surname") -> Texts:
        return _named(self._rank(topic, keys, _SURNAMES), words.SURNAMES, words.SURNAME_ENDINGS)

    def birth_dates(self, people: Numbers) -> Texts:
        days = np.datetime64("1935-01-01") + self.below("born", people, 70 * 365).astype("timedelta64[D]")
        return np.asarray(days.astype(str), dtype=object)

    def phones(self, homes: Numbers) -> Texts:
        # No real North American exchange begins with 1, so none of these can be dialled.
        area = 201 + self._rank("postcode", homes, _POSTCODES) % 780
        line = self.below("phone", homes, 10**6)
        pairs = zip(area.tolist(), line.tolist(), strict=True)
        return np.array(
            [f"{code}-1{rest // 10**4:02}-{rest % 10**4:04}" for code, rest in pairs], dtype=object
        )

    def addresses(self, homes: Numbers, abbreviated: NDArray[np.bool_]) -> dict[str, Texts]:
        area = self._rank("postcode", homes, _POSTCODES)
        postcode = 1001 + area * _PRIME % 98_000
        street = _named(self._rank("street", homes, _STREETS), words.STREETS, words.STREET_ENDINGS)
        direction = words.DIRECTIONS[self.below("direction", homes, 4)]
        street = np.where(self.chance("grid", homes) < 0.2, direction + street, street)
        kind = self._rank("type", homes, _STREET_TYPES)
        street += " " + np.where(abbreviated, words.SHORT_TYPES[kind], words.LONG_TYPES[kind])
        unit = np.full(len(homes), "", dtype=object)
        flats = self.chance("flat", homes) < 0.15
        unit[flats] = "Apt " + as_text(1 + self.below("unit", homes[flats], 40))
        return {
            "address": as_text(1 + self._rank("house", homes, _HOUSES)) + " " + street,
            "address2": unit,
            "city": _invented(postcode // 6, words.ONSETS, words.VOWELS, words.CODAS, words.CITY_ENDINGS),
            "region": words.STATES[postcode * len(words.STATES) // 100_000],
            "postcode": as_text(postcode, 5),
        }
