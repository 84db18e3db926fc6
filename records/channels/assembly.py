"""The end of reading a record: what only the evenly sampled waves can tell, with a note for each thing assumed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from ..errors import InputError
from ..record import CURRENT_NAMES, Record, StatusChannel
from ..recording import Recording
from .choice import Chosen
from .phase_sets import PhaseSet
from .resampling import LONGEST_STEP_S
from .scaling import find_scales
from .waveforms import TOO_SHORT_TO_MEASURE_S, phasors, sine_frequency_hz, steady_start
from .wiring import Polarity, match_unnamed, mend_currents, rewire, unwired_current


@dataclass(frozen=True)
class Choices:
    """What the user says about a file. Channels are names in the order A, B, C; no currents is an empty list.

    `relay_hz` is given when the record is read for a complete relay, and lists the grids that it has settings for.
    Missing values, an unwired current and a dead or frozen bus are then left for its supervision to find.
    """

    voltage: Sequence[str] | None = None
    current: Sequence[str] | None = None
    rate_hz: float | None = None
    polarity: Polarity = "auto"
    kv: float | None = None
    mva: float | None = None
    relay_hz: tuple[float, ...] = ()


def build_record(
    chosen: Chosen, samples: np.ndarray, rate_hz: float, choices: Choices, status: tuple[StatusChannel, ...] = ()
) -> Record:
    """Return the record of `samples`, after settling any scale in per unit, the nominal frequency and the wiring."""
    recording, sets, notes = chosen.recording, chosen.sets, chosen.recording.notes
    notes += _set_notes(recording, chosen)

    start = steady_start(samples[:, :3], rate_hz)
    kv = recording.kv if choices.kv is None else choices.kv
    mva = recording.mva if choices.mva is None else choices.mva
    scales = find_scales(recording, sets, samples[start], kv, mva)
    notes += scales.notes
    if (scales.voltage, scales.current) != (1, 1):
        samples *= np.repeat([scales.voltage, scales.current], 3)[: samples.shape[1]].astype(np.float32)

    names = [_phase_names(recording, each) for each in sets]
    is_measurable = len(samples) > TOO_SHORT_TO_MEASURE_S * rate_hz
    frequency_hz = sine_frequency_hz(samples[start, :3], rate_hz) if is_measurable else None
    turned: tuple[str, ...] = ()
    has_kept_faults = bool(choices.relay_hz) and (not chosen.has_live_voltage or bool(np.isnan(samples.min())))
    if frequency_hz is None and not chosen.has_live_voltage:
        nominal_hz = _hz_without_voltage(recording, samples, rate_hz, choices.relay_hz)
        if choices.polarity == "reversed":
            samples[:, 3:] *= -1
    elif frequency_hz is None:
        nominal_hz = _header_hz(recording, notes)
    else:
        nominal_hz = _nominal_hz(frequency_hz, recording.header_hz, notes)
        start_phasors = phasors(samples[start], rate_hz, frequency_hz)
        recorded_currents = start_phasors[3:].copy()
        if chosen.current:
            keeps_unwired = choices.current is not None or bool(choices.relay_hz)
            has_kept_faults |= bool(choices.relay_hz) and unwired_current(samples, start_phasors) is not None
            notes += mend_currents(samples, start_phasors, names[1], choices.polarity, keeps_unwired)
        notes += match_unnamed(samples, start_phasors, names, chosen.voltage, chosen.current)
        notes += rewire(samples, start_phasors, choices.polarity)
        turned = _turned(recorded_currents, start_phasors[3:]) if choices.polarity == "auto" else ()
    current_a = samples[:, 3:] if chosen.current else np.broadcast_to(np.float32(0), samples.shape)
    voltage_names = tuple(filter(None, names[0]))
    current_names = tuple(filter(None, names[1])) if chosen.current else ()
    record = Record(samples[:, :3], current_a, rate_hz, nominal_hz, scales.kv, scales.mva, voltage_names, current_names)
    return replace(
        record,
        notes=tuple(dict.fromkeys(notes)),
        start_time=recording.start_time,
        status=status,
        turned_currents=turned,
        has_kept_faults=has_kept_faults,
    )


def _turned(recorded: np.ndarray, mended: np.ndarray) -> tuple[str, ...]:
    """Return the currents whose phasor is the negative of a recorded one, wherever the rewiring has put it."""
    is_turned = np.isin(-mended, recorded) & ~np.isin(mended, recorded)
    return tuple(compress(CURRENT_NAMES, is_turned))


def _hz_without_voltage(
    recording: Recording, samples: np.ndarray, rate_hz: float, relay_hz: tuple[float, ...]
) -> float:
    """Go by the currents, then by the header, and then by the relay's settings and the sample rate."""
    currents = samples[:, 3:]
    if currents.size and (frequency_hz := sine_frequency_hz(currents[steady_start(currents, rate_hz)], rate_hz)):
        return 50.0 if frequency_hz < 55 else 60.0
    if recording.header_hz in (50, 60):
        return _header_hz(recording, recording.notes)
    nominal_hz = max(relay_hz, key=lambda hz: (round(rate_hz) % hz == 0, hz))
    remedy = " If that is wrong, give that grid's settings." if len(relay_hz) > 1 else ""
    recording.notes.append(f"The frequency cannot be measured, so {nominal_hz:g} Hz is assumed.{remedy}")
    return nominal_hz


def _nominal_hz(frequency_hz: float, header_hz: float | None, notes: list[str]) -> float:
    nominal_hz = 50.0 if frequency_hz < 55 else 60.0
    if abs(frequency_hz / nominal_hz - 1) > 0.08:
        nominal_hz = float(header_hz or 0) if header_hz in (50, 60) else nominal_hz
        notes.append(f"The voltage starts at {frequency_hz:.3g} Hz, far from the {nominal_hz:g} Hz taken as nominal.")
    elif header_hz not in (None, nominal_hz):
        notes.append(f"The header says {header_hz:g} Hz, but the voltage is near {nominal_hz:g} Hz, which is used.")
    return nominal_hz


def _header_hz(recording: Recording, notes: list[str]) -> float:
    if recording.header_hz not in (50, 60):
        raise InputError(f"is too short to measure its frequency. Export at least {LONGEST_STEP_S * 12:.2g} s.")
    notes.append("The frequency cannot be measured, so the header's is used.")
    return recording.header_hz


def _set_notes(recording: Recording, chosen: Chosen) -> list[str]:
    notes = []
    if not chosen.has_live_voltage:
        notes.append("There is no live three-phase voltage. It is taken for a dead bus, or for failed inputs.")
    if chosen.voltage.is_line_to_line:
        notes.append("The voltages are between phases. Those to ground are derived from them, without a zero sequence.")
    for quantity, each in (("voltages", chosen.voltage), ("currents", chosen.current)):
        channels = [recording.channels[k] for k in each.indices] if each else []
        notes += [channel.note for channel in channels if channel.note]
        if ratios := dict.fromkeys(f"{channel.ratio:g}" for channel in channels if channel.ratio != 1):
            notes.append(f"The {quantity} are secondary values, and were multiplied by {' or '.join(ratios)}.")
    if chosen.current is None and chosen.has_dead_currents:
        notes.append("The currents carry no signal, and are not used.")
    elif chosen.current is None:
        notes.append("There are no three-phase currents.")
    elif len(chosen.current.indices) == 2:
        notes.append("There are two currents. The third is derived from them, which holds only on three wires.")
    return notes


def _phase_names(recording: Recording, each: PhaseSet) -> list[str]:
    """Return the channels' names, with an empty one in the place of a derived current."""
    names = [recording.channels[k].name or f"#{k + 1}" for k in each.indices]
    if len(names) == 2 and not each.is_line_to_line:
        by_phase = dict(zip(each.to_phases.argmax(axis=1).tolist(), names, strict=True))
        return [by_phase.get(phase, "") for phase in range(3)]
    return names
