"""Words that show how a guessed encoding was read are names, which only a terminal may have."""

import os
from pathlib import Path

import pytest
import yaml

from tests.runs.harness import listoverlap

RUN, MERGE = ("run", "job.yaml"), ("merge", "job.yaml", "--to", "mail.parquet")


def as_in_a_terminal():
    os.isatty = lambda descriptor: True


@pytest.fixture
def accented(job):
    with Path("b.csv").open("a", encoding="cp1252") as file:
        file.write("x1,François,Hélène,1 Rue du Château,75001\n")


@pytest.mark.parametrize("command", [RUN, MERGE, ("init", "a.csv", "b.csv", "--out", "new.yaml")])
def test_a_terminal_shows_the_words_and_no_file_keeps_them(accented, command):
    assert "François, Hélène, Château." in " ".join(listoverlap(*command, fault=as_in_a_terminal).out.split())
    kept = [path for ending in ("json", "html") for path in Path().rglob(f"*.{ending}")]
    assert not any("Fran" in path.read_text() for path in kept)


@pytest.mark.parametrize(("is_terminal", "flags"), [(False, []), (True, ["--json"]), (True, ["--log-json"])])
def test_logs_and_json_have_the_warning_alone(accented, is_terminal, flags):
    printed = listoverlap(*RUN, *flags, fault=as_in_a_terminal if is_terminal else None)
    assert "cp1252" in printed.out
    assert "Fran" not in printed.out + printed.err


def test_init_does_not_state_a_guess_as_a_fact(accented):
    text = listoverlap("init", "a.csv", "b.csv", "--out", "-").out
    assert "# encoding: cp1252" in text
    assert [keys.get("encoding") for keys in yaml.safe_load(text)["lists"].values()] == ["utf-8", None]
