"""From the solver's steps to what a relay samples."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..features.filters import butterworth
from ..features.frames import SAMPLES_PER_CYCLE
from ..records.errors import InputError
from ..records.record import Nameplate, Record
from .feeder.metering import FULL_SCALE
from .numerics.compiling import cached_njit_loop, inlined
from .numerics.vectors import LANES, phases, store
from .solver.simulation import Run


@dataclass(frozen=True)
class Instrument:
    """Instrument transformers, anti-alias filter and converter. The default has only the filter.

    Parameters
    ----------
    ratio_error, lag_deg, offset_pu : tuple of six floats
        For va, vb, vc, ia, ib and ic: the relative error of gain, the lag, and the offset over the rated RMS value.
    cutoff_harmonic : float
        The 4th-order Butterworth filter's corner, over the nominal frequency.
    snr_db : float or None
        White noise this far under the rated RMS voltage and current, so that it tells nothing of the event.
    bits : int or None
        The converter's resolution, over 2.5 rated peaks of voltage and 20 of current. None neither rounds nor clips.
    seed : int
        Fixes the noise and the spikes.
    samples_per_cycle, start_s : float
        The sample rate over the nominal frequency, and the time of the run at which the record begins.
    spikes_per_s, spike_pu : float
        How often one sample of one channel is wrong, and by how much as a standard deviation.
    """

    ratio_error: tuple[float, ...] = (0.0,) * 6
    lag_deg: tuple[float, ...] = (0.0,) * 6
    cutoff_harmonic: float = 20.0
    snr_db: float | None = None
    bits: int | None = None
    seed: int = 0
    samples_per_cycle: float = SAMPLES_PER_CYCLE
    start_s: float = 0.0
    offset_pu: tuple[float, ...] = (0.0,) * 6
    spikes_per_s: float = 0.0
    spike_pu: float = 0.0

    def measure(self, readings: np.ndarray, step_rate_hz: float, first_step: int, nameplate: Nameplate) -> Record:
        """Return the record of `readings`, of shape (n_steps, 6), in which `first_step` is time zero."""
        nominal_hz = nameplate.nominal_hz
        rate_hz = self.samples_per_cycle * nominal_hz
        if step_rate_hz % (SAMPLES_PER_CYCLE * nominal_hz):
            raise InputError(f"The solver's steps in a cycle must be a multiple of {SAMPLES_PER_CYCLE}.")
        if not 0 < self.cutoff_harmonic * nominal_hz < step_rate_hz / 2:
            nyquist_harmonic = step_rate_hz / nominal_hz / 2
            raise InputError(f"The anti-alias filter's corner must be under harmonic {nyquist_harmonic:g}.")
        if np.ndim(readings) != 2 or np.shape(readings)[1] != 6 or {len(self.lag_deg), len(self.ratio_error)} != {6}:
            raise InputError("The readings and the instrument's errors must each have six channels.")
        sections = np.array(butterworth(4, self.cutoff_harmonic * nominal_hz, step_rate_hz))
        positions = np.arange(first_step + self.start_s * step_rate_hz, len(readings) - 0.999, step_rate_hz / rate_hz)
        lag_steps = np.array(self.lag_deg, float) / 360 * step_rate_hz / nominal_hz
        filtered, sensed = np.empty((len(readings) + 1, 2, LANES)), np.empty((len(positions), 6))
        _filter_and_sample(np.ascontiguousarray(readings, float), sections, positions, lag_steps, filtered, sensed)

        rated = nameplate.channel_ratings
        limit = 0.0 if self.bits is None else 2.0 ** (self.bits - 1)
        count = np.sqrt(2) * rated * FULL_SCALE / (limit or 1)
        samples, errors_pu = np.empty(sensed.shape, np.float32), self._errors_pu(len(sensed), rate_hz)
        gains, offsets = 1 + np.array(self.ratio_error, float), rated * self.offset_pu
        _convert(sensed, np.array([gains, offsets, rated, count]), errors_pu, limit, samples)
        return Record(samples[:, :3], samples[:, 3:], rate_hz, nominal_hz, nameplate.kv, nameplate.mva)

    def _errors_pu(self, count: int, rate_hz: float) -> np.ndarray:
        """Return noise and spikes, of shape (count, 6)."""
        rng = np.random.default_rng(self.seed)
        if self.snr_db is None:
            errors_pu = np.zeros((count, 6))
        else:
            errors_pu = rng.standard_normal((count, 6))
            errors_pu *= 10 ** (-self.snr_db / 20)
        if self.spikes_per_s:
            # Drawn one after another, they fall on the same samples however long the record is.
            rng, place = np.random.default_rng([self.seed, 1]), 0.0
            while (place := place + rng.exponential(6 * rate_hz / self.spikes_per_s)) < errors_pu.size:
                errors_pu.flat[int(place)] += self.spike_pu * rng.standard_normal()
        return errors_pu


def sample(run: Run, instrument: Instrument | None = None) -> Record:
    """Return what a relay records of a run.

    Parameters
    ----------
    run : Run
        What `simulate` returns. Its first meter is read.
    instrument : Instrument, optional
        By default, one without errors or noise that takes 64 samples a cycle.

    Returns
    -------
    Record
        Volts to ground and amperes, each of shape (n_samples, 3), with the protected generator's nameplate.
    """
    nameplate = run.start.feeder.nameplate
    return (instrument or Instrument()).measure(run.readings[:, 0], run.step_rate_hz, run.lead_in_steps, nameplate)


@inlined
def _section(c: np.ndarray, k: int, x: Any, first: Any, second: Any) -> tuple[Any, Any, Any]:
    """Return the output and the two states of section `k`, in direct form II, transposed."""
    y = c[k, 0] * x + first
    return y, c[k, 1] * x + second - c[k, 3] * y, c[k, 2] * x - c[k, 4] * y


@cached_njit_loop
def _filter_and_sample(
    readings: np.ndarray,
    sections: np.ndarray,
    positions: np.ndarray,
    lags: np.ndarray,
    filtered: np.ndarray,
    samples: np.ndarray,
) -> None:
    """Fill `samples` with the six channels through two sections, `lags` before each of `positions`.

    Both count in steps. Row `step + 1` of `filtered` gets the voltages and the currents.
    """
    v1 = v2 = v3 = v4 = i1 = i2 = i3 = i4 = phases(0.0, 0.0, 0.0)
    store(filtered, 0, v1)
    store(filtered, LANES, i1)
    for step in range(np.uint64(len(readings))):
        voltage, v1, v2 = _section(sections, 0, phases(readings[step, 0], readings[step, 1], readings[step, 2]), v1, v2)
        current, i1, i2 = _section(sections, 0, phases(readings[step, 3], readings[step, 4], readings[step, 5]), i1, i2)
        voltage, v3, v4 = _section(sections, 1, voltage, v3, v4)
        current, i3, i4 = _section(sections, 1, current, i3, i4)
        store(filtered, 2 * LANES * (np.int64(step) + 1), voltage)
        store(filtered, 2 * LANES * (np.int64(step) + 1) + LANES, current)
    for k in range(np.uint64(len(positions))):
        later = max(min(math.ceil(positions[k] - 1e-6), len(readings) - 1), 0)
        for side in range(2):
            for lane in range(3):
                now, earlier = filtered[np.uint64(later + 1), side, lane], filtered[np.uint64(later), side, lane]
                samples[k, 3 * side + lane] = now + (lags[3 * side + lane] + (later - positions[k])) * (earlier - now)


@cached_njit_loop
def _convert(
    sensed: np.ndarray, channels: np.ndarray, errors_pu: np.ndarray, limit: float, samples: np.ndarray
) -> None:
    """`channels` has rows of gains, offsets, rated values and sizes of a count. With no `limit`, none is rounded."""
    for channel in range(6):
        gain, offset = channels[0, channel], channels[1, channel]
        rated, count = channels[2, channel], channels[3, channel]
        per_count = 1 / count
        for k in range(np.uint64(len(sensed))):
            value = sensed[k, channel] * gain + offset + rated * errors_pu[k, channel]
            if limit:
                value = min(max(np.rint(value * per_count), -limit), limit - 1) * count
            samples[k, channel] = value
