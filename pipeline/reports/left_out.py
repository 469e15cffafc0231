"""What a list held that the comparison did not use."""

from collections.abc import Iterator, Mapping

from pipeline.reports.document import ListReport


def left_out_of(metadata: ListReport) -> list[str]:
    among = "" if metadata["sampled"] == metadata["rows"] else f" in the {metadata['sampled']:,} sampled rows"
    return list(describe(metadata.get("left_out", {}), metadata.get("not_understood", {}), among))


def describe(columns: Mapping[str, str], not_understood: Mapping[str, int], among: str) -> Iterator[str]:
    """Whole sentences. `among` says which rows were counted, unless all were."""
    for kind in dict.fromkeys(columns.values()):
        names = [name for name in columns if columns[name] == kind]
        yield f"Not used, but {'looks' if len(names) == 1 else 'look'} like {kind}: {', '.join(names)}."
    if not_understood:
        counts = ", ".join(f"{role} {count:,}" for role, count in not_understood.items())
        yield f"Values not understood{among}: {counts}."
