from functools import partial

import pytest

from tests.match.worlds import run_lists


@pytest.fixture(scope="session")
def run(tmp_path_factory):
    return partial(run_lists, tmp_path_factory.mktemp("matching"))
