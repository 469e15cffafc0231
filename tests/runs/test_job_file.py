import json
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.common.errors import JobError
from pipeline.config.error_messages import job_keys
from pipeline.config.loading import check_draft, name_lists
from pipeline.config.variables import conceal
from pipeline.config.yaml_text import Draft, read_draft
from pipeline.runs.folders import job_folder_of
from pipeline.runs.requests import job_for_paths

TWO = "lists:\n  a: {path: a.csv}\n  b: {path: b.csv}\n"


@pytest.fixture
def load(tmp_path):
    def load(text, *overrides, encoding="utf-8"):
        (tmp_path / "job.yaml").write_text(text, encoding=encoding)
        return job_for_paths([tmp_path / "job.yaml"], overrides)[0]

    return load


@pytest.fixture
def complaint(load):
    def complaint(text, *overrides, **options):
        with pytest.raises(JobError) as caught:
            load(text, *overrides, **options)
        return str(caught.value)

    return complaint


def test_names_that_look_like_other_things_stay_text(load):
    job = load(
        "lists:\n"
        "  no: {path: 2024.10, id: 007, columns: {surname: on, postcode: 1e3, city: 2024-01-01}}\n"
        "  2024: {path: b.csv}\n"
        "population: yes\n"
        "sample: {size: {no: 10_000, 2024: all}, seed: 010}\n"
        "checks: [{overlap: [no, 2024], below: 5}]\n"
    ).job
    assert list(job.lists) == job.checks[0].overlap == ["no", "2024"]
    assert (job.lists["no"].path.name, job.lists["no"].id) == ("2024.10", "007")
    assert job.lists["no"].columns == {"surname": "on", "postcode": "1e3", "city": "2024-01-01"}
    assert (job.population, job.sample.size, job.sample.seed) == (True, {"no": 10000, "2024": "all"}, 10)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(load, encoding):
    assert load(TWO.replace("\n", "\r\n"), encoding=encoding) == load(TWO)


def test_json_with_tabs_and_escapes_is_a_job(load):
    text = json.dumps({"lists": {"a\U0001f600": {"path": "a.csv"}, "b": {"path": "b.csv"}}}, indent="\t")
    assert list(load(text).job.lists) == ["a\U0001f600", "b"]


def test_lists_can_share_keys_through_an_alias(load):
    job = load("lists:\n  a: &same {path: a.csv, id: ref}\n  b: {<<: *same, path: b.csv}\n").job
    assert (job.lists["b"].id, job.lists["b"].path.name) == ("ref", "b.csv")


def test_paths_start_at_the_job_file(load, tmp_path):
    job = load(TWO + "matcher: {model: m/model.json}\noutput: {folder: ~/runs}\n").job
    assert job.lists["a"].path == tmp_path / "a.csv"
    assert job.matcher.model == tmp_path / "m/model.json"
    assert job.output.folder == Path.home() / "runs"


def test_a_section_with_every_line_commented_out_means_its_defaults(load):
    assert load(TWO + "sample:\n  # size: 5\nchecks:\n").job.sample.size == "auto"
    assert load(TWO + "review:\n").job.review is None


def test_every_mistake_is_listed_at_once_with_its_line(complaint):
    message = complaint(
        "lists:\n"
        "  a: {pth: a.csv, columns: {zip: ZIP, Last: surname}}\n"
        "  b: {path: b.csv, suppresses: person}\n"
        "sample: {size: many, sead: 2}\n"
        "confidence: 95\n"
        "entity: persons\n"
        "checks:\n"
        "  - {overlap: [a, c], share_of: a, below: 10}\n"
        "  - {rows: a, below: 10%}\n"
    )
    assert message.splitlines()[0].endswith("job.yaml has 11 mistakes:")
    for expected in [
        "line 2, lists.a.pth: is not a known key. Did you mean `path`?",
        "line 2, lists.a.columns.zip: is not a known name. Did you mean `postcode`?",
        "Write `surname: Last`",
        "line 3, lists.b.suppresses: is for suppression lists",
        "line 4, sample.size: must be a whole number or `all` or `auto` or `name: value` pairs, not `many`",
        "Did you mean `seed`?",
        "line 5, confidence: must be less than 1, not 95",
        "Did you mean `person`?",
        "line 8, checks.0.overlap: there is no list called `c`",
        "Write 0.1 for 10%",
        "line 9, checks.1.below: must be a number, not `10%`",
    ]:
        assert expected in message


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", "needs the key `lists`"),
        ("sample: {size: 5}", "lists: is required"),
        ("list:\n  a: {path: a.csv}", "Did you mean `lists`?"),
        ("lists: [a.csv, b.csv]", "must be `name: value` pairs"),
        ("lists:\n  a: a.csv\n  b: {path: b.csv}", "such as {path: ...}"),
        ("lists:\n\ta: {path: a.csv}", "line 2: YAML does not allow a tab"),
        ('lists:\n  a: {path: "C:\\data\\a.csv"}', "single quotes"),
        ("lists:\n  a: {path: ${DATA}/a.csv}", "put a variable in quotes"),
        ("sample:\n  size:\xa05\n  seed: 1", "no-break spaces"),
        ("lists: &x {a: *x}", "alias refers to itself"),
        ("lists: {}", "from 1 to 12"),
        ("lists:\n  a: {path: a.csv, use: suppress}", "nobody is left"),
        ("lists:\n  a: {path: a.csv}\n  b: {path: b.csv, use: suppress, price: 5}", "bring new names"),
        ("lists:\n  a: {path: a.csv, suppresses: person}", "is for suppression lists"),
        ("lists:\n" + "".join(f"  l{n}: {{path: a.csv}}\n" for n in range(13)), "has 13"),
        (TWO + "  a: {path: c.csv}", "line 2, lists.a: is given again on line 4"),
        (TWO + "  A: {path: c.csv}", "only by capitals"),
        (TWO + "  R&D: {path: c.csv}", "cannot hold `&`"),
        (TWO + "  c: {id: x}", "lists.c.path: is required"),
        (TWO + "  c: {path: c.csv, id: x, columns: {email: x}}", "never matched on"),
        (TWO + "  c: {path: c.csv}\npopulation: true", "exactly two lists"),
        (TWO + "seed: 3", "Did you mean `sample.seed`?"),
        (TWO + "sample:\n  size: 10,000", "without commas"),
        (TWO + "sample: {size: 0}", "must be more than 0"),
        (TWO + "sample: {size: {a: 5}}", "has no size for b"),
        (TWO + "sample: {size: {a: 5, b: -1}}", "sample.size.b: must be more than 0"),
        (TWO + "sample: {allocation: optimum}", "Add `stratify_by`"),
        (TWO + "matcher: {kind: links}", "needs `path`"),
        (TWO + "matcher: {kind: link, path: pairs.csv}", "Did you mean `links`?"),
        (TWO + "matching_error: {false_non_match: 0.6, false_match: 0.4}", "add to less than 1"),
        (TWO + "matching_error: {false_match: 0.1}", "needs both"),
        (TWO + "matching_error: {table: [1, 2, 3]}", "4 values"),
        (TWO + "matching_error: {table: [1, 50, 50, 1]}", "no better than chance"),
        (TWO + "matching_error: {table: [90, 1, 2, 90]}\nreview: {size: 9}", "cannot be used with `review`"),
        (TWO + "memory_limit: 2", "with its unit"),
        (TWO + "checks: [{below: 5}]", "exactly one of"),
        (TWO + "checks: [{rows: a}]", "needs a limit"),
        (TWO + "checks: [{rows: a, above: 9, below: 5}]", "can never pass"),
        (TWO + "checks: [{overlap: [a, a], below: 5}]", "each of them once"),
        (TWO + "checks: [{overlap: [a, b], below: 0.1}]", "add `share_of`"),
    ],
)
def test_a_mistake_is_named_once_with_its_remedy(complaint, text, expected):
    message = complaint(text)
    assert expected in message
    assert len(message.splitlines()) <= 2


def test_a_job_in_a_legacy_code_page_is_refused_with_its_line(complaint):
    assert "line 4: this is not UTF-8" in complaint(TWO + "# café", encoding="cp1252")


def test_variables_fill_text_and_numbers(load, monkeypatch, tmp_path):
    monkeypatch.setenv("WHERE", "a: b #c")
    monkeypatch.setenv("SIZE", "250")
    loaded = load(
        "lists:\n  a:\n    path: ${WHERE}/a.csv\n  b:\n    path: $${LITERAL}$.csv\n"
        "sample:\n  size: ${SIZE}\n  seed: ${NO_SUCH_SEED:-7}\n# ${IN_A_COMMENT}\n"
    )
    assert loaded.job.lists["a"].path == tmp_path / "a: b #c/a.csv"
    assert loaded.job.lists["b"].path.name == "${LITERAL}$.csv"
    assert (loaded.job.sample.size, loaded.job.sample.seed) == (250, 7)
    assert loaded.secrets == {"WHERE": "a: b #c"}


def test_an_unset_variable_is_one_mistake_and_a_set_one_is_never_quoted(complaint, monkeypatch):
    monkeypatch.setenv("WORD", "swordfish")
    message = complaint(TWO + "confidence: ${NOT_SET}\nentity: ${WORD}\n")
    assert "2 mistakes" in message
    assert "NOT_SET is unset" in message
    assert "swordfish" not in message


def test_concealing_leaves_other_words_alone():
    found = conceal({"url": ["db://me:pw1@host/7"], "digest": "a7f7", "rows": 7}, {"PW": "pw1", "N": "7"})
    assert found == {"url": ["db://me:${PW}@host/${N}"], "digest": "a7f7", "rows": 7}


def test_finding_past_runs_needs_no_passwords(tmp_path):
    (tmp_path / "job.yaml").write_text("lists:\n  a:\n    path: ${NOT_SET}\noutput: {folder: here}\n")
    assert job_folder_of(tmp_path / "job.yaml") == tmp_path / "here"


def test_set_changes_adds_and_removes(load):
    job = load(
        TWO + "review: {size: 5}\nchecks: [{rows: a, above: 1}]\n",
        "sample.size={a: 5, b: all}",
        "lists.a.path=x #1=2.csv",
        "checks.0.above=7",
        "checks.1={rows: b, below: 9}",
        "review=null",
    ).job
    assert (job.sample.size, job.lists["a"].path.name, job.review) == (
        {"a": 5, "b": "all"},
        "x #1=2.csv",
        None,
    )
    assert [(check.above, check.below) for check in job.checks] == [(7, None), (None, 9)]


def test_mistakes_in_set_are_blamed_on_it(complaint):
    message = complaint(TWO + "sample: {size: 5}", "sample.sise=3", "nonsense", "checks.4.below=1")
    assert "--set sample.sise: is not a known key. Did you mean `size`?" in message
    assert "needs a key, `=` and a value" in message
    assert "a number from 0 to 0" in message


@pytest.mark.parametrize(
    ("paths", "names"),
    [
        (["x/a.csv.gz", "R&D.xlsx", "parts/*.csv"], ["a", "R+D", "parts"]),
        (["2023/a.csv", "2024/A.csv", "b.csv"], ["2023_a", "2024_A", "b"]),
        (["a.csv", "a.xlsx"], ["a_csv", "a_xlsx"]),
        (["a.csv", "a.csv", "a_2.csv"], ["a", "a_2", "a_2_2"]),
    ],
)
def test_lists_are_named_by_stem_and_never_alike(paths, names):
    assert name_lists([Path(path) for path in paths]) == names


VALUES = st.recursive(
    st.none() | st.sampled_from(["", "a", "0", "-1", "0.5", "nan", "all", "${", "7"]),
    lambda inner: (
        st.lists(inner, max_size=4)
        | st.dictionaries(st.sampled_from(["a", "size", "path", "rows", "int"]), inner, max_size=3)
    ),
    max_leaves=6,
)


@settings(derandomize=True, max_examples=400, deadline=None)
@given(st.lists(st.tuples(st.sampled_from(list(job_keys())), VALUES), min_size=1, max_size=3))
def test_any_value_at_any_key_gives_a_job_or_a_plain_error(changes):
    names = {"NAME": "a", "N": "0"}
    overrides = [f"{'.'.join(names.get(p, p) for p in key)}={json.dumps(value)}" for key, value in changes]
    draft = Draft({"lists": {"a": {"path": "a.csv"}, "b": {"path": "b.csv"}}})
    try:
        assert len(check_draft(draft, overrides, base=Path(), source="job").job.lists) >= 1
    except JobError as error:
        assert len(str(error).splitlines()) >= 2


@pytest.mark.parametrize("use", ["{{<<: [{}]}}", "[{}]"])
def test_aliases_of_aliases_are_refused_before_they_multiply(tmp_path, use):
    levels = [f"k{n}: &k{n} " + use.format(", ".join([f"*k{n - 1}"] * 9)) for n in range(1, 11)]
    (tmp_path / "job.yaml").write_text("\n".join(["k0: &k0 {}", *levels]))
    with pytest.raises(JobError, match="aliases of other aliases"):
        read_draft(tmp_path / "job.yaml")
