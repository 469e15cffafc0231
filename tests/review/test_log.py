import errno
import json
import os
import subprocess
import sys

import pytest

from pipeline.common.errors import DataError
from pipeline.review.storage import LOG, Decision, has_decisions, open_log, read_log, reviewer_name
from tests.runs.harness import is_private


def note(folder, record):
    with open_log(folder) as log:
        log.record("page", [Decision("first", record, 1, "b1", "yes", "Ann")])


def records(folder):
    return [entry.decisions[0].record for entry in read_log(folder)]


def test_undo_adds_a_line_and_removes_none(tmp_path):
    assert not has_decisions(tmp_path)
    note(tmp_path, 1)
    note(tmp_path, 2)
    before = (tmp_path / LOG).read_bytes()
    with open_log(tmp_path) as log:
        log.undo(read_log(tmp_path)[-1], "Ann")
    assert (tmp_path / LOG).read_bytes().startswith(before)
    assert records(tmp_path) == [1]
    assert has_decisions(tmp_path)
    last = json.loads((tmp_path / LOG).read_bytes().splitlines()[-1])
    assert last["format"] == 3 and last["undone_by"] == "Ann" and last["time"].endswith("+00:00")
    assert is_private(tmp_path / LOG)


def test_a_crash_at_any_byte_loses_only_the_unfinished_entry(tmp_path):
    note(tmp_path, 1)
    first = (tmp_path / LOG).stat().st_size
    note(tmp_path, 2)
    whole = (tmp_path / LOG).read_bytes()
    for size in range(first, len(whole)):
        (tmp_path / LOG).write_bytes(whole[:size])
        note(tmp_path, 3)
        assert records(tmp_path) == ([1, 2, 3] if size == len(whole) - 1 else [1, 3])


@pytest.mark.parametrize("failing", ["write", "fsync"])
def test_a_full_disk_refuses_the_entry_and_keeps_the_rest(tmp_path, monkeypatch, failing):
    note(tmp_path, 1)
    before = (tmp_path / LOG).read_bytes()
    write = os.write

    def full(descriptor, data=b""):
        write(descriptor, data[:30])
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(DataError, match=r"No space left.*not saved"):
        patch.setattr(os, failing, full)
        note(tmp_path, 2)
    assert (tmp_path / LOG).read_bytes() == before
    note(tmp_path, 3)
    assert records(tmp_path) == [1, 3]


@pytest.mark.parametrize(("line", "message"), [(b"{oops\n", "Line 2.*damaged"), (b'{"format":4}\n', "later")])
def test_a_line_that_cannot_be_read_is_never_passed_over(tmp_path, line, message):
    note(tmp_path, 1)
    (tmp_path / LOG).write_bytes((tmp_path / LOG).read_bytes() + line)
    with pytest.raises(DataError, match=message):
        read_log(tmp_path)


COUNT_UP = """
import pathlib, sys
from pipeline.review.storage import Decision, open_log, read_log
folder = pathlib.Path(sys.argv[1])
for _ in range(40):
    with open_log(folder) as log:
        log.record("page", [Decision("first", len(read_log(folder)), 1, "b1", "yes", "Ann")])
"""


def test_processes_take_turns(tmp_path):
    writers = [subprocess.Popen([sys.executable, "-c", COUNT_UP, tmp_path]) for _ in range(3)]
    assert [writer.wait() for writer in writers] == [0, 0, 0]
    assert records(tmp_path) == list(range(120))


def test_a_name_cannot_drive_the_terminal():
    assert reviewer_name("  Ann\t\x1b[2J  Lee\n") == "Ann [2J Lee"
