"""What every matcher is given, and what it gives back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from matchers.blocking import BlockingRule, Blocks, Parts, candidate_pairs
from matchers.entities import Entities, connected
from matchers.records import Flags, Floats, Pairs, Records, among, distinct

_DOUBTFUL, _DOUBTFUL_SCORE = (0.03, 0.9), 0.1
"""The probabilities that are in doubt, and how far from the threshold any other score is. Judged."""


@dataclass(frozen=True)
class Search:
    """Records to find matches for, and the blocks in which to look."""

    records: Records
    queries: Flags
    parts: Parts
    rules: Sequence[BlockingRule]
    blocks: Sequence[Blocks]
    identical: Pairs
    """Chains of identical rows. They hold even where a block was too large to keep."""
    threads: int = 1

    def pairs(self) -> Pairs:
        return candidate_pairs(self.blocks, self.queries, self.threads)

    def rules_finding(self, pairs: Pairs) -> Flags:
        """Rules by pairs: whether the rule makes the pair."""
        found = [
            rule.joins(self.parts, pairs, own.kept) for rule, own in zip(self.rules, self.blocks, strict=True)
        ]
        return np.array(found, dtype=bool).reshape(len(self.rules), len(pairs))

    def further_pairs(self, known: Pairs, promising: Pairs) -> Pairs:
        """The pairs of the promising candidates themselves, which show their own copies and other suitors."""
        reached = self.queries.copy()
        reached[promising.left] = reached[promising.right] = True
        theirs = candidate_pairs(self.blocks, reached & ~self.queries, self.threads) + self.identical
        codes = distinct(theirs.codes())
        return Pairs.from_codes(codes[~among(codes, known.codes())])


class Scenarios(NamedTuple):
    """The entities under a model of match probabilities."""

    expected: Entities
    fewer: Entities
    more: Entities
    """At the ends of what is plausible for the matches between lists."""
    fewer_copies: Entities
    more_copies: Entities
    """The same for the repeats within a list."""


@dataclass(frozen=True)
class MatchUncertainty:
    """What a model of match probabilities leaves in doubt."""

    scenarios: Scenarios | None
    """None in a merge, which estimates no count."""
    unseen: float
    """The share of matching pairs that blocking is thought to miss."""
    recoverable: float
    """The part of that share which the matcher would recognise if it were given the pairs."""
    too_weak: Floats
    """Lists by lists: their matches that may be lost among chance agreements, for each one counted."""
    needing_name: Floats | None
    """Lists by lists: the share of their shared organisations that would be missed under another name."""
    names_only: bool


@dataclass(frozen=True)
class Matching:
    pairs: Pairs
    """Those worth keeping; pairs that are plainly unrelated may be left out."""
    score: Floats
    """From 0 to 1: a probability, or a similarity."""
    scored: int
    threshold: float
    possible: float
    """From here up to the threshold, a pair is a possible match."""
    linked: Entities
    explain: Callable[[Pairs], Mapping[str, Floats]]
    """Each field's contribution to the scores of some pairs."""
    uncertainty: MatchUncertainty | None = None
    joining: Floats | None = None
    """For each pair, the probability that its two entities are one, given all their pairs and partners."""


def by_links(
    records: Records, pairs: Pairs, score: Floats, *, threshold: float = 0.5, possible: float = 0.1
) -> Matching:
    """Another tool's links as the matcher. They are taken at their word, chains included."""
    linked = connected(records, pairs[score >= threshold])
    return Matching(pairs, score, len(pairs), threshold, possible, linked, lambda _: {})


def in_doubt(score: Floats, threshold: float, *, probabilities: bool) -> Flags:
    """The pairs that are worth a person's time. A score of 0 or 1 never is."""
    low, high = _DOUBTFUL if probabilities else (threshold - _DOUBTFUL_SCORE, threshold + _DOUBTFUL_SCORE)
    doubtful: Flags = (score >= low) & (score <= high) & (score > 0) & (score < 1)
    return doubtful
