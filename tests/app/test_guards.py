"""What the server refuses, asked over HTTP."""

import http.client
import re
import threading
from urllib.parse import urlencode

import duckdb
import pytest

import pipeline
from pipeline.app import actions
from pipeline.app.pages import PAGES
from pipeline.app.project import Project
from pipeline.app.server import app_server
from pipeline.app.session import Session
from pipeline.review.page_api import ACTIONS as REVIEW_ACTIONS

LIST = b"Name,Address,ZIP\nAnn Lee,1 Oak St,01040\nBo Ray,2 Elm St,01040\n"


class Client:
    def __init__(self, server, session):
        self.server, self.session, self.project = server, session, session.project

    def ask(self, path, body=None, query=None, **headers):
        connection = http.client.HTTPConnection(*self.server.address)
        if body is not None:
            headers = {"Origin": f"http://{self.server.hosts[0]}"} | headers
        target = f"{path}?{urlencode({'token': self.server.token} | (query or {}))}"
        sent = {name: value for name, value in headers.items() if value}
        connection.request("GET" if body is None else "POST", target, body, sent)
        with connection.getresponse() as response:
            return response.status, response.read().decode()

    def do(self, action, **form):
        body = urlencode({"version": self.session.version()} | form)
        return self.ask(f"/do/{action}", body, **{"Content-Type": "application/x-www-form-urlencoded"})

    def page(self):
        self.session.previews(self.project.job, None)
        return self.ask("/")[1]


@pytest.fixture
def client(tmp_path):
    project = Project(tmp_path / "work" / "job.yaml")
    project.home.mkdir(parents=True)
    with app_server(session := Session(project)) as server:
        serving = threading.Thread(target=server.serve_forever)
        serving.start()
        yield Client(server, session)
        server.shutdown()
        serving.join()


def test_each_guard_refuses_alone_on_every_route(client):
    names = ["app.js", "mailing", *actions.ACTIONS, *(name[1:] for name in REVIEW_ACTIONS)]
    routes = {
        (
            re.sub(r"<[^>]*:page>", page, re.sub(r"<[^>]*name>", name, rule.rule))
            .replace("<", "")
            .replace(">", ""),
            body,
        )
        for rule in client.server.app.url_map.iter_rules()
        for body in [b"{}" if "POST" in rule.methods else None]
        for name in names
        for page in PAGES
    }
    assert {("/upload", b"{}"), ("/download/mailing", None), ("/review/run/queue/decide", b"{}")} < routes
    assert client.server.address[0] == "127.0.0.1"
    for path, body in routes:
        wrongs = [{"query": {"token": ""}}, {"Host": "a.invalid"}, {"Origin": "http://a.invalid"}]
        for wrong in wrongs + [{"Origin": None}] * bool(body):
            assert client.ask(path, body, **wrong)[0] == 403, (path, wrong)
        assert path == "/quit" or client.ask(path, body)[0] not in (403, 500), path


@pytest.mark.parametrize(
    "name", ["../../job.yaml", "..\\..\\a.csv", "a.csv/..", "${HOME}*.c?v", "<<", "a" * 999]
)
def test_an_uploads_name_never_becomes_a_path(client, tmp_path, name):
    assert client.ask("/upload", LIST, {"filename": name})[0] == 200
    (spec,) = client.project.job.loaded().job.lists.values()
    assert re.fullmatch(r"[0-9a-f]{12}(\.[a-z]+)?", spec.path.name)
    files = {path for path in tmp_path.rglob("*") if path.is_file()}
    assert files == {client.project.job.path, client.project.uploads / spec.path.name}


def test_an_upload_may_be_larger_than_a_form_but_not_than_the_limit(client):
    assert client.ask("/upload", LIST * 30_000, {"filename": "a.csv"})[0] == 200
    assert client.do("save", name="a", price="1" * 2_000_000)[0] == 413
    too_long = {"Content-Length": str(actions.MOST_BYTES + 1)}
    assert client.ask("/upload", LIST, {"filename": "b.csv"}, **too_long)[0] == 413


def test_a_long_body_without_the_token_is_refused_before_it_is_sent(client):
    query, promised = {"filename": "a.csv", "token": "wrong"}, {"Content-Length": "1000000"}
    assert client.ask("/upload", LIST, query, **promised)[0] == 413


def test_opt_outs_that_are_added_as_a_list_to_mail_are_pointed_out(client):
    for name in ("members.csv", "Opt-Outs 2026.csv"):
        client.ask("/upload", LIST, {"filename": name})
    for page in (client.page(), client.ask("/mailing")[1]):
        assert re.findall("<bdi>([^<]*)</bdi> are set to be mailed", page) == ["Opt-Outs 2026"]
    client.do("save", name="Opt-Outs 2026", use='"suppress"')
    assert "set to be mailed" not in client.page()


def test_choosing_a_column_of_marks_keeps_those_that_were_found(client):
    rows = [
        "Name,Address,ZIP,Do Not Mail,Status",
        "Ann Lee,1 Oak St,01040,Yes,Current",
        "Bo Ray,2 Elm St,01040,No,Lapsed",
        "Cy Dow (do not mail),3 Ash St,01040,No,Current",
        "Di Fox,4 Fir St,01040,No,Current",
        "Ed Gay,5 Yew St,01040,No,Unsubscribed",
    ]
    client.ask("/upload", "\n".join(rows), {"filename": "a.csv"})
    assert "needs a column" in client.do("save", name="a", **{"suppress_when:": "Lapsed"})[1]
    client.do("save", name="a", **{"suppress_when": '"Status"', "suppress_when:": "Lapsed"})
    assert list(pipeline.merge(client.project.job.path)["Name"]) == ["Di Fox"]
    assert client.do("save", name="a", use='"suppress"')[0] == 200


def test_a_status_is_not_shown_as_a_mark_unless_it_marks_someone(client):
    rows = "Name,Address,Status,Deceased\nAnn Lee,1 Oak St,Lapsed,Yes\nBo Ray,2 Elm St,Current,No\n"
    client.ask("/upload", rows, {"filename": "a.csv"})
    assert re.findall("Marks[^<]*", client.page()) == ["Marks a death"]


def test_a_refused_upload_leaves_no_file(client):
    answers = [client.ask("/upload", LIST, {"filename": "a.csv"}) for _ in range(13)]
    assert answers[-1] == (409, "That would make 13 lists. Give from 1 to 12 lists.")
    assert len(list(client.project.uploads.iterdir())) == 12


def test_nothing_outside_the_folder_can_be_reached(client, tmp_path):
    outside = tmp_path / "private.csv"
    outside.write_bytes(LIST.replace(b"Ann Lee", b"Zed Hidden"))
    with duckdb.connect(tmp_path / "view.duckdb") as db:
        db.execute(f"CREATE VIEW people AS FROM read_csv('{outside}')")
    client.ask("/upload", (tmp_path / "view.duckdb").read_bytes(), {"filename": "view.duckdb"})
    client.ask("/upload", LIST, {"filename": "a.csv"})
    before = client.project.job.text()
    client.do("save", name="a", path=str(outside), query="SELECT 1", **{"output.folder": str(tmp_path)})
    assert client.project.job.text() == before
    client.do("save", name="view", table="people")
    page = client.page()
    assert "Ann Lee" in page
    assert "Zed" not in page
    for path in ("/page/..%2F..%2Fserver.py", "/page/base.html.jinja", "/download/..%2F..%2Fjob"):
        assert client.ask(path)[0] == 404


def test_a_file_that_the_job_names_is_read_but_never_replaced_or_deleted(client, tmp_path):
    (own := tmp_path / "own.csv").write_bytes(LIST)
    client.project.job.path.write_text("lists:\n  own: {path: ../own.csv}\n")
    assert "Ann Lee" in client.page()
    assert client.ask("/upload", b"x", {"filename": "b.csv", "name": "own"})[0] == 409
    assert client.do("delete", name="own", decisions=0)[0] == 200
    assert (client.project.job.data(), own.read_bytes()) == ({"lists": {}}, LIST)


def test_a_job_that_was_broken_by_hand_is_explained_and_left_alone(client):
    client.project.job.path.write_text(text := "lists:\n  own: {path: a.csv, prise: 3}\n", newline="")
    assert "Did you mean" in client.ask("/count")[1]
    assert client.ask("/upload", LIST, {"filename": "a.csv"})[0] == 409
    assert client.project.job.text() == text


def test_a_new_file_withdraws_consent_to_the_old_ones_faults(client):
    client.ask("/upload", LIST, {"filename": "optout.csv", "use": "suppress"})
    client.do("save", name="optout", max_unusable="2", suppresses='"household"')
    client.ask("/upload", LIST, {"filename": "new.csv", "name": "optout"})
    spec = client.project.job.loaded().job.lists["optout"]
    assert (spec.use, spec.suppresses, spec.max_unusable) == ("suppress", "household", 0)
    assert list(client.project.uploads.iterdir()) == [spec.path]
