"""Changing some values of a job file's text, and no other character of it.

A round-trip YAML library would write the whole file again, in its own layout.
"""

import json
import math
from collections.abc import Callable
from typing import Any

import yaml

Entry = tuple[yaml.Node, yaml.Node]


class _Places(yaml.SafeLoader):
    """Gives an alias its own place in the text, and not its anchor's."""

    def compose_node(self, parent: Any, index: Any) -> Any:
        loader: Any = self
        if not loader.check_event(yaml.AliasEvent):
            return super().compose_node(parent, index)
        alias = loader.get_event()
        return yaml.ScalarNode("alias", alias.anchor, alias.start_mark, alias.end_mark)


class _AsText(yaml.SafeDumper):
    """A job reads every value as text, so 740 needs no quotes."""

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        usual: Callable[..., str] = super().resolve  # Only some releases of PyYAML's stubs give its type.
        tag = usual(kind, value, implicit)
        return self.DEFAULT_SCALAR_TAG if tag.endswith((":int", ":float")) else tag


def rewritten(text: str, old: dict[str, Any], new: dict[str, Any]) -> str:
    """`old` is the data of `text`. Read the result again: what an anchor shares changes in every place."""
    text = f"\n{text}"
    root: Any = yaml.compose(text, Loader=_Places)
    end = _end(text, root) if root.flow_style else _line_end(text, _end(text, root))
    return (_mapping(text, 0, root, old, new) + text[end:]).removeprefix("\n")


def _mapping(text: str, start: int, node: yaml.MappingNode, old: dict[str, Any], new: dict[str, Any]) -> str:
    """The new text from `start` to the mapping's end, which for a block is the end of its last line."""
    indent = None if node.flow_style else " " * node.value[0][0].start_mark.column
    entries, leads, place, orphaned = {}, [], start, ""
    for key, value in node.value:
        lead = text[place : key.start_mark.index]
        place = _end(text, value) if indent is None else _line_end(text, _end(text, value))
        if key.value in new or key.value == "<<":
            own = _entry(text, (key, value), place, old.get(key.value), new.get(key.value), indent)
            # In a block, the comments above an entry go where it goes.
            entries[key.value], orphaned = own if indent is None else orphaned + lead + own, ""
        elif indent is not None:
            orphaned += lead.rstrip()
        leads.append(lead)
    for key, value in new.items():
        is_inherited = key in old and old[key] == value
        if key not in entries and not is_inherited:
            entries[key] = ("" if indent is None else f"\n{indent}") + _written(key, value, indent)
    ordered = [entries[key] for key in ("<<", *new) if key in entries]
    if indent is not None:
        return "".join(ordered) + orphaned
    leads += [", "] * len(ordered)
    return "".join(map(str.__add__, leads, ordered)) + text[place : node.end_mark.index]


def _entry(text: str, entry: Entry, end: int, old: Any, new: Any, indent: str | None) -> str:
    key, value = entry
    start = key.start_mark.index
    if json.dumps(old) == json.dumps(new):
        return text[start:end]
    after = text[_end(text, value) : end]
    if not (isinstance(value, yaml.MappingNode) and value.value and isinstance(new, dict) and new):
        return _written(key.value, new, indent) + after
    if value.flow_style:
        return _mapping(text, start, value, old, new) + after
    below = _line_end(text, start)
    return text[start:below] + _mapping(text, below, value, old, new)


def _written(key: str, value: Any, indent: str | None) -> str:
    """`indent` is None inside brackets."""
    if indent is None or not (isinstance(value, dict) and value):
        return f"{_in_one_line(key)}: {_in_one_line(value)}"
    deeper = f"{indent}  "
    return f"{_in_one_line(key)}:" + "".join(f"\n{deeper}{_written(*own, deeper)}" for own in value.items())


def _in_one_line(value: Any) -> str:
    listed = yaml.dump(
        [value], Dumper=_AsText, default_flow_style=True, width=math.inf, allow_unicode=True, sort_keys=False
    )
    return listed.strip()[1:-1]


def _end(text: str, node: yaml.Node) -> int:
    """A block's own end mark lies beyond the comments that follow it."""
    while isinstance(node, yaml.CollectionNode) and not node.flow_style:
        node = node.value[-1][1] if isinstance(node, yaml.MappingNode) else node.value[-1]
    return len(text[: node.end_mark.index].rstrip())


def _line_end(text: str, place: int) -> int:
    return place + len(text[place:].partition("\n")[0])
