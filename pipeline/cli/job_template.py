"""The commented job file that `listoverlap init` writes, with the checks that it offers a scheduled job."""

import json
import os
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from matchers.columns import Column
from pipeline.common.roles import Role
from pipeline.config.schema import Job
from pipeline.ingest.cleaning import Conventions, clean
from pipeline.ingest.guessing import guess_entity
from pipeline.ingest.readers import PREVIEW_ROWS
from pipeline.reports.wording import describe_left_out, visible
from pipeline.runs.previews import ListPreview, preview_lists

_COMMENT_WIDTH = 104
_BARE = re.compile(r"[A-Za-z_.][\w./-]*( [\w./-]+)*")
_YAML_WORDS = {"y", "n", "yes", "no", "on", "off", "true", "false", "null", ".nan", ".inf"}
_WATCHED: dict[Role, str] = {
    "surname": "surname",
    "full_name": "surname",
    "organisation": "organisation",
    "postcode": "postcode",
    "email": "email",
}
"""The roles that matter most to matching, and the cleaned field that shows each to be usable."""
_LEAST_FILLED = 0.3
_ALLOWED_FALL = 0.25
_LOOK_BACK = f"change_within: {_ALLOWED_FALL}, since: last_pass"

Cells = Mapping[Role, Sequence[str | None]]
"""The first records of a list, by role."""

_HEAD = """\
# A listoverlap job. Check the guesses below, then: listoverlap run {name}
# Paths are relative to this file. ${{NAME}} takes a value from the environment.
# The first list ranks highest. Give a list `price: 740` to learn what each new name costs,
# or `use: suppress` if those on it must not be mailed.

lists:"""

_TAIL = """
entity: {entity}  # what is counted: person, household or organisation

sample:
  design: search  # look each sampled record up in the whole of the other lists
  size: auto      # or the records to draw from each list, or `all`
  seed: 1         # the same seed draws the same records

matcher:
  kind: fellegi_sunter  # or exact, fuzzy, recordlinkage, links

confidence: 0.95

# Have people check some records, so that the matcher's mistakes are measured and corrected:
# review:
#   size: 400

{checks}

# Delete older runs, except those with review decisions:
# output:
#   keep: 30"""


def job_text(job: Job, destination: Path, *, checks: bool = False) -> str:
    """`job` names the lists' files. Their roles and how to read them are guessed as a run would."""
    lines = [_HEAD.format(name=_scalar(destination.name))]
    drafts = preview_lists(job)
    for (name, spec), draft in zip(job.lists.items(), drafts, strict=True):
        given = draft.layout.job_keys()
        keys = {"path": _relative(spec.path or Path(), destination.parent), **draft.settings}
        keys |= {"id": given["id"]} if "id" in given else {}
        # Several code pages may fit today's accents, and a stated one would misread tomorrow's unseen.
        code_page = None if keys.get("encoding", "utf").startswith("utf") else keys.pop("encoding")
        lines += [f"  {_scalar(name)}:", *(f"    {key}: {_scalar(value)}" for key, value in keys.items())]
        if code_page:
            lines.append(f"    # encoding: {code_page}  # A guess. Western Windows files are cp1252.")
        lines += [f"    {line}" for line in (*_columns(given), *_remarks(draft))]
    offered = "\n".join(_check_lines(drafts, active=checks))
    entity = guess_entity([draft.layout.roles for draft in drafts])
    return "\n".join([*lines, _TAIL.format(entity=entity, checks=offered), ""])


def _columns(given: Mapping[str, Any]) -> Iterator[str]:
    if "columns" not in given:
        yield "# No column was recognised. Say what each holds, as in:"
        yield "# columns: {full_name: Customer, address: Street, postcode: ZIP}"
        return
    yield "columns:  # role: column"
    yield from (f"  {role}: {_scalar(column)}" for role, column in given["columns"].items())
    if "alternatives" in given:
        yield "alternatives:  # another address or surname, which may also make a match"
        for roles in given["alternatives"]:
            pairs = (f"{role}: {_scalar(column)}" for role, column in roles.items())
            yield from (f"  {' ' if number else '-'} {pair}" for number, pair in enumerate(pairs))
    if "extra" in given:
        yield "extra:  # label: column. These agree when the names do, and seldom otherwise"
        yield from (f"  {label}: {_scalar(column)}" for label, column in given["extra"].items())


def _remarks(draft: ListPreview) -> Iterator[str]:
    layout = draft.layout
    notable = {_scalar(name): kind for name, kind in layout.left_out.items()}
    among = f" in the first {draft.rows:,} rows" if draft.rows >= PREVIEW_ROWS else ""
    counts = {str(role): count for role, count in draft.not_understood.items()}
    unused = [name for place, name in enumerate(layout.header) if place not in layout.places]
    remarks = [*map(visible, draft.doubts), *describe_left_out(notable, counts, among)]
    if others := [_scalar(name) for name in unused if name not in layout.left_out]:
        remarks.append(f"{'Also not' if notable else 'Not'} used: {', '.join(others)}")
    for remark in remarks:
        yield from (f"# {line}" for line in textwrap.wrap(remark, _COMMENT_WIDTH, break_long_words=False))


def _relative(path: Path, folder: Path) -> str:
    """Relative if the two are near enough to be moved together."""
    path, folder = path.parent.resolve() / path.name, folder.resolve()
    near = path.is_relative_to(folder.parent if len(folder.parents) > 1 else folder)
    return Path(os.path.relpath(path, folder) if near else path).as_posix()


def _scalar(value: Any) -> str:
    """A value on one line, quoted wherever any YAML reader might take it for something else."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_scalar, value))}]"
    if not isinstance(value, str):
        return json.dumps(value)
    if _BARE.fullmatch(value) and value.lower() not in _YAML_WORDS:
        return value
    escaped = value.replace("\\", "\\\\").replace('"', '\\"').replace("${", "$${")
    return '"' + "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in escaped) + '"'


def _check_lines(drafts: Sequence[ListPreview], *, active: bool) -> Iterator[str]:
    yield "# Checks for a scheduled job. The exit status is 3 if one fails, and 4 if one is undecided."
    if not active:
        yield "# To use them, remove the first `# ` of each line below, or run `listoverlap init --checks`."
    lines = _checks({_scalar(draft.layout.name): draft for draft in drafts})
    yield from (line if active else f"# {line}" for line in lines)


def _checks(lists: Mapping[str, ListPreview]) -> Iterator[str]:
    first, *others = lists
    yield "checks:"
    yield "  # Each list is new. Remove the line of any list that is not renewed for every run."
    yield from (f"  - {{changed: {name}}}" for name in lists)
    yield "  # No list is cut short, and no column has emptied."
    for name, draft in lists.items():
        yield f"  - {{rows: {name}, {_LOOK_BACK}}}"
        yield f"  - {{filled: {name}, {_LOOK_BACK}}}"
        yield from (
            f"  - {{filled: {name}, role: {role}, above: {low}}}" for role, low in _floors(draft.cells)
        )
    yield "  # Matches are as many, and agree as well, as before. A column that slips by a row fails these."
    yield from (f"  - {{overlap: [{first}, {name}], {_LOOK_BACK}}}" for name in others)
    yield from (f"  - {{agreement: {name}, {_LOOK_BACK}}}" for name in others or [first])
    yield "  # Repeats are within two points of what they were."
    for name in lists:
        yield f"  - {{repeat_rate: {name}, change_within: 0, tolerance: 0.02, since: last_pass}}"
    if with_ids := [name for name, draft in lists.items() if draft.layout.id is not None]:
        yield "  # Ids still belong to the same people. Remove the line of any list that is numbered anew."
        yield from (f"  - {{reassigned_ids: {name}, below: 0.05, since: last_pass}}" for name in with_ids)
    yield "  - {no_warnings: new, since: last_pass}"


def _floors(cells: Cells) -> Iterator[tuple[Role, float]]:
    """Limits that hold from the first run, well below the fill rates that the list's first records have."""
    for role, field in _WATCHED.items():
        if role in cells:
            filled = float(clean({role: Column.of(cells[role])}, Conventions())[field].present.mean())
            if filled >= _LEAST_FILLED:
                yield role, round(filled / 2, 1)
