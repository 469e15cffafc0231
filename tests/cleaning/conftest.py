import pytest

from matchers.columns import Column
from pipeline.ingest.cleaning import Conventions, clean


@pytest.fixture(scope="session")
def cleaned():
    """The fields of one record that are not missing."""

    def clean_record(conventions=None, without=("surname_words",), **cells):
        raw = {role: Column.of([text]) for role, text in cells.items()}
        fields = clean(raw, conventions or Conventions())
        return {
            name: column.texts()[0]
            for name, column in fields.items()
            if column.present[0] and name not in without
        }

    return clean_record
