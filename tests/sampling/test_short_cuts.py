"""The texts that SQL makes for whole lists must be those that cleaning makes."""

import pyarrow as pa
import pytest

from pipeline.common.arrays import coded
from pipeline.ingest.cleaning import Conventions, clean
from pipeline.ingest.key_texts import available_texts, select_texts
from pipeline.ingest.layout import Layout
from pipeline.ingest.readers import connect
from tests.match.worlds import people

AWKWARD = {
    "given_name": "MARY|j|Mr|Dr John|Mary-Jo|José|unknown|Jr|J.|de|Wm|xxx|Test| Ann ",
    "surname": "smith|O'Brien|van der Berg|Smith Jr|McDonald|NULL|Müller|King|Lee-Park|St|Van|Ng|O",
    "full_name": "Smith, John|Mr Smith|John Jr|J Smith|Al Li|Cher|Van Morrison|Jo and Mary Lee|Mary Ann Lee",
    "address": "12 5th Ave|12A Elm St|12 A Elm St|PO Box 7|5 N Elm St|007 Elm|12-14 Elm St|3 Elm St #4|n/a|"
    "12 5 St|1X3 Elm St",
    "postcode": "02134|2134|60614-1234|00000|99999|12345|NW1 6XE|k1m1m4",
    "email": "A.B@Post.Example|a+b@post.example| ann@post.example|none|ann_lee@mail.post.example|ann@",
    "phone": "(312) 744-5000|312.744.5000|3127445000|+1 312 744 5000|744-5000|312-744-5000 x12|none",
}


@pytest.mark.parametrize("role", AWKWARD)
@pytest.mark.parametrize("surname_first", [False, True])
def test_sql_agrees_with_cleaning(role, surname_first):
    values = [*AWKWARD[role].split("|"), "", None, *(row[role] for row in people(range(50), [role]))]
    table = pa.table({"row": range(len(values)), "c0": values})
    conventions = Conventions(surname_first=surname_first)
    layout = Layout(0, "a", [role], None, {role: 0}, {}, None, False, conventions=conventions)
    cleaned = clean({role: coded(table["c0"])}, conventions)
    texts = [text for text in available_texts(layout) if text != "street"]
    with connect() as db:
        db.register("some_rows", table)
        query = select_texts(db, "(SELECT * FROM some_rows)", layout, texts)
        found = db.sql(f"SELECT * FROM {query} ORDER BY row").to_arrow_table()
    for text in texts:
        expected = [(value, own or "") for value, own in zip(values, cleaned[text].texts(), strict=True)]
        assert list(zip(values, found[text].to_pylist(), strict=True)) == expected
