"""The integration rule, and one network step written out as a list of sums.

The rule is the two-step backward difference formula, with its coefficients fitted to the grid's frequency.
It is exact for a constant and for that frequency, so the phasor solution is a true steady state. It is also
L-stable, so switching leaves none of the trapezoidal rule's chatter.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from .loads import Legs
from .network import Network
from .program import LANES, Program, pack


class Rule(NamedTuple):
    """dx/dt at step n is  now x[n] + last x[n-1] + before x[n-2]."""

    step_s: float
    now: float
    last: float
    before: float


def fitted_rule(step_s: float, frequency_hz: float) -> Rule:
    omega = 2 * np.pi * frequency_hz
    # expm1 and the zero sum keep the digits that cos(small angle) would lose.
    lags = np.expm1(-1j * omega * step_s * np.arange(1, 3))
    last, before = np.linalg.solve([np.real(lags), np.imag(lags)], [0, omega])
    return Rule(step_s, float(-last - before), float(last), float(before))


class StepProgram(NamedTuple):
    """Sums that, run in order over one work vector, advance the network by a step.

    The vector starts with the inputs: each state's history term, the EMFs, then the loads' extra currents.
    State `s` (node voltages, then branch currents) ends up in `state_slots[s]`.
    """

    sums: Program
    state_slots: np.ndarray

    def new_work(self) -> np.ndarray:
        return np.zeros(self.state_slots[-1] + 1 + LANES)


def compile_step(network: Network, closed: np.ndarray, rule: Rule, emf_count: int, legs: Legs) -> StepProgram:
    """Factor the network in one switch state. The first `emf_count` branches have an EMF."""
    node_count, branch_count = len(network.nodes), len(closed)
    blocks = network.block_admittance(rule.now, closed)
    admittance = network.as_branch_matrix(blocks)
    # The matrix is positive definite, so the order can serve sparsity alone.
    factors = splu(
        network.nodal_admittance(rule.now, admittance),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )

    sizes = [node_count, branch_count, emf_count, len(legs.records), branch_count, node_count, node_count, branch_count]
    past_v, past_i, emf, drawn, norton, forward, backward, current = np.split(
        np.arange(sum(sizes)), np.cumsum(sizes)[:-1]
    )
    backward = backward[::-1]
    injection, voltage = forward[factors.perm_r], backward[factors.perm_c]
    pivots = factors.U.diagonal()
    terms = [
        _terms(norton, network.as_branch_matrix(-blocks @ network.block_inductance), past_i),
        _terms(norton, admittance[:, :emf_count], emf),
        _terms(injection, network.capacitance, past_v, -1.0),
        _terms(injection, network.incidence.T, norton, -1.0),
        _terms(injection, legs.incidence.T, drawn, -1.0),
        _terms(forward, factors.L, forward, -1.0),
        (backward, forward, 1 / pivots),
        _terms(backward, factors.U, backward, -1 / pivots),
        (current, norton, np.ones(branch_count)),
        _terms(current, admittance @ network.incidence, voltage),
    ]
    targets, sources, weights = (np.concatenate(parts) for parts in zip(*terms, strict=True))
    order = np.lexsort((sources, targets))
    starts = np.searchsorted(targets[order], np.arange(norton[0], current[-1] + 2))
    sums = pack(starts, sources[order], weights[order], norton[0])
    return StepProgram(sums, np.concatenate([voltage, current]).astype(np.uint32))


def _terms(
    targets: np.ndarray,
    matrix: sparse.csr_array | sparse.csc_array,
    sources: np.ndarray,
    scale: np.ndarray | float = 1.0,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the terms of `targets += scale * (matrix @ sources)`, without a triangular factor's diagonal."""
    major = np.repeat(np.arange(len(matrix.indptr) - 1), np.diff(matrix.indptr))
    rows, columns = (major, matrix.indices) if matrix.format == "csr" else (matrix.indices, major)
    weights = np.asarray(matrix.data, float) * np.broadcast_to(scale, len(targets))[rows]
    used = (targets[rows] != sources[columns]) & (weights != 0)
    return targets[rows[used]], sources[columns[used]], weights[used]
