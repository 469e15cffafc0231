"""Long lists are merged a partition at a time, and nothing about the cutting may show in the file."""

import os
import random
import subprocess
import sys
import time
from contextlib import suppress
from functools import partial
from itertools import combinations

import numpy as np
import psutil
import pytest

from matchers.threads import meanwhile
from pipeline.common import notices
from pipeline.common.console import Log
from pipeline.engines.workers import Workers
from pipeline.stages.partitioned import pairs, whole_lists
from tests.mailing.partitions import crowded_lists, cut_small
from tests.match.worlds import word


def files(merged):
    return [(merged.folder / name).read_bytes() for name in ("mail.csv", "dropped.csv")]


@pytest.fixture(scope="module")
def in_one(merge):
    with pytest.MonkeyPatch.context() as monkeypatch:
        cut_small(monkeypatch, pairs=10**9, rows=10**6)
        return merge(crowded_lists(), threads=1)


def test_rows_outside_the_training_sample_are_matched_too(in_one):
    def reasons(name, ids):
        return {in_one.fate(name, one)[0] for one in ids}

    assert reasons("b", (f"p{n}" for n in range(800, 1100))) == {"on_higher_list"}
    assert reasons("b", (f"p{n}" for n in range(1100, 1300))) == {"suppressed"}
    assert reasons("a", (f"again-p{n}" for n in range(100))) == {"repeat"}
    assert in_one.ids("b") >= {f"p{n}" for n in range(1300, 2000)}
    assert sum(one.startswith("crowd") for one in in_one.ids("a")) == 1
    assert list(in_one.kept)[:3] == [("a", "p0"), ("a", "p1"), ("a", "p2")]


def test_partitions_batches_workers_and_memory_change_nothing(in_one, merge, monkeypatch):
    cut_small(monkeypatch, pairs=8000, rows=500)
    in_many = merge(crowded_lists(), threads=2, memory_limit="4GB")
    assert files(in_many) == files(in_one)
    assert in_many.summary["doubtful_pairs"] == in_one.summary["doubtful_pairs"]
    assert in_many.summary["slipped_through"] == in_one.summary["slipped_through"]


def test_partitions_change_nothing_for_firms_with_a_legal_form_and_namesakes(merge, monkeypatch):
    rng = random.Random(0)
    cities, chains = [word(rng) for _ in range(80)], [word(rng) for _ in range(60)]
    firms = [(chains[n % 60] if n % 7 == 0 else word(rng), rng.choice(cities)) for n in range(1500)]
    given = {
        name: [{"id": n, "organisation": firm + form, "city": city} for n, (firm, city) in enumerate(own)]
        for name, form, own in (("a", "", firms[:900] + firms[:50]), ("b", "verein", firms[600:]))
    }
    cut_small(monkeypatch, pairs=10**9, rows=10**6)
    whole = merge(given, threads=1)
    cut_small(monkeypatch, pairs=4000, rows=500)
    assert files(merge(given, threads=1)) == files(whole)
    assert len(whole.kept) == len(set(firms))


def test_futile_kinds_of_pair_are_left_out_and_the_file_is_the_same(in_one, merge, monkeypatch):
    scored, take_pairs = [], whole_lists.take_pairs

    def counted(*partition):
        taken = take_pairs(*partition)
        scored.append(len(taken[0]))
        return taken

    monkeypatch.setattr(whole_lists, "take_pairs", counted)
    cut_small(monkeypatch, pairs=10**9, rows=10**6)
    merge(crowded_lists(), threads=1)
    monkeypatch.setattr(pairs, "_LEAST_SEEN", 10**9)
    assert files(merge(crowded_lists(), threads=1)) == files(in_one)
    assert scored[0] < 0.7 * scored[1]


def test_a_limit_that_cannot_be_kept_is_said(in_one, merge, monkeypatch):
    cut_small(monkeypatch, pairs=20_000, rows=1000)
    tight = merge(crowded_lists(), memory_limit="200MB")
    assert files(tight) == files(in_one)
    assert tight.warnings.keys() - in_one.warnings.keys() == {"memory_limit_too_low"}


@pytest.mark.parametrize("seed", range(5))
def test_blocks_give_each_of_their_pairs_once(seed):
    sizes = np.random.default_rng(seed).integers(2, 12, seed * 3, dtype=np.int32)
    members = np.arange(sizes.sum(), dtype=np.int32)
    made = [
        pair
        for batch in pairs._Blocks(members, sizes).batches(pairs=40)
        for places, size in batch.pairs(at_once=7)
        for pair in zip(batch.members[places.left], batch.members[places.right], size, strict=True)
    ]
    blocks = np.split(members, np.cumsum(sizes))
    assert made == [(*pair, len(block)) for block in blocks for pair in combinations(block, 2)]


def process_of(number):
    if number < 0:
        raise ValueError("below zero")
    return number, os.getpid()


def test_tasks_beside_a_block_are_dropped_if_it_fails_and_their_own_errors_reach_it():
    done = []
    with pytest.raises(OSError), meanwhile(partial(time.sleep, 0.5), partial(done.append, 1)):
        raise OSError
    assert not done
    with pytest.raises(ValueError, match="x"), meanwhile(partial(done.append, 1), partial(int, "x")):
        pass
    assert done == [1]


def test_workers_answer_in_order_and_read_only_a_little_ahead():
    numbers = iter(range(20))
    answers = Workers().map(process_of, numbers, 2)
    first = next(answers)
    assert (unread := next(numbers)) <= 4
    assert [number for number, _ in (first, *answers)] == [n for n in range(20) if n != unread]


def with_both_workers(workers, folder, elsewhere=os.getpid, **options):
    """The first task waits for the second to begin, so they run on different workers."""
    caller = os.getpid()

    def task(number):
        (folder / str(number)).touch()
        while not (folder / "1").exists():
            time.sleep(0.01)
        return caller if os.getpid() == caller else elsewhere()

    folder.mkdir()
    return list(workers.map(task, range(2), 2, **options))


def test_one_worker_is_a_thread_and_a_kept_process_does_the_next_work_and_then_ends(tmp_path):
    workers = Workers()
    caller, kept = with_both_workers(workers, tmp_path / "first", keep=True)
    assert caller == os.getpid() != kept
    assert with_both_workers(workers, tmp_path / "second") == [caller, kept]
    assert not psutil.pid_exists(kept)


def test_a_workers_error_or_death_reaches_the_caller(tmp_path):
    with pytest.raises(MemoryError):
        with_both_workers(Workers(), tmp_path / "tasks", partial(os._exit, 1))
    with pytest.raises(ValueError, match="below zero"):
        list(Workers().map(process_of, [1, -1, 2], 2))


def test_workers_end_when_their_caller_is_killed(tmp_path):
    script = """
import pathlib, sys, time
from pipeline.engines.workers import Workers
from tests.mailing.test_partitions import with_both_workers
workers = Workers()
print(with_both_workers(workers, pathlib.Path(sys.argv[1]), keep=True)[1], flush=True)
time.sleep(600)
"""
    with subprocess.Popen(
        [sys.executable, "-c", script, tmp_path / "tasks"], stdout=subprocess.PIPE
    ) as caller:
        worker = psutil.Process(int(caller.stdout.readline().split()[0]))
        caller.kill()
    with suppress(psutil.NoSuchProcess):
        for _ in range(1200):
            if worker.status() == psutil.STATUS_ZOMBIE:
                return
            time.sleep(0.05)
        worker.kill()
        pytest.fail("The worker outlived its caller.")


def test_the_bar_gives_the_time_left_at_the_pace_so_far(monkeypatch, capsys):
    clock, said = iter([0, 100, 110]), []
    with monkeypatch.context() as patch:
        patch.setattr(notices.time, "monotonic", lambda: next(clock))
        assert list(notices.counting(said.append, "Scoring", [1, 2, 1], 4, int)) == [1, 2, 1]
    assert said == [
        "Scoring",
        "Scoring [#####---------------] 25%, about 5 min left",
        "Scoring [###############-----] 75%, about 37 s left",
    ]
    with Log(as_json=True).progress() as show:
        show(said[1])
    line = capsys.readouterr().err
    assert '"event": "progress", "message": "Scoring"' in line
    assert '"share": 0.25, "seconds_left": 300' in line
