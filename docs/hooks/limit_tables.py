"""The tables of docs/reference/size-limits.md, from the code that enforces them. Run this file to renew that page."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args

import typer
from markdown_tables import table

from islanding.models.damicore.ncd import MAX_OBJECT_BYTES
from islanding.models.settings import MAX_COMBINATIONS, Candidates, Recipe
from islanding.pipeline.cli import app
from islanding.pipeline.project.params import Params
from islanding.records import recording
from islanding.simulator import limits
from islanding.simulator.feeder.feeder import Feeder
from islanding.studies.damicore.cluster_folder import MAX_FILES

PAGE = Path(__file__).parents[1] / "reference" / "size-limits.md"
_MARK = "<!-- docs/hooks/limit_tables.py writes the rest of this page. -->\n"
#: A count or a size, and its limit in words. That is empty if it has none.
Limit = tuple[str, str]
Schema = dict[str, Any]


def limits_by_place() -> dict[str, list[Limit]]:
    return {
        "params.yaml": list(_limits_of(Params)),
        "Detectors' recipes": list(_recipe_limits()),
        "Feeder files": list(_limits_of(Feeder)),
        "Flags": list(_flag_limits()),
        "Files and records": [
            ("A YAML file", f"{limits.MAX_YAML_BYTES >> 20} MiB"),
            ("The values that its aliases stand for", f"{limits.MAX_YAML_VALUES:,}"),
            ("A simulated record", f"{limits.MAX_DURATION_S:g} s"),
            ("A record's file", f"{recording.MAX_FILE_BYTES >> 30} GiB"),
            ("Its analog channels", f"{recording.MAX_CHANNELS:,}"),
            ("Its status channels", f"{recording.MAX_STATUS_CHANNELS:,}"),
            ("Its samples, after resampling", f"{recording.MAX_SAMPLES:,}"),
            ("The files that DAMICORE clusters", f"{MAX_FILES:,}"),
            ("Each of those files", f"{MAX_OBJECT_BYTES >> 20} MiB"),
        ],
    }


def renewed_page() -> str:
    sections = [
        f"\n## {place}\n\n{table(('What', 'Limit'), [row for row in rows if row[1]])}\n"
        for place, rows in limits_by_place().items()
    ]
    return PAGE.read_text(encoding="utf-8").partition(_MARK)[0] + _MARK + "".join(sections)


def _recipe_limits() -> Iterator[Limit]:
    kinds = defaultdict(list)
    for recipe in get_args(Recipe):
        for limit in _limits_of(recipe) if recipe is not Candidates else ():
            kinds[limit] += get_args(recipe.model_fields["kind"].annotation)
    yield from ((f"{key} of {', '.join(names)}", limit) for (key, limit), names in sorted(kinds.items()))
    yield "The combinations under `tune`", f"{MAX_COMBINATIONS:,}"


def _flag_limits() -> Iterator[Limit]:
    group: Any = typer.main.get_command(app)
    for name, command in group.commands.items():
        for flag in command.params:
            spelling, meaning = flag.get_help_record(typer.Context(command))
            most = re.search(r"x<=([\d.]+)", meaning)
            if flag.param_type_name == "option" and (most or "<int" in spelling.lower()):
                yield f"`islanding {name} {flag.opts[0]}`", f"{float(most[1]):,.0f}" if most else ""


def _limits_of(model: Any) -> Iterator[Limit]:
    schema = model.model_json_schema()
    return _limits_in(schema, "", schema.get("$defs", {}))


def _limits_in(rules: Schema, key: str, sections: dict[str, Schema]) -> Iterator[Limit]:
    """Yield the whole numbers, the lists and mappings of open length, and the times and rates that have a limit."""
    if "$ref" in rules:
        rules = sections[rules["$ref"].rpartition("/")[2]]
    if "enum" in rules or "const" in rules or "enum" in rules.get("propertyNames", {}):
        return
    for option in rules.get("anyOf") or rules.get("oneOf") or ():
        yield from _limits_in(option, key, sections)
    for name, inner in rules.get("properties", {}).items():
        yield from _limits_in(inner, f"{key}.{name}".lstrip("."), sections)
    kind = rules.get("type")
    if kind == "integer" or (kind == "number" and key.endswith(("_s", "_s[]")) and "maximum" in rules):
        yield f"`{key}`", f"{rules['maximum']:,.0f}" if rules.get("maximum") else ""
    elif kind in ("array", "object") and not {"prefixItems", "properties"} & rules.keys():
        most = rules.get("maxItems") or rules.get("maxProperties")
        yield f"`{key}`", f"{most:,} entries" if most else ""
        if isinstance(entry := rules.get("items") or rules.get("additionalProperties"), dict):
            yield from _limits_in(entry, f"{key}[]", sections)


if __name__ == "__main__":
    PAGE.write_text(renewed_page(), encoding="utf-8")
