"""Drawing a review's queue: batches of teaching questions, then the audit, and more of that on request."""

import hashlib
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from estimation.survey.audit import size_at, size_steps
from pipeline.common.errors import DataError, JobError
from pipeline.config.schema import Job, Review
from pipeline.results.findings import Findings, Floats, design_of
from pipeline.results.store import load_findings, load_metadata
from pipeline.review.carry_over import Carrier, gather, load_memory, log_sizes, save_memory
from pipeline.review.cases import Case, build_cases, load_cases
from pipeline.review.earlier_queues import Coverage, earlier_questions, kept_sizes, last_review
from pipeline.review.outcome import load_verdicts
from pipeline.review.schedule import is_ready_to_grow, lot, with_next_wave, workload
from pipeline.review.shortlists import shortlists
from pipeline.review.storage import (
    NO_BANDS,
    Item,
    Offer,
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
from pipeline.review.teaching import (
    Learning,
    can_teach,
    latest_second_stage,
    load_prior,
    save_prior,
    with_teaching,
)
from pipeline.stages.estimate import plan_review
from pipeline.stages.estimate.plans import (
    PAIRS_FOR_A_QUESTION,
    Forecast,
    audit_order,
    opening_chances,
    sizes_by_band,
    teaching_questions,
)

_RECORDS_FOR_A_PAIR = 0.75
"""The most records that a budget can reach, for each pair in it. So many get a shortlist."""
_BATCHES = 3
"""Of teaching questions. Ten were no better, and each is a sheet."""
_MUCH_DEARER = 1.4
"""Decisions for each teaching question, past which fewer are asked."""
_EXPECTED = 1.0
"""The log-odds, either way, from which the opposite answer is a surprise."""


@dataclass(frozen=True)
class Extension:
    """At most one of the first three."""

    records: int | None = None
    pairs: int | None = None
    margin: float | None = None
    rematch: float | None = None


def start_review(folder: Path, job: Job, findings: Findings, earlier: Sequence[Path]) -> None:
    """Draw the queue that the job asks for, or else the last that `earlier` runs had for such lists."""
    if review := job.review or last_review(earlier, findings):
        save_memory(folder, gather(earlier, findings.entity))
        # Opening the log makes its files part of the run from the start.
        with open_log(folder):
            write_queue(folder, _new_queue(folder, findings, review, job.confidence, earlier))


def advance(folder: Path, ahead: int = 0) -> tuple[Queue, dict[int, Case]]:
    """The review as it stands, with any questions that are ready to join it. See `is_ready_to_grow`."""
    queue, cases = load_cases(folder)
    if not is_ready_to_grow(queue, cases.values(), ahead):
        return queue, cases
    # Choosing them can take a while, so reviewers are held up only for the writing.
    grown = _grown(folder, queue, cases.values(), Coverage())
    with open_log(folder):
        if read_queue(folder) == queue:
            write_queue(folder, grown)
    return load_cases(folder)


def _new_queue(
    folder: Path, findings: Findings, review: Review, confidence: float, earlier: Sequence[Path] = ()
) -> Queue:
    size, least = review.size, Coverage.of(earlier, findings)
    if review.margin and not review.pairs:
        size = Forecast(findings, confidence).size_for(review.margin)
    queue = Queue(
        "",
        findings.entity,
        findings.list_names,
        max(review.rematch, least.rematch),
        (),
        NO_BANDS,
        (),
        every_match=design_of(findings).independent,
        pairs=review.pairs,
        size=size,
    )
    queue = _planned(folder, findings, replace(queue, skipped=tuple(sorted(least.skipped))))
    # With a second stage from an earlier review, the teaching is done.
    least = least if load_prior(folder) else least.leaving_room_for(queue)
    queue = _with_earlier_questions(folder, queue, least)
    cases = build_cases(queue, ()).values()
    if least.audit or is_ready_to_grow(queue, cases):
        queue = _grown(folder, queue, cases, least)
    items = (*queue.queued, *queue.reserve)
    shown = [(r.list_index, r.id, r.content) for item in items for r in (item.subject, *item.candidates)]
    digest = hashlib.sha256(ascii((findings.entity, findings.list_names, findings.seed, shown)).encode())
    digest.update(findings.sample.draw.astype("<u8").tobytes())
    return replace(queue, run=digest.hexdigest())


def _planned(folder: Path, findings: Findings, queue: Queue) -> Queue:
    """With the teaching that its size or its budget allows."""
    questions = teaching_questions(findings, queue.pairs or queue.size) if can_teach(folder) else 0
    if queue.pairs is None:
        return replace(queue, to_teach=questions, size=min(queue.size, len(findings.sample.draw)))
    to_teach = round(questions / PAIRS_FOR_A_QUESTION)
    return replace(queue, to_teach=to_teach, size=to_teach + (queue.pairs - questions) // 2)


def _grown(folder: Path, queue: Queue, cases: Collection[Case], least: Coverage) -> Queue:
    if not queue.awaits_audit:
        return with_next_wave(queue, cases)
    learning = Learning.of(folder, for_estimates=True, queued=cases)
    # Several people may answer each question, and a budget must still leave room for the audit.
    spent = sum(len(case.decisions) for case in cases) / _MUCH_DEARER if queue.pairs else 0
    wanted = queue.to_teach - max(len(queue.teaching), int(spent))
    teaches = wanted > 0 and queue.batches < _BATCHES and not least.audit
    if teaches or learning.is_taught:
        learning.prepare()
    with reopen_lists(folder) as lists:
        count = math.ceil(wanted / max(_BATCHES - queue.batches, 1))
        if teaches and (batch := _questions(lists, learning, count, len(queue.teaching))):
            return replace(queue, teaching=queue.teaching + batch, batches=queue.batches + 1)
        queue = _with_audit(folder, learning.applied_to(lists), queue, cases, least)
    return with_next_wave(queue, build_cases(queue, read_log(folder)).values())


def _questions(lists: StoredLists, learning: Learning, count: int, asked: int) -> tuple[Item, ...]:
    chosen = learning.questions(count, lists.findings)
    shown = lists.shown(np.array([pair[:2] for pair in chosen], dtype=np.int64).ravel())
    return tuple(
        Item(
            -number,
            shown[one],
            (shown[other],),
            1 + lot("teaching", number),  # So never in the rematch.
            offers=(Offer(linked=belief > 0 if abs(belief) > _EXPECTED else None),),
            pair=(one, other),
        )
        for number, (one, other, belief) in enumerate(chosen, asked + 1)
    )


def _with_earlier_questions(folder: Path, queue: Queue, least: Coverage) -> Queue:
    if not least.taught:
        return queue
    earlier = read_queue(least.taught)
    with reopen_lists(folder) as lists:
        carrier = Carrier(load_memory(folder), queue.lists, lists.search)
        found = list(earlier_questions(lists, earlier, queue.teaching))
    added = (replace(item, record=-number) for number, item in enumerate(found, len(queue.teaching) + 1))
    teaching = queue.teaching + tuple(replace(item, carried=carrier.carry(item)) for item in added)
    return replace(queue, teaching=teaching, batches=max(queue.batches, earlier.batches))


def _with_audit(
    folder: Path, lists: StoredLists, queue: Queue, cases: Collection[Case], least: Coverage
) -> Queue:
    """Under a budget, the records of a new audit are all still in reserve."""
    findings, pairs = lists.findings, queue.pairs
    count = max(queue.size - len(queue.teaching), 1)
    if pairs:
        pairs = max(pairs - sum(len(case.decisions) or 1 for case in cases), 1)
        count = records_in_reach(pairs)
    if least.audit and least.is_same_run(folder):
        # The same candidates are shown, so every answer stands and nothing new is due.
        earlier = read_queue(least.audit)
        queue = replace(
            queue, labels=earlier.labels, bands=earlier.bands, sizes=earlier.sizes, chances=earlier.chances
        )
        carrier = _carrier(folder, lists)
        items = tuple(replace(item, carried=carrier.carry(item)) for item in earlier.items + earlier.reserve)
        if queue.pairs and queue.pairs == earlier.pairs:
            queued = len(earlier.items)
            return replace(queue, items=items[:queued], reserve=items[queued:], waves=earlier.waves)
        items = _longer(folder, lists, replace(queue, items=items), cases, count)
    else:
        kept = kept_sizes(least.audit, findings) if least.audit else None
        plan = plan_review(findings, max(count, least.records), kept)
        chances = max(opening_chances(findings, count, pairs), least.chances)
        bands, sizes = pack_bands(plan.band), pack_bands(size_steps(plan.size))
        queue = replace(queue, labels=plan.labels, bands=bands, sizes=sizes, chances=chances)
        items = _items(folder, lists, queue, cases, plan.order.tolist())
    items = _through_last_carried(items, count)
    return replace(queue, reserve=items) if pairs else replace(queue, items=items)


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
        queue, findings, before = read_queue(folder), load_findings(folder), load_memory(folder)
        memory = gather(earlier, queue.entity)
        save_memory(folder, memory)
        try:
            if changed := set(memory.precedents) ^ set(before.precedents):
                touched = {content for pair in changed for _, content in (pair.subject, pair.candidate)}
                write_queue(folder, _caught_up(folder, findings, queue, earlier, touched))
        except BaseException:
            save_memory(folder, before)  # So that the next command looks again.
            raise
    advance(folder)


def _caught_up(
    folder: Path, findings: Findings, queue: Queue, earlier: Sequence[Path], touched: Collection[str]
) -> Queue:
    """`touched` are the contents of the rows whose decisions have changed."""
    kind = load_metadata(folder)["job"]["matcher"]["kind"]
    if stage := latest_second_stage(earlier, kind, queue.entity):
        save_prior(folder, stage)
    entries, least = read_log(folder), Coverage.of(earlier, findings)
    answered = {decision.record for entry in entries for decision in entry.decisions}
    carrier = Carrier(load_memory(folder), queue.lists, partial(search_list, folder))

    def carried(items: tuple[Item, ...]) -> tuple[Item, ...]:
        return tuple(
            replace(item, carried=carrier.carry(item))
            if item.subject.content in touched and item.record not in answered
            else item
            for item in items
        )

    queue = replace(queue, teaching=carried(queue.teaching), rematch=max(queue.rematch, least.rematch))
    queue = _with_earlier_questions(folder, replace(queue, skipped=tuple(sorted(least.skipped))), least)
    if queue.awaits_audit:
        least = least.leaving_room_for(queue)
        return _grown(folder, queue, build_cases(queue, entries).values(), least) if least.audit else queue
    queue = replace(queue, items=carried(queue.items), reserve=carried(queue.reserve))
    known = len(queue.items + queue.reserve)
    items = _through_last_carried(_lengthened(folder, queue, least.records), known)
    size = max(len(queue.items), len(_through_last_carried(items[: least.records], 0)))
    return replace(queue, items=items[:size], reserve=items[size:])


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
        queue, planned = _new_queue(folder, findings, wanted, confidence), 0
    elif more.rematch is not None and more.rematch < before.rematch:
        raise JobError(f"--rematch can only grow, and this run's share is already {before.rematch:g}.")
    else:
        queue, planned = _extended(folder, findings, before, more, confidence)
    # The search can take a while, so reviewers are held up only for the writing.
    with open_log(folder):
        if before != (read_queue(folder) if has_queue(folder) else None):
            raise DataError(f"The queue of {folder} grew just now. Check it, and try again.")
        write_queue(folder, queue)
    queue, cases = advance(folder)
    return workload(queue, cases.values()).records - planned


def _extended(
    folder: Path, findings: Findings, queue: Queue, more: Extension, confidence: float
) -> tuple[Queue, int]:
    """The longer queue, and the records that were planned before."""
    work = workload(queue, load_cases(folder)[1].values())
    queue = replace(queue, rematch=more.rematch or queue.rematch)
    records = more.records
    if more.margin:
        forecast = Forecast.of(with_teaching(folder, findings), confidence, load_verdicts(folder))
        records = max(forecast.size_for(more.margin) - work.records, 0)
    if not (records or more.pairs):
        return queue, work.records
    pairs = (queue.pairs or work.done + work.to_come) + more.pairs if more.pairs else None
    if queue.awaits_audit:
        longer = replace(queue, pairs=pairs, size=work.records + (records or 0))
        return _planned(folder, findings, longer), work.records
    # Whoever extends a finished review has seen its result, and checks must allow for that.
    queue = replace(queue, extensions=queue.extensions + work.complete, pairs=pairs)
    size = work.records - len(queue.teaching) + (records or 0)
    if more.pairs:
        items = _lengthened(folder, queue, size + records_in_reach(more.pairs))
        return replace(queue, reserve=items[len(queue.items) :], waves=0), work.records
    items = _lengthened(folder, queue, size)
    return replace(queue, items=items[:size], reserve=items[size:]), work.records


def records_in_reach(pairs: int) -> int:
    return max(round(_RECORDS_FOR_A_PAIR * pairs), min(pairs, 100))


def _lengthened(folder: Path, queue: Queue, count: int) -> tuple[Item, ...]:
    if count <= len(items := queue.items + queue.reserve):
        return items
    cases = build_cases(queue, read_log(folder)).values()
    learning = Learning.of(folder, for_estimates=True, queued=cases)
    with reopen_lists(folder) as lists:
        return _longer(folder, learning.applied_to(lists), queue, cases, count)


def _longer(
    folder: Path, lists: StoredLists, queue: Queue, cases: Collection[Case], count: int
) -> tuple[Item, ...]:
    """The audit and its reserve, with further records up to `count`."""
    items = queue.items + queue.reserve
    queued = [item.record for item in items]
    size: Floats = (
        size_at(unpack_bands(queue.sizes))
        if queue.sizes
        else sizes_by_band(lists.findings, unpack_bands(queue.bands), queued)
    )
    order = audit_order(lists.findings, size)
    further = order[~np.isin(order, queued)][: max(count - len(items), 0)]
    return items + _items(folder, lists, queue, cases, further.tolist())


def _items(
    folder: Path, lists: StoredLists, queue: Queue, cases: Collection[Case], records: list[int]
) -> tuple[Item, ...]:
    if not records:
        return ()
    draws = lists.findings.sample.draw[records].tolist()
    depths = [sum(lot("depth", draw) < chance for chance in queue.chances) for draw in draws]
    parted = [case.item.pair for case in cases if case.item.pair and case.taught_answer == "no"]
    refused = {*parted, *((other, one) for one, other in parted)}
    # The teaching has taken sheets of its own.
    carrier, showings = _carrier(folder, lists), Item.showings - bool(queue.teaching)
    return tuple(
        replace(item, lot=lot("rematch", draw), carried=carrier.carry(item), depth=depth, showings=showings)
        for item, draw, depth in zip(shortlists(lists, records, depths, refused), draws, depths, strict=True)
    )


def _carrier(folder: Path, lists: StoredLists) -> Carrier:
    memory = load_memory(folder)
    return Carrier(memory, lists.findings.list_names, lists.search, lists.with_ids(memory.matched_ids()))
