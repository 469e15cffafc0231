"""The matches that no blocking pass finds.

Training sees only candidate pairs, which agree more than matches do as a whole. To allow for that, make
up matches by taking each topic from a different likely match, and see which of them blocking would miss.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from matchers.blocking import Parts
from matchers.comparators import States, levels_of
from matchers.fellegi_sunter.model import Model
from matchers.records import Flags, Floats, Pairs, Wide
from matchers.result import Search

_PHANTOMS = 6000
_TOPIC_OF_PART = {
    "initial": "given",
    "surname_start": "surname",
    "surname_end": "surname",
    "organisation_start": "organisation",
    "word": "organisation",
    "birth_date": "birth",
    "birth_year": "birth",
    **dict.fromkeys(("house", "street", "postcode", "city", "region"), "place"),
}


@dataclass(frozen=True)
class Phantoms:
    levels: States
    chance: Floats
    """How likely each was under the model that it was drawn from."""
    unseen: Flags
    rivals_found: Floats
    """For each rival class, the share of its pairs that blocking finds."""

    @classmethod
    def draw(cls, model: Model, search: Search, pairs: Pairs, states: States, weight: Floats) -> Phantoms:
        random = np.random.default_rng(0)
        topic_of = {part: _TOPIC_OF_PART.get(part, part) for one in search.passes for part in one.parts}
        topics = [weights.scale.topic for weights in model.weights]
        donors = {
            topic: random.permutation(_systematic(weight, random.random()))
            for topic in sorted({*topics, *topic_of.values()})
        }
        levels = levels_of(
            np.array([state[donors[topic]] for topic, state in zip(topics, states, strict=True)])
        )
        agrees = {part: _agree(search.parts, part, pairs[donors[topic]]) for part, topic in topic_of.items()}
        seekers = random.choice(np.flatnonzero(search.records.at_random), _PHANTOMS)

        def found(shared: Collection[str]) -> Flags:
            hit = np.zeros(_PHANTOMS, dtype=bool)
            for one, blocks in zip(search.passes, search.blocks, strict=True):
                if all(topic_of[part] in shared for part in one.parts):
                    hit |= np.logical_and.reduce([agrees[part] for part in one.parts]) & ~blocks.cut[seekers]
            return hit

        rivals = [
            found([topic for topic, chance in rival.shares.items() if chance > 0.5]) for rival in model.rivals
        ]
        return cls(
            levels, _chance(model, levels), ~found(donors), np.array([max(hit.mean(), 0.2) for hit in rivals])
        )

    def unseen_shares(self, model: Model) -> Floats:
        """For each phantom that blocking misses, the share of all matches that it stands for."""
        weight = _chance(model, self.levels) / self.chance
        shares: Floats = weight[self.unseen] / weight.sum()
        return shares


def _systematic(weight: Floats, start: float) -> Wide:
    """Draws in proportion to weight, evenly spaced so that each kind of pair gets its share."""
    total = np.cumsum(weight)
    return np.searchsorted(total, (np.arange(_PHANTOMS) + start) * total[-1] / _PHANTOMS).clip(
        max=len(total) - 1
    )


def _agree(parts: Parts, part: str, pairs: Pairs) -> Flags:
    left, right = parts[part][:, None, pairs.left], parts[part][None, :, pairs.right]
    agree: Flags = ((left == right) & (left != 0)).any(axis=(0, 1))
    return agree


def _chance(model: Model, levels: States) -> Floats:
    chances = [np.append(weights.m, 1.0)[level] for weights, level in zip(model.weights, levels, strict=True)]
    product: Floats = np.prod(chances, axis=0)
    return product
