"""What each column of a list means, when the job does not say."""

from pipeline.ingest.guessing.entity import guess_entity
from pipeline.ingest.guessing.lists import Guess, guess_columns, guess_lists, known_table
from pipeline.ingest.guessing.table import Table

__all__ = ["Guess", "Table", "guess_columns", "guess_entity", "guess_lists", "known_table"]
