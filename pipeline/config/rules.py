"""The rules of a job that involve more than one key."""

import re
from collections.abc import Collection, Iterator

from pipeline.common.roles import ROLES
from pipeline.config.checks import LIST_SUBJECTS, SUBJECTS, Check
from pipeline.config.error_messages import Key, Mistake, suggest, unknown_list
from pipeline.config.schema import Job, ListSpec, MatchingError, Review, column_names

MOST_LISTS = 12
_MEMORY = re.compile(r"\d+(\.\d+)?\s*([KMGT]i?B|[KMGT])", re.IGNORECASE)
_UNMEASURED_ROLES = ("suffix", "address2")
"""Cleaning makes these part of the name and of the address."""


def broken_rules(job: Job, frames: Collection[str] = ()) -> Iterator[Mistake]:
    """`frames` names the lists that are given as data frames, and so need no path."""
    if not 1 <= len(job.lists) <= MOST_LISTS:
        yield Mistake(("lists",), f"has {len(job.lists)}. Give from 1 to {MOST_LISTS} lists.")
    for name, spec in job.lists.items():
        yield from _list_rules(name, spec, job, name in frames)
    if job.lists and all(spec.use != "mail" for spec in job.lists.values()):
        yield Mistake(
            ("lists",), "are all for suppression or seeds, so nobody is left. Add a list to be mailed."
        )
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
    if job.population and len(job.without_seeds().lists) != 2:
        yield Mistake(("population",), "needs exactly two lists. Remove it, or the other lists.")
    if job.memory_limit is not None and not _MEMORY.fullmatch(job.memory_limit.strip()):
        yield Mistake(("memory_limit",), "must be an amount with its unit, such as 500MB or 2GB.")
    if not re.fullmatch("(0o?)?[4-7][0-7][0-7]", job.output.file_mode):
        yield Mistake(("output", "file_mode"), "must be a mode that lets you read the files, such as 640.")
    for place, check in enumerate(job.checks):
        yield from _check_rules(("checks", place), check, job.without_seeds(), frames)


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
    for term in ("price", "net_floor"):
        if spec.use != "mail" and getattr(spec, term) is not None:
            yield Mistake(
                (*key, term), f"is for lists that bring new names. Remove it, or `use: {spec.use}`."
            )
    if spec.only or spec.except_:
        selection = (*key, "only" if spec.only else "except")
        if spec.use == "suppress":
            yield Mistake(
                selection, "cannot be used on a suppression list, all of whose rows count. Remove it."
            )
        elif spec.full_size:
            yield Mistake(
                selection, "cannot be used with `full_size`. Ask for a sample of the selected rows."
            )
    for name in ("suppresses", "max_unusable"):
        if spec.use != "suppress" and getattr(spec, name):
            yield Mistake((*key, name), "is for suppression lists. Add `use: suppress`, or remove it.")
    if spec.use == "suppress" and spec.suppress_when:
        yield Mistake(
            (*key, "suppress_when"),
            "cannot be used on a suppression list, all of whose rows count. Remove it.",
        )


def _sample_rules(job: Job) -> Iterator[Mistake]:
    sample = job.sample
    if isinstance(sample.size, dict):
        unknown = [m for name in sample.size for m in unknown_list(("sample", "size", name), name, job.lists)]
        yield from unknown
        if not unknown and (
            missing := [name for name in job.without_seeds().lists if name not in sample.size]
        ):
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


def _check_rules(key: Key, check: Check, job: Job, frames: Collection[str]) -> Iterator[Mistake]:
    if sum(getattr(check, subject) is not None for subject in SUBJECTS) != 1:
        choices = ", ".join(f"`{subject}`" for subject in SUBJECTS)
        yield Mistake(key, f"needs exactly one of these keys, to say what is checked: {choices}.")
    for name in (*LIST_SUBJECTS, "share_of"):
        yield from unknown_list((*key, name), getattr(check, name), job.lists)
    if check.overlap is not None:
        for name in check.overlap:
            yield from unknown_list((*key, "overlap"), name, job.lists)
        if len(set(check.overlap)) < max(2, len(check.overlap)):
            yield Mistake((*key, "overlap"), "must name two or more lists, each of them once.")
    if check.share_of in job.lists and check.share_of not in (check.overlap or ()):
        yield Mistake((*key, "share_of"), "must be one of the lists in this check's `overlap`.")
    if (aged := check.hours_old) and aged in job.lists and (aged in frames or job.lists[aged].database):
        yield Mistake((*key, "hours_old"), f"needs a file, and {aged} is not one. Use `changed: {aged}`.")
    if check.new in job.lists and job.lists[check.new or ""].use == "suppress":
        yield Mistake(
            (*key, "new"), "names a suppression list, which brings no names. Name a list to be mailed."
        )
    if check.ignore is not None and not check.no_warnings:
        yield Mistake((*key, "ignore"), "lists the codes of warnings, so it needs `no_warnings`.")
    if check.tolerance and check.change_within is None:
        yield Mistake((*key, "tolerance"), "adds to what `change_within` allows. Add `change_within: 0`.")
    if check.since and not check.has_baseline:
        yield Mistake((*key, "since"), "needs `change_within` or `no_warnings: new`, which look back.")
    yield from _role_rules((*key, "role"), check, job)
    yield from _limit_rules(key, check)


def _role_rules(key: Key, check: Check, job: Job) -> Iterator[Mistake]:
    name = check.filled or check.agreement
    if check.role is None:
        return
    if name is None:
        yield Mistake(key, "belongs with `filled` or `agreement`. Add one of them, or remove it.")
    elif name in job.lists:
        known = [*(role for role in ROLES if role not in _UNMEASURED_ROLES), *job.lists[name].extra]
        if check.role not in known:
            yield Mistake(key, f"`{check.role}` cannot be checked. {suggest(check.role, known, 'roles')}")


def _limit_rules(key: Key, check: Check) -> Iterator[Mistake]:
    limits = {name: limit for name in ("below", "above") if (limit := getattr(check, name)) is not None}
    if check.subject in ("changed", "no_warnings"):
        if limits or check.change_within is not None:
            yield Mistake(key, f"has no figure, so `{check.subject}` takes no limit. Remove the limit.")
        return
    if check.hours_old and (not limits or check.change_within is not None):
        yield Mistake(key, "needs a limit in hours, such as `below: 26`, and takes no `change_within`.")
    elif check.reassigned_ids and (check.below is None or check.change_within is not None):
        yield Mistake(key, "needs a limit such as `below: 0.05`, and takes no `change_within`.")
    elif bool(limits) == (check.change_within is not None):
        yield Mistake(key, "needs a limit: either `below` and/or `above`, or else `change_within`.")
    if len(limits) == 2 and limits["above"] >= limits["below"]:
        yield Mistake(key, "can never pass: `above` must be less than `below`. Swap them.")
    for name, limit in limits.items():
        if limit > 1 and check.is_share:
            yield Mistake((*key, name), f"is a share, so at most 1. Write {limit / 100:g} for {limit:g}%.")
        elif 0 < limit < 1 and not (check.is_share or check.hours_old):
            yield Mistake((*key, name), "is a count here. For a share of an overlap, add `share_of`.")
