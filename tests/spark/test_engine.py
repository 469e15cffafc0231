"""Whole runs on a cluster, against the same jobs on DuckDB."""

import json
import os
import signal
import sqlite3
from contextlib import closing, suppress

import duckdb
import numpy as np
import psutil
import pytest

import pipeline
from pipeline.common.errors import DataError
from pipeline.config.schema import Job
from pipeline.demo.lists import make_lists
from pipeline.engines.choice import open_engine
from pipeline.engines.spark.engine import release
from pipeline.engines.spark.session import check_settings, get_session
from pipeline.ingest.laying_out import lay_out_lists
from pipeline.results.store import create_store, load_arrays, load_findings, open_store
from pipeline.review.queue import Extension, extend_review
from pipeline.review.storage import read_queue
from pipeline.review.stored_lists import search_list
from tests.cleaning.exports import export
from tests.match.worlds import write_csv

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("spark")]


@pytest.fixture(scope="module")
def demo(cluster):
    # More rows than the matcher trains on, or the lists would be fetched whole.
    return make_lists(cluster.shared, 11_000)


def run_both(folder, spark, lists, **keys):
    """Returns the two run folders, and who read each list."""
    paths = {name: spec["path"] for name, spec in lists.items()}
    specs = {name: spec | {"path": str(spec["path"])} for name, spec in lists.items()}
    here = pipeline.run(paths, out=folder / "here", lists=specs, **keys)
    there = pipeline.run(paths, out=folder / "there", lists=specs, spark=spark, **keys)
    reports = [json.loads((run.folder / "report.json").read_text()) for run in (here, there)]
    read_by = [about["input"].pop("read_by") for about in reports[1]["lists"].values()]
    assert reports[1]["job"].pop("spark") == spark
    for report in reports:
        del report["run"], report["trend"]
    assert reports[1] == reports[0]
    assert min(overlap["matcher_only"]["value"] for overlap in reports[0]["overlaps"].values()) > 0
    with open_store(here.folder) as ours, open_store(there.folder) as theirs:
        rows = [load_arrays(db, "sampled_rows")["row"] for db in (ours, theirs)]
    assert np.array_equal(*rows)
    assert read_queue(there.folder) == read_queue(here.folder)
    return here.folder, there.folder, read_by


def test_text_with_ids_gives_the_same_run(spark, demo, tmp_path, capfd):
    clean, dirty = demo.paths["subscribers"], tmp_path / "dirty.csv"
    lines = demo.paths["prospects"].read_bytes().splitlines(keepends=True)
    lines[9000:9000] = [b"too," * 20 + b"many\n", b"\n", lines[0]]
    dirty.write_bytes(b"".join(lines))
    lists = {"a": {"path": clean, "id": "customer_no"}, "b": {"path": dirty, "id": "id"}}
    interrupt = signal.getsignal(signal.SIGINT)

    here, there, read_by = run_both(tmp_path, spark, lists, sample={"size": 1500}, review={"size": 30})

    assert read_by == ["executors", "driver"]
    assert (there / "set-aside-b.csv").read_bytes() == (here / "set-aside-b.csv").read_bytes()
    assert sorted(path.name for path in there.iterdir()) == sorted(path.name for path in here.iterdir())
    assert capfd.readouterr() == ("", "")
    assert signal.getsignal(signal.SIGINT) is interrupt
    context = get_session(check_settings(spark)).sparkContext
    assert context.uiWebUrl is None
    assert len(context._jsc.sc().statusTracker().getExecutorInfos()) == 1 + 2


def test_stratified_parquet_without_ids_gives_the_same_run_and_reopens(spark, demo, shared, tmp_path):
    def write(name, query):
        duckdb.sql(f"COPY ({query}) TO '{shared / name}' (ROW_GROUP_SIZE 2048)")

    a, b = (f"read_csv('{path}', all_varchar = true)" for path in demo.paths.values())
    write("a-1.parquet", f"SELECT * EXCLUDE (customer_no) FROM {a}")
    # Identical rows in different partitions, and a partition shorter than any list of neighbours.
    write("a-2.parquet", f"SELECT * EXCLUDE (customer_no) FROM {a} LIMIT 7")
    write("b.parquet", f"SELECT * EXCLUDE (id) FROM (FROM {b} UNION ALL (FROM {b} LIMIT 500))")
    lists = {"a": {"path": shared / "a-*.parquet"}, "b": {"path": shared / "b.parquet"}}
    sample = {"size": 3000, "seed": 5, "stratify_by": "surname_initial"}

    here, there, read_by = run_both(tmp_path, spark, lists, sample=sample, review={"size": 60})
    assert read_by == ["executors", "executors"]

    release()  # as in a later process
    for folder in (here, there):
        assert extend_review(folder, load_findings(folder), Extension(5)) == 5
    assert read_queue(there) == read_queue(here)
    assert search_list(there, 1, "mary smith") == search_list(here, 1, "mary smith") != []

    release()
    write("a-2.parquet", f"SELECT * EXCLUDE (customer_no) FROM {a} LIMIT 7 OFFSET 1")
    with pytest.raises(DataError, match=r"list a \(a-\*.parquet\) has changed since"):
        search_list(there, 1, "mary smith")
    (shared / "b.parquet").unlink()
    with pytest.raises(DataError, match=r"list b \(b.parquet\) cannot be read now"):
        extend_review(there, load_findings(there), Extension(5))


@pytest.fixture
def people(spark, tmp_path):
    """A function that loads a SQLite table with these rows, and the engine that holds it."""
    path = tmp_path / "people.db"
    job = Job.model_validate({"lists": {"a": {"path": path, "columns": {"surname": "name"}}}, "spark": spark})

    def load(names):
        with closing(sqlite3.connect(path)) as source, source:
            source.executescript("DROP TABLE IF EXISTS people; CREATE TABLE people (name TEXT)")
            source.executemany("INSERT INTO people VALUES (?)", [[name] for name in names])
        layout = lay_out_lists(job.lists, {}, None)[0].layout
        engine.load(layout, job.lists["a"], None)
        return layout

    with (
        create_store(tmp_path, tmp_path) as db,
        open_engine(job, db, tmp_path, tmp_path) as engine,
    ):
        yield load, engine


def test_a_table_in_another_order_is_told_apart(people):
    load, engine = people
    load(["Okafor", "Lindqvist"])
    first = engine.lists[0]
    load(["Lindqvist", "Okafor"])
    assert engine.lists[0].loaded == first.loaded
    assert engine.lists[0].order != first.order


def test_the_cluster_listens_only_on_loopback_and_works_as_its_own_user(people, cluster):
    load, engine = people
    [(process, user)] = engine.scan_rows(load(["Okafor"]), lambda db, rows: (os.getpid(), os.geteuid()))
    assert user == cluster.user != 0
    assert {daemon.pid for daemon in cluster.daemons} & {
        above.pid for above in psutil.Process(process).parents()
    }
    hosts = set()
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            hosts |= {end.laddr.ip for end in child.net_connections() if end.status == psutil.CONN_LISTEN}
    assert {host.removeprefix("::ffff:") for host in hosts} == {"127.0.0.1"}


def test_a_list_from_the_driver_is_in_no_file_and_is_freed(people, spark, tmp_path):
    load, engine = people
    context = get_session(check_settings(spark)).sparkContext
    before = set(context._jsc.getPersistentRDDs())
    layout = load([f"Okafor{number}" for number in range(9000)])
    assert list(engine.scan_rows(layout, lambda db, rows: len(db.sql(f"FROM {rows}")))) == [3000] * 3
    holding = [path.name for path in tmp_path.rglob("*") if path.is_file() and b"Okafor" in path.read_bytes()]
    assert holding == ["people.db"]
    assert set(context._jsc.getPersistentRDDs()) - before
    engine.release_lists()
    assert not set(context._jsc.getPersistentRDDs()) - before


def test_the_driver_does_not_keep_what_it_has_sent(people, spark):
    _, engine = people
    java, megabyte = get_session(check_settings(spark)).sparkContext._jvm, 1 << 20

    def held():
        java.System.gc()
        return java.Runtime.getRuntime().totalMemory() - java.Runtime.getRuntime().freeMemory()

    before = held()
    values = (np.random.default_rng(seed).bytes(20 * megabyte) for seed in range(12))
    assert list(engine.map(len, values, 1)) == [20 * megabyte] * 12
    assert held() - before < 180 * megabyte


def test_a_failure_on_an_executor_quotes_no_record(people, capfd):
    load, engine = people
    layout = load(["Okafor"])
    with pytest.raises(DataError, match=r"fault on a Spark executor \(ConversionException") as caught:
        engine.scan_rows(layout, lambda db, rows: db.sql(f"SELECT c0::INTEGER FROM {rows}").fetchall())
    assert "Okafor" not in f"{caught.value} {capfd.readouterr()}"
    assert caught.value.__context__ is None


def test_derived_columns_and_line_items_give_the_same_run(spark, cluster, tmp_path):
    layout = "Name=name; House No=number; Street=street; ZIP=postcode; Member=user; Email={email}, {email2}"
    lists = {}
    for name, numbers in (("a", range(150)), ("b", range(90, 240))):
        cells = export(layout, numbers)
        rows = [dict(zip(cells, row, strict=True)) for row in zip(*cells.values(), strict=True)]
        items = [{"Email": row["Email"]} for row in rows[:20]]
        lists[name] = {"path": write_csv(tmp_path / f"{name}.csv", rows + items)}
    here, _, read_by = run_both(tmp_path, spark, lists, review={"size": 20})
    # These lists are private, so executors that run as another user get them from the driver.
    assert set(read_by) == {"executors" if cluster.user == os.geteuid() else "driver"}
    own = json.loads((here / "report.json").read_text())["lists"]["a"]
    assert (own["rejected"], own["columns"]["shared_member"]) == (20, "Member")
