"""The step from a pair to an entity: the two records' other partners, and what they did to the link."""

from collections.abc import Iterator, Sequence

import numpy as np

from matchers.fellegi_sunter.explanation import joining
from matchers.fellegi_sunter.scoring import Scorer
from matchers.fellegi_sunter.workings import read_priors
from matchers.records import Wide
from pipeline.explain.parts import Partner, RecordId, WeightStep, chance, in_bits
from pipeline.explain.stored_run import StoredRun
from pipeline.results.store import Linkage, load_arrays

_MOST_PARTNERS = 5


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
    between = np.array([scored])
    if ends[1] in sides[0]:
        if len(sides[0]) > 2:
            return []
        sides = [np.array([end]) for end in ends]
    else:
        left, right, labels = linkage.label[pairs.left], linkage.label[pairs.right], linkage.label[list(ends)]
        across = np.flatnonzero(np.isin(left, labels) & np.isin(right, labels) & (left != right))
        between = np.append(between, across[across != scored])
    crowd = np.isin(pairs[between].codes(), load_arrays(run.lists.db, "crowd_pairs")["pair"])
    parts = joining(scorer, read_priors(run.how["parameters"]), sides, pairs[between], crowd)

    def terms() -> Iterator[tuple[str, float, str]]:
        yield "prior for entities", parts.prior, _standing(run, linkage, sides)
        if (possible := len(sides[0]) * len(sides[1])) > 1:
            yield "other pairs", parts.other_pairs, f"the mean of the {possible} pairs between their entities"
        if len(between) > 1:
            apart = pairs[between[[parts.most_apart]]]
            one, other = (RecordId(*id) for id in run.ids(run.addresses[np.append(apart.left, apart.right)]))
            yield "weakest pair", parts.known_apart, f"{one} and {other} look most like two"

    return list(in_bits(terms(), bits))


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
