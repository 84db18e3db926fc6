"""Injected waves for a relay of 10 kV and 1 MVA, described phase by phase."""

from dataclasses import replace

import numpy as np

from islanding.records.record import Record
from islanding.relay import Relay

BALANCED = np.exp(-2j * np.pi / 3 * np.arange(3))
PEAK_V, PEAK_A = np.sqrt(2 / 3) * 1e4, np.sqrt(2 / 3) * 1e2


def injected(*stretches, nominal_hz=60.0, per_cycle=16):
    """Each stretch is a dict of `s` and any of `v`, `i` (factors on the balanced phasors), `hz` and `hz_s`.

    The currents are by default 0.6 of the voltages, as a plant's would follow a real change.
    """
    rate_hz, parts, turns = per_cycle * nominal_hz, [], 0.1
    for stretch in stretches:
        time_s = np.arange(round(stretch["s"] * rate_hz) + 1) / rate_hz
        course = turns + stretch.get("hz", nominal_hz) * time_s + stretch.get("hz_s", 0) * time_s**2 / 2
        voltage = np.asarray(stretch.get("v", 1)) * BALANCED
        current = np.asarray(stretch["i"]) * BALANCED if "i" in stretch else 0.6 * voltage
        parts.append(np.real(np.append(PEAK_V * voltage, PEAK_A * current) * np.exp(2j * np.pi * course[:-1, None])))
        turns = course[-1]
    samples = np.vstack(parts)
    return Record(samples[:, :3], samples[:, 3:], rate_hz, nominal_hz, kv=10.0, mva=1.0)


def noisy(record, size_pu=0.001):
    rng = np.random.default_rng(0)
    voltage_v = record.voltage_v + size_pu * PEAK_V * rng.standard_normal(record.voltage_v.shape)
    current_a = record.current_a + size_pu * PEAK_A * rng.standard_normal(record.current_a.shape)
    return replace(record, voltage_v=voltage_v, current_a=current_a)


def relay_for(detector, record):
    ratings = {"nominal_hz": record.nominal_hz, "kv": record.kv, "mva": record.mva}
    return Relay(detector, sample_rate_hz=record.sample_rate_hz, **ratings)


def fed(detector, record):
    relay = relay_for(detector, record)
    relay.feed(record.voltage_v, record.current_a)
    return relay
