"""The app's routes, on the server that also guards the review page."""

import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from http import HTTPStatus
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from flask import Blueprint, Response, abort, g, request, send_file

from pipeline.app import actions, controls
from pipeline.app.messages import for_the_page
from pipeline.app.pages import PAGES, current_report
from pipeline.app.previews import MEANINGS
from pipeline.app.project import Project, job_file_in
from pipeline.app.session import Session
from pipeline.common.atomic import LOCK, locked, write_files
from pipeline.common.errors import DataError, ListOverlapError
from pipeline.common.local_server import LocalServer, plain_reply
from pipeline.ingest.flags import names_the_unmailable
from pipeline.reports import html
from pipeline.review.server import review_routes
from pipeline.review.storage import DOUBTFUL, has_queue

_TEMPLATES = Path(__file__).with_name("page")
_REVIEW_FILES = _TEMPLATES.parents[1] / "review" / "page"
_FILES = {
    "app.css": (_TEMPLATES, "text/css"),
    "app.js": (_TEMPLATES, "text/javascript"),
    "look.css": (_REVIEW_FILES, "text/css"),
    "icon.svg": (_REVIEW_FILES, "image/svg+xml"),
}
_LARGEST_FORM = 1 << 20
_CHANGED = (
    "Nothing was done, since the settings have been changed in another tab or program. Reload the page."
)


def serve(place: Path, port: int, announce: Callable[[str], None]) -> None:
    """Until the user quits. If the job is open already, this only announces the link to that app."""
    project = Project(job_file_in(place))
    with app_server(Session(project), port) as server:
        project.home.mkdir(mode=0o700, parents=True, exist_ok=True)
        link = project.home / ".link"
        with locked(project.home / LOCK, patience=0) as is_first:
            if not is_first:
                announce(link.read_text(encoding="utf-8"))
                return
            write_files({link: server.link})
            try:
                announce(server.link)
                server.serve_forever()
            finally:
                link.unlink(missing_ok=True)


def app_server(session: Session, port: int = 0) -> LocalServer:
    # The report's charts are placed by style attributes.
    server = LocalServer("listoverlap app", port, largest_request=actions.MOST_BYTES, inline_styles=True)
    server.app.config["MAX_CONTENT_LENGTH"] = _LARGEST_FORM
    server.app.register_blueprint(_routes(session, server))
    server.app.register_blueprint(_review(session, server.token), url_prefix="/review/<run>/<queue>")
    return server


def _routes(session: Session, server: LocalServer) -> Blueprint:
    routes, project = Blueprint("app", __name__), session.project

    def link(page: str, **query: str) -> str:
        return f"{page}?{urlencode({'token': server.token, **query})}"

    def render(page: str, **shown: Any) -> str:
        return html.template(_TEMPLATES / f"{page}.html.jinja").render(shown, page=page, link=link)

    @routes.get("/")
    @routes.get(f"/<any({', '.join(PAGES)}):page>")
    def show(page: str = "lists") -> str:
        # These come first, so that whatever changes meanwhile draws the page again.
        state, work = session.state(), session.work if session.is_busy else None
        job = project.responses if page == "responses" else actions.chosen_job(session)
        try:
            version, data, loaded = session.version(), job.data(), job.loaded()
            shown = PAGES[page](session)
        except ListOverlapError as error:
            return render("trouble", state=state, work=work, message=str(error), version="", job="")
        return render(
            page,
            **shown,
            state=state,
            work=work,
            version=version,
            job="responses" if job == project.responses else "",
            data=data,
            lists=loaded.job.lists,
            has_mail=any(spec.use == "mail" for spec in loaded.job.lists.values()),
            names_the_unmailable=names_the_unmailable,
            project=project,
            controls=controls,
            meanings=MEANINGS,
            reworded=partial(for_the_page, loaded=loaded),
            report_style=html.nested_style(),
            most_bytes=actions.MOST_BYTES,
        )

    @routes.get("/status")
    def status() -> dict[str, Any]:
        work = session.work if session.is_busy else None
        progress = {"stage": work.stage, "share": work.share} if work else {}
        return {"state": session.state(), "reading": session.is_reading, **progress}

    @routes.get("/page/<name>")
    def page_file(name: str) -> Response:
        folder, kind = _FILES.get(name) or abort(HTTPStatus.NOT_FOUND)
        return send_file(folder / name, kind)

    @routes.get("/download/report")
    def download_report() -> Response:
        run = project.last_run() or abort(HTTPStatus.NOT_FOUND)
        current_report(run)
        return send_file(run / "report.html", as_attachment=True)

    @routes.get("/download/<any(mailing, 'left-out', account, responses):name>")
    def download(name: str) -> Response:
        result = project.result(kind := "responses" if name == "responses" else "mailing")
        if not result or not result["is_current"]:
            return plain_reply(HTTPStatus.CONFLICT, "That file is out of date. Go back, and make it again.")
        return send_file(next((project.home / kind).glob(f"{name}.*")), as_attachment=True)

    @routes.post("/upload")
    def upload() -> dict[str, str]:
        return {"go": actions.upload(session)}

    @routes.post("/do/<name>")
    def act(name: str) -> dict[str, str]:
        action = actions.ACTIONS.get(name) or abort(HTTPStatus.NOT_FOUND)
        with session.turn:
            if name != "cancel" and request.form["version"] != session.version():
                raise DataError(_CHANGED)
            return {"go": action(session)}

    @routes.post("/quit")
    def quit_app() -> Response:
        reply = Response('{"stopped": true}', mimetype="application/json")
        reply.call_on_close(threading.Timer(0.2, server.shutdown).start)
        return reply

    @routes.errorhandler(ListOverlapError)
    def refuse(error: ListOverlapError) -> Response:
        message = str(error)
        with suppress(ListOverlapError):  # A job that was broken by hand is told of in its own terms.
            message = for_the_page(message, actions.chosen_job(session).loaded()).text
        return plain_reply(HTTPStatus.CONFLICT, message)

    return routes


def _review(session: Session, token: str) -> Blueprint:
    """Its address names the run, so that a tab which was left open cannot answer for a later one."""

    def run_and_queue() -> tuple[Path, Path]:
        for run in session.project.runs():
            queue = run / DOUBTFUL if g.queue == DOUBTFUL else run
            if run.name == g.run and has_queue(queue):
                return run, queue
        raise DataError("This review has gone with its count. Go back to the app.")

    def standing() -> dict[str, str]:
        from pipeline.runs.reporting import for_the_page as review_standing

        return review_standing(run_and_queue()[0])

    routes = review_routes(lambda: session.desk(*run_and_queue()), standing, token)

    @routes.url_value_preprocessor
    def take_run(endpoint: str | None, values: dict[str, Any] | None) -> None:
        if values:
            g.run, g.queue = values.pop("run"), values.pop("queue")

    return routes
