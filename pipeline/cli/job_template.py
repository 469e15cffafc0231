"""The commented job file that `listoverlap init` writes."""

import json
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pipeline.cli.check_template import check_lines
from pipeline.config.schema import Job
from pipeline.ingest.guessing import guess_columns, guess_entity
from pipeline.ingest.readers import preview

_BARE = re.compile(r"[A-Za-z_.][\w./-]*( [\w./-]+)*")
_YAML_WORDS = {"y", "n", "yes", "no", "on", "off", "true", "false", "null", ".nan", ".inf"}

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
  size: 10000     # records from each list, or `all`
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
    roles, cells = [], {}
    for name, spec in job.lists.items():
        seen = preview(name, spec)
        guess = guess_columns(seen.header, seen.columns)
        roles.append(set(guess.columns))
        cells[name] = {
            role: seen.columns[seen.header.index(column)] for role, column in guess.columns.items()
        }
        keys = {"path": _relative(spec.path or Path(), destination.parent), **seen.settings}
        keys |= {"id": guess.id} if guess.id else {}
        unused = [column for column in seen.header if column not in (guess.id, *guess.columns.values())]
        lines += [f"  {_scalar(name)}:", *(f"    {key}: {_scalar(value)}" for key, value in keys.items())]
        lines += _columns({str(role): column for role, column in guess.columns.items()}, unused)
    offered = "\n".join(check_lines(cells, _scalar, active=checks))
    return "\n".join([*lines, _TAIL.format(entity=guess_entity(roles), checks=offered), ""])


def _columns(columns: dict[str, str], unused: list[str]) -> Iterator[str]:
    if columns:
        yield "    columns:  # role: column"
        yield from (f"      {role}: {_scalar(column)}" for role, column in columns.items())
    else:
        yield "    # No column was recognised. Say what each holds, as in:"
        yield "    # columns: {full_name: Customer, address: Street, postcode: ZIP}"
    if unused:
        yield f"    # Not used: {', '.join(map(_scalar, unused))}"


def _relative(path: Path, folder: Path) -> str:
    """Relative if the two are near enough to be moved together."""
    path, folder = path.parent.resolve() / path.name, folder.resolve()
    near = path.is_relative_to(folder.parent if len(folder.parents) > 1 else folder)
    return Path(os.path.relpath(path, folder) if near else path).as_posix()


def _scalar(value: Any) -> str:
    """A value on one line, quoted wherever any YAML reader might take it for something else."""
    if not isinstance(value, str):
        return json.dumps(value)
    if _BARE.fullmatch(value) and value.lower() not in _YAML_WORDS:
        return value
    escaped = value.replace("\\", "\\\\").replace('"', '\\"').replace("${", "$${")
    return '"' + "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in escaped) + '"'
