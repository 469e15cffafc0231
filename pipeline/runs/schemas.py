"""JSON Schemas, made from the types that the code itself uses."""

from typing import Any

from pydantic import ConfigDict, TypeAdapter
from pydantic.json_schema import GenerateJsonSchema
from pydantic_core.core_schema import TypedDictSchema
from typing_extensions import get_original_bases, is_typeddict

from pipeline.config.schema import Job
from pipeline.reports.document import History, Report
from pipeline.results.matchback import Matchback
from pipeline.results.merge_summary import MergeSummary

_DIALECT = "https://json-schema.org/draft/2020-12/schema"
_VARIABLE = {"type": "string", "pattern": r"\$\{"}


def json_schema(document: str) -> dict[str, Any]:
    """`document` is job, report, history, merge or matchback."""
    if document == "job":
        schema = Job.model_json_schema()
        for section in [schema, *schema["$defs"].values()]:
            _allow_variables(section.get("properties", {}))
        schema["properties"]["lists"] |= {"minProperties": 1, "maxProperties": 12}
        schema["properties"]["$schema"] = {"type": "string"}
    else:
        shape = {"report": Report, "history": History, "merge": MergeSummary, "matchback": Matchback}[
            document
        ]
        schema = _schema_of(shape)
    return {"$schema": _DIALECT, **schema, "title": f"listoverlap {document}"}


def _schema_of(shape: Any) -> dict[str, Any]:
    # In a list, since pydantic takes no settings for a TypedDict itself.
    adapter = TypeAdapter(list[shape], config=ConfigDict(use_attribute_docstrings=True))
    definitions = adapter.json_schema(schema_generator=_WithInheritedDescriptions)["$defs"]
    return {**definitions.pop(shape.__name__), "$defs": definitions}


class _WithInheritedDescriptions(GenerateJsonSchema):
    """Pydantic reads the docstrings of a TypedDict's own keys, and not of those that it inherits."""

    def typed_dict_schema(self, schema: TypedDictSchema) -> dict[str, Any]:
        described = super().typed_dict_schema(schema)
        for base in filter(is_typeddict, get_original_bases(schema["cls"])):
            for key, about in _schema_of(base)["properties"].items():
                if "description" in about:
                    described["properties"][key].setdefault("description", about["description"])
        return described


def _allow_variables(properties: dict[str, Any]) -> None:
    """`${NAME}` may stand for a number or a choice as well as for text."""
    for name, about in properties.items():
        notes = {key: about.pop(key) for key in ("title", "description", "default") if key in about}
        forms = about.get("anyOf", [about])
        if any("enum" in form or form.get("type") in ("integer", "number", "boolean") for form in forms):
            about = {"anyOf": [*forms, _VARIABLE]}
        properties[name] = notes | about
