"""The review's files are private to their owner, versioned, and written whole or not at all."""

import json
import os
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter

from pipeline.common.errors import DataError

FORMAT = 2

T = TypeVar("T")


_adapter: Callable[[type], TypeAdapter[Any]] = cache(TypeAdapter)


def encode(value: object) -> bytes:
    """One line of JSON for a dataclass, led by the format's version."""
    document = {"format": FORMAT, **_adapter(type(value)).dump_python(value, mode="json", exclude_none=True)}
    return json.dumps(document, separators=(",", ":")).encode() + b"\n"


def decode(kind: type[T], data: bytes, where: str) -> T:
    try:
        document = json.loads(data)
        if document["format"] > FORMAT:
            raise DataError(f"{where} was written by a newer listoverlap. Upgrade to read it.")
        value: T = _adapter(kind).validate_python(document)
    except (ValueError, KeyError, TypeError):
        raise DataError(f"{where} is damaged. Restore it from a backup.") from None
    return value


def read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from error


def write_private(path: Path, data: bytes) -> None:
    try:
        descriptor, draft = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
        try:
            with os.fdopen(descriptor, "wb") as file:
                file.write(data)
                file.flush()
                os.fsync(descriptor)
            Path(draft).replace(path)
        finally:
            Path(draft).unlink(missing_ok=True)
        sync_folder(path.parent)
    except OSError as error:
        raise DataError(f"Cannot write {path}: {error.strerror}.") from error


def sync_folder(folder: Path) -> None:
    """Make a new file's name as durable as its content."""
    if sys.platform == "win32":
        return
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
