import http.client
import json
import threading

import pytest

from pipeline.common.errors import DataError
from pipeline.review.assignment import Assignments
from pipeline.review.server import review_server


@pytest.fixture
def server(make_queue):
    with review_server(Assignments(make_queue(rematch=1), lambda list_index, text, limit: [])) as server:
        serving = threading.Thread(target=server.serve_forever)
        serving.start()
        yield server
        server.shutdown()
        serving.join()


def ask(server, path, body=None, *, token=None, **headers):
    connection = http.client.HTTPConnection(*server.address)
    if body is not None:
        headers = {"Origin": f"http://{server.hosts[0]}"} | headers
    target = f"{path}?token={server.token if token is None else token}"
    sent = {name: value for name, value in headers.items() if value}
    connection.request("GET" if body is None else "POST", target, body and json.dumps(body), sent)
    with connection.getresponse() as response:
        return response.status, response.read().decode(), response.headers


def test_the_page_is_on_loopback_and_may_load_nothing_from_outside(server):
    status, _, headers = ask(server, "/")
    assert (status, server.address[0]) == (200, "127.0.0.1")
    assert "default-src 'none'" in headers["Content-Security-Policy"]
    assert "unsafe" not in headers["Content-Security-Policy"]
    assert ask(server, "/server.py")[0] == 404


@pytest.mark.parametrize(
    "wrong", [{"token": ""}, {"token": "%C3%A9"}, {"Host": "a.invalid"}, {"Origin": "null"}]
)
@pytest.mark.parametrize(("path", "body"), [("/", None), ("/next", {"reviewer": "Ann"})])
def test_each_guard_refuses_alone(server, path, body, wrong):
    assert ask(server, path, body)[0] == 200
    assert ask(server, path, body, **wrong)[0] == 403


def test_a_post_must_say_where_it_comes_from(server):
    assert ask(server, "/next", {"reviewer": "Ann"}, Origin=None)[0] == 403


def test_bad_requests_get_a_message(server):
    assert ask(server, "/next", {"reviewer": " "})[0] == 400
    assert ask(server, "/decide", {"reviewer": "Ann", "record": 99, "answers": []})[0] == 409
    assert ask(server, "/decide", {"reviewer": "Ann", "record": 0, "answers": []})[0] == 409


def test_a_second_reading_looks_exactly_like_a_first(server):
    task = json.loads(ask(server, "/next", {"reviewer": "Ann"})[1])["task"]
    answers = [candidate | {"answer": "yes"} for candidate in task["candidates"]]
    assert ask(server, "/decide", {"reviewer": "Ann", "record": task["record"], "answers": answers})[0] == 200
    assert json.loads(ask(server, "/next", {"reviewer": "Bo"})[1])["task"] | {"turn": 0} == task


def test_a_refusal_and_an_unknown_route_are_guarded_too(server):
    status, _, headers = ask(server, "/a/b", token="")
    assert (status, headers["Cache-Control"]) == (403, "no-store")
    assert ask(server, "/other", {"reviewer": "Ann"})[0] == 404
    assert ask(server, "/next", {"reviewer": "Ann"}, **{"Content-Length": "2000000"})[0] == 413


def test_a_fault_is_told_without_its_text(server, monkeypatch, capfd, caplog):
    monkeypatch.setattr(Assignments, "deal", lambda *_, **__: {}["Ann Lee"])
    status, text, _ = ask(server, "/next", {"reviewer": "Ann"})
    assert status == 500
    assert text + "\n" == capfd.readouterr().err == "A request from the page failed (KeyError).\n"
    assert not caplog.records


def test_a_port_in_use_is_explained(server):
    with pytest.raises(DataError, match="--port"):
        review_server(None, server.address[1])
