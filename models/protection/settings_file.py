"""The keys of a relay's settings file, and how one file overrides the grid code that it starts from."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ...relay.protection.settings import LONGEST_DELAY_S, LONGEST_ROCOF_WINDOW_S
from ...simulator.schema import Strict

FORMAT_VERSION = 1
_TIMES = ("delay_s", "clearing_s")


def _off_as_none(value: Any) -> Any:
    return None if value is False or value == "off" else value


def _no_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false.")
    return value


Off = BeforeValidator(_off_as_none)
Number = Annotated[float, Field(ge=0), BeforeValidator(_no_flag)]
Seconds = Annotated[float, Field(ge=0, le=LONGEST_DELAY_S), BeforeValidator(_no_flag)]


class StageKeys(Strict):
    """One stage. A key that is left out keeps the grid code's value."""

    pickup: Number | None = None  #: In the unit of its device number. A frequency is absolute, such as 58.5.
    delay_s: Seconds | None = None  #: How long it must stay picked up to trip.
    #: In place of `delay_s`: the longest time from the fault to the open breaker.
    clearing_s: Seconds | None = None
    min_voltage_pu: Number | None = None  #: It is blocked while the positive-sequence voltage is under this.
    max_unbalance_pu: Number | None = None  #: It is blocked while the negative-sequence voltage is over this.

    @model_validator(mode="after")
    def _has_one_time(self) -> Self:
        if self.delay_s is not None and self.clearing_s is not None:
            raise ValueError("has both delay_s and clearing_s. Keep one.")
        return self


class ReconnectKeys(Strict):
    """The permissive to reconnect. A key that is left out keeps the grid code's value."""

    lowest_pu: Number | None = None  #: Every counted voltage must be at least this.
    highest_pu: Number | None = None  #: Every counted voltage must be at most this.
    lowest_hz: Number | None = None  #: The frequency must be at least this.
    highest_hz: Number | None = None  #: The frequency must be at most this.
    delay_s: Seconds | None = None  #: How long all that must hold without a break, counted from the trip.


Stages = Annotated[dict[str, Annotated[StageKeys | None, Off]] | None, Off]


class SettingsKeys(Strict):
    """A key that is left out keeps the grid code's value."""

    format_version: Literal[1] = FORMAT_VERSION  #: The version of this file's format. A newer one is refused.
    code: str  #: The grid code to start from: `ieee1547-i`, `ieee1547-ii`, `ieee1547-iii`, `g99-hv` or `g99-lv`.
    #: The time from a trip until the breaker has interrupted. It is taken off each clearing time.
    breaker_s: Annotated[Number, Field(le=1)] | None = None
    #: Which voltages 27, 59 and the permissive watch.
    voltages: Literal["to_ground", "between_phases", "both"] | None = None
    #: The stages, by names such as `27-1` or `59N`. `off` removes one, or all.
    elements: Stages = None
    backup: Stages = None  #: Stages that run only beside a detector.
    fallback: Stages = None  #: Stages that run only while the detector lacks its inputs.
    #: 81 and 78 are blocked under this positive-sequence voltage, unless a stage has its own.
    frequency_min_voltage_pu: Annotated[Number, Field(le=1)] | None = None
    #: The time across which 81R measures.
    rocof_window_s: Annotated[Number, Field(gt=0, le=LONGEST_ROCOF_WINDOW_S)] | None = None
    #: How long the relay may be blind before it trips. With `off` it only raises the alarm.
    blind_trip_s: Annotated[Seconds | None, Off] = None
    #: Set it for a battery. Without it, a plant that seems to import has its CTs taken as reversed.
    plant_can_import: bool | None = None
    reconnect: ReconnectKeys = ReconnectKeys()  #: The permissive to reconnect.


class CodeKeys(SettingsKeys):
    """A grid code's own file. An element that has `allowed` ranges is mandatory."""

    code: str = ""
    nominal_hz: Literal[50, 60] | None = None
    allowed: dict[str, dict[str, tuple[float, float]]] = Field(default_factory=dict)
    forbidden: tuple[str, ...] = ()


def overridden(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Return the keys of `base` with those of `changes`. A stage's new time replaces either kind of time."""
    has_new_time = any(name in changes for name in _TIMES)
    merged = {key: value for key, value in base.items() if not (has_new_time and key in _TIMES)}
    for key, change in changes.items():
        old = merged.get(key)
        merged[key] = overridden(old, change) if isinstance(change, dict) and isinstance(old, dict) else change
    return merged
