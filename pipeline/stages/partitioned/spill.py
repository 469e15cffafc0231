"""Scratch files that hold what a later step needs, so that memory does not have to."""

import pickle
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from tempfile import mkdtemp
from typing import Any


@dataclass(frozen=True)
class Spill:
    """Each name has a file, and holds any number of values in the order in which they were added."""

    folder: Path

    @classmethod
    def within(cls, scratch: Path) -> "Spill":
        return cls(Path(mkdtemp(prefix="partitions-", dir=scratch)))

    def add(self, name: str, value: Any) -> None:
        with (self.folder / name).open("ab") as file:
            pickle.dump(value, file, protocol=5)

    def read(self, name: str) -> Iterator[Any]:
        if (self.folder / name).exists():
            with (self.folder / name).open("rb") as file:
                while file.peek(1):
                    yield pickle.load(file)

    def take(self, name: str) -> list[Any]:
        """Read the values for the last time."""
        values = list(self.read(name))
        self.discard(name)
        return values

    def discard(self, *names: str) -> None:
        for name in names:
            (self.folder / name).unlink(missing_ok=True)
