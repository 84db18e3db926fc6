"""Electromagnetic-transient simulation of a feeder through timed actions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..records.errors import InputError
from .actions import Action, Close, Fault, Open
from .controls import EXCITER, GOVERNOR, start_exciter, start_governor
from .elements import Meter
from .feeder import Feeder
from .generator import DieselGovernor
from .kernel import DIVERGED, Machines, Traces, advance, at_current_zero
from .machine import AXIS, ROTOR, start_machine
from .network import build_network
from .steady_state import BALANCED, SteadyState, solve_steady_state
from .stepping import compile_step, fitted_rule

STEPS_PER_CYCLE = 128
MAX_DURATION_S = 600.0
# Cycles before time zero, with speeds and controls held, in which the mean torque is measured.
_LEAD_IN_CYCLES = 3
_DIVERGED_PU = 1e3


class SimulationError(InputError):
    """A run did not give a usable result."""


@dataclass(frozen=True)
class Run:
    """The solver's output at every step. Row `lead_in_steps` is time zero.

    Attributes
    ----------
    readings : ndarray of shape (n_steps, n_meters, 6)
        va, vb, vc in volts and ia, ib, ic in amperes.
    rotor_hz : ndarray of shape (n_steps, n_generators)
    interrupted_s : dict
        For each switch or fault that was told to open, the times at which its poles stopped conducting.
    start : SteadyState
    """

    readings: np.ndarray
    rotor_hz: np.ndarray
    step_rate_hz: float
    lead_in_steps: int
    interrupted_s: dict[str, list[float]]
    start: SteadyState

    @property
    def time_s(self) -> np.ndarray:
        return (np.arange(len(self.readings)) - self.lead_in_steps) / self.step_rate_hz


def simulate(
    feeder: Feeder,
    actions: Sequence[Action],
    duration_s: float,
    *,
    meters: Sequence[Meter] | None = None,
    source_angle_rad: float = 0.0,
    steps_per_cycle: int = STEPS_PER_CYCLE,
    name: str = "the event",
) -> Run:
    """Run `feeder` from its steady state through `actions`. The default meter is the relay's.

    Raises SimulationError, with `name` in the message, if the run diverges.
    """
    if not 0 < duration_s <= MAX_DURATION_S:
        raise InputError(f"The duration is {duration_s:g} s. Give more than 0 and at most {MAX_DURATION_S:g} s.")
    for action in actions:
        if not 0 <= action.at_s < duration_s:
            raise InputError(f"'{action.name}' acts at {action.at_s:g} s, outside the run's {duration_s:g} s.")
    start = solve_steady_state(feeder, build_network(feeder, actions))
    solver = _Solver(start, meters or [feeder.relay_meter], duration_s, steps_per_cycle, source_angle_rad, name)
    for action in _switchings(actions):
        solver.run_until(action.at_s)
        solver.operate(action)
    solver.run_until(duration_s)
    return solver.result()


def _switchings(actions: Sequence[Action]) -> list[Open | Close]:
    switchings: list[Open | Close] = []
    for action in actions:
        if isinstance(action, Fault):
            switchings.append(Close(action.name, action.at_s))
            switchings += [] if action.until_s is None else [Open(action.name, action.until_s)]
        else:
            switchings.append(action)
    return sorted(switchings, key=lambda switching: switching.at_s)


class _Solver:
    def __init__(
        self,
        start: SteadyState,
        meters: Sequence[Meter],
        duration_s: float,
        steps_per_cycle: int,
        source_angle_rad: float,
        name: str,
    ) -> None:
        feeder, network = start.feeder, start.network
        self._start, self._name = start, name
        self._rate_hz = steps_per_cycle * feeder.nominal_hz
        self._rule = fitted_rule(1 / self._rate_hz, feeder.nominal_hz)
        self._lead_in = _LEAD_IN_CYCLES * steps_per_cycle
        self._step, self._step_count = 0, self._lead_in + round(duration_s * self._rate_hz)
        self._closed = network.closed.copy()
        self._program = None
        self._arcing: dict[int, str] = {}
        self._interrupted_s: dict[str, list[float]] = {}

        angle_rad = source_angle_rad + 2 * np.pi / steps_per_cycle * np.arange(-2, steps_per_cycle)
        turn = np.exp(1j * angle_rad)
        peak_v = math.sqrt(2 / 3) * feeder.source.voltage_pu * feeder.source.kv * 1e3
        self._source_v = np.resize(peak_v * (turn[2:, None] * BALANCED).real, (self._step_count, 3))
        self._old_state, self._state = (math.sqrt(2) * (start.phasors * turn[k]).real for k in (0, 1))
        self._machines = self._started_machines(turn[1])

        reader = np.vstack([network.meter_matrix(meter) for meter in meters])
        columns, states = np.nonzero(reader)
        self._traces = Traces(
            np.zeros((self._step_count, len(reader))),
            np.empty((self._step_count, len(feeder.generators), 4)),
            columns.astype(np.uint32),
            states.astype(np.uint32),
            reader[columns, states],
        )
        self._advance(self._lead_in, free=False)
        self._release(self._traces.machines[self._lead_in - steps_per_cycle : self._lead_in])

    def run_until(self, time_s: float) -> None:
        self._advance(min(self._lead_in + round(time_s * self._rate_hz), self._step_count), free=True)

    def operate(self, action: Open | Close) -> None:
        network = self._start.network
        poles = network.branches[action.name]
        if isinstance(action, Open) and action.chop:
            self._closed[poles], self._program = False, None
            self._interrupted_s[action.name] = [(self._step - self._lead_in) / self._rate_hz] * len(poles)
        elif isinstance(action, Open):
            self._interrupted_s.setdefault(action.name, [])
            self._arcing.update({len(network.nodes) + pole: action.name for pole in poles if self._closed[pole]})
        else:
            self._arcing = {state: name for state, name in self._arcing.items() if name != action.name}
            self._closed[poles], self._program = True, None

    def result(self) -> Run:
        feeder = self._start.feeder
        readings = self._traces.readings.reshape(self._step_count, -1, 6)
        if not np.abs(readings[:, :, :3]).max() < _DIVERGED_PU * self._start.network.node_base_v.max():
            raise self._divergence()
        rotor_hz = self._traces.machines[:, :, 0] * feeder.nominal_hz
        return Run(readings, rotor_hz, self._rate_hz, self._lead_in, self._interrupted_s, self._start)

    def _advance(self, stop: int, free: bool) -> None:
        network, emf_count = self._start.network, 3 + 3 * len(self._machines.rotors)
        while self._step < stop:
            self._program = self._program or compile_step(network, self._closed, self._rule, emf_count)
            self._step = advance(
                *(self._step, stop, free, self._rule, self._program, self._state, self._old_state),
                *(self._source_v, self._machines, np.array(list(self._arcing), np.uint32), self._traces),
            )
            if self._step == DIVERGED:
                raise self._divergence()
            for state in [s for s in self._arcing if at_current_zero(self._state[s], self._old_state[s])]:
                self._closed[state - len(network.nodes)], self._program = False, None
                self._interrupted_s[self._arcing.pop(state)].append((self._step - self._lead_in) / self._rate_hz)

    def _divergence(self) -> SimulationError:
        return SimulationError(
            f"The simulation of {self._name} on {self._start.feeder.name} diverged. "
            "Check the machine's inertia and time constants, and the gains of its controls."
        )

    def _started_machines(self, turn: complex) -> Machines:
        start, feeder = self._start, self._start.feeder
        count, network = len(feeder.generators), start.network
        delays_s = [g.governor.delay_s for g in feeder.generators if isinstance(g.governor, DieselGovernor)]
        delay_slots = 1 << round(max(delays_s, default=0) * self._rate_hz).bit_length()
        machines = Machines(
            *(np.zeros(count, dtype) for dtype in (ROTOR, AXIS, AXIS, EXCITER, GOVERNOR)),  # type: ignore[arg-type]
            delay_lines=np.zeros((count, delay_slots)),
            terminals=np.zeros((count, 6), np.uint32),
        )
        for g, generator in enumerate(feeder.generators):
            nodes = network.bus_nodes(generator.bus)
            machines.terminals[g] = nodes + [len(network.nodes) + b for b in network.branches[generator.name]]
            base_v = network.node_base_v[nodes[0]]
            base_a = generator.mva * 1e6 / (3 * base_v)
            rotor = machines.rotors[g]
            rotor["peak_v"], rotor["peak_a"] = math.sqrt(2) * base_v, math.sqrt(2) * base_a
            rotor["base_rad_s"], rotor["speed"] = 2 * np.pi * feeder.nominal_hz, 1.0
            current_pu = complex(np.vdot(BALANCED, start.current_a(generator.name))) / 3 / base_a * turn
            emf_pu = start.emf_v[g] / base_v * turn
            start_machine(
                rotor, machines.d_axes[g], machines.q_axes[g], generator.machine, emf_pu, current_pu, self._rule.step_s
            )
        return machines

    def _release(self, last_cycle: np.ndarray) -> None:
        """Set the controls' references to the means of the lead-in's last cycle, which unbalance shifts."""
        machines, step_s = self._machines, self._rule.step_s
        for g, generator in enumerate(self._start.feeder.generators):
            rotor = machines.rotors[g]
            speed, torque, voltage, reactive = last_cycle[:, g].mean(axis=0)
            rotor["drive_torque"] = torque
            # Join the double-frequency speed ripple at its present value, or the rotor would swing by it.
            acceleration = (torque - last_cycle[:, g, 1]) / (2 * rotor["inertia_s"])
            ripple = (np.cumsum(acceleration) - acceleration / 2) * step_s
            rotor["speed"] += ripple[-1] - ripple.mean()
            rotor["old_acceleration"], rotor["acceleration"] = acceleration[-2:]
            start_exciter(machines.exciters[g], generator, rotor["field_voltage"], voltage, reactive)
            start_governor(machines.governors[g], machines.delay_lines[g], generator, torque, speed, step_s)
