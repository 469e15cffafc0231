"""Which given names these lists really write for one another, from every pair of a merge.

The model knows only how close two names are, so Bill for William is no surer than Willis for William, and a
nickname that no table holds counts against a match. Here each two names get a weight of their own, from how
many of their other pairs are matches. See docs/explanation/matching.md.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from matchers.blocking import Keys
from matchers.fellegi_sunter.edges import Edges
from matchers.records import Floats, Pairs, Wide, starts_run

_PRIOR_MATCHES = 0.4
"""The belief that two names are swapped as often as the model says counts for this many matches.

On invented mailing lists, half or twice this changed the errors of a merge by under 1 in 300.
"""
_TELLING = 0.01
"""Pairs with a lower probability teach nothing, which saves memory."""


@dataclass(frozen=True)
class NamePairs:
    """The pairs with two given names and one surname are a family. They may be copies, so they count once."""

    given: Keys
    surname: Keys
    names: Keys
    share: Floats
    """Each given name, in order, and the share of the records that have it."""
    families: Wide
    """Sorted codes, whose high half stands for the two given names and low half for the surname."""
    total_before: Floats
    """The sum of the highest probabilities of the families before each, and at the end that of all."""
    matches: float
    """Whatever their names, and counted as families are."""

    @classmethod
    def of(cls, parts: Sequence[Edges], given: Keys, surname: Keys) -> NamePairs:
        codes, probabilities = [], []
        for one in parts:
            telling = np.flatnonzero(one.probability >= _TELLING)
            differ, own = _families(one.pairs[telling], given, surname)
            codes.append(own)
            probabilities.append(one.probability[telling[differ]])
        code, probability = np.concatenate(codes), np.concatenate(probabilities)
        order = np.lexsort((-probability, code))
        best = order[starts_run(code[order])]
        once = (np.count_nonzero(probability[best] > 0.5) + 1) / (np.count_nonzero(probability > 0.5) + 1)
        matches = once * sum(np.count_nonzero(one.probability > 0.5) for one in parts)
        names, rows = np.unique(given[given != 0], return_counts=True)
        total_before = np.append(0, np.cumsum(probability[best]))
        return cls(given, surname, names, rows / max(rows.sum(), 1), code[best], total_before, matches)

    def ratios(self, edges: Edges) -> Floats:
        """What each edge's odds are multiplied by: (seen + a) / (expected + a), where a is the prior.

        That is the mean of a gamma posterior for a Poisson rate. `seen` is the matches with its two names in
        other families. `expected` is the model's number: all matches, times the chance of the two names on
        unrelated records, times their m / u.
        """
        differ, code = _families(edges.pairs, self.given, self.surname)
        order = np.argsort(code)  # A long table is searched several times faster in order.
        differ, code = differ[order], code[order]
        seen = self._total(code >> 32 << 32, code | 0xFFFFFFFF) - self._total(code, code)
        ends = edges.pairs.left[differ], edges.pairs.right[differ]
        left, right = (self.share[np.searchsorted(self.names, self.given[end])] for end in ends)
        expected = self.matches * np.exp2(edges.given_bits[differ], dtype=np.float64) * 2 * left * right
        ratios = np.ones(len(edges.pairs))
        ratios[differ] = (seen + _PRIOR_MATCHES) / (expected + _PRIOR_MATCHES)
        return ratios

    def _total(self, first: Wide, last: Wide) -> Floats:
        start, end = np.searchsorted(self.families, first), np.searchsorted(self.families, last, side="right")
        total: Floats = self.total_before[end] - self.total_before[start]
        return total


def _families(pairs: Pairs, given: Keys, surname: Keys) -> tuple[Wide, Wide]:
    """The places of the pairs whose given names differ, and the codes of their families."""
    left, right = given[pairs.left], given[pairs.right]
    differ = np.flatnonzero((left != right) & (left != 0) & (right != 0))
    family = np.minimum(surname[pairs.left[differ]], surname[pairs.right[differ]])
    return differ, (left + right)[differ].astype(np.int64) << 32 | family
