"""Filters that keep their state between blocks. Time is the first axis."""

import math

import numpy as np
from scipy import signal


class Smoother:
    """First-order Butterworth low-pass that starts settled at its first input."""

    def __init__(self, cutoff_hz: float, rate_hz: float) -> None:
        warped = math.tan(math.pi * cutoff_hz / rate_hz)
        self._gain = warped / (1 + warped)
        self._state: np.ndarray | None = None

    def __call__(self, block: np.ndarray) -> np.ndarray:
        gain = self._gain
        if self._state is None:
            self._state = block[:1] * (1 - gain)
        smoothed, self._state = signal.lfilter([gain, gain], [1, 2 * gain - 1], block, axis=0, zi=self._state)
        return smoothed


class Delay:
    """The input of `count` steps ago; before there is one, the first input."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._past: np.ndarray | None = None

    def __call__(self, block: np.ndarray) -> np.ndarray:
        if self._past is None:
            self._past = np.repeat(block[:1], self._count, axis=0)
        joined = np.concatenate([self._past, block])
        self._past = joined[len(block) :]
        return joined[: len(block)]


class Resampler:
    """Causal change of sample rate: an anti-alias filter where the rate falls, then cubic interpolation.

    Output `k` uses no input later than `k / to_hz`, so it lags the signal by two input samples.
    """

    def __init__(self, from_hz: float, to_hz: float, channels: int) -> None:
        self._ratio = from_hz / to_hz
        self._sections = None
        if self._ratio > 1.05:
            self._sections = np.asarray(signal.butter(4, 0.3125 * to_hz, fs=from_hz, output="sos"))
        self._filter_state = np.zeros((2, 2, channels))
        self._tail = np.zeros((4, channels))
        self._inputs_seen = 0
        self._outputs_made = 0

    def __call__(self, block: np.ndarray) -> np.ndarray:
        if self._ratio == 1 or not len(block):
            return block
        if self._sections is not None:
            block, self._filter_state = signal.sosfilt(self._sections, block, axis=0, zi=self._filter_state)
        joined = np.concatenate([self._tail, block])
        first_input = self._inputs_seen - len(self._tail)
        self._inputs_seen += len(block)
        self._tail = joined[-len(self._tail) :]
        position = np.arange(self._outputs_made, int(self._inputs_seen / self._ratio) + 2) * self._ratio
        position = position[position <= self._inputs_seen - 1]
        self._outputs_made += len(position)
        newest = np.floor(position).astype(int)
        x = (position - newest)[:, None]
        before, left, right, after = (joined[newest - first_input - back] for back in (3, 2, 1, 0))
        return (
            -x * (x - 1) * (x - 2) / 6 * before
            + (x + 1) * (x - 1) * (x - 2) / 2 * left
            - (x + 1) * x * (x - 2) / 2 * right
            + (x + 1) * x * (x - 1) / 6 * after
        )
