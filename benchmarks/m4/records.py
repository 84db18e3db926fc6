"""The records on which the C relay's cost is counted: the golden vectors, and inputs that take its longest paths."""

import numpy as np

from islanding.export.firmware.golden import CASES, counts_of, volts_and_amperes
from islanding.records.record import Record

_PHASES_RAD = 2 * np.pi / 3 * np.arange(3)
_KV, _MVA = 10.0, 1.0
_PEAK_V, _PEAK_A = np.sqrt(2 / 3) * 1e3 * _KV, np.sqrt(2 / 3) * 1e3 * _MVA / _KV


def golden_records() -> list[Record]:
    records = []
    for case, (*_, rate_hz, _) in enumerate(CASES):
        nameplate, counts, per_count = counts_of(case)
        voltage_v, current_a = np.hsplit(volts_and_amperes(counts, per_count), 2)
        records.append(Record(voltage_v, current_a, rate_hz, nameplate.nominal_hz, kv=nameplate.kv, mva=nameplate.mva))
    return records


def stress_record(nominal_hz: float, rate_hz: float) -> Record:
    """Return 1.6 s that no grid would give.

    The maths library is slowest on large arguments, so the frequency sweeps from 0.3 to 1.7 of nominal under noise
    that swells from 0.01% to 30%. From 1.2 s on, a sample is lost just after the first frame of each restart, so that
    restarts and the filling of the memories fall together with a frame's deferred work.
    """
    time_s = np.arange(round(1.6 * rate_hz))[:, None] / rate_hz
    frequency_pu = np.interp(time_s, [0.1, 0.4, 0.9, 1.2], [1, 0.3, 1.7, 1])
    angle_rad = 2 * np.pi * nominal_hz * np.cumsum(frequency_pu, axis=0) / rate_hz - _PHASES_RAD
    noise_pu = 10 ** np.interp(time_s, [0, 1.2], [-4, -0.5])
    noise = noise_pu * np.random.default_rng(0).standard_normal((2, *angle_rad.shape))
    voltage_v = _PEAK_V * (np.cos(angle_rad) + noise[0])
    current_a = _PEAK_A * (np.cos(angle_rad - 0.5) + noise[1])
    arming_samples = int(3.5 * rate_hz / nominal_hz)
    voltage_v[round(1.2 * rate_hz) :: arming_samples + 3] = np.nan
    return Record(voltage_v, current_a, rate_hz, nominal_hz, kv=_KV, mva=_MVA)


def failing_record(nominal_hz: float, rate_hz: float) -> Record:
    """Return the stress record with the longest paths of a complete relay's samples.

    A voltage and a current are rebuilt from the start, and the other currents negated. From 0.3 s on, every fifth
    sample is bridged, so that each place in a half cycle has its turn.
    """
    record = stress_record(nominal_hz, rate_hz)
    record.voltage_v[:, 0] = record.current_a[:, 1] = 0
    record.current_a[:] *= -1
    for samples in (record.voltage_v, record.current_a):
        samples[round(0.3 * rate_hz) :: 5] = np.nan
    return record
