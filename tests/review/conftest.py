import csv

import numpy as np
import pytest

from pipeline.review.queue_file import Item, Queue, pack_bands, write_queue
from pipeline.review.shortlist import ShownRecord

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
