"""The distributions from which events are drawn: the `simulate` section of params.yaml."""

from typing import Annotated, Literal, Self, get_args

from pydantic import AfterValidator, Field, NonNegativeFloat, PositiveFloat, model_validator

from .schema import Strict

Kind = Literal["island", "fault_island", "fault", "load_switch", "capacitor_switch", "quiet"]
KINDS: tuple[Kind, ...] = get_args(Kind)
ISLAND_KINDS: tuple[Kind, ...] = ("island", "fault_island")
#: IEEE 1547: an island must be cleared within this time.
DEADLINE_S = 2.0
_MIN_LEAD_S = 0.5
_ARCING_ALLOWANCE_S = 0.05


def _ordered(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] > bounds[1]:
        raise ValueError("write a range as [low, high].")
    return bounds


Range = Annotated[tuple[float, float], AfterValidator(_ordered)]
PositiveRange = Annotated[tuple[PositiveFloat, PositiveFloat], AfterValidator(_ordered)]
Share = Annotated[float, Field(ge=0, le=1)]
ShareRange = Annotated[tuple[Share, Share], AfterValidator(_ordered)]


class Splits(Strict):
    train: PositiveFloat
    validation: PositiveFloat
    test: PositiveFloat


class OperatingPoint(Strict):
    """Scales multiply the feeder file's values. Power is per unit of the protected generator's rating."""

    mismatch_bands_pu: Annotated[tuple[PositiveFloat, ...], Field(min_length=1)]
    load_scale: PositiveRange
    load_reactive_scale: Range
    load_unbalance: ShareRange
    inertia_scale: PositiveRange
    grid_strength_scale: PositiveRange
    grid_voltage_scale: PositiveRange
    reactive_control_share: Share

    @model_validator(mode="after")
    def _bands_rise(self) -> Self:
        if list(self.mismatch_bands_pu) != sorted(set(self.mismatch_bands_pu)):
            raise ValueError("list mismatch_bands_pu in rising order.")
        return self


class Limits(Strict):
    """An operating point outside these is drawn again, in the same band of mismatch, before its event is known."""

    prime_mover_pu: Range
    reactive_power_pu: Range
    bus_voltage_pu: PositiveRange


class Faults(Strict):
    ohm: PositiveRange
    duration_s: PositiveRange
    lasting_share: Share


class Switching(Strict):
    load_pu: PositiveRange
    load_power_factor: ShareRange
    capacitor_pu: PositiveRange


class Instrument(Strict):
    snr_db: Range


class EventSettings(Strict):
    seed: int = Field(ge=0)
    events: int = Field(ge=1)
    feeders: Annotated[tuple[str, ...], Field(min_length=1)]
    splits: Splits
    kinds: dict[Kind, NonNegativeFloat]
    event_time_s: PositiveRange
    operating_point: OperatingPoint
    limits: Limits
    faults: Faults
    switching: Switching
    instrument: Instrument

    @model_validator(mode="after")
    def _can_be_scored(self) -> Self:
        if self.event_time_s[0] < _MIN_LEAD_S:
            raise ValueError(f"event_time_s must start at {_MIN_LEAD_S} s or later.")
        if {kind in ISLAND_KINDS for kind, share in self.kinds.items() if share} != {True, False}:
            raise ValueError("kinds needs a share above zero for both islands and other events.")
        return self

    @property
    def duration_s(self) -> float:
        """One length for all records, which leaves the latest island its whole deadline."""
        return self.event_time_s[1] + self.faults.duration_s[1] + _ARCING_ALLOWANCE_S + DEADLINE_S
