"""Giving pairs their odds under a fitted model. Those worth keeping are the edges of a graph of records."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from matchers.comparators import ComparisonSet
from matchers.fellegi_sunter import rules, tuning
from matchers.fellegi_sunter.model import (
    HOUSEMATES,
    MOVED,
    NON_MATCHES,
    STAYED,
    TWINS,
    Compared,
    ContactLevels,
    MatchModel,
)
from matchers.records import Flags, Floats, Integers, Pairs, Records, Wide, as_places
from matchers.threads import batches, in_threads

FITTED, LOW, HIGH = range(3)
"""The columns of `Edges.odds`: under the fitted model, and the least and most that is plausible."""
FACTORS = ("given_names", "contact", "housemates")
"""The columns of `Edges.factors`. `reweighing.py` describes each."""

_BATCH = 1 << 16


@dataclass(frozen=True)
class Edges:
    """Scored pairs. Every array has a row for each.

    Only a run needs LOW, HIGH and the factors, for its interval and its explanations. To save memory, the
    edges of a merge lack those columns.
    """

    pairs: Pairs
    odds: Floats
    """That the two records are one entity, with the factors multiplied in."""
    factors: Floats
    prior: NDArray[np.float32]
    """The odds before any field is compared."""
    not_apart: NDArray[np.float32]
    """The chance that the pair is in no class that is known to be two entities, such as housemates.

    It is 0 where the two plainly differ, and then no chain of links can join them.
    """
    rule: NDArray[np.int8]
    """The rule that makes it a match or parts it, after which no further evidence counts."""
    given_bits: NDArray[np.float16]
    """The match weight of its given names."""
    contact: NDArray[np.int8]
    """As `ContactLevels.of_pairs` gives them."""

    @classmethod
    def plain(
        cls,
        pairs: Pairs,
        odds: Floats,
        prior: ArrayLike,
        not_apart: ArrayLike = 1,
        rule: ArrayLike = rules.NO_RULE,
    ) -> Edges:
        """With only what resolving needs."""
        count = len(pairs)
        return cls(
            pairs,
            odds[:, None],
            np.ones((count, 0)),
            np.full(count, prior, dtype=np.float32),
            np.full(count, not_apart, dtype=np.float32),
            np.full(count, rule, dtype=np.int8),
            np.zeros(count, dtype=np.float16),
            np.zeros((count, 0), dtype=np.int8),
        )

    @classmethod
    def joined(cls, parts: Sequence[Edges]) -> Edges:
        ends = (np.concatenate([getattr(part.pairs, end) for part in parts]) for end in ("left", "right"))
        arrays = {name: np.concatenate([getattr(part, name) for part in parts]) for name in _ARRAYS}
        return cls(Pairs(*ends), **arrays)

    def __len__(self) -> int:
        return len(self.pairs)

    def __getitem__(self, chosen: Flags | Wide) -> Edges:
        places = as_places(chosen)
        arrays = {name: getattr(self, name).take(places, axis=0) for name in _ARRAYS}
        return Edges(self.pairs[places], **arrays)

    @property
    def probability(self) -> Floats:
        return self.odds[:, FITTED] / (1 + self.odds[:, FITTED])

    @property
    def settled(self) -> Flags:
        settled: Flags = self.rule != rules.NO_RULE
        return settled

    def with_factor(self, name: str, ratio: Floats) -> Edges:
        """The same edges, with the odds of those that no rule settles multiplied by `ratio`."""
        ratio = np.where(self.settled, 1, ratio)[:, None]
        is_named = np.arange(self.factors.shape[1]) == FACTORS.index(name)
        return replace(self, odds=self.odds * ratio, factors=self.factors * np.where(is_named, ratio, 1))

    def renumbered(self, number: Integers) -> Edges:
        return replace(self, pairs=Pairs(*self.pairs.at_ends(number)))


_ARRAYS = [field.name for field in fields(Edges) if field.name != "pairs"]


@dataclass(frozen=True)
class Scorer:
    records: Records
    comparison_set: ComparisonSet
    entity: str
    model: MatchModel
    others: Sequence[MatchModel] = ()
    """The other plausible models."""
    in_full: bool = False
    """Whether the edges get LOW, HIGH and the factors. It changes neither which are kept nor their odds."""

    def compare(self, pairs: Pairs, threads: int = 1) -> Compared:
        return Compared.of(
            self.records, pairs, self.model.comparisons, self.comparison_set.states(pairs, threads)
        )

    def score(
        self, pairs: Pairs, threads: int = 1, compared: Compared | None = None, *, keep_all: bool = False
    ) -> Edges:
        """Pairs that are plainly unrelated are left out, unless `keep_all` is set."""

        def of_batch(batch: slice) -> Edges:
            grades = self.compare(pairs[batch]) if compared is None else compared[batch]
            return self._edges(pairs[batch], grades, keep_all)

        return Edges.joined(in_threads(threads, of_batch, batches(len(pairs), _BATCH) or [slice(0)]))

    def with_crowds(self, edges: Edges, long_chains: Pairs) -> Edges:
        """With the links that hold a crowd of identical rows together, whatever the model made of them."""
        if not len(long_chains):
            return edges
        crowds = self.score(rules.plainly_one(self.records, self.comparison_set, long_chains), keep_all=True)
        crowds.odds[:], crowds.rule[:] = rules.BEYOND_DOUBT, rules.IN_A_CROWD
        crowds.prior[:] = crowds.not_apart[:] = 1
        return Edges.joined([edges[~np.isin(edges.pairs.codes(), crowds.pairs.codes())], crowds])

    def matching_classes(self, model: MatchModel) -> Flags:
        """Which rows of `MatchModel.odds` count as one entity. For a household, housemates do."""
        at_home = (self.entity == "household" and kind.name in (HOUSEMATES, TWINS) for kind in model.classes)
        return np.array([True, True, *at_home])

    def match_weights(self, pairs: Pairs) -> Mapping[str, Floats]:
        """In bits: log2 of m / u for each topic. A pair's m is weighed by its chance of having moved."""
        compared = self.compare(pairs)
        odds = self.model.odds(compared)
        moved = odds[MOVED] / (odds[STAYED] + odds[MOVED])
        bits: dict[str, Floats] = {}
        for place, weights in enumerate(self.model.weights):
            stayed, gone = (
                np.log2(compared.look_up(place, table)) for table in (weights.ratios, weights.moved_ratios)
            )
            topic = weights.comparison.topic
            bits[topic] = bits.get(topic, 0) + stayed + moved * (gone - stayed)
        return bits

    def _edges(self, pairs: Pairs, compared: Compared, keep_all: bool) -> Edges:
        model = self.model
        as_one, as_two = self._odds_against_unrelated(model, compared)
        odds = as_one / (1 + as_two)
        levels, trusted = (rules.PairLevels.of(model, compared, trusted_only=only) for only in (False, True))
        parting = rules.parting_rule(self.records, pairs, trusted, self.entity)
        rule = rules.settling_rule(self.records, self.comparison_set, pairs, levels, self.entity)
        rule = np.where(parting != rules.NO_RULE, parting, rule)
        # No chain of links may join these, so they are kept however low their odds.
        apart = (rules.plainly_differ(trusted, self.entity) & (odds < 1)) | (rule < rules.NO_RULE)
        # Another model may expect far more matches than the fitted one.
        boldest = np.max([other.rates[0] for other in (model, *self.others)], axis=0) / model.rates[0]
        may_match = boldest[compared.list_pair] * odds >= tuning.WORTH_KEEPING
        kept = np.flatnonzero(may_match | (as_two > 1) | (rule != rules.NO_RULE) | apart | keep_all)
        pairs, compared, rule = pairs[kept], compared[kept], rule[kept]
        joined, parted = rule > rules.NO_RULE, rule < rules.NO_RULE

        odds = self._with_bounds(pairs, compared, odds[kept]) if self.in_full else odds[kept, None]
        odds[joined] = np.maximum(odds[joined], tuning.SETTLED_ODDS)
        # HIGH stays, so the interval allows for the rule being wrong.
        odds[parted, :HIGH] = np.minimum(odds[parted, :HIGH], tuning.PARTED_ODDS)
        prior = model.rates[0] + model.rates[1:][self.matching_classes(model)[NON_MATCHES]].sum(axis=0)
        not_apart = (1 + as_one[kept]) / (1 + as_one[kept] + as_two[kept])
        given_bits = np.zeros(len(pairs))
        for place, weights in enumerate(model.weights):
            if weights.comparison.topic == "given":
                given_bits += compared.look_up(place, np.log2(weights.ratios))
        return Edges(
            pairs,
            odds,
            np.ones((len(pairs), len(FACTORS) if self.in_full else 0)),
            prior.astype(np.float32)[compared.list_pair],
            np.select([joined, apart[kept]], [1, 0], not_apart).astype(np.float32),
            rule,
            given_bits.astype(np.float16),
            ContactLevels(model).of_pairs(compared.states),
        )

    def _odds_against_unrelated(self, model: MatchModel, compared: Compared) -> tuple[Floats, Floats]:
        """Of the classes that are one entity, and of those that are two."""
        odds, is_match = model.odds(compared), self.matching_classes(model)
        return odds[is_match].sum(axis=0), odds[~is_match].sum(axis=0)

    def _with_bounds(self, pairs: Pairs, compared: Compared, fitted: Floats) -> Floats:
        by_class = (self._odds_against_unrelated(other, compared) for other in self.others)
        by_model = [fitted, *(as_one / (1 + as_two) for as_one, as_two in by_class)]
        low, high = np.min(by_model, axis=0), np.max(by_model, axis=0)
        if self.entity == "person":
            relatives = rules.may_be_relatives(rules.PairLevels.of(self.model, compared))
            low[relatives] = np.minimum(low[relatives], tuning.IF_RELATIVES)
        return np.column_stack([fitted, low, high])
