"""Whole runs, with no job file, on exports of awkward kinds. The lists share 60 of their 150 people."""

import csv
import random

import pytest
import yaml

import listoverlap
from pipeline.cli.job_template import job_text
from pipeline.reports.terminal import summary
from pipeline.runs.requests import draft_from_lists, job_for_lists
from tests.cleaning.exports import export

PLAIN = "First=given; Last=surname; Address=address; City=city; ZIP=postcode"
FIRST, SECOND = range(150), range(90, 240)


def write(path, cells):
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([list(cells), *zip(*cells.values(), strict=True)])
    return path


@pytest.fixture
def run(tmp_path):
    def run(a, b, **keys):
        paths = {"a": write(tmp_path / "a.csv", a), "b": write(tmp_path / "b.csv", b)}
        return listoverlap.run(paths, out=tmp_path / "run", **keys).report

    return run


def initial_job(folder):
    loaded, _ = job_for_lists(draft_from_lists([folder / "a.csv", folder / "b.csv"]))
    return job_text(loaded.job, folder / "job.yaml")


@pytest.mark.parametrize(
    ("a", "b", "country", "entity"),
    [
        ("Name=name; Email=email2; Other Email=email", "Email=email", "us", None),
        ("Name=name; Email={email2} ::: {email}", "Email=email", "us", None),
        ("Name=name; Phone=phone2; Phone 2=phone", "Phone=phone", "us", None),
        (
            "First=given; Last=surname2; Maiden Name=surname; ZIP=postcode",
            "Name=name; ZIP=postcode",
            "us",
            None,
        ),
        (
            "Last=surname; DOB=born; Home Street=address2; Work Street=address",
            "Last=surname; Address=address",
            "us",
            "person",
        ),
        (
            "Contact={firm}, {name}; City=city",
            "First=given; Last=surname; Company=firm; City=city",
            "us",
            None,
        ),
        (
            "Voornaam=given; Tussenvoegsel=prefix; Achternaam=surname",
            "Name={given} {prefix} {surname}",
            "nl",
            None,
        ),
        (
            "Logradouro=street; Nº=number; CEP=postcode",
            "Endereço={street}, {number} - {city}, {postcode}",
            "br",
            "household",
        ),
        (
            "Address={number} County Road {day}; ZIP=postcode",
            "Address={number} CR {day}; ZIP=postcode",
            "us",
            "household",
        ),
        (
            "House No=count; Street=city; Type=St; Unit Type=APT; Unit=id; ZIP=97301",
            "Address={count} {city} Street #{id}; ZIP=97301",
            "us",
            "household",
        ),
    ],
)
def test_the_count_is_right(run, a, b, country, entity):
    report = run(
        export(a, FIRST, country), export(b, SECOND, country), **({"entity": entity} if entity else {})
    )
    assert report["overlaps"]["a&b"]["D"]["value"] == pytest.approx(60, abs=4)
    assert report["lists"]["a"]["distinct"]["value"] == pytest.approx(150, abs=6)


def test_empty_rows_are_nobody_and_the_others_keep_their_numbers(run, tmp_path):
    cells = export(f"Item=product; {PLAIN}", [number for number in FIRST for _ in range(2)])
    for header in list(cells)[1:]:
        cells[header][::2] = [" "] * 150
    report = run(cells, export(PLAIN, SECOND), output={"pairs": "csv"})
    own = report["lists"]["a"]
    assert (own["rows"], own["rejected"], own["input"]["empty_rows"]) == (150, 150, 150)
    assert own["distinct"]["value"] == pytest.approx(150, abs=1)
    assert "empty_rows" in [warning["code"] for warning in report["warnings"]]
    with (tmp_path / "run" / "records.csv").open(encoding="utf-8") as file:
        assert [int(row["id"]) for row in csv.DictReader(file) if row["list"] == "a"] == list(
            range(2, 301, 2)
        )


def test_line_items_add_nobody_but_a_lone_email_is_somebody(run):
    lines = [(number, line) for number in FIRST for line in range(1 + number % 9)]
    cells = export(f"Email=email; Item=product; {PLAIN}", [number for number, _ in lines])
    for header in list(cells)[2:]:
        # Buyers 0, 9 and 18 have one row each, and gave only an email.
        cells[header] = [
            "" if line or number in (0, 9, 18) else cell
            for cell, (number, line) in zip(cells[header], lines, strict=True)
        ]
    report = run(cells, export(PLAIN, SECOND))
    own = report["lists"]["a"]
    assert (own["rows"], own["input"]["line_item_rows"]) == (150, len(lines) - 150)
    assert own["distinct"]["value"] == pytest.approx(150, abs=1)
    assert "could not be read" not in summary(report)


def test_what_is_left_out_is_said_everywhere(run, tmp_path):
    cells = export(f"{PLAIN}; Spouse Name=name2; Fax=phone2; Email=email; Status=word")
    cells["Email"][:70] = ["ask at desk"] * 60 + ["N/A"] * 10
    report = run(cells, export(PLAIN, SECOND))
    assert report["lists"]["a"]["left_out"] == {"Spouse Name": "names", "Fax": "phones"}
    assert report["lists"]["a"]["not_understood"] == {"email": 60}
    page = (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    for text in (summary(report), page, initial_job(tmp_path).replace("#", "")):
        words = " ".join(text.split())
        assert "might have helped: Spouse Name (names), Fax (phones)." in words
        assert "Values not understood: email 60." in words
        assert "was used as email, but 43% of its values" in words


def with_columns(numbers, serial_from):
    cells = export(
        "First=given; Last=surname; ZIP=postcode; Ref=user; Area=city; Greeting=Dear {given}", numbers
    )
    rng = random.Random(serial_from)
    cells["Line"] = [str(serial_from + row) for row in range(len(numbers))]
    return cells | {"Colour": [f"shade {rng.randrange(60)}" for _ in numbers]}


def test_only_a_column_that_agrees_on_matches_and_says_something_new_is_evidence(run, tmp_path):
    # The lists begin alike, so their line numbers agree on every match; but then they join strangers.
    a, b = with_columns(range(150), 500), with_columns([*range(60), *range(300, 390)], 500)
    b["Colour"].reverse()
    b["xa"] = b.pop("Ref")
    report = run(a, b)
    expected = [{"shared_ref": "Ref"}, {"shared_ref": "xa"}]
    assert [own["extra"] for own in report["job"]["lists"].values()] == expected
    assert [own["extra"] for own in yaml.safe_load(initial_job(tmp_path))["lists"].values()] == expected


def test_init_writes_a_job_that_reads_the_lists_as_the_guess_did(run, tmp_path):
    layout = """Contact={firm}, {name}; Email=email; Email 2=email2; House No=number; Street=street;
        ZIP=postcode; Work Address=address2; Work ZIP=postcode2"""
    guessed = run(export(layout), export(PLAIN, SECOND))
    (tmp_path / "job.yaml").write_text(initial_job(tmp_path), encoding="utf-8")
    given = listoverlap.run(tmp_path / "job.yaml", out=tmp_path / "again").report
    assert given["lists"]["a"]["columns"] == guessed["lists"]["a"]["columns"]
    assert given["lists"]["a"]["columns"]["postcode_2"] == "Work ZIP"
    assert given["overlaps"] == guessed["overlaps"]
