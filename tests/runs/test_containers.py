"""A process that may use less than its host has: fewer cores, less memory, or none left."""

import os
import sys
import threading
from functools import partial
from pathlib import Path

import duckdb
import psutil
import pytest

import pipeline
from pipeline.common import machine
from pipeline.common.errors import machine_trouble
from pipeline.stages.partitioned.sizes import MemoryPlan
from tests.runs.harness import listoverlap


@pytest.fixture
def allow(monkeypatch):
    """Sets the process's memory in megabytes, as Slurm does. DuckDB reads that where it reads a cgroup."""

    def set_memory(megabytes):
        monkeypatch.setenv("SLURM_MEM_PER_NODE", str(megabytes))
        machine.usable_memory.cache_clear()

    if sys.platform != "linux":
        pytest.skip("DuckDB looks for limits only on Linux")
    yield set_memory
    machine.usable_memory.cache_clear()


def duckdb_settings(plan):
    with duckdb.connect() as db:
        plan.apply(db)
        [(threads, limit)] = db.sql(
            "SELECT current_setting('threads'), current_setting('memory_limit')"
        ).fetchall()
    return threads, machine.in_bytes(limit)


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
def test_one_core_of_a_large_host_gets_one_worker_and_one_thread(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    cores, plan = os.sched_getaffinity(0), MemoryPlan("64GB", None, 2_000_000, 8)
    machine.usable_cores.cache_clear()
    try:
        os.sched_setaffinity(0, [min(cores)])
        assert (plan.workers, duckdb_settings(plan)[0]) == (1, 1)
    finally:
        os.sched_setaffinity(0, cores)
        machine.usable_cores.cache_clear()


def test_a_small_pod_with_many_cores_plans_for_its_own_memory(allow):
    plan = MemoryPlan(None, 8, 2_000_000, 8)
    allow(1500)
    assert plan.workers == 1
    assert duckdb_settings(plan)[1] < 400e6
    allow(8000)
    assert plan.workers == 8


def test_a_higher_limit_buys_workers_and_room_for_duckdb_within_it():
    plans = [MemoryPlan(limit, 8, 2_000_000, 8) for limit in ("1.2GB", "2 GB", "4GiB", "64G")]
    assert [plan.workers for plan in plans] == sorted(plan.workers for plan in plans)
    assert (plans[0].workers, plans[-1].workers) == (1, 8)
    assert all(plan.duckdb + plan.workers * 400e6 < machine.in_bytes(plan.limit) for plan in plans)
    assert machine.in_bytes("4GiB") == 4 << 30


def test_a_second_stage_takes_the_room_of_a_worker():
    plans = [MemoryPlan("1.8GB", 8, 2_000_000, 8, is_taught=is_taught) for is_taught in (False, True)]
    assert [plan.workers for plan in plans] == [2, 1]


@pytest.mark.parametrize(("limit", "warned"), [("1MB", True), ("30MB", True), ("500MB", False)])
def test_a_run_and_a_merge_of_short_lists_say_when_the_limit_is_too_low(job, limit, warned):
    job(memory_limit=limit)
    report = listoverlap("run", "job.yaml", "--json").json
    summary = listoverlap("merge", "job.yaml", "--to", "mail.csv", "--json").json
    for result in (report, summary):
        assert ("memory_limit_too_low" in [warning["code"] for warning in result["warnings"]]) == warned


def test_work_that_would_be_killed_is_refused_unless_the_job_sets_a_limit(job, allow):
    allow(200)
    with pytest.raises(pipeline.ListOverlapError, match=r"350 rows needs about 0\.3GB .* only 0\.2GB"):
        pipeline.run("job.yaml")
    assert pipeline.run(job(memory_limit="200MB")).report["lists"]["a"]["rows"] == 200


def leave_no_memory(stage):
    """From this stage on, the system has no room for the stack of one more thread."""
    import resource

    from pipeline.common.console import Stages

    def reached(_, words):
        if words == stage:
            threading.stack_size(1 << 30)
            most = psutil.Process().memory_info().data + (1 << 29)
            resource.setrlimit(resource.RLIMIT_DATA, (most, most))

    Stages.__call__ = reached


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limit on a process's data")
def test_memory_that_the_system_refuses_is_no_fault(job):
    fault = partial(leave_no_memory, "Reading the lists")
    done = listoverlap("merge", "job.yaml", "--to", "mail.csv", status=1, fault=fault)
    assert "There is not enough memory" in done.err
    assert not Path("mail.csv").exists()


def test_an_error_while_cleaning_up_does_not_hide_the_lack_of_memory():
    with (
        duckdb.connect(config={"memory_limit": "10MB"}) as db,
        pytest.raises(duckdb.TransactionException) as caught,
    ):
        try:
            db.sql("SELECT list(range) FROM range(10_000_000)").fetchall()
        finally:
            db.execute("ROLLBACK")
    assert "not enough memory" in machine_trouble(caught.value)
    assert machine_trouble(RuntimeError("anything else")) is None
