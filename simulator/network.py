"""A feeder as matrices, in volts, amperes and seconds.

Branches obey  A v + e = R i + L di/dt,  and nodes  A' i + G v + C dv/dt = 0.  Replacing d/dt by a number
gives both the phasor solution (j omega) and the solver's step.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np
from scipy import sparse

from ..records.errors import InputError, suggest
from ._entries import Entries, added, entries_of
from .actions import Action, Close, Fault, Open
from .elements import PHASES, Capacitor, Line, Load, Meter, Regulator, Transformer, Winding, phase_matrix
from .feeder import SOURCE, Feeder
from .generator import Generator
from .inverter import CURRENT_GAIN_PU
from .loads import LEG, VOLTAGE_EXPONENTS, Legs

#: In per unit on 1 MVA: a closed switch's resistance, and the leak that holds floating nodes to ground.
_NEGLIGIBLE_PU = 1e-6
#: A lossless load inductor would keep the offset of a switching for ever.
_LOAD_INDUCTOR_X_OVER_R = 30.0
_UNGROUNDED_PU = 1e4
#: A block's R and then its X, row by row. The padding's resistance keeps the block invertible.
_EMPTY_BLOCK_OHM = (*np.eye(3).ravel().tolist(), *[0.0] * 9)

Terminals = list[tuple[int, float]]


@dataclass(frozen=True)
class Network:
    """Nodes are (bus, phase). Branches come in coupled blocks of up to three.

    Attributes
    ----------
    block_branches : int ndarray of shape (n_blocks, 3)
        Each block's branches, padded with -1.
    block_resistance, block_inductance : ndarray of shape (n_blocks, 3, 3)
    branches : dict
        The branches of each named element; for a switched load or capacitor, its poles.
    closed : bool ndarray of shape (n_branches,)
        The state before the first action.
    """

    nodes: dict[tuple[str, str], int]
    node_base_v: np.ndarray
    incidence: sparse.csr_array
    conductance: sparse.csr_array
    capacitance: sparse.csr_array
    block_branches: np.ndarray
    block_resistance: np.ndarray
    block_inductance: np.ndarray
    branches: dict[str, list[int]]
    closed: np.ndarray
    legs: Legs

    def bus_nodes(self, bus: str, phases: str = PHASES) -> list[int]:
        return [self.nodes[bus, phase] for phase in phases]

    def block_admittance(self, derivative: complex, closed: np.ndarray) -> np.ndarray:
        """Return each block's (R + derivative L)^-1, with open switches at zero."""
        conducts = closed[self.block_branches][:, :, None]
        return np.linalg.inv(self.block_resistance + derivative * self.block_inductance) * conducts

    def as_branch_matrix(self, blocks: np.ndarray) -> sparse.csr_array:
        rows, columns = np.broadcast_arrays(self.block_branches[:, :, None], self.block_branches[:, None, :])
        used = (rows >= 0) & (columns >= 0) & (blocks != 0)
        # The blocks come in the order of their branches, so the entries are already sorted.
        starts = np.searchsorted(rows[used], np.arange(len(self.closed) + 1))
        return sparse.csr_array((blocks[used], columns[used], starts), shape=(len(self.closed),) * 2)

    def nodal_admittance(self, derivative: complex, branch_admittance: sparse.csr_array) -> sparse.csc_array:
        series = self.incidence.T @ (branch_admittance @ self.incidence)
        return sparse.csc_array(series + (self.conductance + derivative * self.capacitance))

    @cached_property
    def _shunt_entries(self) -> tuple[Entries, Entries]:
        """The conductance and the capacitance."""
        return entries_of(self.conductance), entries_of(self.capacitance)

    def _branch_entries(self, blocks: np.ndarray) -> Entries:
        """Return the entries of `as_branch_matrix`."""
        block, row, column = blocks.nonzero()
        entries = Entries(
            self.block_branches[block, row], self.block_branches[block, column], blocks[block, row, column]
        )
        return entries.where((entries.rows >= 0) & (entries.columns >= 0))

    def _nodal_matrix(self, derivative: complex, to_currents: Entries) -> sparse.csc_array:
        """Return `nodal_admittance`, given the branch admittance times the incidence."""
        conductance, capacitance = self._shunt_entries
        series = to_currents.transposed.times(self.incidence).transposed
        return added(series, conductance, capacitance.scaled(derivative)).as_csc(len(self.nodes))

    def meter_matrix(self, meter: Meter) -> np.ndarray:
        """Return the (6, n_nodes + n_branches) matrix that reads a meter from the stacked v and i."""
        if meter.element not in self.branches:
            raise InputError(f"No element '{meter.element}' to meter. {suggest(meter.element, self.branches)}")
        if not any((meter.bus, phase) in self.nodes for phase in PHASES):
            raise InputError(f"No bus '{meter.bus}' to meter. {suggest(meter.bus, {b for b, _ in self.nodes})}")
        starts, nodes, signs = self.incidence.indptr, self.incidence.indices, self.incidence.data
        row_of = {self.nodes[meter.bus, p]: row for row, p in enumerate(PHASES) if (meter.bus, p) in self.nodes}
        matrix = np.zeros((6, len(self.nodes) + len(self.closed)))
        for node, row in row_of.items():
            matrix[row, node] = 1
        for branch in self.branches[meter.element]:
            for entry in range(starts[branch], starts[branch + 1]):
                if (row := row_of.get(nodes[entry])) is not None:
                    matrix[3 + row, len(self.nodes) + branch] = -signs[entry]
        return matrix

    def with_taps(self, regulators: Sequence[Regulator]) -> "Network":
        if not regulators:
            return self
        incidence = self.incidence.copy()
        for regulator in regulators:
            for branch, tap in zip(self.branches[regulator.name], regulator.taps, strict=True):
                entries = incidence.data[incidence.indptr[branch] : incidence.indptr[branch + 1]]
                entries[entries > 0] = 1 + regulator.step_pu * tap
        return replace(self, incidence=incidence)


def build_network(feeder: Feeder, actions: Sequence[Action] = ()) -> Network:
    """Return the feeder's matrices, with a switch for all that `actions` operate."""
    operated = {action.name for action in actions if isinstance(action, Open | Close)}
    switchable = [element.name for element in feeder.breakers + feeder.shunts if element.name]
    switchable += [action.name for action in actions if isinstance(action, Fault)]
    for name in sorted(operated - set(switchable)):
        raise InputError(f"{feeder.name} has no breaker, load or capacitor '{name}'. {suggest(name, switchable)}")

    builder = _Builder(feeder)
    builder.add_source()
    for generator in feeder.generators:
        builder.add_generator(generator)
    for line in feeder.lines:
        builder.add_line(line)
    for transformer in feeder.transformers:
        builder.add_transformer(transformer)
    for breaker in feeder.breakers:
        builder.add_poles(breaker.name, breaker.from_bus, breaker.to_bus, breaker.phases, breaker.closed)
    for regulator in feeder.regulators:
        builder.add_poles(regulator.name, regulator.from_bus, regulator.to_bus, regulator.phases, True)
    for shunt in feeder.shunts:
        builder.add_shunt(shunt, switched=shunt.name in operated)
    for action in actions:
        if isinstance(action, Fault):
            builder.add_fault(action)
    return builder.finish().with_taps(feeder.regulators)


class _Builder:
    def __init__(self, feeder: Feeder) -> None:
        self._feeder = feeder
        self._omega = 2 * math.pi * feeder.nominal_hz
        self._kv = feeder.bus_kv()
        self._nodes: dict[tuple[str, str], int] = {}
        self._incidence: list[tuple[int, int, float]] = []
        self._conductance: list[tuple[int, int, float]] = []
        self._capacitance: list[tuple[int, int, float]] = []
        self._block_branches: list[int] = []
        self._block_ohm: list[float] = []
        self._per_km: dict[tuple[str, int], np.ndarray] = {}
        self._branches: dict[str, list[int]] = {}
        self._closed: list[bool] = []
        self._legs: list[tuple[Load, Terminals, complex]] = []

    def add_source(self) -> None:
        self._add_emf(SOURCE, self._feeder.source.bus, *self._feeder.source.phase_impedance_ohm())

    def add_generator(self, generator: Generator) -> None:
        base_ohm = self._kv[generator.bus] ** 2 / generator.mva
        if machine := generator.machine:
            resistance = machine.ra_pu * base_ohm * np.eye(3) + machine.neutral_ohm
            reactance = phase_matrix(machine.mean_subtransient_pu, machine.xl_pu) * base_ohm
            self._add_emf(generator.name, generator.bus, resistance, reactance)
        elif inverter := generator.inverter:
            resistance = phase_matrix(CURRENT_GAIN_PU, _UNGROUNDED_PU) * base_ohm
            self._add_emf(generator.name, generator.bus, resistance, inverter.filter_pu * base_ohm * np.eye(3))

    def add_line(self, line: Line) -> None:
        kind = line.type, len(line.phases)
        if kind not in self._per_km:
            self._per_km[kind] = np.array(self._feeder.line_types[line.type].per_km(len(line.phases)))
        r, x, b = (self._per_km[kind] * line.length_km).tolist()
        near = [self._node(line.from_bus, phase) for phase in line.phases]
        far = [self._node(line.to_bus, phase) for phase in line.phases]
        self._add_block(line.name, [[(a, 1.0), (z, -1.0)] for a, z in zip(near, far, strict=True)], r, x)
        for m, row_us in enumerate(b):
            for n, susceptance_us in enumerate(row_us):
                if susceptance_us:
                    half_farad = susceptance_us * 1e-6 / self._omega / 2
                    self._capacitance += (near[m], near[n], half_farad), (far[m], far[n], half_farad)

    def add_transformer(self, bank: Transformer) -> None:
        from_is_high = bank.from_kv >= bank.to_kv
        mixed = (bank.from_connection == "delta") != (bank.to_connection == "delta")
        from_v, to_v = (
            kv * 1e3 / (1 if connection == "delta" else math.sqrt(3))
            for kv, connection in (
                (bank.from_kv * bank.from_tap_pu, bank.from_connection),
                (bank.to_kv * bank.to_tap_pu, bank.to_connection),
            )
        )
        ohm_per_pct = to_v**2 / (bank.mva * 1e6 / len(bank.phases)) / 100
        for phase in bank.phases:
            primary = self._winding(bank, bank.from_bus, bank.from_connection, phase, mixed and from_is_high)
            secondary = self._winding(bank, bank.to_bus, bank.to_connection, phase, mixed and not from_is_high)
            terminals = [(n, sign * to_v / from_v) for n, sign in primary] + [(n, -sign) for n, sign in secondary]
            self._add_branch(bank.name, terminals, bank.r_pct * ohm_per_pct, bank.x_pct * ohm_per_pct)

    def add_poles(self, name: str, from_bus: str, to_bus: str, phases: str, closed: bool) -> None:
        for phase in phases:
            terminals = [(self._node(from_bus, phase), 1.0), (self._node(to_bus, phase), -1.0)]
            self._add_branch(name, terminals, _NEGLIGIBLE_PU * self._kv[from_bus] ** 2, 0.0, closed)

    def add_shunt(self, shunt: Load | Capacitor, switched: bool) -> None:
        bus = shunt.bus
        if switched:
            bus = self._inner_bus(shunt.name, shunt.bus)
            self.add_poles(shunt.name, shunt.bus, bus, shunt.phases, shunt.closed)
        elif not shunt.closed:
            return
        legs = shunt.legs
        siemens_per_kva = 1e-3 / len(legs) / self._kv[bus] ** 2 * (3 if shunt.connection == "wye" else 1)
        kw, kvar = (shunt.kw, shunt.kvar) if isinstance(shunt, Load) else (0.0, -shunt.kvar)
        conductance, susceptance = kw * siemens_per_kva, kvar * siemens_per_kva
        for leg in legs:
            terminals = self._leg(bus, leg)
            if isinstance(shunt, Load):
                self._legs.append((shunt, terminals, complex(conductance, -susceptance)))
            in_inductor = 0.0
            if susceptance > 0:
                in_inductor = min(conductance, susceptance / _LOAD_INDUCTOR_X_OVER_R)
                impedance = 1 / complex(in_inductor, -susceptance)
                self._add_branch("", terminals, impedance.real, impedance.imag)
            elif susceptance:
                self._capacitance += _stamp(terminals, -susceptance / self._omega)
            self._conductance += _stamp(terminals, conductance - in_inductor)

    def add_fault(self, fault: Fault) -> None:
        if fault.bus not in self._kv:
            raise InputError(f"{self._feeder.name} has no bus '{fault.bus}'. {suggest(fault.bus, self._kv)}")
        if missing := [phase for phase in fault.phases if (fault.bus, phase) not in self._nodes]:
            raise InputError(f"Bus {fault.bus} has no phase {missing[0]}. Choose another fault type or place.")
        if fault.name in self._branches:
            raise InputError(f"The name '{fault.name}' is taken. Give each fault a name of its own.")
        ohm = max(fault.ohm, _NEGLIGIBLE_PU * self._kv[fault.bus] ** 2)
        if fault.type == "ABC":
            legs, ohm = ["AB", "BC", "CA"], 3 * ohm
        else:
            legs = list(fault.phases) if fault.type.endswith("G") else [fault.type]
        for leg in legs:
            self._add_branch(fault.name, self._leg(fault.bus, leg), ohm, 0.0, closed=False)

    def finish(self) -> Network:
        node_kv = np.array([self._kv[bus] for bus, _ in self._nodes])
        self._conductance += [(node, node, _NEGLIGIBLE_PU / kv**2) for node, kv in enumerate(node_kv.tolist())]
        block_ohm = np.array(self._block_ohm, float).reshape(-1, 2, 3, 3)
        count = len(self._nodes)
        return Network(
            self._nodes,
            node_kv * 1e3 / math.sqrt(3),
            _matrix(self._incidence, len(self._closed), count),
            _matrix(self._conductance, count, count),
            _matrix(self._capacitance, count, count),
            np.array(self._block_branches).reshape(-1, 3),
            block_ohm[:, 0].copy(),
            block_ohm[:, 1] / self._omega,
            self._branches,
            np.array(self._closed),
            self._finished_legs(),
        )

    def _finished_legs(self) -> Legs:
        records = np.zeros(len(self._legs), LEG)
        described = [
            (
                VOLTAGE_EXPONENTS[load.model],
                load.min_pu,
                load.max_pu,
                admittance,
                ends[0][0],
                ends[-1][0],
                len(ends) - 1,
                self._kv[load.bus] * 1e3 * math.sqrt(2 if len(ends) == 2 else 2 / 3),
            )
            for load, ends, admittance in self._legs
        ]
        names = ("exponent", "min_pu", "max_pu", "admittance", "near", "far", "far_weight", "peak_v")
        for name, column in zip(names, zip(*described, strict=True), strict=False):
            records[name] = column
        entries = [(row, node, sign) for row, (_, ends, _) in enumerate(self._legs) for node, sign in ends]
        return Legs(_matrix(entries, len(records), len(self._nodes)), records, [load.bus for load, _, _ in self._legs])

    def _node(self, bus: str, phase: str) -> int:
        return self._nodes.setdefault((bus, phase), len(self._nodes))

    def _inner_bus(self, element: str, beside: str) -> str:
        bus = f"{beside}\0{element}"
        self._kv[bus] = self._kv[beside]
        return bus

    def _leg(self, bus: str, phases: str) -> Terminals:
        return [(self._node(bus, phase), sign) for phase, sign in zip(phases, (1.0, -1.0), strict=False)]

    def _winding(self, bank: Transformer, bus: str, connection: Winding, phase: str, lags: bool) -> Terminals:
        if connection == "delta":
            return self._leg(bus, phase + PHASES[(PHASES.index(phase) + (-1 if lags else 1)) % 3])
        neutral = [(self._node(self._inner_bus(bank.name, bus), "N"), -1.0)] if connection == "wye" else []
        return self._leg(bus, phase) + neutral

    def _add_emf(self, name: str, bus: str, r_ohm: np.ndarray, x_ohm: np.ndarray) -> None:
        self._add_block(name, [[(self._node(bus, phase), -1.0)] for phase in PHASES], r_ohm.tolist(), x_ohm.tolist())

    def _add_block(self, name: str, rows: list[Terminals], r_ohm: list[list[float]], x_ohm: list[list[float]]) -> None:
        size = len(rows)
        self._block_branches += [self._new_branch(name, terminals, closed=True) for terminals in rows]
        self._block_branches += [-1] * (3 - size)
        padded_ohm = list(_EMPTY_BLOCK_OHM)
        for row in range(size):
            padded_ohm[3 * row : 3 * row + size] = r_ohm[row]
            padded_ohm[9 + 3 * row : 9 + 3 * row + size] = x_ohm[row]
        self._block_ohm += padded_ohm

    def _add_branch(self, name: str, terminals: Terminals, r_ohm: float, x_ohm: float, closed: bool = True) -> None:
        """Add a block of one branch."""
        self._block_branches += self._new_branch(name, terminals, closed), -1, -1
        padded_ohm = list(_EMPTY_BLOCK_OHM)
        padded_ohm[0], padded_ohm[9] = r_ohm, x_ohm
        self._block_ohm += padded_ohm

    def _new_branch(self, name: str, terminals: Terminals, closed: bool) -> int:
        branch = len(self._closed)
        for node, sign in terminals:
            self._incidence.append((branch, node, sign))
        self._closed.append(closed)
        if name:
            self._branches.setdefault(name, []).append(branch)
        return branch


def _stamp(terminals: Terminals, value: float) -> list[tuple[int, int, float]]:
    return [(j, k, a * b * value) for j, a in terminals for k, b in terminals]


def _matrix(entries: list[tuple[int, int, float]], rows: int, columns: int) -> sparse.csr_array:
    table = np.fromiter(chain.from_iterable(entries), float, 3 * len(entries)).reshape(-1, 3)
    table = table[table[:, 2] != 0]
    return Entries(table[:, 0].astype(np.int64), table[:, 1].astype(np.int64), table[:, 2]).as_csr(rows, columns)
