import os

import pytest

from pipeline.common.errors import ListOverlapError
from pipeline.engines.spark.session import check_installed, stop_session


@pytest.fixture(scope="session")
def spark():
    """The job's `spark` settings. Equal settings share one session, with two executor processes."""
    try:
        check_installed()
    except ListOverlapError:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("needs Java 17 and the spark extra")
    yield {
        "spark.master": "local-cluster[2,1,1024]",
        "spark.listoverlap.partitionRows": "4000",
        "spark.task.maxFailures": "1",
    }
    stop_session()
