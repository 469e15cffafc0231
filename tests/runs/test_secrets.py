"""A password, or the value of a variable, reaches no message and no file. The credentials are made up."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import pipeline
from pipeline.common.passwords import holds_password, holds_secret
from pipeline.config.variables import conceal_connections, reveal_connections
from tests.runs.harness import listoverlap

URLS = [
    f"postgresql://{login}@127.0.0.1:1/crm"
    for login in (
        "ann:hunter2",
        "ann@corp:hunter2",
        "ann%40corp:hunter2",
        "ann%20lee:hunter2",
        "ann@corp:1/x.hunter2",
        "ann:a hunter2",
    )
] + [
    "postgres://ann:hunter2@127.0.0.1:1",
    "postgresql://127.0.0.1:1/crm?user=ann&password=hunter2",
    "host=127.0.0.1 port=1 password=hunter2",
]


@pytest.mark.parametrize(
    "setting", ["sslpassword", "ssl%70assword", "oauth_client_secret", "scram_client_key"]
)
def test_every_setting_that_the_driver_keeps_secret_is_refused(job, setting):
    pytest.importorskip("psycopg")
    job(lists={"b": {"database": f"postgresql://127.0.0.1:1/crm?sslmode=require&{setting}=hunter2"}})
    with pytest.raises(pipeline.JobError, match="pg_service") as raised:
        pipeline.run("job.yaml")
    assert "hunter2" not in str(raised.value)
    assert not holds_secret("postgresql://127.0.0.1:1/crm?sslmode=require&sslkey=client.key&passfile=a")


def stored():
    return b"".join(path.read_bytes() for path in Path("listoverlap-runs").rglob("*") if path.is_file())


@pytest.mark.parametrize("url", URLS)
def test_a_password_is_refused_wherever_a_job_holds_it(job, monkeypatch, url):
    monkeypatch.setenv("URL", url)
    specs = [{"database": url, "table": "t"}, {"database": "${URL}", "table": "t"}, {"path": url}, url, [url]]
    jobs = [{"lists": {"b": spec}} for spec in specs] + [{"lists": {url: {"path": "b.csv"}}}, {"entity": url}]
    calls = [(("job.yaml",), keys) for keys in jobs]
    calls += [((url,), {}), (("a.csv", url), {}), (({"a": "a.csv", "b": Path(url)},), {})]
    for sources, keys in calls:
        with pytest.raises(pipeline.JobError, match="password") as raised:
            pipeline.run(*sources, **keys)
        assert "hunter2" not in f"{raised.value} {raised.value!r}"


@pytest.mark.parametrize(
    "words",
    ["run a.csv {}", "report job.yaml {}", "{}", "run job.yaml --set lists.b.database={}", "init --out={}"],
)
def test_a_password_is_refused_as_an_argument(job, words):
    done = listoverlap(*words.format(URLS[1]).split(), status=2)
    assert "password" in done.err
    assert "hunter2" not in done.err


@pytest.mark.parametrize(
    "text",
    [
        "postgresql://ann@corp@127.0.0.1:5432/crm",
        "postgresql://127.0.0.1:5432/crm?user=ann@corp",
        "postgresql://ann@[::1]:5432/crm",
        r"C:\lists\10:30 ann@corp.csv",
        "donors:ann@example.org",
    ],
)
def test_other_text_is_no_password(text):
    assert not holds_password(text)


@pytest.mark.parametrize("secret", ["hunter2", "q7Zx"])
def test_a_variable_in_a_query_is_stored_nowhere(job, monkeypatch, secret):
    with closing(sqlite3.connect("crm.db")) as db:
        db.executescript("CREATE TABLE t (first_name, last_name); INSERT INTO t VALUES ('Ann', 'Lee');")
    monkeypatch.setenv("KEY", secret)
    query = "SELECT *, length('${KEY}') FROM t WHERE last_name <> 'key${KEY}'"
    job(lists={"a": {"path": "a.csv"}, "b": {"path": "crm.db", "query": query}}, review={"size": 10})
    assert pipeline.run("job.yaml").report["job"]["lists"]["b"]["query"] == query
    assert secret.encode() not in stored()
    monkeypatch.delenv("KEY")
    listoverlap("review", "extend", "job.yaml", "--by", "5")


def test_a_stored_job_is_made_whole_again_from_the_environment(monkeypatch):
    job = {"lists": {"a": {"query": "SELECT 'xs3cret'"}}, "spark": {"spark.some.key": "s3cret"}}
    kept = conceal_connections(job, {"KEY": "s3cret"})
    assert "s3cret" not in str(kept)
    with pytest.raises(pipeline.JobError, match="variable KEY"):
        reveal_connections(kept)
    monkeypatch.setenv("KEY", "s3cret")
    assert reveal_connections(kept) == job
