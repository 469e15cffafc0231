"""How many people a merge mails twice, loses or fails to suppress, on invented lists whose truth is known.

python -m benchmarks.mailing [ROWS ...]
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd

import listoverlap
from pipeline.demo.lists import make_lists

LIMITS = (None, 0.5)
"""For `matcher.possible`. None leaves the default."""


def campaign(folder, rows):
    """A house file, and a second list of which a quarter asks not to be mailed and the rest is rented."""
    made = make_lists(folder, rows)
    house, other = (pd.read_csv(path, dtype=str) for path in made.paths.values())
    refusers = other.sample(frac=0.25, random_state=1)
    return house, other.drop(refusers.index), refusers, pd.read_csv(made.truth).set_index("id")["entity"]


def score(house, rented, refusers, entity, limit):
    ours, theirs, barred = (set(entity[frame.iloc[:, 0]]) for frame in (house, rented, refusers))
    keys = {} if limit is None else {"matcher": {"possible": limit}}
    merged = listoverlap.merge({"house": house, "rented": rented}, suppress=refusers, **keys)
    mailed, wanted = entity[merged["source_id"]], (ours | theirs) - barred
    leaked, slipped = len(set(mailed) & barred), merged.attrs["summary"]["slipped_through"]
    return [
        f"{mailed.duplicated().sum() / len(wanted):.1%}",
        f"{len(wanted - set(mailed)) / len(wanted):.1%}",
        f"{leaked / len((ours | theirs) & barred):.1%}",
        f"{leaked:,}",
        "{value:,.0f} ({low:,.0f} to {high:,.0f})".format(**slipped),
    ]


if __name__ == "__main__":
    print("| Rows a list | Limit | Mailed twice | Lost | Slipped through | As a count | Estimated |")
    print("|--:|---|--:|--:|--:|--:|---|")
    for rows in map(int, sys.argv[1:] or ("20000", "100000")):
        with tempfile.TemporaryDirectory() as scratch:
            lists = campaign(Path(scratch), rows)
        for limit in LIMITS:
            print(f"| {rows:,} | {limit or 'default'} | {' | '.join(score(*lists, limit))} |", flush=True)
