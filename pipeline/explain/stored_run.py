"""A finished run's records and pairs, read back from its store."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from duckdb import DuckDBPyConnection

from matchers.blocking import BlockingRule, Keys, counted_keys
from matchers.comparators import ComparisonChoice, ComparisonSet
from matchers.fellegi_sunter.model_file import read_model, read_substitutions
from matchers.fellegi_sunter.scoring import Edges, Scorer
from matchers.records import Pairs, Records, Wide
from pipeline.common.errors import JobError
from pipeline.config.error_messages import suggest
from pipeline.engines.fetching import clean_table, fetch, stack_fields
from pipeline.ingest.blocking_keys import Keyed, key_rows
from pipeline.ingest.layout import Layout
from pipeline.ingest.readers.reader import sql_path
from pipeline.results.figures import RunMetadata
from pipeline.results.store import Linkage, load_arrays, load_edges, load_linkage, load_note
from pipeline.review.storage import may_be_taught
from pipeline.review.stored_lists import StoredLists, address, list_and_row, reopen_lists

if TYPE_CHECKING:
    from pipeline.review.teaching import Learning

KEPT_LITTLE = "This run was made by an earlier version of listoverlap, which did not keep"


@dataclass(frozen=True)
class StoredRun:
    """A row of any list is known by its `address`, and a candidate also by its place in the linkage."""

    folder: Path
    lists: StoredLists
    metadata: RunMetadata
    linkage: Linkage | None
    """None for a run of the first release, which kept no pairs."""

    @property
    def names(self) -> list[str]:
        return [layout.name for layout in self.lists.layouts]

    @cached_property
    def how(self) -> dict[str, Any]:
        """What the matcher was told to compare, and what it learnt."""
        note: dict[str, Any] = load_note(self.lists.db, "linkage")
        return note

    @cached_property
    def addresses(self) -> Wide:
        """Of the candidates."""
        if self.linkage is None:
            return np.zeros(0, dtype=np.int64)
        return address(self.linkage.list_index, self.linkage.row)

    @cached_property
    def learning(self) -> "Learning | None":
        """What reviewers have taught, if anything. `linkage` is the first stage's."""
        if not may_be_taught(self.folder):
            return None
        from pipeline.review.teaching import Learning

        return learning if (learning := Learning.of(self.folder)).is_taught else None

    @property
    def fitted_lists(self) -> list[int]:
        """Those of the stored model. A run of whole lists leaves out suppression lists without names."""
        return list(self.how.get("lists", range(len(self.names))))

    def place_of(self, where: int) -> int | None:
        found = np.flatnonzero(self.addresses == where)
        return int(found[0]) if len(found) else None

    def was_compared(self, pair: Pairs) -> bool:
        """By the default matcher, whether or not it kept the pair."""
        query = f"SELECT count(*) FROM compared_pairs WHERE pair = {int(pair.codes()[0])}"
        return bool(self.lists.db.sql(query).fetchall()[0][0])

    def final_edges(self, pairs: Pairs, scorer: Scorer) -> Edges:
        """For some pairs that the default matcher kept. Format 2 stored only scores, and had no factors."""
        if (stored := load_edges(self.lists.db, pairs)) is not None:
            return stored
        in_crowds = np.isin(pairs.codes(), load_arrays(self.lists.db, "crowd_pairs")["pair"])
        return scorer.with_crowds(scorer.score(pairs, keep_all=True), pairs[in_crowds])

    def candidate_rows(self, linkage: Linkage) -> list[Any]:
        """For each list, an Arrow table of its candidates as they were read."""
        engine, layouts = self.lists.engine, self.lists.layouts
        rows = [linkage.row[linkage.list_index == layout.index] for layout in layouts]
        return engine.each(lambda layout, own: fetch(engine, layout, own), layouts, rows)

    def find(self, list_name: str, id: str) -> int:
        if list_name not in self.names:
            raise JobError(f"This run has no list `{list_name}`. {suggest(list_name, self.names, 'lists')}")
        found = self.lists.addresses_of({list_name: [id]})
        if len(found):
            return int(found[0])
        column = self.metadata["lists"][list_name]["id"]
        known_by = f"the column `{column}`" if column else "their data row's number, counted from 1"
        raise JobError(
            f"List {list_name} has no record with that id. Its records are known by {known_by}. "
            "Rows that were set aside, or have nothing to compare, are not among them."
        )

    def ids(self, addresses: Sequence[int] | Wide) -> list[tuple[str, str]]:
        """Each row's list and id."""
        needed, which = np.unique(np.asarray(addresses, dtype=np.int64), return_inverse=True)
        tables = zip(self.names, self.lists.tables(needed), strict=True)
        named = [(name, id) for name, table in tables for id in table["id"].to_pylist()]
        return [named[place] for place in which.tolist()]


@contextmanager
def open_run(folder: Path) -> Iterator[StoredRun]:
    with reopen_lists(folder) as lists:
        yield StoredRun(folder, lists, load_note(lists.db, "facts"), load_linkage(lists.db))


def saved_file(run: StoredRun, stem: str) -> str | None:
    """SQL for the run's pairs or records file, if it wrote one."""
    if (path := run.folder / f"{stem}.parquet").is_file():
        return f"read_parquet({sql_path(path)})"
    if not (path := run.folder / f"{stem}.csv").is_file():
        return None
    return f"read_csv({sql_path(path)}, header = true, all_varchar = true)"


# Setting the matcher up again as a run had it.
#
# A weight depends on how common a value is, which the comparators learn from the run's records. So those are
# fetched and cleaned again. A row that the run never fetched is added after them, and counts in no frequency.


class Replay:
    """Remembers the slow steps, for the next pair of the same run."""

    def __init__(self) -> None:
        self._records: Records | None = None
        self._scorer: Scorer | None = None

    def records(self, run: StoredRun, linkage: Linkage, outsiders: Sequence[int]) -> Records:
        if self._records is None:
            fields = stack_fields(list(map(clean_table, run.lists.layouts, run.candidate_rows(linkage))))
            self._records = Records(
                linkage.list_index,
                fields,
                run.lists.sizes,
                linkage.at_random,
                linkage.counts,
                linkage.copy_of,
            )
        records = self._records
        for where in outsiders:
            records = _with_row(run, records, where)
        return records

    def scorer(self, run: StoredRun, records: Records) -> Scorer | None:
        """None if this version's comparisons are not those that the run's model was fitted to."""
        if self._scorer is not None and records is self._records:
            return self._scorer
        how, parameters = run.how, run.how["parameters"]
        choice = ComparisonChoice(how["topics"], how["levels"], how["ignored"])
        fitted = _on_lists(records, run.fitted_lists)
        comparison_set = ComparisonSet.choose(fitted, choice, read_substitutions(parameters))
        try:
            model = read_model(parameters, comparison_set.comparisons)
        except ValueError:
            return None
        scorer = Scorer(fitted, comparison_set, run.metadata["entity"], model)
        if records is self._records:
            self._scorer = scorer
        return scorer


def _on_lists(records: Records, lists: Sequence[int]) -> Records:
    """As if there were no other lists. Their records keep their places, but are blank."""
    is_kept = np.isin(records.list_index, lists)
    return replace(
        records,
        list_index=(np.searchsorted(lists, records.list_index) * is_kept).astype(np.int32),
        fields={name: column.where(is_kept) for name, column in records.fields.items()},
        list_sizes=records.list_sizes[list(lists)],
        at_random=records.at_random & is_kept,
    )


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
