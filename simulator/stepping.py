"""The integration rule, and one network step written out as a list of sums.

The rule is the two-step backward difference formula, with its coefficients fitted to the grid's frequency.
It is exact for a constant and for that frequency, so the phasor solution is a true steady state. It is also
L-stable, so switching leaves none of the trapezoidal rule's chatter.
"""

from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import splu

from ._entries import Entries, added, entries_of
from .loads import Legs
from .network import Network
from .program import LANES, Groups, Program, aligned_zeros, pack, schedule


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

    The vector starts with the inputs: the EMFs, then the loads' extra currents. It ends with three parts of one
    length: `present`, which holds the states; `previous`, their values a step before; and `history`, their
    history terms. State `s` (node voltages, then branch currents) is at `state_places[s]` in each.
    """

    sums: Program
    state_places: np.ndarray
    work: np.ndarray
    present: np.ndarray
    previous: np.ndarray
    history: np.ndarray


def compile_step(network: Network, closed: np.ndarray, rule: Rule, emf_count: int, legs: Legs) -> StepProgram:
    """Factor the network in one switch state. The first `emf_count` branches have an EMF."""
    node_count, branch_count = len(network.nodes), len(closed)
    blocks = network.block_admittance(rule.now, closed)
    admittance = network._branch_entries(blocks)
    to_currents = admittance.times(network.incidence)
    # The matrix is positive definite, so the order can serve sparsity alone.
    factors = splu(
        network._nodal_matrix(rule.now, to_currents),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )

    sizes = [node_count, branch_count, emf_count, len(legs.records), node_count, node_count, branch_count]
    slots = (np.arange(start, stop) for start, stop in pairwise(accumulate(sizes, initial=0)))
    past_v, past_i, emf, drawn, forward, backward, current = slots
    backward = backward[::-1]
    injection, voltage = forward[factors.perm_r], backward[factors.perm_c]
    upper, pivots = entries_of(factors.U), factors.U.diagonal()
    # Each branch's Norton current is worked out again wherever it is used, which takes fewer terms than keeping it.
    branches = np.arange(branch_count)
    norton = added(
        _terms(branches, network._branch_entries(-blocks @ network.block_inductance), past_i),
        _terms(branches, admittance.where(admittance.columns < emf_count), emf),
    )
    norton_drawn = norton.transposed.times(network.incidence).transposed
    terms = added(
        _terms(injection, entries_of(network.capacitance).scaled(-1), past_v),
        Entries(injection[norton_drawn.rows], norton_drawn.columns, -norton_drawn.values),
        _terms(injection, entries_of(legs.incidence).transposed.scaled(-1), drawn),
        _terms(forward, entries_of(factors.L).scaled(-1), forward),
        Entries(backward, forward, 1 / pivots),
        _terms(backward, upper.scaled(-1 / pivots[upper.rows]), backward),
        Entries(current[norton.rows], norton.columns, norton.values),
        _terms(current, to_currents, voltage),
    )
    # This drops the triangular factors' diagonals.
    targets, sources, weights = terms.where((terms.rows != terms.columns) & (terms.values != 0))
    order = (targets * sum(sizes) + sources).argsort(kind="stable")
    starts = np.searchsorted(targets[order], np.arange(forward[0], current[-1] + 2))
    groups = pack(starts, sources[order], weights[order], forward[0])
    return _lay_out(groups, np.concatenate([voltage, current]), emf_count + len(drawn))


def _lay_out(groups: Groups, state_slots: np.ndarray, input_count: int) -> StepProgram:
    """Give each group a whole vector of slots, and each history term the place of its state.

    The slots of `groups` are the history terms, the inputs, then the sums, of which the states are the last.
    """
    first_sum, targets = len(state_slots) + input_count, groups.targets.astype(np.int64)
    sum_slots = np.arange(first_sum, state_slots[-1] + 1)
    group_of = targets.searchsorted(sum_slots, side="right") - 1
    first_vector = input_count // LANES + 1
    new_sum_slots = (first_vector + group_of) * LANES + sum_slots - targets[group_of]
    new_state_slots = new_sum_slots[state_slots - first_sum]
    first_state = int(new_state_slots.min()) // LANES * LANES
    length = (first_vector + len(targets)) * LANES - first_state
    new_slots = np.concatenate([new_state_slots + 2 * length, np.arange(input_count), new_sum_slots])
    work = aligned_zeros(first_state + 3 * length)
    present, previous, history = work[first_state:].reshape(3, length)
    state_places = (new_state_slots - first_state).astype(np.uint32)
    return StepProgram(schedule(groups, new_slots), state_places, work, present, previous, history)


def _terms(targets: np.ndarray, matrix: Entries, sources: np.ndarray) -> Entries:
    """Return the terms of `targets += matrix @ sources`."""
    return Entries(targets[matrix.rows], sources[matrix.columns], matrix.values)
