"""A record under review and the candidates that are shown beside it."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class ShownRecord:
    list_index: int
    id: str
    """The user's id, or the row number where the list has none. Unique within its list."""
    content: str
    """A digest of the record's fields. Identical rows share it."""
    fields: dict[str, str]
    """Role or extra label: the text as it stands in the list."""
    weight: float = 0.0
    """Under `independent`: rows / sampled in its stratum, or 0 if it was not sampled."""
    copies: int = 1
    """Under `independent`: the matcher's count of its copies on its own list."""


@dataclass(frozen=True)
class Shortlist:
    record: int
    """The sampled record's number in the findings."""
    subject: ShownRecord
    candidates: tuple[ShownRecord, ...]
    """At least one. Grouped by list, the likeliest first."""


def content_digest(fields: Mapping[str, str]) -> str:
    """Of a row's compared cells, by role or label, with "" for a blank. Case and spacing do not count."""
    plain = {name: " ".join(text.upper().split()) for name, text in fields.items()}
    return hashlib.sha256(json.dumps(plain, sort_keys=True).encode()).hexdigest()[:32]
