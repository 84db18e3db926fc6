"""The integration rule, and the network's step under it.

The rule is the two-step backward difference formula, with its coefficients fitted to the grid's frequency.
It is exact for a constant and for that frequency, so the phasor solution is a true steady state. It is also
L-stable, so switching leaves none of the trapezoidal rule's chatter.
"""

import cmath
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ._factors import Factors, factor
from ._sums import Layout, Wanted, set_states, write_step
from ._vectors import LANES, aligned_zeros
from .network import Network
from .program import CODES_PER_TERM, WEIGHTS_PER_TERM, Program, Terms


class Rule(NamedTuple):
    """dx/dt at step n is  now x[n] + last x[n-1] + before x[n-2]."""

    step_s: float
    now: float
    last: float
    before: float


def fitted_rule(step_s: float, frequency_hz: float) -> Rule:
    omega = 2 * cmath.pi * frequency_hz
    # Half angles and the zero sum keep the digits that cos(small angle) would lose.
    one, two = (-2j * cmath.sin(half) * cmath.exp(-1j * half) for half in (omega * step_s / 2, omega * step_s))
    scale = omega / (one.real * two.imag - two.real * one.imag)
    last, before = -two.real * scale, one.real * scale
    return Rule(step_s, -last - before, last, before)


class Stepper:
    """A run's work vector, and the program that advances it in each state of the switches."""

    def __init__(self, network: Network, rule: Rule, wanted: Wanted) -> None:
        self._blocks, self._ordering, self._rule, self._wanted = (
            network._circuit.blocks,
            network._ordering,
            rule,
            wanted,
        )
        bus_count, group_count = len(self._blocks.conductance), len(self._blocks.ends)
        leg_count, state_count = len(self._blocks.leg_buses) * wanted.has_legs, bus_count + group_count
        counts = (
            wanted.emf_count,
            leg_count,
            leg_count,
            group_count,
            2 * len(wanted.meters),
            bus_count,
            *[state_count] * 3,
        )
        # Each part is a whole number of wide vectors.
        self.layout = Layout(*accumulate((LANES * (count + count % 2) for count in counts), initial=0))
        self.work = aligned_zeros(self.layout.end)
        touches = int(np.count_nonzero(self._blocks.ends >= 0))
        others = bus_count + len(self._ordering.later) + leg_count + len(wanted.meters)
        self._most_terms = 3 * (touches + group_count + wanted.emf_count) + 2 * others

    def set_states(self, present: np.ndarray, previous: np.ndarray, closed: np.ndarray) -> None:
        """The first two have the node voltages, then the branch currents."""
        set_states(self._blocks, self._factors(closed), self.layout, np.array([present, previous]), self.work)

    def compile(self, closed: np.ndarray) -> Program:
        most = self._most_terms
        sums, targets, sources = np.empty((3, most), np.int64)
        terms = Terms(np.zeros(1, np.int64), sums, targets, sources, np.zeros((most, 3, 3)))
        program = Program(np.empty(CODES_PER_TERM * most, np.uint32), aligned_zeros(WEIGHTS_PER_TERM * most))
        write_step(self._blocks, self._ordering, self._factors(closed), self.layout, self._wanted, terms, program)
        return program

    def _factors(self, closed: np.ndarray) -> Factors:
        return factor(self._blocks, self._ordering, complex(self._rule.now), closed)
