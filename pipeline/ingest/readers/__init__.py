"""Reading a list from a file, a database or a data frame, with every row used or accounted for."""

from pipeline.ingest.readers.connection import connect
from pipeline.ingest.readers.headers import find_column
from pipeline.ingest.readers.lists import PREVIEW_ROWS, Loaded, Preview, load, preview

__all__ = ["PREVIEW_ROWS", "Loaded", "Preview", "connect", "find_column", "load", "preview"]
