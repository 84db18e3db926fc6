"""The phasor solution from which a run starts."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numba import njit
from scipy.sparse.linalg import splu

from ..records.errors import InputError
from ._entries import entries_of
from .elements import Meter, Regulator
from .feeder import Feeder
from .grid import BALANCED, source_phasors_v
from .loads import VOLTAGE_EXPONENTS, extra_currents_a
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
    branch_count = len(network.closed)
    admittance = network._branch_entries(network.block_admittance(derivative, network.closed))
    to_currents = admittance.times(network.incidence)
    factors = splu(network._nodal_matrix(derivative, to_currents))

    def response_to(drawn_a: np.ndarray) -> np.ndarray:
        voltages_v = factors.solve(-drawn_a)
        return np.concatenate([voltages_v, to_currents.apply(voltages_v, branch_count)])

    # The network is linear, so one solution for each EMF spans them all. Their branches come first.
    responses = np.empty((node_count + branch_count, 1 + len(feeder.generators)), complex)
    for column in range(responses.shape[1]):
        emfs = np.zeros(branch_count, complex)
        emfs[3 * column : 3 * column + 3] = BALANCED if column else source_phasors_v(feeder.source)
        responses[:, column] = response_to(to_currents.transposed.apply(emfs, node_count))
        responses[node_count:, column] += admittance.apply(emfs, branch_count)
    from_source, per_emf = responses[:, 0], responses[:, 1:]

    # Starting from no load keeps the search on the high-voltage solution.
    currents = BALANCED.conj() @ responses[node_count + 3 :][: 3 * len(readers)].reshape(
        len(readers), 3, len(readers) + 1
    )
    emf_v = np.linalg.solve(currents[:, 1:], -currents[:, 0])
    legs, from_loads = network.legs.records, np.zeros_like(from_source)
    has_nonlinear_loads = (legs["exponent"] != VOLTAGE_EXPONENTS["impedance"]).any()
    to_legs, readings_per_emf = entries_of(network.legs.incidence).scaled(1 + 0j), readers @ per_emf
    last_v = np.zeros(node_count)
    for _ in range(_MAX_ITERATIONS):
        phasors = from_source + from_loads + per_emf @ emf_v
        change_pu = np.abs((phasors[:node_count] - last_v) / network.node_base_v).max()
        if change_pu < _TOLERANCE_PU:
            return SteadyState(feeder, network, frequency_hz, phasors, emf_v)
        if not change_pu < _HOPELESS_PU:
            break
        last_v = phasors[:node_count]
        if has_nonlinear_loads:
            extra_a = extra_currents_a(legs, to_legs.apply(last_v, len(legs)))
            before, from_loads = from_loads, response_to(to_legs.transposed.apply(extra_a, node_count))
            phasors = phasors + from_loads - before
        emf_v = emf_v + _newton_step(readers @ phasors, readings_per_emf, targets_mva)
    raise NoSteadyState(f"{feeder.name} has no steady state at this power. Lower the load, the power or the mismatch.")


def _newton_step(readings: np.ndarray, readings_per_emf: np.ndarray, targets_mva: np.ndarray) -> np.ndarray:
    """Return the change of the generators' EMFs that brings each meter towards its target."""
    count = len(targets_mva)
    slopes, errors_va = np.empty((2 * count, 2 * count)), np.empty(2 * count)
    if count:
        _linearise_powers(readings, readings_per_emf, targets_mva, slopes, errors_va)
    step = np.linalg.solve(slopes, errors_va)
    return step[:count] + 1j * step[count:]


@njit(cache=True)
def _linearise_powers(
    readings: np.ndarray,
    readings_per_emf: np.ndarray,
    targets_mva: np.ndarray,
    slopes: np.ndarray,
    errors_va: np.ndarray,
) -> None:
    """Fill `slopes` and `errors_va`, with the real parts before the imaginary ones."""
    count = len(targets_mva)
    for m in range(count):
        error_va = targets_mva[m] * 1e6
        for phase in range(3):
            error_va -= readings[m, phase] * readings[m, 3 + phase].conjugate()
        errors_va[m], errors_va[count + m] = error_va.real, error_va.imag
        for g in range(count):
            # A change dE moves the power by  direct dE + mirrored conj(dE).
            direct = mirrored = 0j
            for phase in range(3):
                direct += readings[m, 3 + phase].conjugate() * readings_per_emf[m, phase, g]
                mirrored += readings[m, phase] * readings_per_emf[m, 3 + phase, g].conjugate()
            per_real, per_imaginary = direct + mirrored, 1j * (direct - mirrored)
            slopes[m, g], slopes[count + m, g] = per_real.real, per_real.imag
            slopes[m, count + g], slopes[count + m, count + g] = per_imaginary.real, per_imaginary.imag


def _moved(regulator: Regulator, state: SteadyState) -> Regulator:
    control = regulator.control
    if control is None:
        return regulator
    drop_v = complex(control.r_ohm, control.x_ohm) * state.current_a(regulator.name)
    base_v = state.network.node_base_v[state.network.bus_nodes(regulator.to_bus, regulator.phases)]
    error_pu = control.target_pu - np.abs(state.voltage_v(regulator.to_bus, regulator.phases) - drop_v) / base_v
    steps = np.where(np.abs(error_pu) > control.band_pu / 2, np.round(error_pu / regulator.step_pu), 0)
    return regulator.but(taps=tuple(np.clip(regulator.taps + steps, -control.max_tap, control.max_tap).tolist()))
