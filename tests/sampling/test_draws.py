"""Each record's permanent random number."""

import hashlib

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from pipeline.common.digests import digest_texts, draws
from pipeline.ingest.blocking_keys import key_rows
from pipeline.ingest.layout import Layout
from pipeline.ingest.readers import connect

GOLDEN, MASK = 0x9E3779B97F4A7C15, 2**64 - 1


def splitmix(value):
    value = (value + GOLDEN) & MASK
    value = (value ^ value >> 30) * 0xBF58476D1CE4E5B9 & MASK
    value = (value ^ value >> 27) * 0x94D049BB133111EB & MASK
    return value ^ value >> 31


def plain_draw(text, copy, seed, name):
    data = text.encode()
    digest = splitmix(len(data))
    for start in range(0, max(len(data), 1), 8):
        digest = splitmix(digest ^ int.from_bytes(data[start : start + 8], "little"))
    salt = int.from_bytes(hashlib.sha256(f"{seed}:{name}".encode()).digest()[:8], "little")
    return splitmix(splitmix(digest ^ salt) + copy * GOLDEN)


def drawn(texts, copy=0, seed=1, name="a"):
    copies = np.broadcast_to(np.asarray(copy, dtype=np.uint64), len(texts))
    return draws(digest_texts(pa.array(texts, pa.string())), copies, seed, name)


def test_the_draws_never_change():
    assert splitmix(0) == 0xE220A8397B1DCDAF  # SplitMix64's first output from a seed of 0
    assert drawn(["", "1", "customer-000123", "Zoë"]).tolist() == [
        16650816438590150895,
        14627033716097814180,
        1823121814051642813,
        17101615143721206789,
    ]


@settings(derandomize=True, deadline=None)
@given(st.lists(st.text(max_size=30)), st.integers(0, 5), st.integers(-5, 10**12), st.text(max_size=5))
def test_the_vectorised_digest_is_the_plain_one(texts, copy, seed, name):
    assert drawn(texts, copy, seed, name).tolist() == [plain_draw(text, copy, seed, name) for text in texts]


def test_slices_and_chunks_of_a_column_digest_alike():
    texts = pa.array([f"id{n}" * n for n in range(9)])
    assert (
        digest_texts(pa.chunked_array([texts[2:4], texts[4:]])).tolist() == digest_texts(texts)[2:].tolist()
    )
    assert digest_texts(texts[5:]).tolist() == digest_texts(texts)[5:].tolist()


@pytest.mark.parametrize("form", ["{}", "CUSTOMER-{:012}", "{}|SMITH|12|60614"])
def test_draws_of_serial_ids_are_uniform_and_unrelated(form):
    texts = [form.format(number) for number in range(20_000)]
    one = drawn(texts) / 2.0**64
    assert stats.kstest(one, "uniform").pvalue > 0.001
    others = [drawn(texts, seed=2), drawn(texts, name="b"), drawn(texts, copy=1), np.roll(drawn(texts), 1)]
    for other in others:
        table = np.histogram2d(one, other / 2.0**64, bins=10, range=[(0, 1)] * 2)[0]
        assert stats.chisquare(table.ravel()).pvalue > 0.001


def test_the_text_that_identifies_a_row_without_an_id_never_changes():
    roles = {"given_name": 0, "surname": 1, "address": 2, "postcode": 3, "email": 4, "phone": 5}
    rows = {
        "|ANN|LEE|12|02134|ANN@GMAIL.COM|3127445000": "Dr Ann,Lee,12A Elm,2134,A.nn@gmail.com,+13127445000",
        "|BO||BOX7||NONE@NONE.COM|9999999999": "bo,n/a,PO Box 7,,none@none.com,999-999-9999",
    }
    cells = zip(*(row.split(",") for row in rows.values()), strict=True)
    with connect() as db:
        db.register("given", pa.table({"row": [0, 1]} | {f"c{n}": own for n, own in enumerate(cells)}))
        keyed = key_rows(Layout(0, "a", list(roles), None, roles, {}, None, False), [], db, "given")
    assert keyed.identity.tolist() == digest_texts(pa.array(list(rows))).tolist()
