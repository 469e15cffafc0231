"""From cells as people wrote them to fields that can be compared."""

from pipeline.ingest.cleaning.contacts import emails_in
from pipeline.ingest.cleaning.conventions import NEEDS_EVIDENCE, Conventions, settle
from pipeline.ingest.cleaning.fields import FIELDS, clean, clean_columns
from pipeline.ingest.cleaning.name_words import SUFFIXES, TITLES
from pipeline.ingest.cleaning.phones import phones_in
from pipeline.ingest.cleaning.text import FILLERS, fold, is_filler

__all__ = [
    "FIELDS",
    "FILLERS",
    "NEEDS_EVIDENCE",
    "SUFFIXES",
    "TITLES",
    "Conventions",
    "clean",
    "clean_columns",
    "emails_in",
    "fold",
    "is_filler",
    "phones_in",
    "settle",
]
