"""A file's channels before any is chosen, and the choice of three phases among them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .errors import InputError, suggest

Quantity = Literal["voltage", "current"]

_UNITS: dict[str, tuple[Quantity, float]] = {
    "v": ("voltage", 1.0),
    "volt": ("voltage", 1.0),
    "kv": ("voltage", 1e3),
    "a": ("current", 1.0),
    "ampere": ("current", 1.0),
    "ka": ("current", 1e3),
    "ma": ("current", 1e-3),
}
_PHASES = {"a": 0, "b": 1, "c": 2, "1": 0, "2": 1, "3": 2, "r": 0, "s": 1, "t": 2}
_PHASE_IN_NAME = re.compile(r"(?:^|[^a-z])([vui])[ _]?l?([abc123rst])n?(?![a-z0-9])")


@dataclass(frozen=True)
class Channel:
    """One column of primary values, with the unit and phase that the file gives it, if any."""

    name: str
    values: np.ndarray
    unit: str = ""
    phase: str = ""

    @property
    def quantity(self) -> Quantity | None:
        if self.unit:
            return _UNITS.get(self.unit.lower(), (None, 1.0))[0]
        if match := _PHASE_IN_NAME.search(self.name.lower()):
            return "current" if match[1] == "i" else "voltage"
        return None

    @property
    def phase_index(self) -> int | None:
        match = _PHASE_IN_NAME.search(self.name.lower())
        return _PHASES.get(self.phase.lower(), _PHASES[match[2]] if match else None)

    @property
    def si_values(self) -> np.ndarray:
        return self.values * _UNITS.get(self.unit.lower(), (None, 1.0))[1]


@dataclass(frozen=True)
class Recording:
    """All that a reader found in a file."""

    time_s: np.ndarray
    channels: list[Channel]
    header_hz: float | None = None
    kv: float | None = None
    mva: float | None = None


def is_known_unit(text: str) -> bool:
    return text.lower() in _UNITS


def choose_phases(channels: list[Channel], quantity: Quantity, names: Sequence[str] | None) -> list[Channel]:
    """Return phases A, B and C of `quantity`: those named, or the only set that there is."""
    if names is not None:
        if len(names) != 3 or len(set(names)) != 3:
            raise InputError(f"--{quantity} needs three different channel names, as A,B,C.")
        return [_named(channels, name) for name in names]
    by_phase = [[c for c in channels if c.quantity == quantity and c.phase_index == p] for p in range(3)]
    if all(len(found) == 1 for found in by_phase):
        return [found[0] for found in by_phase]
    if all(by_phase):
        flags = [f"--{quantity} '{','.join(c.name for c in trio)}'" for trio in zip(*by_phase, strict=False)]
        raise InputError(f"has more than one {quantity} for a phase. Choose, as in {' or '.join(flags)}.")
    missing = ", ".join(phase for phase, found in zip("ABC", by_phase, strict=True) if not found)
    raise InputError(
        f"found no {quantity} for phase {missing}. Name the channels with --{quantity} A,B,C. "
        + suggest("", [c.name for c in channels])
    )


def _named(channels: list[Channel], name: str) -> Channel:
    found = [c for c in channels if c.name == name] or [c for c in channels if c.name.lower() == name.lower()]
    if not found:
        raise InputError(f"has no channel '{name}'. {suggest(name, [c.name for c in channels])}")
    if len(found) > 1:
        raise InputError(f"has {len(found)} channels called '{name}'. Rename all but one.")
    return found[0]
