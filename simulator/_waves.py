"""Three-phase sums of harmonics, whose amplitudes are constant over spans of steps."""

import numpy as np
from numba import njit

# Short enough for a span's arrays to stay in the processor's first cache.
_LONGEST_SPAN = 512


def span_starts(time_s: np.ndarray, edges_s: list[float]) -> np.ndarray:
    """Return the first step of each span. The steps next to an edge are spans of their own."""
    near_edges = time_s.searchsorted(edges_s)[:, None] + np.arange(-1, 3)
    starts = np.union1d(near_edges, np.arange(0, len(time_s), _LONGEST_SPAN))
    return starts[(starts >= 0) & (starts < len(time_s))]


def sum_harmonics(angle_rad: np.ndarray, orders: np.ndarray, starts: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
    """Return the real waves, of shape (n_steps, 3), from `amplitudes` of shape (n_spans, n_orders, 3)."""
    rising = np.abs(orders).argsort()
    amplitudes = np.where(orders[:, None] < 0, amplitudes.conj(), amplitudes)
    amplitudes = np.ascontiguousarray(amplitudes[:, rising])
    bounds, waves = np.append(starts, len(angle_rad)), np.zeros((3, len(angle_rad)))
    scratch = np.empty((2, _LONGEST_SPAN))
    _add_harmonics(np.cos(angle_rad), np.sin(angle_rad), np.abs(orders[rising]), bounds, amplitudes, scratch, waves)
    return np.ascontiguousarray(waves.T)


@njit(cache=True, fastmath={"contract"})
def _add_harmonics(
    cosine: np.ndarray,
    sine: np.ndarray,
    orders: np.ndarray,
    bounds: np.ndarray,
    amplitudes: np.ndarray,
    scratch: np.ndarray,
    waves: np.ndarray,
) -> None:
    real, imaginary = scratch[0], scratch[1]
    for span in range(len(amplitudes)):
        first, count = np.uint64(bounds[span]), np.uint64(bounds[span + 1] - bounds[span])
        for k in range(count):
            real[k], imaginary[k] = 1.0, 0.0
        reached = 0
        for harmonic in range(len(orders)):
            for _ in range(reached, orders[harmonic]):
                for k in range(count):
                    x, y = cosine[first + k], sine[first + k]
                    real[k], imaginary[k] = real[k] * x - imaginary[k] * y, real[k] * y + imaginary[k] * x
            reached = orders[harmonic]
            for phase in range(3):
                amplitude = amplitudes[span, harmonic, phase]
                for k in range(count):
                    waves[phase, first + k] += amplitude.real * real[k] - amplitude.imag * imaginary[k]
