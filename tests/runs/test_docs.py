"""The manual, the schemas and the examples stay in step with the product."""

import ast
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import jsonschema
import pandas as pd
import pytest
import yaml

from docs.generate import commands, generated_files
from pipeline.config.error_messages import dotted, job_keys
from pipeline.config.loading import check_draft
from pipeline.config.yaml_text import read_draft
from pipeline.runs.schemas import json_schema
from tests.runs.harness import ROOT, answer_queue, listoverlap

PATHS = [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]
PAGES = {path.name: path.read_text(encoding="utf-8") for path in PATHS}
EXAMPLES = sorted(path.name for path in ROOT.glob("configs/*.yaml"))
COMMANDS = dict(commands())


def flags_of(command):
    return [param.opts + param.secondary_opts for param in command.params if param.opts[0].startswith("-")]


def blocks(page, language=""):
    fenced = re.findall(r"^```(\w*)\n(.*?)^```", PAGES[page], flags=re.M | re.S)
    return [text for label, text in fenced if label == language]


def validate(document, name):
    jsonschema.validate(document, json.loads((ROOT / f"docs/schemas/{name}.schema.json").read_text()))


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "configs", tmp_path / "configs", ignore=shutil.ignore_patterns("listoverlap-runs"))
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_generated_pages_and_schemas_are_current():
    stale = [path.name for path, text in generated_files().items() if path.read_text("utf-8") != text]
    assert stale == [], "Run `make docs`."


@pytest.mark.parametrize("words", COMMANDS, ids=" ".join)
def test_every_command_has_help_with_an_example_and_its_flags_in_the_manual(words):
    command = COMMANDS[words]
    assert command.help
    if not hasattr(command, "commands"):
        assert f"listoverlap {' '.join(words)}" in command.help + (command.epilog or "")
        assert all(param.help for param in command.params)
        section = PAGES["commands.md"].split(f"\n## {' '.join(words)}\n")[1].split("\n## ")[0]
        assert [flag for flag, *_ in flags_of(command) if not re.search(rf"{flag}(?![\w-])", section)] == []


@pytest.mark.parametrize("page", PAGES)
def test_every_command_and_flag_in_the_manual_exists(page):
    text = PAGES[page].replace("\\\n", " ")
    for line in re.findall(r"(?:^\s*(?:\$ )?|`)listoverlap ([a-z][^`\n#|>]*)", text, flags=re.M):
        if line.rstrip().endswith((".", ",")) or (len(line.split()) > 9 and "--" not in line):
            continue  # a sentence that begins with the product's name
        words = ()
        for word in line.split():
            if hasattr(COMMANDS[words], "commands") and re.fullmatch(r"[a-z][a-z-]*", word):
                words += (word,)
                assert words in COMMANDS, line
        known = {"--help", *(name for names in flags_of(COMMANDS[words]) for name in names)}
        assert set(re.findall(r"(?<=[ \[])--[a-z-]+", line)) <= known, line


def test_the_job_reference_describes_every_key_and_no_other():
    documented = set()
    for section in re.split(r"^## ", PAGES["job-file.md"], flags=re.M):
        heading = re.match(r"`([\w.]+)`", section)
        above = [heading[1]] if heading else []
        documented.update(above)
        for indent, key in re.findall(r"^( *)- `([\w.]+)`(?: \(.*?\))?: ", section, flags=re.M):
            above[bool(heading) + len(indent) // 2 :] = [key]
            documented.add(".".join(above))
    assert {re.sub(r"\.(N|NAME)$", "", key) for key in documented} == set(map(dotted, job_keys()))


def test_every_warning_code_is_in_the_manual():
    source = "".join(path.read_text("utf-8") for path in ROOT.glob("pipeline/**/*.py"))
    codes = set(re.findall(r'(?:"code": |\bcode ?= ?)"(\w+)"', source))
    assert len(codes) > 40
    for surface in ROOT.glob("tests/release/*/surface.json"):
        codes |= set(json.loads(surface.read_text())["warnings"]["codes"])
    assert sorted(code for code in codes if f"`{code}`" not in PAGES["warnings.md"]) == []


def test_the_links_between_pages_lead_somewhere():
    broken = []
    for path in PATHS:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[path.name]):
            other = path.parent / target if target else path
            headings = re.findall(r"^#+ (.*)", PAGES.get(other.name, ""), flags=re.M)
            anchors = {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}
            if not other.exists() or (anchor and anchor not in anchors):
                broken.append(f"{path.name}: {target}#{anchor}")
    assert broken == []


@pytest.mark.parametrize("page", ["job-file.md", "scheduling.md", "tutorial.md"])
def test_the_yaml_in_the_manual_is_valid(page, tmp_path, monkeypatch):
    monkeypatch.setenv("EXPORTS", "/srv")
    monkeypatch.setenv("DS", "2026-03-05")
    assert blocks(page, "yaml")
    for text in blocks(page, "yaml"):
        (tmp_path / "job.yaml").write_text(text)
        draft = read_draft(tmp_path / "job.yaml")
        draft.data.setdefault("lists", {name: {"path": "x.csv"} for name in ("subscribers", "prospects")})
        check_draft(draft, base=tmp_path, source=page)


@pytest.mark.parametrize("name", ["job", "report", "history", "merge"])
def test_the_schemas_are_valid(name):
    jsonschema.Draft202012Validator.check_schema(json_schema(name))


def test_the_job_schema_takes_variables_and_refuses_unknown_keys():
    lists = {"a": {"path": "a.csv"}, "b": {"path": "b.csv"}}
    validate({"lists": lists, "sample": {"size": "${SIZE}"}}, "job")
    with pytest.raises(jsonschema.ValidationError):
        validate({"lists": lists, "sample": {"sise": 5}}, "job")


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_job_runs_and_its_report_fits_the_schema(checkout, name):
    job = Path("configs", name)
    validate(yaml.safe_load(job.read_text()), "job")
    report = listoverlap("run", job, "--json").json
    validate(report, "report")
    validate(report["job"], "job")
    truth = pd.read_csv("configs/data/truth.csv").rename(columns={"entity": "person"})
    members = truth.groupby("list")[report["entity"]].agg(set)
    estimate = report["overlaps"]["prospects&subscribers"]["D"]["value"]
    assert estimate == pytest.approx(len(members["prospects"] & members["subscribers"]), rel=0.25)
    if report["review"]:
        answer_queue(job)
        validate(listoverlap("report", job, "--json").json, "report")


def test_the_python_examples_run(checkout, capsys):
    exec("\n".join(blocks("python.md", "python")), {})
    assert "on both lists" in capsys.readouterr().out


def test_the_notebook_guide_runs(checkout):
    names = {}
    exec("\n".join(blocks("notebooks.md", "python")), names)
    assert names["scored"].recall > 0.9


def test_the_tutorial_can_be_followed(checkout):
    additions = iter(blocks("tutorial.md", "yaml"))
    for label, text in re.findall(r"^```(\w*)\n(.*?)^```", PAGES["tutorial.md"], flags=re.M | re.S):
        if label == "yaml":
            Path("job.yaml").write_text(Path("job.yaml").read_text() + next(additions))
        for line in text.splitlines() if label == "sh" else ():
            words = shlex.split(line, comments=True)
            if words[1:3] == ["review", "serve"]:
                answer_queue(words[3])
            elif words[0] == "listoverlap":
                assert listoverlap(*words[1:], status=None).status in (0, 3, 4)
    assert len(listoverlap("history", "job.yaml", "--json").json["runs"]) >= 3


def test_the_scheduling_examples_run(checkout):
    """Each example's own command line, with its two install folders moved here."""
    shutil.copy("configs/nightly.yaml", "nightly.yaml")

    def example(name):
        text = Path("configs/scheduling", name).read_text()
        text = text.replace("/opt/listoverlap/.venv/bin", str(Path(sys.executable).parent))
        return text.replace("/srv/listoverlap", str(checkout)).replace(
            "/srv/exports", f"{checkout}/configs/data"
        )

    def shell(script, variables):
        done = subprocess.run(
            ["sh", "-ec", script], env=os.environ | variables, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done

    cron = example("crontab")
    done = shell(
        cron.splitlines()[-1].split(maxsplit=5)[5], dict(re.findall(r"^(\w+)=(.*)", cron, flags=re.M))
    )
    assert done.stdout + done.stderr == ""

    unit = example("listoverlap.service")
    done = shell(re.search(r"ExecStart=(.*)", unit)[1], dict(re.findall(r"Environment=(\w+)=(.*)", unit)))
    assert json.loads(done.stderr.splitlines()[-1])["event"] == "finished"
    validate(listoverlap("history", "nightly.yaml", "--json").json, "history")

    dag = ast.parse(example("airflow_dag.py"))
    task = {word.arg: word.value for word in ast.walk(dag) if isinstance(word, ast.keyword)}
    variables = ast.literal_eval(task["env"]) | {"DS": "2026-03-05"}
    assert shell(ast.literal_eval(task["bash_command"]), variables).stdout == ""

    # Under another label, the same file is yesterday's.
    variables["PATH"] = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    sent = shell("sh configs/scheduling/alert.sh nightly.yaml cat || test $? = 3", variables).stdout
    assert sent.startswith("FAIL  The content of prospects is new")

    workflow = yaml.safe_load(example("github-actions.yml"))["jobs"]["overlap"]
    shell(workflow["steps"][1]["run"], workflow["env"] | {"GITHUB_STEP_SUMMARY": "summary.md"})
    assert "on both lists" in Path("summary.md").read_text()
    assert all(Path(name).is_file() for name in workflow["steps"][2]["with"]["path"].split())
