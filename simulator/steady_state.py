"""The phasor solution from which a run starts."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.linalg import splu

from ..records.errors import InputError
from .elements import Meter, Regulator
from .feeder import Feeder
from .grid import BALANCED, source_phasors_v
from .loads import extra_currents_a
from .network import Network, build_network

_MAX_TAP_ROUNDS = 12
_MAX_ITERATIONS = 100
_TOLERANCE_PU = 1e-7
_HOPELESS_PU = 3.0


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
    readers = np.array([network.meter_matrix(meter) for meter in held_meters], complex)
    readers = readers.reshape(len(meters), 6, len(network.nodes) + len(network.closed))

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
    feeder: Feeder, network: Network, frequency_hz: float, readers: np.ndarray, targets_mva: np.ndarray
) -> SteadyState:
    derivative, node_count = 2j * math.pi * frequency_hz, len(network.nodes)
    admittance = network.as_branch_matrix(network.block_admittance(derivative, network.closed))
    to_currents = admittance @ network.incidence
    # The network is linear, so one solution for each EMF spans them all. Their branches come first.
    emfs = np.zeros((len(network.closed), 1 + len(feeder.generators)), complex)
    for column in range(emfs.shape[1]):
        emfs[3 * column : 3 * column + 3, column] = BALANCED if column else source_phasors_v(feeder.source)
    factors = splu(network.nodal_admittance(derivative, admittance))
    voltages = factors.solve(-(to_currents.T @ emfs))
    responses = np.vstack([voltages, to_currents @ voltages + admittance @ emfs])
    from_source, per_emf = responses[:, 0], responses[:, 1:]

    # Starting from no load keeps the search on the high-voltage solution.
    currents = BALANCED.conj() @ responses[node_count + 3 :][: 3 * len(readers)].reshape(
        len(readers), 3, len(readers) + 1
    )
    emf_v = np.linalg.solve(currents[:, 1:], -currents[:, 0])
    legs, from_loads = network.legs.nonlinear, np.zeros_like(from_source)
    to_nodes, readings_per_emf = legs.incidence.T, readers @ per_emf
    last_v = np.zeros(node_count)
    for _ in range(_MAX_ITERATIONS):
        phasors = from_source + from_loads + per_emf @ emf_v
        change_pu = np.abs((phasors[:node_count] - last_v) / network.node_base_v).max()
        if change_pu < _TOLERANCE_PU:
            return SteadyState(feeder, network, frequency_hz, phasors, emf_v)
        if not change_pu < _HOPELESS_PU:
            break
        last_v = phasors[:node_count]
        if len(legs.records):
            shift_v = factors.solve(-(to_nodes @ extra_currents_a(legs.records, legs.incidence @ last_v)))
            before, from_loads = from_loads, np.concatenate([shift_v, to_currents @ shift_v])
            phasors = phasors + from_loads - before
        emf_v = emf_v + _newton_step(readers @ phasors, readings_per_emf, targets_mva)
    raise NoSteadyState(f"{feeder.name} has no steady state at this power. Lower the load, the power or the mismatch.")


def _newton_step(readings: np.ndarray, readings_per_emf: np.ndarray, targets_mva: np.ndarray) -> np.ndarray:
    """Return the change of the generators' EMFs that brings each meter towards its target."""
    voltage, current = readings[:, :3], readings[:, 3:]
    error = targets_mva * 1e6 - (voltage * current.conj()).sum(axis=1)
    # A change dE moves the power by  direct dE + mirrored conj(dE).
    direct = np.einsum("mp,mpg->mg", current.conj(), readings_per_emf[:, :3])
    mirrored = np.einsum("mp,mpg->mg", voltage, readings_per_emf[:, 3:].conj())
    slopes = np.hstack([direct + mirrored, 1j * (direct - mirrored)])
    step = np.linalg.solve(np.vstack([np.real(slopes), np.imag(slopes)]), np.append(np.real(error), np.imag(error)))
    return step[: len(error)] + 1j * step[len(error) :]


def _moved(regulator: Regulator, state: SteadyState) -> Regulator:
    control = regulator.control
    if control is None:
        return regulator
    drop_v = complex(control.r_ohm, control.x_ohm) * state.current_a(regulator.name)
    base_v = state.network.node_base_v[state.network.bus_nodes(regulator.to_bus, regulator.phases)]
    error_pu = control.target_pu - np.abs(state.voltage_v(regulator.to_bus, regulator.phases) - drop_v) / base_v
    steps = np.where(np.abs(error_pu) > control.band_pu / 2, np.round(error_pu / regulator.step_pu), 0)
    return regulator.but(taps=tuple(np.clip(regulator.taps + steps, -control.max_tap, control.max_tap).tolist()))
