"""One pair's probability, taken apart into weights that add up to it.

A weight is in bits: the base-2 logarithm of what it multiplies the odds by. With S and M the odds of a match
that stayed and of one that moved, and R those of the rival classes, the pair's odds are (S + M) / (1 + R).
Let p be the share of matches that moved, and q = M / (S + M) the chance that this one did. Then

    log(S + M) = log prior + sum over fields of [(1 - q) log ratio_stayed + q log ratio_moved] - KL(q, p)

exactly, where KL is the Kullback-Leibler divergence. The bracket is the field's weight in the pairs file.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from matchers.comparators import levels_of, state_frequencies
from matchers.entities import Graph
from matchers.fellegi_sunter import rules, tuning
from matchers.fellegi_sunter.model import HOUSEMATES, MOVED, NON_MATCHES, STAYED, Compared
from matchers.fellegi_sunter.resolution import Priors
from matchers.fellegi_sunter.scoring import Scorer
from matchers.records import Flags, Floats, Pairs, Wide

Rule = Literal["email", "door", "crowd"]


@dataclass(frozen=True)
class TopicWeight:
    weight: float
    comparison: str | None = None
    level: str | None = None
    """None where a value is missing."""
    frequency: float | None = None
    """The chance of agreeing on this very value by accident, where that is what the weight rests on."""
    set_aside: bool = False


@dataclass(frozen=True)
class Breakdown:
    """All in bits, and in the order in which they are added."""

    prior: float
    completeness: float
    """For whether every main field could be compared."""
    has_gap: bool
    topics: dict[str, TopicWeight]
    move: float
    moved_share: float | None
    """Of all matches. None if no field that moving changes was compared."""
    housemates: float
    """For households, where housemates are a match."""
    rivals: dict[str, float]
    """The strongest first. Each weight is what that class takes away, after those before it."""
    rule: Rule | None
    by_rule: float
    shares: dict[str, float]
    """The model's probability of `stayed`, `moved`, each class and `unrelated`, before any rule."""

    @property
    def total(self) -> float:
        fields = sum(one.weight for one in self.topics.values())
        rest = self.move + self.housemates + sum(self.rivals.values()) + self.by_rule
        return self.prior + self.completeness + fields + rest


@dataclass(frozen=True)
class Joining:
    """In bits: what turns a pair's odds into the odds that its two records' entities are one."""

    prior: float
    """The prior for entities that are on these lists already, in place of that for an average pair."""
    other_pairs: float
    """The mean likelihood ratio over all pairs between the two entities, in place of this pair's."""
    known_apart: float
    """For the pair between them that looks most like two, such as housemates."""
    most_apart: int
    """That pair's place among them."""


def break_down(scorer: Scorer, pair: Pairs, *, in_crowd: bool) -> Breakdown:
    model, compared = scorer.model, scorer.compare(pair)
    odds, lists = model.odds(compared)[:, 0], compared.list_pair[0]
    classes = dict(zip((kind.name for kind in model.classes), odds[NON_MATCHES].tolist(), strict=True))
    shares = {"stayed": odds[STAYED], "moved": odds[MOVED], **classes, "unrelated": 1.0}
    same = odds[STAYED] + odds[MOVED]
    at_home = classes.pop(HOUSEMATES, 0.0) if scorer.entity == "household" else 0.0
    strongest = sorted(classes, key=lambda name: -classes[name])
    against = np.log2(np.cumsum([1.0, *(classes[name] for name in strongest)]))
    p, q = float(model.moved[lists]), float(odds[MOVED] / same)
    can_move = any(
        one.m_moved is not None and state[0]
        for one, state in zip(model.weights, compared.states, strict=True)
    )
    parts = Breakdown(
        prior=_bits(model.rates[0, lists]),
        completeness=_bits(model.by_gap[int(compared.gap[0])]),
        has_gap=bool(compared.gap[0]),
        topics=dict(_topic_weights(scorer, pair, compared)),
        move=-sum(own * _bits(own / usual) for own, usual in ((q, p), (1 - q, 1 - p)) if own > 0),
        moved_share=p if can_move else None,
        housemates=_bits(1 + at_home / same),
        rivals=dict(zip(strongest, (-np.diff(against)).tolist(), strict=True)),
        rule="crowd" if in_crowd else _rule(scorer, pair, compared),
        by_rule=0.0,
        shares={name: float(one / (1 + odds.sum())) for name, one in shares.items()},
    )
    if parts.rule == "crowd":
        return replace(parts, by_rule=_bits(rules.BEYOND_DOUBT) - parts.total)
    return replace(parts, by_rule=max(_bits(tuning.SETTLED_ODDS) - parts.total, 0)) if parts.rule else parts


def joining(scorer: Scorer, priors: Priors, sides: Sequence[Wide], between: Pairs, crowd: Flags) -> Joining:
    """`sides` are the two entities' records, and `between` their scored pairs, the one in question first."""
    compared, records = scorer.compare(between), scorer.records
    one, two, prior = scorer.odds_of(scorer.model, compared)
    settled = rules.settled(records, scorer.comparison_set, between, compared, scorer.entity)
    odds = np.maximum(one / (1 + two), tuning.SETTLED_ODDS * settled)
    prior = np.where(crowd, 1, prior)
    support = np.where(crowd, rules.BEYOND_DOUBT, odds) / prior
    leave = np.where(settled | crowd, 1, (1 + one) / (1 + one + two))

    on = np.array([np.bitwise_or.reduce(1 << records.list_index[side]) for side in sides], dtype=np.int32)
    size, ends = np.array([len(side) for side in sides], dtype=np.int32), np.arange(2, dtype=np.int32)
    # With a likelihood ratio of 1 for every pair, the odds of the merge are its prior.
    neutral = Graph(ends, on, size, Pairs(ends[:1], ends[1:]), np.full((1, 1), size.prod()), *np.ones((2, 1)))
    return Joining(
        prior=_bits(priors.odds(neutral)[0] / prior[0]),
        other_pairs=_bits(support.sum() / size.prod() / support[0]),
        known_apart=_bits(leave.min()) if len(between) > 1 else 0.0,
        most_apart=int(leave.argmin()),
    )


def _topic_weights(scorer: Scorer, pair: Pairs, compared: Compared) -> Iterator[tuple[str, TopicWeight]]:
    graded = {
        weights.comparison.topic: (weights, state)
        for weights, state in zip(scorer.model.weights, compared.states, strict=True)
        if state[0]
    }
    for topic, bits in scorer.match_weights(pair).items():
        if topic not in graded:
            yield topic, TopicWeight(float(bits[0]))
            continue
        weights, state = graded[topic]
        level = weights.comparison.levels[levels_of(state)[0]]
        frequency = float(state_frequencies(weights.comparison)[state[0]])
        yield (
            topic,
            TopicWeight(
                float(bits[0]),
                weights.comparison.name,
                level.name,
                frequency if level.frequency == "equal" else None,
                int(compared.list_pair[0]) in weights.set_aside,
            ),
        )


def _rule(scorer: Scorer, pair: Pairs, compared: Compared) -> Rule | None:
    def settles(entity: str) -> bool:
        return bool(rules.settled(scorer.records, scorer.comparison_set, pair, compared, entity)[0])

    if not settles(scorer.entity):
        return None
    return "email" if settles("person") else "door"


def _bits(ratio: float | Floats) -> float:
    return float(np.log2(ratio))
