"""A job that was written by hand loses nothing to the page's changes."""

import pytest

from pipeline.app import controls
from pipeline.app.messages import for_the_page
from pipeline.app.project import JobFile, job_file_in
from pipeline.common.errors import DataError, JobError

BY_HAND = """\
# Spring appeal
lists:
  # Ours.
  house:
    path: ${EXPORTS:-.}/house.csv   # nightly
    id: 007
    columns: &usual {full_name: Name, address: no}
  # Theirs.
  rented: {path: "rented.csv",   columns: *usual, price: '740'}  # see the invoice
  third:
    <<: {path: third.csv, country: US}
    query: |
      SELECT 1

checks:
  - {rows: house, above: 10}  # never short
mailing:
# The end.
"""


@pytest.fixture
def job(tmp_path):
    (tmp_path / "job.yaml").write_text(BY_HAND, newline="")
    return JobFile(tmp_path / "job.yaml")


def submit(job, form, name=None):
    with job.changing() as data:
        if name:
            controls.apply_form(controls.OF_A_LIST, form, data["lists"][name])
        else:
            controls.apply_form(controls.OF_THE_JOB, form, data)


@pytest.mark.parametrize(
    ("name", "form", "before", "after"),
    [
        ("house", {"price": "12"}, "address: no}\n", "address: no}\n    price: 12\n"),
        ("rented", {"price": "12"}, "price: '740'", "price: 12"),
        ("rented", {"price": ""}, ", price: '740'", ""),
        ("rented", {"price": "740", "use": ""}, "", ""),
        ("rented", {"key_code": "a: ${B}"}, "'740'}", "'740', key_code: 'a: $${B}'}"),
        ("third", {"country": "GB"}, "US}\n", "US}\n    country: GB\n"),
        ("third", {"price": "1"}, "SELECT 1\n", "SELECT 1\n    price: 1\n"),
        (None, {"mailing.fill_blanks": '"true"'}, "mailing:\n", "mailing:\n  fill_blanks: 'true'\n"),
        (None, {"mailing": ""}, "mailing:\n", ""),
        (None, {"mailing": "{}"}, "", ""),
    ],
)
def test_a_change_touches_nothing_else(job, name, form, before, after):
    submit(job, form, name)
    assert job.text() == BY_HAND.replace(before, after)


def test_comments_move_with_their_lists_and_line_ends_stay(job):
    job.path.write_bytes(BY_HAND.replace("\n", "\r\n").encode())
    with job.changing() as data:
        data["lists"] = {name: data["lists"][name] for name in ("third", "house", "rented")}
    lines = BY_HAND.splitlines()
    assert job.path.read_bytes().decode().split("\r\n") == [
        *lines[:2],
        *lines[9:13],
        *lines[2:9],
        *lines[13:],
        "",
    ]


def test_a_change_that_would_reach_another_list_is_refused(job):
    with pytest.raises(DataError, match="shares that setting"), job.changing() as data:
        data["lists"]["house"]["columns"]["address"] = "Street"
    assert job.text() == BY_HAND


def test_no_choice_can_read_a_variable(job, monkeypatch):
    monkeypatch.setenv("SECRET", "hunter2")
    submit(job, {"sheet": r'"\u0024{SECRET}"'}, "rented")
    assert job.loaded().job.lists["rented"].sheet == "${SECRET}"


def test_a_wrong_value_is_refused_by_its_label(job):
    with pytest.raises(JobError) as refusal:
        submit(job, {"price": "cheap"}, "rented")
    assert for_the_page(str(refusal.value), job.loaded()).text.startswith("“Price” must be a number")
    assert job.text() == BY_HAND


@pytest.mark.parametrize(
    ("message", "text", "keys"),
    [
        (
            "List house: it has no header. Set `header_row` to its line.",
            "List house: it has no header. Set “Header line” to its line.",
            ["header_row"],
        ),
        (
            "In list house, `id` is blank. Mend it, or add --set x=1. Raise `memory_limit`.",
            "In list house, “id” is blank. Mend it.",
            [],
        ),
        (
            "List house: a row is short (if that is right, set `short_rows: pad`)",
            "List house: a row is short (if that is right, set “Rows with too few cells: Use them”)",
            ["short_rows"],
        ),
    ],
)
def test_a_message_names_controls_and_never_keys_or_flags(job, message, text, keys):
    shown = for_the_page(message, job.loaded())
    assert (shown.text, shown.list_name, [control.key for control in shown.controls]) == (text, "house", keys)


def test_a_folder_opens_its_only_job(tmp_path):
    (tmp_path / "other.yaml").write_text("services: {}")
    assert job_file_in(tmp_path) == tmp_path / "job.yaml"
    (tmp_path / "spring.yaml").write_text(BY_HAND)
    assert job_file_in(tmp_path) == job_file_in(tmp_path / "spring.yaml") == tmp_path / "spring.yaml"
    (tmp_path / "autumn.yaml").write_text(BY_HAND)
    with pytest.raises(JobError, match="several jobs"):
        job_file_in(tmp_path)
