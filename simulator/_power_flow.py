"""The compiled iteration of the power flow, on a network that has been factored."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numba import njit
from scipy.sparse.linalg import SuperLU

from ._entries import Entries, entries_of
from .loads import extra_current_a

_MAX_ITERATIONS = 100
_TOLERANCE_PU = 1e-7
_HOPELESS_PU = 3.0


class Factored(NamedTuple):
    """A network's LU factors, in the order of their columns, and the matrix from its voltages to its currents."""

    lower: Entries
    upper: Entries
    pivots: np.ndarray
    row_places: np.ndarray
    column_places: np.ndarray
    to_currents: Entries


class Targets(NamedTuple):
    """The power that each generator holds at a meter, whose voltages and currents are six rows of `readers`."""

    powers_va: np.ndarray
    readers: Entries
    readings_per_emf: np.ndarray


def factored(factors: SuperLU, to_currents: Entries) -> Factored:
    upper = factors.U
    places = factors.perm_r.astype(np.int64), factors.perm_c.astype(np.int64)
    return Factored(entries_of(factors.L), entries_of(upper), upper.diagonal(), *places, to_currents)


@njit(cache=True)
def respond(network: Factored, drawn_a: np.ndarray, phasors: np.ndarray) -> None:
    """Fill `phasors` with the voltages and the branch currents that come of drawing `drawn_a` from the nodes."""
    count, lower, upper, to_currents = len(drawn_a), network.lower, network.upper, network.to_currents
    solved = np.zeros(count, np.complex128)
    for node in range(count):
        solved[network.row_places[node]] = -drawn_a[node]
    for k in range(len(lower.rows)):
        if lower.rows[k] != lower.columns[k]:
            solved[lower.rows[k]] -= lower.values[k] * solved[lower.columns[k]]
    k = len(upper.rows) - 1
    for column in range(count - 1, -1, -1):
        solved[column] /= network.pivots[column]
        while k >= 0 and upper.columns[k] == column:
            if upper.rows[k] != column:
                solved[upper.rows[k]] -= upper.values[k] * solved[column]
            k -= 1
    for state in range(len(phasors)):
        phasors[state] = solved[network.column_places[state]] if state < count else 0j
    for k in range(len(to_currents.rows)):
        phasors[count + to_currents.rows[k]] += to_currents.values[k] * phasors[to_currents.columns[k]]


@njit
def _linearise(targets: Targets, phasors: np.ndarray, system: np.ndarray) -> None:
    """Fill `system` with the powers' slopes, then a column of their errors. Real parts come first."""
    count, readers, per_emf = len(targets.powers_va), targets.readers, targets.readings_per_emf
    readings = np.zeros(6 * count, np.complex128)
    for k in range(len(readers.rows)):
        readings[readers.rows[k]] += readers.values[k] * phasors[readers.columns[k]]
    for m in range(count):
        error_va = targets.powers_va[m]
        for row in range(6 * m, 6 * m + 3):
            error_va -= readings[row] * readings[row + 3].conjugate()
        system[m, -1], system[count + m, -1] = error_va.real, error_va.imag
        for g in range(count):
            # A change dE moves the power by  direct dE + mirrored conj(dE).
            direct = mirrored = 0j
            for row in range(6 * m, 6 * m + 3):
                direct += readings[row + 3].conjugate() * per_emf[row, g]
                mirrored += readings[row] * per_emf[row + 3, g].conjugate()
            per_real, per_imaginary = direct + mirrored, 1j * (direct - mirrored)
            system[m, g], system[count + m, g] = per_real.real, per_real.imag
            system[m, count + g], system[count + m, count + g] = per_imaginary.real, per_imaginary.imag


@njit(error_model="numpy")
def _eliminate(system: np.ndarray) -> None:
    """Turn the last column into the solution, by Gauss and Jordan. numba's own solver is slow to compile."""
    size = len(system)
    for column in range(size):
        largest = column
        for row in range(column + 1, size):
            if abs(system[row, column]) > abs(system[largest, column]):
                largest = row
        pivot = system[largest, column]
        for k in range(size + 1):
            system[largest, k], system[column, k] = system[column, k], system[largest, k] / pivot
        for row in range(size):
            factor = system[row, column] if row != column else 0.0
            for k in range(size + 1):
                system[row, k] -= factor * system[column, k]


def _compile(source_digest: str) -> Callable[..., bool]:
    # numba checks only this file before it reuses a cached build, but it keys the build on the closure.
    @njit(cache=True, error_model="numpy")
    def iterate(
        network: Factored,
        responses: np.ndarray,
        legs: np.ndarray,
        node_base_v: np.ndarray,
        targets: Targets,
        emf_v: np.ndarray,
        phasors: np.ndarray,
        system: np.ndarray,
    ) -> bool:
        """Move `emf_v` to the steady state, and fill `phasors`. Return whether there is one.

        `responses` has a row for the source, then one for a volt of each generator's EMF.
        """
        _ = source_digest
        node_count, count = len(node_base_v), len(emf_v)
        from_loads, next_from_loads = np.zeros(len(phasors), np.complex128), np.zeros(len(phasors), np.complex128)
        last_v, drawn_a = np.zeros(node_count, np.complex128), np.zeros(node_count, np.complex128)
        for _iteration in range(_MAX_ITERATIONS):
            for state in range(len(phasors)):
                phasors[state] = responses[0, state] + from_loads[state]
                for g in range(count):
                    phasors[state] += responses[1 + g, state] * emf_v[g]
            settled = True
            for node in range(node_count):
                change_pu = abs(phasors[node] - last_v[node]) / node_base_v[node]
                if not change_pu < _HOPELESS_PU:
                    return False
                settled &= change_pu < _TOLERANCE_PU
                last_v[node], drawn_a[node] = phasors[node], 0
            if settled:
                return True
            for leg in legs:
                extra_a = extra_current_a(leg, phasors[leg.near] - leg.far_weight * phasors[leg.far])
                drawn_a[leg.near] += extra_a
                drawn_a[leg.far] -= leg.far_weight * extra_a
            respond(network, drawn_a, next_from_loads)
            for state in range(len(phasors)):
                phasors[state] += next_from_loads[state] - from_loads[state]
                from_loads[state] = next_from_loads[state]
            _linearise(targets, phasors, system)
            _eliminate(system)
            for g in range(count):
                emf_v[g] += complex(system[g, -1], system[count + g, -1])
        return False

    return iterate


iterate = _compile(hashlib.sha256(Path(__file__).with_name("loads.py").read_bytes()).hexdigest())
