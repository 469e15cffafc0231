"""A stochastic edit distance: the log-odds that two spellings are of one word (Ristad and Yianilos, 1998).

Letters x and y in line score log P(x, y) / (P(x) P(y)), and a letter x against a gap log P(x, gap) / P(x),
where the joint chances are those among spellings of one word. A pair of words scores its best alignment.
"""

from collections.abc import Iterable
from functools import cache

import numpy as np
from numpy.typing import NDArray
from rapidfuzz.distance import Levenshtein

from matchers.records import Floats

SYMBOLS = 28
"""A gap, the letters, and anything else."""

_LONGEST = 14
_ALIKE = ("AEIOUY", "CKQG", "CSZ", "FVW", "IJY", "UW", "DT", "BP", "MN")
_PRIOR_LETTERS = 400
"""The starting chances count for this many letters, or about sixty pairs of words."""
_SYMBOL = np.array([0, *(byte - 64 if 65 <= byte <= 90 else SYMBOLS - 1 for byte in range(1, 256))])


def count_edits(spellings: Iterable[tuple[str, str]]) -> Floats:
    """Symbols by symbols: how often each stands for each, in either order."""
    counts = np.zeros((SYMBOLS, SYMBOLS))
    for a, b in spellings:
        for edit in Levenshtein.opcodes(a, b):
            left = _SYMBOL[list(a[edit.src_start : edit.src_end].encode() or b"\0")]
            right = _SYMBOL[list(b[edit.dest_start : edit.dest_end].encode() or b"\0")]
            np.add.at(counts.ravel(), left * SYMBOLS + right, 0.5)
    return counts + counts.T


@cache
def _starting_counts() -> Floats:
    """Four letters in five are kept. Most changes are to a letter that sounds alike, or are gaps."""
    counts = np.full((SYMBOLS, SYMBOLS), 0.002)
    for letters in _ALIKE:
        counts[np.ix_(*[_SYMBOL[list(letters.encode())]] * 2)] = 0.04
    counts[0], counts[:, 0] = 0.04, 0.04
    np.fill_diagonal(counts, 0.8)
    counts[0, 0] = 1e-9
    # Vowels are about three times as common as consonants, and H is often silent.
    common = np.ones(SYMBOLS)
    common[_SYMBOL[list(b"AEIO")]] = np.sqrt(3)
    counts[0, _SYMBOL[ord("H")]] = counts[_SYMBOL[ord("H")], 0] = 0.2
    counts *= np.outer(common, common)
    counts *= _PRIOR_LETTERS / counts.sum()
    return counts


def edit_scores(learnt: Floats | None = None) -> NDArray[np.float32]:
    joint = _starting_counts() + (0 if learnt is None else learnt)
    joint = joint / joint.sum()
    letter = joint.sum(axis=1) / joint[1:].sum()
    letter[0] = 1
    scores: NDArray[np.float32] = np.log(joint / np.outer(letter, letter)).astype(np.float32)
    return scores


def best_alignment(left: NDArray[np.uint8], right: NDArray[np.uint8], scores: NDArray[np.float32]) -> Floats:
    """Needleman and Wunsch's algorithm, for many pairs at once. Each row is a word's bytes, then zeros."""
    a, b = (_SYMBOL[side[:, : min(np.count_nonzero(side.any(axis=0)), _LONGEST)].T] for side in (left, right))
    # Padding costs nothing, so the last cell holds every pair's score whatever its lengths.
    table = np.round(scores * 64) / 64  # So that sums are exact, whatever the other pairs in the batch.
    table[0, 0] = 0
    skip_b, flat = table[0, b], table.ravel()
    skipped = np.vstack([np.zeros((1, len(left)), dtype=np.float32), np.cumsum(skip_b, axis=0)])
    row = skipped
    for letter in a:
        best = row + table[letter, 0]
        best[1:] = np.maximum(best[1:], row[:-1] + flat.take(letter * SYMBOLS + b))
        row = np.maximum.accumulate(best - skipped, axis=0) + skipped
    return np.asarray(row[-1], dtype=np.float64)
