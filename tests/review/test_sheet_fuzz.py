"""However a sheet is damaged, it is either imported or refused in plain words, whole."""

import random

from pipeline.common.errors import DataError
from pipeline.review.exporting import export_sheet
from pipeline.review.importing import import_sheet
from pipeline.review.outcome import load_verdicts
from pipeline.review.storage import read_log

PIECES = [
    b'"',
    b",",
    b";",
    b"\n",
    b"\r",
    b"\0",
    b"\xff\xfe",
    b"PK\x03\x04",
    b"1e9999",
    b"-",
    b"decision",
    b"yes",
]


def damaged(data, chance):
    data = bytearray(data)
    for _ in range(chance.choice([1, 1, 3, 20])):
        start = chance.choice([0, *[chance.randrange(len(data) + 1)] * 9])
        piece = chance.choice(
            [*PIECES, b"", chance.randbytes(3), data[chance.randrange(len(data) + 1) :][:60]]
        )
        data[start : start + chance.choice([0, 1, 4, 40])] = piece
    return bytes(data)


def test_a_damaged_sheet_is_imported_or_refused(awkward_run, sheets, tmp_path, tries=150):
    path, chance, outcomes = tmp_path / "review.csv", random.Random(1), set()
    export_sheet(awkward_run, path)
    sound = sheets.write(path, [row | {"decision": "no"} for row in sheets.read(path)]).read_bytes()
    for _ in range(tries):
        path.write_bytes(damaged(sound, chance))
        before = len(read_log(awkward_run))
        try:
            import_sheet(awkward_run, path)
            outcomes.add("imported")
        except DataError:
            assert len(read_log(awkward_run)) == before
            outcomes.add("refused")
    assert outcomes == {"imported", "refused"}
    assert all(verdict.first for verdict in load_verdicts(awkward_run).queue)
