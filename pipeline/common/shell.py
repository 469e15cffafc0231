"""Writing commands that can be pasted: for cmd.exe on Windows, which keeps single quotes, and else for sh."""

import shlex
import sys
from collections.abc import Iterable


def quote(word: str) -> str:
    if sys.platform == "win32":
        import mslex

        return mslex.quote(word)
    return shlex.quote(word)


def join(words: Iterable[str]) -> str:
    return " ".join(map(quote, words))
