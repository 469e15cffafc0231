"""Mistakes that are caught before Spark starts, or as it does."""

import subprocess
import sys

import pytest

import pipeline
from pipeline.common.errors import JobError, ListOverlapError
from pipeline.engines.spark.session import check_settings

LOCAL = {"spark.master": "local[2]"}


@pytest.fixture
def run(tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.csv").write_text("first name,surname\nAnn,Lee\n")
    return lambda spark: pipeline.run(
        tmp_path / "a.csv", tmp_path / "b.csv", out=tmp_path / "run", spark=spark
    )


@pytest.mark.parametrize(
    ("spark", "words"),
    [
        ({}, "`spark.master` must say where"),
        ({"spark.master": "locale[2]"}, "`spark.master` must say where"),
        ({"master": "local"}, "'master' is not a Spark setting"),
        ({"spark.master": "sc://localhost"}, "Spark Connect is not supported"),
        (LOCAL | {"spark.listoverlap.partitionRows": "0"}, "must be a number of rows"),
    ],
)
def test_wrong_settings(run, spark, words):
    with pytest.raises(JobError, match=words):
        run(spark)


@pytest.mark.parametrize(
    "secret",
    [
        {"spark.authenticate.secret": "hunter2"},
        {"spark.ssl.keyStorePassword": "hunter2"},
        {"spark.hadoop.fs.s3a.access.key": "hunter2"},
        {"spark.executorEnv.API_TOKEN": "hunter2"},
        {"spark.kubernetes.driverEnv.DB_SECRETS": "hunter2"},
        {"spark.hadoop.fs.azure.account.key.myname": "hunter2"},
        {"spark.driver.extraJavaOptions": "-Dproxy.password=hunter2"},
        {"spark.executorEnv.PROXY": "http://ann:hunter2@localhost"},
    ],
)
def test_a_secret_is_refused_and_kept_nowhere(run, tmp_path, secret):
    with pytest.raises(JobError, match=r"spark-defaults\.conf") as caught:
        run(LOCAL | secret)
    assert "hunter2" not in str(caught.value)
    assert not [path for path in tmp_path.rglob("*") if path.is_file() and b"hunter2" in path.read_bytes()]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("spark.kubernetes.container.image.pullSecrets", "registry-login"),
        ("spark.kubernetes.executor.secrets.db-password", "/etc/secrets"),
        ("spark.kubernetes.driver.secretKeyRef.DB_PASSWORD", "database:password"),
        ("spark.kubernetes.kerberos.tokenSecret.name", "hadoop-tokens"),
        ("spark.kubernetes.kerberos.tokenSecret.itemKey", "tokens"),
        ("spark.kubernetes.authenticate.oauthTokenFile", "/run/token"),
        ("spark.kerberos.renewal.credentials", "ccache"),
        ("spark.authenticate.secretBitLength", "512"),
        ("spark.executorEnv.SECRET_NAME", "lists"),
    ],
)
def test_a_setting_that_only_names_a_secret_is_passed_on(name, value):
    assert check_settings(LOCAL | {name: value}).conf[name] == value


def test_only_a_local_master_is_bound_to_loopback():
    assert check_settings(LOCAL).conf["spark.driver.bindAddress"] == "127.0.0.1"
    assert "spark.driver.bindAddress" not in check_settings({"spark.master": "yarn"}).conf


def test_without_pyspark(run, monkeypatch):
    monkeypatch.setattr("pipeline.engines.spark.session.find_spec", lambda name: None)
    with pytest.raises(ListOverlapError, match="again with its `spark` extra"):
        run(LOCAL)


def test_without_java(run, monkeypatch, tmp_path):
    monkeypatch.setattr("pipeline.engines.spark.session.find_spec", lambda name: name)
    monkeypatch.setenv("JAVA_HOME", str(tmp_path))
    with pytest.raises(ListOverlapError, match="no Java in the folder that JAVA_HOME names"):
        run(LOCAL)


def test_a_setting_that_stops_java_is_explained(run, installed, tmp_path):
    # In a process of its own, to leave the other tests' session running.
    job = (
        f"lists: {{a: {{path: a.csv}}, b: {{path: b.csv}}}}\nspark: {LOCAL | {'spark.driver.memory': 'lots'}}"
    )
    (tmp_path / "job.yaml").write_text(job)
    command = [sys.executable, "-m", "pipeline", "run", tmp_path / "job.yaml", "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith("Error: Spark did not start: Invalid maximum heap size")
