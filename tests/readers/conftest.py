import csv
import io
from dataclasses import dataclass

import pytest

from pipeline.config.schema import ListSpec
from pipeline.ingest.readers import Loaded, connect, load, preview


@dataclass
class Result:
    loaded: Loaded
    records: list
    set_aside: list

    @property
    def codes(self):
        return [notice["code"] for notice in self.loaded.notices]


class People:
    header = ("id", "First name", "Last name", "Address", "City", "ZIP", "Email")

    def __init__(self, count=12):
        given = ["Ann", "José", "Wei", "Zoë", "Peter"]
        surnames = ["Müller", "O’Brien", "Null", "Na", "García", "Street", "Lee"]
        self.records = [
            (
                str(100 + i),
                given[i % 5],
                surnames[i % 7],
                f"{12 + i} Oak St" + (", Apt 4" if i % 5 == 0 else ""),
                ["Boston", "New York"][i % 2],
                f"{2134 + i:05}",
                f"u{i}@example.org" if i % 3 else None,
            )
            for i in range(count)
        ]

    def lines(self, **dialect):
        text = io.StringIO()
        csv.writer(text, lineterminator="\n", **dialect).writerows([self.header, *self.records])
        return text.getvalue().splitlines(keepends=True)

    def text(self, **dialect):
        return "".join(self.lines(**dialect))


@pytest.fixture
def people():
    return People()


@pytest.fixture
def many_people():
    return People(30_000)


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Load text, bytes or a path, and check that the preview shows the same records."""
    db = connect()

    def read(content=None, *, name="list.csv", frame=None, keep=None, **keys):
        folder = tmp_path_factory.mktemp("list")
        if isinstance(content, str | bytes):
            (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
            content = folder / name
        source = ListSpec(path=content, **keys)
        db.execute("DROP TABLE IF EXISTS t")
        loaded = load(db, "t", "donors", source, folder=folder / "run", frame=frame, keep=keep)
        rows = db.execute("SELECT rowid, * FROM t ORDER BY rowid").fetchall()
        assert [row[0] for row in rows] == list(range(loaded.rows))
        records = [row[1:] for row in rows]
        first = preview("donors", source, frame=frame, rows=50)
        assert first.header == loaded.header
        columns = first.columns if keep is None else [first.columns[place] for place in sorted(keep)]
        assert list(zip(*columns, strict=True)) == records[:50]
        set_aside = []
        for path in (folder / "run").glob("*"):
            assert path.name == loaded.input["set_aside_file"]
            with path.open(encoding="utf-8", newline="") as file:
                set_aside = list(csv.DictReader(file))
        assert len(set_aside) == loaded.rejected
        return Result(loaded, records, set_aside)

    yield read
    db.close()
