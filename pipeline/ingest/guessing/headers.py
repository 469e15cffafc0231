"""What a column's header says about it."""

import re
from dataclasses import dataclass, replace

from pipeline.ingest.cleaning.text import fold
from pipeline.ingest.guessing.header_words import (
    EARLIER,
    ID_WORDS,
    MEANINGS,
    NOT_MATCHED,
    NUMBER_WORDS,
    ORGANISATION_KINDS,
    PLACEHOLDERS,
    SECOND_CHOICE,
    STEMS,
    TRANSLATIONS,
    Meaning,
)

# Web forms head a column with the question that they asked.
_QUESTION = re.compile(r"^(?:WHAT IS |WHATS |(?:PLEASE )?(?:ENTER|PROVIDE|GIVE) )?YOUR ")
_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})")
# In "Address 2 - City" the 2 numbers an address. In "Address 2" it numbers a line.
_NUMBERED_ADDRESS = re.compile(
    r"\bADDRESS (\d) (?=STREET|LINE \d|CITY|STATE|REGION|ZIP|POST|COUNT"
    r"|EXTENDED|FORMATTED|PO BOX|PHONE|TELEPHONE)"
)
_LATER_LINES = {"2", "3", "4", "5", "6", "TWO", "SECOND", "THREE", "THIRD"}


@dataclass(frozen=True)
class Hint:
    meaning: Meaning
    strength: float = 0.0
    """Up to 1, for a header that says this and nothing else."""
    words: frozenset[str] = frozenset()
    """All of the header's words."""
    qualifiers: frozenset[str] = frozenset()
    """Those that say whose or which it is, such as BILLING."""


def read_header(header: str) -> Hint:
    words = _words(header[:200])
    if all(word.isdigit() or len(word) == 1 or word in PLACEHOLDERS for word in words) and len(words) < 3:
        return Hint("blank", words=frozenset(words))
    phrase, others = _best_phrase(words)
    qualifiers = frozenset(word for word in others if len(word) > 1 and word not in ("LINE", "ADDRESS"))
    return replace(_meaning(words, phrase, others), words=frozenset(words), qualifiers=qualifiers)


def _words(header: str) -> list[str]:
    text = _BREAK.sub(" ", header)
    if not text.isascii():
        text = text.lower().replace("n°", "no").replace("nº", "no")
        for word in sorted(TRANSLATIONS, key=len, reverse=True):
            text = text.replace(word, f" {TRANSLATIONS[word]} ")
    text = fold(text).replace("#", " NO ").replace("'", "").replace("_", " ")
    plain = " ".join(re.findall(r"[A-Z]+|\d+", _QUESTION.sub("", text)))
    return _NUMBERED_ADDRESS.sub(r"SET\1 ADDRESS ", plain).split()


def _meaning(words: list[str], phrase: str, others: list[str]) -> Hint:
    meaning = MEANINGS.get(phrase, "unknown")
    if not ID_WORDS.isdisjoint(others) or (meaning in ("unknown", "name") and words[-1].endswith("ID")):
        return Hint("id", 1 / len(words))
    if meaning in ("unknown", "name", "organisation", "surname") and (
        not NUMBER_WORDS.isdisjoint(others) or words[-1].endswith(("NUMMER", "NR"))
    ):
        is_account_name = phrase == "NAME" and words[0] in ("ACCOUNT", "ACCT")
        return Hint("name", 0.8) if is_account_name else Hint("id", 0.2)
    if meaning in ("birth_date", "birth_year"):
        others = [word for word in others if word not in ("DATE", "YEAR")]
    if not NOT_MATCHED.isdisjoint(others) or (meaning == "postcode" and others == ["4"]):
        return Hint("other")
    if meaning in ("name", "unknown") and not ORGANISATION_KINDS.isdisjoint(others):
        return Hint("organisation", 0.9 if phrase else 0.5)
    if meaning == "address" and not _LATER_LINES.isdisjoint(others) and "1" not in others:
        meaning, others = "address2", [word for word in others if word not in ("2", "TWO", "SECOND")]
    if meaning == "suffix" and not {"STREET", "ST", "ADDRESS", "HOUSE", "NUMBER"}.isdisjoint(others):
        return Hint("house_suffix", 0.5)
    if meaning == "surname" and "2" in others and phrase.startswith(("APEL", "COGNOM", "SURNAME", "LAST")):
        return Hint("second_surname", 0.9)
    if meaning == "surname" and not EARLIER.isdisjoint(others):
        return Hint("former_surname", 0.9)
    if meaning == "name" and not others and phrase not in ("NAME", "NOM", "NOMBRE", "NOME", "NAAM"):
        # "Customer" is as often a number as a name.
        return Hint("name", 0.98)
    others = [word for word in others if word not in ("1", "LINE", "SET1") and MEANINGS.get(word) != "name"]
    is_second_choice = not SECOND_CHOICE.isdisjoint([phrase, *others])
    return Hint(meaning, 1 - 0.3 * is_second_choice - 0.04 * min(len(others), 5) if phrase else 0)


def _best_phrase(words: list[str]) -> tuple[str, list[str]]:
    """The run of words that says most about the column, and the words around it.

    The head of an English header comes last ("Company Phone", "Address City"), except that
    a bare "Name" says less than any word before it.
    """
    runs = [
        (start, end)
        for start in range(len(words))
        for end in range(start + 1, min(start + 6, len(words) + 1))
        if "".join(words[start:end]) in MEANINGS
    ]

    def rank(run: tuple[int, int]) -> tuple[bool, bool, int, int]:
        phrase = "".join(words[run[0] : run[1]])
        is_within = any(other != run and other[0] <= run[0] and run[1] <= other[1] for other in runs)
        is_vague = MEANINGS[phrase] in ("name", "organisation") or phrase in ("BIRTH", "BORN")
        is_personal = MEANINGS[phrase] in ("given_name", "surname") and run[1] - run[0] > 1
        return not is_within, not is_vague, is_personal + (MEANINGS[phrase] != "name"), run[1]

    if runs:
        start, end = max(runs, key=rank)
        return "".join(words[start:end]), words[:start] + words[end:]
    for stem in STEMS:
        for place, word in enumerate(words):
            if stem in word and word not in NOT_MATCHED:
                around = [part for part in word.split(stem) if part]
                return stem, words[:place] + around + words[place + 1 :]
    return "", words
