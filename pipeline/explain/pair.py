"""Explaining one pair of a finished run, whether or not the run compared it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from matchers.blocking import BlockingRule
from matchers.entities import Graph
from matchers.fellegi_sunter.model_file import read_priors
from matchers.fellegi_sunter.scoring import FITTED, Scorer
from matchers.fuzzy import Similarity
from matchers.records import Pairs, Records, Wide
from pipeline.common.errors import JobError
from pipeline.common.notices import counted, joined
from pipeline.common.roles import Entity
from pipeline.engines.fetching import stack_fields
from pipeline.explain import weights
from pipeline.explain.explanation import (
    Explanation,
    NotCompared,
    Partner,
    RecordId,
    Scoring,
    WeightStep,
    chance,
    in_bits,
)
from pipeline.explain.likeness import agreement, decision_in_words, in_words, verdict
from pipeline.explain.stored_run import KEPT_LITTLE, Replay, StoredRun, cleaned_row, keys_of, saved_file
from pipeline.explain.weights import TOPIC_OF_FIELD, field_rows
from pipeline.ingest.blocking_keys import Keyed
from pipeline.mailing.labels import locate
from pipeline.results.store import Linkage
from pipeline.review.outcome import DecidedPair
from pipeline.review.stored_lists import address
from pipeline.stages.match.settings import name_of

if TYPE_CHECKING:
    from pipeline.review.teaching import Learning

_OF_NO_FIELD = ("intercept", "first stage", "all fields", "one list")
_NO_WEIGHTS = {
    "recordlinkage": "The score is a recordlinkage classifier's, which a run does not keep, so it cannot be "
    "taken apart. With `output.pairs`, the pairs file has the features that it was given.",
    "links": "The links and their scores came from another tool, so they cannot be taken apart.",
}
_NAMELESS = "The run keeps no weights for pairs with a suppression list that has no names."
_OTHER_VERSION = (
    "This version of listoverlap compares these records differently from the version that made the run, "
    "so the run's score cannot be taken apart. Run the job again to see the weights."
)


def explain_pair(
    run: StoredRun, named: Sequence[RecordId], replay: Replay, decisions: Sequence[DecidedPair]
) -> Explanation:
    ends = [run.find(*one) for one in named]
    if ends[0] == ends[1]:
        raise JobError("That is one record twice. Give two different records.")
    rows = [cleaned_row(run, where) for where in ends]
    two = Records(
        np.concatenate([one.list_index for one in rows]),
        stack_fields([one.fields for one in rows]),
        run.lists.sizes,
        np.zeros(2, dtype=bool),
    )
    matcher = run.metadata["matcher"]
    blank = Explanation(named[0], named[1], matcher["kind"], matcher["threshold"])
    if run.linkage is None:
        found, scoring = what_was_kept(run, ends, blank), Scoring()
    else:
        found, scoring = _from_linkage(run, run.linkage, ends, two, replay, blank)
        if run.learning:
            found = _as_taught(run, run.learning, ends, found)
    shown = run.lists.shown(np.array(ends))
    extra = [label for layout in run.lists.layouts for label in layout.extra]
    contents = {record.content for record in shown.values()}
    alike = [pair for pair in decisions if {pair.one.content, pair.other.content} == contents]
    located = locate(run.lists.engine, run.lists.layouts, alike)
    decided = located.same[np.isin(address(located.list_index, located.row), ends).all(axis=1)].tolist()
    return replace(
        found,
        summary=_summary(found, two, run.metadata["entity"], decided),
        field_rows=list(field_rows([shown[where].fields for where in ends], two, extra, scoring.grades)),
        reasons=[*found.reasons, *scoring.limits, *_beyond_the_matcher(run, named, decided)],
    )


def _from_linkage(
    run: StoredRun, linkage: Linkage, ends: Sequence[int], two: Records, replay: Replay, blank: Explanation
) -> tuple[Explanation, Scoring]:
    places = [run.place_of(where) for where in ends]
    known = [place for place in places if place is not None]
    outsiders = sorted(where for where, place in zip(ends, places, strict=True) if place is None)
    pair = Pairs(
        *np.array([*sorted(known), *(len(linkage.row) + np.arange(len(outsiders)))], np.int32)[:, None]
    )
    scored = next(iter(np.flatnonzero(linkage.pairs.codes() == pair.codes()[0]).tolist()), None)
    kept = None if scored is None else float(linkage.score[scored])
    if scored is not None:
        pair = linkage.pairs[scored : scored + 1]
    linked = not outsiders and bool(linkage.label[known[0]] == linkage.label[known[1]])

    kind, compared, steps = blank.matcher, scored is not None, list[WeightStep]()
    if kind == "fellegi_sunter":
        compared = compared or run.was_compared(pair)
        scoring = Scoring(limits=[_OTHER_VERSION])
        if not np.isin(two.list_index, run.fitted_lists).all():
            scoring = Scoring(limits=[_NAMELESS])
        elif scorer := replay.scorer(run, replay.records(run, linkage, outsiders)):
            edge = scorer.score(pair, keep_all=True) if scored is None else run.final_edges(pair, scorer)
            scoring = _if_as_kept(weights.from_model(scorer, edge), kept)
            if scored is not None and scoring.steps:
                steps = entity_steps(run, linkage, scorer, scored, scoring.steps[-1].total)
    elif kind == "fuzzy":
        records = replace(replay.records(run, linkage, outsiders), copy_of=None)
        similarity = Similarity(records, run.how["topics"], run.how["weights"])
        scoring = _if_as_kept(weights.from_similarity(similarity, pair), kept)
    elif kind == "exact":
        scoring = weights.from_equality(two, run.how["keys"], TOPIC_OF_FIELD)
        # Equal rows are chained, not paired one by one. A searched row was held against every other.
        compared = linked or bool(linkage.searched[known].any())
        kept = scoring.score if compared else None
    else:
        scoring = Scoring(limits=[_NO_WEIGHTS[kind]])

    partners = [
        partner
        for own, other in (places, places[::-1])
        if own is not None
        for partner in partners_of(run, linkage, own, other)
    ]
    why, reason = None, None
    if not compared:
        why, reason = why_not_compared(run, ends, searched=bool(linkage.searched[known].any()))
    link = link_reason(
        (blank.record, blank.other), partners, steps, linked=linked, score=kept, threshold=blank.threshold
    )
    return replace(
        blank,
        score=scoring.score if kept is None else kept,
        compared=compared,
        not_compared=why,
        linked=linked,
        reasons=list(filter(None, (reason, link))),
        step_rows=scoring.steps,
        entity_step_rows=steps,
        rival_rows=scoring.rivals,
        partner_rows=partners,
    ), scoring


def _as_taught(run: StoredRun, learning: "Learning", ends: Sequence[int], found: Explanation) -> Explanation:
    """With the score and the link that reviewers' answers have led to, and how they did."""
    places = [place for where in ends if (place := run.place_of(where)) is not None]
    if len(places) < 2:
        return found
    resolution, linkage = learning.resolution, learning.linkage
    linked, steps, changes = bool(linkage.label[places[0]] == linkage.label[places[1]]), found.step_rows, []
    pair = Pairs(*np.array(places, dtype=np.int32)[:, None])
    edge = np.flatnonzero(linkage.pairs.codes() == pair.codes()[0])
    score = float(linkage.score[edge[0]]) if len(edge) else found.score
    if score is not None and np.isin(edge, np.append(resolution.open, resolution.answered)).any():
        note = "a reviewer answered on this very pair"
        if edge[0] not in resolution.answered:
            example = resolution.pool.examples[np.flatnonzero(resolution.open == edge[0])]
            answers = counted(learning.stage.answers, "answer")
            fields = [
                name_of(name) for name in learning.stage.shifts_by_field(example) if name not in _OF_NO_FIELD
            ]
            note = f"what {answers} taught, most of all about {joined(fields[:2])}"
        if steps and steps[-1].probability is not None:
            bits = math.log2(resolution.edges.odds[edge[0], FITTED]) - steps[-1].total
            steps = [*steps, *in_bits([("review", bits, note)], steps[-1].total)]
        before = (
            "The matcher gave the pair no score"
            if found.score is None
            else f"The matcher's own score is {chance(found.score)}"
        )
        changes.append(f"{before}. The review brings it to {chance(score)}: {note}.")
    if linked != found.linked:
        changes.append(f"The review's answers {'made' if linked else 'undid'} this link.")
    if not changes:
        return found
    both = (places, places[::-1])
    return replace(
        found,
        score=score,
        linked=linked,
        compared=found.compared or bool(len(edge)),
        not_compared=None if len(edge) else found.not_compared,
        reasons=changes if linked != found.linked or not found.compared else [*changes, *found.reasons],
        step_rows=steps,
        entity_step_rows=[],
        partner_rows=[partner for own, other in both for partner in partners_of(run, linkage, own, other)],
    )


def _if_as_kept(scoring: Scoring, kept: float | None) -> Scoring:
    """Weights that do not come to the run's own score would explain some other run."""
    if kept is None or math.isclose(scoring.score or 0, kept, rel_tol=1e-6, abs_tol=1e-12):
        return scoring
    return Scoring(limits=[_OTHER_VERSION])


def _summary(found: Explanation, two: Records, entity: Entity, decided: Sequence[bool]) -> str:
    if decided:
        return f"{decision_in_words(found.record, found.other, entity, same=decided[-1])}."
    alike = agreement(*({name: column.texts()[end] for name, column in two.fields.items()} for end in (0, 1)))
    if not (found.linked or found.compared) and (found.score is None or found.score >= found.threshold):
        return f"{in_words(alike)}: the run did not judge this pair."
    return f"{in_words(alike)}: {verdict(alike, entity, linked=bool(found.linked), score=found.score)}."


def _beyond_the_matcher(run: StoredRun, named: Sequence[RecordId], decided: Sequence[bool]) -> Iterator[str]:
    if decided:
        yield (
            f"In the review they were judged to be {'the same' if decided[-1] else 'different'}. A merge "
            "obeys that, and the rest is the matcher's view."
        )
    for name in sorted({one.list for one in named} & {run.names[n] for n in run.lists.findings.by_rule}):
        yield f"The list {name} also keeps rows out of a mailing by rules of its own, which this leaves out."


# The step from a pair to an entity: the two records' other partners, and what they did to the link.

_MOST_PARTNERS = 5
_LEAST_FLOAT = float(np.finfo(np.float32).tiny)


def partners_of(run: StoredRun, linkage: Linkage, own: int, but: int | None) -> list[Partner]:
    """The rest of a record's entity and its likeliest other candidates, the linked and the best first."""
    pairs = linkage.pairs
    touching = np.flatnonzero((pairs.left == own) | (pairs.right == own))
    others = (pairs.left[touching] + pairs.right[touching] - own).tolist()
    score: dict[int, float] = dict(zip(others, linkage.score[touching].tolist(), strict=True))
    mates = set(_entity(linkage, own).tolist())
    found = (mates | {other for other in score if score[other] >= linkage.least_shown}) - {own, but}
    best = sorted(found, key=lambda other: (other not in mates, -score.get(other, 0), other))[:_MOST_PARTNERS]
    itself, *named = run.ids(run.addresses[[own, *best]])
    return [Partner(*itself, *id, score.get(one), one in mates) for one, id in zip(best, named, strict=True)]


def entity_steps(
    run: StoredRun, linkage: Linkage, scorer: Scorer, scored: int, bits: float
) -> list[WeightStep]:
    """From the odds of the pair at this place among the scored ones to the odds of joining its entities.

    Empty for a pair within an entity of three or more, since the order of its merges is not kept.
    """
    pairs = linkage.pairs
    ends = int(pairs.left[scored]), int(pairs.right[scored])
    sides = [_entity(linkage, end) for end in ends]
    sides = [side[np.isin(linkage.list_index[side], run.fitted_lists)] for side in sides]
    between = np.array([scored])
    if ends[1] in sides[0]:
        if len(sides[0]) > 2:
            return []
        sides = [np.array([end]) for end in ends]
    else:
        forth, back = (
            np.isin(pairs.left, near) & np.isin(pairs.right, far) for near, far in (sides, sides[::-1])
        )
        across = np.flatnonzero(forth | back)
        between = np.append(between, across[across != scored])
    edges, members = run.final_edges(pairs[between], scorer), np.concatenate(sides)
    support = edges.odds[:, FITTED] / edges.prior
    records = replace(scorer.records, list_index=scorer.records.list_index[members])
    graph = Graph.of(records, edges.pairs, support[None], edges.not_apart.astype(np.float64))
    factors = read_priors(run.how["parameters"]).factors(graph.as_two_entities(np.isin(members, sides[1])))
    prior, mean_ratio, not_apart = (float(factor[0]) for factor in factors)
    this = int(np.argmax(edges.pairs.codes() == pairs[between[:1]].codes()))

    terms = [("prior for entities", math.log2(prior / edges.prior[this]), _standing(run, linkage, sides))]
    if (possible := len(sides[0]) * len(sides[1])) > 1:
        note = f"the mean of the {possible} pairs between their entities"
        terms.append(("other pairs", math.log2(mean_ratio / support[this]), note))
    if len(edges) > 1:
        apart = edges.pairs[np.argsort(edges.not_apart)[:1]]
        first, second = (RecordId(*id) for id in run.ids(run.addresses[np.append(apart.left, apart.right)]))
        terms.append(
            (
                "weakest pair",
                math.log2(max(not_apart, _LEAST_FLOAT)),
                f"{first} and {second} look most like two",
            )
        )
    return list(in_bits(terms, bits))


def link_reason(
    ends: Sequence[RecordId],
    partners: Sequence[Partner],
    steps: Sequence[WeightStep],
    *,
    linked: bool,
    score: float | None,
    threshold: float,
) -> str | None:
    """Where the link is not what the pair's own score says. `score` is None if the run did not keep one."""
    mates = [one for one in partners if one.linked]
    final = steps[-1].probability if steps else None
    if linked == (score is not None and score >= threshold):
        return None
    if linked and mates:
        return f"They are joined through other records, such as {RecordId(*mates[0][2:4])}."
    if linked:
        return (
            "The pair's own probability treats them as any two records. Neither has another partner, which "
            f"makes each likelier to be the other's{f': that brings it to {chance(final)}' if final else ''}."
        )
    result = f" With that, the probability of joining them is {chance(final)}." if final is not None else ""
    if not mates:
        return f"Counted by entities and not by pairs, such matches are rarer than the prior says.{result}"
    # A partner on the very list that the other record is on is the one that took its place.
    wanted = {ends[0]: ends[1].list, ends[1]: ends[0].list}
    best = max(mates, key=lambda one: (one.other_list == wanted[RecordId(*one[:2])], one.score or 0))
    is_better = best.other_list == wanted[RecordId(*best[:2])] and (best.score or 0) >= (score or 0)
    better = "has a better partner," if is_better else "is already linked to"
    scoring = "" if best.score is None else f" ({chance(best.score)})"
    return (
        f"{RecordId(*best[:2])} {better} {RecordId(*best[2:4])}{scoring}, and a record joins an entity only "
        f"if it fits the entity as a whole.{result}"
    )


def _entity(linkage: Linkage, record: int) -> Wide:
    return np.flatnonzero(linkage.label == linkage.label[record])


def _standing(run: StoredRun, linkage: Linkage, sides: Sequence[Wide]) -> str:
    shared = set(linkage.list_index[sides[0]].tolist()) & set(linkage.list_index[sides[1]].tolist())
    if shared:
        return f"joining them would make a repeat on {run.names[min(shared)]}"
    return "neither has a partner on the other's list"


# Why a run never compared two records.

_MOST_NAMED = 4
_PAIR = Pairs(np.zeros(1, dtype=np.int32), np.ones(1, dtype=np.int32))


def why_not_compared(run: StoredRun, ends: Sequence[int], *, searched: bool) -> tuple[NotCompared, str]:
    """`searched` is whether the run looked for the matches of either."""
    matcher = run.metadata["matcher"]
    if matcher["kind"] == "links":
        return "not_in_links", "The file of links does not have this pair."
    not_sampled = (
        "Neither record was drawn into the sample, so the run did not look for their matches. "
        "Set `sample.size` to `all` to search for every record."
    )
    if matcher["kind"] == "exact":  # It needs no blocking.
        return "not_sampled", not_sampled
    parts = Keyed.stack([keys_of(run, where) for where in ends]).parts
    rules = [BlockingRule(tuple(one["keys"])) for one in matcher["blocking"]]
    shared = [rule for rule in rules if rule.joins(parts, _PAIR)[0]]
    if not shared:
        return "no_shared_key", (
            "Records are compared only if they agree on every part of some blocking rule, and these agree "
            f"on none of the run's passes: {_named(rules)}. You can give passes in `matcher.blocking`."
        )
    if not searched:
        return "not_sampled", not_sampled
    return "key_too_common", (
        f"They agree on these blocking rules: {_named(shared)}. But so many other rows share each of those "
        "keys that it was cut, to keep the pass within its budget. A higher `matcher.max_pairs` keeps more. "
        "On long lists taken whole, kinds of pair that never matched in the sample are left out too."
    )


def _named(rules: Sequence[BlockingRule]) -> str:
    named = ", ".join(" + ".join(rule.parts) for rule in rules[:_MOST_NAMED])
    return named if len(rules) <= _MOST_NAMED else f"{named} and {len(rules) - _MOST_NAMED} more"


# Runs whose store has format 1. It kept neither the scored pairs nor what the matcher learnt.


def what_was_kept(run: StoredRun, ends: Sequence[int], blank: Explanation) -> Explanation:
    """Whether a sampled record was linked to the other, and their score if the run wrote a pairs file."""
    lists, linked, score = run.lists, None, None
    if np.isin(ends, lists.sampled).any():
        links = lists.suggestions
        this_pair = np.isin(lists.sampled[links.record], ends) & np.isin(links.candidate, ends)
        linked = bool((this_pair & links.linked).any())
    if pairs := saved_file(run, "pairs"):
        query = f"SELECT score FROM {pairs} WHERE [list, id, other_list, other_id] IN ($1, $2)"
        ways = [[*blank.record, *blank.other], [*blank.other, *blank.record]]
        score = next((float(row[0]) for row in lists.db.execute(query, ways).fetchall()), None)
    reasons = [
        f"{KEPT_LITTLE} its weights or the pairs that it compared. The cleaned values are this version's. "
        "Run the job again to see the rest.",
        *["Neither record was sampled, so no link between them was kept."] * (linked is None),
    ]
    compared = None if score is None else True
    return replace(blank, score=score, compared=compared, linked=linked, reasons=reasons)
