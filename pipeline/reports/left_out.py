"""What a list held that the comparison did not use."""

from collections.abc import Iterator, Mapping

from pipeline.reports.document import ListReport


def left_out_of(metadata: ListReport) -> list[str]:
    among = "" if metadata["sampled"] == metadata["rows"] else f" in the {metadata['sampled']:,} sampled rows"
    return list(describe(metadata.get("left_out", {}), metadata.get("not_understood", {}), among))


def describe(columns: Mapping[str, str], not_understood: Mapping[str, int], among: str) -> Iterator[str]:
    """Whole sentences. `among` says which rows were counted, unless all were."""
    if columns:
        named = ", ".join(f"{name} ({kind})" for name, kind in columns.items())
        yield f"Unused columns that might have helped: {named}."
    if not_understood:
        counts = ", ".join(f"{role} {count:,}" for role, count in not_understood.items())
        yield f"Values not understood{among}: {counts}."
