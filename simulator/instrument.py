"""From the solver's steps to what a relay samples."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import signal

from ..features.frames import SAMPLES_PER_CYCLE
from ..records.errors import InputError
from ..records.record import Nameplate, Record
from .settings import InstrumentRanges
from .solver import Run

#: The converter's range, in rated peaks of va, vb, vc, ia, ib and ic.
FULL_SCALE = np.repeat([2.5, 20.0], 3)


@lru_cache(maxsize=128)
def _anti_alias_filter(cutoff_hz: float, rate_hz: float) -> np.ndarray:
    return np.asarray(signal.butter(4, cutoff_hz, fs=rate_hz, output="sos"))


@dataclass(frozen=True)
class Instrument:
    """Transformers, anti-alias filter and converter. The default has only the filter.

    Attributes
    ----------
    ratio_error, lag_deg : tuple of six
        For va, vb, vc, ia, ib and ic.
    cutoff_harmonic : float
        The 4th-order Butterworth filter's corner, over the nominal frequency.
    snr_db : float or None
        White noise this far under the rated RMS voltage and current, so that it tells nothing of the event.
    start_s : float
        When the record begins.
    offset_pu : tuple of six
        Over each channel's rated RMS value.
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
        sections = _anti_alias_filter(self.cutoff_harmonic * nominal_hz, step_rate_hz)
        filtered = np.asarray(signal.sosfilt(sections, readings.T))
        positions = np.arange(first_step + self.start_s * step_rate_hz, len(readings) - 0.999, step_rate_hz / rate_hz)
        steps = np.minimum(np.ceil(positions - 1e-6).astype(int), len(readings) - 1)
        samples, earlier = filtered[:, steps].T, filtered[:, steps - 1].T
        lag_steps = np.array(self.lag_deg) / 360 * step_rate_hz / nominal_hz + (steps - positions)[:, None]
        samples = (samples + lag_steps * (earlier - samples)) * (1 + np.array(self.ratio_error))
        rated = np.repeat([nameplate.phase_voltage_v, nameplate.current_a], 3)
        samples += rated * self._errors_pu(len(samples), rate_hz)
        if self.bits is not None:
            limit = 2 ** (self.bits - 1)
            count = np.sqrt(2) * rated * FULL_SCALE / limit
            samples = np.clip(np.round(samples / count), -limit, limit - 1) * count
        samples = samples.astype(np.float32, order="C")
        return Record(samples[:, :3], samples[:, 3:], rate_hz, nominal_hz, nameplate.kv, nameplate.mva)

    def _errors_pu(self, count: int, rate_hz: float) -> np.ndarray:
        """Return noise, offsets and spikes, of shape (count, 6)."""
        rng = np.random.default_rng(self.seed)
        errors_pu = np.zeros((count, 6)) + self.offset_pu
        if self.snr_db is not None:
            errors_pu += 10 ** (-self.snr_db / 20) * rng.standard_normal((count, 6))
        spikes = rng.integers(errors_pu.size or 1, size=rng.poisson(self.spikes_per_s * count / rate_hz))
        errors_pu.flat[spikes] += self.spike_pu * rng.standard_normal(len(spikes))
        return errors_pu


def draw_instrument(ranges: InstrumentRanges, rng: np.random.Generator) -> Instrument:
    """Each set of transformers uses a random share of its accuracy class."""
    ratio, lag = rng.random() * rng.uniform(-1, 1, (2, 6))
    return Instrument(
        tuple(ratio * np.repeat([ranges.voltage_ratio_error, ranges.current_ratio_error], 3)),
        tuple(lag * np.repeat([ranges.voltage_phase_error_deg, ranges.current_phase_error_deg], 3)),
        rng.uniform(*ranges.anti_alias_harmonic),
        rng.uniform(*ranges.snr_db),
        int(rng.choice(ranges.bits)),
        int(rng.integers(1 << 62)),
    )


def sample(run: Run, instrument: Instrument | None = None) -> Record:
    """Return the record of the run's first meter."""
    nameplate = run.start.feeder.nameplate
    return (instrument or Instrument()).measure(run.readings[:, 0], run.step_rate_hz, run.lead_in_steps, nameplate)
