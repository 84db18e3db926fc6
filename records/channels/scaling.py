"""Volts and amperes from channels whose unit does not settle it: per unit, none, or a doubtful M."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..channel_names import is_per_unit, unit_of
from ..record import Nameplate
from ..recording import Channel, Recording
from .phase_sets import PhaseSet

#: No grid comes near this many volts or amperes.
_INCREDIBLE_PEAK = 2.5e6
_LARGEST_STEADY_PU = 3.0
#: A steady voltage in per unit of the RMS value peaks within these, and one in per unit of the peak near 1.
_RMS_BASE_PEAKS = (1.25, 1.57)
#: No three-phase grid has less between its phases.
_LOWEST_KV = 0.09
_NEAR = 0.08
#: Common system voltages between phases, in grids of 50 Hz and then of 60 Hz.
_STANDARD_KV = (
    *(0.11, 0.4, 0.69, 3.3, 6, 6.6, 10, 11, 15, 20, 22, 33, 66, 110, 132, 220, 400),
    *(0.12, 0.208, 0.48, 0.6, 2.4, 4.16, 12.47, 13.2, 13.8, 24.94, 27.6, 34.5, 46, 69, 115, 138, 230, 345, 500),
)


@dataclass(frozen=True)
class Scales:
    """Factors for the voltages and the currents, and the ratings that go with them."""

    voltage: float
    current: float
    kv: float | None
    mva: float | None
    notes: list[str]


def find_scales(
    recording: Recording, sets: list[PhaseSet], start: np.ndarray, kv: float | None, mva: float | None
) -> Scales:
    """`sets` are the voltages and any currents, and `start` their first steady cycles."""
    channels = [recording.channels[each.indices[0]] for each in sets]
    peaks = [_peak(part) for part in np.hsplit(start, len(sets))]
    channel_peak = peaks[0] * (math.sqrt(3) if sets[0].is_line_to_line else 1)
    may_be_per_unit = not (channels[0].unit or recording.may_be_kv)
    is_unmarked = may_be_per_unit and _looks_per_unit(channel_peak, kv, recording.unitless_size)
    factors: list[float | None] = []  # None stands for per unit.
    notes: list[str] = []
    for channel, peak, symbol in zip(channels, peaks, "VA", strict=False):
        if _says_per_unit(channel) or (is_unmarked and not channel.unit and peak < _LARGEST_STEADY_PU):
            factors.append(None)
        else:
            factors.append(_factor(channel, peak, recording.unitless_size, symbol, notes))
    voltage, current = [*factors, 1.0][:2]
    if voltage and recording.may_be_kv and not channels[0].unit:
        voltage = _kv_factor(peaks[0] * math.sqrt(1.5) / 1e3, [kv] if kv else recording.likely_kv, notes)
    measured_kv = peaks[0] * (voltage or 0) * math.sqrt(1.5) / 1e3
    if voltage and current:
        to_peak = _rms_factor(measured_kv, kv, recording.likely_kv, notes) if recording.may_be_rms else 1.0
        return Scales(voltage * to_peak, current * to_peak, kv, mva, notes)

    if kv is None and not voltage:
        notes.append("No --kv is given, so 1 pu of voltage is taken as 1 kV.")
        kv = 1.0
    if mva is None and not current:
        notes.append("No --mva is given, so 1 pu of power is taken as 1 MVA.")
        mva = 1.0
    rated = Nameplate(50.0, measured_kv if kv is None else kv, 1.0 if mva is None else mva)
    is_of_rms = not voltage and _RMS_BASE_PEAKS[0] < channel_peak < _RMS_BASE_PEAKS[1]
    to_peak = 1.0 if is_of_rms else math.sqrt(2)
    # A voltage between phases that peaks at 1.7 is on the base of those to ground.
    is_of_line = sets[0].is_line_to_line and channel_peak < _RMS_BASE_PEAKS[1]
    base_v = rated.phase_voltage_v * (math.sqrt(3) if is_of_line else 1)
    which = " and ".join(name for name, factor in (("voltages", voltage), ("currents", current)) if not factor)
    notes.append(f"The {which} are read in per unit of the rated {'RMS' if is_of_rms else 'peak'} value.")
    return Scales(voltage or to_peak * base_v, current or to_peak * rated.current_a, kv, mva, notes)


def _kv_factor(written_kv: float, rated_kv: Sequence[float], notes: list[str]) -> float:
    """Return 1000 if voltages without a unit are in kV, and else 1."""
    is_kv = written_kv < _LOWEST_KV
    if rated_kv:
        is_kv = _distance(1e3 * written_kv, rated_kv) < _distance(written_kv, rated_kv)
    notes.append(f"The voltages have no unit, and are read in {'kV' if is_kv else 'V'}. If that is wrong, give --kv.")
    return 1e3 if is_kv else 1.0


def _rms_factor(written_kv: float, kv: float | None, likely_kv: Sequence[float], notes: list[str]) -> float:
    """Return the square root of 2 if the waves peak at their RMS values, and else 1."""
    raised_kv = math.sqrt(2) * written_kv
    if kv is not None:
        if not 0.9 * kv < raised_kv < 1.1 * kv:
            return 1.0
        notes.append("By --kv the report is filtered, with RMS values for peaks, so it was multiplied by 1.414.")
        return math.sqrt(2)
    levels_kv, source = likely_kv, "the relay's VNOM and PTR"
    if min(_distance(written_kv, levels_kv), _distance(raised_kv, levels_kv)) > _NEAR:
        levels_kv, source = _STANDARD_KV, "the nearest standard voltage"
    is_rms = _distance(raised_kv, levels_kv) < _distance(written_kv, levels_kv)
    notes.append(
        f"The report has {written_kv:.4g} kV if its values are true peaks, and {raised_kv:.4g} kV if they are scaled "
        f"to RMS, as a filtered report's are. By {source}, {raised_kv if is_rms else written_kv:.4g} kV is taken. "
        "To settle it, give --kv."
    )
    return math.sqrt(2) if is_rms else 1.0


def _distance(kv: float, levels_kv: Sequence[float]) -> float:
    """Return how far `kv` is from the nearest level, as the logarithm of their ratio."""
    return min((abs(math.log(kv / level)) for level in levels_kv if kv > 0 and level > 0), default=math.inf)


def _peak(phases: np.ndarray) -> float:
    return float(np.sqrt(2 * np.mean(np.nan_to_num(phases).astype(float) ** 2)))


def _says_per_unit(channel: Channel) -> bool:
    if channel.unit:
        return is_per_unit(channel.unit)
    return bool(re.search(r"(?<![a-z])([vui](abc|[abc])?)?p\.?u(?![a-z])", channel.name.lower()))


def _looks_per_unit(peak: float, kv: float | None, unitless_size: float) -> bool:
    """Simulators write per unit without saying so. It shows in a peak of 1 that the rating does not explain."""
    as_written_kv = peak * unitless_size * math.sqrt(1.5) / 1e3
    if not kv or 0.8 < as_written_kv / kv < 1.25:
        return False
    return 0.85 < peak < 1.15 or _RMS_BASE_PEAKS[0] < peak < _RMS_BASE_PEAKS[1]


def _factor(channel: Channel, peak: float, unitless_size: float, symbol: str, notes: list[str]) -> float:
    unit, quantity = unit_of(channel.unit), "voltages" if symbol == "V" else "currents"
    if not channel.unit.strip():
        if unitless_size != 1:
            notes.append(f"The {quantity} have no unit, and are read in the format's usual {unitless_size:g} {symbol}.")
        return unitless_size
    if unit is None:
        notes.append(f"The unit of the {quantity}, {channel.unit}, is not known. They are read in {symbol}.")
    elif unit[1] == 1e6 and peak > _INCREDIBLE_PEAK:
        # After a name, MV is medium voltage. Elsewhere it is a writer that has only capitals.
        is_label = symbol == "V" and channel.name.endswith(("_MV", " MV"))
        meant = symbol if is_label else f"m{symbol}"
        notes.append(f"In {channel.unit} the {quantity} would be beyond any grid's, so they are read in {meant}.")
        return 1e-6 if is_label else 1e-9
    return 1.0
