"""The rules of a job that involve more than one key."""

import re
from collections.abc import Collection, Iterator

from pipeline.config.check_rules import check_rules
from pipeline.config.error_messages import Mistake, unknown_list
from pipeline.config.schema import Job, ListSpec, MatchingError, Review, column_names

MOST_LISTS = 12
_MEMORY = re.compile(r"\d+(\.\d+)?\s*([KMGT]i?B|[KMGT])", re.IGNORECASE)


def broken_rules(job: Job, frames: Collection[str] = ()) -> Iterator[Mistake]:
    """`frames` names the lists that are given as data frames, and so need no path."""
    if not 1 <= len(job.lists) <= MOST_LISTS:
        yield Mistake(("lists",), f"has {len(job.lists)}. Give from 1 to {MOST_LISTS} lists.")
    for name, spec in job.lists.items():
        yield from _list_rules(name, spec, job, name in frames)
    if job.lists and all(spec.use == "suppress" for spec in job.lists.values()):
        yield Mistake(("lists",), "are all for suppression, so nobody is left. Add a list to be mailed.")
    yield from _sample_rules(job)
    if job.matching_error:
        yield from _matching_error_rules(job.matching_error)
        if job.review:
            remedy = "A review measures matching error itself. Remove one of the two."
            yield Mistake(("matching_error",), f"cannot be used with `review`. {remedy}")
    if (review := job.review) and (review.size != Review().size) + bool(review.pairs) + bool(
        review.margin
    ) > 1:
        yield Mistake(("review",), "has more than one of `size`, `pairs` and `margin`. Give just one.")
    if job.population and len(job.lists) != 2:
        yield Mistake(("population",), "needs exactly two lists. Remove it, or the other lists.")
    if job.memory_limit is not None and not _MEMORY.fullmatch(job.memory_limit.strip()):
        yield Mistake(("memory_limit",), "must be an amount with its unit, such as 500MB or 2GB.")
    for place, check in enumerate(job.checks):
        yield from check_rules(("checks", place), check, job, frames)


def _list_rules(name: str, spec: ListSpec, job: Job, is_frame: bool) -> Iterator[Mistake]:
    key = ("lists", name)
    if "&" in name:
        yield Mistake(key, "a list's name cannot hold `&`, which joins names in the report. Rename it.")
    if not name or name != name.strip() or not name.isprintable():
        yield Mistake(key, "a list's name must be visible text with no space at either end. Rename it.")
    if name != next(other for other in job.lists if other.casefold() == name.casefold()):
        yield Mistake(key, "differs from another list's name only by capitals. Rename it.")
    if not is_frame and spec.path is None and spec.database is None:
        yield Mistake((*key, "path"), "is required. Say where the list is, as in `path: customers.csv`.")
    if spec.columns == {}:
        yield Mistake(
            (*key, "columns"), "is empty. Give `role: column` pairs, or remove it to have them guessed."
        )
    for role, column in (spec.columns or {}).items():
        if spec.id in column_names(column):
            yield Mistake((*key, "columns", role), "is also the `id`, which is never matched on. Remove one.")
    if spec.use == "suppress" and spec.price is not None:
        yield Mistake((*key, "price"), "is for lists that bring new names. Remove it, or `use: suppress`.")
    if spec.use != "suppress" and spec.suppresses is not None:
        yield Mistake((*key, "suppresses"), "is for suppression lists. Add `use: suppress`, or remove it.")


def _sample_rules(job: Job) -> Iterator[Mistake]:
    sample = job.sample
    if isinstance(sample.size, dict):
        unknown = [m for name in sample.size for m in unknown_list(("sample", "size", name), name, job.lists)]
        yield from unknown
        if not unknown and (missing := [name for name in job.lists if name not in sample.size]):
            yield Mistake(
                ("sample", "size"), f"has no size for {', '.join(missing)}. Give one for each list."
            )
    if sample.allocation != "proportional" and sample.stratify_by is None:
        yield Mistake(("sample", "allocation"), "shares the sample among strata. Add `stratify_by`.")


def _matching_error_rules(error: MatchingError) -> Iterator[Mistake]:
    key = ("matching_error",)
    theta, phi = error.false_non_match, error.false_match
    if error.table is None:
        if theta is None or phi is None:
            yield Mistake(key, "needs both `false_non_match` and `false_match` (0 is allowed), or a `table`.")
        elif theta + phi >= 1:
            yield Mistake(key, "the two rates must add to less than 1, or links say nothing. Check them.")
        return
    both, matcher_only, rematch_only, neither = error.table
    if theta is not None or phi is not None:
        yield Mistake(key, "has both rates and a `table`. Keep one or the other.")
    elif not all(0 <= count < float("inf") for count in error.table):
        yield Mistake((*key, "table"), "must be four counts, none of them negative.")
    elif both * neither <= matcher_only * rematch_only:
        order = "matched both times, by the matcher only, on rematch only, neither time"
        yield Mistake((*key, "table"), f"shows a matcher no better than chance. The order is: {order}.")
