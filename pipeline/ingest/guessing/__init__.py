"""What each column of a list means, when the job does not say."""

from pipeline.ingest.guessing.lists import (
    Guess,
    guess_columns,
    guess_entity,
    guess_lists,
    is_mailing_file,
    known_table,
)
from pipeline.ingest.guessing.table import GuessingTable

__all__ = [
    "Guess",
    "GuessingTable",
    "guess_columns",
    "guess_entity",
    "guess_lists",
    "is_mailing_file",
    "known_table",
]
