"""Using listoverlap as a user does: the command, the review page's requests and the sheets."""

import csv
import gc
import io
import json
import os
import signal
import sys
import tarfile
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from http.client import HTTPConnection
from pathlib import Path
from typing import Any
from unittest.mock import patch
from urllib.parse import urlsplit

import pipeline
from pipeline.cli import main
from tests.runs.harness import Command

HERE = Path(__file__).parent
CODE = Path(pipeline.__file__).parents[1]
RELEASES = FIRST, *LATER = ("e1ba3b7", "c06207f")
Row = dict[str, str]


def unpacked(release: str, folder: Path) -> Path:
    """A fresh copy of a release's job history, away from where it was made."""
    with tarfile.open(HERE / release / "history.tar.xz") as archive:
        archive.extractall(folder, **({"filter": "data"} if hasattr(tarfile, "data_filter") else {}))
    return folder / "example"


def command(*arguments: object) -> str:
    """The output of a command that must succeed. It runs in this process, which is much quicker."""
    words, out, errors, status = [str(each) for each in arguments], io.StringIO(), io.StringIO(), None
    with _process_restored(), redirect_stdout(out), redirect_stderr(errors):
        try:
            main(words)
        except SystemExit as stop:
            status = stop.code
    assert not status, (
        f"listoverlap {' '.join(words)} ended with status {status}:\n{out.getvalue()}{errors.getvalue()}"
    )
    return out.getvalue()


def document(*arguments: object) -> Any:
    return json.loads(command(*arguments, "--json"))


@contextmanager
def _process_restored() -> Iterator[None]:
    """The command tunes the process that it takes for its own."""
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    threshold, interval = gc.get_threshold(), sys.getswitchinterval()
    try:
        with patch.dict(os.environ):
            yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        gc.set_threshold(*threshold)
        sys.setswitchinterval(interval)


class Page:
    """The requests of a review page."""

    def __init__(self, link: str) -> None:
        self._link = urlsplit(link)

    def get(self, route: str) -> str:
        return self._request("GET", route, None)

    def post(self, route: str, **body: object) -> Any:
        return json.loads(self._request("POST", route, json.dumps(body)))

    def _request(self, method: str, route: str, body: str | None) -> str:
        headers = {"Origin": f"http://{self._link.netloc}", "Content-Type": "application/json"}
        connection = HTTPConnection(self._link.netloc, timeout=60)
        try:
            connection.request(method, f"{route}?{self._link.query}", body, headers)
            reply = connection.getresponse()
            text = reply.read().decode()
        finally:
            connection.close()
        assert reply.status == 200, f"{method} {route} gave {reply.status}: {text}"
        return text


@contextmanager
def served(run: Path) -> Iterator[Page]:
    server = Command("review", "serve", run)
    try:
        yield Page(server.link())
    finally:
        server.kill()
        server.wait()


def read_json(path: Path) -> Any:
    return json.loads(path.read_text(encoding="utf-8"))


def read_sheet(path: Path) -> list[Row]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def write_sheet(path: Path, rows: list[Row]) -> None:
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def pair_of(row: Row) -> str:
    return " ".join(row[column] for column in ("list", "id", "candidate_list", "candidate_id"))


def answered(rows: list[Row], truth: Path, reviewer: str) -> list[Row]:
    """A review sheet's rows, with the blanks filled in from the known truth."""
    entity = {row["id"]: row["entity"] for row in read_sheet(truth)}

    def answer(row: Row) -> str:
        return "yes" if entity[row["id"]] == entity[row["candidate_id"]] else "no"

    return [row if row["decision"] else row | {"decision": answer(row), "reviewer": reviewer} for row in rows]


def decisions(run: Path, scratch: Path, round: str = "first", *flags: str) -> dict[str, list[str]]:
    """Each decided pair's answer and reviewer, as `review export --all` gives them."""
    sheet = scratch / "everything.csv"
    command("review", "export", run, sheet, "--all", "--force", "--round", round, *flags)
    return {pair_of(row): [row["decision"], row["reviewer"]] for row in read_sheet(sheet) if row["decision"]}


def runs_of(folder: Path, job: str) -> list[Path]:
    """Oldest first."""
    return sorted((folder / "listoverlap-runs" / job).glob("[0-9]*"))
