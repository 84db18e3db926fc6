"""Frequency and phasors from one-cycle windows, every half cycle (Gomes 2016, section 5.2)."""

from dataclasses import dataclass, field
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

from .frames import FRAMES_PER_CYCLE, SAMPLES_PER_CYCLE
from .streams import Delay, Smoother

INPUT_CUTOFF_HZ = 120.0
OUTPUT_CUTOFF_HZ = 10.0
#: Under this positive-sequence voltage the angle is noise, and the frequency is held.
LIVE_VOLTAGE_PU = 0.05
#: Multiplies phases A, B, C into the zero, positive and negative sequences.
TO_SEQUENCES = np.exp(2j * np.pi / 3 * np.outer(np.arange(3), np.arange(3))) / 3

_HOP = SAMPLES_PER_CYCLE // FRAMES_PER_CYCLE
# The input filter's start-up transient is down to 2e-6 after a cycle and a half.
_SETTLING_SAMPLES = 3 * _HOP
_FIT_RANGE = 0.2
# An eighth of a cycle tells rotations apart up to four times the nominal.
_ROTATION_LAG = SAMPLES_PER_CYCLE // 8
_CENTRED = np.arange(SAMPLES_PER_CYCLE) - (SAMPLES_PER_CYCLE - 1) / 2
_NOMINAL_KERNEL = np.sqrt(2) / SAMPLES_PER_CYCLE * np.exp(-2j * np.pi * _CENTRED / SAMPLES_PER_CYCLE)


@dataclass(frozen=True)
class Phasors:
    """One row a frame. Columns are va, vb, vc, ia, ib, ic, in RMS per unit.

    Attributes
    ----------
    line_distortion : ndarray of shape (n_frames, 2)
        The voltages' and the currents' distortion, without its zero sequence.
    line_voltage_pu, rotation_pu : ndarray of shape (n_frames,)
        The RMS voltage without its zero sequence, and how fast it turns over the nominal speed. Neither needs a fit,
        so they hold at any frequency.
    """

    last_sample: np.ndarray
    frequency_hz: np.ndarray
    vector_shift_rad: np.ndarray
    fundamental: np.ndarray
    distortion: np.ndarray
    line_distortion: np.ndarray = field(default_factory=lambda: np.zeros((1, 2)))
    line_voltage_pu: np.ndarray = field(default_factory=lambda: np.ones(1))
    rotation_pu: np.ndarray = field(default_factory=lambda: np.ones(1))


@cache
def _input_filter(nominal_hz: float) -> tuple[np.ndarray, np.ndarray]:
    section = np.asarray(signal.butter(2, INPUT_CUTOFF_HZ, fs=SAMPLES_PER_CYCLE * nominal_hz, output="sos"))[0]
    return section[:3], section[3:]


class PhasorMeter:
    """Takes blocks of shape (n_samples, 6) at 64 samples a nominal cycle, in RMS per unit."""

    def __init__(self, nominal_hz: float) -> None:
        self._nominal_hz = nominal_hz
        self._filter_state = np.zeros((6, 2))
        self._pending = np.empty((12, 0))
        self._pending_from = 0
        self._windows_seen = 0
        self._advance_rad = 0.0
        self._earlier_positive = Delay(1)
        self._earlier_advance = Delay(1)
        self._smooth_advance = Smoother(OUTPUT_CUTOFF_HZ, FRAMES_PER_CYCLE * nominal_hz)

    def __call__(self, block: np.ndarray) -> Phasors | None:
        """Return the frames that `block` completes, if any."""
        windows, last_sample = self._windows(block)
        if not len(windows):
            return None
        numbers = self._windows_seen + np.arange(len(windows))
        self._windows_seen += len(windows)
        # Half a nominal cycle turns a phasor by 180 degrees; this sign takes that out.
        reference = np.where(numbers % 2, -1.0, 1.0)
        advance_rad = self._angle_advance_rad(windows[:, :3], reference)
        shift_rad = advance_rad + self._earlier_advance(advance_rad)
        ready = numbers >= FRAMES_PER_CYCLE
        if not ready.any():
            return None
        # The smoother starts from a whole cycle's advance, which has half the noise.
        advance_rad = np.where(numbers == FRAMES_PER_CYCLE, shift_rad / 2, advance_rad)
        first = int(np.argmax(ready))
        relative_frequency = 1 + self._smooth_advance(advance_rad[first:]) / np.pi
        fundamental, distortion, line_distortion = self._fit(windows[first:], relative_frequency)
        return Phasors(
            last_sample[first:],
            self._nominal_hz * relative_frequency,
            shift_rad[first:],
            fundamental * reference[first:, None],
            distortion,
            line_distortion,
            _line_voltage_pu(windows[first:, 6:9]),
            _rotation_pu(windows[first:, :3]),
        )

    def _windows(self, block: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return windows of shape (n_frames, 12, 64), filtered channels first, and their last samples."""
        if len(block):
            kept = self._pending.shape[1]
            pending = np.empty((12, kept + len(block)))
            pending[:, :kept], pending[6:, kept:] = self._pending, block.T
            pending[:6, kept:], self._filter_state = signal.lfilter(
                *_input_filter(self._nominal_hz), block.T, zi=self._filter_state
            )
            self._pending = pending
        start = _SETTLING_SAMPLES + self._windows_seen * _HOP
        usable = self._pending[:, start - self._pending_from :]
        if usable.shape[1] < SAMPLES_PER_CYCLE:
            return np.empty((0, 12, SAMPLES_PER_CYCLE)), np.empty(0, int)
        windows = sliding_window_view(usable, SAMPLES_PER_CYCLE, axis=1)[:, ::_HOP].transpose(1, 0, 2)
        self._pending, self._pending_from = usable[:, len(windows) * _HOP :], start + len(windows) * _HOP
        return windows, start + SAMPLES_PER_CYCLE - 1 + _HOP * np.arange(len(windows))

    def _angle_advance_rad(self, voltage_windows: np.ndarray, reference: np.ndarray) -> np.ndarray:
        """Return how far the positive-sequence voltage gained on the nominal rotation in each half cycle."""
        phases = voltage_windows @ _NOMINAL_KERNEL.real + 1j * (voltage_windows @ _NOMINAL_KERNEL.imag)
        positive = (phases * TO_SEQUENCES[1]).sum(axis=1) * reference
        earlier = self._earlier_positive(positive)
        live = np.minimum(np.abs(positive), np.abs(earlier)) >= LIVE_VOLTAGE_PU
        candidates = np.concatenate([[self._advance_rad], np.angle(positive * earlier.conj())])
        advance_rad = candidates[np.maximum.accumulate(np.where(live, np.arange(1, len(live) + 1), 0))]
        self._advance_rad = advance_rad[-1]
        return advance_rad

    def _fit(self, windows: np.ndarray, relative_frequency: np.ndarray) -> tuple[np.ndarray, ...]:
        """Fit an offset and a sine of the measured frequency to each window, by least squares.

        A DFT at the nominal frequency would read a 2 Hz deviation as 1.7% unbalance and 6% distortion.
        """
        step_rad = 2 * np.pi / SAMPLES_PER_CYCLE * np.clip(relative_frequency, 1 - _FIT_RANGE, 1 + _FIT_RANGE)
        angle_rad = step_rad[:, None] * _CENTRED[_HOP:]
        cosine, sine = np.cos(angle_rad), np.sin(angle_rad)
        cosine -= cosine.mean(axis=1, keepdims=True)
        basis = np.ones((len(windows), 3, SAMPLES_PER_CYCLE))
        basis[:, 0, _HOP:], basis[:, 0, :_HOP] = cosine, cosine[:, ::-1]
        basis[:, 1, _HOP:], basis[:, 1, :_HOP] = sine, -sine[:, ::-1]
        # Centred on the window, the three are orthogonal.
        projections = windows @ basis.transpose(0, 2, 1)
        weights = projections / np.vecdot(basis, basis)[:, None]
        unexplained = np.vecdot(windows[:, 6:], windows[:, 6:]) - np.vecdot(weights[:, 6:], projections[:, 6:])
        distortion = np.sqrt(np.maximum(unexplained, 0) / SAMPLES_PER_CYCLE)
        line_distortion = _less_zero_sequence(unexplained, windows[:, 6:], weights[:, 6:], projections[:, 6:])
        numerator, denominator = _input_filter(self._nominal_hz)
        z = np.exp(1j * step_rad)
        filter_gain = np.abs(np.polyval(numerator, z) / np.polyval(denominator, z))
        fundamental = (weights[:, :6, 0] - 1j * weights[:, :6, 1]) / (np.sqrt(2) * filter_gain[:, None])
        return fundamental, distortion, line_distortion


def _less_zero_sequence(
    unexplained: np.ndarray, windows: np.ndarray, weights: np.ndarray, projections: np.ndarray
) -> np.ndarray:
    """Return the voltages' and the currents' distortion. The fit is linear, so that of the phases' sum is known."""
    window, weight, projection = (x[:, ::3] + x[:, 1::3] + x[:, 2::3] for x in (windows, weights, projections))
    common = (np.vecdot(window, window) - np.vecdot(weight, projection)) / 9
    return np.sqrt(np.maximum(unexplained.reshape(-1, 2, 3).mean(axis=2) - common, 0) / SAMPLES_PER_CYCLE)


def _line_voltage_pu(windows: np.ndarray) -> np.ndarray:
    alpha, beta = _clarke(windows)
    return np.sqrt((np.vecdot(alpha, alpha) + np.vecdot(beta, beta)) / (2 * SAMPLES_PER_CYCLE))


def _rotation_pu(windows: np.ndarray) -> np.ndarray:
    """Return the mean turn of the space vector. A negative sequence turns backwards, and so lowers it."""
    alpha, beta = _clarke(windows)
    later, earlier = np.s_[:, _ROTATION_LAG:], np.s_[:, :-_ROTATION_LAG]
    along = np.vecdot(alpha[later], alpha[earlier]) + np.vecdot(beta[later], beta[earlier])
    across = np.vecdot(beta[later], alpha[earlier]) - np.vecdot(alpha[later], beta[earlier])
    return np.arctan2(across, along) * SAMPLES_PER_CYCLE / (2 * np.pi * _ROTATION_LAG)


def _clarke(windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    a, b, c = windows[:, 0], windows[:, 1], windows[:, 2]
    return (2 * a - b - c) / 3, (b - c) / np.sqrt(3)
