"""The people that a row names, as written, and how a letter addresses and greets them.

Cleaning reads the same names for matching, but folds them to capitals and drops their titles.
"""

import re
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import NamedTuple

from nicknames import NickNamer
from rapidfuzz.distance import DamerauLevenshtein

from pipeline.ingest.cleaning import fold, is_filler
from pipeline.ingest.cleaning.name_words import (
    CREDENTIALS,
    GENERATIONS,
    NAME_LIKE_CREDENTIALS,
    NEVER_SURNAMES,
    PARTICLES,
    PLAIN_TITLES,
    SEX_OF_TITLE,
    TITLES,
    known_given_names,
)
from pipeline.ingest.cleaning.names import COUPLE, is_surely_given, parse_full_name, without_listing_commas
from pipeline.ingest.cleaning.organisations import LEGAL_FORMS, ORGANISATION_WORDS
from pipeline.ingest.cleaning.text import FILLERS, LONGEST, word_set

_AFTER_A_NAME = CREDENTIALS | NAME_LIKE_CREDENTIALS | set(GENERATIONS)
_GROUP_WORDS = word_set("FAMILY HOUSEHOLD RESIDENCE ESTATE TRUST")
_SMALL_WORDS = word_set(
    "VAN VON DER DEN DE DEL DELLA DEGLI DI DA DAS DOS DU LA TER TEN BIN BINT IBN AND UND OF"
)
MEANINGFUL_WORDS = (
    TITLES | _AFTER_A_NAME | _GROUP_WORDS | ORGANISATION_WORDS | FILLERS | PARTICLES | _SMALL_WORDS
)
"""Any other word of three letters or more is read as a name, and all such words alike."""
_NEVER_NAMES = NEVER_SURNAMES - TITLES
_IN_CAPITALS = {word for word in CREDENTIALS if len(word) < 6} | {"II", "III", "IV"}
_MOST_NAMED = 3
"""People on one label. A home with more gets its letter in the name of the kept row."""
_AFTER_MAC = "Arthur|Donald|Dougall|Farlane|Gregor|Intyre|Kay|Kenzie|Kinnon|Lean|Leod|Millan|Neil|Pherson"
"""Most names that begin with Mac have no second capital: Mack, Macy, Machado."""
_LETTERS_IN_MIXED_CASE = {word.upper(): word for word in ("PhD", "EdD", "PsyD", "MSc", "BSc", "Esq", "Ret")}
_WITH_GIVEN_NAME = word_set("SIR DAME SISTER BROTHER")
_NOT_IN_GREETING = word_set("THE RT HON HONORABLE HONOURABLE MASTER MESSRS ATTN")
_ASIDE = re.compile(r'\([^)]*\)?|\[[^\]]*\]|["“][^"”]*["”]|\S+@\S+')
_TAIL = re.compile(r"(?i),? ((?:c/o|attn\b|or current |(?:&|and) family$).*)")


class Person(NamedTuple):
    title: str = ""
    given: str = ""
    """With any middle names."""
    surname: str = ""
    suffix: str = ""
    shares_title: bool = False
    """Whether the title was written for a couple, so that it may be the partner's."""
    group: str = ""
    """In place of all the above, the name of a family, an estate or a firm."""


People = tuple[Person, ...]


@lru_cache(maxsize=2**16)
def _bare(word: str) -> str:
    return fold(word).replace(".", "").strip(",:")


def proper_case(name: str, is_surname: bool = False) -> str:
    """A name all in capitals or all in lower case. One in mixed case is left as it is."""
    if not (name.isupper() or name.islower()):
        return name
    words = name.split()
    return " ".join(
        _cased_word(
            word, is_first=not (place or is_surname), is_last=place == len(words) - 1, is_surname=is_surname
        )
        for place, word in enumerate(words)
    )


def middle_in_proper_case(middle: str) -> str:
    """Dutch lists keep "van der" in a column of its own."""
    is_particle = middle.isupper() or middle.islower()
    return (
        middle.lower()
        if is_particle and _SMALL_WORDS.issuperset(middle.upper().split())
        else proper_case(middle)
    )


@lru_cache(maxsize=2**15)
def _cased_word(word: str, *, is_first: bool, is_last: bool, is_surname: bool) -> str:
    bare = _bare(word)
    if bare in _SMALL_WORDS and not (is_first or is_last):
        return word.lower()
    if bare in _IN_CAPITALS and not is_first:
        return word.upper().replace(bare, _LETTERS_IN_MIXED_CASE.get(bare, bare))
    if not is_surname and bare not in TITLES and re.fullmatch(r"(?!JR|ST|NG)[^AEIOUY]{2}|.J", bare):
        return word.upper()  # Initials, such as TJ.
    word = re.sub(r"\bMc\w", lambda found: "Mc" + found[0][-1].upper(), word.title())
    word = re.sub(r"(?<=\w\w['’])S\b|(?<=\d)[A-Z]", lambda found: found[0].lower(), word)
    if is_first and not word.endswith(","):
        return word
    return re.sub(rf"(?i)\bMac({_AFTER_MAC})\b", lambda found: "Mac" + found[1].title(), word)


@lru_cache(maxsize=2**10)
def is_title(text: str) -> bool:
    """Such as "Rev. Dr." or "Mr & Mrs"."""
    words = [
        word for side in re.split(COUPLE, text.replace("/", "&")) for word in side.replace(".", " ").split()
    ]
    return bool(words) and all(_bare(word) in TITLES for word in words)


def people_in_parts(title: str, given: str, middle: str, surname: str, suffix: str) -> People:
    given, middle, suffix = ("" if _is_no_name(text) else _tidied(text) for text in (given, middle, suffix))
    # Null and Blank are surnames too, if there is a given name.
    is_blank = _is_no_name(surname) and not (given and surname.istitle() and _bare(surname) != "UNKNOWN")
    surname = "" if is_blank else _tidied(surname)
    if not given and re.search(COUPLE, surname):
        return people_in_full(title, surname, surname_first=False)
    if _is_group(whole := _words(given, surname), is_titled=is_title(title)):
        return (Person(group=_group_name(whole)),)
    words, after = _without_suffix(proper_case(surname, is_surname=True).split(), keep=1)
    suffix = after or proper_case(suffix, is_surname=True)
    sides = re.split(COUPLE, proper_case(given))
    surnames = re.split(COUPLE, " ".join(words))
    if len(surnames) != len(sides):
        surnames = [" ".join(words)] * len(sides)
    people: list[Person] = []
    for side, own_surname in zip(sides, surnames, strict=True):
        words, own_title = _without_title(side.split(), keep=1)
        words, own_suffix = _without_suffix(words, keep=1, but_for=("V", "VI"))
        if not people:
            words, own_suffix = words + middle_in_proper_case(middle).split(), own_suffix or suffix
        people.append(Person(own_title, " ".join(words), own_surname, own_suffix))
    return _titled(title, tuple(people))


def people_in_full(title: str, name: str, *, surname_first: bool) -> People:
    name, *tail = _TAIL.split(_tidied(name))
    if _is_no_name(name):
        return ()
    if _is_group(name, is_titled=is_title(title)):
        return (Person(group=" ".join([_group_name(name), *tail]).strip()),)
    first, *others = (piece.strip() for piece in without_listing_commas(proper_case(name)).split(","))
    is_whole = " " in first and _bare(first.split()[0]) not in PARTICLES
    suffixes = [piece for piece in others if (is_whole or len(others) > 1) and _is_suffix(piece)]
    others = [piece for piece in others if piece and piece not in suffixes]
    if others and is_whole and _begins_a_name(first) and not _begins_a_name(others[0]):
        others = []  # A post, as in "John Alder, Treasurer".
    elif surname_first and not others:
        words = first.split()
        end = next((n for n, word in enumerate(words, 1) if _bare(word) not in PARTICLES), 1)
        first, others = " ".join(words[:end]), words[end:]
    if others:
        surname = proper_case(first.upper(), is_surname=True) if name.isupper() else first
        people = people_in_parts(title, " ".join(others), "", surname, ", ".join(suffixes))
    else:
        people = _titled(title, _given_names_first(", ".join([first, *suffixes])))
    if tail and people:
        return *people[:-1], people[-1]._replace(suffix=_words(people[-1].suffix, tail[0]))
    return people


def _begins_a_name(text: str) -> bool:
    word = _bare(text.split()[0])
    return word in PLAIN_TITLES or is_surely_given(word)


def _given_names_first(name: str) -> People:
    people: list[Person] = []
    for side in reversed(re.split(COUPLE, name)):
        words, title = _without_title(side.split(), keep=1 if people else 2)
        words, suffix = _without_suffix(words, keep=1 if people or title else 2)
        particles = (n for n, word in enumerate(words[:-1]) if _bare(word) in PARTICLES and (n or title))
        start = next(particles, len(words) - 1)
        is_given = is_surely_given(_bare(words[-1]) if words else "")
        if people and (len(words) < 2 or is_given):
            people.append(Person(title, " ".join(words), people[-1].surname, suffix))
        elif len(words) == 1 and not title and (is_given or re.search(COUPLE, name)):
            people.append(Person(given=words[0], suffix=suffix))
        elif len(words) == 1 and not (title or words[0].isascii()):
            people.append(Person(group=name))  # A whole name in a script that has no spaces.
        else:
            people.append(Person(title, " ".join(words[:start]), " ".join(words[start:]), suffix))
    return tuple(reversed(people))


@lru_cache(maxsize=2**10)
def _titles_in(cell: str) -> list[str]:
    return re.split(COUPLE, proper_case(cell).replace("/", "&")) if is_title(cell) else []


def _titled(title: str, people: People) -> People:
    """With the titles of a column of their own, and without those who have no name at all."""
    titles = _titles_in(title)
    if titles and not any(person.title for person in people):
        is_couple = len(people) > 1
        people += (Person(surname=people[-1].surname),) * (len(titles) - len(people))
        titled = [
            p._replace(title=own, shares_title=is_couple) for p, own in zip(people, titles, strict=False)
        ]
        people = (*titled, *people[len(titled) :])
    elif len(people) == 2 and people[0].title and not people[0].given and people[1].title:
        # In "Mr. and Mrs. John Alder" the given name goes with the first title.
        first, second = people
        people = (
            first._replace(given=second.given, suffix=second.suffix),
            Person(second.title, "", second.surname),
        )
    elif len(people) == 3 and not people[0].given and people[0].title:
        titles = [person.title for person in people[:2]]
        return _titled(" and ".join(titles), tuple(person._replace(title="") for person in people[1:]))
    return tuple(person for person in people if person.given or person.surname or person.group)


def _tidied(text: str) -> str:
    return " ".join(_ASIDE.sub(" ", text[:LONGEST]).split())


def _is_no_name(text: str) -> bool:
    return not text or (is_filler(fold(text)) and text not in ("Nan", "NAN", "Nat", "NAT"))


def _is_group(name: str, *, is_titled: bool) -> bool:
    words = list(map(_bare, name.split()))
    if not LEGAL_FORMS.isdisjoint(words[1:]) or (len(words) > 1 and not _GROUP_WORDS.isdisjoint(words)):
        return True
    if words[:1] == ["THE"]:
        return len(words) > 1 and words[1] not in TITLES
    # Charlotte Church is a person.
    return not ORGANISATION_WORDS.isdisjoint(words[1:]) and (
        len(words) > 3 or not (is_titled or words[0] in TITLES or words[0] in known_given_names())
    )


def _group_name(name: str) -> str:
    """A firm's capitals may be initials."""
    return name if _GROUP_WORDS.isdisjoint(map(_bare, name.split())) else proper_case(name)


def _is_suffix(text: str) -> bool:
    return all(_bare(word) in _AFTER_A_NAME for word in text.split())


def _without_title(words: list[str], keep: int) -> tuple[list[str], str]:
    """A title that is also a name, such as Major, must leave `keep` words."""
    end = 0
    while end < len(words) and _bare(words[end]) in (TITLES if len(words) - end > keep else PLAIN_TITLES):
        end += 1
    return words[end:], " ".join(words[:end])


def _without_suffix(words: list[str], keep: int, but_for: Sequence[str] = ()) -> tuple[list[str], str]:
    end = len(words)
    while end > 1:
        last, is_set_off = _bare(words[end - 1]), words[end - 2].endswith(",")
        may_be = last in _AFTER_A_NAME and (
            is_set_off or (end > keep and last in GENERATIONS and last not in but_for)
        )
        if not (may_be or last in _NEVER_NAMES):
            break
        end -= 1
    return " ".join(words[:end]).rstrip(",").split(), " ".join(words[end:])


def first_name(person: Person) -> str:
    """In capitals, as cleaning gives it."""
    return _first_word(person.given)


@lru_cache(maxsize=2**16)
def _first_word(text: str) -> str:
    return next(iter(re.findall("[A-Z]+", fold(text).replace("'", ""))), "")


@cache
def _nicknames() -> NickNamer:
    return NickNamer()


@lru_cache(maxsize=2**16)
def _formal_names(name: str) -> frozenset[str]:
    return frozenset({name.lower(), *_nicknames().canonicals_of(name)})


def may_be_one_name(name: str, other: str, *, slips: bool = True) -> bool:
    """Two first names in capitals: the same but for an initial, a nickname or a slip of the hand."""
    if name == other or (name[:1] == other[:1] and min(len(name), len(other)) == 1):
        return True
    if not _formal_names(name).isdisjoint(_formal_names(other)):
        return True
    if not slips or (name in known_given_names() and other in known_given_names()):
        return False
    if name[:-1] == other[:-1] and {name[-1:], other[-1:]} == {"A", "O"}:
        return False  # Mario and Maria.
    return (
        name.startswith(other)
        or other.startswith(name)
        or (DamerauLevenshtein.distance(name, other) <= 1 + (min(len(name), len(other)) > 5))
    )


def _may_be_one_person(person: Person, other: Person) -> bool:
    if person.title and other.title and not (person.shares_title or other.shares_title):
        sexes = {SEX_OF_TITLE.get(_bare(title)) for title in (person.title, other.title)}
        if sexes == {"M", "F"}:
            return False
    return not (person.given and other.given) or may_be_one_name(first_name(person), first_name(other))


def is_barred(person: Person, barred: Sequence[str]) -> bool:
    """`barred` are the first names, in capitals, of those who have died or opted out."""
    name = first_name(person)
    return bool(name) and any(may_be_one_name(name, other) for other in barred)


def without(people: People, barred: Sequence[str]) -> People:
    """The others of a row that is known to name someone barred. Nobody, if it is unclear which that is."""
    if people and people[0].group:
        # Such as "The John and Mary Alder Family".
        given, _, _, partner, surname, *_ = parse_full_name(people[0].group)
        surname = proper_case(surname, is_surname=True)
        people = tuple(Person("", proper_case(name), surname) for name in (given, partner) if name)
    left = [person for person in people if not is_barred(person, barred)]
    if len(left) == len(people):
        left = [person for person in people if person.given]  # The wife of "Mr. and Mrs. John Alder".
    if len(left) == len(people):
        return ()
    return tuple(
        person._replace(
            title="" if person.shares_title else person.title,
            # In "John and Mary Alder Jr." it is his.
            suffix=""
            if person is people[-1] and _first_word(person.suffix) in GENERATIONS
            else person.suffix,
            shares_title=False,
        )
        for person in left
    )


def joined(people: People, others: People, *, whole_home: bool) -> People:
    """With what the entity's other rows know of the same people and, for a home, with its other people."""
    if any(person.group for person in people):
        return people
    known = list(people)
    for other in others:
        if other.group or other in known:
            continue
        if same := [n for n, person in enumerate(known) if _may_be_one_person(person, other)]:
            # A named match comes before the nameless wife of "Mr. and Mrs. John Alder".
            place = next((n for n in same if known[n].given), same[0])
            known[place] = _completed(known[place], other, is_one_of_several=whole_home or len(known) > 1)
        elif not known or (whole_home and other.given):
            known.append(other)
        if len(known) > _MOST_NAMED:
            return people or (known[0],)
    return tuple(known)


def _completed(person: Person, other: Person, *, is_one_of_several: bool) -> Person:
    """A title and a given name are put together only if some row has them together."""
    name, other_name = first_name(person), first_name(other)
    is_fuller = len(name) < min(2, len(other_name))
    if is_fuller and person.title and _bare(person.title) != _bare(other.title):
        # Tom at the home of "Mr. and Mrs. John Alder" is not Mrs. Alder, nor is Jane "Mr. J. Alder".
        is_fuller = not (is_one_of_several or _bare(person.title) in SEX_OF_TITLE)
    takes_title = (is_fuller or name == other_name) and not other.shares_title
    return person._replace(
        title=person.title or (other.title if takes_title else ""),
        given=other.given if is_fuller else person.given,
        surname=person.surname or other.surname,
    )


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def _words(*parts: str) -> str:
    return " ".join(filter(None, parts))


def addressee(people: People) -> str:
    if not people:
        return ""
    first, last = people[0], people[-1]
    if len(people) == 1:
        if first.surname and not (first.given or first.title):
            return f"The {first.surname} Household"
        return first.group or _words(*first[:4])
    if all(person.surname == first.surname for person in people):
        if first.shares_title or not last.given:
            titles, given = (
                [text for text in own if text] for own in zip(*(p[:2] for p in people), strict=True)
            )
            return _words(_listed(titles), _listed(given), first.surname, first.suffix or last.suffix)
        if not any(person.suffix for person in people[:-1]):
            return _words(_listed([_words(*person[:2]) for person in people]), last.surname, last.suffix)
    return _listed([_words(*person[:4]) for person in people])


def salutation(people: People) -> str:
    """Blank where someone has neither a title and a surname, nor a given name that is more than initials."""
    if not people:
        return ""
    titles, formal, familiar = zip(*map(_greeted, people), strict=True)
    if all(titles) and len({person.surname for person in people}) == 1:
        names = [*titles[:-1], formal[-1]]
    elif all(formal) or not all(familiar):
        names = [own or given for own, given in zip(formal, familiar, strict=True)]
    else:
        names = list(familiar)
    return f"Dear {_listed(names)}" if all(names) else ""


@lru_cache(maxsize=2**15)
def _greeted(person: Person) -> tuple[str, str, str]:
    """A title that goes with the surname, the formal name and the familiar one. Each may be blank."""
    title = _words(*(word for word in person.title.split() if _bare(word) not in _NOT_IN_GREETING))
    given = next(filter(_is_spelt_out, person.given.split()[:2]), "")
    if _bare(title) in _WITH_GIVEN_NAME:
        return "", given and f"{title} {given}", given
    return (title, f"{title} {person.surname}", given) if title and person.surname else ("", "", given)


@lru_cache(maxsize=2**15)
def _is_spelt_out(word: str) -> bool:
    is_initials = "." in word or len(word) < 2 or (len(word) == 2 and word.isupper())
    return word[0].isalpha() and not (is_initials or _is_no_name(word))


def is_same_surname(name: str, other: str) -> bool:
    """But for a slip of the hand, which should not put two spellings on one label."""
    return DamerauLevenshtein.distance(name.upper(), other.upper()) <= (len(name) > 4)
