"""The base of every description that users write in YAML, and its error messages."""

from pathlib import Path
from typing import Any, Self, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import ErrorDetails
from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from ..records.errors import InputError, suggest
from ..records.text import read_text
from .limits import MAX_YAML_BYTES, MAX_YAML_VALUES

_LARGE_CHARACTERS = 20_000


class Strict(BaseModel):
    """Immutable, and refuses keys that it does not know."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)

    def but(self, **changes: Any) -> Self:
        """Return a copy with `changes`, which are not validated."""
        # This is `model_copy`, without the checks that make it a twentieth of an event's time.
        copy, put = object.__new__(type(self)), object.__setattr__
        put(copy, "__dict__", self.__dict__ | changes)
        put(copy, "__pydantic_fields_set__", self.__pydantic_fields_set__.union(changes))
        put(copy, "__pydantic_extra__", None)
        put(copy, "__pydantic_private__", None)
        return copy


Model = TypeVar("Model", bound=BaseModel)


def read_yaml(path: Path, scalars_as_text: bool = False) -> dict[str, Any]:
    """Read a YAML mapping. With `scalars_as_text`, a bus called 010 or 1.10 keeps its name."""
    if path.is_file() and path.stat().st_size > MAX_YAML_BYTES:
        raise InputError(f"{path}: is over the limit of {MAX_YAML_BYTES >> 20} MiB. Check the path, or shorten it.")
    text = read_text(path)
    try:
        content = _quickly(text) if scalars_as_text and len(text) > _LARGE_CHARACTERS else None
        content = content or YAML(typ="base" if scalars_as_text else "safe", pure=True).load(text)
        if "*" in text and _count_values(content, {}) > MAX_YAML_VALUES:
            raise InputError(f"{path}: its aliases stand for over {MAX_YAML_VALUES:,} values, the limit. Use fewer.")
    except MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{path}{line}: {error.problem}. Mend the YAML there; indent with spaces.") from None
    except (YAMLError, RecursionError) as error:
        raise InputError(f"{path}: is not YAML ({str(error).splitlines()[0]}). Check the file.") from None
    if not isinstance(content, dict):
        raise InputError(f"{path}: holds no 'key: value' pairs. Start from a copy of a shipped file.")
    return content


def _count_values(content: Any, counted: dict[int, int]) -> int:
    """An alias counts as all that it stands for, but is looked into only once."""
    if not isinstance(content, dict | list):
        return 1
    if id(content) not in counted:
        items = content.values() if isinstance(content, dict) else content
        counted[id(content)] = 1 + sum(_count_values(item, counted) for item in items)
    return counted[id(content)]


def _quickly(text: str) -> Any:
    """Read with libyaml. At any fault return nothing, so that the slower reader words the error."""
    import yaml

    class Loader(getattr(yaml, "CBaseLoader", yaml.BaseLoader)):  # pyright: ignore[reportGeneralTypeIssues]
        def construct_mapping(self, node: Any, deep: bool = False) -> Any:
            mapping = super().construct_mapping(node, deep)
            if len(mapping) < len(node.value):
                raise yaml.YAMLError("a key is repeated")
            return mapping

    try:
        return yaml.load(text, Loader)  # pyright: ignore[reportArgumentType]
    except yaml.YAMLError:
        return None


def validate(model: type[Model], content: Any, place: object) -> Model:
    """Return `content` as a `model`, or raise one error that lists each fault by its key."""
    try:
        return model.model_validate(content)
    except ValidationError as error:
        faults = [_describe(fault, model) for fault in error.errors()]
        more = [f"and {len(faults) - 10} more"] if len(faults) > 10 else []
        raise InputError(f"{place}: " + "\n  ".join(faults[:10] + more)) from None


def _describe(fault: ErrorDetails, model: type[BaseModel]) -> str:
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in fault["loc"]).lstrip(".")
    if fault["type"] == "extra_forbidden":
        hint = suggest(str(fault["loc"][-1]), _field_names(model))
        return f"{key} is not a known key. {hint if hint.startswith('Did') else 'Remove it.'}"
    if fault["type"] == "missing":
        return f"{key} is missing. Add it."
    if fault["type"] == "too_long":
        return f"{key} has over {fault.get('ctx', {})['max_length']:,} entries, which is the limit. Shorten it."
    message = fault["msg"].removeprefix("Value error, ")
    if isinstance(fault["input"], str | int | float) and fault["type"] != "value_error":
        message += f", not {fault['input']!r}."
    return f"{key}: {message}" if key else message


def _field_names(model: type[BaseModel]) -> set[str]:
    schema = model.model_json_schema()
    return {name for part in [schema, *schema.get("$defs", {}).values()] for name in part.get("properties", {})}
