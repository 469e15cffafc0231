import pytest

from matchers.columns import Column
from pipeline.ingest.cleaning import Conventions, clean


@pytest.fixture(scope="session")
def cleaned():
    """The fields of one record that are not missing."""

    def clean_record(conventions=None, **cells):
        raw = {role: Column.of([text]) for role, text in cells.items()}
        fields = clean(raw, conventions or Conventions())
        fields.pop("surname_words")
        return {name: column.texts()[0] for name, column in fields.items() if column.present[0]}

    return clean_record
