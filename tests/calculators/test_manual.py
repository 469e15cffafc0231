"""The manual and the help say what the calculators do."""

import doctest
import re
from pathlib import Path

import pytest

import estimation

DOCS = Path(__file__).parents[2] / "docs"
MANUAL = (DOCS / "reference" / "calculators.md").read_text(encoding="utf-8")
SECTIONS = dict(re.findall(r"^## ((?:estimate|plan) \S+)\n(.*?)(?=^## |\Z)", MANUAL, re.M | re.S))
EXAMPLE = re.compile(r"^\$ listoverlap ((?:.*\\\n)*.*)\n((?:(?!```|\$ ).*\n)*)", re.M)
EXAMPLES = EXAMPLE.findall(MANUAL)
TRANSCRIPTS = dict(EXAMPLE.findall(Path(__file__).with_name("transcripts.txt").read_text(encoding="utf-8")))


def every(commands):
    for group, subcommands in commands.commands.items():
        yield from ((f"{group} {name}", command) for name, command in subcommands.commands.items())


@pytest.mark.parametrize(
    ("line", "printed"), EXAMPLES, ids=[" ".join(line.split()[:2]) for line, _ in EXAMPLES]
)
def test_an_example_prints_what_the_manual_shows(line, printed, say):
    Path("prospects.csv").write_text("name,town\n" + "".join(f"Person {n},Leeds\n" for n in range(12_000)))
    assert say(line.replace("\\\n", "")) == TRANSCRIPTS[line]
    assert TRANSCRIPTS[line].startswith(f"{printed}\n")


def test_every_calculator_has_an_example(commands):
    for name, _ in every(commands):
        assert f"$ listoverlap {name} " in SECTIONS[name]


def test_the_first_example_in_each_help_runs(commands, figures):
    for name, command in every(commands):
        example = re.search(rf"listoverlap ({name} (?:.*\\\n)*.*)", command.help)[1]
        assert figures(example.replace("\\\n", ""))["format"] == 1


def test_the_methods_page_names_the_whole_library_and_its_examples_are_right():
    page = (DOCS / "explanation" / "methods.md").read_text(encoding="utf-8")
    assert [name for name in estimation.__all__ if f"`{name}`" not in page] == []
    examples = doctest.DocTestParser().get_doctest(page.replace("```", ""), {}, "methods.md", None, 0)
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert attempted and not failed
