import pandas as pd
import pytest

import listoverlap
from pipeline.demo.lists import make_lists


@pytest.fixture(scope="session")
def invented(tmp_path_factory):
    return make_lists(tmp_path_factory.mktemp("invented"), 1200, seed=3)


@pytest.fixture(scope="session")
def frames(invented):
    return {name: pd.read_csv(path, dtype=str) for name, path in invented.paths.items()}


@pytest.fixture(scope="session")
def result(invented, tmp_path_factory):
    out = tmp_path_factory.mktemp("result") / "run"
    return listoverlap.run(invented.paths, out=out, output={"pairs": "parquet"})
