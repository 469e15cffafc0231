"""Drawing the queue of records to review, and making it longer."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from pipeline.common.errors import DataError, JobError
from pipeline.config.schema import Job, Review
from pipeline.results.findings import Findings
from pipeline.review.candidates import search_list, shortlists
from pipeline.review.carry_over import Carrier, gather, load_memory, save_memory
from pipeline.review.log import open_log
from pipeline.review.queue_file import (
    Item,
    Queue,
    has_queue,
    pack_bands,
    read_queue,
    unpack_bands,
    write_queue,
)
from pipeline.stages.estimate import plan_review


def start_review(folder: Path, job: Job, findings: Findings, earlier: Sequence[Path]) -> None:
    """Draw the queue that the job asks for. What is already decided has no say in which records are drawn."""
    if job.review:
        save_memory(folder, gather(earlier, findings.entity))
        # Opening the log makes its files part of the run from the start.
        with open_log(folder):
            write_queue(folder, _new_queue(folder, findings, job.review.size, job.review.rematch))


def extend_review(
    folder: Path, findings: Findings, by: int | None = None, rematch: float | None = None
) -> tuple[int, int]:
    """Queue more records, drawing a queue if there is none. Returns how many were asked for, and added."""
    before = read_queue(folder) if has_queue(folder) else None
    if by is None:
        by = 0 if before and rematch is not None else Review.model_fields["size"].default
    if rematch is not None and not 0 <= rematch <= 1:
        raise JobError("--rematch must be a share from 0 to 1.")
    if not (before or by):
        raise JobError(f"{folder} has no review queue yet, so --by must be at least 1.")
    if before is None:
        queue = _new_queue(folder, findings, by, rematch or 0)
    elif rematch is not None and rematch < before.rematch:
        raise JobError(f"--rematch can only grow, and this run's share is already {before.rematch:g}.")
    else:
        queue = replace(_longer(folder, findings, before, by), rematch=rematch or before.rematch)
    # The search can take a while, so reviewers are held up only for the writing.
    with open_log(folder):
        if before != (read_queue(folder) if has_queue(folder) else None):
            raise DataError(f"Someone else extended the queue of {folder} just now. Check it, and try again.")
        write_queue(folder, queue)
    return by, len(queue.items) - (len(before.items) if before else 0)


def _new_queue(folder: Path, findings: Findings, size: int, rematch: float) -> Queue:
    plan = plan_review(findings, size)
    items = _items(folder, findings, plan.order.tolist())
    shown = [(r.list_index, r.id, r.content) for item in items for r in (item.subject, *item.candidates)]
    digest = hashlib.sha256(ascii((findings.entity, findings.list_names, findings.seed, shown)).encode())
    digest.update(findings.sample.draw.astype("<u8").tobytes())
    bands = pack_bands(plan.band)
    return Queue(digest.hexdigest(), findings.entity, findings.list_names, rematch, plan.labels, bands, items)


def _longer(folder: Path, findings: Findings, queue: Queue, by: int) -> Queue:
    queued = [item.record for item in queue.items]
    plan = plan_review(findings, len(queued) + by)
    order = plan.order.tolist()
    if order[: len(queued)] != queued or not np.array_equal(plan.band, unpack_bands(queue.bands)):
        raise DataError(
            f"The queue of {folder} was drawn by a version of listoverlap that planned reviews differently. "
            "Run the job again with a larger review.size: the decisions carry over."
        )
    return replace(queue, items=queue.items + _items(folder, findings, order[len(queued) :]))


def _items(folder: Path, findings: Findings, records: list[int]) -> tuple[Item, ...]:
    if not records:
        return ()
    carrier = Carrier(load_memory(folder), findings.list_names, cache(partial(search_list, folder)))
    offered = {shortlist.record: shortlist for shortlist in shortlists(folder, records)}
    return tuple(
        Item(
            record,
            offered[record].subject,
            offered[record].candidates,
            _lot(int(findings.sample.draw[record])),
            carrier.carry(offered[record]),
        )
        for record in records
    )


def _lot(draw: int) -> float:
    """As fixed as the draw, but unrelated to it: queued records have low draws."""
    return int.from_bytes(hashlib.sha256(f"rematch {draw}".encode()).digest()[:6]) / 2**48
