"""What the reader is told: the user's choices, and the sizes that the columns are held against."""

from dataclasses import dataclass
from typing import Literal

#: As a column's name, it leaves that column out.
NO_COLUMN = "none"


@dataclass(frozen=True)
class Choices:
    """Each field is a flag of `islanding assess`, and settles what a table leaves open. Named columns are added."""

    load_columns: tuple[str, ...] = ()
    reactive_columns: tuple[str, ...] = ()
    plant_columns: tuple[str, ...] = ()
    load_unit: str | None = None
    reactive_unit: str | None = None
    plant_unit: str | None = None
    load_kind: Literal["gross", "net"] | None = None
    plant_sign: Literal["positive", "negative"] | None = None
    rows: tuple[str, ...] = ()
    sheets: tuple[str, ...] = ()
    decimal_mark: Literal["point", "comma"] | None = None


@dataclass(frozen=True)
class Ratings:
    """The feeder file's load and power factor, its line voltage at the switch, and the plant's full power."""

    load_mw: float
    power_factor: float = 1.0
    kv: float | None = None
    plant_mw: float | None = None
