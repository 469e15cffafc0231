"""Entity ids from week to week. Rows are one entity exactly when they have the same email."""

import csv
import json
import os
import random
import signal
import sys
from functools import partial
from itertools import count
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import pipeline
from pipeline.mailing.crosswalk import sole_writer
from tests.runs.harness import listoverlap

MERGE = ("merge", "job.yaml", "--crosswalk", "ids.csv")


def deliver(rows, *, ids=True, seed=0, **keys):
    """`rows` is {id: mailbox}. An id's first letter is its list, and a row with no mailbox is empty."""
    lists = {}
    for name in sorted({key[0] for key in rows}):
        lines = [f"{key},{box and f'{box}@mail.org'}" for key, box in rows.items() if key[0] == name]
        random.Random(seed).shuffle(lines)
        Path(f"{name}.csv").write_text("\n".join(["ref,email", *lines]) + "\n")
        lists[name] = {"path": f"{name}.csv", "columns": {"email": "email"}} | ({"id": "ref"} if ids else {})
    job = {"lists": lists, "entity": "person", "matcher": {"kind": "exact"}}
    Path("job.yaml").write_text(json.dumps(job | keys))


def read(path="ids.csv"):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


class Week:
    def __init__(self, rows, *, ids=True, **options):
        deliver(rows, ids=ids, **options)
        self.mailed = pipeline.merge("job.yaml", crosswalk="ids.csv")
        self.summary, table = self.mailed.attrs["summary"], read()
        refs = [row["id"] if ids else read(f"{row['list']}.csv")[int(row["id"]) - 1]["ref"] for row in table]
        assert sorted(refs) == sorted(rows)
        self.entity = {ref: row["entity"] for ref, row in zip(refs, table, strict=True)}
        self.former = {
            ref: former for ref, row in zip(refs, table, strict=True) if (former := row["former_entity"])
        }
        counts = self.summary["crosswalk"]
        assert (counts["entities"], counts["changed_rows"]) == (
            len(set(self.entity.values())),
            len(self.former),
        )
        self.counts = {
            key: counts[key] for key in ("new", "returned", "split", "joined", "gone") if counts[key]
        }
        self.warnings = {warning["code"] for warning in self.summary["warnings"]}


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


START = {
    **{"a1": "ann", "a2": "ann", "b1": "ann", "a3": "bob", "b3": "rob", "b4": "rob"},
    **{"a5": "cat", "a6": "dan", "b6": "dan", "a7": "eve", "b7": "eva", "a8": "", "a9": ""},
}


def without(rows, *keys):
    return {key: box for key, box in rows.items() if key not in keys}


def test_six_weeks_of_churn_joins_splits_and_a_return():
    first = Week(rows := START)
    assert (first.counts, first.former) == ({"new": 9}, {})
    assert all(first.entity[row.source_id] == row.entity for row in first.mailed.itertuples())

    second = Week(rows := without(rows, "a5", "a6") | {"a10": "fay", "b2": "ann"}, seed=2)
    assert (second.counts, second.former) == ({"new": 1, "gone": 1}, {})
    assert without(second.entity, "a10", "b2") == without(first.entity, "a5", "a6")
    assert second.entity["b2"] == first.entity["a1"]
    assert second.entity["a10"] not in first.entity.values()

    # The id of two rows outlives that of one, even on a higher list. In a tie, the unchanged row's does.
    third = Week(rows := rows | {"a3": "rob", "a7": "eva"}, seed=3)
    assert third.counts == {"joined": 2}
    assert third.former == {key: first.entity[key] for key in ("a3", "a7")}
    assert (third.entity["a3"], third.entity["a7"]) == (first.entity["b3"], first.entity["b7"])

    fourth = Week(rows := rows | {"a1": "amy"}, seed=4)
    assert (fourth.counts, fourth.former) == ({"split": 1}, {"a1": first.entity["a1"]})
    assert fourth.entity["a2"] == first.entity["a1"]
    assert fourth.entity["a1"] not in {*first.entity.values(), *third.entity.values()}

    # One returns alone. The other no longer matches the row that has held their id meanwhile.
    fifth = Week(rows := rows | {"a5": "cat", "a6": "don"}, seed=5)
    assert (fifth.counts, fifth.former) == ({"returned": 1, "split": 1}, {"a6": first.entity["a6"]})
    assert (fifth.entity["a5"], fifth.entity["b6"]) == (first.entity["a5"], first.entity["b6"])

    sixth = Week(rows, seed=6)
    assert (sixth.entity, sixth.counts, sixth.former) == (fifth.entity, {}, {})


@pytest.mark.parametrize("ids", [True, False])
def test_the_order_of_the_rows_settles_no_tie(ids, tmp_path, monkeypatch):
    tied = START | {"a1": "one", "a2": "two", "b1": "three", "a5": "new", "a7": "new"}
    results = []
    for seed in (0, 1):
        (tmp_path / str(seed)).mkdir()
        monkeypatch.chdir(tmp_path / str(seed))
        results.append(
            [Week(rows, ids=ids, seed=seed + 7 * n).entity for n, rows in enumerate([START, tied])]
        )
    assert results[0] == results[1]


def test_rows_without_ids_are_known_by_their_content_even_if_ids_come_and_go():
    first = Week(START)
    assert Week(START, ids=False, seed=1).entity.keys() == first.entity.keys()
    later = Week(without(START, "a1", "a5", "a8", "a9"), ids=False, seed=2)
    assert later.entity == without(first.entity, "a1", "a5", "a8", "a9")
    assert without(Week(START, seed=3).entity, "a8", "a9") == without(first.entity, "a8", "a9")


def test_an_old_backup_gives_no_id_to_someone_else():
    Week(START)
    backup = {path: path.read_bytes() for path in Path().glob("ids.csv*")}
    lost = Week(START | {"a20": "gus"}).entity["a20"]
    for path, content in backup.items():
        path.write_bytes(content)
    assert lost not in Week(START | {"a20": "hal"}).entity.values()


def test_either_file_alone_is_used_with_a_warning():
    first, _ = Week(START), Week(START)
    for name in ("ids.csv", "ids.csv.memory"):
        Path(name).unlink()
        week = Week(START)
        assert (week.entity, "crosswalk_incomplete" in week.warnings) == (first.entity, True)


def test_awkward_ids_survive_both_formats():
    deliver(START)
    with Path("a.csv").open("a") as file:
        file.write('=1+1,x@mail.org\n"a,""b""c",y@mail.org\n007,z@mail.org\n7,w@mail.org\n#é,v@mail.org\n')
    for path in ("ids [1].csv", "ids.parquet"):
        pipeline.merge("job.yaml", crosswalk=path)
        counts = pipeline.merge("job.yaml", crosswalk=path).attrs["summary"]["crosswalk"]
        assert (counts["before"], counts["entities"], counts["new"]) == (14, 14, 0)
    stored = pq.read_table("ids.parquet").to_pylist()
    assert [row["entity"] for row in stored] == [row["entity"] for row in read("ids [1].csv")]
    assert {"=1+1", "007"} < {row["id"] for row in stored}


def test_a_damaged_or_foreign_file_is_refused_and_left():
    Week(START)
    first = Week(START)
    sound = {path: path.read_bytes() for path in Path().glob("ids.csv*")}
    crosswalk, memory = sorted(sound)
    header, *lines = sound[crosswalk].splitlines(keepends=True)
    ann, bob = (first.entity[key].encode() for key in ("a1", "a3"))
    spoilt = [
        (crosswalk, b"".join([header, *lines[:-1]]), "cut short"),
        (crosswalk, sound[crosswalk][:-5], "cut short"),
        (crosswalk, header, "cut short"),
        (crosswalk, b"", "left as it is"),
        (crosswalk, sound[crosswalk].replace(ann, bob, 1), "edited"),
        (crosswalk, sound[crosswalk].replace(b",1,C", b",2,C"), "later listoverlap"),
        (crosswalk, Path("a.csv").read_bytes(), "columns of a crosswalk"),
        (memory, sound[memory][:-20], "memory is not as a merge wrote it"),
    ]
    for path, content, message in spoilt:
        path.write_bytes(content)
        with pytest.raises(pipeline.DataError, match=message):
            pipeline.merge("job.yaml", crosswalk=crosswalk, to="mail.csv")
        assert (path.read_bytes(), Path("mail.csv").exists()) == (content, False)
        path.write_bytes(sound[path])
    crosswalk.write_bytes(b"".join([header, *reversed(lines)]))
    assert Week(START).entity == first.entity
    with pytest.raises(pipeline.DataError, match="an id for each person"):
        Week(START, entity="household")
    with pytest.raises(pipeline.DataError, match="other lists: a, b"):
        Week({"c1": "ann", "c2": "bob"})


def test_another_jobs_crosswalk_is_refused_but_a_move_or_a_wholly_new_week_is_not():
    first, others = Week(START), {key: f"other{key}" for key in START}
    Path("job.yaml").rename("moved.yaml")
    assert pipeline.merge("moved.yaml", crosswalk="ids.csv").attrs["summary"]["crosswalk"]["new"] == 0
    before = {path: path.read_bytes() for path in Path().glob("ids.csv*")}
    with pytest.raises(pipeline.DataError, match="another job's crosswalk"):
        Week(others)
    assert before == {path: path.read_bytes() for path in before}
    assert Week(START).entity == first.entity
    assert Week({"a30": "gus", "b30": "hal"}).counts == {"new": 2, "gone": 9}


def test_ids_that_are_respelt_move_no_entity_id():
    rows = without(START, "a8", "a9")
    first, second = Week(rows), Week({f"{key}.0": box for key, box in rows.items()})
    assert second.entity == {f"{key}.0": entity for key, entity in first.entity.items()}


def test_two_merges_cannot_both_write_it():
    deliver(START)
    with sole_writer(Path("ids.csv")):
        assert "Another merge" in listoverlap(*MERGE, status=1).err
    assert sorted(path.name for path in Path().iterdir()) == ["a.csv", "b.csv", "job.yaml"]


def kill_at_rename(step, number):

    steps = count()
    sys.addaudithook(
        lambda event, _: event == "os.rename" and next(steps) == step and os.kill(os.getpid(), number)
    )


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such signals")
def test_a_kill_between_any_two_files_loses_no_id():
    Week(START)
    Week(without(START, "a5"))
    before = {path: path.read_bytes() for path in Path().glob("ids.csv*")}
    rows = without(START, "a7") | {"a1": "amy", "a3": "rob", "a20": "gus"}
    expected, new = Week(rows).entity, Path("ids.csv").read_bytes()
    seen = []
    for step, number in [*((step, signal.SIGKILL) for step in range(3)), (1, signal.SIGTERM)]:
        for path, content in before.items():
            path.write_bytes(content)
        Path("mail.csv").unlink(missing_ok=True)
        assert listoverlap(
            *MERGE, "--to", "mail.csv", status=None, fault=partial(kill_at_rename, step, number)
        ).status
        is_new = [before[Path("ids.csv")], new].index(Path("ids.csv").read_bytes())
        seen.append((is_new, Path("mail.csv").exists()))
        assert Week(rows).entity == expected
        assert list(Path().glob(".*")) == []
    assert seen == [(0, False), (0, False), (1, False), (1, True)]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such modes")
def test_the_job_sets_the_mode_of_every_output():
    deliver(START, output={"file_mode": "0640"})
    assert "9 new" in listoverlap(*MERGE, "--to", "mail.csv", "--dropped", "dropped.csv").out
    modes = {
        Path(name).stat().st_mode & 0o777 for name in ("ids.csv", "ids.csv.memory", "mail.csv", "dropped.csv")
    }
    assert modes == {0o640}
    assert "--to" in listoverlap("merge", "job.yaml", status=2).err
