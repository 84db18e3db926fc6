"""Exciters and governors: their records, their steady state, and one step of each."""

from typing import Any

import numpy as np
from numba import njit

from ..records.errors import InputError
from .generator import DieselGovernor, Generator, Sexs
from .state import record_fields

CONSTANT, STEAM, DIESEL = 0, 1, 2
# A turbine's torque grows as it slows, but only to about twice the rated.
_FULL_TORQUE_SPEED_PU = 0.5

_EXCITER_SETTINGS = "tr_s ka ta_s ke te_s tb_s tc_s kf tf_s min_pu max_pu"
EXCITER = np.dtype(
    record_fields(_EXCITER_SETTINGS)
    + record_fields("voltage_weight reactive_weight reference sensed lag regulator washout")
)
GOVERNOR = np.dtype(
    record_fields("rated_power_pu min_pu max_pu droop_pu speed_reference setpoint throttle")
    + record_fields("relay_s servo_s max_rate_pu_s chest_s reheat_s high_pressure_fraction relay chest reheater")
    + record_fields("k t1_s t2_s t3_s t4_s t5_s t6_s box box_rate lead actuator")
    + record_fields("kind delay_steps", np.int64)
)


def start_exciter(exciter: Any, generator: Generator, field_voltage: float, voltage: float, reactive: float) -> None:
    """Set the reference that holds `field_voltage` at the given terminal voltage and reactive power."""
    if generator.exciter is None:
        return
    settings = generator.exciter.as_dc1a() if isinstance(generator.exciter, Sexs) else generator.exciter
    for name in _EXCITER_SETTINGS.split():
        exciter[name] = getattr(settings, name)
    if settings.control == "voltage":
        exciter["voltage_weight"] = 1
    else:
        exciter["reactive_weight"] = settings.reactive_gain
    exciter["regulator"], exciter["washout"] = settings.ke * field_voltage, field_voltage
    _require_within(generator, "exciter", exciter["regulator"], settings.min_pu, settings.max_pu)
    exciter["sensed"] = exciter["voltage_weight"] * voltage + exciter["reactive_weight"] * reactive
    exciter["lag"] = exciter["regulator"] / settings.ka
    exciter["reference"] = exciter["sensed"] + exciter["lag"]


def start_governor(
    governor: Any, delay_line: np.ndarray, generator: Generator, torque: float, speed: float, step_s: float
) -> None:
    """Set the reference that holds `torque` at `speed`."""
    settings = generator.governor
    if settings is None:
        return
    for name, value in settings.model_dump(exclude={"type", "delay_s"}).items():
        governor[name] = value
    throttle = torque / settings.rated_power_pu
    if isinstance(settings, DieselGovernor):
        governor["kind"], governor["delay_steps"] = DIESEL, round(settings.delay_s / step_s)
    else:
        governor["kind"], throttle = STEAM, throttle * speed
    _require_within(generator, "governor", throttle, settings.min_pu, settings.max_pu)
    governor["speed_reference"] = speed
    for name in ("setpoint", "throttle", "relay", "chest", "reheater"):
        governor[name] = throttle
    delay_line[:] = throttle


def _require_within(generator: Generator, control: str, value: float, low: float, high: float) -> None:
    if not low - 1e-3 <= value <= high + 1e-3:
        raise InputError(
            f"{generator.name}: {generator.p_mw:.3g} MW and {generator.q_mvar:.3g} Mvar need {value:.3g} pu of the "
            f"{control}, outside its limits of {low:g} to {high:g}. Change the power, the load or the limits."
        )


@njit(inline="always")
def _lag(state: float, target: float, time_constant_s: float, step_s: float) -> float:
    """Backward Euler, so a time constant may be shorter than the step, or zero."""
    return state + (target - state) * (step_s / (time_constant_s + step_s))


@njit(inline="always")
def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@njit(inline="always")
def step_exciter(e: Any, field_voltage: float, voltage: float, reactive: float, step_s: float) -> float:
    """Return the next field voltage."""
    if e.ka == 0:
        return field_voltage
    e.sensed = _lag(e.sensed, e.voltage_weight * voltage + e.reactive_weight * reactive, e.tr_s, step_s)
    e.washout = _lag(e.washout, field_voltage, e.tf_s, step_s)
    error = e.reference - e.sensed - e.kf / e.tf_s * (field_voltage - e.washout)
    if e.tb_s > 0:
        e.lag = _lag(e.lag, error, e.tb_s, step_s)
        error = e.lag + e.tc_s / e.tb_s * (error - e.lag)
    e.regulator = _clip(_lag(e.regulator, e.ka * error, e.ta_s, step_s), e.min_pu, e.max_pu)
    return (field_voltage * e.te_s + step_s * e.regulator) / (e.te_s + step_s * e.ke)


@njit(inline="always")
def step_governor(g: Any, delay_line: np.ndarray, torque: float, speed: float, step: int, step_s: float) -> float:
    """Return the next driving torque."""
    if g.kind == STEAM:
        g.relay = _lag(g.relay, g.setpoint + (g.speed_reference - speed) / g.droop_pu, g.relay_s, step_s)
        rate = _clip((g.relay - g.throttle) / (g.servo_s + step_s), -g.max_rate_pu_s, g.max_rate_pu_s)
        g.throttle = _clip(g.throttle + rate * step_s, g.min_pu, g.max_pu)
        g.chest = _lag(g.chest, g.throttle, g.chest_s, step_s)
        g.reheater = _lag(g.reheater, g.chest, g.reheat_s, step_s)
        return (
            g.rated_power_pu
            * (g.reheater + g.high_pressure_fraction * (g.chest - g.reheater))
            / max(speed, _FULL_TORQUE_SPEED_PU)
        )
    if g.kind == DIESEL:
        error = g.speed_reference - speed - g.droop_pu * (g.throttle - g.setpoint)
        g.box_rate = _lag(g.box_rate, (error - g.box) / g.t1_s, g.t2_s, step_s)
        g.box += step_s * g.box_rate
        command = g.box + g.t3_s * g.box_rate
        g.lead = _lag(g.lead, command, g.t5_s, step_s)
        g.actuator = _lag(g.actuator, g.lead + g.t4_s / g.t5_s * (command - g.lead), g.t6_s, step_s)
        g.throttle = _clip(g.throttle + step_s * g.k * g.actuator, g.min_pu, g.max_pu)
        # The line's length is a power of two, so a mask wraps it.
        mask = len(delay_line) - 1
        delay_line[step & mask] = g.throttle
        return g.rated_power_pu * delay_line[(step - g.delay_steps) & mask]
    return torque
