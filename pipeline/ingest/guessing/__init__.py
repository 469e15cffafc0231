"""What each column of a list means, when the job does not say."""

from pipeline.ingest.guessing.columns import Guess, guess_columns
from pipeline.ingest.guessing.entity import guess_entity

__all__ = ["Guess", "guess_columns", "guess_entity"]
