"""The base of every description that users write in YAML, and its error messages."""

from collections.abc import Iterator
from difflib import get_close_matches
from pathlib import Path
from typing import Any, Self, TypeVar, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import ErrorDetails
from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from ..records.errors import InputError
from ..records.text import read_text
from .limits import MAX_YAML_BYTES, MAX_YAML_VALUES

_LARGE_CHARACTERS = 20_000
#: The keys that lead to a key. A list's index and a name of the user's choice have these marks.
_Place = tuple[str, ...]
_INDEX, _NAME = "[]", "NAME"
_MOST_PLACES = 3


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
        faults = [_describe(fault, model) for fault in error.errors()[:10]]
        more = [f"and {error.error_count() - 10} more"] if error.error_count() > 10 else []
        raise InputError(f"{place}: " + "\n  ".join(faults + more)) from None


def _describe(fault: ErrorDetails, model: type[BaseModel]) -> str:
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in fault["loc"]).lstrip(".")
    if fault["type"] == "extra_forbidden":
        return f"{key} is not a known key. {_key_hint(fault['loc'], model)}"
    if fault["type"] == "missing":
        return f"{key} is missing. Add it."
    if fault["type"] == "too_long":
        return f"{key} has over {fault.get('ctx', {})['max_length']:,} entries, which is the limit. Shorten it."
    message = fault["msg"].removeprefix("Value error, ")
    if isinstance(fault["input"], str | int | float) and fault["type"] != "value_error":
        message += f", not {fault['input']!r}."
    if hint := _name_hint(fault["loc"], model):
        message = f"{message.rstrip('.')}. {hint}"
    return f"{key}: {message}" if key else message


def _name_hint(location: tuple[int | str, ...], model: type[BaseModel]) -> str:
    """Among names of the user's choice, a misplaced key counts as one more name. Say where it belongs."""
    steps, places = tuple(step for step in location if step != "[key]"), list(_places(model))
    is_name = any(place[-1] == _NAME and _is_at(steps, place) for place in places)
    homes = is_name and _homes(str(steps[-1]), steps, places)
    return f"The key '{steps[-1]}' belongs {homes}." if homes else ""


def _key_hint(location: tuple[int | str, ...], model: type[BaseModel]) -> str:
    """Offer the nearest key of the same section, and say where the key as written belongs."""
    name, places = str(location[-1]), list(_places(model))
    siblings = {place[-1] for place in places if _is_at(location[:-1], place[:-1])}
    hints = [f"Did you mean '{close}'?" for close in get_close_matches(name, siblings - {name}, 1, 0.7)]
    if homes := _homes(name, location, places):
        hints.append(f"'{name}' belongs {homes}.")
    elif not hints:
        others = get_close_matches(name, {place[-1] for place in places} - {_NAME}, 1, 0.7)
        hints = [f"Did you mean '{close}'? That belongs {_homes(close, location, places)}." for close in others]
    return " ".join(hints) or "Remove it."


def _homes(name: str, location: tuple[int | str, ...], places: list[_Place]) -> str:
    """Return in words the sections that have this key, and of many those nearest to `location`."""
    homes = list(dict.fromkeys(place[:-1] for place in places if place[-1] == name != _NAME))

    def shared_depth(home: _Place) -> int:
        return max(depth for depth in range(len(home) + 1) if _is_at(location[:depth], home[:depth]))

    deepest = max(map(shared_depth, homes), default=0)
    texts = [_in_words(home) for home in homes if shared_depth(home) == deepest]
    return ", or ".join(texts[:_MOST_PLACES] + ["elsewhere"] * (len(texts) > _MOST_PLACES))


def _in_words(home: _Place) -> str:
    if not home:
        return "at the top level, without indentation"
    path = ".".join(part for part in home if not part.startswith("=")).replace(f".{_INDEX}", _INDEX)
    return f"under {path}" + "".join(f" of type {part[1:]}" for part in home if part.startswith("="))


def _is_at(location: tuple[int | str, ...], place: _Place) -> bool:
    return len(location) == len(place) and all(
        part in (_INDEX, _NAME, step, f"={step}") for step, part in zip(location, place, strict=True)
    )


def _places(annotation: Any, above: _Place = ()) -> Iterator[_Place]:
    """Yield the place of each key within a type. Where `type` selects a section's keys, that is a step: `=sexs`."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is dict:
        yield (*above, _NAME)
        yield from _places(arguments[1], (*above, _NAME))
    elif origin in (tuple, list):
        yield from _places(arguments[0], (*above, _INDEX))
    elif origin:
        for argument in arguments:
            yield from _places(argument, above)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = annotation.model_fields
        if "type" in fields and len(tags := get_args(fields["type"].annotation)) == 1:
            above = (*above, f"={tags[0]}")
        for name, field in fields.items():
            yield (*above, field.alias or name)
            yield from _places(field.annotation, (*above, field.alias or name))
