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
    + record_fields("admittance", np.complex128)
    + record_fields("near far jitter_column", np.uint64)
)
BANK_LEGS = 32
_BANK_PHASORS = ("fundamental", "extra", "third", "fifth", "seventh")
_BANK_FIELDS = ["voltage_v", "current_a", *(f"{name}_{part}" for name in _BANK_PHASORS for part in ("re", "im"))]
#: What a step needs of BANK_LEGS legs, field by field, so that one vector instruction serves several of them.
BANK = np.dtype([(name, np.float64, BANK_LEGS) for name in _BANK_FIELDS])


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


@register_jitable
def extra_current_a(leg: Any, voltage_v: complex) -> complex:
    """Return a leg's RMS phasor current beyond that of its nominal admittance."""
    voltage_pu = math.sqrt(2) * abs(voltage_v) / leg.peak_v
    return (admittance_scale(voltage_pu, leg.exponent, leg.min_pu, leg.max_pu) - 1) * leg.admittance * voltage_v


@njit(cache=True)
def extra_currents_a(records: np.ndarray, voltages_v: np.ndarray) -> np.ndarray:
    currents = np.empty_like(voltages_v)
    for k, leg in enumerate(records):
        currents[k] = extra_current_a(leg, voltages_v[k])
    return currents


def start_legs(
    legs: Legs, peak_voltages_v: np.ndarray, ambient: Ambient, cycles: range, nominal_hz: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the records and banks in steady state, and each bus's jitter at each of `cycles`.

    Time zero is cycle 0.
    """
    records, fundamental_v = legs.records.copy(), legs.incidence @ peak_voltages_v
    records["voltage_pu"] = np.abs(fundamental_v) / records["peak_v"]
    banks = np.zeros(math.ceil(len(records) / BANK_LEGS), BANK)
    _fill(banks, "fundamental", fundamental_v)
    for name, order in zip(("third", "fifth", "seventh"), LOAD_HARMONIC_ORDERS, strict=True):
        _fill(banks, name, np.abs(records["admittance"]) * ambient.load_harmonics.get(order, 0))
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
    return records, banks, jitter


def _fill(banks: np.ndarray, name: str, values: np.ndarray) -> None:
    banks[f"{name}_re"].flat[: len(values)] = np.real(values)
    banks[f"{name}_im"].flat[: len(values)] = np.imag(values)


@njit(inline="always")
def follow_voltage(leg: Any, bank: Any, k: int, jitter: float) -> None:
    """Update the extra admittance of `leg`, which is number `k` of `bank`."""
    voltage_pu = math.sqrt(bank.fundamental_re[k] ** 2 + bank.fundamental_im[k] ** 2) / leg.peak_v
    leg.voltage_pu += (voltage_pu - leg.voltage_pu) / (_RESPONSE_CYCLES * UPDATES_PER_CYCLE)
    scale = admittance_scale(leg.voltage_pu, leg.exponent, leg.min_pu, leg.max_pu)
    extra_share = scale * (1 + jitter) - 1
    bank.extra_re[k], bank.extra_im[k] = leg.admittance.real * extra_share, leg.admittance.imag * extra_share


@njit(inline="always")
def advance_bank(bank: Any, count: int, tracking_gain: float, turn: complex) -> None:
    """From the last step's `voltage_v`, set the next step's extra `current_a` of the first `count` legs."""
    # Whole vectors only: the spare legs are all zeros, and stay so.
    for k in range(np.uint64((count + 3) & -4)):
        tracked_v = bank.fundamental_re[k] + tracking_gain * (bank.voltage_v[k] - bank.fundamental_re[k])
        v = complex(tracked_v, bank.fundamental_im[k]) * turn
        bank.fundamental_re[k], bank.fundamental_im[k] = v.real, v.imag
        per_square = 1 / (v.real * v.real + v.imag * v.imag + 1e-12)
        double_angle = complex((v.real * v.real - v.imag * v.imag) * per_square, 2 * v.real * v.imag * per_square)
        admittance = complex(bank.seventh_re[k], bank.seventh_im[k])
        admittance = complex(bank.fifth_re[k], bank.fifth_im[k]) + double_angle * admittance
        admittance = complex(bank.third_re[k], bank.third_im[k]) + double_angle * admittance
        admittance = complex(bank.extra_re[k], bank.extra_im[k]) + double_angle * admittance
        bank.current_a[k] = (v * admittance).real
