"""What the page's buttons do. Each gives the page to go to, or raises and leaves the work as it was."""

import io
import os
from collections.abc import Callable
from contextlib import ExitStack
from itertools import count
from pathlib import Path, PureWindowsPath

from flask import abort, request

from pipeline.app import controls
from pipeline.app.previews import MEANINGS, state_meanings
from pipeline.app.project import JobFile, count_decisions, literal
from pipeline.app.session import Session
from pipeline.common.errors import DataError
from pipeline.common.scratch import workspace
from pipeline.config.loading import name_lists
from pipeline.config.source import Source
from pipeline.review.storage import has_queue

MOST_BYTES = 4 * 10**9
_LONGEST_NAME = 60
_INVENTED_ROWS, _INVENTED_OPT_OUTS = 2000, 150
_INVENTED = {
    "subscribers": {},
    "prospects": {"price": "240"},
    "donors": {"price": "310"},
    "do not mail": {"use": "suppress"},
}


def chosen_job(session: Session) -> JobFile:
    return session.project.responses if request.args.get("job") == "responses" else session.project.job


def upload(session: Session) -> str:
    """The body is the file. With `name`, it takes the place of that list's file."""
    project, job, name = session.project, chosen_job(session), request.args.get("name")
    filename, use = PureWindowsPath(request.args["filename"]).name, request.args.get("use", "mail")
    request.max_content_length = MOST_BYTES
    with project.stored(request.stream, filename) as path, session.turn:
        lists = job.loaded().job.lists
        former = lists[name].path if name in lists else None
        if job == project.responses:
            name = name if name in ("mailing", "responses") else abort(400)
        elif name and not project.is_upload(former):
            raise DataError("That list has gone, or is read from a place that the job file gives.")
        if former:
            session.require_idle()
        with job.changing() as data:
            name = name or _free_name(filename, list(lists))
            # How the old file was read says nothing of the new one, and nor does consent to its faults.
            dropped = {*Source.model_fields, "max_unusable"}
            kept = {key: value for key, value in data["lists"].get(name, {}).items() if key not in dropped}
            data["lists"][name] = (
                _path_key(job, path) | kept | ({} if use == "mail" else {"use": literal(use)})
            )
    project.discard_upload(former)
    return ""


def _free_name(filename: str, taken: list[str]) -> str:
    wanted = name_lists([Path("list", filename)])[0][:_LONGEST_NAME].strip()
    names = (f"{wanted} {number}" if number > 1 else wanted for number in count(1))
    return next(name for name in names if name.casefold() not in map(str.casefold, taken))


def _path_key(job: JobFile, path: Path) -> dict[str, str]:
    return {"path": literal(Path(os.path.relpath(path, job.path.parent)).as_posix())}


def _invent(session: Session) -> str:
    from pipeline.demo.lists import make_lists

    project = session.project
    with workspace(project.home) as (folder, _), ExitStack() as files, project.job.changing() as data:
        paths = make_lists(folder, _INVENTED_ROWS, lists=len(_INVENTED)).paths.values()
        for (name, keys), path in zip(_INVENTED.items(), paths, strict=True):
            lines = path.read_bytes().splitlines(keepends=True)
            content = b"".join(lines[: _INVENTED_OPT_OUTS + 1] if "use" in keys else lines)
            stored = files.enter_context(project.stored(io.BytesIO(content), path.name))
            data["lists"][_free_name(name, list(data["lists"]))] = _path_key(project.job, stored) | keys
    return "/"


def _save(session: Session) -> str:
    """Settings of the job, and of the list `name`. With `then`, that work starts too."""
    job, form, name = chosen_job(session), request.form, request.form.get("name")
    if "then" in form:
        session.require_idle()
    meanings = {int(key[7:]): value for key, value in form.items() if key.startswith("column-")}
    if not set(meanings.values()) <= MEANINGS.keys():
        abort(400)
    with job.changing() as data:
        controls.apply_form(controls.OF_THE_JOB, form, data)
        if name is not None:
            spec = data["lists"].get(name) or abort(404)
            if meanings:
                state_meanings(session.previews(job, None)[name], meanings, spec)
            if "guess_again" in form:
                for key in ("id", "columns", "alternatives", "extra"):
                    spec.pop(key, None)
            use = spec.get("use")
            controls.apply_form(controls.OF_A_LIST, form, spec)
            if spec.get("use") != use:
                # Every row of a suppression list counts.
                of_rows = ("only", "except", "suppress_when") if spec.get("use") == "suppress" else ()
                for key in ("price", "net_floor", "suppresses", "max_unusable", *of_rows):
                    spec.pop(key, None)
    return _STARTS[form["then"]](session) if "then" in form else ""


def _move(session: Session) -> str:
    """Change places with the list `other`."""
    swap = {request.form["name"]: request.form["other"], request.form["other"]: request.form["name"]}
    with session.project.job.changing() as data:
        lists = data["lists"] if swap.keys() <= data["lists"].keys() else abort(404)
        data["lists"] = {name: lists[name] for name in (swap.get(own, own) for own in lists)}
    return ""


def _delete(session: Session) -> str:
    project, job, name = session.project, chosen_job(session), request.form["name"]
    session.require_idle()
    decisions = count_decisions(project.runs_holding(name)) if job == project.job else 0
    if str(decisions) != request.form["decisions"]:
        raise DataError(
            "Nothing was deleted, since the review has moved on. Reload the page, and look again."
        )
    # Unless the user said otherwise, even answers such as "unsure" are kept.
    project.delete_list(job, name, keep_reviewed=request.form.get("answers") != "delete")
    session.forget_lists()
    return "/" if job == project.job else "/responses"


def _count(session: Session) -> str:
    session.start("count")
    return "/count"


def _review(session: Session) -> str:
    run, records = session.project.last_run() or abort(404), int(request.form["records"])
    session.require_idle()
    # The job must ask for the review too, so that the next count queues as many records.
    with session.project.job.changing() as data:
        review = data["review"] = data.get("review") or {}
        if not review.keys() & {"pairs", "margin"}:
            review["size"] = str(records + (int(request.form["queued"]) if has_queue(run) else 0))
    session.start("review", run=str(run), records=str(records))
    return "/review"


def _doubtful(session: Session) -> str:
    session.start("doubtful", run=str(session.project.last_run() or abort(404)))
    return "/review"


def _mailing(session: Session) -> str:
    ending = request.form.get("ending") or session.last_options("mailing").get("ending", ".xlsx")
    session.start("mailing", ending=ending if ending in (".xlsx", ".csv") else abort(400))
    return "/mailing"


def _lookup(session: Session) -> str:
    session.start("lookup", name=request.form["name"], row=request.form["row"].strip())
    return "/lookup"


def _responses(session: Session) -> str:
    session.require_idle()
    with session.project.responses.changing() as data:
        data["lists"] = {"mailing": {"path": "mailing/mailing.*"}} | data["lists"]
    last = session.last_options("responses")
    columns = {key: request.form.get(key, last.get(key, "")) for key in ("amount", "key_code")}
    session.start("responses", **columns)
    return "/responses"


def _cancel(session: Session) -> str:
    if session.work:
        session.work.cancel()
    return ""


_STARTS = {"count": _count, "mailing": _mailing, "responses": _responses}
ACTIONS: dict[str, Callable[[Session], str]] = {
    "invent": _invent,
    "save": _save,
    "move": _move,
    "delete": _delete,
    "review": _review,
    "doubtful": _doubtful,
    "lookup": _lookup,
    "cancel": _cancel,
    **_STARTS,
}
