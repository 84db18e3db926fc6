"""Set the stages, with thresholds that rest on the whole tail of the validation events' scores."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...records.errors import InputError
from ...relay.network import Network
from ...relay.scored import Stage, trailing_mean
from ..dataset import Events
from ..thresholds import _allowed_of

#: The last stage is the one that a deep fault does not restrain.
_WINDOWS_S = (0.05, 0.2, 1.0, 0.3)
#: Of the false trips that the target allows. They leave a margin: a fit to a few thousand events can miss twofold.
_SHARES = (0.1, 0.15, 0.13, 0.05)
#: A fit to fewer scatters more from one draw of events to the next.
_TAIL_EVENTS = 100
_RESOLUTION = 1e-4


def tail_threshold(peaks: np.ndarray, rate: float) -> float:
    """Return the level that a share `rate` of such peaks will exceed, from an exponential fit to the highest."""
    highest = np.sort(peaks[np.isfinite(peaks)])[::-1]
    count = min(_TAIL_EVENTS, len(highest) // 2)
    if count == 0:
        return float(highest[0])
    mean_excess = float(np.mean(highest[:count] - highest[count]))
    return float(highest[count]) + mean_excess * math.log(count / len(peaks) / rate)


def with_stages(network: Network, parts: Sequence[Events], security_target: float) -> Network:
    """Set each stage by its own tail, then raise them all if the events themselves need it."""
    peaks = np.vstack([_peaks(network, parts[part]) for part in range(len(parts))])
    # A target of 100% has no quantile.
    rate = 1 - security_target or 1 / (10 * len(peaks))
    thresholds = np.array(
        [
            tail_threshold(column, share * rate) if np.isfinite(column).any() else np.inf
            for column, share in zip(peaks.T, _SHARES, strict=True)
        ]
    )
    if np.isinf(thresholds[-1]):
        raise InputError(
            "No validation event without an island lasts 0.4 s, so its stages cannot be set. Add longer ones."
        )
    excesses = np.sort((peaks - thresholds).max(axis=1))[::-1]
    quiet = excesses[min(_allowed_of(len(peaks), security_target), len(excesses) - 1)]
    thresholds += max(quiet + _RESOLUTION, 0)
    stages = tuple(
        Stage(window_s, round(threshold, 4))
        for window_s, threshold in zip(_WINDOWS_S, thresholds.tolist(), strict=True)
        if math.isfinite(threshold)
    )
    return replace(network, stages=stages)


def _peaks(network: Network, events: Events) -> np.ndarray:
    """Return the highest threshold at which each stage would trip, for each event without an island."""
    events = events.where(np.isnan(events.island_s))
    peaks = np.full((len(events), len(_WINDOWS_S)), -np.inf)
    for row, frames in zip(peaks, events.frames, strict=True):
        for stretch in frames.stretches():
            scores = network.scores(stretch)
            means = np.array([trailing_mean(scores, window_s, stretch.step_s) for window_s in _WINDOWS_S])
            means[:-1] -= network.restraint(stretch)
            np.maximum(row, means.max(axis=1), out=row)
    return peaks
