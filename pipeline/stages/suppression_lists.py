"""Which rows of each suppression list can be used, and which rows a list's own flags mark."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from duckdb import DuckDBPyConnection

from matchers.columns import Column
from matchers.records import Flags
from pipeline.common.errors import DataError, JobError
from pipeline.common.notices import Notice
from pipeline.config.schema import Job
from pipeline.engines.base import Engine, with_plain_values
from pipeline.engines.fetching import cleaned_batches, flagged_rows, rows_where, select_table
from pipeline.ingest.hashes import digest_sql
from pipeline.ingest.layout import UNWEIGHED, Layout, describe
from pipeline.ingest.readers.every_table import Trouble
from pipeline.stages.load import LoadedList, has_names

_TROUBLES = {
    Trouble.NOTHING_TO_MATCH: (
        "no whole name, street address, email address or phone number",
        "Complete or delete such rows, or say which column is which under `columns` or `extra`.",
    ),
    Trouble.MISPLACED: (
        "an address where a name or a town should be",
        "Move the cells under their headers, or give those rows a header of their own.",
    ),
    Trouble.UNREADABLE: (
        "an unclosed quote, or more cells than the header",
        "Put quotes around any cell that holds the separator.",
    ),
    Trouble.FORMULA: (
        "a formula with no saved value",
        "Open the workbook in a spreadsheet program, and save it again.",
    ),
}
_MOSTLY_DISTINCT = 0.8
"""The share of different values from which a column is taken for an id."""


def settle_suppression(
    db: DuckDBPyConnection, raw: Engine, job: Job, lists: Sequence[LoadedList]
) -> list[LoadedList]:
    """Each list with just the flags that mark some row, and each suppression list with its rows judged."""
    engine = with_plain_values(raw, db)

    def settled(source: LoadedList) -> LoadedList:
        source = _with_flags_counted(engine, source)
        if source.gathered is None:
            return source
        if job.matcher.kind == "fellegi_sunter":
            source = replace(source, layout=replace(source.layout, unweighed=_ids(engine, source.layout)))
        return _with_rows_judged(engine, raw, source)

    return engine.each(settled, lists)


def refuse_unusable(lists: Sequence[LoadedList]) -> None:
    """For a merge. Whoever is missing from a suppression list gets mailed, so it must be whole."""
    faults = []
    for source in lists:
        if source.gathered is None:
            continue
        spec, trouble = source.spec, source.gathered.trouble
        if (spec.full_size or 0) > source.loaded.rows:
            name = source.layout.name
            raise JobError(
                f"lists.{name}.full_size: a merge needs the whole suppression list. Get all of it."
            )
        accepted = spec.max_unusable
        if "max_rejected" in spec.model_fields_set:
            accepted += min(int((trouble == Trouble.UNREADABLE).sum()), int(spec.max_rejected * len(trouble)))
        if (unusable := np.count_nonzero(trouble)) > accepted:
            faults.append(
                f"{_unusable_message(source)}\nNothing was written, since the people on those rows would be "
                f"mailed. To go on without them, put `max_unusable: {unusable}` under the list in a job "
                f"file, or add --set lists.{source.layout.name}.max_unusable={unusable}"
            )
    if faults:
        raise DataError("\n".join(faults))


def _noted(source: LoadedList, notices: Sequence[Notice]) -> LoadedList:
    return replace(source, loaded=replace(source.loaded, notices=[*source.loaded.notices, *notices]))


def _with_flags_counted(engine: Engine, source: LoadedList) -> LoadedList:
    layout, where = source.layout, describe(source.layout.name, source.spec)
    counts = {flag: len(rows) for flag, rows in flagged_rows(engine, layout).items()}
    source = replace(source, layout=replace(layout, flags=[flag for flag in counts if counts[flag]]))

    def notices() -> Iterator[Notice]:
        for flag, rows in counts.items():
            column, key = layout.header[flag.place], "deceased_when" if flag.is_death else "suppress_when"
            if rows and flag.is_guess and source.gathered is None:
                message = (
                    f"In {where}, `{column}` was taken to mark {rows:,} of the rows as "
                    f"{'deceased' if flag.is_death else 'not to be mailed'}. Those people are kept off every "
                    f"list. Set `{key}` to confirm or correct that, or to {{}} if no column does."
                )
                yield {"code": "flag_guessed", "message": message}
            elif not rows and not flag.is_guess:
                message = (
                    f"In {where}, no row has the value that `{key}` gives for `{column}`. Check its spelling."
                )
                yield {"code": "flag_not_used", "message": message}

    return _noted(source, list(notices()))


def _ids(engine: Engine, layout: Layout) -> list[str]:
    def is_id(place: int) -> bool:
        cells = select_table(engine, layout, f"SELECT c{place} FROM batch WHERE c{place} <> ''")[0]
        return len(cells.unique()) >= _MOSTLY_DISTINCT * len(cells)

    return [label for label, place in layout.extra.items() if has_names(layout) and is_id(place)]


def _with_rows_judged(engine: Engine, raw: Engine, source: LoadedList) -> LoadedList:
    layout, gathered = source.layout, source.gathered
    assert gathered is not None
    is_usable = np.zeros(len(gathered.trouble), dtype=bool)
    for records, fields in cleaned_batches(engine, layout):
        is_usable[gathered.origin[records[_can_match(fields, list(layout.extra))]]] = True
    if not is_usable.all() and layout.roles:
        # A hash is as good as its value, also where no list has that value.
        is_hash = " OR ".join(f"{digest_sql(f'c{place}')} IS NOT NULL" for place in layout.roles.values())
        is_usable[gathered.origin[rows_where(raw, layout, is_hash)]] = True
    is_judged = gathered.trouble <= Trouble.NOTHING_TO_MATCH
    trouble = np.where(is_judged, ~is_usable * Trouble.NOTHING_TO_MATCH, gathered.trouble)
    source = replace(source, gathered=replace(gathered, trouble=trouble))
    if not trouble.any():
        return source
    message = f"{_unusable_message(source)} As it is, the people on those rows may not be kept out."
    return _noted(source, [{"code": "suppression_rows_unusable", "message": message.replace("\n  ", " ")}])


def _can_match(fields: Mapping[str, Column], extra: Sequence[str]) -> Flags:
    """A surname will do beside a postcode or a date of birth, and a street with no number beside a town."""

    def has(*names: str) -> Flags:
        wanted = (name + ending for name in names for ending in ("", "_2", "_3", UNWEIGHED))
        return np.asarray(np.logical_or.reduce([fields[name].present for name in wanted if name in fields]))

    return (
        has("email", "phone", "organisation", *extra)
        | (has("given") & has("surname"))
        | (has("surname") & has("postcode", "birth_date"))
        | (has("house") & has("street"))
        | (has("house", "street") & has("postcode", "city"))
        | (has("birth_date") & has("postcode"))
    )


def _unusable_message(source: LoadedList) -> str:
    gathered = source.gathered
    assert gathered is not None
    lines = [
        f"\n  {gathered.places(rows)}: {problem}. {remedy}"
        for trouble, (problem, remedy) in _TROUBLES.items()
        if len(rows := np.flatnonzero(gathered.trouble == trouble))
    ]
    unusable, read = np.count_nonzero(gathered.trouble), len(gathered.trouble)
    opening = (
        f"{unusable:,} of the {read:,} rows of the suppression list {source.layout.name} cannot be used."
    )
    return opening + "".join(lines)
