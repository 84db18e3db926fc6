"""Dataclasses to and from the types of JSON, checked against their annotations."""

import math
from dataclasses import MISSING, fields, is_dataclass
from types import NoneType, UnionType
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from ..records.errors import InputError, suggest


def to_plain(value: Any) -> Any:
    if is_dataclass(value):
        return {field.name: to_plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return [to_plain(item) for item in value] if isinstance(value, tuple | list) else value


def from_plain(annotation: Any, value: Any, key: str) -> Any:
    """Return `value` as the annotated type. Errors name the place, starting from `key`."""
    if get_origin(annotation) is UnionType:
        inner = next(option for option in get_args(annotation) if option is not NoneType)
        return None if value is None else from_plain(inner, value, key)
    if get_origin(annotation) is tuple:
        _expect(isinstance(value, list | tuple), key, "a list", value)
        return tuple(from_plain(get_args(annotation)[0], item, f"{key}[{k}]") for k, item in enumerate(value))
    if is_dataclass(annotation):
        return _dataclass(annotation, value, key)
    if annotation is np.ndarray:
        return _array(value, key)
    if annotation is float:
        _expect(type(value) in (int, float) and abs(value) < 1e300 and math.isfinite(value), key, "a number", value)
        return float(value)
    _expect(
        type(value) is annotation, key, {int: "a whole number", str: "text", bool: "true or false"}[annotation], value
    )
    return value


def _dataclass(cls: Any, value: Any, key: str) -> Any:
    _expect(isinstance(value, dict), key, "a mapping of settings", value)
    known, hints = {field.name: field for field in fields(cls)}, get_type_hints(cls)
    for name in value:
        if name not in known:
            raise InputError(f"{key}.{name} is not a known key. {suggest(str(name), known)}")
    for name, field in known.items():
        if name not in value and field.default is MISSING:
            raise InputError(f"{key}.{name} is missing. Add it.")
    settings = {name: from_plain(hints[name], item, f"{key}.{name}") for name, item in value.items()}
    try:
        return cls(**settings)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def _array(value: Any, key: str) -> np.ndarray:
    try:
        array = np.array(value)
    except ValueError:
        array = np.empty(0)
    is_usable = array.ndim > 0 and array.size > 0 and array.dtype.kind in "if" and np.isfinite(array).all()
    _expect(bool(is_usable), key, "a rectangular array of numbers", value)
    return array


def _expect(condition: bool, key: str, wanted: str, value: Any) -> None:
    if not condition:
        raise InputError(f"{key} must be {wanted}, not {value!r:.40}.")
