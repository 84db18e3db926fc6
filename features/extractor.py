"""Waveforms in, frames out, block by block."""

import math

import numpy as np

from ..records.errors import InputError
from ..records.record import Nameplate, Record
from .frames import SAMPLES_PER_CYCLE, Frames
from .indices import IndexMeter
from .phasors import PhasorMeter
from .streams import Resampler

_BLOCK_SAMPLES = 1 << 14


class FeatureExtractor:
    """Causal measurement of every index. How the samples are split into blocks does not matter."""

    def __init__(self, nameplate: Nameplate, sample_rate_hz: float) -> None:
        if not (math.isfinite(sample_rate_hz) and sample_rate_hz >= 10 * nameplate.nominal_hz):
            raise InputError(f"{sample_rate_hz:g} samples a second are too few. Give at least 10 a cycle.")
        self._nominal_hz = nameplate.nominal_hz
        self._rate_hz = SAMPLES_PER_CYCLE * nameplate.nominal_hz
        self._base = np.repeat([nameplate.phase_voltage_v, nameplate.current_a], 3)
        self._resample = Resampler(sample_rate_hz, self._rate_hz, channels=6)
        self._phasors = PhasorMeter(nameplate.nominal_hz)
        self._indices = IndexMeter(nameplate.nominal_hz)
        self._frames_made = 0

    def feed(self, voltage_v: np.ndarray, current_a: np.ndarray) -> Frames:
        """Take the next samples, each of shape (n_samples, 3), and return the frames that they complete."""
        voltage_v, current_a = np.asarray(voltage_v), np.asarray(current_a)
        if voltage_v.shape != current_a.shape or voltage_v.shape[1:] != (3,):
            raise InputError(
                f"Voltage has shape {voltage_v.shape} and current {current_a.shape}. "
                "Give both as (n_samples, 3), with phases A, B and C as the columns."
            )
        block = np.hstack([voltage_v, current_a]) / self._base
        if not np.isfinite(block).all():
            raise InputError("The block holds a NaN or an infinity and was not used. Send finite samples.")
        phasors = self._phasors(self._resample(block))
        if phasors is None:
            return Frames.empty(self._nominal_hz, self._frames_made)
        # Single precision is what the dataset stores, so scoring and a live relay see the same numbers.
        values = self._indices(phasors).astype(np.float32)
        frames = Frames(phasors.last_sample / self._rate_hz, values, self._nominal_hz, self._frames_made)
        self._frames_made += len(frames)
        return frames


def extract(record: Record) -> Frames:
    """Return the frames of a whole record, which must have its ratings."""
    extractor = FeatureExtractor(record.nameplate, record.sample_rate_hz)
    blocks = [slice(start, start + _BLOCK_SAMPLES) for start in range(0, len(record.voltage_v), _BLOCK_SAMPLES)]
    parts = [Frames.empty(record.nominal_hz)]
    parts += [extractor.feed(record.voltage_v[block], record.current_a[block]) for block in blocks]
    return Frames(
        np.concatenate([part.time_s for part in parts]),
        np.concatenate([part.values for part in parts]),
        record.nominal_hz,
    )
