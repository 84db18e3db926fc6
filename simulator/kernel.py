"""The compiled time loop."""

import hashlib
import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numba import njit
from numba.extending import register_jitable

from .controls import step_exciter, step_governor
from .inverter import advance_inverter, load_inverter
from .loads import BANK_LEGS, UPDATES_PER_CYCLE, advance_bank, follow_voltage
from .machine import advance_machine, load_machine
from .program import run
from .stepping import Rule, StepProgram
from .units import Units

DIVERGED = -1
_SIN_120 = math.sqrt(3) / 2
_MAX_SPEED_PU = 3.0
# How often a direction is taken from its angle, so that the rounding of small turns cannot add up.
_STEPS_PER_ALIGNMENT = 64


class Loads(NamedTuple):
    """Records of `loads.LEG` and `loads.BANK`, and the jitter of each bus at the start of each cycle."""

    legs: np.ndarray
    banks: np.ndarray
    jitter: np.ndarray
    steps_per_cycle: int


class Traces(NamedTuple):
    """One row a step. Column `c` of `readings` sums `weights * state[states]` where `columns` is `c`.

    `speeds` has shape (n_steps, n_generators). `machines` has shape (n_lead_in_steps, n_generators, 4): speed,
    torque, voltage and reactive power.
    """

    readings: np.ndarray
    speeds: np.ndarray
    machines: np.ndarray
    columns: np.ndarray
    states: np.ndarray
    weights: np.ndarray


@njit(inline="always")
def _space_vector(program: StepProgram, terminals: np.ndarray, g: int, first: int, per_peak: float) -> complex:
    present, places = program.present, program.state_places
    a = present[places[terminals[g, first]]]
    b = present[places[terminals[g, first + 1]]]
    c = present[places[terminals[g, first + 2]]]
    return complex(a - (b + c) / 2, _SIN_120 * (b - c)) * (2 / 3 * per_peak)


@njit(inline="always")
def _drive_units(units: Units, rule: Rule, work: np.ndarray, first_slot: int, align: bool) -> None:
    for g in range(len(units.rotors)):
        rotor = units.rotors[g]
        if units.inverters[g].present:
            emf = advance_inverter(units.inverters[g], rule.step_s, align) * rotor.peak_v
        else:
            emf = advance_machine(rotor, units.d_axes[g], units.q_axes[g], rule, align) * rotor.peak_v
        work[first_slot + 3 * g] = emf.real
        work[first_slot + 3 * g + 1] = -emf.real / 2 + _SIN_120 * emf.imag
        work[first_slot + 3 * g + 2] = -emf.real / 2 - _SIN_120 * emf.imag


@njit(inline="always")
def _update_loads(loads: Loads, step: int) -> None:
    cycle, share = step // loads.steps_per_cycle, step % loads.steps_per_cycle / loads.steps_per_cycle
    for k in range(len(loads.legs)):
        leg = loads.legs[k]
        earlier, later = loads.jitter[cycle, leg.jitter_column], loads.jitter[cycle + 1, leg.jitter_column]
        follow_voltage(leg, loads.banks[k // BANK_LEGS], k % BANK_LEGS, earlier + share * (later - earlier))


@njit(inline="always")
def _drive_loads(loads: Loads, turn: complex, program: StepProgram, first_slot: int) -> None:
    present, places = program.present, program.state_places
    for number in range(len(loads.banks)):
        bank, first_leg = loads.banks[number], number * BANK_LEGS
        count = min(len(loads.legs) - first_leg, BANK_LEGS)
        for k in range(count):
            leg = loads.legs[np.uint64(first_leg + k)]
            bank.voltage_v[k] = present[places[leg.near]] - leg.far_weight * present[places[leg.far]]
        advance_bank(bank, count, turn.imag, turn)
        for k in range(count):
            program.work[np.uint64(first_slot + first_leg + k)] = bank.current_a[k]


def _compile(source_digest: str) -> Callable[..., int]:
    # numba checks only this file before it reuses a cached build, but it keys the build on the closure.
    # Nothing is allocated in here, so reference counting is off.
    @njit(cache=True, error_model="numpy", fastmath={"contract"}, _nrt=False)  # pyright: ignore[reportCallIssue]
    def advance(
        first: int,
        stop: int,
        free: bool,
        rule: Rule,
        turn: complex,
        program: StepProgram,
        state: np.ndarray,
        old_state: np.ndarray,
        source_v: np.ndarray,
        units: Units,
        loads: Loads,
        arcing: np.ndarray,
        parted_step: int,
        traces: Traces,
    ) -> int:
        """Run steps `first` to `stop`, or until a current in `arcing` is about to pass zero.

        Return the next step to run, or DIVERGED. Unless `free`, rotors and their controls stand still.
        `turn` is a phasor's rotation in one step.
        """
        _ = source_digest
        step_s, reached = rule.step_s, stop
        sums, places, work, present, previous, history = program
        for s in range(len(state)):
            present[places[s]], previous[places[s]] = state[s], old_state[s]
        steps_per_update = loads.steps_per_cycle // UPDATES_PER_CYCLE
        next_update = first + -first % steps_per_update
        for step in range(first, stop):
            for place in range(np.uint64(len(present))):
                history[place] = rule.last * present[place] + rule.before * previous[place]
                previous[place] = present[place]
            for phase in range(3):
                work[phase] = source_v[step, phase]
            _drive_units(units, rule, work, 3, step == first or step % _STEPS_PER_ALIGNMENT == 0)
            if step == next_update:
                _update_loads(loads, step)
                next_update += steps_per_update
            _drive_loads(loads, turn, program, 3 + 3 * len(units.rotors))

            run(sums, work)

            for g in range(len(units.rotors)):
                rotor = units.rotors[g]
                voltage = _space_vector(program, units.terminals, g, 0, rotor.per_peak_v)
                current = _space_vector(program, units.terminals, g, 3, rotor.per_peak_a)
                magnitude = math.sqrt(voltage.real**2 + voltage.imag**2)
                reactive = (voltage * current.conjugate()).imag
                if units.inverters[g].present:
                    load_inverter(units.inverters[g], voltage, step_s)
                    rotor.speed = units.inverters[g].speed
                else:
                    if free:
                        exciter, governor, delay_line = units.exciters[g], units.governors[g], units.delay_lines[g]
                        rotor.field_voltage = step_exciter(exciter, rotor.field_voltage, magnitude, reactive, step_s)
                        rotor.drive_torque = step_governor(
                            governor, delay_line, rotor.drive_torque, rotor.speed, step, step_s
                        )
                    load_machine(rotor, units.d_axes[g], units.q_axes[g], current, free)
                traces.speeds[step, g] = rotor.speed
                if not free:
                    traces.machines[step, g, 0] = rotor.speed
                    traces.machines[step, g, 1] = rotor.torque
                    traces.machines[step, g, 2] = magnitude
                    traces.machines[step, g, 3] = reactive
                # A faulted island can stall a rotor, so only a runaway is no result.
                if not abs(rotor.speed) < _MAX_SPEED_PU:
                    return DIVERGED
            for term in range(len(traces.weights)):
                reading = traces.weights[term] * present[places[traces.states[term]]]
                traces.readings[step, traces.columns[term]] += reading
            for s in arcing:
                if at_current_zero(float(present[places[s]]), float(previous[places[s]]), step > parted_step):
                    reached = step + 1
            if reached < stop:
                break
        for s in range(len(state)):
            state[s], old_state[s] = present[places[s]], previous[places[s]]
        return reached

    return advance


@register_jitable
def at_current_zero(current: float, old_current: float, was_arcing: bool) -> bool:
    """Whether a current is due to change sign in the next step, or has just done so with the contacts apart."""
    return current * (2 * current - old_current) <= 0 or (was_arcing and current * old_current < 0)


_INLINED_FILES = (
    "_turning.py",
    "controls.py",
    "inverter.py",
    "loads.py",
    "machine.py",
    "program.py",
    "stepping.py",
    "units.py",
)
advance = _compile(
    hashlib.sha256(b"".join(Path(__file__).with_name(n).read_bytes() for n in _INLINED_FILES)).hexdigest()
)
