"""Email addresses and phone numbers that come as MD5, SHA-1 or SHA-256 hashes, written in hexadecimal."""

import hashlib
import re
from collections.abc import Sequence

from pipeline.common.roles import Role

ALGORITHMS = {32: "md5", 40: "sha1", 64: "sha256"}
"""By the length of a hash. DuckDB's functions and Python's have these names."""
HASH = r"(?:0[xX])?(?:[0-9a-fA-F]{64}|[0-9a-fA-F]{40}|[0-9a-fA-F]{32})"

_HASH = re.compile(HASH)
_MARK = "~"
_AS_LETTERS = str.maketrans("0123456789", "GHIJKLMNOP")
_OF_NOTHING = frozenset(
    hashlib.new(algorithm, spelling.encode(), usedforsecurity=False).hexdigest()
    for algorithm in ALGORITHMS.values()
    for word in ("", " ", "+", "null", "none", "nan", "n/a", "na", "unknown")
    for spelling in (word, word.upper())
)
"""Exports hash their blank cells too, and those would all match each other."""
_SAYS_PHONE = re.compile(r"phone|mobile|cell|tel|msisdn|e164|^ph$")
_SAYS_EMAIL = re.compile(r"mail|^h?em$")
_SAYS_HASH = re.compile(r"md5|sha ?(1|2|256)|hash|digest")
_SAYS_OTHER = re.compile(r"\b(id|key|row|record|name|password|fn|ln|zip|address)\b")


def is_hash(text: str) -> bool:
    return len(text) >= 32 and _HASH.fullmatch(text.strip()) is not None


def token(text: str) -> str:
    """What a hash is compared as. It has no digits, so that no part of it can pass for a phone number."""
    digest = text.strip().lower().removeprefix("0x")
    return "" if digest in _OF_NOTHING else _MARK + digest.upper().translate(_AS_LETTERS)


def algorithm_of_token(cleaned: str) -> str | None:
    return ALGORITHMS.get(len(cleaned) - 1) if cleaned.startswith(_MARK) else None


def guess_hashed(header: Sequence[str], columns: Sequence[Sequence[str | None]]) -> dict[Role, list[str]]:
    """The columns of hashed emails and of hashed phones.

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
        elif (
            _SAYS_EMAIL.search(words)
            or len(header) == 1
            or (_SAYS_HASH.search(words) and not _SAYS_OTHER.search(words))
        ):
            found.setdefault("email", []).append(name)
    return found
