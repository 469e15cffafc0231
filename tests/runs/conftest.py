import json
import random
from pathlib import Path

import pytest


def write_list(path, people):
    """Person n has the same invented name and address on every list."""
    lines = ["id,first_name,last_name,address,zip"]
    for place, person in enumerate(people):
        rng = random.Random(person)
        given, surname, street = (
            "".join(rng.choice("bdfgklmnprstvz") + rng.choice("aeiou") for _ in range(4)).title()
            for _ in range(3)
        )
        address = f"{rng.randrange(1, 900)} {street} St,{rng.randrange(20000, 90000)}"
        lines.append(f"p{person}-{place},{given},{surname},{address}")
    Path(path).write_text("\n".join(lines) + "\n")


@pytest.fixture
def make_list():
    return write_list


@pytest.fixture
def job(tmp_path, monkeypatch):
    """In the current folder: a.csv with 200 people, b.csv with 150, 50 of them shared, and a job's maker."""
    monkeypatch.chdir(tmp_path)
    write_list("a.csv", range(200))
    write_list("b.csv", range(150, 300))

    def write(**keys):
        lists = {name: {"path": f"{name}.csv", "id": "id"} for name in "ab"}
        Path("job.yaml").write_text(json.dumps({"lists": lists, "matcher": {"kind": "exact"}, **keys}))
        return Path("job.yaml")

    write()
    return write
