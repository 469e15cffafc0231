"""Describing the public surface as plain data, in the same way for a release and for the present code."""

import dataclasses
import inspect
import json
from collections.abc import Iterator
from functools import cache
from pkgutil import resolve_name
from typing import Any

from tests.release.driving import command


@cache
def schema_keys(name: str) -> dict[str, dict[str, Any]]:
    """Each key of a schema by its dotted path. `*` is any name, and `[]` any position."""
    schema = json.loads(command("schema", name))
    keys: dict[str, dict[str, Any]] = {}

    def forms(node: Any) -> Iterator[dict[str, Any]]:
        if not isinstance(node, dict):
            return
        if "$ref" in node:
            yield from forms(schema["$defs"][node["$ref"].rpartition("/")[2]])
        for option in [*node.get("anyOf", ()), *node.get("oneOf", ()), *node.get("allOf", ())]:
            yield from forms(option)
        yield node

    def visit(node: Any, path: tuple[str, ...], required: bool) -> None:
        about = keys.setdefault(".".join(path), {"types": [], "choices": [], "required": required})
        for form in forms(node):
            types = form.get("type", [])
            about["types"] = sorted({*about["types"], *([types] if isinstance(types, str) else types)})
            choices = [form["const"]] if "const" in form else form.get("enum", [])
            choices = choices + [
                key for each in forms(form.get("propertyNames")) for key in each.get("enum", [])
            ]
            about["choices"] = sorted({*about["choices"], *choices}, key=str)
            for key, child in form.get("properties", {}).items():
                visit(child, (*path, key), key in form.get("required", ()))
            for child in [form.get("additionalProperties"), *form.get("patternProperties", {}).values()]:
                if isinstance(child, dict):
                    visit(child, (*path, "*"), False)
            for child in [form.get("items"), *form.get("prefixItems", ())]:
                if isinstance(child, dict):
                    visit(child, (*path, "[]"), False)

    visit(schema, (), False)
    return keys


def paths_in(value: Any, path: str = "") -> set[str]:
    """The dotted path of every key in a JSON document."""
    if isinstance(value, list):
        return {found for each in value for found in paths_in(each, f"{path}[].")}
    if isinstance(value, dict):
        return {
            found for key, each in value.items() for found in {path + key, *paths_in(each, f"{path}{key}.")}
        }
    return set()


def python_name(dotted: str) -> dict[str, Any]:
    """An exception's bases; or the parameters of a function or class, and the attributes of what it gives."""
    thing = resolve_name(dotted)
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return {"bases": [base.__name__ for base in thing.__mro__[1:]]}
    result = thing if inspect.isclass(thing) else _returned(thing)
    return {
        "parameters": [_parameter(each) for each in inspect.signature(thing).parameters.values()],
        "attributes": _attributes(result),
    }


def _returned(function: Any) -> Any:
    """Other libraries' types, which are imported only for type checking, are not ours to pin."""
    hint = inspect.unwrap(function).__annotations__.get("return")
    return inspect.unwrap(function).__globals__.get(hint) if isinstance(hint, str) else hint


def _parameter(parameter: inspect.Parameter) -> dict[str, str]:
    about = {"name": parameter.name, "kind": parameter.kind.name}
    if parameter.default is not parameter.empty:
        about["default"] = "a function" if callable(parameter.default) else repr(parameter.default)
    return about


def _attributes(result: Any) -> list[str]:
    if not inspect.isclass(result) or result.__module__.partition(".")[0] in ("builtins", "numpy"):
        return []
    fields = [field.name for field in dataclasses.fields(result)] if dataclasses.is_dataclass(result) else []
    return sorted(name for name in {*fields, *dir(result)} if not name.startswith("_"))
