"""Measurements on raw samples: their first steady cycles, their frequency, their phasors and their rotation."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

TOO_SHORT_TO_MEASURE_S = 0.008
#: Half of a cycle at 55 Hz, which suits both grids.
_HALF_CYCLE_S = 1 / 110
_LIVE_SHARE = 0.15
_STEADY_CYCLES = 4
_SHORT_START_BLOCKS = (5, 3)
#: How far the end of a steady start may stray from the sine of its beginning.
_DRIFT_SHARE = 0.2
#: Wide enough for a generator that has run away.
_GRID_BAND_HZ = (25.0, 100.0)
_ROTATION = np.exp(2j * np.pi / 3 * np.arange(3))


def steady_start(phases: np.ndarray, rate_hz: float) -> slice:
    """Return the first steady, live cycles of samples of shape (n, 3); failing that, the first live ones."""
    block = max(round(_HALF_CYCLE_S * rate_hz), 1)
    count, length = len(phases) // block, 2 * _STEADY_CYCLES
    if count <= _SHORT_START_BLOCKS[-1]:
        return slice(0, len(phases))
    blocks = phases[: count * block].reshape(count, -1)
    energy = np.einsum("ij,ij->i", blocks, blocks)
    has_missing = np.isnan(energy)
    energy[has_missing] = np.nansum(blocks[has_missing] ** 2, axis=1)
    size = np.sqrt(np.nan_to_num(energy, posinf=0))
    live_size = _LIVE_SHARE * sliding_window_view(size, _SHORT_START_BLOCKS[-1]).min(axis=1).max()
    if count <= length and _are_steady(size[None], live_size)[0] and _stays_on_its_sine(phases, block, rate_hz):
        return slice(0, len(phases))

    # A recorder may keep less than four cycles before its trigger, and what follows may be steady too.
    onset = int(np.argmax(size > live_size))
    origin = onset + (onset > 0)  # The block in which a line comes alive is partly dead.
    for span in (length, *_SHORT_START_BLOCKS):
        start = slice(origin * block, (origin + span) * block)
        if origin + span > count or not _are_steady(size[None, origin : origin + span], live_size)[0]:
            continue
        is_long_enough = span > _SHORT_START_BLOCKS[-1] or _is_at_grid_frequency(phases[start], rate_hz)
        if is_long_enough and _stays_on_its_sine(phases[start], block, rate_hz):
            return start
    if count <= length:
        return slice(0, len(phases))

    stretches = sliding_window_view(size, length)
    steady = _are_steady(stretches, live_size)
    first = int(np.argmax(steady if steady.any() else stretches.min(axis=1) > live_size))
    later = slice(first * block, (first + length) * block)
    # A rough start on the grid says more than a calm island far from its frequency.
    early = slice(origin * block, (origin + _SHORT_START_BLOCKS[-1]) * block)
    has_left_grid = _is_at_grid_frequency(phases[early], rate_hz) and not _is_at_grid_frequency(phases[later], rate_hz)
    return early if has_left_grid else later


def _is_at_grid_frequency(phases: np.ndarray, rate_hz: float) -> bool:
    frequency_hz = sine_frequency_hz(phases, rate_hz)
    return frequency_hz is not None and min(abs(frequency_hz - 50), abs(frequency_hz - 60)) < 3


def _stays_on_its_sine(phases: np.ndarray, block: int, rate_hz: float) -> bool:
    """Tell whether the beginning's sine still fits the last block. It is true if the beginning is no sine."""
    span = _SHORT_START_BLOCKS[-1] * block
    frequency_hz = sine_frequency_hz(phases[:span], rate_hz)
    if frequency_hz is None:
        return True
    turns = np.exp(2j * np.pi * frequency_hz / rate_hz * np.arange(len(phases)))
    sine = np.sqrt(2) * np.real(turns[:, None] * phasors(phases[:span], rate_hz, frequency_hz))
    misfit = np.nan_to_num(phases - sine) ** 2
    return bool(misfit[-block:].mean() < 2 * misfit[:span].mean() + _DRIFT_SHARE**2 * np.mean(sine**2))


def _are_steady(stretches: np.ndarray, live_size: float) -> np.ndarray:
    lowest, highest = stretches.min(axis=1), stretches.max(axis=1)
    return (lowest > live_size) & (highest < 1.03 * lowest)


def sine_frequency_hz(samples: np.ndarray, rate_hz: float, smallest: float = 0.0) -> float | None:
    """Return the frequency of samples of shape (n, k), if they are mostly one sine in the grids' band.

    A sine obeys x[n - L] + x[n + L] = 2 cos(wL) x[n], whatever its sequence.
    """
    lag = min(round(rate_hz * _HALF_CYCLE_S / 2), len(samples) // 4)
    if lag < 1:
        return None
    changes = np.nan_to_num(samples[lag:].astype(float) - samples[:-lag])  # without any offset
    middle, ends = changes[lag:-lag], changes[: -2 * lag] + changes[2 * lag :]
    energy = np.sum(middle**2)
    if energy <= smallest**2 * middle.size:
        return None
    cosine = np.sum(middle * ends) / (2 * energy)
    frequency_hz = float(np.arccos(np.clip(cosine, -1, 1)) * rate_hz / (2 * np.pi * lag))
    # Far from 50 and 60 Hz, only a clean sine is believed.
    is_sine = np.sum((ends - 2 * cosine * middle) ** 2) < energy * (1 if 45 < frequency_hz < 65 else 0.02)
    return frequency_hz if is_sine and _GRID_BAND_HZ[0] < frequency_hz < _GRID_BAND_HZ[1] else None


def phasors(samples: np.ndarray, rate_hz: float, frequency_hz: float) -> np.ndarray:
    """Return each column's RMS phasor, by least squares. That of an empty column is zero."""
    samples = np.where(np.isnan(samples).all(axis=0), 0, samples)
    angle = 2 * np.pi * frequency_hz / rate_hz * np.arange(len(samples))
    basis, usable = np.column_stack([np.cos(angle), np.sin(angle)]), np.isfinite(samples).all(axis=1)
    cosine, sine = np.linalg.lstsq(basis[usable], samples[usable].astype(float))[0]
    return (cosine - 1j * sine) / np.sqrt(2)


def rotates_backwards(phases: np.ndarray) -> bool:
    return bool(abs(phases @ _ROTATION.conj()) > 3 * abs(phases @ _ROTATION))


def reversed_phase(phases: np.ndarray) -> int | None:
    """Return the one phase whose change of sign would balance the three, in either rotation."""
    for phase in range(3):
        mended = phases * np.where(np.arange(3) == phase, -1, 1)
        zero, forward, backward = (abs(mended @ turn) for turn in (np.ones(3), _ROTATION, _ROTATION.conj()))
        if max(zero, min(forward, backward)) < 0.15 * max(forward, backward):
            return phase
    return None
