"""Small invented lists, and what a run makes of them."""

import csv
import random
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from tempfile import mkdtemp

import pipeline
from pipeline.common.roles import ROLES
from pipeline.demo.population import MEN, WOMEN

NAME_AND_ADDRESS = ("given_name", "surname", "address", "postcode")
_GIVEN = [*MEN, *WOMEN]


def word(rng, syllables=3):
    return "".join(rng.choice("bdfgklmnprstvz") + rng.choice("aeiou") for _ in range(syllables)).title()


def person(number, roles=NAME_AND_ADDRESS):
    """The same for a number on every list, and unlike any other."""
    rng = random.Random(number)
    given, surname = rng.choice(_GIVEN), word(rng, 4)
    values = {
        "given_name": given,
        "middle_name": "",
        "surname": surname,
        "suffix": "",
        "full_name": f"{given} {surname}",
        "organisation": f"{surname} {rng.choice(['Dental', 'Bakery', 'Motors', 'Learning Center'])}",
        "address": f"{rng.randrange(1, 3000)} {word(rng)} {rng.choice(['St', 'Ave', 'Rd'])}",
        "postcode": str(20011 + 137 * rng.randrange(300)),
        "birth_date": f"{rng.randrange(1930, 2005)}-{rng.randrange(1, 13):02}-{rng.randrange(1, 29):02}",
        "email": f"{given[0]}.{surname}@post.example".lower(),
        "phone": f"{rng.randrange(201, 990)}-{rng.randrange(201, 990)}-{rng.randrange(1000, 9999)}",
    }
    return {"id": f"p{number}"} | {role: values[role] for role in roles}


def people(numbers, roles=NAME_AND_ADDRESS):
    return [person(number, roles) for number in numbers]


def two_lists(rows=200, shared=60, roles=NAME_AND_ADDRESS):
    """A shared person has one id on both lists."""
    return {"a": people(range(rows), roles), "b": people(range(rows - shared, 2 * rows - shared), roles)}


def couples(seed=1):
    """Of 1,500 couples on each list, 300 are on both at one address and 60 more have moved together.

    Names are common: there are 60 given names, and surnames follow Zipf's law.
    """
    rng = random.Random(seed)
    given_names = sorted({row["given_name"] for row in people(range(2000))})[:60]
    surnames = [row["surname"] for row in people(range(2000))]
    by_rank = [1 / rank for rank in range(5, 2005)]
    names = [(rng.sample(given_names, 2), *rng.choices(surnames, by_rank)) for _ in range(2640)]

    def listed(numbers, moved=()):
        return [
            person(n + 10_000 * (n in moved))
            | {"id": f"{n}-{place}", "given_name": name, "surname": names[n][1]}
            for n in numbers
            for place, name in enumerate(names[n][0])
        ]

    return {"a": listed(range(1500)), "b": listed(range(1140, 2640), moved=range(1140, 1200))}


def mistyped(text, rng):
    place = rng.randrange(1, len(text))
    return text[:place] + rng.choice("qxj".replace(text[place], "")) + text[place + 1 :]


def write_csv(path, rows):
    with Path(path).open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(key for row in rows for key in row)))
        writer.writeheader()
        writer.writerows(rows)
    return path


def read_csv(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@dataclass
class Result:
    folder: Path
    report: dict

    @cached_property
    def pairs(self):
        return read_csv(self.folder / "pairs.csv")

    @cached_property
    def records(self):
        return {(row["list"], row["id"]): row for row in read_csv(self.folder / "records.csv")}

    @property
    def overlap(self):
        return next(iter(self.report["overlaps"].values()))

    @property
    def linked(self):
        return self.overlap["matcher_only"]["value"]

    @property
    def warnings(self):
        return {warning["code"]: warning["message"] for warning in self.report["warnings"]}

    @property
    def figures(self):
        counts = {name: own["distinct"] for name, own in self.report["lists"].items()}
        return self.report["overlaps"], self.report["union"], counts

    def same(self, one, other=None, lists="ab"):
        return self.records[lists[0], one]["entity"] == self.records[lists[1], other or one]["entity"]


def job_keys(folder, given, **keys):
    """Write the lists, whose columns are named after their roles. By default they are taken whole."""
    specs = {}
    for number, (name, rows) in enumerate(given.items()):
        header = {key for row in rows for key in row}
        specs[name] = {
            "path": str(write_csv(folder / f"list{number}.csv", rows)),
            "columns": {role: role for role in ROLES if role in header},
            **({"id": "id"} if "id" in header else {}),
            **keys.get("lists", {}).get(name, {}),
        }
    return {"sample": {"size": "all"}, "output": {"pairs": "csv"}, **keys, "lists": specs}


def run_lists(parent, given, /, **keys):
    folder = Path(mkdtemp(dir=parent))
    keys = job_keys(folder, given, **keys)
    paths = {name: spec["path"] for name, spec in keys["lists"].items()}
    done = pipeline.run(paths, out=folder / "run", **keys)
    return Result(done.folder, done.report)
