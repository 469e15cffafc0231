"""Writes a release's history.tar.xz and surface.json. It must run on that release's code: see README.md."""

import json
import os
import re
import shutil
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

from pipeline.demo.lists import make_lists
from tests.release import surface
from tests.release.driving import (
    CODE,
    FIRST,
    HERE,
    Row,
    answered,
    command,
    decisions,
    document,
    read_sheet,
    runs_of,
    served,
    write_sheet,
)

LISTS = """\
lists:
  subscribers: {path: subscribers.csv, id: customer_no}
  prospects: {path: prospects.csv, id: id}
"""
WEEKLY = """\
sample: {size: 300, seed: 7}
review: {size: 160, rematch: 0.2}
checks:
  - {overlap: [subscribers, prospects], share_of: prospects, below: 0.9}
  - {overlap: [subscribers, prospects], change_within: 0, risk: 0.001}
  - {rows: prospects, above: 100}
output: {keep: 2, pairs: csv}
"""
TUNED = """\
sample: {size: all}
population: true
matcher:
  comparisons:
    email: {ignore: true}
    surname: {levels: [0.9, 0.75]}
  blocking: [[email], [surname, postcode], [birth_date, initial], [house, street]]
  max_pairs: 200000
"""
# Without email addresses and birth dates, more pairs are in doubt.
MAILING = """\
  opted_out: {path: opted_out.csv, id: id, use: suppress}
sample: {size: all}
matcher:
  comparisons:
    email: {ignore: true}
    birth_date: {ignore: true}
"""
ROUTES = {
    "GET": ["/", "/review.css", "/review.js", "/icon.svg"],
    "POST": ["/next", "/decide", "/undo", "/search"],
}
# The ways in which the releases spell a warning's code.
WARNING = re.compile(
    r'(?:"code": |code=|warnings\[|_set_aside\(loaded, \S+ )"(\w+)"'
    r'|\("(em_\w+|few_matches_to_train|many_matches_unseen|names_only)",'
)


def make_history(release: str, folder: Path, scratch: Path) -> None:
    lists = make_lists(folder, 600, overlap=0.3, birth_dates=True)
    truth, prospects = lists.truth, read_sheet(lists.paths["prospects"])
    # After the first release, a half-answered review leaves any upper limit undecided.
    weekly = WEEKLY if release == FIRST else WEEKLY.replace("below: 0.9", "above: 0.02")
    Path("weekly.yaml").write_text(LISTS + weekly)
    Path("tuned.yaml").write_text(LISTS + TUNED)

    # The prospects grow from run to run. The first run is pruned into history.json by the third.
    write_sheet(lists.paths["prospects"], prospects[:560])
    command("run", "weekly.yaml", "--set", "review=null")
    write_sheet(lists.paths["prospects"], prospects[:580])
    command("run", "weekly.yaml")
    rows = answer_some(runs_of(folder, "weekly")[-1], scratch, truth, "Ann", 70)
    rows[3]["decision"] = "unsure"
    write_sheet(scratch / "corrected.csv", rows)
    command("review", "import", "weekly.yaml", scratch / "corrected.csv")
    command("report", "weekly.yaml")

    write_sheet(lists.paths["prospects"], prospects)
    command("run", "weekly.yaml")
    latest = runs_of(folder, "weekly")[-1]
    answer_some(latest, scratch, truth, "Ben", 45)
    answer_some(latest, scratch, truth, "Cy", 5, round="rematch")
    replies = use_page(release, latest, truth)
    command("review", "export", latest, "outstanding.csv")
    command("report", latest)
    command("run", "tuned.yaml")

    command("plan", "screening", "prospects.csv", "--checks", "opted_out,deceased", "--size", 80)
    write_sheet(Path("screening.csv"), [screened(row) for row in read_sheet(Path("screening.csv"))])

    expected = {
        "overlap": lists.overlaps["prospects&subscribers"],
        "history": document("history", "weekly.yaml"),
        "decisions": {
            run.name: {round: decisions(run, scratch, round) for round in ("first", "rematch")}
            for run in runs_of(folder, "weekly")
        },
        "screening": document("estimate", "screening", "screening.csv"),
        "replies": replies,
    }
    if release != FIRST:
        expected |= make_mailing(folder, scratch, truth, prospects)
    Path("expected.json").write_text(json.dumps(expected, indent=1) + "\n")


def make_mailing(folder: Path, scratch: Path, truth: Path, prospects: list[Row]) -> dict[str, Any]:
    """A run with half of its doubtful pairs decided, a merge that obeys them, and an explanation."""
    write_sheet(Path("opted_out.csv"), prospects[:40])
    Path("mailing.yaml").write_text(LISTS + MAILING)
    command("run", "mailing.yaml")
    (run,) = runs_of(folder, "mailing")
    sheet = scratch / "doubtful.csv"
    command("review", "export", run, sheet, "--doubtful")
    rows = read_sheet(sheet)
    write_sheet(sheet, answered(rows[::2], truth, "Flo"))
    command("review", "import", run, sheet)
    command("review", "export", run, "doubtful.csv", "--doubtful")
    ends = [f"{rows[0][side + 'list']}:{rows[0][side + 'id']}" for side in ("", "candidate_")]
    return {
        "doubtful": decisions(run, scratch, "first", "--doubtful"),
        "merge": document("merge", "mailing.yaml", "--to", "mail.csv", "--dropped", "dropped.csv"),
        "explanation": document("explain", run, *ends),
    }


def answer_some(
    run: Path, scratch: Path, truth: Path, reviewer: str, records: int, round: str = "first"
) -> list[Row]:
    sheet = scratch / f"{reviewer}.csv"
    command("review", "export", run, sheet, "--round", round, "--reviewer", reviewer)
    rows = read_sheet(sheet)
    first = list(dict.fromkeys(row["id"] for row in rows))[:records]
    rows = answered([row for row in rows if row["id"] in first], truth, reviewer)
    write_sheet(sheet, rows)
    command("review", "import", run, sheet)
    return rows


def use_page(release: str, run: Path, truth: Path) -> dict[str, list[str]]:
    """Decide four records, one after a search, and undo the last. Returns the keys of each reply."""
    entity = {row["id"]: row["entity"] for row in read_sheet(truth)}
    with served(run) as page:
        replies = {"/next": page.post("/next", reviewer="Di")}
        task = replies["/next"]["task"]
        replies["/search"] = page.post("/search", record=task["record"], text="Smith")
        offered = {each["id"] for each in task["candidates"]}
        hit = next(each for each in replies["/search"]["hits"] if each["id"] not in offered)
        found = [{"list_index": hit["list_index"], "id": hit["id"], "answer": "unsure"}]
        for _ in range(4):
            same = entity[task["subject"]["id"]]
            answers = [
                {
                    "list_index": c["list_index"],
                    "id": c["id"],
                    "answer": "yes" if entity[c["id"]] == same else "no",
                }
                for c in task["candidates"]
            ]
            replies["/decide"] = page.post(
                "/decide", reviewer="Di", record=task["record"], answers=answers + found
            )
            task, found = replies["/decide"]["task"], []
        replies["/undo"] = page.post("/undo", reviewer="Di")
        if release != FIRST:
            replies["/standing"] = page.post("/standing")
    return {
        route: sorted(path for path in surface.paths_in(reply) if ".cells." not in path)
        for route, reply in replies.items()
    }


def screened(row: Row) -> Row:
    """Invented answers, with the last few rows left blank."""
    draw = int(row["draw"])
    for check in re.findall(r"\w+", row["order"]) if draw <= 74 else ():
        hit = draw % {"opted_out": 3, "deceased": 5}[check] == 0
        row[f"on_{check}"] = "yes" if hit else "no"
        if hit:
            break
    return row


def commands(words: tuple[str, ...] = ()) -> Iterator[tuple[str, dict[str, Any]]]:
    text = command(*words, "--help")
    sections = dict(re.findall(r"^(Arguments|Options|Commands):\n((?:  .*\n)+)", text, re.MULTILINE))
    about: dict[str, Any] = {"switches": [], "options": []}
    for names, value in re.findall(r"^  (-[\w-]+(?:, -[\w-]+)*)( \S)?", sections["Options"], re.MULTILINE):
        about["options" if value else "switches"] += names.split(", ")
    about["arguments"] = re.findall(r"^  (\S+)", sections.get("Arguments", ""), re.MULTILINE)
    about["choices"] = sorted({c for each in re.findall(r"<(\w+(?:\|\w+)+)>", text) for c in each.split("|")})
    about["required"] = text.count("required]")
    yield " ".join(words), about
    for name in re.findall(r"^  (\S+)", sections.get("Commands", ""), re.MULTILINE):
        yield from commands((*words, name))


def make_surface(release: str) -> dict[str, Any]:
    source = "".join(path.read_text(encoding="utf-8") for path in (CODE / "pipeline").rglob("*.py"))
    packages, schemas, routes = ["pipeline", "estimation"], ["job", "report", "history"], ROUTES
    if release != FIRST:
        packages.append("listoverlap")
        schemas.append("merge")
        routes = ROUTES | {"POST": [*ROUTES["POST"], "/standing"]}
    names = [f"{package}.{name}" for package in packages for name in import_module(package).__all__]
    names += ["pipeline.cli.main", "pipeline.demo.lists.make_lists"]
    if release != FIRST:
        names += [f"listoverlap.Run.{method}" for method in ("explain", "compare", "score")]
    return {
        "commands": dict(commands()),
        **{name: surface.schema_keys(name) for name in schemas},
        "warnings": {"codes": sorted({"".join(found) for found in WARNING.findall(source)})},
        "routes": routes,
        "python": {name: surface.python_name(name) for name in names},
    }


def one_entry_a_line(release: str, sections: dict[str, Any]) -> str:
    parts = [f' "commit": "{release}"']
    for name, entries in sections.items():
        lines = ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        parts.append(f' "{name}": {{\n{lines}\n }}')
    return "{\n" + ",\n".join(parts) + "\n}\n"


def without_owner(member: tarfile.TarInfo) -> tarfile.TarInfo:
    member.uid, member.gid, member.uname, member.gname = 0, 0, "", ""
    return member


def main(release: str, folder: Path) -> None:
    (HERE / release).mkdir(exist_ok=True)
    (HERE / release / "surface.json").write_text(one_entry_a_line(release, make_surface(release)))
    folder.mkdir(parents=True)
    try:
        os.chdir(folder)
        with tempfile.TemporaryDirectory() as scratch:
            make_history(release, folder, Path(scratch))
        with tarfile.open(HERE / release / "history.tar.xz", "w:xz", preset=9) as archive:
            archive.add(folder, "example", filter=without_owner)
    finally:
        shutil.rmtree(folder)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]).absolute())
