"""Whether the samples can be trusted."""

import math
from enum import IntFlag

import numpy as np

#: In RMS per unit: 5% of the rated peak.
DEAD_PU = 0.07
_DEAD_CYCLES = 1 / 16
ABSURD_PU = 1e4


class Health(IntFlag):
    """Flags for what is wrong with the input.

    Attributes
    ----------
    OK
        Nothing is.
    INVALID
        A sample was NaN, infinite or absurd within the last cycle. Measurement restarts.
    CLIPPED
        A sample reached full scale within the last cycle. Measurement goes on, since faults do that.
    DEAD
        There is no voltage. If no current flows either, measurement restarts.
    """

    OK = 0
    INVALID = 1
    CLIPPED = 2
    DEAD = 4


class _Timer:
    """Counts for how many samples in a row a condition has held. It starts as if it always had."""

    def __init__(self, limit: int) -> None:
        self._limit = self._count = limit

    def __call__(self, condition: np.ndarray) -> np.ndarray:
        """Return where the condition has held for the limit."""
        if not condition.any():
            self._count = 0
            return condition
        if self._count == self._limit and condition.all():
            return condition
        numbers = np.arange(len(condition))
        counts = numbers - np.maximum.accumulate(np.where(condition, -1 - self._count, numbers))
        self._count = min(int(counts[-1]), self._limit)
        return counts >= self._limit


class InputMonitor:
    """Takes blocks of shape (n_samples, 6) in RMS per unit, and says which samples to measure."""

    def __init__(self, samples_per_cycle: float, full_scale_pu: np.ndarray) -> None:
        self.health = Health.DEAD
        self._full_scale_pu = full_scale_pu
        # In a fault between phases all three voltages can pass through zero together, but only for an instant.
        dead_samples, cycle = max(math.ceil(_DEAD_CYCLES * samples_per_cycle), 2), math.ceil(samples_per_cycle)
        self._no_voltage, self._nothing = _Timer(dead_samples), _Timer(dead_samples)
        self._all_valid, self._all_in_range = _Timer(cycle), _Timer(cycle)

    def __call__(self, block: np.ndarray) -> np.ndarray:
        if not len(block):
            return np.empty(0, bool)
        voltage, current = (np.abs(block.T[first : first + 3]).max(axis=0) for first in (0, 3))
        valid, no_voltage = np.maximum(voltage, current) < ABSURD_PU, voltage < DEAD_PU
        clipped = valid & ((voltage >= self._full_scale_pu[0]) | (current >= self._full_scale_pu[3]))
        self.health = Health(
            Health.INVALID * (not self._all_valid(valid)[-1])
            + Health.CLIPPED * (not self._all_in_range(~clipped)[-1])
            + Health.DEAD * bool(self._no_voltage(no_voltage)[-1])
        )
        return valid & ~self._nothing(no_voltage & (current < DEAD_PU))
