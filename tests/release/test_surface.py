"""Everything public in a release is still there. Additions are allowed."""

from importlib import import_module

import pytest

from tests.release import surface
from tests.release.driving import HERE, RELEASES, command, read_json

SURFACES = {release: read_json(HERE / release / "surface.json") for release in RELEASES}
every_release = pytest.mark.parametrize("released", SURFACES.values(), ids=SURFACES)


def every_entry(section):
    """Each entry of a section, as `name` and `old`. One that several releases share is tested once."""
    cases = {}
    for release, released in SURFACES.items():
        for name, old in released[section].items():
            cases.setdefault((name, str(old)), pytest.param(name, old, id=f"{release}-{name}"))
    return pytest.mark.parametrize(("name", "old"), cases.values())


@every_entry("commands")
def test_a_command_takes_the_flags_that_it_took(name, old):
    # An unknown flag is refused even beside --help, so one that help no longer lists still counts.
    flags = [f"{flag}=1" if flag.startswith("--") else f"{flag}1" for flag in old["options"]]
    text = command(*name.split(), "--help", *old["switches"], *flags)
    assert "usage" in text.lower()
    assert [choice for choice in old["choices"] if choice not in text] == []
    assert text.count("required]") <= old["required"]


@pytest.mark.parametrize(
    ("release", "name"),
    [
        (release, name)
        for release in RELEASES
        for name in ("job", "report", "history", "merge")
        if name in SURFACES[release]
    ],
)
def test_keys_keep_their_types_and_choices(release, name):
    old, new = SURFACES[release][name], surface.schema_keys(name)
    assert sorted(old.keys() - new.keys()) == []
    for key, was in old.items():
        now = new[key]
        types = {*now["types"], *(["integer"] if "number" in now["types"] else [])}
        # A job must accept all that it did. A report need not go on giving null.
        assert set(was["types"]) - (set() if name == "job" else {"null"}) <= types, key
        assert not now["choices"] or set(was["choices"]) <= set(now["choices"]), key
        if name != "job":
            assert now["required"] or not was["required"], key


@every_release
def test_a_job_needs_no_further_key(released):
    old = released["job"]
    for key, now in surface.schema_keys("job").items():
        if now["required"] and key.rpartition(".")[0] in old:
            assert key in old and old[key]["required"], key


@every_release
@pytest.mark.parametrize("package", ["listoverlap", "pipeline", "estimation"])
def test_public_names_are_still_exported(released, package):
    names = [dotted.rpartition(".") for dotted in released["python"]]
    assert {name for home, _, name in names if home == package} <= set(import_module(package).__all__)


@every_entry("python")
def test_a_call_that_worked_still_works(name, old):
    new = surface.python_name(name)
    if "bases" in old:
        assert set(old["bases"]) <= set(new["bases"])
        return
    assert set(old["attributes"]) <= set(new["attributes"])
    unclaimed = {each["name"]: each for each in new["parameters"]}
    for position, was in enumerate(old["parameters"]):
        if was["kind"].startswith("VAR_"):
            assert was["kind"] in [each["kind"] for each in new["parameters"]]
            continue
        now = unclaimed.pop(was["name"])
        assert now["kind"] in (was["kind"], "POSITIONAL_OR_KEYWORD")
        assert was["kind"] == "KEYWORD_ONLY" or new["parameters"].index(now) == position
        assert "default" not in was or now.get("default") == was["default"]
    assert all("default" in each or each["kind"].startswith("VAR_") for each in unclaimed.values())
