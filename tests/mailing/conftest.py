import csv
import json
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from tempfile import mkdtemp

import pytest

from pipeline.runs.merging import MergeRequest, merge_lists
from pipeline.runs.requests import job_for_merge
from tests.match.worlds import job_keys, run_lists


def rows_of(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@dataclass
class Merged:
    folder: Path
    summary: dict

    @cached_property
    def kept(self):
        return {(row["source_list"], row["source_id"]): row for row in rows_of(self.folder / "mail.csv")}

    @cached_property
    def dropped(self):
        return {(row["source_list"], row["source_id"]): row for row in rows_of(self.folder / "dropped.csv")}

    def ids(self, name):
        return {own_id for source, own_id in self.kept if source == name}

    def fate(self, name, own_id):
        row = self.dropped.get((name, own_id))
        return "kept" if row is None else (row["reason"], row["gave_way_to_list"], row["gave_way_to_id"])

    @property
    def warnings(self):
        return {warning["code"]: warning["message"] for warning in self.summary["warnings"]}


def with_suppression(given, keys):
    """Lists whose names begin with "out" are for suppression."""
    own = keys.get("lists", {})
    uses = {
        name: {"use": "suppress" if name.startswith("out") else "mail"} | own.get(name, {}) for name in given
    }
    return keys | {"lists": uses}


def merge_job(folder, to="mail.csv", dropped="dropped.csv"):
    loaded, job_folders = job_for_merge([folder / "job.yaml"], [])
    request = MergeRequest(loaded, job_folders, to=folder / to, dropped=folder / dropped)
    return Merged(folder, merge_lists(request)[0])


def write_job(folder, given, **keys):
    (folder / "job.yaml").write_text(json.dumps(job_keys(folder, given, **with_suppression(given, keys))))
    return folder / "job.yaml"


def merge_given(parent, given, /, to="mail.csv", **keys):
    folder = Path(mkdtemp(dir=parent))
    write_job(folder, given, **keys)
    return merge_job(folder, to)


@pytest.fixture(scope="session")
def merge(tmp_path_factory):
    return partial(merge_given, tmp_path_factory.mktemp("merging"))


@pytest.fixture(scope="session")
def run(tmp_path_factory):
    parent = tmp_path_factory.mktemp("running")
    return lambda given, **keys: run_lists(parent, given, **with_suppression(given, keys))
