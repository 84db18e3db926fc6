"""Constant data as C text."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...records.errors import InputError

_BYTES = {"float": 4, "uint32_t": 4, "int16_t": 2, "int8_t": 1, "uint8_t": 1}
_LARGEST_FLOAT = float(np.finfo(np.float32).max)


def literal(value: Any) -> str:
    """Return a number, a name of ours, or a braced list of them. Floats keep every bit of single precision."""
    if isinstance(value, str | int):
        return str(value)
    if isinstance(value, float):
        if math.isnan(value):
            return "NAN"
        if math.isinf(value):
            return "INFINITY" if value > 0 else "-INFINITY"
        if abs(value) > _LARGEST_FLOAT:
            raise InputError(f"The model holds {value:g}, which single precision cannot. Train it again.")
        return f"{np.float32(value)!s}f"
    return "{" + ", ".join(map(literal, value)) + "}"


def index_name(index: str) -> str:
    """Return the constant that stands for an index in isl_measure.h."""
    return f"ISL_{index.upper()}"


class Definitions:
    """Collects `static const` definitions, and counts the bytes of their numbers."""

    def __init__(self) -> None:
        self.texts: list[str] = []
        self.data_bytes = 0

    def array(self, c_type: str, role: str, values: Sequence[Any] | np.ndarray, row_size: str = "") -> str:
        """Define an array, and return its name."""
        if isinstance(values, np.ndarray):
            self.data_bytes += values.size * _BYTES[c_type]
            values = (values if row_size else values.ravel()).astype(float if c_type == "float" else int).tolist()
        name = f"{role}_{len(self.texts)}"
        body = textwrap.fill(
            ", ".join(map(literal, values)),
            116,
            initial_indent="    ",
            subsequent_indent="    ",
            break_on_hyphens=False,
        )
        self.texts.append(f"static const {c_type} {name}[]{row_size and f'[{row_size}]'} = {{\n{body}\n}};")
        return name

    def arrays_of(self, detector: object, **c_types: str) -> dict[str, str]:
        """Define the detector's attributes of these names as arrays, and return each array's name."""
        return {name: self.array(c_type, name, getattr(detector, name)) for name, c_type in c_types.items()}

    def include(self, header: str) -> None:
        line = f'#include "{header}"'
        if line not in self.texts:
            self.texts.append(line)

    def struct(self, c_type: str, **fields: Any) -> str:
        """Define a struct, and return its address."""
        name = f"settings_{len(self.texts)}"
        body = "".join(f"    .{field} = {literal(value)},\n" for field, value in fields.items())
        self.texts.append(f"static const {c_type} {name} = {{\n{body}}};")
        return f"&{name}"
