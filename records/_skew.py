"""Bring channels that were sampled one after another to the same instants."""

import numpy as np

from .waveforms import phasors

#: Lagrange interpolation over these samples is good to 1e-4 at 12 samples a cycle.
_TAPS = np.arange(-2, 4)


def remove_skew(column: np.ndarray, skew_s: float, rate_hz: float, frequency_hz: float) -> None:
    """Delay evenly spaced samples in place. Gaps stay where they are."""
    whole, fraction = divmod(-skew_s * rate_hz, 1)
    weights = [np.prod([(fraction - other) / (tap - other) for other in _TAPS if other != tap]) for tap in _TAPS]
    margin = int(abs(whole)) + len(_TAPS)
    first = margin + int(whole) + _TAPS[0]
    edges = np.flatnonzero(np.diff(np.isfinite(column), prepend=False, append=False))
    for start, stop in edges.reshape(-1, 2):
        run = column[start:stop]
        before = _continuation(run[::-1], margin, rate_hz, frequency_hz)[::-1]
        padded = np.concatenate([before, run, _continuation(run, margin, rate_hz, frequency_hz)], dtype=run.dtype)
        run[:] = np.correlate(padded, np.array(weights, run.dtype))[first : first + len(run)]


def _continuation(run: np.ndarray, count: int, rate_hz: float, frequency_hz: float) -> np.ndarray:
    """Return the samples that would follow if the last cycle's sine went on."""
    cycle = run[-max(round(rate_hz / frequency_hz), 2) :]
    [phasor] = phasors(cycle[:, None], rate_hz, frequency_hz)
    angles = 2 * np.pi * frequency_hz / rate_hz * np.arange(len(cycle) - 1, len(cycle) + count)
    sine = np.sqrt(2) * (phasor * np.exp(1j * angles)).real
    return sine[1:] + cycle[-1] - sine[0]
