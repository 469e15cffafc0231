"""Made-up lists whose every count is known, with matchers and reviewers whose errors are known too."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from pipeline.config.schema import Job
from pipeline.results.findings import (
    Candidate,
    Findings,
    ModelOutcomes,
    Outcomes,
    Reading,
    Sample,
    Stratum,
    Verdict,
    Verdicts,
)
from pipeline.stages.estimate import allocate, plan_review
from pipeline.stages.sample import usual_size

NAMES = "abcdefghijkl"


@dataclass(frozen=True)
class World:
    copies: np.ndarray
    """Entities by lists."""
    entity: list[np.ndarray]
    """For each list, the entity of each row."""
    stratum: list[np.ndarray]

    @property
    def lists(self):
        return self.copies.shape[1]

    def on_all(self, key):
        return int((self.copies[:, [NAMES.index(name) for name in key.split("&")]] > 0).all(axis=1).sum())

    def on_exactly(self, key):
        wanted = np.array([name in key.split("&") for name in NAMES[: self.lists]])
        return int(((self.copies > 0) == wanted).all(axis=1).sum())


def make_world(cells, *, repeats=0.0, strata=1, movers=0.1, seed=0):
    """`cells` gives the entities on exactly some lists, as {"a": 900, "ab": 100, "b": 1900}.

    Each further copy comes with chance `repeats`. Shared entities lean to the first strata, and a share
    `movers` of the rows lie in a random stratum rather than their entity's.
    """
    rng = np.random.default_rng(seed)
    lists = len(set("".join(cells)))
    present = np.repeat([[name in key for name in NAMES[:lists]] for key in cells], list(cells.values()), 0)
    copies = present * rng.geometric(1 - repeats, present.shape)
    home = (rng.random(len(present)) ** present.sum(axis=1) * strata).astype(int)
    entity = [np.repeat(np.arange(len(copies)), column) for column in copies.T]
    stratum = [
        np.where(rng.random(len(rows)) < movers, rng.integers(strata, size=len(rows)), home[rows])
        for rows in entity
    ]
    return World(copies.astype(np.int32), entity, stratum)


def make_job(world, **keys):
    return Job.model_validate(
        {"lists": {name: {"path": f"{name}.csv"} for name in NAMES[: world.lists]}} | keys
    )


def draw(world, job, rng, *, pilot=None, sample_only=False):
    """The findings of a perfect matcher without probabilities."""
    rows = [dict(zip(*np.unique(labels, return_counts=True), strict=True)) for labels in world.stratum]
    rows = [{str(label): int(count) for label, count in strata.items()} for strata in rows]
    size = usual_size(sum(map(len, world.entity))) if job.sample.size == "auto" else job.sample.size
    sizes = [len(entity) if size == "all" else min(size, len(entity)) for entity in world.entity]
    strata, entities, places = [], [], []
    for place, plan in enumerate(allocate(rows, sizes, job.sample, pilot)):
        for label, wanted in plan.items():
            inside = world.entity[place][world.stratum[place] == int(label)]
            entities.append(rng.choice(inside, wanted, replace=False))
            places.append(np.full(wanted, len(strata), dtype=np.int32))
            strata.append(Stratum(place, label, len(inside), wanted))
    entity, stratum = np.concatenate(entities), np.concatenate(places)
    list_index = np.array([each.list_index for each in strata], dtype=np.int32)[stratum]
    linked = Outcomes(np.arange(len(entity), dtype=np.int32), np.ones(len(entity)), world.copies[entity])
    if job.sample.design == "independent":
        seen, weight = np.zeros_like(world.copies), np.zeros(world.copies.shape)
        np.add.at(seen, (entity, list_index), 1)
        np.add.at(
            weight, (entity, list_index), np.array([each.rows / each.sampled for each in strata])[stratum]
        )
        copies = seen[entity] if sample_only else linked.copies * (seen[entity] > 0)
        linked = replace(linked, copies=copies, seen=seen[entity], weight=weight[entity])
    sample = Sample(
        list_index,
        stratum,
        rng.integers(1 << 63, size=len(entity), dtype=np.uint64),
        rng.choice([0.5, 0.8, 1.0], len(entity)),
        np.where(linked.copies > (list_index[:, None] == np.arange(world.lists)), 8.0, -np.inf),
    )
    names, only = tuple(NAMES[: world.lists]), (sample_only,) * world.lists
    return Findings(names, "person", job.sample.design, 1, only, tuple(strata), sample, linked, None)


def _others(findings):
    return findings.sample.list_index[:, None] != np.arange(len(findings.list_names))


def _weights(findings):
    """Each list's rows / sampled."""
    totals = np.zeros((len(findings.list_names), 2))
    for stratum in findings.strata:
        totals[stratum.list_index] += stratum.rows, stratum.sampled
    return totals[:, 0] / totals[:, 1]


def _with_links(findings, found, record=None):
    """The true outcomes, altered so that each record is on just the other lists marked in `found`."""
    true = findings.linked if record is None else findings.linked.rows(record)
    others = _others(findings)[true.record]

    def altered(table, false):
        if table is None:
            return None
        return np.where(others, np.where(table > 0, table, false) * found, table).astype(table.dtype)

    return replace(
        true,
        copies=altered(true.copies, 1),
        seen=altered(true.seen, 1),
        weight=altered(true.weight, _weights(findings)),
    )


def with_errors(findings, rng, missed, false, *, copies_missed=0.0):
    """Each search errs independently. Its score says nothing about which did."""
    true = findings.linked.copies > 0
    exposed = 1 / _weights(findings) if findings.design == "independent" else 1.0
    luck = rng.random(true.shape)
    linked = _with_links(findings, np.where(true, luck >= missed, luck < false * exposed))
    blind = (rng.random(len(true)) < copies_missed)[:, None] & ~_others(findings)
    linked = replace(linked, copies=np.where(blind, 1, linked.copies).astype(np.int32))
    score = np.where(linked.copies > ~_others(findings), 8.0, -8.0) + rng.normal(size=true.shape)
    return replace(findings, linked=linked, sample=replace(findings.sample, best_score=score))


def with_model(findings, rng, separation=4.0, *, lost=0.0):
    """A matcher whose probabilities are right, but whose search never finds a share `lost` of the matches."""
    others = _others(findings)
    true = (findings.linked.copies > 0) & (rng.random(others.shape) >= lost)
    own = findings.sample.list_index
    prior = np.array([true[own == place].mean(axis=0) for place in range(others.shape[1])])[own]
    prior = np.clip(prior, 1e-6, 1 - 1e-6)
    evidence = rng.normal(size=true.shape) + np.where(true, separation, -separation) / 2
    score = np.log(prior / (1 - prior)) + separation * evidence

    def outcomes(shift):
        chance = 1 / (1 + np.exp(-score - shift))
        patterns = np.array(list(product([False, True], repeat=others.shape[1])))
        chance = np.where(others, chance, 1.0)[:, None, :]
        probability = np.where(patterns, chance, 1 - chance).prod(axis=2)
        record, pattern = np.nonzero(probability)
        return replace(
            _with_links(findings, patterns[pattern], record), probability=probability[record, pattern]
        )

    missed = (1 - np.eye(others.shape[1])) * lost / (1 - lost)
    return replace(
        findings,
        linked=_with_links(findings, score > 0),
        model=ModelOutcomes(outcomes(0.0), outcomes(-0.2), outcomes(0.2), missed),
        # On its own list, a record's best score is that of a copy.
        sample=replace(
            findings.sample,
            best_score=np.where(others, score, np.where(findings.linked.copies > 1, 8.0, -8.0)),
        ),
    )


def review(true, findings, rng, size, *, decided=None, clerks=((0.0, 0.0),), rematch=0.0, copies_missed=0.0):
    """Verdicts from `clerks`, each with chances of missing a match and of accepting a false one.

    `true` holds the perfect matcher's findings. The second reader and the adjudicator make no mistakes.
    """
    plan = plan_review(findings, size)
    queue, weights = [], _weights(true)
    for place, record in enumerate(plan.order.tolist()):
        own = int(true.sample.list_index[record])
        candidates, right = _shortlist(true.linked, record, own, weights)
        if rng.random() < copies_missed:
            candidates = tuple(replace(candidate, copies=1) for candidate in candidates)
        clerk = int(rng.integers(len(clerks)))
        missed, false = clerks[clerk]
        answers = list(right)
        for other in set(range(len(true.list_names))) - {own}:
            shown = [at for at, candidate in enumerate(candidates) if candidate.list_index == other]
            if right[shown[0]] == "yes" and rng.random() < missed:
                answers = ["no" if at in shown else answer for at, answer in enumerate(answers)]
            elif right[shown[0]] == "no" and rng.random() < false:
                answers[shown[0]] = "yes"
        first = Reading(f"clerk {clerk}", tuple(answers)) if decided is None or place < decided else None
        drawn = rng.random() < rematch
        second = Reading("second", right) if first and drawn else None
        judge = Reading("judge", right) if second and first.answers != right else None
        queue.append(Verdict(record, candidates, first, drawn, second, judge))
    return Verdicts(plan.band, plan.labels, tuple(queue), size=plan.size)


def _shortlist(linked, record, own, weights):
    """Every true match and copy, then one stranger, on each list."""
    candidates, right = [], []
    for place, copies in enumerate(linked.copies[record].tolist()):
        shown, weight, stranger = copies - (place == own), 0.0, 0.0
        if linked.seen is not None and place != own:
            shown = int(linked.seen[record, place])
            weight, stranger = linked.weight[record, place] / max(shown, 1), weights[place]
        candidates += [Candidate(place, rank + 1, weight, copies) for rank in range(shown)]
        candidates.append(Candidate(place, shown + 1, stranger))
        right += ["yes"] * shown + ["no"]
    return tuple(candidates), tuple(right)
