"""The phasor solution from which a run starts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize
from scipy.sparse.linalg import splu

from ..records.errors import InputError
from .elements import Meter, Regulator
from .feeder import Feeder
from .network import Network, build_network

#: Phases A, B and C of a positive sequence.
BALANCED = np.exp(-2j * np.pi / 3 * np.arange(3))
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


def solve_steady_state(feeder: Feeder, network: Network | None = None, exchange: Exchange | None = None) -> SteadyState:
    """Solve the unbalanced power flow, and let controlled regulators settle.

    With an `exchange`, the protected generator's power is whatever makes that flow.
    """
    network = network or build_network(feeder)
    meters = [Meter(bus=generator.bus, element=generator.name) for generator in feeder.generators]
    targets_mva = [complex(generator.p_mw, generator.q_mvar) for generator in feeder.generators]
    held_meters = meters
    if exchange:
        held_meters = [exchange_meter(feeder, exchange.breaker), *meters[1:]]
        targets_mva[0] = exchange.export_mva
    readers = [network.meter_matrix(meter) for meter in held_meters]

    state = _solve_at_fixed_taps(feeder, network, readers, targets_mva)
    for _ in range(_MAX_TAP_ROUNDS):
        regulators = tuple(_moved(regulator, state) for regulator in feeder.regulators)
        if regulators == feeder.regulators:
            break
        feeder = feeder.but(regulators=regulators)
        state = _solve_at_fixed_taps(feeder, network.with_taps(regulators), readers, targets_mva)
    if exchange:
        power_mva = state.power_mva(meters[0])
        dispatched = feeder.protected.but(p_mw=power_mva.real, q_mvar=power_mva.imag)
        feeder = feeder.but(generators=(dispatched, *feeder.generators[1:]))
    return SteadyState(feeder, state.network, state.phasors, state.emf_v)


def _solve_at_fixed_taps(
    feeder: Feeder, network: Network, readers: Sequence[np.ndarray], targets_mva: Sequence[complex]
) -> SteadyState:
    derivative = 2j * math.pi * feeder.nominal_hz
    admittance = network.as_branch_matrix(network.block_admittance(derivative, network.closed))
    # The network is linear, so one solution for each EMF spans them all. Their branches come first.
    emfs = np.zeros((len(network.closed), 1 + len(feeder.generators)), complex)
    for column in range(emfs.shape[1]):
        emfs[3 * column : 3 * column + 3, column] = BALANCED
    emfs[:, 0] *= feeder.source.voltage_pu * feeder.source.kv * 1e3 / math.sqrt(3)
    factors = splu(network.nodal_admittance(derivative, admittance))
    voltages = factors.solve(-(network.incidence.T @ (admittance @ emfs)))
    responses = np.vstack([voltages, admittance @ (network.incidence @ voltages + emfs)])
    emf_v = _dispatch(feeder, network, responses, readers, targets_mva) if feeder.generators else np.empty(0)
    return SteadyState(feeder, network, responses[:, 0] + responses[:, 1:] @ emf_v, emf_v)


def _dispatch(
    feeder: Feeder,
    network: Network,
    responses: np.ndarray,
    readers: Sequence[np.ndarray],
    targets_mva: Sequence[complex],
) -> np.ndarray:
    """Return the generators' EMFs that bring each meter to its target."""
    readings = np.array([reader @ responses for reader in readers])
    currents = responses[len(network.nodes) + 3 :][: 3 * len(readers)].reshape(len(readers), 3, -1)
    positive_currents = BALANCED.conj() @ currents
    # Starting from no load keeps the search on the high-voltage solution.
    idle_v = np.linalg.solve(positive_currents[:, 1:], -positive_currents[:, 0])
    ratings_mva = np.array([generator.mva for generator in feeder.generators])

    def mismatch_pu(relative_emf: np.ndarray) -> np.ndarray:
        reading = readings[:, :, 0] + readings[:, :, 1:] @ (idle_v * relative_emf.view(complex))
        power_mva = (reading[:, :3] * reading[:, 3:].conj()).sum(axis=1) / 1e6
        return ((power_mva - targets_mva) / ratings_mva).view(float)

    solution = optimize.root(mismatch_pu, np.ones(len(readers), complex).view(float), tol=1e-10)
    if not np.abs(solution.fun).max() < 1e-6:
        raise NoSteadyState(f"{feeder.name} has no steady state at this power. Lower the power or the mismatch.")
    return idle_v * solution.x.view(complex)


def _moved(regulator: Regulator, state: SteadyState) -> Regulator:
    control = regulator.control
    if control is None:
        return regulator
    drop_v = complex(control.r_ohm, control.x_ohm) * state.current_a(regulator.name)
    base_v = state.network.node_base_v[state.network.bus_nodes(regulator.to_bus, regulator.phases)]
    error_pu = control.target_pu - np.abs(state.voltage_v(regulator.to_bus, regulator.phases) - drop_v) / base_v
    steps = np.where(np.abs(error_pu) > control.band_pu / 2, np.round(error_pu / regulator.step_pu), 0)
    return regulator.but(taps=tuple(np.clip(regulator.taps + steps, -control.max_tap, control.max_tap).tolist()))
