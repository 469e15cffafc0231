"""Every released warning code is still raised: a small input provokes each through the command."""

import hashlib
import json
from pathlib import Path

import duckdb
import pytest
from openpyxl import Workbook

from matchers.fellegi_sunter import training
from tests.mailing.partitions import cut_small
from tests.match.worlds import NAME_AND_ADDRESS, job_keys, people, person, two_lists, write_csv
from tests.release.driving import (
    FIRST,
    HERE,
    LATER,
    RELEASES,
    command,
    document,
    read_json,
    read_sheet,
    runs_of,
    unpacked,
    write_sheet,
)

EXACT = {"kind": "exact"}
RATES = {"false_non_match": 0.1, "false_match": 0}
PLAIN = "name,address,zip\nAnn Lee,1 Oak St,97301\nBo Kim,2 Elm St,02134\nCy Diaz,3 Ash St,60614\n"
OVERLAP = "estimate overlap --list-sizes 1000,1000 --sample-sizes 100,100"
DOUBLE = "plan double-sampling --shares .5,.5 --means 1,3"
CALCULATIONS = {
    "few_matches": f"{OVERLAP} --matches 0",
    "no_overlap_fits": f"{OVERLAP} --matches 40",
    "out_of_range": f"{OVERLAP} --matches 11",
    "variance_fallback": "estimate overlap --list-sizes 100,100 --sample-sizes 2,2 --matches 2",
    "no_better_than_chance": "estimate rematch --table 50,3,0,0",
    "rate_undefined": "estimate rematch --table 50,0,3,0",
    "few_subsamples": "estimate ratio --x 80,42,55 --y 8,3,6",
    "not_identified": "estimate screening" + " --arm 50,1,2,3,9" * 4,
    "samples_too_small": "plan test --list-sizes 900,900 --sample-sizes 9,9 --null-overlap 50",
    "no_variance_estimate": f"{DOUBLE} --sds 1,2 --costs 4,1 --budget 10",
    "stratum_may_run_short": f"{DOUBLE} --sds 0.1,5 --costs 1,1 --budget 100",
}
# A list's file name, its content, and its keys in the job.
FILES = {
    "encoding_guessed": ("a.csv", PLAIN.replace("Ann Lee", "Renée Müller").encode("cp1252"), {}),
    "encoding_doubtful": ("a.csv", PLAIN.replace("Ann Lee", "Renée Müller"), {"encoding": "latin-1"}),
    "header_guessed": ("a.csv", "Spring appeal\nName\nAnn Lee\nBo Kim\n", {}),
    "no_header": ("a.csv", PLAIN.partition("\n")[2], {}),
    "footer_skipped": ("a.csv", PLAIN + "\nTotal: 3 records\n", {}),
    "short_rows_padded": ("a.csv", PLAIN + "Di Fox,4 Fir St\nEd Gray,5 Yew St,10001\n", {}),
    "rows_set_aside": ("a.csv", PLAIN.replace("Bo Kim", "Bo,Kim,Jr"), {"max_rejected": 0.5}),
    "empty_rows": ("a.csv", "item,name\npen,Ann Lee\nink,\npad,Bo Kim\n", {"columns": {"full_name": "name"}}),
    "line_item_rows": ("a.csv", "email,name\nann@post.example,Ann Lee\n" + "ann@post.example,\n" * 5, {}),
    "id_not_used": (
        "a.csv",
        "id,name\n"
        + "".join(f"{n % 3000},{p['full_name']}\n" for n, p in enumerate(people(range(3001), ["full_name"]))),
        {},
    ),
    "surname_first": (
        "a.csv",
        "name\n" + "".join(f"{p['surname']} {p['given_name']}\n" for p in people(range(20))),
        {},
    ),
    "mixed_date_order": (
        "a.csv",
        "name,dob\nAnn Lee,25/03/1970\nBo Kim,26/03/1971\nCy Diaz,03/27/1972\nDi Fox,01/02/1973\n",
        {},
    ),
    "column_doubtful": (
        "a.csv",
        "name,email\n" + "Ann Lee,ask her son\n" * 30,
        {"columns": {"full_name": "name", "email": "email"}},
    ),
    "too_many_values": (
        "a.csv",
        "a,b,c,d\nann@post.example,lee@post.example,al@post.example,annie@post.example\n",
        {"columns": {"email": list("abcd")}},
    ),
    "late_key": (
        "a.jsonl",
        '{"name": "Ann Lee"}\n' * 20_000 + '{"name": "Bo Kim", "zip": "97301"}',
        {"columns": {"full_name": "name"}},
    ),
    "widths_guessed": (
        "a.txt",
        "".join(
            f"{p['full_name']:30}{p['address']:30}\n" for p in people(range(30), ("full_name", "address"))
        ),
        {},
    ),
}
SCENARIOS = {}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def raises(*codes):
    """Registers a scenario: a function that yields the JSON documents that should hold these codes."""

    def register(scenario):
        SCENARIOS[scenario] = codes
        return scenario

    return register


def codes_in(*documents):
    return {warning["code"] for each in documents for warning in each["warnings"]}


def job(keys):
    Path("job.yaml").write_text(json.dumps(keys))
    return "job.yaml"


def run(given, **keys):
    return document("run", job(job_keys(Path.cwd(), given, **keys)))


def run_file(name, **keys):
    return document("run", job({"lists": {"a": {"path": name, **keys}}, "matcher": EXACT}))


def merge(given, **keys):
    keys = job_keys(Path.cwd(), given, **keys, lists={"out": {"use": "suppress"}})
    return document("merge", job(keys), "--to", "mail.csv")


def links(*rows):
    return {"kind": "links", "path": str(write_csv("links.csv", rows))}


def answer(decide):
    command("review", "export", "job.yaml", "sheet.csv", "--force")
    rows = read_sheet(Path("sheet.csv"))
    write_sheet(Path("sheet.csv"), [row | {"decision": decide(row), "reviewer": "Ann"} for row in rows])
    command("review", "import", "job.yaml", "sheet.csv")


@raises("sheet_guessed")
def a_list_behind_a_sheet_of_notes(_):
    book = Workbook()
    book.active.append(["Ask before use"])
    sheet = book.create_sheet()
    for line in PLAIN.splitlines():
        sheet.append(line.split(","))
    book.save("a.xlsx")
    yield run_file("a.xlsx")


@raises("time_zone_guessed")
def midnights_in_tokyo(_):
    with duckdb.connect("a.duckdb") as db:
        db.execute("CREATE TABLE people (name VARCHAR, born TIMESTAMPTZ)")
        db.execute(
            "INSERT INTO people VALUES ('Ann Lee', '1970-03-04 00:00+09'), ('Bo Kim', '1981-05-06 00:00+09')"
        )
    yield run_file("a.duckdb")


@raises("same_input", "unadjusted", "population_independence", "history_unreadable")
def one_list_twice_after_a_damaged_run(_):
    given = two_lists(20, 20)
    yield run(given, matcher=EXACT, population=True)
    (Path("listoverlap-runs/job") / "history.json").write_text("{")
    yield run(given, matcher=EXACT)


@raises("entity_guessed")
def people_beside_firms(_):
    yield run({"a": people(range(9)), "b": people(range(9), ("organisation", "address"))}, matcher=EXACT)


@raises("few_matches_to_train", "names_only", "records_too_empty", "unreviewed", "population_unbounded")
def a_few_strangers_names(_):
    given = two_lists(20, 0, ("full_name",))
    given["a"][0]["full_name"] = "unknown"
    yield run(given, population=True)


@raises("records_are_a_sample", "small_strata", "strata_changes", "assumed_rates")
def stratified_samples(_):
    sample = {"size": 30, "design": "independent", "stratify_by": "surname_initial"}
    yield run(two_lists(), matcher=EXACT, sample=sample, matching_error=RATES)


@raises("sample_only", "precision_missed", "clipped")
def a_sample_that_shares_too_much_and_then_too_little(_):
    sample = {"design": "independent", "precision": 0.01}
    for shared in (20, 1):
        yield run(two_lists(30, shared), matcher=EXACT, sample=sample, lists={"b": {"full_size": 300}})


@raises("lists_incomparable", "lists_partly_comparable", "hashed_values", "hashes_unmatched")
def lists_with_little_in_common(_):
    def hashed(salt):
        rows = people(range(20), ["email"])
        return [row | {"email": hashlib.sha256((salt + row["email"]).encode()).hexdigest()} for row in rows]

    named = people(range(20), (*NAME_AND_ADDRESS, "email")) + people(range(20, 40))
    yield run({"a": named, "b": people(range(20), ["phone"]), "c": hashed(""), "d": hashed("salt")})


@raises("blocks_cut", "em_not_converged")
def one_phone_for_all_and_one_step_of_training(monkeypatch):
    monkeypatch.setattr(training, "MOST_ITERATIONS", 1)
    given = two_lists(400, 400, (*NAME_AND_ADDRESS, "phone"))
    for row in given["a"][::2] + given["b"][::2]:
        row["phone"] = "312-744-5000"
    yield run(given, matcher={"blocking": [["phone"]]})


@raises("column_contradicts", "many_matches_unseen")
def birth_dates_sorted_apart_and_a_narrow_search(_):
    given = two_lists(200, 200, (*NAME_AND_ADDRESS, "birth_date", "phone"))
    for number, row in enumerate(given["b"]):
        row["birth_date"] = person(number + 1000, ["birth_date"])["birth_date"]
        if number % 2:
            row["phone"] = person(number + 1000, ["phone"])["phone"]
        if number % 5 < 2:
            row["surname"] += "x"
    yield run(given, matcher={"blocking": [["surname"], ["phone"]]})


@raises("em_degenerate", "field_dropped")
def housemates_for_recordlinkage(_):
    given = two_lists(150, 0, (*NAME_AND_ADDRESS, "phone"))
    given["b"] += [row | {"given_name": person(row["id"])["given_name"]} for row in given["a"][:100]]
    for row in given["a"] + given["b"]:
        row["sex"] = "F"
    yield run(given, matcher={"kind": "recordlinkage"})


@raises("no_links", "links_without_ids")
def outside_links_with_one_end(_):
    yield run(two_lists(9, 0), matcher=links({"a": "p1", "b": "p10"}, {"a": "p2", "b": ""}))
    Path("links.csv").write_text("a,b\n")
    yield document("run", "job.yaml")


@raises("review_insufficient", "copies_unreviewed", "assumed_rates_unused")
def a_review_of_independent_samples(_):
    sample = {"size": 60, "design": "independent"}
    given = two_lists(70, 60)
    yield run(given, matcher=EXACT, sample=sample, matching_error=RATES)
    command("review", "extend", "job.yaml", "--by", 100)
    yield document("report", "job.yaml")
    answer(lambda row: "yes" if row["id"] == row["candidate_id"] else "no")
    yield document("report", "job.yaml")


@raises("review_incomplete", "review_top_up", "review_unsure", "few_reviewers", "reviewer_error_unmeasured")
def half_answered_reviews(_):
    for each in runs_of(unpacked(LATER[0], Path.cwd()), "weekly"):
        yield document("report", each)


@raises("model_migrated", "unscreened")
def files_of_the_first_release(_):
    folder = unpacked(FIRST, Path.cwd())
    model = runs_of(folder, "tuned")[0] / "model.json"
    yield document("run", folder / "tuned.yaml", "--set", f"matcher.model={model}")
    yield document("estimate", "screening", folder / "screening.csv")


@raises("decisions_contradict", "decisions_stale", "decisions_other_entity")
def decisions_that_a_merge_cannot_obey(_):
    given = {"a": people([1, 2]), "b": people([3])}
    given["a"][1] |= person(1) | {"id": "p2"}
    given["b"][0] |= person(1) | {"id": "p3"}
    for number, row in enumerate(given["a"] + given["b"]):
        row["phone"] = f"312-744-500{number}"
    run(given, review={"size": 10})
    for _ in range(2):  # A "no" brings further candidates.
        answer(lambda row: "no" if {row["id"], row["candidate_id"]} == {"p1", "p3"} else "yes")
    yield merge(given)
    yield merge(given, entity="household")
    given["b"][0]["surname"] = "Other"
    yield merge(given)


@raises("many_possibly_suppressed")
def a_weak_link_to_a_suppression_list(_):
    matcher = links({"a": "p1", "b": "p50", "score": 0.3}) | {"possible": 0.2}
    yield merge({"a": people(range(5)), "out": people([50])}, matcher=matcher)


@raises("suppression_incomplete", "formulas_escaped", "memory_limit_too_low")
def a_merge_with_few_emails_a_formula_and_little_memory(monkeypatch):
    cut_small(monkeypatch, pairs=20_000, rows=20)
    rows = people(range(20), (*NAME_AND_ADDRESS, "email")) + people(range(20, 40))
    rows[-1]["note"] = "=1+1"
    yield merge({"a": rows, "out": people([1], ["email"])}, memory_limit="200MB")


@pytest.mark.parametrize("release", RELEASES)
def test_every_released_code_is_provoked_here(release):
    provoked = {*CALCULATIONS, *FILES}.union(*SCENARIOS.values())
    assert set(read_json(HERE / release / "surface.json")["warnings"]["codes"]) - provoked == set()


@pytest.mark.parametrize("code", CALCULATIONS)
def test_a_calculation_warns(code):
    assert code in codes_in(document(*CALCULATIONS[code].split()))


@pytest.mark.parametrize("code", FILES)
def test_a_file_warns(code):
    name, content, keys = FILES[code]
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    assert code in codes_in(run_file(name, **keys))


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_a_scenario_warns(scenario, monkeypatch):
    assert set(SCENARIOS[scenario]) - codes_in(*scenario(monkeypatch)) == set()
