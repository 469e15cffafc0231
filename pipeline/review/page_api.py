"""What the page may ask of the desk, and the answers it gets. None of them holds a score or a band."""

from collections.abc import Callable
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, Field

from pipeline.results.findings import Answer
from pipeline.review.assignment import FIRST_HITS, Assignments, Task
from pipeline.review.display import headings, view
from pipeline.review.storage import Round, reviewer_name

Reply = dict[str, Any]

_MOST_HITS = 96


def _named(typed: str) -> str:
    if name := reviewer_name(typed):
        return name
    raise ValueError("a name is needed")


class _Reviewer(BaseModel):
    reviewer: Annotated[str, AfterValidator(_named)]
    adjudicating: bool = False


class _Answer(BaseModel):
    list_index: int
    id: str
    answer: Answer


class _Undoing(_Reviewer):
    entry: str | None = None


class _Submission(_Reviewer):
    record: int
    turn: int | None = None
    answers: list[_Answer]


class _Query(BaseModel):
    record: int
    text: str = Field(min_length=1, max_length=300)
    limit: int = Field(FIRST_HITS, ge=1, le=_MOST_HITS)


def _next(desk: Assignments, body: bytes) -> Reply:
    return _dealt(desk, _Reviewer.model_validate_json(body))


def _decide(desk: Assignments, body: bytes) -> Reply:
    reading = _Submission.model_validate_json(body)
    answers = {(given.list_index, given.id): given.answer for given in reading.answers}
    desk.submit(
        reading.reviewer, reading.record, answers, adjudicating=reading.adjudicating, turn=reading.turn
    )
    return _dealt(desk, reading)


def _undo(desk: Assignments, body: bytes) -> Reply:
    who = _Undoing.model_validate_json(body)
    desk.undo(who.reviewer, adjudicating=who.adjudicating, entry_id=who.entry)
    return _dealt(desk, who)


def _leave(desk: Assignments, body: bytes) -> Reply:
    desk.leave(_Reviewer.model_validate_json(body).reviewer)
    return {}


def _search(desk: Assignments, body: bytes) -> Reply:
    query = _Query.model_validate_json(body)
    subject, hits, more = desk.search(query.record, query.text, query.limit)
    return {
        "headings": headings(hits),
        "hits": [view(hit, subject, desk.queue.lists) for hit in hits],
        "more": more,
        "next_limit": 4 * query.limit if more and 4 * query.limit <= _MOST_HITS else None,
    }


def _dealt(desk: Assignments, who: _Reviewer) -> Reply:
    deal = desk.deal(who.reviewer, adjudicating=who.adjudicating)
    counts = deal.progress
    return {
        "entity": desk.queue.entity,
        "task": _shown(desk, deal.task) if deal.task else None,
        # Rematches are counted in, so that the figures do not give one away.
        "done": counts.adjudicated if who.adjudicating else counts.decided + counts.rematched,
        "total": counts.disputes if who.adjudicating else counts.queued + counts.rematches,
        "pairs": counts.work.done,
        "pairs_to_come": counts.work.to_come,
        "sampled": counts.sampled,
        "disputes": counts.disputes - counts.adjudicated,
        "held_by_others": deal.held_by_others,
        "barred": deal.barred,
        "can_undo": deal.can_undo,
        "last_entry": deal.last_entry,
    }


def _shown(desk: Assignments, task: Task) -> Reply:
    case, lists = task.case, desk.queue.lists
    subject = case.item.subject
    questions = sorted((c for _, c in task.questions), key=lambda c: c.list_index == subject.list_index)
    earlier: tuple[Round, ...] = ("first", "rematch") if task.round == "adjudication" else ()
    copies = case.leading_to(questions)
    return {
        "record": case.item.record,
        "turn": task.turn,
        "headings": headings([subject, *copies, *questions]),
        "subject": view(subject, subject, lists),
        "copies": [view(copy, subject, lists) for copy in copies],
        "candidates": [
            view(candidate, subject, lists)
            | {"answer": None, "readings": sorted(str(case.answer(round, candidate)) for round in earlier)}
            for candidate in questions
        ],
    }


ACTIONS: dict[str, Callable[[Assignments, bytes], Reply]] = {
    "/next": _next,
    "/decide": _decide,
    "/undo": _undo,
    "/leave": _leave,
    "/search": _search,
}
