"""What a column's values say about it."""

import re
from collections import Counter
from collections.abc import Callable, Container, Sequence
from functools import cached_property

from pipeline.ingest.cleaning import continental
from pipeline.ingest.cleaning.contacts import SEXES, sex_code
from pipeline.ingest.cleaning.dates import clean_date
from pipeline.ingest.cleaning.name_words import (
    COMMON_SURNAMES,
    GENERATIONS,
    JOINED_PARTICLES,
    SUFFIXES,
    TITLES,
    known_given_names,
)
from pipeline.ingest.cleaning.organisations import ORGANISATION_WORDS
from pipeline.ingest.cleaning.phones import rough_phone
from pipeline.ingest.cleaning.places import REGIONS, UK_OR_CANADIAN
from pipeline.ingest.cleaning.streets import LEADING_TYPES, STREET_ENDINGS, STREET_TYPES, UNIT_WORDS
from pipeline.ingest.cleaning.text import fold, is_filler, words_of
from pipeline.ingest.readers import PREVIEW_ROWS

_EXAMINED = 200
_SURNAMES = frozenset(COMMON_SURNAMES)
_ORGANISATION_MARK = re.compile(r"[A-Z]'S\b|\b\d+\b")
_LETTER_POSTCODE = re.compile(
    rf"{UK_OR_CANADIAN}|[A-Z]{{1,2}}\d{{2,3}} ?[A-Z]{{2}}|\d{{5}}-\d{{3,4}}|\d{{4}} ?[A-Z]{{2}}"
)
_ZIP = re.compile(r"\d{4,5}(?:\.0|-\d{4})?|\d{9}")
_PHONE = re.compile(r"\+?[\d ().-]{7,20}(?: ?(?:[,;#]+|[A-Z]{1,9}\.?) ?\d{1,6})?")
_NOT_PHONE = re.compile(r"-?\d+\.\d+|\d{3}-\d\d-\d{4}|\d{5}-\d{4}|[\d.-]{8,10}(?<!\d{10})(?<!\d{3}-\d{4})")
# Ten digits that North America could have issued, or a national number with its trunk 0.
_DIALLED = re.compile(r"1?[2-9][0-8]\d[2-9]\d{6}|0[1-9]\d{7,9}")
_HOUSE_NUMBER = re.compile(r"\d{1,6}(?:\.0|[ /-]*(?:[A-Z]{1,3}|[A-Z]?\d{1,4}[A-Z]?|1/2))?|S/?N")
_EAST_ASIAN_NAME = re.compile("[\u3040-\u30ff\u4e00-\u9fff\uac00-\ud7af][ \u3000]?" * 2 + ".{0,4}")
_IDENTIFIER = re.compile(r"(?=.*\d)[A-Z0-9_{}:-]{1,64}")


class ValueProfile:
    """The share of a column's filled cells that look like each kind of thing."""

    def __init__(self, cells: Sequence[str | None]) -> None:
        self.cells = [cell.strip() if cell else "" for cell in cells]
        filled = [cell for cell in self.cells if cell]
        self.examined = filled[:: max(1, len(filled) // _EXAMINED)]
        self.texts = [text for text in map(fold, self.examined) if not is_filler(text)]

    def made_of(self, vocabulary: Container[str]) -> float:
        """The share of values that have no other words than these."""
        return self._share_by_words(lambda words: all(word in vocabulary for word in words))

    def ending_in(self, vocabulary: Container[str]) -> float:
        return self._share_by_words(lambda words: words[-1] in vocabulary)

    def whole_numbers(self, least: int, most: int) -> float:
        digits = (text.removesuffix(".0") for text in self.texts)
        within = sum(text.isdigit() and len(text) < 10 and least <= int(text) <= most for text in digits)
        return within / max(1, len(self.texts))

    def _share(self, test: Callable[[str], object]) -> float:
        return sum(1 for text in self.texts if test(text)) / max(1, len(self.texts))

    def _share_by_words(self, test: Callable[[list[str]], object]) -> float:
        return sum(1 for words in self._words if words and test(words)) / max(1, len(self.texts))

    @cached_property
    def _words(self) -> list[list[str]]:
        return [words_of(text) for text in self.texts]

    @cached_property
    def _names(self) -> list[list[str]]:
        return [
            [word for word in words if word not in TITLES and word not in SUFFIXES] for words in self._words
        ]

    @property
    def filled(self) -> float:
        return sum(map(bool, self.cells)) / max(1, len(self.cells))

    @property
    def may_fill_later(self) -> bool:
        """Whether the list may have more rows than were seen."""
        return len(self.cells) >= PREVIEW_ROWS

    @property
    def may_be_filled(self) -> bool:
        return bool(self.texts) or self.may_fill_later

    @property
    def is_unique(self) -> bool:
        return self.filled == 1 and len(set(self.cells)) == len(self.cells)

    @property
    def variety(self) -> float:
        return len(set(self.texts)) / max(1, len(self.texts))

    @cached_property
    def is_constant(self) -> bool:
        """Nearly every row has the same value, which therefore identifies nobody."""
        return len(self.texts) >= 10 and max(Counter(self.texts).values()) > 0.8 * len(self.texts)

    @cached_property
    def identifiers(self) -> float:
        return self._share(_IDENTIFIER.fullmatch)

    @cached_property
    def wordy(self) -> float:
        """Mostly letters, and not an email address or a code."""
        return self._share(
            lambda text: (
                2 * sum(map(str.isalpha, text)) >= len(text.rstrip("."))
                and "@" not in text
                and not _IDENTIFIER.fullmatch(text)
            )
        )

    @cached_property
    def lettered(self) -> float:
        return self._share(lambda text: text[0].isalpha() and "@" not in text)

    @cached_property
    def with_digits(self) -> float:
        return self._share(lambda text: any(map(str.isdigit, text)))

    @cached_property
    def single_words(self) -> float:
        return self._share(lambda text: " " not in text)

    @cached_property
    def initials(self) -> float:
        return self._share_by_words(
            lambda words: len(words) == 1 and len(words[0]) == 1 and words[0].isalpha()
        )

    @cached_property
    def given_names(self) -> float:
        known = known_given_names()
        return sum(
            1
            for words in self._names
            if words
            and all(word in known or len(word) == 1 for word in words)
            and words[0] in known
            and words[-1] not in _SURNAMES
        ) / max(1, len(self.texts))

    @cached_property
    def surnames(self) -> float:
        return self._share_by_words(lambda words: len(words) == 1 and words[0] in _SURNAMES)

    @cached_property
    def full_names(self) -> float:
        known = known_given_names()
        return sum(
            2 <= len(words) <= 5
            and not (known.isdisjoint(words) and _SURNAMES.isdisjoint(words))
            and ORGANISATION_WORDS.isdisjoint(words)
            and "".join(words).isalpha()
            and "'S " not in text
            and "@" not in text
            for words, text in zip(self._names, self.texts, strict=True)
        ) / max(1, len(self.texts))

    @cached_property
    def name_shaped(self) -> float:
        """Like a person's whole name, in a language whose names we need not know."""
        unspaced = sum(bool(_EAST_ASIAN_NAME.fullmatch(cell)) for cell in self.examined)
        spaced = self._share_by_words(
            lambda words: (
                2 <= len(words) <= 6 and "".join(words).isalpha() and ORGANISATION_WORDS.isdisjoint(words)
            )
        )
        return 0.0 if self.emails > 0.5 else max(spaced, unspaced / max(1, len(self.examined)))

    @cached_property
    def particles(self) -> float:
        return self.made_of(JOINED_PARTICLES | {"T", "HET", "IN", "OP", "TE", "V", "VD", "AAN", "ZU", "UIT"})

    @cached_property
    def organisations(self) -> float:
        return sum(
            bool(not ORGANISATION_WORDS.isdisjoint(words) or _ORGANISATION_MARK.search(text))
            for words, text in zip(self._words, self.texts, strict=True)
        ) / max(1, len(self.texts))

    @cached_property
    def suffixes(self) -> float:
        return self._share_by_words(lambda words: len(words) == 1 and words[0] in GENERATIONS)

    @cached_property
    def addresses(self) -> float:
        return self._share_by_words(_is_address)

    @cached_property
    def rows_with_address(self) -> list[bool]:
        """For each of the first rows."""
        return [_is_address(words_of(fold(cell))) for cell in self.cells[:_EXAMINED]]

    @cached_property
    def streets(self) -> float:
        """With a number or without."""
        return self._share_by_words(
            lambda words: (
                _is_address(words)
                or continental.is_street(words)
                or (len(words) > 1 and words[-1] in STREET_TYPES)
            )
        )

    @cached_property
    def numbered(self) -> float:
        """Beginning or ending with a number, as a street does with its house."""
        return self._share(lambda text: re.search(r"^\d+[A-Z]?[ ,]|[ ,.]\d+(?: ?[A-Z])?(?:,|$)", text))

    @cached_property
    def house_numbers(self) -> float:
        is_small = self._share(lambda text: len(text) <= 4) > 0.3 and self.years < 0.8
        return self._share(_HOUSE_NUMBER.fullmatch) if is_small and not self.is_constant else 0.0

    @cached_property
    def labels(self) -> float:
        """Such as 4, B or 12C."""
        return self._share(lambda text: re.fullmatch(r"[A-Z]?-?\d{1,4}-?[A-Z]?|[A-Z]", text))

    @cached_property
    def units(self) -> float:
        return self._share(lambda text: text[0] == "#" or text.split()[0].rstrip(".") in UNIT_WORDS)

    @cached_property
    def regions(self) -> float:
        return self._share_by_words(lambda words: "".join(words) in REGIONS)

    @cached_property
    def unmistakable_postcodes(self) -> float:
        return self._share(_LETTER_POSTCODE.fullmatch)

    @cached_property
    def zips(self) -> float:
        return self._share(_ZIP.fullmatch) if self._share(lambda text: len(text) >= 5) > 0.3 else 0.0

    @cached_property
    def years(self) -> float:
        return self._share(lambda text: re.fullmatch(r"(?:1\d|20)\d\d(?:\.0)?", text))

    @cached_property
    def dates(self) -> float:
        return self._share(lambda text: len(text) >= 6 and "?" not in (clean_date(text) or "?"))

    @cached_property
    def births(self) -> float:
        """Whole dates, spread over a generation or more: not dates of joining or of purchase."""
        days = sorted(day for text in self.texts if len(text) > 7 and (day := clean_date(text)))
        real = [day for day in days if "01" <= day[4:6] <= "12" and day[6:] <= "31"]
        return len(real) / len(self.texts) if real and real[len(real) // 3] < "1995" else 0.0

    @cached_property
    def sexes(self) -> float:
        codes = [sex_code(text) for text in self.texts]
        if len({SEXES[code] for code in codes if code in SEXES}) < 2:
            return 0.0
        return sum(code in SEXES and code not in TITLES for code in codes) / len(codes)

    @cached_property
    def emails(self) -> float:
        return self._share(lambda text: "." in text.partition("@")[2])

    @cached_property
    def phones(self) -> float:
        return self._share(
            lambda text: _PHONE.fullmatch(text) and not _NOT_PHONE.fullmatch(text) and rough_phone(text)
        )

    @cached_property
    def dialled(self) -> float:
        """Bare digits that follow a numbering plan, and do not count upwards as ids do."""
        is_scattered = len({text[:-4] for text in self.texts}) > 0.1 * len(self.texts)
        return self._share(_DIALLED.fullmatch) if is_scattered and self.dates < 0.5 else 0.0

    @cached_property
    def punctuated(self) -> float:
        return self._share(lambda text: not text.isalnum())


def _is_address(words: list[str]) -> bool:
    if len(words) < 2 or not any(word[0].isdigit() for word in words) or len(words) > 16:
        return False
    return (
        "BOX" in words
        or (continental.is_street(words) and len(words) > 2)
        or any(word in STREET_TYPES or (word in LEADING_TYPES and len(word) > 2) for word in words[1:])
        or (words[0].isdigit() and words[1] in ("N", "S", "E", "W"))
        or any(word.endswith(STREET_ENDINGS) for word in words)
    )
