from pipeline.review.exporting import export_sheet
from pipeline.review.importing import import_sheet
from pipeline.review.outcome import decided_pairs


def test_only_yes_and_no_bind(make_queue, sheets, tmp_path):
    run, path = make_queue(ids=["a0"]), tmp_path / "review.csv"
    assert decided_pairs(run) == decided_pairs(tmp_path) == []
    export_sheet(run, path)
    rows = [row | {"decision": answer} for row, answer in zip(sheets.read(path), "ynu", strict=True)]
    import_sheet(run, sheets.write(path, rows))
    subject = ("a", "a0", "digest of Zoë O’Neil 0")
    assert [(pair.one, pair.other[:2], pair.same) for pair in decided_pairs(run)] == [
        (subject, ("b", "a00"), True),
        (subject, ("b", "b0"), False),
    ]
