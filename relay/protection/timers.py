"""Timers and latches that keep their state between blocks. Each takes flags of shape (n_readings, ...)."""

import numpy as np


def _latest(flags: np.ndarray, otherwise: np.ndarray | int) -> np.ndarray:
    """Return the number of the last row so far in which each flag was true."""
    numbers = np.arange(len(flags)).reshape(-1, *(1,) * (flags.ndim - 1))
    return np.maximum.accumulate(np.where(flags, numbers, otherwise), axis=0)


class Counter:
    """Counts the readings in a row for which a condition has been true. That one number is all that it keeps."""

    def __init__(self, count: int = 0) -> None:
        self._count = np.array(count)

    def __call__(self, condition: np.ndarray) -> np.ndarray:
        counts = (np.arange(len(condition)) - _latest(~condition, -1 - self._count).T).T
        self._count = counts[-1]
        return counts


class PickUp:
    """True once a condition has been true for `readings` in a row."""

    def __init__(self, readings: int) -> None:
        self._readings, self._counter = readings, Counter()

    def __call__(self, condition: np.ndarray) -> np.ndarray:
        return self._counter(condition) >= self._readings


class DropOut:
    """True while a condition was true in any of the last `readings`, this one included."""

    def __init__(self, readings: int) -> None:
        self._readings, self._counter = readings, Counter(readings)

    def __call__(self, condition: np.ndarray) -> np.ndarray:
        return self._counter(~condition) < self._readings


class Latch:
    """True from a reading that sets it until one that resets it. A reset wins over a set."""

    def __init__(self) -> None:
        self._is_set = np.array(False)

    def __call__(self, sets: np.ndarray, resets: np.ndarray) -> np.ndarray:
        is_set = _latest(sets, np.where(self._is_set, -1, -3)) > _latest(np.broadcast_to(resets, sets.shape), -2)
        self._is_set = is_set[-1]
        return is_set


class Total:
    """Adds up values for as long as a condition stays true, and is zero while it is not."""

    def __init__(self) -> None:
        self._total = np.zeros(1)

    def __call__(self, values: np.ndarray, condition: np.ndarray) -> np.ndarray:
        sums = np.cumsum(np.concatenate([[0], self._total, np.where(condition, values, 0)]))
        totals = sums[2:] - sums[_latest(~condition, -2) + 2]
        self._total = totals[-1:]
        return totals


class Hold:
    """Repeats the last good row in place of each spoilt one. Before there is a good one, it gives NaN."""

    def __init__(self) -> None:
        self._last: np.ndarray | None = None

    def __call__(self, values: np.ndarray, is_spoilt: np.ndarray) -> np.ndarray:
        before = np.full_like(values[:1], np.nan) if self._last is None else self._last
        held = np.concatenate([before, values])[_latest(~is_spoilt, -1) + 1]
        self._last = held[-1:]
        return held
