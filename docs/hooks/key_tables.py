"""The reference of the keys in params.yaml, feeder files and relay settings, from the classes that validate them."""

import inspect
import json
import re
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any, get_args, get_type_hints

import griffe
from markdown.extensions.toc import slugify
from markdown_tables import table
from pydantic import BaseModel, TypeAdapter

from islanding.evaluation.report.settings_sheet import HEADS, element_rows, other_settings
from islanding.models.protection.loading import GRID_CODES, allowed_ranges, load_settings
from islanding.models.protection.settings_file import SettingsKeys, StageKeys
from islanding.models.settings import Candidates, Recipe
from islanding.pipeline.project.params import Params, load_params
from islanding.simulator.feeder.feeder import Feeder

#: The keys that lead to a value, from the top of its file.
Place = tuple[str, ...]
Schema = dict[str, Any]

_TYPES = {"number": "number", "integer": "whole number", "string": "text", "boolean": "true or false", "null": "null"}
_BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
_COMMENT_ABOVE = re.compile(r"((?:^ +#:.*\n)+) +(\w+):", re.MULTILINE)
_COMMENT_BESIDE = re.compile(r"^ +(\w+): .*?  #: (.+)", re.MULTILINE)


def parameters() -> str:
    return "\n\n".join(_sections(Params, "Top level", ()))


def feeder() -> str:
    return "\n\n".join(_sections(Feeder, "Top level", ()))


def relay_settings() -> str:
    stage_keys = _sections(StageKeys, "A stage", ("stage",))
    text = "\n\n".join([*_sections(SettingsKeys, "Top level", (), shown_apart=(StageKeys,)), *stage_keys])
    # Null stands for a key that is left out, and a file cannot give it.
    return text.replace(", or null", "").replace("`null`", "the code's")


def grid_codes() -> str:
    """Return each code's setting sheet, with the ranges of its mandatory stages."""
    sections = []
    for code in GRID_CODES:
        settings, allowed = load_settings(code), allowed_ranges(code)
        rows = [(*row, _ranges_in_words(allowed.get(row[0], {}))) for row in element_rows(settings, has_detector=True)]
        sections += [f"### {code}", table((*HEADS, "allowed"), rows), other_settings(settings)]
    return "\n\n".join(sections)


def _ranges_in_words(ranges: dict[str, tuple[float, float]]) -> str:
    spans = {key: "fixed" if low == high else f"{low:g} to {high:g}" for key, (low, high) in ranges.items()}
    return ", ".join(f"{key} {span}" for key, span in spans.items())


def recipes(params_file: Path) -> str:
    """Return the keys of each kind of detector: those that are trained, then those that are only set."""
    params = load_params(params_file)
    classes = {_tag(cls, "kind"): cls for cls in get_args(Recipe) if cls is not Candidates}
    for name, entry in params.detectors.items():
        if isinstance(recipe := params.recipe(name), Candidates):
            classes[entry["kind"]] = type(recipe.detectors[0])
    sections = [_sections(cls, f"kind: {kind}", (kind,)) for kind, cls in classes.items()]
    return "\n\n".join(section for each in sections for section in each)


def _sections(cls: Any, title: str, place: Place, shown_apart: tuple[type, ...] = ()) -> Iterator[str]:
    """Yield the table of the class's keys, and then those of the classes within it."""
    schema, hints = TypeAdapter(cls).json_schema(), get_type_hints(cls)
    summary, meanings = _documentation(cls)
    rows, inner_sections = [], []
    # The key that selects the class comes before the inherited ones.
    for name, key in sorted(_keys(cls).items(), key=lambda pair: "const" not in schema["properties"][pair[1]]):
        rules, inner_place = schema["properties"][key], (*place, key)
        meaning = rules.get("description") or meanings.get(name, "")
        inner_classes = [inner for inner in _classes_in(hints[name]) if inner not in shown_apart]
        for inner in inner_classes:
            inner_title = ".".join(inner_place) + (f" ({_tag(inner, 'type')})" if len(inner_classes) > 1 else "")
            inner_sections += _sections(inner, inner_title, inner_place)
            meaning += f" See [{inner_title}](#{slugify(inner_title, '-')})."
        default = "required" if key in schema.get("required", ()) else _default(rules, bool(inner_classes))
        rows.append((f"`{key}`", _type_in_words(rules), default, meaning))
    heading = "##" if len(place) < 2 else "###"
    yield f"{heading} {title}\n\n{summary}\n\n{table(('Key', 'Type and bounds', 'Default', 'Meaning'), rows)}"
    yield from inner_sections


def _keys(cls: Any) -> dict[str, str]:
    """Return each field's key in YAML, by the field's name."""
    if is_dataclass(cls):
        return {field.name: field.name for field in fields(cls)}
    return {name: field.alias or name for name, field in cls.model_fields.items()}


def _classes_in(annotation: Any) -> Iterator[type]:
    if isinstance(annotation, type) and (issubclass(annotation, BaseModel) or is_dataclass(annotation)):
        yield annotation
    for argument in get_args(annotation):
        yield from _classes_in(argument)


def _tag(cls: Any, field: str) -> str:
    """Return the one value of a field that tells the classes of a union apart."""
    return get_args(cls.model_fields[field].annotation)[0]


def _documentation(cls: type) -> tuple[str, dict[str, str]]:
    """Return the prose of the class's docstring, and its fields' meanings from docstrings and `#:` comments."""
    prose, meanings = [], {}
    for base in reversed([base for base in cls.__mro__ if base.__module__.startswith("islanding.")]):
        source = inspect.getsource(base)
        # A dataclass without a docstring is given its signature as one.
        docstring = "" if (base.__doc__ or "").startswith(f"{base.__name__}(") else base.__doc__ or ""
        for section in griffe.Docstring(docstring).parse("numpy", warnings=False):
            if section.kind.value in ("attributes", "parameters"):
                for entry in section.value:
                    names = [name.strip() for name in entry.name.split(",")]
                    shared_by = f"`{entry.name}`: " if len(names) > 1 else ""
                    meanings |= dict.fromkeys(names, shared_by + entry.description)
            elif section.kind.value == "text" and base is cls:
                prose.append(section.value)
        meanings |= {name: comment.replace("#:", "") for comment, name in _COMMENT_ABOVE.findall(source)}
        meanings.update(_COMMENT_BESIDE.findall(source))
    return "\n\n".join(prose), meanings


def _default(rules: Schema, has_table: bool) -> str:
    default = rules.get("default", {})
    return "see its table" if default and has_table else f"`{json.dumps(default)}`".replace('"', "")


def _type_in_words(rules: Schema) -> str:
    if options := rules.get("anyOf") or rules.get("oneOf"):
        return ", or ".join(dict.fromkeys(map(_type_in_words, options)))
    if "enum" in rules or "const" in rules:
        return " / ".join(f"`{value}`" for value in rules.get("enum") or [rules["const"]])
    if "$ref" in rules:
        return "section"
    if rules["type"] == "array":
        return _list_in_words(rules)
    if rules["type"] == "object":
        values = rules.get("additionalProperties")
        names = rules.get("propertyNames", {})
        mapping = f"mapping of {_type_in_words(names)}" if "enum" in names else "mapping"
        return f"{mapping} to {_type_in_words(values)}" if isinstance(values, dict) else mapping
    bounds = " and ".join(
        f"{sign}&nbsp;{rules[bound]:,}".removesuffix(".0") for bound, sign in _BOUNDS.items() if bound in rules
    )
    return f"{_TYPES[rules['type']]} {bounds}".strip()


def _list_in_words(rules: Schema) -> str:
    items = dict.fromkeys(map(_type_in_words, rules.get("prefixItems") or [rules["items"]]))
    least, most = rules.get("minItems", 0), rules.get("maxItems")
    if most:
        count = str(most) if least == most else f"{least} to {most}"
        return f"list of {count} ({'; '.join(items)})"
    return f"list ({'; '.join(items)})"
