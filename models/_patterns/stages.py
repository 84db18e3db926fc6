"""Set a threshold for each window over which the score is averaged."""

from collections.abc import Sequence

import numpy as np

from ...records.errors import InputError
from ...relay.scored import Scored, Stage, trailing_mean
from ..dataset import Events
from ..thresholds import _allowed_of

#: Of the false trips that the target allows. A count of a dozen is uncertain by about the rest.
_USED_SHARE = 0.7
_RESOLUTION = 1e-3


def set_stages(
    detector: Scored, windows_s: Sequence[float], parts: Sequence[Events], security_target: float
) -> tuple[Stage, ...]:
    peaks = np.vstack([_peaks(detector, windows_s, part.where(np.isnan(part.island_s))) for part in parts])
    is_usable = np.isfinite(peaks).any(axis=0)
    if not is_usable.any():
        raise InputError(
            f"No validation event without an island lasts {min(windows_s):g} s, so no threshold can be set. "
            "Add longer ones, or shorten window_s."
        )
    allowed = int(_USED_SHARE * _allowed_of(len(peaks), security_target))
    levels = shared_thresholds(peaks[:, is_usable], allowed)
    return tuple(map(Stage, np.compress(is_usable, windows_s).tolist(), levels.round(4).tolist()))


def shared_thresholds(peaks: np.ndarray, allowed: int) -> np.ndarray:
    """Return the lowest thresholds at which each stage trips on equally many events, and all on at most `allowed`.

    `peaks` has shape (n_events, n_stages), and is minus infinity where an event is shorter than a stage.
    """
    lowest = peaks.min(axis=0, where=np.isfinite(peaks), initial=np.inf)
    ranked = np.maximum(np.sort(peaks, axis=0)[::-1], lowest) + _RESOLUTION
    return next(levels for levels in ranked[allowed::-1] if (peaks > levels).any(axis=1).sum() <= allowed)


def _peaks(detector: Scored, windows_s: Sequence[float], events: Events) -> np.ndarray:
    peaks = np.full((len(events), len(windows_s)), -np.inf)
    for row, frames in zip(peaks, events.frames, strict=True):
        for stretch in frames.stretches():
            scores = detector.scores(stretch)
            np.maximum(row, [trailing_mean(scores, window_s, stretch.step_s).max() for window_s in windows_s], out=row)
    return peaks
