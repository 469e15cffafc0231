"""Setting the matcher up again as a run had it.

A weight depends on how common a value is, which the comparators learn from the run's records. So those are
fetched and cleaned again. A row that the run never fetched is added after them, and counts in no frequency.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from duckdb import DuckDBPyConnection

from matchers.blocking import BlockingRule, Keys
from matchers.comparators import ComparisonSet
from matchers.fellegi_sunter.scoring import Scorer
from matchers.fellegi_sunter.workings import read_model, read_substitutions
from matchers.records import Records
from pipeline.engines.fetching import clean_table, fetch, stack_fields
from pipeline.explain.stored_run import StoredRun
from pipeline.ingest.blocking_keys import Keyed, key_rows
from pipeline.ingest.layout import Layout
from pipeline.results.store import Linkage, load_arrays
from pipeline.review.stored_lists import list_and_row
from pipeline.stages.block import counted_keys


class Replay:
    """Remembers the slow steps, for the next pair of the same run."""

    def __init__(self) -> None:
        self._records: Records | None = None
        self._scorer: Scorer | None = None

    def records(self, run: StoredRun, linkage: Linkage, outsiders: Sequence[int]) -> Records:
        if self._records is None:
            fields = stack_fields(list(map(clean_table, run.lists.layouts, run.candidate_rows(linkage))))
            copy_of = load_arrays(run.lists.db, "candidates").get("copy_of")
            self._records = Records(
                linkage.list_index, fields, run.lists.sizes, linkage.at_random, linkage.counts, copy_of
            )
        records = self._records
        for where in outsiders:
            records = _with_row(run, records, where)
        return records

    def scorer(self, run: StoredRun, records: Records) -> Scorer | None:
        """None if this version's comparisons are not those that the run's model was fitted to."""
        if self._scorer is not None and self._scorer.records is records:
            return self._scorer
        how, parameters = run.how, run.how["parameters"]
        comparison_set = ComparisonSet.choose(
            records, how["topics"], how["levels"], how["ignored"], read_substitutions(parameters)
        )
        try:
            model = read_model(parameters, comparison_set.comparisons)
        except ValueError:
            return None
        scorer = Scorer(records, comparison_set, run.metadata["entity"], model, ())
        if records is self._records:
            self._scorer = scorer
        return scorer


def keys_of(run: StoredRun, where: int) -> Keyed:
    """One row's blocking keys."""
    layout, row = _layout_and_row(run, where)
    batches = run.lists.engine.scan_rows(layout, partial(_key_row, layout, run.how["parts"], row))
    return Keyed.stack(list(batches))


def cleaned_row(run: StoredRun, where: int) -> Records:
    layout, row = _layout_and_row(run, where)
    fields = clean_table(layout, fetch(run.lists.engine, layout, np.array([row])))
    return Records(np.array([layout.index], dtype=np.int32), fields, run.lists.sizes, np.zeros(1, dtype=bool))


def _with_row(run: StoredRun, records: Records, where: int) -> Records:
    own, counts = cleaned_row(run, where), _count_on_list(run, where)
    return replace(
        records,
        list_index=np.append(records.list_index, own.list_index),
        fields=stack_fields([records.fields, own.fields]),
        at_random=np.append(records.at_random, own.at_random),
        counts={name: np.append(rows, np.int32(counts[name])) for name, rows in records.counts.items()},
        copy_of=None if records.copy_of is None else np.append(records.copy_of, np.int32(len(records))),
    )


def _count_on_list(run: StoredRun, where: int) -> dict[str, int]:
    """How many rows of the whole list share the row's surname, its home and so on."""
    layout, own = _layout_and_row(run, where)[0], keys_of(run, where).parts
    sought = {name: (rule, rule.keys(own)[0][:1]) for name, rule in counted_keys(own).items()}
    if not sought:
        return {}
    batches = list(run.lists.engine.scan_rows(layout, partial(_count_keys, layout, sought)))
    return {name: sum(batch[name] for batch in batches) for name in sought}


def _layout_and_row(run: StoredRun, where: int) -> tuple[Layout, int]:
    index, row = list_and_row(np.array([where]))
    return run.lists.layouts[int(index[0])], int(row[0])


def _key_row(layout: Layout, parts: Sequence[str], row: int, db: DuckDBPyConnection, rows: str) -> Keyed:
    return key_rows(layout, parts, db, f"(SELECT * FROM {rows} WHERE row = {row})")


def _count_keys(
    layout: Layout, sought: Mapping[str, tuple[BlockingRule, Keys]], db: DuckDBPyConnection, rows: str
) -> dict[str, int]:
    parts = key_rows(
        layout, sorted({part for rule, _ in sought.values() for part in rule.parts}), db, rows
    ).parts
    return {name: int(np.isin(rule.keys(parts)[0], key).sum()) for name, (rule, key) in sought.items()}
