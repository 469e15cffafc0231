"""Checking, before any work is done, that a file can be written without losing anything."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from pipeline.common.errors import JobError
from pipeline.config.schema import Job
from pipeline.mailing.table_files import check_ending


def inputs_of(job: Job) -> Iterator[Path]:
    """Each is a file, a folder of parts or a glob."""
    yield from filter(
        None, (job.matcher.path, job.matcher.model, *(spec.path for spec in job.lists.values()))
    )


def check_destinations(paths: Mapping[str, Path], inputs: Iterable[Path]) -> None:
    """`paths` are by the name of their option."""
    sources, seen = list(inputs), dict[Path, str]()
    for option, path in paths.items():
        if option == "--account" and path.suffix.lower() != ".xlsx":
            raise JobError(f"The account is a workbook, so {path} must end in .xlsx.")
        check_ending(path)
        if path.is_dir():
            raise JobError(f"{path} is a folder. Give {option} the name of a file.")
        if not path.absolute().parent.is_dir():
            raise JobError(
                f"The folder {path.parent} does not exist. Make it, or give {option} another name."
            )
        if other := seen.get(path.resolve()):
            raise JobError(f"{other} and {option} both name {path}. Give each its own file.")
        seen[path.resolve()] = option
        if any(_is_read(path, source) for source in sources):
            raise JobError(
                f"{path} is one of the job's inputs, or would become one. Give {option} another name."
            )


def _is_read(path: Path, source: Path) -> bool:
    if source.is_file():
        return path.exists() and path.samefile(source)
    if source.is_dir():
        return path.resolve().is_relative_to(source.resolve())
    root, pattern = Path(source.anchor), str(source.relative_to(source.anchor))
    if path.exists() and any(path.samefile(part) for part in root.glob(pattern) if part.exists()):
        return True
    return any(
        root.joinpath(name).absolute().match(str(source)) for name in (path.absolute(), path.resolve())
    )
