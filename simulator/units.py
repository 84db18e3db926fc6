"""The generators of a run, as the records that the kernel advances."""

import math
from typing import NamedTuple

import numpy as np

from ..records.errors import InputError, suggest
from ._sums import Layout
from ._vectors import LANES
from .actions import Command, FormGrid, HoldTorque, Setpoint
from .controls import CONSTANT, EXCITER, GOVERNOR, start_exciter, start_governor
from .generator import DieselGovernor, Generator
from .grid import BALANCED
from .inverter import INVERTER, start_inverter
from .machine import AXIS, ROTOR, start_machine
from .steady_state import SteadyState


class Units(NamedTuple):
    """One record for each generator. `terminals` has the slots of its voltages and of its currents."""

    rotors: np.ndarray
    d_axes: np.ndarray
    q_axes: np.ndarray
    exciters: np.ndarray
    governors: np.ndarray
    inverters: np.ndarray
    delay_lines: np.ndarray
    terminals: np.ndarray


def start_units(start: SteadyState, turn: complex, step_s: float, layout: Layout) -> Units:
    """Return the units in steady state, at the step where the source's phase A stands at `turn`."""
    feeder, buses, bus_kv = start.feeder, start.network._circuit.buses, start.feeder.bus_kv()
    count, speed = len(feeder.generators), start.frequency_hz / feeder.nominal_hz
    delays_s = [g.governor.delay_s for g in feeder.generators if isinstance(g.governor, DieselGovernor)]
    delay_slots = 1 << round(max(delays_s, default=0) / step_s).bit_length()
    records = (np.zeros(count, dtype) for dtype in (ROTOR, AXIS, AXIS, EXCITER, GOVERNOR, INVERTER))
    units = Units._make([*records, np.zeros((count, delay_slots)), np.zeros((count, 2), np.int64)])
    for g, generator in enumerate(feeder.generators):
        units.terminals[g] = layout.present + LANES * buses[generator.bus], layout.currents + LANES * (1 + g)
        base_v = bus_kv[generator.bus] * 1e3 / math.sqrt(3)
        base_a = generator.mva * 1e6 / (3 * base_v)
        rotor = units.rotors[g]
        rotor["peak_v"] = math.sqrt(2) * base_v
        rotor["per_peak_v"], rotor["per_peak_a"] = 1 / rotor["peak_v"], 1 / (math.sqrt(2) * base_a)
        rotor["base_rad_s"], rotor["speed"] = 2 * np.pi * feeder.nominal_hz, speed
        current_pu = complex(np.vdot(BALANCED, start._unit_current_a(g))) / 3 / base_a * turn
        emf_pu = start.emf_v.item(g) / base_v * turn
        if generator.machine:
            start_machine(rotor, units.d_axes[g], units.q_axes[g], generator.machine, emf_pu, current_pu, step_s)
        elif generator.inverter:
            if abs(current_pu) > generator.inverter.current_limit_pu:
                raise InputError(
                    f"{generator.name}: its power needs {abs(current_pu):.3g} pu of current, over its limit. Lower it."
                )
            start_inverter(units.inverters[g], generator.inverter, feeder.nominal_hz, speed, emf_pu, current_pu, step_s)
    return units


def release_machines(units: Units, generators: tuple[Generator, ...], last_cycle: np.ndarray, step_s: float) -> None:
    """Set the controls' references to the means of the lead-in's last cycle, which unbalance shifts."""
    for g, generator in enumerate(generators):
        if generator.machine is None:
            continue
        rotor = units.rotors[g]
        speed, torque, voltage, reactive = last_cycle[:, g].mean(axis=0)
        rotor["drive_torque"] = torque
        # Join the double-frequency speed ripple at its present value, or the rotor would swing by it.
        acceleration = (torque - last_cycle[:, g, 1]) * rotor["per_twice_inertia_s"]
        ripple = (np.cumsum(acceleration) - acceleration / 2) * step_s
        rotor["speed"] += ripple[-1] - ripple.mean()
        rotor["old_acceleration"], rotor["acceleration"] = acceleration[-2:]
        start_exciter(units.exciters[g], generator, rotor["field_voltage"], voltage, reactive)
        start_governor(units.governors[g], units.delay_lines[g], generator, torque, speed, step_s)


def obey(units: Units, generators: tuple[Generator, ...], command: Command, step_s: float) -> None:
    g = _number_of(command.name, generators)
    if isinstance(command, HoldTorque):
        units.governors[g]["kind"] = CONSTANT
    elif isinstance(command, FormGrid):
        _form_grid(units, g, generators[g], step_s)
    else:
        change_setpoint(units, generators, command)


def _number_of(name: str, generators: tuple[Generator, ...]) -> int:
    names = [generator.name for generator in generators]
    if name not in names:
        raise InputError(f"There is no generator '{name}'. {suggest(name, names)}")
    return names.index(name)


def _form_grid(units: Units, g: int, generator: Generator, step_s: float) -> None:
    if generator.exciter is None or generator.governor is None:
        raise InputError(f"{generator.name} cannot hold an island. Give it a machine, an exciter and a governor.")
    exciter, governor, settings = units.exciters[g], units.governors[g], generator.governor
    if exciter["voltage_weight"] == 0:
        exciter["voltage_weight"], exciter["reactive_weight"], exciter["sensed"] = 1, 0, 1
    # The regulator is proportional, so it needs this much error to make the field of no load.
    exciter["reference"] = 1 + exciter["ke"] / exciter["ka"]
    if governor["kind"] == CONSTANT:
        limits = settings.rated_power_pu * np.array([settings.min_pu, settings.max_pu])
        torque = float(np.clip(units.rotors[g]["drive_torque"], *limits))
        start_governor(governor, units.delay_lines[g], generator, torque, 1.0, step_s)
    governor["speed_reference"] = 1
    if isinstance(settings, DieselGovernor):
        # Settled on the present error, its two leads give no kick, which the throttle's limit would turn round.
        governor["droop_pu"], governor["box_rate"] = 0, 0
        governor["box"] = governor["lead"] = governor["actuator"] = 1 - units.rotors[g]["speed"]


def change_setpoint(units: Units, generators: tuple[Generator, ...], step: Setpoint) -> None:
    g = _number_of(step.name, generators)
    units.inverters[g]["power"] += complex(step.p_pu, step.q_pu)
    exciter, governor = units.exciters[g], units.governors[g]
    exciter["reference"] += exciter["voltage_weight"] * step.voltage_pu + exciter["reactive_weight"] * step.q_pu
    if governor["kind"] == CONSTANT:
        units.rotors[g]["drive_torque"] += step.p_pu
    else:
        governor["setpoint"] += step.p_pu / governor["rated_power_pu"]
