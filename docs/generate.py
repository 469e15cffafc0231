"""Write the schemas, and the generated part of each reference page, from the product's own descriptions.

Run it as `make docs`. A page is written by hand, apart from what stands between its two markers.
"""

import ast
import inspect
import json
import re
import textwrap
from collections import Counter
from itertools import pairwise
from pathlib import Path

import typer

import listoverlap
from pipeline.cli.app import app
from pipeline.cli.setup_commands import Document
from pipeline.runs.schemas import json_schema

DOCS = Path(__file__).parent
START = "<!-- Generated from the code by `make docs`. -->"
END = "<!-- End of the generated part. -->"


def generated_files():
    """The text that each file should have, by its path."""
    files = {
        DOCS / f"schemas/{name}.schema.json": json.dumps(json_schema(name), indent=2) + "\n"
        for name in Document
    }
    parts = {
        "job-file": KeyReference("job", "##").blocks(),
        "report": KeyReference("report", "###").blocks(),
        "commands": command_reference(),
        "python": python_reference(),
    }
    for name, blocks in parts.items():
        path = DOCS / f"reference/{name}.md"
        page = path.read_text(encoding="utf-8")
        head, tail = page[: page.index(START)], page[page.rindex(END) + len(END) :]
        files[path] = head + "\n\n".join(filter(None, [START, *blocks, END])) + tail
    return files


def code(names):
    return ", ".join(f"`{name}`" for name in names)


def entry(term, meaning="", depth=0):
    text = f"{term}: {meaning}" if meaning else term
    return wrapped(text, initial_indent="  " * depth + "- ", subsequent_indent="  " * (depth + 1))


def wrapped(text, **indents):
    words = " ".join(text.split())
    return textwrap.fill(words, 120, break_on_hyphens=False, break_long_words=False, **indents)


class KeyReference:
    """The keys of a JSON Schema. Each top-level key that has keys of its own gets a section."""

    def __init__(self, document, heading):
        self.schema = json_schema(document)
        self.heading = heading
        self.first_use = {}

    def blocks(self):
        keys = {key: about for key, about in self.schema["properties"].items() if key != "$schema"}
        sections = {}
        for key, about in keys.items():
            if (found := self.shape(about)) and found[0] != "Estimate":
                sections[key] = found
        yield f"{self.heading} Top-level keys"
        yield "\n".join(self.entries({key: keys[key] for key in keys if key not in sections}, ""))
        for key, (name, step) in sections.items():
            shape = self.schema["$defs"][name]
            yield f"{self.heading} `{key}{step}`"
            yield wrapped(f"{keys[key].get('description', '')} {shape.get('description', '')}")
            yield "\n".join(self.entries(shape["properties"], f"{key}{step}."))

    def shape(self, about):
        """The definition of a key's own keys, and the step that leads to them from the key."""
        for form in about.get("anyOf", [about]):
            steps = {".NAME": form.get("additionalProperties"), ".N": form.get("items"), "": form}
            for step, inner in steps.items():
                if isinstance(inner, dict) and "$ref" in inner:
                    return inner["$ref"].rpartition("/")[2], step
        return None

    def entries(self, keys, above, depth=0):
        """Keys that need no description share the last line."""
        plain = []
        for key, about in keys.items():
            name, step = self.shape(about) or (None, "")
            term, meaning = f"`{key}{step}`", about.get("description", "")
            if about.get("default") is not None:
                term += f" (default `{json.dumps(about['default']).strip(chr(34))}`)"
            if any(f"`{choice}`" not in term + meaning for choice in choices(about)):
                meaning += f" One of {code(choices(about))}."
            if "propertyNames" in str(about):
                meaning = meaning.replace(" One of ", " Roles: ")
            if name == "Estimate":
                term, name = f"{term} (estimate)", None
            if name in self.first_use:
                yield entry(term, f"{meaning} As `{self.first_use[name]}`.", depth)
            elif name:
                shape = self.schema["$defs"][name]
                self.first_use[name] = f"{above}{key}{step}"
                meaning = meaning or shape.get("description", "")
                yield entry(term, meaning, depth)
                inner = shape["properties"]
                untold = {k: inner[k] for k in inner if f"`{k}`" not in meaning or "description" in inner[k]}
                yield from self.entries(untold, f"{above}{key}{step}.", depth + 1)
            elif meaning:
                yield entry(term, meaning, depth)
            else:
                plain.append(term)
        if plain:
            yield entry(("Also " if len(plain) < len(keys) else "") + ", ".join(plain), depth=depth)


def choices(about):
    """The words that a key takes as its value, or as the names within it."""
    inner = [*about.get("anyOf", ()), *(about[key] for key in ("items", "propertyNames") if key in about)]
    return [*about.get("enum", ()), *(choice for form in inner for choice in choices(form))]


def commands(command=None, words=()):
    """Every command and group of commands, with the words that call it."""
    command = command or typer.main.get_command(app)
    yield words, command
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, (*words, name))


def command_reference():
    """A parameter that three or more commands take in the same sense is described once."""
    leaves = {words: command for words, command in commands() if not hasattr(command, "commands")}
    uses = Counter(describe(param) for command in leaves.values() for param in command.params)
    shared = [text for text, count in uses.items() if count >= 3]
    yield "## Shared by several commands"
    yield "\n".join(shared)
    for words, command in leaves.items():
        usage = [*words]
        for param in command.params:
            if param.param_type_name == "argument":
                name = metavar(param) + "..." * (param.nargs == -1)
                usage.append(name if param.required else f"[{name}]")
            elif describe(param) in shared:
                usage.append(f"[{param.opts[0]}]")
        yield f"## {' '.join(words)}"
        yield f"`listoverlap {' '.join(usage)}`"
        # The guides say the rest, but a calculator's help is the only account of how its flags combine.
        is_calculator = words[0] in ("estimate", "plan")
        yield wrapped(command.help.partition("\b" if is_calculator else "\n\n")[0])
        yield "\n".join(text for text in map(describe, command.params) if text not in shared)


def metavar(param):
    if options := getattr(param.type_descriptor.annotation, "__members__", None):
        return "|".join(options)
    return (param.metavar or param.name.upper()).strip("[]")


def describe(param):
    if param.param_type_name == "argument":
        return entry(f"`{metavar(param)}`", param.help)
    names = [*param.opts, *param.secondary_opts]
    term = code(names if param.is_flag else [f"{names[0]} {metavar(param)}", *names[1:]])
    if param.required:
        term += " (required)"
    elif param.default and not param.is_flag:
        term += f" (default `{param.default}`)"
    return entry(term, param.help)


def python_reference():
    public = {name: getattr(listoverlap, name) for name in reversed(listoverlap.__all__)}
    errors = []
    for name, value in public.items():
        if inspect.isfunction(value):
            yield from (f"## `{name}`", wrapped(f"`{name}{signature(value)}`"), inspect.getdoc(value))
        elif issubclass(value, Exception):
            errors.append(entry(f"`{name}`", inspect.getdoc(value)))
        else:
            yield from (f"## `{name}`", inspect.getdoc(value), "\n".join(members(value)))
    yield from ("## Errors", "\n".join(errors))


def signature(function):
    """Without types, and with only the defaults that are plain values."""
    parameters = []
    for parameter in inspect.signature(function).parameters.values():
        default = parameter.default
        if default is not parameter.empty and not isinstance(default, int | float | str | None):
            default = ...
        if parameter.name != "self":
            parameters.append(parameter.replace(annotation=parameter.empty, default=default))
    return str(inspect.Signature(parameters)).replace("Ellipsis", "...")


def members(cls):
    """The public fields, properties and methods. Fields with no docstring share the first line."""
    fields = {}
    for node, after in pairwise([*ast.parse(inspect.getsource(cls)).body[0].body, None]):
        if isinstance(node, ast.AnnAssign) and not node.target.id.startswith("_"):
            fields[node.target.id] = after.value.value if isinstance(after, ast.Expr) else ""
    if plain := [name for name, meaning in fields.items() if not meaning]:
        yield entry(code(plain))
    yield from (entry(f"`{name}`", meaning) for name, meaning in fields.items() if meaning)
    for name, member in vars(cls).items():
        if not name.startswith("_") and name not in fields:
            call = signature(member) if inspect.isfunction(member) else ""
            about = re.sub(r"\n\n *(\S+\(.*\))$", r" For example, `\1`.", member.__doc__.strip())
            yield entry(f"`{name}{call}`", about)


if __name__ == "__main__":
    for path, text in generated_files().items():
        path.write_text(text, encoding="utf-8")
