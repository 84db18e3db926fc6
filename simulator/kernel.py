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
from .machine import advance_machine, load_machine
from .stepping import Rule, StepProgram

DIVERGED = -1
_SIN_120 = math.sqrt(3) / 2
_MAX_SPEED_PU = 3.0


class Machines(NamedTuple):
    """One record for each generator. `terminals` has the states of its va, vb, vc, ia, ib and ic."""

    rotors: np.ndarray
    d_axes: np.ndarray
    q_axes: np.ndarray
    exciters: np.ndarray
    governors: np.ndarray
    delay_lines: np.ndarray
    terminals: np.ndarray


class Traces(NamedTuple):
    """One row a step. Column `c` of `readings` sums `weights * state[states]` where `columns` is `c`.

    `machines` has shape (n_steps, n_generators, 4): speed, torque, voltage and reactive power.
    """

    readings: np.ndarray
    machines: np.ndarray
    columns: np.ndarray
    states: np.ndarray
    weights: np.ndarray


@njit(inline="always")
def _space_vector(state: np.ndarray, phases: np.ndarray, first: int, peak: float) -> complex:
    a, b, c = state[phases[first]], state[phases[first + 1]], state[phases[first + 2]]
    return complex(a - (b + c) / 2, _SIN_120 * (b - c)) * (2 / (3 * peak))


@njit(inline="always")
def _run(program: StepProgram, work: np.ndarray) -> None:
    starts, sources, weights = program.starts, program.sources, program.weights
    first_result = np.uint64(len(work) - len(starts) + 1)
    for k in range(np.uint64(len(starts) - 1)):
        total = 0.0
        for term in range(np.uint64(starts[k]), np.uint64(starts[k + np.uint64(1)])):
            total += weights[term] * work[sources[term]]
        work[first_result + k] = total


def _compile(source_digest: str) -> Callable[..., int]:
    # numba checks only this file before it reuses a cached build, but it keys the build on the closure.
    @njit(cache=True, error_model="numpy", fastmath={"contract"})
    def advance(
        first: int,
        stop: int,
        free: bool,
        rule: Rule,
        program: StepProgram,
        state: np.ndarray,
        old_state: np.ndarray,
        source_v: np.ndarray,
        machines: Machines,
        arcing: np.ndarray,
        traces: Traces,
    ) -> int:
        """Run steps `first` to `stop`, or until a current in `arcing` is about to pass zero.

        Return the next step to run, or DIVERGED. Unless `free`, speeds and controls stand still.
        """
        _ = source_digest
        count = len(state)
        work = np.zeros(program.state_slots[-1] + 1)
        for step in range(first, stop):
            for s in range(count):
                work[s] = rule.last * state[s] + rule.before * old_state[s]
                old_state[s] = state[s]
            for phase in range(3):
                work[count + phase] = source_v[step, phase]
            for g in range(len(machines.rotors)):
                rotor = machines.rotors[g]
                emf = advance_machine(rotor, machines.d_axes[g], machines.q_axes[g], rule) * rotor.peak_v
                work[count + 3 * g + 3] = emf.real
                work[count + 3 * g + 4] = -emf.real / 2 + _SIN_120 * emf.imag
                work[count + 3 * g + 5] = -emf.real / 2 - _SIN_120 * emf.imag

            _run(program, work)
            for s in range(count):
                state[s] = work[program.state_slots[s]]

            for g in range(len(machines.rotors)):
                rotor = machines.rotors[g]
                voltage = _space_vector(state, machines.terminals[g], 0, rotor.peak_v)
                current = _space_vector(state, machines.terminals[g], 3, rotor.peak_a)
                magnitude = math.sqrt(voltage.real**2 + voltage.imag**2)
                reactive = (voltage * current.conjugate()).imag
                if free:
                    rotor.field_voltage = step_exciter(
                        machines.exciters[g], rotor.field_voltage, magnitude, reactive, rule.step_s
                    )
                    rotor.drive_torque = step_governor(
                        machines.governors[g],
                        machines.delay_lines[g],
                        rotor.drive_torque,
                        rotor.speed,
                        step,
                        rule.step_s,
                    )
                load_machine(rotor, machines.d_axes[g], machines.q_axes[g], current, free)
                traces.machines[step, g, 0] = rotor.speed
                traces.machines[step, g, 1] = rotor.torque
                traces.machines[step, g, 2] = magnitude
                traces.machines[step, g, 3] = reactive
                if not 0 < rotor.speed < _MAX_SPEED_PU:
                    return DIVERGED
            for term in range(len(traces.weights)):
                traces.readings[step, traces.columns[term]] += traces.weights[term] * state[traces.states[term]]
            for s in arcing:
                if at_current_zero(float(state[s]), float(old_state[s])):
                    return step + 1
        return stop

    return advance


@register_jitable
def at_current_zero(current: float, old_current: float) -> bool:
    """Whether a current is due to change sign in the next step, or has just done so."""
    return current * (2 * current - old_current) <= 0 or current * old_current < 0


_INLINED_FILES = ("controls.py", "machine.py", "stepping.py")
advance = _compile(
    hashlib.sha256(b"".join(Path(__file__).with_name(n).read_bytes() for n in _INLINED_FILES)).hexdigest()
)
