"""The protection's own measurement: each channel's phasor, every half cycle from the first sample on.

It never restarts, so a dead bus reads as zero volts and a timer can run through it.
"""

import math
from typing import NamedTuple

import numpy as np

from ...features.frames import FRAMES_PER_CYCLE
from .timers import DropOut

#: A reading covers two cycles.
WINDOW_READINGS = 4
#: The sample rate is used to 1/256 Hz, so that time is counted in whole numbers, as in the C.
_TICKS_PER_HZ = 256
#: The weights of a triangle over four half cycles, newest first: at each one's start, and their change across it.
_TRIANGLE = ((0.5, -0.5), (1.0, -0.5), (0.5, 0.5), (0.0, 0.5))


class Clock:
    """Divides the samples into nominal half cycles, which need not hold a whole number of them."""

    def __init__(self, nominal_hz: float, sample_rate_hz: float) -> None:
        self._sample_ticks = round(_TICKS_PER_HZ * FRAMES_PER_CYCLE * nominal_hz)
        self._half_cycle_ticks = round(_TICKS_PER_HZ * sample_rate_hz)
        self.samples_per_half_cycle = self._half_cycle_ticks / self._sample_ticks

    def half_cycles(self, samples: np.ndarray) -> np.ndarray:
        """Return the number of the half cycle that each sample lies in."""
        return samples * self._sample_ticks // self._half_cycle_ticks

    def progress(self, samples: np.ndarray) -> np.ndarray:
        """Return how far into its half cycle each sample lies, from 0 up to 1."""
        return samples * self._sample_ticks % self._half_cycle_ticks / self._half_cycle_ticks

    def first_samples(self, half_cycles: np.ndarray) -> np.ndarray:
        return -(-half_cycles * self._half_cycle_ticks // self._sample_ticks)


class Readings(NamedTuple):
    """One row for each half cycle from the fourth on. The columns are va, vb, vc, ia, ib and ic, in RMS per unit.

    Attributes
    ----------
    last_sample : ndarray of shape (n_readings,)
        The number of each half cycle's last sample.
    phasors : complex ndarray of shape (n_readings, 6)
        Over the last two cycles, against the nominal rotation. Off that frequency they read a little low.
    last_value : ndarray of shape (n_readings, 6)
        The half cycle's last sample.
    is_flat : ndarray of shape (n_readings, 6)
        Whether the channel kept that value through the half cycle.
    has_invalid : ndarray of shape (n_readings, 6)
        Whether the half cycle had an invalid sample.
    has_gap : ndarray of shape (n_readings, 6)
        Whether the last two cycles had one that could not be bridged, which spoils the phasor.
    """

    last_sample: np.ndarray
    phasors: np.ndarray
    last_value: np.ndarray
    is_flat: np.ndarray
    has_invalid: np.ndarray
    has_gap: np.ndarray


class Meter:
    """Weighs two cycles with a triangle, as the P-class reference filter of IEEE C37.118.1 does.

    That rejects an offset, the harmonics and the phasor's own image at any sample rate, and needs no frequency.
    """

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._pending = np.empty((6, 0))
        self._pending_invalid = np.empty((6, 0), bool)
        self._readings_made = 0
        self._earlier_sums = np.zeros((WINDOW_READINGS - 1, 2, 6), complex)
        self._gap_in_window = DropOut(WINDOW_READINGS)
        self._scale = math.sqrt(2) / (FRAMES_PER_CYCLE * clock.samples_per_half_cycle)

    def __call__(self, samples: np.ndarray, is_invalid: np.ndarray) -> Readings | None:
        """Take samples of shape (6, n_samples), with NaN in a gap, and return the readings that they complete."""
        samples = np.hstack([self._pending, samples])
        is_invalid = np.hstack([self._pending_invalid, is_invalid])
        first = self._clock.first_samples(np.array(self._readings_made))
        unfinished = int(self._clock.half_cycles(first + samples.shape[1]))
        numbers = np.arange(self._readings_made, unfinished + 1)
        edges = self._clock.first_samples(numbers) - first
        self._pending, self._pending_invalid = samples[:, edges[-1] :], is_invalid[:, edges[-1] :]
        if len(edges) == 1:
            return None
        self._readings_made = unfinished
        samples, is_invalid, starts = samples[:, : edges[-1]], is_invalid[:, : edges[-1]], edges[:-1]

        def anywhere(flags: np.ndarray) -> np.ndarray:
            return np.logical_or.reduceat(flags, starts, axis=1).T

        progress = self._clock.progress(first + np.arange(edges[-1]))
        is_gap = np.isnan(samples)
        last_value = samples[:, edges[1:] - 1]
        differs = samples != np.repeat(last_value, np.diff(edges), axis=1)
        readings = Readings(
            last_sample=first + edges[1:] - 1,
            phasors=self._phasors(np.where(is_gap, 0, samples), progress, starts, numbers[:-1]),
            last_value=last_value.T,
            is_flat=~anywhere(differs),
            has_invalid=anywhere(is_invalid),
            has_gap=self._gap_in_window(anywhere(is_gap)),
        )
        is_whole = numbers[:-1] >= WINDOW_READINGS - 1
        return Readings(*(field[is_whole] for field in readings)) if is_whole.any() else None

    def _phasors(
        self, samples: np.ndarray, progress: np.ndarray, starts: np.ndarray, numbers: np.ndarray
    ) -> np.ndarray:
        turned = samples * np.exp(-1j * np.pi * progress)
        moments = [np.add.reduceat(part, starts, axis=1).T for part in (turned, turned * progress)]
        # Half a nominal cycle turns a phasor by 180 degrees; this sign takes that out.
        signs = np.where(numbers % 2, -1.0, 1.0)[:, None, None]
        sums = np.concatenate([self._earlier_sums, np.stack(moments, axis=1) * signs])
        self._earlier_sums = sums[len(numbers) :]
        phasors = np.zeros((len(numbers), 6), complex)
        for age, (weight, slope) in enumerate(_TRIANGLE):
            aged = sums[WINDOW_READINGS - 1 - age :][: len(numbers)]
            phasors += weight * aged[:, 0] + slope * aged[:, 1]
        return phasors * self._scale
