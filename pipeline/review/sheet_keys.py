"""The key that ties a row of a review sheet to its run, round and pair.

It is made of consonants, which no spreadsheet takes for a number, a date or a formula.
"""

import hashlib
import re

from pipeline.review.log import Round
from pipeline.review.queue_file import Queue
from pipeline.review.shortlist import ShownRecord

_LETTERS = "bcdfghjkmnpqrstv"
_KEY = re.compile(f"([{_LETTERS}]{{8}})-[{_LETTERS}]{{12}}")


def row_key(queue: Queue, round: Round, subject: ShownRecord, candidate: ShownRecord) -> str:
    pair = ascii((round, subject.list_index, subject.id, candidate.list_index, candidate.id))
    return f"{_spell(queue.run[:8])}-{_spell(hashlib.sha256(pair.encode()).hexdigest()[:12])}"


def from_another_run(queue: Queue, key: str) -> bool:
    parts = _KEY.fullmatch(key)
    return parts is not None and parts[1] != _spell(queue.run[:8])


def _spell(digits: str) -> str:
    return "".join(_LETTERS[int(digit, 16)] for digit in digits)
