"""Values that come as MD5, SHA-1 or SHA-256 hashes, written in hexadecimal or Base64.

The readers write a binary digest in hexadecimal.
"""

import base64
import hashlib
import re
from collections.abc import Sequence

from pipeline.common.roles import Role

ALGORITHMS = {32: "md5", 40: "sha1", 64: "sha256"}
"""By the length of a hash. DuckDB's functions and Python's have these names."""
_HEX_PREFIX = r"(?:0[xX]|\\{1,2}x)"
"""As SQL Server and PostgreSQL write binary values."""
HEX = rf"{_HEX_PREFIX}?(?:[0-9a-fA-F]{{64}}|[0-9a-fA-F]{{40}}|[0-9a-fA-F]{{32}})"
# Both alphabets of RFC 4648. The last character holds only the two or four bits that are left over.
_BASE64 = r"[\w+/-]{21}[AQgw](?:==)?|(?:[\w+/-]{26}|[\w+/-]{42})[AEIMQUYcgkosw048]=?"
_NO_WORDS = r"=$|[a-z].*\w[A-Z]|\w[A-Z].*[a-z]"
"""Without its padding, Base64 is told from "Geschwister-Scholl-Weg" by a capital inside a word."""
_AROUND = " \t\r\n'\""
_SHORTEST = 22

_MARK = "~"
_AS_LETTERS = str.maketrans("0123456789", "GHIJKLMNOP")
OF_NOTHING = frozenset(
    hashlib.new(algorithm, spelling.encode(), usedforsecurity=False).hexdigest()
    for algorithm in ALGORITHMS.values()
    for word in ("", " ", "+", "null", "none", "nan", "n/a", "na", "unknown")
    for spelling in (word, word.upper())
)
"""Exports hash their blank cells too, and those would all match each other."""
_SAYS_PHONE = re.compile(r"phone|mobile|cell|tel|msisdn|e164|^ph$")
_SAYS_EMAIL = re.compile(r"mail|^h?em$")
_SAYS_NAME: dict[Role, str] = {
    "given_name": r"first ?name|given|forename|\b(fn|first)\b",
    "surname": r"last ?name|surname|family ?name|\b(ln|last)\b",
}
_SAYS_HASH = re.compile(r"md5|sha ?(1|2|256)|hash|digest")
_SAYS_OTHER = re.compile(r"\b(id|key|row|record|name|password|fn|ln|zip|address)\b")


def is_hash(text: str) -> bool:
    return len(text) >= _SHORTEST and bool(_as_hex(text))


def _as_hex(text: str) -> str:
    text = text.strip(_AROUND)
    if re.fullmatch(HEX, text):
        return re.sub(f"^{_HEX_PREFIX}", "", text).lower()
    if re.fullmatch(_BASE64, text, re.ASCII) and re.search(_NO_WORDS, text):
        return base64.urlsafe_b64decode(text + "==").hex()
    return ""


def may_be_hash_sql(cell: str) -> str:
    """Unlike AND, `if` searches only the cells that are long enough."""
    return f"if(strlen({cell}) >= {_SHORTEST}, NOT contains({cell}, '@'), false)"


def digest_sql(cell: str) -> str:
    """SQL for a hash in lower-case hexadecimal, or NULL if the cell is no hash."""
    text = f"trim({cell}, '{_AROUND.replace(chr(39), chr(39) * 2)}')"
    padded = f"rpad(translate({text}, '-_', '+/'), ((strlen({text}) + 3) // 4 * 4)::INTEGER, '=')"
    return f"""CASE WHEN NOT {may_be_hash_sql(cell)} THEN NULL
        WHEN regexp_full_match({text}, '{HEX}') THEN lower(regexp_replace({text}, '^{_HEX_PREFIX}', ''))
        WHEN regexp_full_match({text}, '{_BASE64}') AND regexp_matches({text}, '{_NO_WORDS}')
        THEN lower(hex(try(from_base64({padded})))) END"""


def as_hex_sql(cell: str) -> str:
    """The cell as it is, unless it is a hash."""
    return f"coalesce({digest_sql(cell)}, {cell})"


def token(text: str) -> str:
    """What a hash is compared as. It has no digits, so that no part of it can pass for a phone number."""
    digest = _as_hex(text)
    return "" if digest in OF_NOTHING else _MARK + digest.upper().translate(_AS_LETTERS)


def algorithm_of_token(cleaned: str) -> str | None:
    return ALGORITHMS.get(len(cleaned) - 1) if cleaned.startswith(_MARK) else None


def guess_hashed(header: Sequence[str], columns: Sequence[Sequence[str | None]]) -> dict[Role, list[str]]:
    """The columns of hashed emails, phones, given names and surnames.

    A customer's number can be a hash too, so the header must speak of emails, phones or hashing, unless the
    list has no other column. Where it does not say which, the hashes are taken for emails.
    """
    found: dict[Role, list[str]] = {}
    for name, cells in zip(header, columns, strict=True):
        filled = [cell for cell in cells if cell and cell.strip()]
        if 2 * sum(map(is_hash, filled)) <= len(filled):
            continue
        words = " ".join(re.findall(r"[a-z0-9]+", name.lower()))
        if _SAYS_PHONE.search(words):
            found.setdefault("phone", []).append(name)
        elif named := [role for role, pattern in _SAYS_NAME.items() if re.search(pattern, words)]:
            found.setdefault(named[0], [name])
        elif (
            _SAYS_EMAIL.search(words)
            or len(header) == 1
            or (_SAYS_HASH.search(words) and not _SAYS_OTHER.search(words))
        ):
            found.setdefault("email", []).append(name)
    return found
