"""Drawing the records to be screened from a list."""

from pathlib import Path

from pipeline.calculators.screening_sheet import Sample
from pipeline.config.source import Source
from pipeline.ingest.readers import connect, load


def draw_sample(path: Path, size: int, seed: int, folder: Path) -> Sample:
    """Up to `size` records in random order. The draw depends on the seed and the cells, not on row order.

    Rows that cannot be read are set aside in `folder`.
    """
    with connect() as db:
        loaded = load(db, "records", path.stem, Source.model_validate({"path": path}), folder=folder)
        cells = ", ".join(f"c{place}" for place in range(len(loaded.header)))
        # Identical records are numbered, or they would all be drawn together and land side by side.
        records = db.execute(
            f"""
            WITH digests AS (SELECT rowid AS place, md5(to_json([{cells}])::VARCHAR) AS content FROM records),
            ranked AS (
                SELECT place, md5(concat_ws(':', 'screening', $seed, content,
                    row_number() OVER (PARTITION BY content ORDER BY place))) AS rank
                FROM digests ORDER BY rank LIMIT $size
            )
            SELECT {cells} FROM ranked JOIN records ON records.rowid = ranked.place ORDER BY rank
            """,
            {"seed": str(seed), "size": size},
        ).fetchall()
    return Sample(
        loaded.header, [[cell or "" for cell in record] for record in records], loaded.rows, loaded.notices
    )
