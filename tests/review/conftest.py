import csv
import json

import numpy as np
import pytest

from pipeline.review.storage import Item, Queue, ShownRecord, pack_bands, write_queue

AWKWARD_IDS = ["007", "7", "1234567890123456", "1234567890123457", "=1+1", "Zoë-Ł", "3-4", "1E5"]


def _shown(list_index, id, name):
    return ShownRecord(list_index, id, f"digest of {name}", {"full_name": name, "postcode": "02134"})


@pytest.fixture
def shown():
    return _shown


@pytest.fixture
def make_queue(tmp_path):
    """A run folder with only a queue. Each record has two candidates on `b` and one on its own list."""

    def make(name="run", *, ids=None, rematch=0.0, run="0123abcd", entity="person"):
        ids = ids or [f"a{number}" for number in range(4)]
        items = tuple(
            Item(
                number,
                _shown(0, id, f"Zoë O’Neil {number}"),
                (
                    _shown(1, f"{id}0", f"Zoe ONeil {number}"),
                    _shown(1, f"b{number}", f'=HYPERLINK("x");@sum, {number}'),
                    _shown(0, f"c{number}", f"Łukasz\nNeil {number}"),
                ),
                lot=number / len(ids),
            )
            for number, id in enumerate(ids)
        )
        folder = tmp_path / name
        folder.mkdir()
        bands = pack_bands(np.arange(20, dtype=np.int32) % 2)
        write_queue(folder, Queue(run, entity, ("a", "b"), rematch, ("low", "high"), bands, items))
        return folder

    return make


@pytest.fixture
def awkward_run(make_queue):
    return make_queue(ids=AWKWARD_IDS)


class Sheets:
    @staticmethod
    def read(path):
        with path.open(encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))

    @staticmethod
    def write(path, rows, encoding="utf-8", delimiter=","):
        with path.open("w", encoding=encoding, errors="replace", newline="") as file:
            writer = csv.DictWriter(file, rows[0], delimiter=delimiter)
            writer.writeheader()
            writer.writerows(rows)
        return path


@pytest.fixture(scope="session")
def sheets():
    return Sheets


GIVEN = ["Alice", "Bernard", "Chloe", "Dmitri", "Esther", "Farid", "Grace", "Hamish", "Ingrid", "Jamal"]
SURNAMES = ["Abbott", "Brennan", "Castillo", "Dufresne", "Eriksen", "Fairley", "Gupta", "Holloway", "Ivanov"]
STREETS = ["Alder Road", "Birch Lane", "Cedar Street", "Dock Avenue", "Elm Court", "Fern Way", "Gorse Drive"]


def _write_job(folder, *, note="", **settings):
    """Two lists of 60 that share 30 people. An id is the list's name and the person's number."""
    for name, numbers in {"a": range(60), "b": range(30, 90)}.items():
        rows = [
            {
                "id": f"{name}{n}",
                "name": f"{GIVEN[n % 10]} {SURNAMES[n % 9]}{note}",
                "address": f"{n * 7 + 1} {STREETS[n % 7]}",
                "zip": f"0{2100 + n * 3}",
            }
            for n in numbers
        ]
        Sheets.write(folder / f"{name}.csv", rows)
    columns = {"full_name": "name", "address": "address", "postcode": "zip"}
    lists = {name: {"path": f"{name}.csv", "id": "id", "columns": columns} for name in "ab"}
    (folder / "job.yaml").write_text(json.dumps({"lists": lists} | settings))
    return folder / "job.yaml"


@pytest.fixture(scope="session")
def write_job():
    return _write_job


@pytest.fixture(scope="session")
def listoverlap():
    """Runs a command in this process, and returns what it printed."""

    def call(*arguments):
        from typer.testing import CliRunner

        from pipeline.cli.app import app

        result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout

    return call
