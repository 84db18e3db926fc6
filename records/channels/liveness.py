"""Tell which sets of channels carry a waveform, by a first look at their samples."""

from contextlib import suppress
from dataclasses import dataclass
from itertools import compress, islice

import numpy as np

from ..errors import InputError
from ..recording import Recording
from .phase_sets import LIVE_COUNTS, PhaseSet, phase_blocks
from .resampling import regularise
from .waveforms import TOO_SHORT_TO_MEASURE_S, sine_frequency_hz, steady_start

#: The RMS value under which a voltage that is no sine is the noise of a dead bus.
_DEAD_PU = 0.05


@dataclass(frozen=True)
class LiveSets:
    voltages: list[PhaseSet]
    currents: list[PhaseSet]
    time_unit_s: float
    has_live_voltage: bool = True


def possible_time_units_s(recording: Recording) -> list[float]:
    return [recording.time_unit_s] if recording.time_unit_s else [1.0, 1e-3, 1e-6]


def _zero_empty_phases(parts: list[np.ndarray]) -> list[bool]:
    """Zero each phase that mostly lacks a value where its set has one, and return which sets had such a phase."""
    have_empty = []
    for part in parts:
        is_missing = np.isnan(part)
        is_missing = is_missing[~is_missing.all(axis=1)]
        is_empty = is_missing.sum(axis=0) > len(is_missing) / 2
        part[:, is_empty] = 0
        have_empty.append(bool(is_empty.any()))
    return have_empty


def live_sets(recording: Recording, voltages: list[PhaseSet], currents: list[PhaseSet], allows_empty: bool) -> LiveSets:
    """Read on until a set of voltages is live, and return the sets that are live there.

    With `allows_empty`, a set in which one channel has no values counts too, if no whole one is live.
    """
    units_s, first_error = possible_time_units_s(recording), None
    sets = voltages + currents
    for number, (time, block) in enumerate(phase_blocks(recording, sets)):
        is_brief = number == 0 and len(time) < 2000 and 0 < np.ptp(time) * units_s[0] < TOO_SHORT_TO_MEASURE_S
        if is_brief and len(units_s) == 1:
            return LiveSets(voltages, currents, units_s[0])
        values = np.hsplit(block, len(sets))
        incomplete = {each.indices for each in compress(sets, _zero_empty_phases(values))} if allows_empty else set()
        parts = list(zip(sets, values, strict=True))
        voltage_parts, current_parts = parts[: len(voltages)], parts[len(voltages) :]
        for unit_s in units_s:
            time_s = time * unit_s
            try:
                live_voltages = [each for each, part in voltage_parts if _is_live(recording, each, time_s, part, True)]
                live_currents = [each for each, part in current_parts if _is_live(recording, each, time_s, part, False)]
            except InputError as error:
                first_error = first_error or error
                continue
            if live_voltages:
                if len(units_s) > 1 and unit_s != 1:
                    recording.notes.append(
                        f"The time has no unit; it is read in units of {unit_s:g} s, which fits the voltage."
                    )
                return LiveSets(_preferred(live_voltages, incomplete), _preferred(live_currents, incomplete), unit_s)
    if first_error and (len(units_s) == 1 or "time" in str(first_error).split()[:3]):
        raise first_error
    names = "; ".join(",".join(recording.channels[k].name for k in each.indices) for each in voltages[:4])
    raise InputError(
        f"has no live three-phase voltage: {names} carry no waveform at 50 or 60 Hz. "
        "If they should, check the time's unit or give --rate; else name other channels with --voltage."
    )


def _preferred(sets: list[PhaseSet], incomplete: set[tuple[int, ...]]) -> list[PhaseSet]:
    return [each for each in sets if each.indices not in incomplete] or sets


def failed_sets(recording: Recording, voltages: list[PhaseSet], currents: list[PhaseSet], kv: float) -> LiveSets | None:
    """Return the voltages and the live currents if the bus is dead or its inputs have failed, and else None."""
    sets = voltages + currents
    for time, block in islice(phase_blocks(recording, sets), 1):
        parts = np.hsplit(block, len(sets))
        _zero_empty_phases(parts)
        voltage_parts, current_parts = parts[: len(voltages)], list(zip(currents, parts[len(voltages) :], strict=True))
        for unit_s in possible_time_units_s(recording):
            time_s = time * unit_s
            with suppress(InputError):
                if all(_has_failed(time_s, part, kv) for part in voltage_parts):
                    live = [each for each, part in current_parts if _is_live(recording, each, time_s, part, False)]
                    return LiveSets(voltages, live, unit_s, has_live_voltage=False)
    return None


def _has_failed(time_s: np.ndarray, values_v: np.ndarray, kv: float) -> bool:
    """Whether each phase is dead, stuck or a sine. Magnitudes, and waves on a wrong time base, are none of these."""
    phases_v, rate_hz, _ = regularise(time_s, values_v)
    start = np.nan_to_num(phases_v[steady_start(phases_v, rate_hz)]).astype(float)
    is_dead = np.sqrt(np.mean(start**2, axis=0)) < _DEAD_PU * kv * 1e3 / np.sqrt(3)
    is_stuck = np.mean(np.diff(start, axis=0) == 0, axis=0) > 0.5
    # Magnitudes that are held between their updates look stuck, but all have one sign.
    is_stuck &= not np.all(start > 0)
    is_sine = [sine_frequency_hz(phase[:, None], rate_hz) is not None for phase in start.T]
    return bool(np.all(is_dead | is_stuck | is_sine))


def _is_live(
    recording: Recording, phase_set: PhaseSet, time_s: np.ndarray, values: np.ndarray, is_voltage: bool
) -> bool:
    phases, rate_hz, _ = regularise(time_s, values)
    count = LIVE_COUNTS * recording.channels[phase_set.indices[0]].count * np.abs(phase_set.to_phases[0]).max()
    start = phases[steady_start(phases, rate_hz)]
    sizes = np.sort(np.nan_to_num(start).std(axis=0))
    # One phase may be dead, but not two. A fault's current dwarfs that of the sound phases.
    if not sizes[1] > max((0.05 if is_voltage else 0.001) * sizes[2], count):
        return False
    # A current may be far from a sine. It need only alternate, which a magnitude does not.
    alternates = np.abs(np.nan_to_num(start).mean(axis=0)).min() < sizes[1]
    return sine_frequency_hz(start, rate_hz) is not None if is_voltage else bool(alternates)
