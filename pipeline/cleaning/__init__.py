"""From cells as people wrote them to fields that can be compared."""

from pipeline.cleaning.conventions import NEEDS_EVIDENCE, Conventions, settle
from pipeline.cleaning.fields import FIELDS, clean
from pipeline.cleaning.name_words import SUFFIXES, TITLES
from pipeline.cleaning.text import FILLERS, fold, is_filler

__all__ = [
    "FIELDS",
    "FILLERS",
    "NEEDS_EVIDENCE",
    "SUFFIXES",
    "TITLES",
    "Conventions",
    "clean",
    "fold",
    "is_filler",
    "settle",
]
