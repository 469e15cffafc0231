import json
import shlex

import pytest
import typer

from pipeline.calculators import estimate_app, plan_app


@pytest.fixture(scope="session")
def commands():
    app = typer.Typer(rich_markup_mode=None)
    app.add_typer(estimate_app, name="estimate")
    app.add_typer(plan_app, name="plan")
    return typer.main.get_command(app)


@pytest.fixture
def say(commands, capsys, tmp_path, monkeypatch):
    """Run a command in an empty folder, and return what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        capsys.readouterr()
        commands.main(shlex.split(line), "listoverlap", standalone_mode=False)
        return capsys.readouterr().out

    return run


@pytest.fixture
def figures(say):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return lambda line: json.loads(say(f"{line} --json"), parse_constant=refuse)
