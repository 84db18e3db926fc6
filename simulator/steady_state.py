"""The phasor solution from which a run starts."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.linalg import splu

from ..records.errors import InputError
from ._entries import Entries
from ._power_flow import Targets, factored, iterate, respond
from .elements import Meter, Regulator
from .feeder import Feeder
from .grid import BALANCED, source_phasors_v
from .network import Network, build_network

_MAX_TAP_ROUNDS = 12


class NoSteadyState(InputError):
    """The feeder cannot carry what it is asked to."""


@dataclass(frozen=True)
class Exchange:
    """A power flow to hold through a breaker, out of the generator's side and towards the source."""

    breaker: str
    export_mva: complex


@dataclass(frozen=True)
class SteadyState:
    """RMS phasors, with the source's phase A at zero degrees.

    Attributes
    ----------
    feeder : Feeder
        With the taps and the generators' power of this solution.
    phasors : complex ndarray of shape (n_nodes + n_branches,)
        Node voltages, then branch currents.
    emf_v : complex ndarray of shape (n_generators,)
        Phase A's EMF behind each generator's branch.
    """

    feeder: Feeder
    network: Network
    frequency_hz: float
    phasors: np.ndarray
    emf_v: np.ndarray

    def voltage_v(self, bus: str, phases: str = "ABC") -> np.ndarray:
        return self.phasors[self.network.bus_nodes(bus, phases)]

    def current_a(self, element: str) -> np.ndarray:
        return self.phasors[len(self.network.nodes) :][self.network.branches[element]]

    def power_mva(self, meter: Meter) -> complex:
        reading = self.network.meter_matrix(meter) @ self.phasors
        return complex(np.vdot(reading[3:], reading[:3]) / 1e6)

    @property
    def voltages_pu(self) -> np.ndarray:
        """The magnitude at each live phase of each bus."""
        magnitude = np.abs(self.phasors[: len(self.network.nodes)]) / self.network.node_base_v
        return magnitude[magnitude > 0.2]


def exchange_meter(feeder: Feeder, breaker_name: str) -> Meter:
    """Return the meter that reads what an islanding breaker sends towards the source."""
    breaker = next(breaker for breaker in feeder.breakers if breaker.name == breaker_name)
    island = feeder.buses_joined_to(feeder.protected.bus, [breaker_name])
    return Meter(bus=breaker.to_bus if breaker.from_bus in island else breaker.from_bus, element=breaker_name)


def solve_steady_state(
    feeder: Feeder, network: Network | None = None, exchange: Exchange | None = None, frequency_hz: float | None = None
) -> SteadyState:
    """Solve the unbalanced power flow, and let controlled regulators settle.

    With an `exchange`, the protected generator's power is whatever makes that flow.
    """
    network, frequency_hz = network or build_network(feeder), frequency_hz or feeder.nominal_hz
    meters = [Meter(bus=generator.bus, element=generator.name) for generator in feeder.generators]
    targets_mva = np.array([complex(generator.p_mw, generator.q_mvar) for generator in feeder.generators])
    held_meters = meters
    if exchange:
        held_meters = [exchange_meter(feeder, exchange.breaker), *meters[1:]]
        targets_mva[0] = exchange.export_mva
    matrix = np.array([network.meter_matrix(meter) for meter in held_meters])
    matrix = matrix.reshape(6 * len(meters), len(network.nodes) + len(network.closed))
    rows, states = np.divmod(np.flatnonzero(matrix), matrix.shape[1])
    readers = Entries(rows, states, matrix[rows, states])

    state = _solve_at_fixed_taps(feeder, network, frequency_hz, readers, targets_mva)
    for _ in range(_MAX_TAP_ROUNDS):
        regulators = tuple(_moved(regulator, state) for regulator in feeder.regulators)
        if regulators == feeder.regulators:
            break
        feeder = feeder.but(regulators=regulators)
        state = _solve_at_fixed_taps(feeder, network.with_taps(regulators), frequency_hz, readers, targets_mva)
    if exchange:
        power_mva = state.power_mva(meters[0])
        feeder = feeder.with_protected(p_mw=power_mva.real, q_mvar=power_mva.imag)
    return replace(state, feeder=feeder)


def _solve_at_fixed_taps(
    feeder: Feeder, network: Network, frequency_hz: float, readers: Entries, targets_mva: np.ndarray
) -> SteadyState:
    derivative, node_count = 2j * math.pi * frequency_hz, len(network.nodes)
    branch_count = len(network.closed)
    admittance = network._branch_entries(network.block_admittance(derivative, network.closed))
    to_currents = admittance.times(network.incidence)
    factors = factored(splu(network._nodal_matrix(derivative, to_currents)), to_currents)

    # The network is linear, so one solution for each EMF spans them all. Their branches come first.
    count = len(feeder.generators)
    responses = np.empty((1 + count, node_count + branch_count), complex)
    for unit, response in enumerate(responses):
        emfs = np.zeros(branch_count, complex)
        emfs[3 * unit : 3 * unit + 3] = BALANCED if unit else source_phasors_v(feeder.source)
        respond(factors, to_currents.transposed.apply(emfs, node_count), response)
        response[node_count:] += admittance.apply(emfs, branch_count)
    readings_per_emf = np.empty((6 * count, count), complex)
    for g in range(count):
        readings_per_emf[:, g] = readers.apply(responses[1 + g], 6 * count)
    targets = Targets(targets_mva.astype(complex) * 1e6, readers, readings_per_emf)

    # Starting from no load keeps the search on the high-voltage solution.
    phase_currents = responses[:, node_count + 3 : node_count + 3 + 3 * count].reshape(1 + count, count, 3)
    currents = (phase_currents @ BALANCED.conj()).T
    emf_v = np.linalg.solve(currents[:, 1:], -currents[:, 0])
    phasors, system = np.empty_like(responses[0]), np.empty((2 * count, 2 * count + 1))
    if iterate(factors, responses, network.legs.records, network.node_base_v, targets, emf_v, phasors, system):
        return SteadyState(feeder, network, frequency_hz, phasors, emf_v)
    raise NoSteadyState(f"{feeder.name} has no steady state at this power. Lower the load, the power or the mismatch.")


def _moved(regulator: Regulator, state: SteadyState) -> Regulator:
    control = regulator.control
    if control is None:
        return regulator
    drop_v = complex(control.r_ohm, control.x_ohm) * state.current_a(regulator.name)
    base_v = state.network.node_base_v[state.network.bus_nodes(regulator.to_bus, regulator.phases)]
    error_pu = control.target_pu - np.abs(state.voltage_v(regulator.to_bus, regulator.phases) - drop_v) / base_v
    steps = np.where(np.abs(error_pu) > control.band_pu / 2, np.round(error_pu / regulator.step_pu), 0)
    return regulator.but(taps=tuple(np.clip(regulator.taps + steps, -control.max_tap, control.max_tap).tolist()))
