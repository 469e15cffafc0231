"""JSON Schemas, made from the types that the code itself uses."""

from typing import Any

from pydantic import ConfigDict, TypeAdapter

from pipeline.config.schema import Job
from pipeline.reports.document import History, Report
from pipeline.results.merge_summary import MergeSummary

_DIALECT = "https://json-schema.org/draft/2020-12/schema"
_VARIABLE = {"type": "string", "pattern": r"\$\{"}


def json_schema(document: str) -> dict[str, Any]:
    """`document` is job, report, history or merge."""
    if document == "job":
        schema = Job.model_json_schema()
        for section in [schema, *schema["$defs"].values()]:
            _allow_variables(section.get("properties", {}))
        schema["properties"]["lists"] |= {"minProperties": 1, "maxProperties": 12}
        schema["properties"]["$schema"] = {"type": "string"}
    else:
        shape = {"report": Report, "history": History, "merge": MergeSummary}[document]
        config = ConfigDict(use_attribute_docstrings=True)
        schema = TypeAdapter(list[shape], config=config).json_schema()  # type: ignore[valid-type]
        schema = schema["$defs"].pop(shape.__name__) | {"$defs": schema["$defs"]}
    return {"$schema": _DIALECT, **schema, "title": f"listoverlap {document}"}


def _allow_variables(properties: dict[str, Any]) -> None:
    """`${NAME}` may stand for a number or a choice as well as for text."""
    for name, about in properties.items():
        notes = {key: about.pop(key) for key in ("title", "description", "default") if key in about}
        forms = about.get("anyOf", [about])
        if any("enum" in form or form.get("type") in ("integer", "number", "boolean") for form in forms):
            about = {"anyOf": [*forms, _VARIABLE]}
        properties[name] = notes | about
