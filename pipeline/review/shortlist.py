"""A record under review and the candidates that are shown beside it."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass

from pipeline.results.verdicts import Answer

FIRST_SIGHT, SHORTLIST, DEEP = 0, 1, 2
"""How far a record must be opened for a candidate to be shown."""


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
class Offer:
    """When a candidate is shown, and which answer would surprise. Reviewers are never told either."""

    depth: int = FIRST_SIGHT
    linked: bool | None = None
    """Whether the matcher links the pair. None where no answer is a surprise."""
    likely: bool = False
    """Whether the pair looks like a match although it is not linked."""
    faint: bool = False
    """Whether a match here would be one that the search only just caught."""
    rows: int = 1
    """The identical rows of the record's own list that the candidate stands for."""
    through: str | None = None
    """The id of a copy of the record that led to this candidate, which waits until that one is confirmed."""

    def contradicts(self, answer: Answer | None) -> bool:
        """Whether the answer is against the matcher. To doubt a link is too."""
        if answer is None or self.linked is None:
            return False
        return answer != "yes" if self.linked else answer == "yes"

    def surprises(self, answer: Answer) -> bool:
        return answer != "unsure" and (self.likely or self.contradicts(answer))


@dataclass(frozen=True)
class Shortlist:
    record: int
    """The sampled record's number in the findings."""
    subject: ShownRecord
    candidates: tuple[ShownRecord, ...]
    """Grouped by list, in the order in which they are shown."""
    offers: tuple[Offer, ...] = ()


def content_digest(fields: Mapping[str, str]) -> str:
    """Of a row's compared cells, by role or label, with "" for a blank. Case and spacing do not count."""
    plain = {name: " ".join(text.upper().split()) for name, text in fields.items()}
    return hashlib.sha256(json.dumps(plain, sort_keys=True).encode()).hexdigest()[:32]
