"""Explaining one pair of a finished run, whether or not the run compared it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from matchers.fellegi_sunter.explanation import break_down
from matchers.fuzzy import Similarity
from matchers.records import Pairs, Records
from pipeline.common.errors import JobError
from pipeline.engines.fetching import stack_fields
from pipeline.explain import first_release, weights
from pipeline.explain.entities import entity_steps, link_reason, partners_of
from pipeline.explain.explanation import Explanation
from pipeline.explain.parts import RecordId, Scoring, WeightStep
from pipeline.explain.replay import Replay, cleaned_row
from pipeline.explain.search import why_not_compared
from pipeline.explain.stored_run import StoredRun
from pipeline.explain.values import TOPIC_OF_FIELD, field_rows
from pipeline.results.store import Linkage
from pipeline.review.outcome import decided_pairs

_NO_WEIGHTS = {
    "recordlinkage": "The score is a recordlinkage classifier's, which a run does not keep, so it cannot be "
    "taken apart. With `output.pairs`, the pairs file has the features that it was given.",
    "links": "The links and their scores came from another tool, so they cannot be taken apart.",
}
_OTHER_VERSION = (
    "This version of listoverlap compares these records differently from the version that made the run, "
    "so the run's score cannot be taken apart. Run the job again to see the weights."
)


def explain_pair(run: StoredRun, named: Sequence[RecordId], replay: Replay) -> Explanation:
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
        found, scoring = first_release.what_was_kept(run, ends, blank), Scoring()
    else:
        found, scoring = _from_linkage(run, run.linkage, ends, two, replay, blank)
    shown = run.lists.shown(np.array(ends))
    extra = [label for layout in run.lists.layouts for label in layout.extra]
    return replace(
        found,
        field_rows=list(field_rows([shown[where].fields for where in ends], two, extra, scoring.grades)),
        reasons=[*found.reasons, *scoring.limits, *_beyond_the_matcher(run, named)],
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
        compared = compared or run.has_pair("compared_pairs", pair.codes()[0])
        scoring = Scoring(limits=[_OTHER_VERSION])
        if scorer := replay.scorer(run, replay.records(run, linkage, outsiders)):
            parts = break_down(scorer, pair, in_crowd=run.has_pair("crowd_pairs", pair.codes()[0]))
            scoring = _if_as_kept(weights.from_model(parts, scorer.entity), kept)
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


def _if_as_kept(scoring: Scoring, kept: float | None) -> Scoring:
    """Weights that do not come to the run's own score would explain some other run."""
    if kept is None or math.isclose(scoring.score or 0, kept, rel_tol=1e-6, abs_tol=1e-12):
        return scoring
    return Scoring(limits=[_OTHER_VERSION])


def _beyond_the_matcher(run: StoredRun, named: Sequence[RecordId]) -> Iterator[str]:
    for decided in decided_pairs(run.folder):
        if {decided.one[:2], decided.other[:2]} == set(named):
            yield f"In the review they were judged to be {'the same' if decided.same else 'different'}."
    for name in sorted({one.list for one in named} & {run.names[n] for n in run.lists.findings.by_rule}):
        yield f"The list {name} also keeps rows out of a mailing by rules of its own, which this leaves out."
