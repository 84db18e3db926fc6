"""Hold a record's ratings, typed or from its header, against what it measures."""

import math

import numpy as np

from ..record import Record
from .waveforms import sine_frequency_hz, steady_start

#: A measured voltage outside this range of the rated one is a wrong unit or ratio, not a state of the grid.
CREDIBLE_VOLTAGE_PU = (0.25, 2.5)
_USUAL_VOLTAGE_PU = (0.8, 1.2)
#: The voltage in per unit where the rating was given in volts.
_VOLTS_FOR_KV = 1e-3
_HIGHEST_LOAD_PU = 2.0
#: Under this, a plant is idle, or its rating was given in kVA.
_IDLE_PU = 0.002
#: Three-phase plants start near 10 kVA, so a smaller number was hardly meant as kVA.
_SMALLEST_KVA = 10
#: Beyond the stator current of the largest generators.
_INCREDIBLE_RATED_A = 40e3


def first_cycles_kv_and_a(record: Record) -> tuple[float, float]:
    """Return the RMS voltage between phases and the RMS current in the first steady, live cycles."""
    start = steady_start(record.voltage_v, record.sample_rate_hz)
    between_v = record.voltage_v[start] - np.roll(record.voltage_v[start], 1, axis=1)
    voltage_v, current_a = (
        np.sqrt(np.mean(x[np.isfinite(x)].astype(float) ** 2)) if np.isfinite(x).any() else 0
        for x in (between_v, record.current_a[start])
    )
    return float(voltage_v / 1e3), float(current_a)


def is_credible(record: Record, measured_kv: float, may_be_dead: bool) -> bool:
    """Tell whether the record's `kv` can be right, given the voltage of its first steady cycles."""
    assert record.kv
    lowest_pu, highest_pu = CREDIBLE_VOLTAGE_PU
    measured_pu = measured_kv / record.kv
    if measured_pu > lowest_pu:
        return measured_pu < highest_pu
    start = record.voltage_v[steady_start(record.voltage_v, record.sample_rate_hz)]
    is_noise = sine_frequency_hz(start, record.sample_rate_hz) is None
    return may_be_dead and (is_noise or not _is_near(measured_pu, _VOLTS_FOR_KV))


def rating_notes(record: Record, measured_kv: float, current_a: float) -> list[str]:
    """Return a warning for each of the record's ratings that its first steady cycles put in doubt."""
    if not measured_kv > 0:
        return []
    notes = []
    if record.kv and record.kv > 0 and not _USUAL_VOLTAGE_PU[0] < measured_kv / record.kv < _USUAL_VOLTAGE_PU[1]:
        notes.append(voltage_doubt(record.kv, measured_kv))
    # On a dead bus, the power says nothing about the rating.
    is_dead = measured_kv < CREDIBLE_VOLTAGE_PU[0] * (record.kv or 0)
    if record.mva and record.mva > 0 and not is_dead:
        notes += _power_doubts(record.mva, measured_kv, current_a)
    return notes


def voltage_doubt(kv: float, measured_kv: float) -> str:
    """Return the two voltages, and the likeliest slip."""
    slips = {
        _VOLTS_FOR_KV: (
            f"If the rating is in volts, give --kv {kv / 1e3:g}. If the channels are in kV, add that to their names."
        ),
        math.sqrt(3): f"If the rating is to ground, give that between phases: --kv {kv * math.sqrt(3):.4g}.",
    }
    remedies = (text for ratio, text in slips.items() if _is_near(measured_kv / kv, ratio))
    advice = "Unless the bus was that low, give" if measured_kv < kv else "Give"
    remedy = next(remedies, f"{advice} --kv between phases, in the record's terms.")
    return f"The record has {measured_kv:.4g} kV, and the rating is {kv:g} kV. {remedy}"


def _is_near(ratio: float, slip: float) -> bool:
    return abs(ratio / slip - 1) < 0.15


def _power_doubts(mva: float, measured_kv: float, current_a: float) -> list[str]:
    measured_mva = math.sqrt(3) * measured_kv * current_a / 1e3
    load_pu, rated_a = measured_mva / mva, mva * 1e3 / (math.sqrt(3) * measured_kv)
    facts = f"The record starts at {measured_mva:.4g} MVA, which is {load_pu:.2g} pu of the rating of {mva:g} MVA."
    # A number that is too large even for kVA is in VA.
    unit, size = ("VA", 1e6) if rated_a > 1e3 * _INCREDIBLE_RATED_A else ("kVA", 1e3)
    remedy = f"If {mva:g} {unit} was meant, give --mva {mva / size:g}."
    if load_pu > _HIGHEST_LOAD_PU:
        return [f"{facts} Check --mva (1 MVA is 1,000 kVA), and the currents' unit and ratio."]
    if rated_a > _INCREDIBLE_RATED_A and load_pu < _IDLE_PU and current_a:
        return [f"{facts} {remedy}"]
    if rated_a > _INCREDIBLE_RATED_A:
        return [f"A rating of {mva:g} MVA means {rated_a / 1e3:.3g} kA at {measured_kv:.4g} kV. {remedy}"]
    if mva >= _SMALLEST_KVA and 0.02 * _IDLE_PU < load_pu < _IDLE_PU:
        return [f"{facts} That is right for an idle plant. {remedy}"]
    return []
