import os
import sys

import pytest

from pipeline.common.errors import ListOverlapError
from pipeline.engines.spark.session import check_installed, stop_session
from tests.spark.cluster import LOOPBACK, QUICK_JAVA, standalone_cluster


@pytest.fixture(scope="session")
def installed():
    try:
        check_installed()
    except ListOverlapError:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("needs Java 17 and the spark extra")


@pytest.fixture(scope="session")
def cluster(installed):
    if sys.platform != "linux":
        pytest.skip("the cluster is started only on Linux")
    with standalone_cluster() as running, pytest.MonkeyPatch.context() as patch:
        patch.setenv("SPARK_LOCAL_IP", LOOPBACK)
        yield running
        stop_session()


@pytest.fixture(scope="session")
def spark(cluster):
    """The job's `spark` settings. Equal settings share one session."""
    return {
        "spark.master": cluster.url,
        "spark.pyspark.python": str(cluster.python),
        "spark.driver.host": LOOPBACK,
        "spark.driver.bindAddress": LOOPBACK,
        "spark.driver.defaultJavaOptions": QUICK_JAVA,
        "spark.executor.defaultJavaOptions": QUICK_JAVA,
        "spark.listoverlap.partitionRows": "4000",
        "spark.task.maxFailures": "1",
    }


@pytest.fixture
def shared(cluster, request):
    """A folder whose lists the executors can read. As another user, they cannot read `tmp_path`."""
    folder = cluster.shared / request.node.name
    folder.mkdir()
    return folder
