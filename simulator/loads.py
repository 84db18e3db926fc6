"""What a load draws beyond its constant admittance: its voltage dependence, jitter and harmonics.

The nominal admittance stays in the network's matrix. The rest is a current, made from the leg's fundamental
voltage, which a second-order generalised integrator tracks.
"""

import math
import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numba import njit
from numba.extending import register_jitable
from scipy import signal, sparse

from .grid import LOAD_HARMONIC_ORDERS, Ambient
from .state import record_fields

VOLTAGE_EXPONENTS = {"power": 0, "current": 1, "impedance": 2}
#: How often in a cycle the admittances follow the voltage and the jitter.
UPDATES_PER_CYCLE = 16
_RESPONSE_CYCLES = 1.0
_JITTER_TIME_CONSTANT_S = 0.3
_NOMINAL_UNDER_PU = 0.5

LEG = np.dtype(
    record_fields("exponent min_pu max_pu peak_v voltage_pu far_weight")
    + record_fields("admittance extra_admittance third fifth seventh fundamental", np.complex128)
    + record_fields("near far jitter_column", np.uint64)
)


@dataclass(frozen=True)
class Legs:
    """Every load's legs, each from a node to ground or to another node.

    Attributes
    ----------
    incidence : sparse array of shape (n_legs, n_nodes)
    records : ndarray of LEG, with the fields that describe the load set
    """

    incidence: sparse.csr_array
    records: np.ndarray
    buses: list[str]

    def where(self, chosen: np.ndarray) -> "Legs":
        rows = np.flatnonzero(chosen)
        return Legs(self.incidence[rows], self.records[rows], [self.buses[row] for row in rows])

    @cached_property
    def nonlinear(self) -> "Legs":
        return self.where(self.records["exponent"] != VOLTAGE_EXPONENTS["impedance"])


@register_jitable
def admittance_scale(voltage_pu: float, exponent: float, min_pu: float, max_pu: float) -> float:
    """Return a load's admittance over its nominal one, by OpenDSS's rule.

    Above `max_pu` the admittance stays. Under `min_pu` the current falls along a line to the nominal
    admittance's at 0.5 pu.
    """
    if exponent == 2 or (voltage_pu <= _NOMINAL_UNDER_PU and voltage_pu < min_pu):
        return 1.0
    held_pu = min(max(voltage_pu, min_pu), max_pu)
    scale = 1 / held_pu if exponent == 1 else 1 / (held_pu * held_pu)
    if voltage_pu >= min_pu:
        return scale
    slope = (scale * min_pu - _NOMINAL_UNDER_PU) / (min_pu - _NOMINAL_UNDER_PU)
    return (_NOMINAL_UNDER_PU + slope * (voltage_pu - _NOMINAL_UNDER_PU)) / voltage_pu


@njit(cache=True)
def extra_currents_a(records: np.ndarray, voltages_v: np.ndarray) -> np.ndarray:
    """Return each leg's RMS phasor current beyond that of its nominal admittance."""
    currents = np.empty_like(voltages_v)
    for k, leg in enumerate(records):
        voltage_pu = math.sqrt(2) * abs(voltages_v[k]) / leg.peak_v
        scale = admittance_scale(voltage_pu, leg.exponent, leg.min_pu, leg.max_pu)
        currents[k] = (scale - 1) * leg.admittance * voltages_v[k]
    return currents


def start_legs(
    legs: Legs, peak_voltages_v: np.ndarray, ambient: Ambient, cycles: range, nominal_hz: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the records in steady state, and each bus's jitter at each of `cycles`; time zero is cycle 0."""
    records = legs.records.copy()
    records["fundamental"] = legs.incidence @ peak_voltages_v
    records["voltage_pu"] = np.abs(records["fundamental"]) / records["peak_v"]
    for name, order in zip(("third", "fifth", "seventh"), LOAD_HARMONIC_ORDERS, strict=True):
        records[name] = np.abs(records["admittance"]) * ambient.load_harmonics.get(order, 0)
    buses = list(dict.fromkeys(legs.buses)) if ambient.load_jitter else []
    jitter = np.zeros((len(cycles), max(len(buses), 1)))
    if buses:
        records["jitter_column"] = [buses.index(bus) for bus in legs.buses]
        # Seeding by name gives a bus the same jitter whatever else the event adds to the feeder.
        streams = [np.random.default_rng([ambient.seed, zlib.crc32(bus.encode())]) for bus in buses]
        noise = np.transpose([stream.standard_normal(cycles.stop - 1) for stream in streams])
        memory = math.exp(-1 / (nominal_hz * _JITTER_TIME_CONSTANT_S))
        jitter[1 - cycles.start :] = signal.lfilter(
            [ambient.load_jitter * math.sqrt(1 - memory**2)], [1, -memory], noise, axis=0
        )
    return records, jitter


@njit(inline="always")
def follow_voltage(leg: Any, jitter: float) -> None:
    voltage_pu = math.sqrt(leg.fundamental.real**2 + leg.fundamental.imag**2) / leg.peak_v
    leg.voltage_pu += (voltage_pu - leg.voltage_pu) / (_RESPONSE_CYCLES * UPDATES_PER_CYCLE)
    scale = admittance_scale(leg.voltage_pu, leg.exponent, leg.min_pu, leg.max_pu)
    leg.extra_admittance = leg.admittance * (scale * (1 + jitter) - 1)


@njit(inline="always")
def advance_leg(leg: Any, voltage_v: float, tracking_gain: float, turn: complex) -> float:
    """Take the last step's voltage, and return the next step's extra current."""
    v = (leg.fundamental + tracking_gain * (voltage_v - leg.fundamental.real)) * turn
    leg.fundamental = v
    double_angle = v * v * (1 / (v.real * v.real + v.imag * v.imag + 1e-12))
    harmonics = double_angle * (leg.third + double_angle * (leg.fifth + double_angle * leg.seventh))
    return (v * (leg.extra_admittance + harmonics)).real
