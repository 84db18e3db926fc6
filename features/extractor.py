"""Waveforms in, frames out, block by block."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ..records.errors import InputError
from ..records.record import Nameplate, Record
from .filters import Resampler
from .frames import SAMPLES_PER_CYCLE, Frames, SampledFrames
from .health import Health, InputMonitor
from .indices import IndexMeter
from .phasors import PhasorMeter

_BLOCK_SAMPLES = 1 << 14


class _Stretch:
    """The filters' state from one restart to the next."""

    def __init__(self, nominal_hz: float, sample_rate_hz: float, start_s: float) -> None:
        self._nominal_hz, self._start_s, self._rate_hz = nominal_hz, start_s, SAMPLES_PER_CYCLE * nominal_hz
        self._resample = Resampler(sample_rate_hz, self._rate_hz, channels=6)
        self._phasors, self._indices = PhasorMeter(nominal_hz), IndexMeter(nominal_hz)
        self._frames_made = 0

    def feed(self, block: np.ndarray) -> Frames:
        phasors = self._phasors(self._resample(block))
        if phasors is None:
            return Frames.empty(self._nominal_hz)
        # Single precision is what the dataset stores, so scoring and a live relay see the same numbers.
        values = self._indices(phasors).astype(np.float32)
        self._frames_made += len(values)
        time_s = self._start_s + phasors.last_sample / self._rate_hz
        return Frames(time_s, values, self._nominal_hz, self._frames_made - len(values))


class FeatureExtractor:
    """Causal measurement of every index. How the samples are split into blocks does not matter.

    An invalid or dead input gives no frames, and measurement starts afresh after it.

    Parameters
    ----------
    nameplate : Nameplate
        The ratings that are 1 pu.
    sample_rate_hz : float
        The samples in a second: 12 a cycle or more.
    full_scale_v, full_scale_a : float
        A sample of this many volts or amperes, or more, sets `Health.CLIPPED`.
    """

    def __init__(
        self,
        nameplate: Nameplate,
        sample_rate_hz: float,
        full_scale_v: float = math.inf,
        full_scale_a: float = math.inf,
    ) -> None:
        if not (math.isfinite(sample_rate_hz) and sample_rate_hz >= 9 * nameplate.nominal_hz):
            raise InputError(f"{sample_rate_hz:g} samples a second are too few. Give 12 a cycle or more.")
        self._nominal_hz, self._sample_rate_hz = nameplate.nominal_hz, sample_rate_hz
        self._base = nameplate.channel_ratings
        full_scale_pu = np.repeat([full_scale_v, full_scale_a], 3) * (1 / self._base)
        self._monitor = InputMonitor(sample_rate_hz / nameplate.nominal_hz, full_scale_pu)
        self._stretch: _Stretch | None = None
        self._samples_seen = 0

    @property
    def health(self) -> Health:
        """What is wrong with the input at the last sample."""
        return self._monitor.health

    def restart(self) -> None:
        """Start afresh at the next sample, as after a gap."""
        self._stretch = None

    def feed(self, voltage_v: np.ndarray, current_a: np.ndarray) -> Frames:
        """Take the next samples, each of shape (n_samples, 3), and return the frames that they complete."""
        channels, parts = as_channels(voltage_v, current_a), []
        channels *= 1 / self._base[:, None]
        block = channels.T
        usable = self._monitor(block)
        for start, stop in pairwise([0, *(np.flatnonzero(np.diff(usable)) + 1), len(block)] if len(block) else []):
            if usable[start]:
                start_s = (self._samples_seen + start) / self._sample_rate_hz
                self._stretch = self._stretch or _Stretch(self._nominal_hz, self._sample_rate_hz, start_s)
                parts.append(self._stretch.feed(block[start:stop]))
            else:
                self._stretch = None
        self._samples_seen += len(block)
        return Frames.empty(self._nominal_hz).followed_by(*parts)


def as_channels(voltage_v: np.ndarray, current_a: np.ndarray) -> np.ndarray:
    """Return a copy of shape (6, n_samples). Each channel lies in one piece, which is how filters walk through it."""
    voltage_v, current_a = np.asarray(voltage_v), np.asarray(current_a)
    if voltage_v.shape != current_a.shape or voltage_v.shape[1:] != (3,):
        raise InputError(
            f"Voltage has shape {voltage_v.shape} and current {current_a.shape}. "
            "Give both as (n_samples, 3), with phases A, B and C as the columns."
        )
    channels = np.empty((6, len(voltage_v)))
    channels[:3], channels[3:] = voltage_v.T, current_a.T
    return channels


def blocks_of(record: Record) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield a record's voltages and currents in blocks that are small enough to work on."""
    for start in range(0, len(record.voltage_v), _BLOCK_SAMPLES):
        yield record.voltage_v[start : start + _BLOCK_SAMPLES], record.current_a[start : start + _BLOCK_SAMPLES]


def extract(record: Record) -> Frames:
    """Measure every index of a whole record.

    Parameters
    ----------
    record : Record
        It must have its `kv` and `mva`, which `assume_ratings` can fill in.

    Returns
    -------
    Frames
        One row for each half cycle, from 3.5 cycles after the first live sample. They keep the record with them, since
        a complete relay reads its samples.

    References
    ----------
    Gomes, E. A. P. (2016). Islanding Detection of Distributed Synchronous Generators by Complex Data-Mining
    Correlations. Master's dissertation, University of São Paulo. Section 5.2, and tables 2.1 and 5.3.

    Examples
    --------
    >>> import numpy as np
    >>> from islanding.features import extract
    >>> from islanding.records import Record
    >>> wave = np.cos(2 * np.pi * (60.5 * np.arange(1920)[:, None] / 3840 - np.arange(3) / 3))
    >>> frames = extract(Record(8165 * wave, 40 * wave, sample_rate_hz=3840, nominal_hz=60, kv=10, mva=1))
    >>> frames.columns(["frequency_hz", "voltage_pu", "active_power_pu"])[-1].round(2).tolist()
    [60.5, 1.0, 0.49]
    """
    extractor = FeatureExtractor(record.nameplate, record.sample_rate_hz)
    parts = [extractor.feed(*block) for block in blocks_of(record)]
    return SampledFrames.of(Frames.empty(record.nominal_hz).followed_by(*parts), record)
