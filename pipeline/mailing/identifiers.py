"""Which kinds of identifying field each record has, and so which lists can be compared at all."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations
from operator import or_

import numpy as np

from matchers.columns import Column
from matchers.records import NAMING_FIELDS, Flags, Floats, Wide
from pipeline.ingest.hashes import algorithm_of_token
from pipeline.ingest.layout import UNWEIGHED

NAME, ADDRESS, EMAIL, PHONE, BIRTH_AND_POSTCODE, _FIRST_EXTRA = (1 << bit for bit in range(6))
VALUE_ENDINGS = ("", "_2", "_3")
"""Of the names of a field's first, second and third value."""

_EXAMINED = 200
_MOST_EXTRA = 50


def identifiers_of(fields: Mapping[str, Column], extra: Sequence[str]) -> Wide:
    """For each record, in bits, the kinds that it has. `extra` are the labels of further columns."""
    length = len(next(iter(fields.values())))

    def has(*names: str) -> Flags:
        found = np.zeros(length, dtype=bool)
        for name in fields.keys() & {name + end for name in names for end in (*VALUE_ENDINGS, UNWEIGHED)}:
            found |= fields[name].present
        return found

    kinds = {
        NAME: has(*NAMING_FIELDS),
        ADDRESS: has("house", "street"),
        EMAIL: has("email"),
        PHONE: has("phone"),
        BIRTH_AND_POSTCODE: has("birth_date") & has("postcode"),
        **{_FIRST_EXTRA << number: has(label) for number, label in enumerate(extra[:_MOST_EXTRA])},
    }
    return sum((bit * found for bit, found in kinds.items() if found.any()), np.zeros(length, dtype=np.int64))


@dataclass(frozen=True)
class Profile:
    """The identifiers of one list."""

    records: Counter[int]
    """By their kinds. Records with none are left out."""
    hashed: Mapping[int, frozenset[str]]
    """For EMAIL and PHONE, the algorithms of the values that are known only as hashes."""

    @classmethod
    def of(cls, fields: Mapping[str, Column], kinds: Wide, chosen: Flags) -> "Profile":
        def algorithms(name: str) -> frozenset[str]:
            codes = fields[name].codes[chosen] if name in fields else np.zeros(0, dtype=np.int32)
            values = (fields[name].values[code] for code in codes[codes >= 0][:_EXAMINED].tolist())
            return frozenset(filter(None, map(algorithm_of_token, values)))

        sets, counts = np.unique(kinds[chosen & (kinds > 0)], return_counts=True)
        records = Counter(dict(zip(sets.tolist(), counts.tolist(), strict=True)))
        return cls(records, {EMAIL: algorithms("email"), PHONE: algorithms("phone")})

    def __add__(self, other: "Profile") -> "Profile":
        hashed = {kind: own | other.hashed[kind] for kind, own in self.hashed.items()}
        return Profile(self.records + other.records, hashed)

    @property
    def has_names(self) -> bool:
        return any(kinds & NAME for kinds in self.records)

    @property
    def is_hashed(self) -> bool:
        return any(self.hashed.values())

    def comparable_with(self, others: Sequence["Profile"]) -> "Profile":
        """Without the records that have no kind in common with any record of the others."""
        offered = reduce(or_, (kinds & self._usable(other) for other in others for kinds in other.records), 0)
        return Profile(
            Counter({kinds: n for kinds, n in self.records.items() if kinds & offered}), self.hashed
        )

    def share_comparable(self, other: "Profile") -> float:
        """The share of pairs of records that have a kind in common."""
        usable = self._usable(other)
        pairs = sum(
            count * others
            for own, count in self.records.items()
            for theirs, others in other.records.items()
            if own & theirs & usable
        )
        return pairs / max(self.records.total() * other.records.total(), 1)

    def _usable(self, other: "Profile") -> int:
        """All kinds but those that the two lists have as hashes of different algorithms."""
        return ~sum(
            kind
            for kind, own in self.hashed.items()
            if own and other.hashed[kind] and own.isdisjoint(other.hashed[kind])
        )


def comparable_shares(profiles: Sequence[Profile]) -> Floats:
    """Lists by lists. Two lists of names count as wholly comparable."""
    shares = np.ones((len(profiles), len(profiles)))
    for one, other in combinations(range(len(profiles)), 2):
        if not (profiles[one].has_names and profiles[other].has_names):
            shares[one, other] = shares[other, one] = profiles[one].share_comparable(profiles[other])
    return shares
