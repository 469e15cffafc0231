"""The 64-bit digests from which each record's permanent random number is made.

Scheduled jobs rely on meeting the same records in every release, so these must never change. They chain
the SplitMix64 finaliser over the text's bytes, which is ten times quicker here than MD5.
"""

import hashlib
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from matchers.threads import batches
from pipeline.common.arrays import text_bytes, whole

Digests = NDArray[np.uint64]
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_IN_CACHE = 1 << 15
_LOW_BYTES = np.array([(1 << 8 * count) - 1 for count in range(9)], dtype=np.uint64)


def digest_texts(column: Any) -> Digests:
    """One digest for each text in an Arrow column that has no nulls."""
    array = whole(column).cast(pa.large_string())
    if not len(array):
        return np.zeros(0, dtype=np.uint64)
    ends, data = text_bytes(array)
    padded = b"".join([data, bytes(8)])
    words: Digests = np.ndarray(len(padded) - 7, dtype="<u8", buffer=padded, strides=(1,))
    places, lengths = ends[:-1], np.diff(ends)
    return np.concatenate([_chained(words, places[at], lengths[at]) for at in batches(len(array), _IN_CACHE)])


def _chained(words: Digests, place: NDArray[np.int64], left: NDArray[np.int64]) -> Digests:
    """`words` has the eight bytes from each place, and `left` is each text's length."""
    digests = mix(mix(left.astype(np.uint64)) ^ (words[place] & _LOW_BYTES.take(left, mode="clip")))
    unread = np.arange(len(place))
    while len(more := np.flatnonzero(left > 8)):
        unread, place, left = unread[more], place[more] + 8, left[more] - 8
        digests[unread] = mix(digests[unread] ^ (words[place] & _LOW_BYTES.take(left, mode="clip")))
    return digests


def draws(identity: Digests, copy: Digests, seed: int, list_name: str) -> Digests:
    """Each record's permanent random number. `copy` numbers the rows that have one identity, from 0."""
    salt = np.frombuffer(hashlib.sha256(f"{seed}:{list_name}".encode()).digest()[:8], dtype="<u8")
    return mix(mix(identity ^ salt) + copy * _GOLDEN)


def mix(values: Digests) -> Digests:
    values = values + _GOLDEN
    values ^= values >> np.uint64(30)
    values *= np.uint64(0xBF58476D1CE4E5B9)
    values ^= values >> np.uint64(27)
    values *= np.uint64(0x94D049BB133111EB)
    values ^= values >> np.uint64(31)
    return values
