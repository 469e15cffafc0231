"""Finding how many emails, phones and addresses the rows of a whole list hold."""

from pipeline.common.notices import Notice
from pipeline.engines.base import Engine
from pipeline.engines.fetching import select_tuples
from pipeline.ingest.derived import MOST_VALUES, PARTS_OF_ADDRESS, SEVERAL_IN_A_CELL, count_sql
from pipeline.ingest.layout import Layout


def split_values(engine: Engine, layout: Layout, where: str) -> tuple[Layout, list[Notice]]:
    """The layout with a column for each value, where some row has several. `where` names the list."""
    notices: list[Notice] = []
    roles = [role for role in SEVERAL_IN_A_CELL if role in layout.roles]
    places = [role for role in PARTS_OF_ADDRESS if role in layout.roles]
    if "address" in places and not any("address" in own for own in layout.alternatives):
        roles.append("address")
    for role in roles:
        count = count_sql(role, layout.sources(layout.roles[role]))
        query = f"SELECT n, count(*) FROM (SELECT {count} AS n FROM batch) WHERE n > 1 GROUP BY n"
        several = select_tuples(engine, layout, query)
        if several:
            most = max(values for values, _ in several)
            for part in places if role == "address" else [role]:
                layout = layout.with_values(part, min(most, MOST_VALUES))
        if over := sum(rows for values, rows in several if values > MOST_VALUES):
            message = (
                f"In {where}, {over:,} of the rows have more than {MOST_VALUES} values for {role}. Only the "
                f"first {MOST_VALUES} were compared. Put the columns that matter most first under `columns`."
            )
            notices.append({"code": "too_many_values", "message": message})
    return layout, notices
