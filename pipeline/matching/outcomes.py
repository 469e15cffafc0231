"""From entities to findings: what each sampled record may turn out to be."""

from collections.abc import Sequence

import numpy as np

from matchers.entities import Entities, Joins
from matchers.records import Flags, Floats, Integers, Wide, spread, starts_run
from matchers.result import Matching
from pipeline.findings import Findings, Model, Outcomes, Sample, Stratum
from pipeline.job.schema import Job
from pipeline.lists.gathering import Gathered
from pipeline.lists.loading import KeyedList
from pipeline.roles import Entity

_CHOICES_IN_A_SLOT = 2
"""The likeliest joins stand for all in their slot, so that the number of outcomes stays small."""
_LEAST_PROBABILITY = 1e-5
_SURE = 1 - 1e-6


def make_findings(
    job: Job,
    entity: Entity,
    lists: Sequence[KeyedList],
    gathered: Gathered,
    matching: Matching,
    fields: Sequence[str],
) -> Findings:
    records, sampled = gathered.search.records, gathered.sampled
    own = records.list_index[sampled]
    first_stratum = np.cumsum([0, *(len(source.strata) for source in lists)])
    stratum = (first_stratum[own] + gathered.stratum[sampled]).astype(np.int32)
    strata = _strata(job, lists, np.bincount(stratum, minlength=first_stratum[-1]))
    weight = None
    if job.sample.design == "independent":
        weight = np.zeros(len(records))
        weight[sampled] = np.array([one.rows / max(one.sampled, 1) for one in strata])[stratum]

    def outcomes(entities: Entities) -> Outcomes:
        return _outcomes(entities, records.list_index, len(lists), sampled, weight)

    linked, model = outcomes(matching.linked), None
    if doubt := matching.uncertainty:
        missed = _missed(doubt.expected.label, records.list_index, len(lists), sampled, doubt.unseen)
        model = Model(outcomes(doubt.expected), outcomes(doubt.fewer), outcomes(doubt.more), missed)
    filled = sum((records.column(name).present[sampled] for name in fields), np.zeros(len(own)))
    sample = Sample(
        own,
        stratum,
        gathered.draw[sampled],
        filled / max(len(fields), 1),
        _best_scores(gathered, matching, linked),
    )
    sample_only = tuple((job.lists[one.layout.name].full_size or 0) > one.loaded.rows for one in lists)
    return Findings(
        tuple(job.lists),
        entity,
        job.sample.design,
        job.sample.seed,
        sample_only,
        strata,
        sample,
        linked,
        model,
    )


def _strata(job: Job, lists: Sequence[KeyedList], sampled: Wide) -> tuple[Stratum, ...]:
    strata: list[Stratum] = []
    for source in lists:
        scale = (job.lists[source.layout.name].full_size or source.loaded.rows) / source.loaded.rows
        rows = np.diff(np.rint(np.cumsum([0, *source.strata.values()]) * scale))
        for label, count in zip(source.strata, rows, strict=True):
            strata.append(Stratum(source.layout.index, label, int(count), int(sampled[len(strata)])))
    return tuple(strata)


def _by_entity(label: Integers, list_index: Integers, lists: int, values: Floats | None = None) -> Floats:
    """Labels by lists: the sum of the records' values, or else their number."""
    return np.bincount(label.astype(np.int64) * lists + list_index, values, len(label) * lists).reshape(
        -1, lists
    )


def _outcomes(
    entities: Entities, list_index: Integers, lists: int, sampled: Flags, weight: Floats | None
) -> Outcomes:
    label = entities.label
    measures = [None] if weight is None else [None, sampled.astype(np.float64), weight]
    totals = np.hstack([_by_entity(label, list_index, lists, values) for values in measures])
    record, probability, table = _with_joins(label[sampled], totals, entities.joins)
    copies = table[:, :lists].astype(np.int32)
    if weight is None:
        return Outcomes(record, probability, copies)
    seen = table[:, lists : 2 * lists].astype(np.int32)
    return Outcomes(record, probability, copies * (seen > 0), seen, table[:, 2 * lists :])


def _with_joins(entity: Integers, totals: Floats, joins: Joins) -> tuple[Integers, Floats, Floats]:
    """Each record's outcomes: its entity as it is, or with one join from each of some slots."""
    record, probability, table = np.arange(len(entity)), np.ones(len(entity)), totals[entity]
    for slot in np.unique(joins.slot):
        owner, other, chance = _likeliest(joins, int(slot))
        count = np.bincount(owner, minlength=len(totals))
        row, join = spread((np.cumsum(count) - count)[entity[record]], count[entity[record]])
        unjoined = probability * (1 - np.bincount(owner, chance, len(totals)))[entity[record]]
        record = np.concatenate([record, record[row]])
        table = np.concatenate([table, table[row] + totals[other[join]]])
        probability = np.concatenate([unjoined, probability[row] * chance[join]])
        likely = probability >= _LEAST_PROBABILITY
        record, probability, table = record[likely], probability[likely], table[likely]
    order = np.argsort(record, kind="stable")
    probability /= np.bincount(record, probability)[record]
    return record[order].astype(np.int32), probability[order], table[order]


def _likeliest(joins: Joins, slot: int) -> tuple[Integers, Integers, Floats]:
    chosen = np.flatnonzero(joins.slot == slot)
    chosen = chosen[np.lexsort((-joins.probability[chosen], joins.entity[chosen]))]
    owner, other, chance = joins.entity[chosen], joins.other[chosen], joins.probability[chosen]
    first = starts_run(owner)
    group = np.cumsum(first) - 1
    kept = np.arange(len(owner)) - np.flatnonzero(first)[group] < _CHOICES_IN_A_SLOT
    scale = np.bincount(group, chance) / np.bincount(group, chance * kept)
    return owner[kept], other[kept], (chance * scale[group])[kept]


def _missed(label: Integers, list_index: Integers, lists: int, sampled: Flags, unseen: float) -> Floats:
    """An entity with several records on two lists is missed only if every pair of them is."""
    copies = _by_entity(label, list_index, lists)[label[sampled]]
    own = list_index[sampled]
    missed = np.zeros((lists, lists))
    for a, b in zip(*np.triu_indices(lists, 1), strict=True):
        shared = copies[(own == a) & (copies[:, b] > 0)]
        lost = unseen ** (shared[:, a] * shared[:, b]) if len(shared) else np.array([unseen])
        missed[a, b] = missed[b, a] = np.average(
            lost / (1 - lost), weights=1 / shared[:, a] if len(shared) else None
        )
    return missed


def _best_scores(gathered: Gathered, matching: Matching, linked: Outcomes) -> Floats:
    records, pairs = gathered.search.records, matching.pairs
    lists = len(records.list_sizes)
    best = np.zeros(len(records) * lists)
    for near, far in ((pairs.left, pairs.right), (pairs.right, pairs.left)):
        np.maximum.at(best, near.astype(np.int64) * lists + records.list_index[far], matching.score)
    score = best.reshape(-1, lists)[gathered.sampled]
    # A record that is linked only through its copies is still linked.
    others = linked.copies - (records.list_index[gathered.sampled, None] == np.arange(lists))
    score = np.minimum(np.where(others > 0, np.maximum(score, matching.threshold), score), _SURE)
    with np.errstate(divide="ignore"):
        odds: Floats = np.log(score / (1 - score))
    return odds
