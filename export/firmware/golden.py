"""Golden vectors: simulated events and injected waves, with what the Python relay makes of them."""

import json
import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ...features.extractor import FeatureExtractor, extract
from ...features.filters import Resampler
from ...features.frames import Frames
from ...records.record import Nameplate, Record
from ...relay.detectors.detector import Detector
from ...relay.protection.protection import Protection, observe
from ...relay.protection.trips import Trip
from ...simulator.actions import Fault, Open
from ...simulator.feeder.files import load_feeder
from ...simulator.grid import Ambient
from ...simulator.instrument import Instrument, sample
from ...simulator.solver.simulation import simulate
from .c_source import Definitions, literal

_MISSING, _FULL_SCALE_COUNTS = -32768, 32767
_CHECKPOINTS = 6
#: Feeder, actions, seconds, samples a second, and samples to lose. The rates need no, more and less resampling.
CASES = (
    ("gomes", [Open("k0", 0.3)], 2.0, 3840.0, slice(0)),
    ("ieee34", [Fault("830", "BC", 20.0, 0.4, 0.5)], 0.9, 1000.0, slice(150, 160)),
    ("cable20", [Open("recloser", 0.2)], 0.7, 4000.0, slice(0)),
)
#: Long enough for G99's undervoltage, and at a low rate to keep the self-test small.
_INJECTED_S, _INJECTED_SAMPLES_PER_CYCLE = 2.8, 12


@cache
def counts_of(case: int) -> tuple[Nameplate, np.ndarray, np.ndarray]:
    """Return the nameplate, the samples as a 16-bit converter gives them, and the size of a count."""
    feeder, actions, duration_s, rate_hz, lost = CASES[case]
    ambient = Ambient(offset_hz=0.01, grid_harmonics={5: 0.02}, load_jitter=0.005)
    record = sample(simulate(load_feeder(feeder), actions, duration_s, ambient=ambient), Instrument(snr_db=60))
    values = Resampler(record.sample_rate_hz, rate_hz, 6)(np.hstack([record.voltage_v, record.current_a]))
    # A power of two makes counts times size exact in single precision.
    per_count = 2.0 ** np.ceil(
        np.log2(np.repeat([np.abs(half).max() for half in np.hsplit(values, 2)], 3) / _FULL_SCALE_COUNTS)
    )
    counts = np.round(values / per_count)
    counts[lost] = _MISSING
    return record.nameplate, counts, per_count


def volts_and_amperes(counts: np.ndarray, per_count: np.ndarray) -> np.ndarray:
    return np.where(counts == _MISSING, np.nan, counts * per_count)


class _Vector(NamedTuple):
    nameplate: Nameplate
    rate_hz: float
    counts: np.ndarray
    per_count: np.ndarray

    @property
    def record(self) -> Record:
        values, plate = volts_and_amperes(self.counts, self.per_count), self.nameplate
        return Record(values[:, :3], values[:, 3:], self.rate_hz, plate.nominal_hz, kv=plate.kv, mva=plate.mva)

    def sample_at(self, time_s: float | None) -> int:
        """Return the first sample at or after a time, or -1 for none."""
        return -1 if time_s is None else math.ceil(time_s * self.rate_hz - 1e-6)


def _simulated(case: int) -> _Vector:
    nameplate, counts, per_count = counts_of(case)
    return _Vector(nameplate, CASES[case][3], counts, per_count)


def _injected(nominal_hz: float) -> list[_Vector]:
    """Return a bus that goes dead, and instruments that fail one after another until the relay is blind."""
    nameplate, rate_hz = Nameplate(nominal_hz, 10.0, 1.0), _INJECTED_SAMPLES_PER_CYCLE * nominal_hz
    time_s = np.arange(round(_INJECTED_S * rate_hz)) / rate_hz
    angle_rad = 2 * np.pi * ((nominal_hz + 0.02) * time_s[:, None] - np.arange(3) / 3) + 0.3
    per_count = np.repeat([0.5, 2.0**-8], 3)
    peaks = np.sqrt(2) * np.repeat([nameplate.phase_voltage_v, 0.5 * nameplate.current_a], 3)
    healthy = np.round(np.cos(np.hstack([angle_rad, angle_rad - 0.3])) * peaks / per_count)

    dead, failing = healthy.copy(), healthy.copy()
    dead[time_s >= 0.2] = 0
    failing[round(0.1 * rate_hz)] = _MISSING
    failing[time_s >= 0.3, 1] = 0
    failing[time_s >= 0.7, 5] *= -1
    failing[time_s >= 1.1] = failing[round(1.1 * rate_hz)]
    return [_Vector(nameplate, rate_hz, counts, per_count) for counts in (dead, failing)]


def _checkpoints(data: Definitions, vector: _Vector, frames: Frames) -> tuple[str, int]:
    """Return some frames with the health at each, and their count."""
    record, rows = vector.record, []
    for row in np.linspace(0, len(frames) - 1, _CHECKPOINTS).astype(int):
        extractor, last = FeatureExtractor(vector.nameplate, vector.rate_hz), vector.sample_at(frames.time_s.item(row))
        extractor.feed(record.voltage_v[: last + 1], record.current_a[: last + 1])
        rows.append((last, int(extractor.health), frames.values[row].tolist()))
    return data.array("isl_checkpoint", "checkpoints", rows), len(rows)


def _inputs(data: Definitions, vector: _Vector) -> tuple[object, ...]:
    """Return the fields of isl_golden_case that come before the trip."""
    nameplate = vector.nameplate
    config = map(float, (nameplate.nominal_hz, nameplate.kv, nameplate.mva, vector.rate_hz, 0, 0))
    samples = data.array("int16_t", "samples", vector.counts, "ISL_CHANNELS")
    return tuple(config), *vector.per_count[[0, 3]].tolist(), samples, len(vector.counts)


def _detector_case(data: Definitions, vector: _Vector, detector: Detector) -> tuple[object, ...]:
    frames = extract(vector.record)
    return *_inputs(data, vector), vector.sample_at(detector.trip_s(frames)), *_checkpoints(data, vector, frames)


def _target(trip: Trip | None) -> tuple[object, ...]:
    """Return an isl_target, whose sample is not compared."""
    trip = trip or Trip(0.0, "")
    texts = map(json.dumps, (trip.element, trip.phase or "", trip.unit))
    numbers = (math.nan if number is None else float(number) for number in (trip.measured, trip.pickup))
    return 0, *texts, *numbers, int(trip.required)


def _relay_case(data: Definitions, vector: _Vector, relay: Protection, checks_frames: bool) -> tuple[object, ...]:
    observed = observe(vector.record, relay.settings_at(vector.nameplate.nominal_hz))
    trip, alarms = observed.trip(relay.detector), observed.alarms(relay.detector is not None)
    return (
        *_inputs(data, vector),
        vector.sample_at(trip.time_s if trip else None),
        *(_checkpoints(data, vector, observed.frames) if checks_frames else (0, 0)),
        _target(trip),
        " | ".join(f"1u << ISL_{alarm.name.upper()}" for alarm in alarms) or 0,
    )


def _cases(data: Definitions, detector: Detector) -> list[tuple[object, ...]]:
    simulated = [_simulated(case) for case in range(len(CASES))]
    if not isinstance(detector, Protection):
        return [_detector_case(data, vector, detector) for vector in simulated]
    simulated = [vector for vector in simulated if detector.runs_at(vector.nameplate.nominal_hz)]
    injected = [vector for settings in detector.settings for vector in _injected(settings.nominal_hz)]
    # Only a detector has frames, and those of a wave without noise hold ratios of rounding errors.
    cases = [_relay_case(data, vector, detector, detector.detector is not None) for vector in simulated]
    return cases + [_relay_case(data, vector, detector, False) for vector in injected]


def golden_source(detector: Detector) -> str:
    data = Definitions()
    cases = _cases(data, detector)
    rows = "".join(f"    {literal(case)},\n" for case in cases)
    head = '/* Golden vectors. Written by islanding export. */\n#include "isl_selftest.h"'
    tail = (
        f"const isl_golden_case isl_golden_cases[] = {{\n{rows}}};\nconst uint32_t isl_golden_count = {len(cases)};\n"
    )
    return "\n\n".join([head, *data.texts, tail])
