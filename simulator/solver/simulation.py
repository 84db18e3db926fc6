"""Electromagnetic-transient simulation of a feeder through timed actions."""

import bisect
import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...records.errors import InputError
from ..actions import Action, Close, Command, Fault, Open
from ..devices.cores import CORE_SIZE
from ..devices.loads import UPDATES_PER_CYCLE
from ..feeder.elements import PHASES, Meter
from ..feeder.feeder import Feeder
from ..grid import Ambient, GridAction, grid_frequency_hz, source_emf_v
from ..limits import MAX_DURATION_S
from ..network.network import build_network
from ..network.steady_state import SteadyState, solve_steady_state
from ..numerics.integration import fitted_rule
from ..numerics.vectors import LANES
from .kernel import DIVERGED, Arcs, Traces, advance, at_current_zero
from .load_banks import start_loads
from .program import Program
from .stepping import StepOutputs, Stepper
from .units import obey, release_machines, start_cores, start_units

STEPS_PER_CYCLE = 128
# Cycles before time zero, with speeds and controls held, in which harmonics settle.
_LEAD_IN_CYCLES = 6
_DIVERGED_PU = 1e3
# A divergence lasts, so a few steps in each cycle show it.
_CHECKED_STRIDE = 13
# A large feeder's program takes megabytes.
_MAX_KEPT_PROGRAMS = 64
# Once it has freed a block this large, glibc keeps a run's arrays for the next, which else faults in every page anew.
np.empty(16 << 20, np.uint8)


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
        Each machine's speed, or an inverter's PLL frequency.
    grid_hz : ndarray of shape (n_steps,)
    interrupted_s : dict
        For each switch or fault that was told to open, the times at which its poles stopped conducting.
    start : SteadyState
    motor_speed_pu : ndarray of shape (n_steps, n_motors)
        For each load that has motors, over the synchronous speed at nominal frequency.
    stopped_s : dict
        For each inverter that has tripped, or has ceased and not returned, the time at which it stopped.
    """

    readings: np.ndarray
    rotor_hz: np.ndarray
    grid_hz: np.ndarray
    step_rate_hz: float
    lead_in_steps: int
    interrupted_s: dict[str, list[float]]
    start: SteadyState
    motor_speed_pu: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    stopped_s: dict[str, float] = field(default_factory=dict)

    @property
    def time_s(self) -> np.ndarray:
        return (np.arange(len(self.readings)) - self.lead_in_steps) / self.step_rate_hz


def simulate(feeder: Feeder, actions: Sequence[Action], duration_s: float, **options: Any) -> Run:
    """Run a feeder from its steady state through timed actions, in the time domain.

    Parameters
    ----------
    feeder : Feeder
        With the loads and the generators' power at which the run starts.
    actions : sequence of Open, Close, Fault, FrequencyRamp or VoltageChange
        In any order. Their times count from the start of the record.
    duration_s : float
        In seconds, up to 600.
    **options
        `steps_per_cycle`, a multiple of 16 and 128 by default, and `source_angle_rad`, the angle of the source's
        phase A at time zero, as a cosine.

    Returns
    -------
    Run
        Pass it to `sample`. It has `time_s`, of shape (n_steps,); `readings`, the relay's three volts and three
        amperes, of shape (n_steps, 1, 6); `rotor_hz`, of shape (n_steps, n_generators); and `interrupted_s`, the
        times at which each opened switch's poles stopped conducting.

    References
    ----------
    Sauer and Pai, Power System Dynamics and Stability (1998), for the synchronous machine.

    Examples
    --------
    >>> from islanding.simulator import Fault, Open, load_feeder, sample, simulate
    >>> run = simulate(load_feeder("gomes"), [Fault("B6", "AG", 5.0, 0.1, 0.2), Open("k0", 0.2)], 0.5)
    >>> sample(run).voltage_v.shape
    (1920, 3)
    """
    simulation = Simulation(feeder, actions, duration_s, **options)
    simulation.run_until(duration_s)
    return simulation.result()


def _operations(actions: Sequence[Action]) -> list[Open | Close | Command]:
    operations: list[Open | Close | Command] = []
    for action in actions:
        if isinstance(action, Fault):
            operations.append(Close(action.name, action.at_s))
            operations += [] if action.until_s is None else [Open(action.name, action.until_s)]
        elif not isinstance(action, GridAction):
            operations.append(action)
    return sorted(operations, key=lambda operation: operation.at_s)


class Simulation:
    """A run that can be advanced bit by bit. A divergence raises SimulationError, with `name` in it.

    Parameters
    ----------
    meters : sequence of Meter, default the relay's
    source_angle_rad : float
        The angle of the source's phase A at time zero, as a cosine.
    """

    def __init__(
        self,
        feeder: Feeder,
        actions: Sequence[Action],
        duration_s: float,
        *,
        ambient: Ambient | None = None,
        meters: Sequence[Meter] | None = None,
        source_angle_rad: float = 0.0,
        steps_per_cycle: int = STEPS_PER_CYCLE,
        name: str = "the event",
    ) -> None:
        if not 0 < duration_s <= MAX_DURATION_S:
            raise InputError(f"The duration is {duration_s:g} s. Give more than 0 and at most {MAX_DURATION_S:g} s.")
        if steps_per_cycle < 1 or steps_per_cycle % UPDATES_PER_CYCLE:
            raise InputError(f"steps_per_cycle is {steps_per_cycle}. Give a multiple of {UPDATES_PER_CYCLE}.")
        for action in actions:
            if not 0 <= action.at_s < duration_s:
                raise InputError(f"An action at {action.at_s:g} s is outside the run's {duration_s:g} s. Move it.")
        ambient = ambient or Ambient()
        self._name, self._pending = name, _operations(actions)
        self._rate_hz = steps_per_cycle * feeder.nominal_hz
        self._lead_in = _LEAD_IN_CYCLES * steps_per_cycle
        self._step, self._step_count = 0, self._lead_in + round(duration_s * self._rate_hz)

        time_s = (np.arange(self._step_count) - self._lead_in) / self._rate_hz
        grid_actions = [action for action in actions if isinstance(action, GridAction)]
        self._grid_hz = grid_frequency_hz(feeder.nominal_hz, ambient, grid_actions, time_s)
        angle_rad = (np.cumsum(self._grid_hz) - self._grid_hz / 2) * (2 * np.pi / self._rate_hz)
        angle_rad += source_angle_rad - angle_rad[self._lead_in]
        self._source_v = source_emf_v(feeder.source, ambient, grid_actions, time_s, angle_rad)

        self._start = solve_steady_state(feeder, build_network(feeder, actions), frequency_hz=self._grid_hz[0])
        self._integration = fitted_rule(1 / self._rate_hz, self._start.frequency_hz)
        self._turn = cmath.exp(2j * math.pi * self._start.frequency_hz / self._rate_hz)
        meters = meters or [feeder.relay_meter]
        self._settle(cmath.exp(1j * angle_rad[0]) / self._turn, meters, ambient, duration_s, steps_per_cycle)

        self._stopped_s: dict[str, float] = {}
        self._programs: dict[bytes, Program] = {}
        #: The name of each pole that waits for its current's zero.
        self._arcing: dict[int, str] = {}
        self._parted_step = 0
        self._before_closing: Program | None = None
        self._interrupted_s: dict[str, list[float]] = {}
        self._traces = Traces(
            np.empty((self._step_count, 6 * len(meters))),
            np.empty((self._step_count, len(self._units.terminals))),
            np.empty((self._lead_in, len(feeder.generators), 4)),
        )
        self._advance(self._lead_in, free=False)
        last_cycle = self._traces.machines[self._lead_in - steps_per_cycle : self._lead_in]
        release_machines(self._units, feeder.generators, last_cycle, self._integration.step_s)

    def _settle(
        self, last_turn: complex, meters: Sequence[Meter], ambient: Ambient, duration_s: float, steps_per_cycle: int
    ) -> None:
        """Put network, units and loads in steady state, at the step where the source stands at `last_turn`."""
        start, network, feeder = self._start, self._start.network, self._start.feeder
        assert start._units
        circuit, first_core = network.circuit, 1 + len(start._units[1])
        peaks = start.phasors * (math.sqrt(2) * last_turn)
        cores = start_cores(start, first_core, peaks, self._turn)
        emf_count = first_core + len(cores) // CORE_SIZE
        self._pole_groups = circuit.blocks.branch_slots // LANES
        self._closed = network.closed | ((self._pole_groups >= first_core) & (self._pole_groups < emf_count))
        cycles = range(-_LEAD_IN_CYCLES, math.ceil(duration_s * feeder.nominal_hz) + 2)
        self._loads = start_loads(circuit, peaks, ambient, cycles, feeder.nominal_hz, steps_per_cycle)

        places = np.array([network.place_of(meter) for meter in meters])
        opened = [circuit.groups[action.name] for action in self._pending if isinstance(action, Open)]
        is_watched = np.zeros(len(circuit.blocks.ends), bool)
        is_watched[[*range(1, emf_count), *places[:, 1].tolist(), *opened]] = True
        outputs = StepOutputs(emf_count, is_watched, places, has_legs=len(self._loads.banks) > 0)
        self._stepper = Stepper(network, self._integration, outputs)
        self._stepper.set_states(np.real(peaks), np.real(peaks / self._turn), self._closed)
        self._pole_slots = self._stepper.layout.currents + circuit.blocks.branch_slots
        self._units = start_units(start, last_turn, self._integration, self._stepper.layout, cores)

    def run_until(self, time_s: float) -> None:
        while self._pending and self._pending[0].at_s <= time_s:
            self._advance(self._step_at(self._pending[0].at_s), free=True)
            self._operate(self._pending.pop(0))
        self._advance(self._step_at(time_s), free=True)

    def schedule(self, command: Command) -> None:
        """Add a command to the run under way. One whose time has passed acts at once."""
        bisect.insort(self._pending, command, key=lambda operation: operation.at_s)

    def readings_since(self, time_s: float) -> np.ndarray:
        """Return the rows of `Run.readings` from `time_s`, which may lie in the lead-in, up to now."""
        rows = self._traces.readings[self._step_at(time_s) : self._step]
        return rows.reshape(len(rows), -1, 6)

    def result(self) -> Run:
        """Return all that has been run so far."""
        done = slice(self._step)
        readings = self._traces.readings[done].reshape(self._step, -1, 6)
        peak_v = np.abs(readings[::-_CHECKED_STRIDE, :, :3]).max()
        if not peak_v < _DIVERGED_PU * self._start.network.node_base_v.max():
            raise self._divergence()
        speeds, count = self._traces.speeds[done], len(self._units.rotors)
        return Run(
            readings=readings,
            rotor_hz=speeds[:, :count] * self._start.feeder.nominal_hz,
            grid_hz=self._grid_hz[done],
            step_rate_hz=self._rate_hz,
            lead_in_steps=self._lead_in,
            interrupted_s=self._interrupted_s,
            start=self._start,
            motor_speed_pu=speeds[:, count:],
            stopped_s=dict(self._stopped_s),
        )

    def _step_at(self, time_s: float) -> int:
        return min(self._lead_in + round(time_s * self._rate_hz), self._step_count)

    def _operate(self, action: Open | Close | Command) -> None:
        if isinstance(action, Command):
            obey(self._units, self._start.feeder.generators, action, self._integration.step_s)
            return
        circuit = self._start.network.circuit
        poles = np.flatnonzero(self._pole_groups == circuit.groups[action.name]).tolist()
        if isinstance(action, Close):
            self._before_closing = self._before_closing or self._program()
            self._arcing = {pole: name for pole, name in self._arcing.items() if name != action.name}
            self._closed[poles] = True
            return
        self._interrupted_s.setdefault(action.name, [])
        self._parted_step = self._step
        poles = [pole for pole in poles if PHASES[circuit.blocks.branch_slots[pole] % LANES] in action.phases]
        self._arcing.update({pole: action.name for pole in poles if self._closed[pole]})
        if action.chop:
            self._interrupt([pole for pole, name in self._arcing.items() if name == action.name])

    def _interrupt(self, poles: list[int]) -> None:
        for pole in poles:
            self._closed[pole] = False
            self._interrupted_s[self._arcing.pop(pole)].append(self._now_s)

    @property
    def _now_s(self) -> float:
        return (self._step - self._lead_in) / self._rate_hz

    def _switch_inverters(self) -> None:
        is_open = self._units.inverters["is_open"].tolist()
        for g, generator in enumerate(self._start.feeder.generators):
            if bool(is_open[g]) == (generator.name in self._stopped_s):
                continue
            self._closed[self._pole_groups == 1 + g] = not is_open[g]
            if is_open[g]:
                self._stopped_s[generator.name] = self._now_s
                self._stepper.forget_current(1 + g)
            else:
                del self._stopped_s[generator.name]

    def _advance(self, stop: int, free: bool) -> None:
        while self._step < stop:
            poles = list(self._arcing)
            arcs = Arcs(self._pole_slots[poles], np.empty(len(poles)), self._parted_step)
            if self._before_closing:
                self._step = self._step_across_closing(self._before_closing, arcs)
                self._before_closing = None
            else:
                self._step = self._run(self._program(), stop, free, arcs)
            self._switch_inverters()
            was_arcing = self._step - 1 > self._parted_step
            currents = zip(poles, self._stepper.work[arcs.slots], arcs.old_currents, strict=True)
            self._interrupt([pole for pole, now, old in currents if at_current_zero(now, old, was_arcing)])

    def _step_across_closing(self, before: Program, arcs: Arcs) -> int:
        """Take the mean of the step with and without the closing, which would else act half a step early."""
        changing = [self._stepper.work, self._traces.readings[self._step], self._loads.banks, *self._units[:-1]]
        numbers = [array.view(np.float64) for array in changing]
        start = [array.copy() for array in numbers]
        self._run(before, self._step + 1, True, arcs)
        without = [array.copy() for array in numbers]
        for array, saved in zip(numbers, start, strict=True):
            array[...] = saved
        self._run(self._program(), self._step + 1, True, arcs)
        for array, other in zip(numbers, without, strict=True):
            # Only what differs is touched, so the records' integer fields keep their bits.
            np.copyto(array, (array + other) / 2, where=array != other)
        return self._step + 1

    def _program(self) -> Program:
        switch_state = self._closed.tobytes()
        if switch_state not in self._programs:
            if len(self._programs) == _MAX_KEPT_PROGRAMS:
                del self._programs[next(iter(self._programs))]
            self._programs[switch_state] = self._stepper.compile(self._closed)
        return self._programs[switch_state]

    def _run(self, program: Program, stop: int, free: bool, arcs: Arcs) -> int:
        network = program, self._stepper.layout, self._stepper.work
        devices = self._source_v, self._units, self._loads
        self._stepper.forget_injections()
        reached = advance(self._step, stop, free, self._integration, self._turn, *network, *devices, arcs, self._traces)
        if reached == DIVERGED:
            raise self._divergence()
        return reached

    def _divergence(self) -> SimulationError:
        return SimulationError(
            f"The simulation of {self._name} on {self._start.feeder.name} diverged. "
            "Check the machine's inertia and time constants, and the gains of its controls."
        )
