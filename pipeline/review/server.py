"""The review page's server. It shows personal data, so it answers only its own page, on this machine."""

import json
import secrets
import sys
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.resources import files
from socketserver import TCPServer
from typing import Any
from urllib.parse import parse_qs, urlsplit

from pydantic import ValidationError

from pipeline.common.errors import DataError, ListOverlapError
from pipeline.review.assignment import Assignments, Overtaken
from pipeline.review.page_api import ACTIONS, Reply

_LOOPBACK = "127.0.0.1"
_LARGEST_REQUEST = 1 << 20
_FILES = {
    "/": ("index.html", "text/html"),
    "/review.css": ("review.css", "text/css"),
    "/review.js": ("review.js", "text/javascript"),
    "/icon.svg": ("icon.svg", "image/svg+xml"),
}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class ReviewServer(ThreadingHTTPServer):
    request_queue_size = 64

    def __init__(self, desk: Assignments, port: int = 0, standing: Callable[[], Reply] = dict) -> None:
        """Port 0 is any that is free. `standing` gives the margin so far, and at the end the result."""
        try:
            super().__init__((_LOOPBACK, port), _Handler)
        except OSError as error:
            raise DataError(f"Cannot listen on port {port}: {error.strerror}. Try another --port.") from error
        self.desk = desk
        self.actions = ACTIONS | {"/standing": lambda desk, body: standing()}
        self.token = secrets.token_urlsafe(24)
        port = self.server_address[1]
        self.hosts = (f"{_LOOPBACK}:{port}", f"localhost:{port}")
        self.link = f"http://{self.hosts[0]}/?token={self.token}"

    def server_bind(self) -> None:
        # HTTPServer's own would ask DNS for this machine's name.
        TCPServer.server_bind(self)

    def handle_error(self, request: Any, client_address: Any) -> None:
        """No traceback, since it could quote a record. A browser that hangs up is no fault."""
        error = sys.exception()
        if not isinstance(error, ConnectionError | TimeoutError):
            print(f"A request from the page failed ({type(error).__name__}).", file=sys.stderr)


class _Handler(BaseHTTPRequestHandler):
    server: ReviewServer
    timeout = 30

    def do_GET(self) -> None:
        if not self._admitted():
            return
        if not (file := _FILES.get(urlsplit(self.path).path)):
            self._fail(HTTPStatus.NOT_FOUND, "There is no such page.")
            return
        text = (files("pipeline.review") / "page" / file[0]).read_text(encoding="utf-8")
        self._send(HTTPStatus.OK, file[1], text.replace("{{token}}", self.server.token))

    def do_POST(self) -> None:
        length = self.headers.get("Content-Length", "")
        if not length.isdecimal() or int(length) > _LARGEST_REQUEST:
            self._fail(HTTPStatus.BAD_REQUEST, "The request has no length, or is too long.")
            return
        # Read even what will be refused: closing on unread bytes can lose the reply.
        body = self.rfile.read(int(length))
        if not self._admitted():
            return
        if not (action := self.server.actions.get(urlsplit(self.path).path)):
            self._fail(HTTPStatus.NOT_FOUND, "There is no such action.")
            return
        try:
            reply = action(self.server.desk, body)
        except ValidationError:
            self._fail(HTTPStatus.BAD_REQUEST, "The request is not one that the page makes.")
        except Overtaken as error:
            self._fail(HTTPStatus.CONFLICT, str(error))
        except (ListOverlapError, OSError) as error:
            self._fail(HTTPStatus.SERVICE_UNAVAILABLE, str(error))
        else:
            self._send(HTTPStatus.OK, "application/json", json.dumps(reply))

    def _admitted(self) -> bool:
        """Host keeps out a site whose name points here, Origin other sites, and the token other users."""
        host = self.headers.get("Host", "")
        origin = self.headers.get("Origin")
        token = parse_qs(urlsplit(self.path).query).get("token", [""])[0]
        admitted = (
            host in self.server.hosts
            and (origin == f"http://{host}" or (origin is None and self.command == "GET"))
            and secrets.compare_digest(token.encode(), self.server.token.encode())
        )
        if not admitted:
            self._fail(HTTPStatus.FORBIDDEN, "Open the link that `listoverlap review serve` printed last.")
        return admitted

    def _fail(self, status: HTTPStatus, message: str) -> None:
        self._send(status, "text/plain", message)

    def _send(self, status: HTTPStatus, kind: str, text: str) -> None:
        body = text.encode(errors="replace")
        self.send_response(status)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        for name, value in _HEADERS.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """Request lines hold the token."""
