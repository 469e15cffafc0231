"""The rules of a check that involve more than one key."""

from collections.abc import Collection, Iterator

from pipeline.common.roles import ROLES
from pipeline.config.checks import LIST_SUBJECTS, SUBJECTS, Check
from pipeline.config.error_messages import Key, Mistake, suggest, unknown_list
from pipeline.config.schema import Job

_UNMEASURED_ROLES = ("suffix", "address2")
"""Cleaning makes these part of the name and of the address."""


def check_rules(key: Key, check: Check, job: Job, frames: Collection[str]) -> Iterator[Mistake]:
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
    elif bool(limits) == (check.change_within is not None):
        yield Mistake(key, "needs a limit: either `below` and/or `above`, or else `change_within`.")
    if len(limits) == 2 and limits["above"] >= limits["below"]:
        yield Mistake(key, "can never pass: `above` must be less than `below`. Swap them.")
    for name, limit in limits.items():
        if limit > 1 and check.is_share:
            yield Mistake((*key, name), f"is a share, so at most 1. Write {limit / 100:g} for {limit:g}%.")
        elif 0 < limit < 1 and not (check.is_share or check.hours_old):
            yield Mistake((*key, name), "is a count here. For a share of an overlap, add `share_of`.")
