"""Showing how a guessed encoding read some words. They are names, so only a terminal may have them."""

import os
from collections.abc import Iterable, Mapping

from pipeline.common.notices import Notice
from pipeline.config.source import Source
from pipeline.ingest.readers.formats import words_as_guessed


def quote_words(source: Source) -> str:
    """A sentence, or nothing if no encoding is guessed or the output goes to a file or a program."""
    words = words_as_guessed(source) if os.isatty(1) else []
    return f"Check that these words are spelt right: {', '.join(words)}." if words else ""


def add_words(warnings: Iterable[Notice], lists: Mapping[str, Source]) -> None:
    """Change the warnings in place, once everything that keeps them has been written."""
    for warning in warnings:
        for name, source in lists.items():
            if warning["code"] == "encoding_guessed" and warning["message"].startswith(f"List {name}: "):
                warning["message"] = f"{warning['message']} {quote_words(source)}".rstrip()
