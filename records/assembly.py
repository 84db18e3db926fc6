"""From a file's channels to the six that a relay sees, with a note for each thing assumed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .errors import InputError, suggest
from .record import Record
from .recording import Block, Recording, check_size
from .selection import PhaseSet, ambiguity, find_sets, named_set, partner
from .timing import LONGEST_STEP_S, regularise
from .waveforms import phasors, reversed_phase, rotates_backwards, sine_frequency_hz, steady_start

Polarity = Literal["auto", "recorded", "reversed"]
# A signal of fewer counts than this is the converter's noise or crosstalk.
_LIVE_COUNTS = 5
_TOO_SHORT_TO_MEASURE_S = 0.008
_LARGEST_VALUE = 1e12


@dataclass(frozen=True)
class Choices:
    """What the user says about a file. Channels are names in the order A, B, C; no currents is an empty list."""

    voltage: Sequence[str] | None = None
    current: Sequence[str] | None = None
    rate_hz: float | None = None
    polarity: Polarity = "auto"


@dataclass(frozen=True)
class _Survey:
    voltages: list[PhaseSet]
    currents: list[PhaseSet]
    time_unit_s: float


def assemble(recording: Recording, choices: Choices) -> Record:
    channels, notes = recording.channels, recording.notes
    if choices.rate_hz is not None and not 0 < choices.rate_hz < 1e9:
        raise InputError(f"--rate is {choices.rate_hz}. Give the samples in a second.")
    if not recording.has_time and not choices.rate_hz:
        raise InputError("has no column of times. Add one called time_s, or give the samples in a second with --rate.")
    voltages = (
        find_sets(channels, "voltage") if choices.voltage is None else [named_set(channels, "voltage", choices.voltage)]
    )
    currents = (
        find_sets(channels, "current")
        if choices.current is None
        else [named_set(channels, "current", choices.current)]
        if choices.current
        else []
    )
    if not voltages:
        names = suggest("", [channel.name for channel in channels]).replace("Choose from", "Its channels are")
        raise InputError(
            f"has no three-phase voltages that can be told by name. If it has, give --voltage A,B,C. {names}"
        )

    survey = _survey(recording, choices, voltages, currents)
    live_currents = survey.currents if choices.current is None else currents
    # The same voltages are often recorded both to ground and between phases.
    live = [v for v in survey.voltages if not v.is_line_to_line] or survey.voltages
    current = partner(live[0], live_currents)
    if len(live) > 1 or (live_currents and current is None):
        raise ambiguity(channels, live, live_currents)
    voltage = live[0]

    chosen = [voltage, *filter(None, [current])]
    time_s, samples = _joined(_phase_blocks(recording, choices, chosen, survey.time_unit_s), 3 * len(chosen))
    samples, rate_hz, timing_notes = regularise(time_s, samples)
    del time_s
    notes += timing_notes + _set_notes(recording, voltage, current, bool(currents) and choices.current is None)

    start = samples[steady_start(samples[:, :3], rate_hz)]
    frequency_hz = (
        sine_frequency_hz(start[:, :3], rate_hz) if len(samples) > _TOO_SHORT_TO_MEASURE_S * rate_hz else None
    )
    names = [[channels[k].name for k in each.indices] for each in chosen]
    if frequency_hz is None:
        nominal_hz = _header_hz(recording, notes)
    else:
        nominal_hz = _nominal_hz(frequency_hz, recording.header_hz, notes)
        notes += _rewire(samples, phasors(start, rate_hz, frequency_hz), choices.polarity)
    current_a = samples[:, 3:] if current else np.broadcast_to(np.float32(0), samples.shape)
    return Record(
        *(samples[:, :3], current_a, rate_hz, nominal_hz, recording.kv, recording.mva),
        voltage_names=tuple(names[0]),
        current_names=tuple(names[1]) if current else (),
        notes=tuple(dict.fromkeys(notes)),
    )


def _phase_blocks(
    recording: Recording, choices: Choices, sets: Sequence[PhaseSet], time_unit_s: float
) -> Iterator[Block]:
    """Yield times, and three columns for each set."""
    edges, rows = np.cumsum([0, *(len(each.indices) for each in sets)]), 0
    for time, values in recording.blocks([index for each in sets for index in each.indices]):
        time_s = (rows + np.arange(len(time))) / choices.rate_hz if choices.rate_hz else time * time_unit_s
        rows += len(time)
        check_size(samples=rows)
        values = np.where(np.abs(values) < _LARGEST_VALUE, values, np.nan)
        yield (
            time_s,
            np.hstack([values[:, a:b] @ each.to_phases for each, a, b in zip(sets, edges, edges[1:], strict=False)]),
        )


def _joined(blocks: Iterator[Block], width: int) -> Block:
    # A bytearray grows in place, where joining arrays would need the memory twice.
    times, values = bytearray(), bytearray()
    for time_s, block in blocks:
        times += time_s.astype(np.float64).tobytes()
        values += block.astype(np.float32).tobytes()
    return np.frombuffer(times), np.frombuffer(values, np.float32).reshape(-1, width)


def _survey(recording: Recording, choices: Choices, voltages: list[PhaseSet], currents: list[PhaseSet]) -> _Survey:
    """Read on until a set of voltages is live, and return the sets that are live there."""
    sets, complaint = voltages + currents, None
    units_s = [1.0] if choices.rate_hz else [recording.time_unit_s] if recording.time_unit_s else [1.0, 1e-3, 1e-6]
    for number, (time, block) in enumerate(_phase_blocks(recording, choices, sets, 1.0)):
        for unit_s in units_s:
            if (
                number == 0
                and len(units_s) == 1
                and 0 < np.ptp(time) * unit_s < _TOO_SHORT_TO_MEASURE_S
                and len(time) < 2000
            ):
                return _Survey(voltages, currents, unit_s)
            try:
                live = [
                    each
                    for k, each in enumerate(sets)
                    if _is_live(recording, each, time * unit_s, block[:, 3 * k : 3 * k + 3], k < len(voltages))
                ]
            except InputError as error:
                complaint = complaint or error
                continue
            if live_voltages := [each for each in voltages if any(each is other for other in live)]:
                if len(units_s) > 1 and unit_s != 1:
                    recording.notes.append(
                        f"The time has no unit; it is read in units of {unit_s:g} s, which fits the voltage."
                    )
                return _Survey(live_voltages, live[len(live_voltages) :], unit_s)
    if complaint and (len(units_s) == 1 or "time" in str(complaint).split()[:3]):
        raise complaint
    names = "; ".join(",".join(recording.channels[k].name for k in each.indices) for each in voltages[:4])
    raise InputError(
        f"has no live three-phase voltage: {names} carry no waveform at 50 or 60 Hz. "
        "If they should, check the time's unit or give --rate; else name other channels with --voltage."
    )


def _is_live(
    recording: Recording, phase_set: PhaseSet, time_s: np.ndarray, values: np.ndarray, is_voltage: bool
) -> bool:
    phases, rate_hz, _ = regularise(time_s, values)
    count = _LIVE_COUNTS * recording.channels[phase_set.indices[0]].count * np.abs(phase_set.to_phases[0]).max()
    start = phases[steady_start(phases, rate_hz)]
    sizes = np.sort(np.nan_to_num(start).std(axis=0))
    # One phase may be dead, but not two. A fault's current dwarfs that of the sound phases.
    if not sizes[1] > max((0.05 if is_voltage else 0.001) * sizes[2], count):
        return False
    # A current may be far from a sine. It need only alternate, which a magnitude does not.
    alternates = np.abs(np.nan_to_num(start).mean(axis=0)).min() < sizes[1]
    return sine_frequency_hz(start, rate_hz) is not None if is_voltage else bool(alternates)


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


def _set_notes(recording: Recording, voltage: PhaseSet, current: PhaseSet | None, had_currents: bool) -> list[str]:
    notes = []
    if voltage.is_line_to_line:
        notes.append("The voltages are between phases. Those to ground are derived from them, without a zero sequence.")
    for quantity, chosen in (("voltages", voltage), ("currents", current)):
        if chosen and (ratio := recording.channels[chosen.indices[0]].ratio) != 1:
            notes.append(f"The {quantity} are secondary values, and were multiplied by {ratio:g}.")
    if current is None:
        notes.append(
            "The currents carry no signal, and are not used." if had_currents else "There are no three-phase currents."
        )
    return notes


def _rewire(samples: np.ndarray, start: np.ndarray, polarity: Polarity) -> list[str]:
    """Mend rotation and polarity in place, given the phasors of the first steady cycles."""
    notes, has_currents = [], len(start) == 6
    for first, quantity in [(0, "voltage"), (3, "current")][: len(start) // 3]:
        phase = reversed_phase(start[first : first + 3])
        if phase is not None and (quantity == "voltage" or polarity == "auto"):
            samples[:, first + phase] *= -1
            start[first + phase] *= -1
            notes.append(
                f"The {quantity} of phase {'ABC'[phase]} is reversed against the other two, and was turned round."
            )
    if rotates_backwards(start[:3]):
        for b in range(1, len(start), 3):
            samples[:, [b, b + 1]], start[[b, b + 1]] = samples[:, [b + 1, b]], start[[b + 1, b]]
        notes.append("The phases rotate A-C-B, so B and C were exchanged.")
    sizes = np.abs(start[:3])
    if sizes.min() < 0.1 * sizes.max():
        notes.append("One phase has almost no voltage from the start. Its channel may be dead.")
    if has_currents:
        if rotates_backwards(start[3:]):
            notes.append(
                "The currents rotate against the voltages. If two are swapped, name them in order with --current."
            )
        power = np.vdot(start[3:], start[:3])
        is_importing = power.real < -0.2 * np.sum(sizes * np.abs(start[3:]))
        if polarity == "reversed" or (polarity == "auto" and is_importing):
            samples[:, 3:] *= -1
            if polarity == "auto":
                notes.append(
                    "Power flows into the generator, so the CTs are taken as reversed. --polarity recorded keeps them."
                )
    return notes
