import http.client
import json
import threading

import pytest

from pipeline.common.errors import DataError
from pipeline.review.assignment import Assignments
from pipeline.review.server import ReviewServer


@pytest.fixture
def server(make_queue):
    with ReviewServer(Assignments(make_queue(rematch=1), lambda list_index, text, limit: [])) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


def ask(server, path, body=None, *, token=None, **headers):
    connection = http.client.HTTPConnection(*server.server_address)
    if body is not None:
        headers = {"Origin": f"http://{server.hosts[0]}"} | headers
    target = f"{path}?token={server.token if token is None else token}"
    sent = {name: value for name, value in headers.items() if value}
    connection.request("GET" if body is None else "POST", target, body and json.dumps(body), sent)
    with connection.getresponse() as response:
        return response.status, response.read().decode(), response.headers


def test_the_page_is_on_loopback_and_may_load_nothing_from_outside(server):
    status, _, headers = ask(server, "/")
    assert (status, server.server_address[0]) == (200, "127.0.0.1")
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


def test_a_port_in_use_is_explained(server):
    with pytest.raises(DataError, match="--port"):
        ReviewServer(server.desk, server.server_address[1])
