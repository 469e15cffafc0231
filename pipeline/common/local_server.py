"""A web server for pages that show personal data. It answers only its own pages, on this machine."""

import copy
import logging
import secrets
import socket
import sys
from functools import partial
from http import HTTPStatus
from typing import Any
from urllib.parse import parse_qs

from flask import Flask, Response, request
from waitress import create_server, wasyncore
from waitress.channel import HTTPChannel
from waitress.parser import HTTPRequestParser
from werkzeug.exceptions import HTTPException

from pipeline.common.errors import DataError, ListOverlapError

_LOOPBACK = "127.0.0.1"
_THREADS = 16
"""Judged: enough that a few slow searches hold up nobody's decision."""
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


class LocalServer:
    """Give `app` its routes, then call `serve_forever`. Every route is behind the same checks."""

    def __init__(
        self, command: str, port: int = 0, *, largest_request: int = 1 << 20, inline_styles: bool = False
    ) -> None:
        """`command` is what prints the link. Port 0 is any that is free."""
        try:
            listener = socket.create_server((_LOOPBACK, port))
        except OSError as error:
            problem = f"Cannot listen on port {port}, which another program may be using"
            raise DataError(f"{problem}. Choose another --port, or leave it out.") from error
        self.address = listener.getsockname()
        self.hosts = (f"{_LOOPBACK}:{self.address[1]}", f"localhost:{self.address[1]}")
        self.token = secrets.token_urlsafe(24)
        self.link = f"http://{self.hosts[0]}/?token={self.token}"
        self._refusal = f"Open the link that `{command}` printed last."
        self.app = Flask(__name__, static_folder=None)
        self.app.before_request(self._refuse_strangers)
        self.app.after_request(partial(_with_policy, inline_styles))
        self.app.register_error_handler(Exception, _explain)
        logging.getLogger("waitress").setLevel(logging.CRITICAL)  # Its tracebacks could quote a record.
        self._sockets: dict[int, object] = {}
        self._waitress = create_server(
            self.app,
            self._sockets,
            sockets=[listener],
            threads=_THREADS,
            max_request_body_size=largest_request,
        )
        self._waitress.channel_class = _channel_class(self.token)

    def __enter__(self) -> "LocalServer":
        return self

    def __exit__(self, *_: object) -> None:
        self._waitress.task_dispatcher.shutdown()
        wasyncore.close_all(self._sockets)

    def serve_forever(self) -> None:
        """Until Ctrl+C, or `shutdown`."""
        self._waitress.run()

    def shutdown(self) -> None:
        """From another thread."""
        self._waitress.trigger.pull_trigger(lambda: wasyncore.close_all(self._sockets))

    def _refuse_strangers(self) -> Response | None:
        """Host keeps out a site whose name points here, Origin other sites, and the token other users."""
        host, origin = request.headers.get("Host"), request.headers.get("Origin")
        admitted = (
            host in self.hosts
            and (origin == f"http://{host}" or (origin is None and request.method == "GET"))
            and _has_token(request.query_string.decode("latin-1"), self.token)
        )
        return None if admitted else plain_reply(HTTPStatus.FORBIDDEN, self._refusal)


def _has_token(query: str, token: str) -> bool:
    return secrets.compare_digest(parse_qs(query).get("token", [""])[0].encode(), token.encode())


def _channel_class(token: str) -> type:
    """Waitress stores a whole body before any check sees it. Without the token, it may not reach the disk."""

    class Parser(HTTPRequestParser):  # type: ignore[misc]
        adj: Any

        def parse_header(self, header_plus: bytes) -> None:
            super().parse_header(header_plus)
            if not _has_token(self.query, token):
                self.adj = copy.copy(self.adj)
                self.adj.max_request_body_size = self.adj.inbuf_overflow

    return type("Channel", (HTTPChannel,), {"parser_class": Parser})


def plain_reply(status: int, message: str) -> Response:
    return Response(message.encode(errors="replace"), status, mimetype="text/plain")


def _with_policy(inline_styles: bool, response: Response) -> Response:
    response.headers.update(_HEADERS)
    if inline_styles:
        response.content_security_policy.style_src = "'self' 'unsafe-inline'"
    return response


def _explain(error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return plain_reply(error.code or HTTPStatus.BAD_REQUEST, f"{error.name}.")
    if isinstance(error, ListOverlapError | OSError):
        return plain_reply(HTTPStatus.SERVICE_UNAVAILABLE, str(error))
    # No traceback, since it could quote a record.
    message = f"A request from the page failed ({type(error).__name__})."
    print(message, file=sys.stderr)
    return plain_reply(HTTPStatus.INTERNAL_SERVER_ERROR, message)
