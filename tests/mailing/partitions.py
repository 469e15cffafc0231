"""Lists and settings that take a short merge through several partitions."""

import random

from pipeline.stages import sample
from pipeline.stages.partitioned import sizes
from tests.match.worlds import NAME_AND_ADDRESS, mistyped, people, person

ROLES = (*NAME_AND_ADDRESS, "email")


def cut_small(monkeypatch, *, pairs, rows):
    """The model is trained on a part of each list, as it is on long ones."""
    monkeypatch.setattr(sample, "TRAINING_ROWS", 400)
    at_once = {"keys_at_once": rows, "pairs_at_once": rows * 5, "edges_at_once": rows // 2}
    small = sizes.Sizes(rows_in_memory=0, partition_pairs=pairs, batch_rows=rows, **at_once)
    monkeypatch.setattr(sizes, "USUAL_SIZES", small)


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
