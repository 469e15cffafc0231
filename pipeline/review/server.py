"""The routes of the review page."""

import json
from collections.abc import Callable
from http import HTTPStatus
from importlib.resources import files

from flask import Blueprint, Response, abort, request
from pydantic import ValidationError

from pipeline.common.local_server import LocalServer, plain_reply
from pipeline.review.assignment import Assignments, Overtaken
from pipeline.review.page_api import ACTIONS, Reply

_FILES = {
    "": ("index.html", "text/html"),
    "look.css": ("look.css", "text/css"),
    "review.css": ("review.css", "text/css"),
    "review.js": ("review.js", "text/javascript"),
    "icon.svg": ("icon.svg", "image/svg+xml"),
}


def review_server(desk: Assignments, port: int = 0, standing: Callable[[], Reply] = dict) -> LocalServer:
    server = LocalServer("listoverlap review serve", port)
    server.app.register_blueprint(review_routes(lambda: desk, standing, server.token))
    return server


def review_routes(desk: Callable[[], Assignments], standing: Callable[[], Reply], token: str) -> Blueprint:
    """`standing` gives the margin so far, and at the end the result."""
    routes = Blueprint("review", __name__)
    actions = ACTIONS | {"/standing": lambda desk, body: standing()}

    @routes.get("/")
    @routes.get("/<name>")
    def page(name: str = "") -> Response:
        file, kind = _FILES.get(name) or abort(HTTPStatus.NOT_FOUND)
        text = (files("pipeline.review") / "page" / file).read_text(encoding="utf-8")
        return Response(text.replace("{{token}}", token), mimetype=kind)

    @routes.post("/<name>")
    def act(name: str) -> Response:
        action = actions.get(f"/{name}") or abort(HTTPStatus.NOT_FOUND)
        try:
            return Response(json.dumps(action(desk(), request.get_data())), mimetype="application/json")
        except ValidationError:
            return plain_reply(HTTPStatus.BAD_REQUEST, "The request is not one that the page makes.")
        except Overtaken as error:
            return plain_reply(HTTPStatus.CONFLICT, str(error))

    return routes
