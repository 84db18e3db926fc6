"""What each grid code says that a relay must ride through. docs/explanation/type-tests.md gives the sources."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from ...simulator.grid import FrequencyRamp, VoltageChange

EVENT_S = 1.0
#: Longer than the 2 s in which a detector must decide.
_WATCH_S = 2.5
_STEADY_S = 4.0
_ANGLE_HOLD_S = 0.5
_PHASE_WORDS = {1: "one-phase", 2: "two-phase", 3: "three-phase"}
_ALL, _EACH, _PAIRS = ("ABC",), ("A", "B", "C"), ("AB", "BC", "CA")


@dataclass(frozen=True)
class Standard:
    """`feeder` is the shipped feeder, of the same frequency, that gives the units and the ratings."""

    name: str
    nominal_hz: float
    feeder: str


IEEE_1547 = Standard("IEEE 1547-2018", 60.0, "gomes")
G99 = Standard("G99", 50.0, "cable20")
STANDARD_OF_CODE = {
    "ieee1547-i": IEEE_1547,
    "ieee1547-ii": IEEE_1547,
    "ieee1547-iii": IEEE_1547,
    "g99-hv": G99,
    "g99-lv": G99,
}


@dataclass(frozen=True)
class Requirement:
    """The voltage at the point of common coupling: a steady start, and at most one change.

    `lasts_s` is for how long a wave without a change must be ridden through. `duration_s` may be shorter.
    """

    standard: Standard
    name: str
    start_hz: float
    start_pu: float = 1.0
    change: FrequencyRamp | VoltageChange | None = None
    lasts_s: float = 0.0
    is_simulated: bool = True

    @property
    def duration_s(self) -> float:
        if self.change is None:
            return _STEADY_S
        is_lasting = math.isinf(self.change.until_s)
        return (self.change.at_s if is_lasting else self.change.until_s) + _WATCH_S


def _steady_frequency(standard: Standard, frequency_hz: float, lasts_s: float = math.inf) -> Requirement:
    return Requirement(standard, f"steady {frequency_hz:g} Hz", frequency_hz, lasts_s=lasts_s)


def _steady_voltage(standard: Standard, voltage_pu: float) -> Requirement:
    return Requirement(standard, f"steady {voltage_pu:.2f} pu", standard.nominal_hz, voltage_pu, lasts_s=math.inf)


def _ramp(standard: Standard, start_hz: float, rate_hz_s: float, duration_s: float) -> Requirement:
    ramp = FrequencyRamp(EVENT_S, EVENT_S + duration_s, rate_hz_s)
    return Requirement(standard, f"ROCOF {rate_hz_s:+g} Hz/s from {start_hz:g} Hz", start_hz, change=ramp)


def _ramps_across_the_band(rate_hz_s: float) -> Iterator[Requirement]:
    for start_hz, end_hz in ((60.0, 61.8), (60.0, 57.0), (57.0, 61.8), (61.8, 57.0)):
        span_hz = end_hz - start_hz
        yield _ramp(IEEE_1547, start_hz, math.copysign(rate_hz_s, span_hz), round(abs(span_hz) / rate_hz_s, 6))


def _name_in(phases: str, disturbance: str) -> str:
    place = "" if phases in _ALL else f" in {phases}"
    return f"{_PHASE_WORDS[len(phases)]} {disturbance}{place}"


def _angle_step(angle_deg: float, phases: str, hold_s: float = math.inf) -> Requirement:
    step = VoltageChange(EVENT_S, angle_deg=angle_deg, phases=phases, until_s=EVENT_S + hold_s)
    return Requirement(IEEE_1547, _name_in(phases, f"angle step {angle_deg:+g} deg"), IEEE_1547.nominal_hz, change=step)


def _vector_shift(angle_deg: float, start_hz: float) -> Requirement:
    shift = VoltageChange(EVENT_S, angle_deg=angle_deg)
    return Requirement(G99, f"vector shift {angle_deg:+g} deg", start_hz, change=shift)


def _excursions(
    standard: Standard, voltage_pu: float, hold_s: float, places: tuple[str, ...], is_simulated: bool = True
) -> Iterator[Requirement]:
    size = f"{voltage_pu:.3f}".removesuffix("0")
    disturbance = f"{'sag' if voltage_pu < 1 else 'swell'} to {size} pu for {hold_s:g} s"
    for phases in places:
        change = VoltageChange(EVENT_S, scale=voltage_pu, phases=phases, until_s=EVENT_S + hold_s)
        name = _name_in(phases, disturbance)
        yield Requirement(standard, name, standard.nominal_hz, change=change, is_simulated=is_simulated)


_EVERY_CATEGORY = (
    *(_steady_frequency(IEEE_1547, frequency_hz, lasts_s=299) for frequency_hz in (57.0, 61.8)),
    *(_steady_frequency(IEEE_1547, frequency_hz) for frequency_hz in (58.8, 61.2)),
    *(_steady_voltage(IEEE_1547, voltage_pu) for voltage_pu in (0.88, 1.10)),
    *(_angle_step(angle_deg, "ABC") for angle_deg in (20, -20)),
    *(_angle_step(angle_deg, phase, _ANGLE_HOLD_S) for angle_deg in (60, -60) for phase in _EACH),
)
_SWELLS_OF_I_AND_II = (
    *_excursions(IEEE_1547, 1.15, 1, _ALL + _EACH),
    *_excursions(IEEE_1547, 1.175, 0.5, _ALL + _EACH),
    *_excursions(IEEE_1547, 1.2, 0.2, _ALL + _EACH),
)
_EITHER_G99 = (
    _steady_frequency(G99, 47.0, lasts_s=20),
    _steady_frequency(G99, 47.5, lasts_s=90 * 60),
    _steady_frequency(G99, 52.0, lasts_s=15 * 60),
    _ramp(G99, start_hz=49.0, rate_hz_s=0.95, duration_s=2.1),
    _ramp(G99, start_hz=51.0, rate_hz_s=-0.95, duration_s=2.1),
    # It ends just above 47 Hz.
    _ramp(G99, start_hz=49.0, rate_hz_s=-0.95, duration_s=2.1),
    _vector_shift(50, start_hz=49.5),
    _vector_shift(-50, start_hz=50.5),
    _steady_voltage(G99, 0.82),
    *_excursions(G99, 0.78, 2.45, _ALL),
)

#: IEEE's sags and swells are the corners of each category's curve.
REQUIREMENTS_OF_CODE = {
    "ieee1547-i": (
        *_EVERY_CATEGORY,
        *_ramps_across_the_band(0.5),
        *_excursions(IEEE_1547, 0.87, 1.38, _ALL + _EACH),
        *_excursions(IEEE_1547, 0.7, 0.7, _ALL + _EACH),
        *_excursions(IEEE_1547, 0.5, 0.16, _ALL + _PAIRS + _EACH),
        *_SWELLS_OF_I_AND_II,
    ),
    "ieee1547-ii": (
        *_EVERY_CATEGORY,
        *_ramps_across_the_band(2),
        *_excursions(IEEE_1547, 0.87, 4.91, _ALL + _EACH),
        *_excursions(IEEE_1547, 0.65, 3, _ALL + _EACH),
        *_excursions(IEEE_1547, 0.45, 0.32, _ALL + _PAIRS + _EACH),
        *_excursions(IEEE_1547, 0.3, 0.16, _ALL + _EACH),
        *_SWELLS_OF_I_AND_II,
    ),
    "ieee1547-iii": (
        *_EVERY_CATEGORY,
        *_ramps_across_the_band(3),
        *_excursions(IEEE_1547, 0.7, 20, _ALL + _EACH),
        *_excursions(IEEE_1547, 0.5, 10, _ALL + _PAIRS + _EACH),
        *_excursions(IEEE_1547, 0.3, 1, _ALL + _EACH),
        # A machine keeps step through this one, so that a deep sag counts for it too.
        *_excursions(IEEE_1547, 0.3, 0.15, _ALL),
        # No setting of the source holds a running unit's terminals so low.
        *_excursions(IEEE_1547, 0.05, 1, _ALL + _PAIRS + _EACH, is_simulated=False),
        *_excursions(IEEE_1547, 1.2, 12, _ALL + _EACH),
    ),
    # G99's voltages lie 0.02 pu to either side of its stages, for 0.05 s less than their delays.
    "g99-hv": (
        *_EITHER_G99,
        _steady_voltage(G99, 1.08),
        *_excursions(G99, 1.11, 0.95, _ALL),
        *_excursions(G99, 1.15, 0.45, _ALL),
    ),
    "g99-lv": (
        *_EITHER_G99,
        _steady_voltage(G99, 1.12),
        *_excursions(G99, 1.17, 0.95, _ALL),
        *_excursions(G99, 1.21, 0.45, _ALL),
    ),
}
