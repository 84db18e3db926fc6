"""From the solver's steps to what a relay samples."""

import numpy as np
from scipy import signal

from ..features.frames import SAMPLES_PER_CYCLE
from ..records.errors import InputError
from ..records.record import Record
from .solver import Run

_ANTI_ALIAS_HARMONIC = 20


def sample(run: Run, snr_db: float | None = None, rng: np.random.Generator | None = None) -> Record:
    """Return the first meter's record at 64 samples a cycle, after a 4th-order anti-alias filter.

    White noise is `snr_db` under the rated RMS voltage and current, so that it tells nothing of the event.
    """
    nameplate = run.start.feeder.nameplate
    rate_hz = SAMPLES_PER_CYCLE * nameplate.nominal_hz
    if run.step_rate_hz % rate_hz:
        raise InputError(f"The solver's steps in a cycle must be a multiple of {SAMPLES_PER_CYCLE}.")
    sections = signal.butter(4, _ANTI_ALIAS_HARMONIC * nameplate.nominal_hz, fs=run.step_rate_hz, output="sos")
    filtered = np.asarray(signal.sosfilt(sections, run.readings[:, 0], axis=0))
    samples = filtered[run.lead_in_steps :: round(run.step_rate_hz / rate_hz)]
    if snr_db is not None:
        sigma = np.repeat([nameplate.phase_voltage_v, nameplate.current_a], 3) * 10 ** (-snr_db / 20)
        samples = samples + sigma * (rng or np.random.default_rng()).standard_normal(samples.shape)
    samples = samples.astype(np.float32)
    return Record(samples[:, :3], samples[:, 3:], rate_hz, nameplate.nominal_hz, nameplate.kv, nameplate.mva)
