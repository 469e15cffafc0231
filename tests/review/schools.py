"""Lists with a peculiarity that only their owner knows: a school and its annex are two."""

import json
import random

from tests.match.worlds import mistyped, write_csv
from tests.release.driving import command, read_sheet, write_sheet

SYLLABLES = [
    "bar",
    "cot",
    "den",
    "fal",
    "gor",
    "hal",
    "kin",
    "lum",
    "mor",
    "nev",
    "pol",
    "ros",
    "tam",
    "wick",
]
COLUMNS = {"organisation": "name", "address": "address", "city": "town"}


def write_schools(folder, seed=1, sites=700, **settings):
    """Returns the job file. An id is the list's name and the school's number."""
    rng, lists = random.Random(seed), {"a": [], "b": []}

    def word():
        return "".join(rng.choices(SYLLABLES, k=3)).title()

    for site in range(sites):
        name, place = (
            f"{word()} {word()} School",
            {"address": f"{rng.randint(1, 99)} {word()} Road", "town": word()},
        )
        for on in rng.choice(["a", "b", "ab", "ab"]):
            is_annex = rng.random() < 0.15
            written = mistyped(name, rng) if rng.random() < 0.2 else name
            lists[on].append(
                {"id": f"{on}{2 * site + is_annex}", "name": written + " Annex" * is_annex} | place
            )
    folder.mkdir(exist_ok=True)
    job = {
        name: {"path": write_csv(folder / f"{name}.csv", rows).name, "id": "id", "columns": COLUMNS}
        for name, rows in lists.items()
    }
    (folder / "job.yaml").write_text(json.dumps({"lists": job, "entity": "organisation"} | settings))
    return folder / "job.yaml"


def shared(job):
    one, other = ({row["id"][1:] for row in read_sheet(job.with_name(f"{name}.csv"))} for name in "ab")
    return {(f"a{number}", f"b{number}") for number in one & other}


def truly(row):
    return "yes" if row["id"][1:] == row["candidate_id"][1:] else "no"


def answer_sheets(run, sheet, decide=truly, *, most=8, flags=()):
    """Returns each sheet's rows."""
    sheets = []
    while len(sheets) < most:
        command("review", "export", run, sheet, "--force", *flags)
        if not (rows := read_sheet(sheet)):
            break
        write_sheet(sheet, [row | {"decision": decide(row), "reviewer": "Ann"} for row in rows])
        command("review", "import", run, sheet)
        sheets.append(rows)
    return sheets


def merged_links(job, *more):
    command(
        "merge",
        job,
        "--to",
        job.with_name("mail.csv"),
        "--dropped",
        dropped := job.with_name("dropped.csv"),
        *more,
    )
    return {(row["gave_way_to_id"], row["source_id"]) for row in read_sheet(dropped) if row["gave_way_to_id"]}
