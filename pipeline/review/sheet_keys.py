"""The key that ties a row of a review sheet to its run, round and pair.

Its parts tell the run, the pair by its ids, and the pair by its content. A sheet for correcting, or for one
round alone, adds how many decisions the pair had had. Sheets of format 1 have only the first two parts.
A key is made of consonants, which no spreadsheet takes for a number, a date or a formula.
"""

import hashlib
import re
from typing import NamedTuple

from pipeline.review.log import Round
from pipeline.review.queue_file import Queue
from pipeline.review.shortlist import ShownRecord

_LETTERS = "bcdfghjkmnpqrstv"
_DIGITS = "0123456789abcdef"
_SPELT, _UNSPELT = str.maketrans(_DIGITS, _LETTERS), str.maketrans(_LETTERS, _DIGITS)
_KEY = re.compile("({0}{{8}})-({0}{{12}})(?:-({0}{{12}})(?:-({0}{{1,4}}))?)?".format(f"[{_LETTERS}]"))


class Key(NamedTuple):
    run: str
    ids: str
    content: str = ""
    revision: int | None = None

    def __str__(self) -> str:
        revision = [] if self.revision is None else [f"{self.revision:x}".translate(_SPELT)]
        return "-".join([self.run, self.ids, self.content, *revision])

    @property
    def is_plain(self) -> bool:
        """Whether the sheet mixed the rounds, so that its reviewer could not know which a row was for."""
        return bool(self.content) and self.revision is None


def parse_key(text: str) -> Key | None:
    if not (parts := _KEY.fullmatch(text.lower())):
        return None
    return Key(
        parts[1], parts[2], parts[3] or "", int(parts[4].translate(_UNSPELT), 16) if parts[4] else None
    )


def run_part(queue: Queue) -> str:
    return queue.run[:8].translate(_SPELT)


def ids_part(round: Round, subject: ShownRecord, candidate: ShownRecord) -> str:
    return _digest((round, subject.list_index, subject.id, candidate.list_index, candidate.id))


def content_part(queue: Queue, round: Round, subject: ShownRecord, candidate: ShownRecord) -> str:
    rows = [(queue.lists[record.list_index], record.content) for record in (subject, candidate)]
    return _digest((round, queue.entity, *rows))


def row_key(
    queue: Queue, round: Round, subject: ShownRecord, candidate: ShownRecord, revision: int | None
) -> Key:
    pair = round, subject, candidate
    return Key(run_part(queue), ids_part(*pair), content_part(queue, *pair), revision)


def _digest(value: tuple[object, ...]) -> str:
    return hashlib.sha256(ascii(value).encode()).hexdigest()[:12].translate(_SPELT)
