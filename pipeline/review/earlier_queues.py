"""What a new queue keeps of earlier runs' queues, so that their answers still count."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from estimation.survey.audit import chances_of_first, random_numbers, size_at
from pipeline.config.schema import Review
from pipeline.results.findings import Findings, Floats
from pipeline.results.store import load_findings, load_note, open_store
from pipeline.review.outcome import DecidedRow
from pipeline.review.storage import Item, Queue, has_queue, read_log, read_queue, unpack_bands
from pipeline.review.stored_lists import StoredLists, address, find_rows
from pipeline.stages.estimate.plans import LEAST_TO_TEACH, opening_chances, plan_review, sizes_by_band

_MUCH_AS_BEFORE, _PLAIN = 2.0, 7.0
"""A record keeps its size while its best log-odds, clipped to the second, move by less than the first."""


def last_review(earlier: Sequence[Path], findings: Findings) -> Review | None:
    for queue in map(read_queue, reversed(earlier)):
        if queue.entity == findings.entity and set(queue.lists) & set(findings.list_names):
            size = queue.size if queue.awaits_audit else len(queue.queued)
            return Review(size=size or 1, pairs=queue.pairs, rematch=queue.rematch)
    return None


@dataclass(frozen=True)
class Coverage:
    """What a queue must cover for earlier runs' answers to count. What they said has no part in it."""

    records: int = 0
    chances: tuple[float, float] = (0.0, 0.0)
    rematch: float = 0.0
    taught: Path | None = None
    """The last run that has answers and teaching questions."""
    audit: Path | None = None
    """The last that has answers and an audit."""
    skipped: frozenset[str] = frozenset()
    """The contents of the records that its reviewers passed over."""

    @classmethod
    def of(cls, earlier: Sequence[Path], findings: Findings) -> Coverage:
        least = cls()
        for run in filter(has_queue, earlier):
            decisions = [decision for entry in read_log(run) for decision in entry.decisions]
            if not decisions or (queue := read_queue(run)).entity != findings.entity:
                continue
            if queue.teaching:
                least = replace(least, taught=run)
            if queue.awaits_audit:
                continue
            read, items = {decision.record for decision in decisions}, queue.items + queue.reserve
            records = max((at for at, item in enumerate(items, 1) if item.record in read), default=0)
            # A queue that took in a whole small sample was opened deeper than it would be on a larger one.
            chances = min(queue.chances, opening_chances(findings, len(queue.items), queue.pairs))
            rematch = queue.rematch if any(decision.round == "rematch" for decision in decisions) else 0
            least = cls(
                max(least.records, records),
                max(least.chances, chances),
                max(least.rematch, rematch),
                least.taught,
                run,
                frozenset(
                    item.subject.content
                    for item in items[:records]
                    if item.record not in read and not item.carried
                ),
            )
        return least

    def leaving_room_for(self, queue: Queue) -> Coverage:
        """A small audit with no teaching must not keep a much larger review from teaching."""
        is_small = self.records < LEAST_TO_TEACH and self.records <= queue.to_teach
        return replace(self, audit=None) if is_small and queue.to_teach and not self.taught else self

    def is_same_run(self, folder: Path) -> bool:
        """Whether the audited run drew the same sample from the same lists, for the same matcher."""
        return self.audit is not None and _identity(self.audit) == _identity(folder)


def _identity(folder: Path) -> list[object]:
    with open_store(folder) as db:
        facts, layouts = load_note(db, "facts"), load_note(db, "layouts")
    findings = load_findings(folder)
    contents = [(name, about["input"]["sha256"]) for name, about in facts["lists"].items()]
    columns = [(about["id"], about["columns"]) for about in facts["lists"].values()]
    drawn = findings.design, findings.strata, findings.sample.draw.tobytes()
    return [contents, columns, [layout.get("extra") for layout in layouts], facts["job"]["matcher"], drawn]


def kept_sizes(run: Path, findings: Findings) -> Floats:
    """For each sampled record, its size in that run's draw, or NaN. With it, the same records come first."""
    queue, old = read_queue(run), load_findings(run)
    kept = np.full(len(findings.sample.draw), np.nan)
    if queue.lists != findings.list_names:
        return kept
    if queue.sizes:
        size = size_at(unpack_bands(queue.sizes))
    else:
        queued, fresh = [item.record for item in queue.items], plan_review(old, 0).size
        chance = chances_of_first(len(queued), fresh, random_numbers(old.sample.draw) / fresh)
        # On the scale of today's sizes, so that new records get their share.
        size = sizes_by_band(old, unpack_bands(queue.bands), queued) * (fresh / chance).min()
    _, now, then = np.intersect1d(findings.sample.draw, old.sample.draw, return_indices=True)
    scores = (
        one.sample.best_score[places].clip(-_PLAIN, _PLAIN) for one, places in ((findings, now), (old, then))
    )
    is_alike = np.abs(np.subtract(*scores)).max(axis=1) < _MUCH_AS_BEFORE
    kept[now[is_alike]] = size[then[is_alike]]
    return kept


def earlier_questions(lists: StoredLists, earlier: Queue, asked: Sequence[Item]) -> Iterator[Item]:
    """The earlier queue's teaching questions whose two rows are unchanged, other than those `asked`."""
    pairs = [
        [
            DecidedRow(earlier.lists[row.list_index], row.id, row.content)
            for row in (item.subject, *item.candidates)
        ]
        for item in earlier.teaching
    ]
    found = {
        row: int(address(layout.index, np.array(number)))
        for layout in lists.layouts
        for row, number in find_rows(
            lists.engine, layout, [row for pair in pairs for row in pair if row.list_name == layout.name]
        ).items()
    }
    shown, known = (
        lists.shown(np.array(list(found.values()), dtype=np.int64)),
        {frozenset(item.pair or ()) for item in asked},
    )
    for item, (first, second) in zip(earlier.teaching, pairs, strict=True):
        one, other = found.get(first, -1), found.get(second, -1)
        if len(ends := frozenset((one, other)) - {-1}) == 2 and ends not in known:
            known.add(ends)
            yield replace(item, subject=shown[one], candidates=(shown[other],), pair=(one, other))
