"""Long lists are merged a partition at a time, and nothing about the cutting may show in the file."""

import os
import subprocess
import sys
import time
from contextlib import suppress
from itertools import combinations

import numpy as np
import psutil
import pytest

from pipeline.common import notices
from pipeline.common.console import Log
from pipeline.engines.workers import Workers
from pipeline.stages.partitioned import pairs, whole_lists
from tests.mailing.partitions import crowded_lists, cut_small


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


def test_workers_answer_in_order_and_read_only_a_little_ahead():
    numbers = iter(range(20))
    answers = Workers().map(process_of, numbers, 2)
    first = next(answers)
    assert next(numbers) == 3
    rest = list(answers)
    assert [number for number, _ in (first, *rest)] == [0, 1, 2, *range(4, 20)]
    assert os.getpid() not in {process for _, process in rest}


def test_workers_that_are_kept_do_the_next_work_and_then_end():
    workers = Workers()
    list(workers.map(process_of, range(4), 2, keep=True))
    kept = {child.pid for child in psutil.Process().children()}
    used = {process for _, process in workers.map(process_of, range(4), 2)}
    assert used <= kept
    assert not any(map(psutil.pid_exists, used))


def test_a_workers_error_or_death_reaches_the_caller():
    with pytest.raises(MemoryError):
        list(Workers().map(os._exit, [1] * 4, 2))
    with pytest.raises(ValueError, match="below zero"):
        list(Workers().map(process_of, [1, -1, 2], 2))


def test_workers_end_when_their_caller_is_killed():
    script = """
import os, time
from pipeline.engines.workers import Workers
workers = Workers()
print(*set(workers.map(lambda _: os.getpid(), range(4), 2, keep=True)), flush=True)
time.sleep(600)
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as caller:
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
