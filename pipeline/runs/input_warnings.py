"""Signs that a run was given other lists than were meant."""

from collections.abc import Iterator

from pipeline.common.notices import Notice
from pipeline.config.schema import Job
from pipeline.reports.wording import joined
from pipeline.results.metadata import RunMetadata


def mix_ups(job: Job, metadata: RunMetadata) -> Iterator[Notice]:
    lists = metadata["lists"]
    # One file can hold several lists: in its sheets, its members or its columns.
    origins = {name: (each["input"], each["columns"], job.lists[name].member) for name, each in lists.items()}
    for name, origin in origins.items():
        same = [other for other in origins if origins[other] == origin]
        if len(same) > 1 and name == same[0]:
            yield {
                "code": "same_input",
                "message": f"Lists {joined(same)} have exactly the same content. Check that one was not "
                "given twice, or saved over the other.",
            }
    unnamed = [name for name, each in lists.items() if "organisation" not in each["columns"]]
    if unnamed and metadata["entity"] == "organisation" and job.entity is None:
        yield {
            "code": "entity_guessed",
            "message": f"Organisations were counted, but no column of {joined(unnamed)} was taken for an "
            "organisation's name. Say which it is under `columns`, or set `entity` to what is to be counted.",
        }
