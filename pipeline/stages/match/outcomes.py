"""From entities to findings: what each sampled record may turn out to be."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from estimation.survey.model_error import fitted_weights
from matchers.entities import Entities, Joins
from matchers.plausibility import plausibility
from matchers.records import Flags, Floats, Integers, Wide, stable_order
from matchers.result import Matching
from matchers.threads import batches, in_threads
from pipeline.common.machine import give_back_memory
from pipeline.common.roles import Entity
from pipeline.config.schema import Sampling
from pipeline.results.findings import Findings, ModelOutcomes, Outcomes, Sample, Stratum
from pipeline.stages.block import Candidates
from pipeline.stages.load import KeyedList
from pipeline.stages.match.dispatch import Matched
from pipeline.stages.match.settings import MatchSettings

_LEAST_PROBABILITY = 1e-4
_SURE = 1 - 1e-6
_UNDER = 0.99
_BATCH = 1 << 15
"""The outcomes of so many records stay in the processor's cache."""


def make_findings(
    candidates: Candidates, matched: Matched, settings: MatchSettings, sampling: Sampling
) -> Findings:
    lists, matching, fields, entity = candidates.lists, matched.matching, matched.fields, settings.entity
    records, sampled = candidates.search.records, candidates.sampled
    own = records.list_index[sampled]
    first_stratum = np.cumsum([0, *(len(source.strata) for source in lists)])
    stratum = (first_stratum[own] + candidates.stratum[sampled]).astype(np.int32)
    strata = _strata(lists, np.bincount(stratum, minlength=first_stratum[-1]))
    weight = _weights(sampled, strata, stratum) if sampling.design == "independent" else None

    def outcomes(entities: Entities) -> Outcomes:
        found = _outcomes(entities, records.list_index, len(lists), sampled, weight)
        give_back_memory()  # Its batches leave as much behind as it holds.
        return found

    doubt, model = matching.uncertainty, None
    scenarios = [matching.linked, *(doubt.scenarios if doubt and doubt.scenarios else ())]
    linked, *modelled = in_threads(candidates.search.threads, outcomes, scenarios)
    if doubt:
        expected, fewer, more, fewer_copies, more_copies = modelled
        model = ModelOutcomes(
            expected,
            fewer,
            more,
            _missed(linked, own, doubt.unseen),
            fewer_copies,
            more_copies,
            doubt.too_weak,
            doubt.needing_name,
            weights=fitted_weights(entity, names_only=doubt.names_only),
        )
    filled = sum((records.filled(name)[sampled] for name in fields), np.zeros(len(own)))
    sample = Sample(
        own,
        stratum,
        candidates.draw[sampled],
        filled / max(len(fields), 1),
        _best_scores(candidates, matching, linked, entity, settings.extra),
    )
    sample_only = tuple((one.spec.full_size or 0) > one.loaded.rows for one in lists)
    return Findings(
        tuple(source.layout.name for source in lists),
        entity,
        sampling.design,
        sampling.seed,
        sample_only,
        strata,
        sample,
        linked,
        model,
        unused_rows=tuple(one.loaded.rejected + one.loaded.input.get("not_selected", 0) for one in lists),
    )


def entity_outcomes(entities: Entities, list_index: Integers, sampled: Flags, findings: Findings) -> Outcomes:
    """For other entities than those that the findings were made from."""
    is_weighted = findings.design == "independent"
    weight = _weights(sampled, findings.strata, findings.sample.stratum) if is_weighted else None
    return _outcomes(entities, list_index, len(findings.list_names), sampled, weight)


def _weights(sampled: Flags, strata: Sequence[Stratum], stratum: Integers) -> Floats:
    weight = np.zeros(len(sampled))
    weight[sampled] = np.array([one.rows / max(one.sampled, 1) for one in strata])[stratum]
    return weight


def _strata(lists: Sequence[KeyedList], sampled: Wide) -> tuple[Stratum, ...]:
    strata: list[Stratum] = []
    for source in lists:
        scale = (source.spec.full_size or source.loaded.rows) / source.loaded.rows
        rows = np.diff(np.rint(np.cumsum([0, *source.strata.values()]) * scale))
        for label, count in zip(source.strata, rows, strict=True):
            strata.append(Stratum(source.layout.index, label, int(count), int(sampled[len(strata)])))
    return tuple(strata)


def _outcomes(
    entities: Entities, list_index: Integers, lists: int, sampled: Flags, weight: Floats | None
) -> Outcomes:
    cell = entities.label.astype(np.int64) * lists + list_index

    def by_entity(values: Floats | Flags | None = None) -> NDArray[Any]:
        return np.bincount(cell, values, len(cell) * lists).reshape(-1, lists)

    if weight is None:
        return Outcomes(*_with_joins(entities.label[sampled], by_entity().astype(np.int32), entities.joins))
    totals = np.hstack([by_entity(), by_entity(sampled), by_entity(weight)])
    record, probability, table = _with_joins(entities.label[sampled], totals, entities.joins)
    copies, seen = table[:, :lists].astype(np.int32), table[:, lists : 2 * lists].astype(np.int32)
    return Outcomes(record, probability, copies * (seen > 0), seen, table[:, 2 * lists :])


def _with_joins(
    entity: Integers, totals: NDArray[Any], joins: Joins
) -> tuple[Integers, Floats, NDArray[Any]]:
    """Each record's outcomes: its entity as it is, or with one join from each of some slots."""
    slots = np.flatnonzero(np.bincount(joins.slot))
    join_in_slot = np.full((len(slots), len(totals)), -1, dtype=np.int32)
    join_in_slot[np.searchsorted(slots, joins.slot), joins.entity] = np.arange(len(joins.slot))

    def of_batch(batch: slice) -> tuple[Integers, Floats, NDArray[Any]]:
        some = entity[batch]
        record, probability, table = np.arange(len(some)), np.ones(len(some)), totals.take(some, axis=0)
        for join_of_record in join_in_slot.take(some, axis=1):
            row = np.flatnonzero(join_of_record.take(record) >= 0)
            join = join_of_record.take(record.take(row))
            joined = probability.take(row) * joins.probability.take(join)
            probability[row] -= joined
            probability = np.concatenate([probability, joined])
            grown = table.take(row, axis=0) + totals.take(joins.other.take(join), axis=0)
            likely = np.flatnonzero(probability >= _LEAST_PROBABILITY)
            record, probability = np.append(record, record.take(row)).take(likely), probability.take(likely)
            table = np.concatenate([table, grown]).take(likely, axis=0)
        probability /= np.bincount(record, probability).take(record)
        order = stable_order(record)
        record = (record.take(order) + batch.start).astype(np.int32)
        return record, probability.take(order), table.take(order, axis=0)

    record, probability, table = map(
        np.concatenate, zip(*map(of_batch, batches(len(entity), _BATCH)), strict=True)
    )
    return record, probability, table


def _missed(linked: Outcomes, own: Integers, unseen: float) -> Floats:
    """An entity with several records on two lists is missed only if every pair of them is."""
    copies, lists = linked.copies, linked.copies.shape[1]
    missed = np.zeros((lists, lists))
    for a, b in zip(*np.triu_indices(lists, 1), strict=True):
        shared = copies[(own == a) & (copies[:, b] > 0)]
        lost = unseen ** (shared[:, a] * shared[:, b]) if len(shared) else np.array([unseen])
        missed[a, b] = missed[b, a] = np.average(
            lost / (1 - lost), weights=1 / shared[:, a] if len(shared) else None
        )
    return missed


def _best_scores(
    candidates: Candidates, matching: Matching, linked: Outcomes, entity: Entity, extra: Sequence[str]
) -> Floats:
    records, pairs, scores = candidates.search.records, matching.pairs, matching.score
    if matching.uncertainty is None:
        # A second opinion, kept below the threshold, gathers a poor matcher's misses into one small band.
        compared = candidates.search.pairs()
        plausible = plausibility(records, compared, entity, extra)
        pairs += compared
        scores = np.concatenate([scores, _UNDER * matching.threshold * plausible / (1 + plausible)])
    lists = len(records.list_sizes)
    best = np.zeros(len(records) * lists)
    for near, far in ((pairs.left, pairs.right), (pairs.right, pairs.left)):
        np.maximum.at(best, near.astype(np.int64) * lists + records.list_index[far], scores)
    score = best.reshape(-1, lists)[candidates.sampled]
    # A record that is linked only through its copies is still linked.
    others = linked.copies - (records.list_index[candidates.sampled, None] == np.arange(lists))
    score = np.minimum(np.where(others > 0, np.maximum(score, matching.threshold), score), _SURE)
    with np.errstate(divide="ignore"):
        odds: Floats = np.log(score / (1 - score))
    return odds
