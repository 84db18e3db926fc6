"""Step 4 of reading a record: read the chosen channels, and put them on one even time base."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..record import StatusChannel
from ..recording import Block, Recording, rows_in_block
from .choice import Chosen
from .phase_sets import PhaseSet, as_phases, phase_blocks
from .resampling import regularise
from .status import read_status
from .waveforms import phasors, sine_frequency_hz, steady_start

#: Lagrange interpolation over these samples is good to 1e-4 at 12 samples a cycle.
_TAPS = np.arange(-2, 4)


def set_time_base(chosen: Chosen, keeps_missing: bool = False) -> tuple[np.ndarray, float, tuple[StatusChannel, ...]]:
    """Return three evenly sampled columns for each of the chosen sets, their rate in hertz, and the status channels."""
    recording, sets = chosen.recording, chosen.sets
    is_skewed = any(recording.channels[k].skew_s for each in sets for k in each.indices)
    # Channels can be combined into phases only once they share their instants.
    read = [replace(each, to_phases=np.eye(len(each.indices), 3)) for each in sets] if is_skewed else sets
    time_s, samples = _joined(phase_blocks(recording, read), chosen.time_unit_s, 3 * len(sets))
    samples, rate_hz, notes = regularise(time_s, samples, keeps_missing)
    recording.notes.extend(notes)
    if is_skewed:
        _align_and_combine(recording, sets, samples, rate_hz)
    return samples, rate_hz, read_status(recording, time_s, rate_hz)


def _joined(blocks: Iterator[Block], time_unit_s: float, width: int) -> Block:
    # A bytearray grows in place, where joining arrays would need the memory twice.
    times, values = bytearray(), bytearray()
    for time, block in blocks:
        times += (time * time_unit_s).astype(np.float64).tobytes()
        values += block.astype(np.float32).tobytes()
    return np.frombuffer(times), np.frombuffer(values, np.float32).reshape(-1, width)


def _align_and_combine(recording: Recording, sets: list[PhaseSet], samples: np.ndarray, rate_hz: float) -> None:
    start = steady_start(samples[:, :3], rate_hz)
    frequency_hz = sine_frequency_hz(samples[start, :3], rate_hz) or 55.0
    largest_s, step = 0.0, rows_in_block(3)
    for each, part in zip(sets, np.hsplit(samples, len(sets)), strict=True):
        for column, k in enumerate(each.indices):
            if skew_s := recording.channels[k].skew_s:
                _remove_skew(part[:, column], skew_s, rate_hz, frequency_hz)
                largest_s = max(largest_s, abs(skew_s))
        for row in range(0, len(part), step):
            part[row : row + step] = as_phases(each, part[row : row + step, : len(each.indices)])
    recording.notes.append(f"The channels' declared skews, of up to {largest_s * 1e6:.4g} us, were taken out.")


def _remove_skew(column: np.ndarray, skew_s: float, rate_hz: float, frequency_hz: float) -> None:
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
