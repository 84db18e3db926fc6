"""An averaged grid-following inverter: PLL, P and Q control, current limit.

The current controller is proportional, with the measured voltage fed forward. Its gain acts as a resistance in
series with the filter, so it sits in the network's matrix and suffers no delay.
"""

import cmath
import math
from typing import Any

import numpy as np

from ._compiling import inlined
from ._turning import scaled, turn_by
from .generator import Inverter
from .state import record_fields

CURRENT_GAIN_PU = 1.0
_FEED_FORWARD_S = 0.0005
_PLL_DAMPING = 0.8
_MIN_VOLTAGE_PU = 0.2
# The DC link cannot make more than this.
_MAX_VOLTAGE_PU = 1.35

INVERTER = np.dtype(
    record_fields(
        "present base_rad_s pll_p pll_i pll_range response_share feed_forward_share per_current_limit filter_pu"
    )
    + record_fields("angle_rad speed pll_integral slow_voltage")
    + record_fields("power direction voltage reference", np.complex128)
)


def start_inverter(
    state: Any, inverter: Inverter, nominal_hz: float, speed: float, emf_pu: complex, current_pu: complex, step_s: float
) -> None:
    """Put the record in steady state, given the space vectors of the last step."""
    state["present"], state["base_rad_s"] = 1, 2 * math.pi * nominal_hz
    natural = inverter.pll_hz / nominal_hz
    state["pll_p"], state["pll_i"] = 2 * _PLL_DAMPING * natural, natural**2 * state["base_rad_s"]
    state["pll_range"], state["response_share"] = inverter.pll_range_pu, step_s / (inverter.response_s + step_s)
    # One step of the lag is already in the wait for the next step.
    state["feed_forward_share"] = min(step_s / _FEED_FORWARD_S, 1.0)
    state["per_current_limit"], state["filter_pu"] = 1 / inverter.current_limit_pu, inverter.filter_pu
    voltage = emf_pu - complex(CURRENT_GAIN_PU, inverter.filter_pu * speed) * current_pu
    state["angle_rad"], state["speed"], state["pll_integral"] = cmath.phase(voltage), speed, speed - 1
    state["voltage"] = state["slow_voltage"] = abs(voltage)
    state["reference"] = current_pu * cmath.exp(-1j * state["angle_rad"])
    state["power"] = voltage * current_pu.conjugate()


@inlined
def advance_inverter(s: Any, step_s: float, align: bool) -> complex:
    """Turn the PLL one step, and return the EMF's space vector."""
    turn_by(s, s.base_rad_s * s.speed * step_s, align)
    return (s.voltage + complex(CURRENT_GAIN_PU, s.filter_pu * s.speed) * s.reference) * s.direction


@inlined
def load_inverter(s: Any, voltage: complex, step_s: float) -> None:
    """Take the solved terminal voltage's space vector."""
    s.voltage += scaled(voltage * s.direction.conjugate() - s.voltage, s.feed_forward_share)
    size = math.sqrt(s.voltage.real**2 + s.voltage.imag**2)
    error = s.voltage.imag / max(size, _MIN_VOLTAGE_PU)
    if size > _MAX_VOLTAGE_PU:
        s.voltage *= _MAX_VOLTAGE_PU / size
    s.pll_integral = min(max(s.pll_integral + s.pll_i * error * step_s, -s.pll_range), s.pll_range)
    s.speed = 1 + min(max(s.pll_integral + s.pll_p * error, -s.pll_range), s.pll_range)

    s.slow_voltage += (size - s.slow_voltage) * s.response_share
    power = math.sqrt(s.power.real**2 + s.power.imag**2)
    wanted = scaled(s.power.conjugate(), 1 / max(s.slow_voltage, power * s.per_current_limit, _MIN_VOLTAGE_PU))
    s.reference += scaled(wanted - s.reference, s.response_share)
