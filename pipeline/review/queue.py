"""Drawing the queue of records to review, keeping it up with earlier runs, and the doubtful pairs' queue."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from matchers.result import in_doubt
from pipeline.common.errors import DataError, JobError
from pipeline.config.schema import Job, Review
from pipeline.results.findings import Findings, design_of
from pipeline.results.store import load_findings, load_metadata
from pipeline.review.carry_over import Carrier, Memory, gather, load_memory, log_sizes, save_memory
from pipeline.review.cases import build_cases, load_cases
from pipeline.review.outcome import decided_pairs, load_verdicts
from pipeline.review.schedule import advance, lot, with_next_wave, workload
from pipeline.review.shortlists import shortlists
from pipeline.review.storage import (
    DOUBTFUL,
    Item,
    Queue,
    has_queue,
    open_log,
    pack_bands,
    read_log,
    read_queue,
    unpack_bands,
    write_queue,
)
from pipeline.review.stored_lists import StoredLists, reopen_lists, search_list
from pipeline.stages.estimate import plan_review
from pipeline.stages.estimate.plans import Forecast, opening_chances

_RECORDS_FOR_A_PAIR = 0.75
"""The most records that a budget can reach, for each pair in it. So many get a shortlist."""
MOST_PAIRS = 5000


@dataclass(frozen=True)
class Extension:
    """At most one of the first three."""

    records: int | None = None
    pairs: int | None = None
    margin: float | None = None
    rematch: float | None = None


@dataclass(frozen=True)
class _Coverage:
    """What a queue must cover for earlier runs' answers to count. What they said has no part in it."""

    records: int = 0
    chances: tuple[float, float] = (0.0, 0.0)
    rematch: float = 0.0


def start_review(folder: Path, job: Job, findings: Findings, earlier: Sequence[Path]) -> None:
    """Draw the queue that the job asks for, or else the last that `earlier` runs had for such lists."""
    if review := job.review or _last_review(earlier, findings):
        save_memory(folder, gather(earlier, findings.entity))
        # Opening the log makes its files part of the run from the start.
        with open_log(folder):
            queue = _new_queue(folder, findings, review, job.confidence, _coverage(earlier, findings))
            write_queue(folder, queue)


def _last_review(earlier: Sequence[Path], findings: Findings) -> Review | None:
    for queue in map(read_queue, reversed(earlier)):
        if queue.entity == findings.entity and set(queue.lists) & set(findings.list_names):
            return Review(size=len(queue.items) or 1, pairs=queue.pairs, rematch=queue.rematch)
    return None


def _coverage(earlier: Sequence[Path], findings: Findings) -> _Coverage:
    least = _Coverage()
    for run in earlier:
        decisions = [decision for entry in read_log(run) for decision in entry.decisions]
        if not decisions or (queue := read_queue(run)).entity != findings.entity:
            continue
        read = {decision.record for decision in decisions}
        records = max(at for at, item in enumerate(queue.items + queue.reserve, 1) if item.record in read)
        # A queue that took in a whole small sample was opened deeper than it would be on a larger one.
        chances = min(queue.chances, opening_chances(findings, len(queue.items), queue.pairs))
        rematch = queue.rematch if any(decision.round == "rematch" for decision in decisions) else 0
        least = _Coverage(
            max(least.records, records), max(least.chances, chances), max(least.rematch, rematch)
        )
    return least


def _through_last_carried(items: tuple[Item, ...], size: int) -> tuple[Item, ...]:
    """At least `size` items. None is passed over, so they are still a beginning of the random order."""
    return items[: max([size, *(at for at, item in enumerate(items, 1) if item.carried)])]


def take_late_answers(folder: Path, earlier: Sequence[Path]) -> None:
    """Carry over what `earlier` runs have decided or undone since this one last looked.

    A record that has been answered in this run is left as it is, since the later run's decision wins.
    """
    if log_sizes(earlier).items() <= load_memory(folder).logs.items():
        return
    with open_log(folder):
        queue, findings = read_queue(folder), load_findings(folder)
        memory = gather(earlier, queue.entity)
        if changed := set(memory.precedents) ^ set(load_memory(folder).precedents):
            touched = {content for pair in changed for _, content in (pair.subject, pair.candidate)}
            answered = {decision.record for entry in read_log(folder) for decision in entry.decisions}
            carrier = Carrier(memory, queue.lists, partial(search_list, folder))
            least, items = _coverage(earlier, findings), queue.items + queue.reserve
            further: tuple[Item, ...] = ()
            if least.records > len(items):
                further = _longer(folder, findings, queue, least.records, memory)[len(items) :]
            items = tuple(
                replace(item, carried=carrier.carry(item))
                if item.subject.content in touched and item.record not in answered
                else item
                for item in items
            )
            items = _through_last_carried(items + further, len(items))
            size = max(len(queue.items), len(_through_last_carried(items[: least.records], 0)))
            rematch = max(queue.rematch, least.rematch)
            write_queue(folder, replace(queue, items=items[:size], reserve=items[size:], rematch=rematch))
        save_memory(folder, memory)
    advance(folder)


def extend_review(folder: Path, findings: Findings, more: Extension, confidence: float = 0.95) -> int:
    """Queue more records, drawing a queue if there is none. Returns how many more will be read."""
    before = read_queue(folder) if has_queue(folder) else None
    if sum(amount is not None for amount in (more.records, more.pairs, more.margin)) > 1:
        raise JobError("Give only one of --by, --pairs and --margin.")
    if more.rematch is not None and not 0 <= more.rematch <= 1:
        raise JobError("--rematch must be a share from 0 to 1.")
    if more.records is None and not (more.pairs or more.margin):
        more = replace(more, records=0 if before and more.rematch is not None else Review().size)
    if before is None:
        if more.records == 0:
            raise JobError(f"{folder} has no review queue yet, so --by must be at least 1.")
        wanted = Review(
            size=more.records or 1, pairs=more.pairs, margin=more.margin, rematch=more.rematch or 0
        )
        queue, planned = _new_queue(folder, findings, wanted, confidence, _Coverage()), 0
    elif more.rematch is not None and more.rematch < before.rematch:
        raise JobError(f"--rematch can only grow, and this run's share is already {before.rematch:g}.")
    else:
        queue, planned = _extended(folder, findings, before, more, confidence)
    # The search can take a while, so reviewers are held up only for the writing.
    with open_log(folder):
        if before != (read_queue(folder) if has_queue(folder) else None):
            raise DataError(f"Someone else extended the queue of {folder} just now. Check it, and try again.")
        write_queue(folder, queue)
    queue, cases = advance(folder)
    return workload(queue, cases.values()).records - planned


def _new_queue(
    folder: Path, findings: Findings, review: Review, confidence: float, least: _Coverage
) -> Queue:
    size = review.size
    if review.pairs:
        size = records_in_reach(review.pairs)
    elif review.margin:
        size = Forecast(findings, confidence).size_for(review.margin)
    plan = plan_review(findings, max(size, least.records))
    chances = max(opening_chances(findings, size, review.pairs), least.chances)
    items = _items(folder, findings, plan.order.tolist(), chances, load_memory(folder))
    items = _through_last_carried(items, size)
    shown = [(r.list_index, r.id, r.content) for item in items for r in (item.subject, *item.candidates)]
    digest = hashlib.sha256(ascii((findings.entity, findings.list_names, findings.seed, shown)).encode())
    digest.update(findings.sample.draw.astype("<u8").tobytes())
    queue = Queue(
        digest.hexdigest(),
        findings.entity,
        findings.list_names,
        max(review.rematch, least.rematch),
        plan.labels,
        pack_bands(plan.band),
        items,
        chances=chances,
        every_match=design_of(findings).independent,
    )
    if not review.pairs:
        return queue
    queue = replace(queue, items=(), reserve=items, pairs=review.pairs)
    return with_next_wave(queue, build_cases(queue, ()).values())


def _extended(
    folder: Path, findings: Findings, queue: Queue, more: Extension, confidence: float
) -> tuple[Queue, int]:
    """The longer queue, and the records that were planned before."""
    work = workload(queue, load_cases(folder)[1].values())
    queue = replace(queue, rematch=more.rematch or queue.rematch)
    records = more.records
    if more.margin:
        forecast = Forecast.of(findings, confidence, load_verdicts(folder))
        records = max(forecast.size_for(more.margin) - work.records, 0)
    if not (records or more.pairs):
        return queue, work.records
    # Whoever extends a finished review has seen its result, and checks must allow for that.
    queue = replace(queue, extensions=queue.extensions + work.complete)
    memory = load_memory(folder)
    if more.pairs:
        items = _longer(folder, findings, queue, work.records + records_in_reach(more.pairs), memory)
        pairs = (queue.pairs or work.done + work.to_come) + more.pairs
        return replace(queue, reserve=items[len(queue.items) :], pairs=pairs, waves=0), work.records
    size = work.records + (records or 0)
    items = _longer(folder, findings, queue, size, memory)
    return replace(queue, items=items[:size], reserve=items[size:], pairs=None), work.records


def records_in_reach(pairs: int) -> int:
    return max(round(_RECORDS_FOR_A_PAIR * pairs), min(pairs, 100))


def _longer(folder: Path, findings: Findings, queue: Queue, size: int, memory: Memory) -> tuple[Item, ...]:
    """The queue and its reserve, with further records up to `size`."""
    items = queue.items + queue.reserve
    plan = plan_review(findings, max(size, len(items)))
    # Each band is taken in a fixed order, so the queue stays a beginning of each, whatever their shares.
    queued = {item.record for item in items}
    further = [record for record in plan.order.tolist() if record not in queued][: max(size - len(items), 0)]
    if not np.array_equal(plan.band, unpack_bands(queue.bands)):
        raise DataError(
            f"The queue of {folder} was drawn by a version of listoverlap that planned reviews differently. "
            "Run the job again with a larger review.size: the decisions carry over."
        )
    return items + _items(folder, findings, further, queue.chances, memory)


def _items(
    folder: Path, findings: Findings, records: list[int], chances: tuple[float, float], memory: Memory
) -> tuple[Item, ...]:
    if not records:
        return ()
    draws = findings.sample.draw[records].tolist()
    depths = [depth_of(draw, chances) for draw in draws]
    with reopen_lists(folder) as lists:
        carrier = Carrier(memory, findings.list_names, lists.search, lists.with_ids(memory.matched_ids()))
        return tuple(
            replace(item, lot=lot("rematch", draw), carried=carrier.carry(item), depth=depth)
            for item, draw, depth in zip(shortlists(lists, records, depths), draws, depths, strict=True)
        )


def depth_of(draw: int, chances: tuple[float, float]) -> int:
    """How far the record is opened at random."""
    return sum(lot("depth", draw) < chance for chance in chances)


def doubtful_queue(run: Path, earlier: Sequence[Path] = ()) -> Path:
    """The folder of a queue of the pairs that the matcher doubts most, for getting the mailing file right.

    It is drawn on first use, less what this run or `earlier` ones decided. The pairs are no random sample, so
    they have a log of their own, which the estimates never read.
    """
    folder = run / DOUBTFUL
    if has_queue(folder):
        return folder
    known = {frozenset((pair.one, pair.other)) for each in (*earlier, run) for pair in decided_pairs(each)}
    with reopen_lists(run) as lists:
        pairs, names = (
            _most_doubtful(lists, load_metadata(run)["matcher"]["threshold"]),
            lists.findings.list_names,
        )
        shown, entity = lists.shown(np.array(pairs, dtype=np.int64).ravel()), lists.findings.entity
    rows = {where: (names[record.list_index], record.id, record.content) for where, record in shown.items()}
    pairs = [(one, other) for one, other in pairs if frozenset((rows[one], rows[other])) not in known]
    if not pairs:
        raise DataError(
            f"{run} has no doubtful pair left to settle. Exact matching and outside links leave none, and "
            "nor does a run that an earlier version made: run that job again."
        )
    items = tuple(Item(place, shown[one], (shown[other],), 1.0) for place, (one, other) in enumerate(pairs))
    digest = hashlib.sha256(ascii((DOUBTFUL, [(rows[one], rows[other]) for one, other in pairs])).encode())
    folder.mkdir(mode=0o700, exist_ok=True)
    with open_log(folder):
        if not has_queue(folder):
            no_bands = pack_bands(np.zeros(0, dtype=np.int32))
            write_queue(
                folder, Queue(digest.hexdigest(), entity, names, 0.0, (), no_bands, items, sampled=False)
            )
    return folder


def _most_doubtful(lists: StoredLists, threshold: float) -> list[tuple[int, int]]:
    """Each pair of addresses once, the nearest to the matcher's threshold first."""
    found = lists.suggestions
    distance = np.abs(found.score - threshold)
    doubtful = in_doubt(found.score, threshold, probabilities=lists.findings.model is not None)
    sides = np.sort(np.column_stack([lists.sampled[found.record], found.candidate])[doubtful], axis=1)
    order = np.lexsort((sides[:, 1], sides[:, 0], distance[doubtful]))[: 2 * MOST_PAIRS]
    return list(dict.fromkeys((one, other) for one, other in sides[order].tolist()))[:MOST_PAIRS]
