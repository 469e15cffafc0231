"""Lists and settings that take a short merge through several partitions."""

import random

from matchers.fellegi_sunter import whole_lists
from pipeline.stages import sample
from pipeline.stages.partitioned import cleaned, keys, matching
from pipeline.stages.partitioned import pairs as dealing
from tests.match.worlds import NAME_AND_ADDRESS, mistyped, people, person

ROLES = (*NAME_AND_ADDRESS, "email")


def cut_small(monkeypatch, *, pairs, rows):
    """The model is trained on a part of each list, as it is on long ones."""
    monkeypatch.setattr(matching, "MOST_ROWS_IN_MEMORY", 0)
    monkeypatch.setattr(sample, "TRAINING_ROWS", 400)
    monkeypatch.setattr(dealing, "PARTITION_PAIRS", pairs)
    monkeypatch.setattr(cleaned, "BATCH_ROWS", rows)
    monkeypatch.setattr(whole_lists, "EDGES_AT_ONCE", rows // 2)
    for module in (keys, dealing):
        monkeypatch.setattr(module, "_AT_ONCE", rows * 5)


def crowded_lists():
    """With slips, repeats, housemates, initials that fit two of them, and a crowd of identical rows."""
    rng = random.Random(1)
    a, b = people(range(1200), ROLES), people(range(800, 2000), ROLES)
    for row in b[:150]:
        row |= {"surname": mistyped(row["surname"], rng), "email": ""}
    for row in a[:100]:
        a.append(row | {"id": f"again-{row['id']}"})
    for row in a[100:200]:
        housemate = row | {"email": "", "given_name": f"{row['given_name'][0]}ulvia"}
        a.append(housemate | {"id": f"housemate-{row['id']}"})
        b.append(housemate | {"id": f"initial-{row['id']}", "given_name": row["given_name"][0]})
    a += [person(5000, ROLES) | {"id": f"crowd-{number}"} for number in range(300)]
    return {"a": a, "b": b, "out": people(range(1100, 1300), ROLES)}
